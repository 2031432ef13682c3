//! Multi-line macros.

use std::ops::RangeInclusive;
use std::rc::Rc;

use polyemu_diagnostics::Diagnostic;

use super::input::Source;
use super::{Line, Preprocessor};
use crate::nasm::keywords::Keyword;
use crate::nasm::lexer::{COLON, COMMA, Kind, Token};
use crate::nasm::names::Name;
use crate::nasm::{Result, literal};

const OPENERS: &[&str] = &["%macro", "%imacro", "%rmacro", "%irmacro"];
const CLOSERS: &[&str] = &["%endmacro", "%endm"];

pub(super) struct Macro {
    pub name: Token,
    ignores_case: bool,
    is_recursive: bool,
    arity: Arity,
    defaults: Vec<Line>,
    /// It places the label before its use itself, with `%00`.
    takes_label: bool,
    pub body: Rc<[Line]>,
}

#[derive(Clone, PartialEq)]
pub(super) struct Arity {
    counts: RangeInclusive<usize>,
    /// The last parameter takes the rest of the line, commas and all.
    is_greedy: bool,
}

pub(super) struct Use {
    pub definition: Rc<Macro>,
    pub arguments: Vec<Line>,
    /// How far `%rotate` has turned the arguments to the left.
    pub rotation: usize,
    pub label: Option<Token>,
    pub id: u32,
}

impl Use {
    /// From 1. One that was not given is empty.
    pub fn argument(&self, index: usize) -> &[Token] {
        if !(1..=self.arguments.len()).contains(&index) {
            return &[];
        }
        &self.arguments[(index - 1 + self.rotation) % self.arguments.len()]
    }
}

impl Arity {
    fn most(&self) -> usize {
        if self.is_greedy { usize::MAX } else { *self.counts.end() }
    }

    fn allows(&self, count: usize) -> bool {
        (*self.counts.start()..=self.most()).contains(&count)
    }

    fn describe(&self) -> String {
        match (*self.counts.start(), self.most()) {
            (1, 1) => "1 argument".to_owned(),
            (least, usize::MAX) => format!("{least} or more arguments"),
            (least, most) if least == most => format!("{least} arguments"),
            (least, most) => format!("{least} to {most} arguments"),
        }
    }
}

pub(super) fn without_braces(tokens: &[Token]) -> &[Token] {
    match tokens {
        [open, inner @ .., close]
            if (open.kind, close.kind) == (Kind::Mark(b'{'), Kind::Mark(b'}')) =>
        {
            inner
        }
        _ => tokens,
    }
}

/// Cuts `tokens` at the commas outside braces, into at most `most` parts.
fn split(tokens: &[Token], most: usize) -> Vec<Line> {
    if tokens.is_empty() {
        return vec![];
    }
    let mut braces = 0;
    let parts = tokens.splitn(most.max(1), |token| {
        braces +=
            i32::from(token.kind == Kind::Mark(b'{')) - i32::from(token.kind == Kind::Mark(b'}'));
        token.kind == COMMA && braces <= 0
    });
    parts.map(|part| without_braces(part).to_vec()).collect()
}

