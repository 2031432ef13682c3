//! Defines and finds multi-line macros.

use std::cell::Cell;
use std::ops::RangeInclusive;
use std::rc::Rc;

use polyemu_diagnostics::Diagnostic;

use super::block::Block;
use super::call::{split, without_braces};
use super::percent::Percent;
use super::{Line, Preprocessor};
use crate::nasm::lexer::{Kind, Token};
use crate::nasm::names::Name;
use crate::nasm::warnings::Class;
use crate::nasm::{Result, literal};

/// The macros whose names differ only in case, or not at all.
pub(super) type Namesakes = Vec<Rc<Macro>>;

pub(super) struct Macro {
    pub name: Token,
    ignores_case: bool,
    is_recursive: bool,
    pub arity: Arity,
    pub defaults: Vec<Line>,
    /// It places the label before its use itself, with `%00`.
    pub takes_label: bool,
    pub body: Block,
    /// How many uses of it are being read.
    pub running: Cell<u32>,
}

#[derive(Clone, PartialEq)]
pub(super) struct Arity {
    pub counts: RangeInclusive<usize>,
    /// The last parameter takes the rest of the line, commas and all.
    is_greedy: bool,
}

impl Arity {
    fn most(&self) -> usize {
        if self.is_greedy { usize::MAX } else { *self.counts.end() }
    }

    pub fn allows(&self, count: usize) -> bool {
        (*self.counts.start()..=self.most()).contains(&count)
    }

    pub fn describe(&self) -> String {
        match (*self.counts.start(), self.most()) {
            (1, 1) => "1 argument".to_owned(),
            (least, usize::MAX) => format!("{least} or more arguments"),
            (least, most) if least == most => format!("{least} arguments"),
            (least, most) => format!("{least} to {most} arguments"),
        }
    }
}

impl Macro {
    fn is_called(&self, name: Name) -> bool {
        self.ignores_case || self.name.text == name
    }

    pub fn is_usable(&self) -> bool {
        self.is_recursive || self.running.get() == 0
    }
}

impl Preprocessor<'_, '_> {
    /// signature = name [count ["-" (count | "*")] ["+"] [".nolist"]]
    ///
    /// Gives the rest of the line too, expanded.
    pub(super) fn signature(
        &mut self,
        directive: Token,
        tokens: &[Token],
    ) -> Result<(Token, Option<Arity>, Line)> {
        let (text, rest) = self.macro_name(directive, tokens)?;
        let name = Token { kind: Kind::Word, text, ..tokens[0] };
        let tokens = self.expand_afresh(rest.to_vec())?;
        if tokens.is_empty() {
            return Ok((name, None, tokens));
        }
        let count = |tokens: &[Token]| {
            let text = tokens.first().map(|&it| self.lower_case(it).trim_end_matches(".nolist"));
            let count = match text {
                Some("*") => Some(usize::MAX),
                _ => text
                    .filter(|it| !it.is_empty())
                    .and_then(|it| literal::integer(it).ok()?.try_into().ok()),
            };
            count.ok_or_else(|| self.expected("the number of parameters", directive, tokens))
        };
        let skip = |rest: &mut &[Token], text| {
            let is_there = rest.first().is_some_and(|&token| self.lower_case(token) == text);
            is_there && rest.split_off_first().is_some()
        };
        let (least, mut rest) = (count(&tokens)?, &tokens[1..]);
        let mut most = least;
        // In `1 -1`, the second number is a default.
        let is_dash =
            |it: &Token| !it.follows_space || rest.get(1).is_some_and(|it| it.follows_space);
        if rest.first().is_some_and(is_dash) && skip(&mut rest, "-") {
            (most, rest) = (count(rest)?, &rest[1..]);
        }
        if least > most || least == usize::MAX {
            return Err(self.expected("the least number of parameters first", directive, &tokens));
        }
        let is_greedy = skip(&mut rest, "+");
        skip(&mut rest, ".nolist");
        Ok((name, Some(Arity { counts: least..=most, is_greedy }), rest.to_vec()))
    }

    /// A signature that must have its numbers.
    pub(super) fn full_signature(
        &mut self,
        directive: Token,
        tokens: &[Token],
    ) -> Result<(Token, Arity, Line)> {
        let (name, arity, rest) = self.signature(directive, tokens)?;
        let arity = arity.ok_or_else(|| self.expected("the number of parameters", directive, &[]));
        Ok((name, arity?, rest))
    }

    /// macro = signature [default ("," default)*], then its lines
    pub(super) fn define_macro(
        &mut self,
        ignores_case: bool,
        is_recursive: bool,
        directive: Token,
        tokens: &[Token],
    ) -> Result<()> {
        let (name, arity, rest) = self.full_signature(directive, tokens)?;
        let defaults = split(&rest, usize::MAX, false).filter(|_| !rest.is_empty());
        let defaults: Vec<_> = defaults.map(|it| without_braces(it).to_vec()).collect();
        if defaults.len() > arity.most() - arity.counts.start() {
            let message = "this macro has more defaults than optional parameters";
            self.context.warn(Class::MacroDefaults, Diagnostic::warning(name.span, message));
        }
        let body = self.read_block(directive, Percent::EndMacro)?;
        let label = self.context.names.intern("%00");
        let tokens = || body.lines().iter().flat_map(|line| &line.tokens);
        let takes_label = tokens().any(|token| token.text == label);
        self.context.budget.expand(tokens().count() / 8, name.span)?;
        if self.undefine_macro(name.text, &arity) {
            let message = format!("macro `{}` is defined again", self.text(name));
            self.context.warn(Class::MacroRedefined, Diagnostic::warning(name.span, message));
        }
        let running = Cell::new(0);
        let definition =
            Macro { name, ignores_case, is_recursive, arity, defaults, takes_label, body, running };
        self.macros.entry(self.context.names.lower_case(name.text)).push(definition.into());
        Ok(())
    }

    /// Gives whether there was one.
    pub(super) fn undefine_macro(&mut self, name: Name, arity: &Arity) -> bool {
        let namesakes = self.macros.entry(self.context.names.lower_case(name));
        namesakes.extract_if(.., |old| old.is_called(name) && old.arity == *arity).count() > 0
    }

    /// The latest first.
    pub(super) fn macros_of(&self, token: Token) -> impl Iterator<Item = &Rc<Macro>> {
        let namesakes = self.macros.get(self.context.names.lower_case(token.text));
        namesakes
            .map_or(&[][..], Vec::as_slice)
            .iter()
            .rev()
            .filter(move |it| it.is_called(token.text))
    }

    /// Whether a macro `name` takes any of the numbers of arguments that `arity` allows.
    pub(super) fn has_macro(&self, name: Token, arity: Option<&Arity>) -> bool {
        let overlaps =
            |a: &Arity, b: &Arity| a.allows(*b.counts.start()) || b.allows(*a.counts.start());
        self.macros_of(name).any(|it| arity.is_none_or(|arity| overlaps(&it.arity, arity)))
    }
}
