//! Uses of multi-line macros, and their arguments.

use std::ops::Range;
use std::rc::Rc;

use polyemu_diagnostics::Diagnostic;

use super::input::Source;
use super::macros::Macro;
use super::{Line, Preprocessor};
use crate::nasm::Result;
use crate::nasm::keywords::Keyword;
use crate::nasm::lexer::{CLOSE, COLON, COMMA, Kind, OPEN, Token};
use crate::nasm::warnings::Class;

pub(super) struct Use {
    pub definition: Rc<Macro>,
    /// As it is spelled in the use.
    pub name: Token,
    tokens: Line,
    arguments: Vec<Range<usize>>,
    /// How far `%rotate` has turned the arguments to the left.
    rotation: usize,
    pub label: Option<Token>,
    pub id: u32,
}

impl Use {
    pub fn count(&self) -> usize {
        self.arguments.len()
    }

    /// From 1. One that was not given is empty.
    pub fn argument(&self, index: usize) -> &[Token] {
        if !(1..=self.count()).contains(&index) {
            return &[];
        }
        &self.tokens[self.arguments[(index - 1 + self.rotation) % self.count()].clone()]
    }

    pub fn rotate(&mut self, steps: i64) {
        let count = self.count().max(1);
        self.rotation = (self.rotation + steps.rem_euclid(count as i64) as usize) % count;
    }

    fn add_argument(&mut self, tokens: &[Token]) {
        let start = self.tokens.len();
        self.tokens.extend(tokens.iter().map(|token| Token { is_spent: false, ..*token }));
        self.arguments.push(start..self.tokens.len());
    }
}

impl Drop for Use {
    fn drop(&mut self) {
        self.definition.running.update(|count| count - 1);
    }
}

pub(super) fn without_braces(tokens: &[Token]) -> &[Token] {
    match tokens {
        [
            Token { kind: Kind::Mark(b'{'), .. },
            inner @ ..,
            Token { kind: Kind::Mark(b'}'), .. },
        ] => inner,
        _ => tokens,
    }
}

/// Cuts `tokens` into at most `most` parts, at the commas that no braces enclose, nor, if
/// `minds_parentheses`, those.
pub(super) fn split(
    tokens: &[Token],
    most: usize,
    minds_parentheses: bool,
) -> impl Iterator<Item = &[Token]> {
    let (mut braces, mut parentheses) = (0, 0);
    tokens.splitn(most, move |token| {
        match token.kind {
            Kind::Mark(b'{') => braces += 1,
            Kind::Mark(b'}') => braces -= 1,
            OPEN if minds_parentheses && braces <= 0 => parentheses += 1,
            CLOSE if minds_parentheses && braces <= 0 => parentheses -= 1,
            _ => {}
        }
        token.kind == COMMA && braces <= 0 && parentheses <= 0
    })
}

impl Preprocessor<'_, '_> {
    /// Starts the macro that `line` uses, if any. Gives what is left to assemble: its label, or the
    /// line itself. `written` is the line before any expansion.
    pub(super) fn use_macro(&mut self, line: Line, written: &[Token]) -> Result<Option<Line>> {
        if !matches!(line[0].kind, Kind::Word | Kind::ContextLocal) {
            return Ok(Some(line));
        }
        let has_colon = line.get(1).is_some_and(|token| token.kind == COLON);
        let is_keyword = self.context.names.keyword(line[0].text).is_some();
        let is_label = has_colon || (!is_keyword && !self.has_macro(line[0], None));
        let (label, rest) = line.split_at(usize::from(is_label) + usize::from(has_colon));
        let Some((&name, mut arguments)) = rest.split_first() else { return Ok(Some(line)) };
        let has_lost_argument = arguments.is_empty() && written.len() > line.len();
        let Some(definition) = self.choose_macro(name, &mut arguments, has_lost_argument)? else {
            return Ok(Some(line));
        };

        let label = label.first().copied();
        let label_line = label.filter(|_| !definition.takes_label);
        let label_line = label_line.map(|label| vec![label, self.token(COLON, ":", label)]);
        definition.running.update(|count| count + 1);
        let mut call = Use {
            definition: definition.clone(),
            name,
            tokens: Line::with_capacity(arguments.len() + definition.defaults.len()),
            arguments: Vec::with_capacity(8),
            rotation: 0,
            label,
            id: self.next_id(),
        };
        let counts = &definition.arity.counts;
        if !arguments.is_empty() {
            split(arguments, *counts.end(), false)
                .for_each(|it| call.add_argument(without_braces(it)));
        }
        if let Some(given) = call.count().checked_sub(*counts.start()) {
            definition.defaults.iter().skip(given).for_each(|it| call.add_argument(it));
        }
        self.context.budget.expand(definition.defaults.len() / 8, name.span)?;
        let origin = self.new_origin(name.span, Some(name.text));
        self.push(Source::Macro(call), origin, name.span)?;
        Ok(label_line)
    }

    /// As old sources expect, an empty last argument may count for choosing the macro or not, and
    /// is then taken off `arguments`.
    fn choose_macro(
        &mut self,
        name: Token,
        arguments: &mut &[Token],
        has_lost_argument: bool,
    ) -> Result<Option<Rc<Macro>>> {
        let Some(latest) = self.macros_of(name).next().cloned() else { return Ok(None) };
        let count =
            if arguments.is_empty() { 0 } else { split(arguments, usize::MAX, false).count() };
        let taking = |count| self.macros_of(name).find(|it| it.arity.allows(count)).cloned();
        let mut suitable = taking(count);
        let mut is_legacy = false;
        match *arguments {
            _ if self.keeps_empty_arguments => {}
            [] if has_lost_argument && suitable.is_none() => {
                (suitable, is_legacy) = (taking(1), true)
            }
            [rest @ .., Token { kind: COMMA, .. }] => {
                (suitable, *arguments, is_legacy) =
                    (suitable.or_else(|| taking(count - 1)), rest, true);
            }
            _ => {}
        }
        if let Some(found) = suitable.take_if(|it| it.is_usable()) {
            if is_legacy {
                let warning = Diagnostic::warning(name.span, "the empty last argument is dropped");
                self.context.warn(Class::EmptyArgument, warning.help("`{}` is one that counts"));
            }
            return Ok(Some(found));
        }
        let message = match (self.text(name), &suitable) {
            (name, Some(_)) => format!("macro `{name}` cannot use itself"),
            (name, None) => {
                format!("macro `{name}` expects {}, found {count}", latest.arity.describe())
            }
        };
        // A macro may be named after an instruction that it extends, or like a label.
        let keyword = |token: &Token| self.context.names.keyword(token.text);
        let is_label =
            arguments.first().is_none_or(|it| keyword(it).is_some_and(Keyword::is_operation));
        let is_statement = keyword(&name).is_some() || (is_label && suitable.is_none());
        let complain = |it: Diagnostic| it.related(latest.name.span, "it is defined here");
        if !is_statement {
            return Err(complain(Diagnostic::error(name.span, message)));
        }
        if self.macros_of(name).all(|it| it.is_usable()) {
            self.context
                .warn(Class::MacroArguments, complain(Diagnostic::warning(name.span, message)));
        }
        Ok(None)
    }
}