impl Preprocessor<'_, '_> {
    /// arity = count ["-" (count | "*")] ["+"] [".nolist"]
    pub(super) fn arity<'t>(
        &self,
        directive: Token,
        tokens: &'t [Token],
    ) -> Result<(Arity, &'t [Token])> {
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
        let (least, mut rest) = (count(tokens)?, &tokens[1..]);
        let mut most = least;
        if rest.first().is_some_and(|dash| {
            !dash.follows_space || rest.get(1).is_some_and(|it| it.follows_space)
        }) && skip(&mut rest, "-")
        {
            (most, rest) = (count(rest)?, &rest[1..]);
        }
        if least > most || least == usize::MAX {
            return Err(self.expected("the least number of parameters first", directive, tokens));
        }
        let is_greedy = skip(&mut rest, "+");
        skip(&mut rest, ".nolist");
        Ok((Arity { counts: least..=most, is_greedy }, rest))
    }

    /// macro = name arity [default ("," default)*], then its lines
    pub(super) fn define_macro(&mut self, directive: Token, tokens: &[Token]) -> Result<()> {
        let name = self.name(directive, tokens)?;
        let rest = self.expand(tokens[1..].to_vec())?;
        let (arity, defaults) = self.arity(directive, &rest)?;
        let defaults = split(defaults, usize::MAX);
        let body = self.read_body(directive, OPENERS, CLOSERS)?;
        let mut parameters = body.iter().flatten().filter(|token| token.kind == Kind::Parameter);
        let takes_label = parameters.any(|&token| self.text(token) == "%00");
        let word = self.lower_case(directive);
        let (ignores_case, is_recursive) = (word.starts_with("%i"), word.ends_with("rmacro"));
        self.undefine_macro(name.text, &arity);
        let definition =
            Macro { name, ignores_case, is_recursive, arity, defaults, takes_label, body };
        let macros = self.macros.entry(self.context.names.lower_case(name.text)).or_default();
        macros.push(definition.into());
        Ok(())
    }

    pub(super) fn undefine_macro(&mut self, name: Name, arity: &Arity) {
        if let Some(macros) = self.macros.get_mut(&self.context.names.lower_case(name)) {
            macros.retain(|old| !(old.is_called(name) && old.arity == *arity));
        }
    }

    /// The latest first.
    fn macros_of(&self, token: Token) -> impl Iterator<Item = &Rc<Macro>> {
        let macros = self.macros.get(&self.context.names.lower_case(token.text));
        macros.into_iter().flatten().rev().filter(move |it| it.is_called(token.text))
    }

    /// Whether a macro `name` takes any of the numbers of arguments that `arity` allows.
    pub(super) fn has_macro(&self, name: Token, arity: Option<&Arity>) -> bool {
        let overlaps =
            |a: &Arity, b: &Arity| a.allows(*b.counts.start()) || b.allows(*a.counts.start());
        self.macros_of(name).any(|it| arity.is_none_or(|arity| overlaps(&it.arity, arity)))
    }

    /// Starts the macro that `line` uses, if any. Gives what is left to assemble: its label, or the
    /// line itself.
    pub(super) fn use_macro(&mut self, line: Line) -> Result<Option<Line>> {
        if self.macros.is_empty() || line[0].kind != Kind::Word {
            return Ok(Some(line));
        }
        let has_colon = line.get(1).is_some_and(|token| token.kind == COLON);
        let keyword = |token: &Token| self.context.names.keyword(token.text);
        let is_label = has_colon || (!self.has_macro(line[0], None) && keyword(&line[0]).is_none());
        let (label, rest) = line.split_at(usize::from(is_label) + usize::from(has_colon));
        let Some((&name, arguments)) = rest.split_first() else { return Ok(Some(line)) };
        let Some(definition) = self.choose_macro(name, arguments)? else { return Ok(Some(line)) };

        let mut arguments = split(arguments, *definition.arity.counts.end());
        arguments.truncate(*definition.arity.counts.end());
        let unused_defaults = arguments.len().saturating_sub(*definition.arity.counts.start());
        arguments.extend(definition.defaults.iter().skip(unused_defaults).cloned());
        let label = label.first().copied();
        let label_line = label.filter(|_| !definition.takes_label).map(|label| {
            vec![label, Token { kind: COLON, text: self.context.names.intern(":"), ..label }]
        });
        let call = Use { definition, arguments, rotation: 0, label, id: self.next_id() };
        let origin = self.new_origin(name.span, Some(name.text));
        self.push(Source::Macro { call, next: 0 }, origin, name.span)?;
        Ok(label_line)
    }

    fn choose_macro(&self, name: Token, arguments: &[Token]) -> Result<Option<Rc<Macro>>> {
        let Some(latest) = self.macros_of(name).next() else { return Ok(None) };
        let count = split(arguments, usize::MAX).len();
        let is_running = |definition: &Rc<Macro>| {
            self.frames.iter().any(|frame| match &frame.source {
                Source::Macro { call, .. } => Rc::ptr_eq(&call.definition, definition),
                _ => false,
            })
        };
        let suitable = self.macros_of(name).find(|it| it.arity.allows(count));
        if let Some(found) = suitable.filter(|it| it.is_recursive || !is_running(it)) {
            return Ok(Some(found.clone()));
        }
        // A macro may be named after an instruction that it extends, or like a data label.
        let keyword = |token: &Token| self.context.names.keyword(token.text);
        let is_data =
            |token| matches!(keyword(token), Some(Keyword::Data(_) | Keyword::Reserve(_)));
        if keyword(&name).is_some() || arguments.first().is_some_and(is_data) {
            return Ok(None);
        }
        let message = match (self.text(name), suitable) {
            (name, Some(_)) => format!("macro `{name}` cannot use itself"),
            (name, None) => {
                format!("macro `{name}` expects {}, found {count}", latest.arity.describe())
            }
        };
        Err(Diagnostic::error(name.span, message).related(latest.name.span, "it is defined here"))
    }
}

impl Macro {
    fn is_called(&self, name: Name) -> bool {
        self.ignores_case || self.name.text == name
    }
}
