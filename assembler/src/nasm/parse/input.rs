//! `nom` over tokens, and the wording of syntax errors.

use nom::IResult;
use nom::error::{ErrorKind, ParseError};
use polyemu_diagnostics::{Diagnostic, MAX_NESTING, Span};

use super::Parser;
use crate::nasm::lexer::{COMMA, Kind, Token, span_of};

pub type Input<'t> = &'t [Token];
pub type Parsed<'t, T> = IResult<Input<'t>, T, Fault>;

pub enum Fault {
    /// What was expected, and how many tokens were left there.
    Expected(&'static str, usize),
    Other(Box<Diagnostic>),
}

impl ParseError<Input<'_>> for Fault {
    fn from_error_kind(input: Input, _: ErrorKind) -> Fault {
        Fault::Expected("something else", input.len())
    }

    fn append(_: Input, _: ErrorKind, other: Fault) -> Fault {
        other
    }
}

pub fn expected<'t, T>(what: &'static str, input: Input<'t>) -> Parsed<'t, T> {
    Err(nom::Err::Error(Fault::Expected(what, input.len())))
}

pub fn fault(error: Diagnostic) -> nom::Err<Fault> {
    nom::Err::Failure(Fault::Other(error.into()))
}

pub fn fail<'t, T>(error: Diagnostic) -> Parsed<'t, T> {
    Err(fault(error))
}

/// One token of a kind, which errors call `what`.
pub fn kind<'t>(wanted: Kind, what: &'static str) -> impl Fn(Input<'t>) -> Parsed<'t, Token> {
    move |input| match input {
        [token, rest @ ..] if token.kind == wanted => Ok((rest, *token)),
        _ => expected(what, input),
    }
}

pub fn comma(input: Input) -> Parsed<Token> {
    kind(COMMA, "`,`")(input)
}

pub fn end(input: Input) -> Parsed<()> {
    if input.is_empty() { Ok((input, ())) } else { expected("the end of the line", input) }
}

/// The span of what a parser took from `input`, which is at least one token.
pub fn taken(input: Input, rest: Input) -> Span {
    span_of(&input[..input.len() - rest.len()])
}

impl Parser<'_, '_> {
    /// Runs a rule that can lead back to itself.
    pub(super) fn nested<'t, T>(
        &mut self,
        input: Input<'t>,
        rule: impl FnOnce(&mut Self, Input<'t>) -> Parsed<'t, T>,
    ) -> Parsed<'t, T> {
        if self.depth >= MAX_NESTING {
            return fail(Diagnostic::too_deep(input.first().unwrap_or(&self.line[0]).span));
        }
        self.depth += 1;
        let parsed = rule(self, input);
        self.depth -= 1;
        parsed
    }

    /// list = item ("," item)* [","]
    pub(super) fn list<'t, T>(
        &mut self,
        mut input: Input<'t>,
        mut item: impl FnMut(&mut Self, Input<'t>) -> Parsed<'t, T>,
    ) -> Parsed<'t, Vec<T>> {
        let mut items = Vec::with_capacity(2);
        loop {
            let (rest, parsed) = item(self, input)?;
            items.push(parsed);
            match comma(rest) {
                Ok(([], _)) => return Ok((&[], items)),
                Ok((rest, _)) => input = rest,
                Err(_) => return Ok((rest, items)),
            }
        }
    }

    pub(super) fn explain(&self, fault: nom::Err<Fault>) -> Diagnostic {
        let (what, left) = match fault {
            nom::Err::Error(fault) | nom::Err::Failure(fault) => match fault {
                Fault::Other(error) => return *error,
                Fault::Expected(what, left) => (what, left),
            },
            nom::Err::Incomplete(_) => ("more", 0),
        };
        let Some(found) = self.line.get(self.line.len() - left) else {
            let last = self.line[self.line.len() - 1].span;
            let message = format!("expected {what}, found the end of the line");
            return Diagnostic::error(Span { start: last.end, ..last }, message);
        };
        let (text, span) = (self.context.names.text(found.text), found.span);
        let error = |message: String| Diagnostic::error(span, message);
        match found.kind {
            Kind::Stray if text.starts_with(['"', '\'', '`']) => {
                error(format!("this string has no closing {}", &text[..1]))
            }
            Kind::Stray if text == "#" => {
                error("unexpected character `#`".into()).help("a comment starts with `;`")
            }
            Kind::Stray if self.context.sources.text(span) == text => {
                self.context.sources.file(span.file).unexpected_character(span.start as usize)
            }
            Kind::MacroLocal => error(format!("`{text}` is used outside a macro")),
            Kind::ContextLocal => error(format!("`{text}` has no context; expected a `%push`")),
            _ => error(format!("expected {what}, found `{text}`")),
        }
    }
}
