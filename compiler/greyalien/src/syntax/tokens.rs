//! The parser's input, its errors, and the parsers of single tokens.
//!
//! One token always decides what comes next. A parser that sees another first token gives an
//! `Error`, which lets `opt` and `many0` go on; anything later is a `Failure`.

use std::iter::Enumerate;
use std::slice::Iter;

use nom::combinator::cut;
use nom::error::{ErrorKind, ParseError};
use nom::multi::separated_list1;
use nom::{IResult, Input, Needed, Parser};
use polyemu_diagnostics::{Diagnostic, MAX_NESTING, Span};

use super::ast::Name;
use super::lexer::{Kind, Token};

#[derive(Clone, Copy)]
pub struct Tokens<'a> {
    /// Never empty, as nothing consumes [`Kind::End`].
    rest: &'a [Token<'a>],
    depth: usize,
}

pub type Parsed<'a, T> = IResult<Tokens<'a>, T, Error<'a>>;

pub enum Error<'a> {
    /// A description, such as "an expression".
    Expected(&'static str, &'a Token<'a>),
    /// The text of a token.
    Missing(&'static str, &'a Token<'a>),
    Other(Box<Diagnostic>),
}

impl<'a> Tokens<'a> {
    pub fn new(rest: &'a [Token<'a>]) -> Tokens<'a> {
        Tokens { rest, depth: 0 }
    }

    pub fn peek(self) -> &'a Token<'a> {
        &self.rest[0]
    }

    pub fn skip(self) -> Tokens<'a> {
        self.take_from(1)
    }

    /// The tokens from here up to `later`.
    pub fn until(self, later: Tokens<'a>) -> &'a [Token<'a>] {
        &self.rest[..self.rest.len() - later.rest.len()]
    }

    pub fn span_until(self, later: Tokens<'a>) -> Span {
        let first = self.peek().span;
        self.until(later).last().map_or(first, |last| first.to(last.span))
    }

    pub fn expected<T>(self, what: &'static str) -> Parsed<'a, T> {
        Err(nom::Err::Error(Error::Expected(what, self.peek())))
    }

    /// Stops the parse here, with advice.
    pub fn expected_with_help<T>(
        self,
        what: &'static str,
        help: impl Into<String>,
    ) -> Parsed<'a, T> {
        fail(Diagnostic::from(Error::Expected(what, self.peek())).help(help))
    }

    /// Runs `parser` one level of nesting deeper.
    pub fn nested<T>(self, parser: impl FnOnce(Tokens<'a>) -> Parsed<'a, T>) -> Parsed<'a, T> {
        if self.depth == MAX_NESTING {
            return fail(Diagnostic::too_deep(self.peek().span));
        }
        let (rest, parsed) = parser(Tokens { depth: self.depth + 1, ..self })?;
        Ok((Tokens { depth: self.depth, ..rest }, parsed))
    }
}

pub fn fail<'a, T>(error: Diagnostic) -> Parsed<'a, T> {
    Err(nom::Err::Failure(Error::Other(Box::new(error))))
}

/// The keyword or symbol `text`.
pub fn token<'a>(text: &'static str) -> impl Fn(Tokens<'a>) -> Parsed<'a, Span> + Copy {
    move |input| match input.peek() {
        next if next.text == text => Ok((input.skip(), next.span)),
        next => Err(nom::Err::Error(Error::Missing(text, next))),
    }
}

/// IDENT
pub fn name(input: Tokens<'_>) -> Parsed<'_, Name> {
    match input.peek() {
        Token { kind: Kind::Name, text, span } => {
            Ok((input.skip(), Name { text: (*text).into(), span: *span }))
        }
        _ => input.expected("a name"),
    }
}

/// bracketed = open (item ("," item)*)? close
pub fn bracketed<'a, T>(
    open: &'static str,
    item: impl Fn(Tokens<'a>) -> Parsed<'a, T> + Copy,
    close: &'static str,
) -> impl Fn(Tokens<'a>) -> Parsed<'a, Vec<T>> {
    move |input| {
        let (inside, opening) = token(open)(input)?;
        if inside.peek().text == close {
            return Ok((inside.skip(), Vec::new()));
        }
        let unless_closed = |input: Tokens<'a>| match input.peek().text == close {
            true => input.expected_with_help("another item", "a list cannot end in a comma"),
            false => item(input),
        };
        let (rest, items) = separated_list1(token(","), cut(unless_closed)).parse(inside)?;
        match rest.peek() {
            next if next.text == close => Ok((rest.skip(), items)),
            next => fail(unclosed(&format!("`,` or `{close}`"), next, opening)),
        }
    }
}

pub fn unclosed(expected: &str, found: &Token, opening: Span) -> Diagnostic {
    unexpected(expected, found).related(opening, "to close this")
}

fn unexpected(expected: &str, token: &Token) -> Diagnostic {
    let found = match token.kind {
        Kind::End => "the end of the file".into(),
        Kind::String(_) => "a string".into(),
        Kind::Int => "a number".into(),
        Kind::Keyword => format!("the keyword `{}`", token.text),
        Kind::Name | Kind::Symbol => format!("`{}`", token.text),
    };
    Diagnostic::error(token.span, format!("expected {expected}, found {found}"))
}

impl From<Error<'_>> for Diagnostic {
    fn from(error: Error) -> Diagnostic {
        match error {
            Error::Expected(what, found) => unexpected(what, found),
            Error::Missing(text, found) => unexpected(&format!("`{text}`"), found),
            Error::Other(error) => *error,
        }
    }
}

impl<'a> ParseError<Tokens<'a>> for Error<'a> {
    fn from_error_kind(input: Tokens<'a>, _: ErrorKind) -> Self {
        Error::Expected("something else", input.peek())
    }

    fn append(_: Tokens<'a>, _: ErrorKind, other: Self) -> Self {
        other
    }
}

impl<'a> Input for Tokens<'a> {
    type Item = &'a Token<'a>;
    type Iter = Iter<'a, Token<'a>>;
    type IterIndices = Enumerate<Self::Iter>;

    fn input_len(&self) -> usize {
        self.rest.len()
    }

    fn take(&self, index: usize) -> Self {
        Tokens { rest: &self.rest[..index], ..*self }
    }

    fn take_from(&self, index: usize) -> Self {
        Tokens { rest: &self.rest[index..], ..*self }
    }

    fn take_split(&self, index: usize) -> (Self, Self) {
        (self.take_from(index), self.take(index))
    }

    fn position<P: Fn(Self::Item) -> bool>(&self, predicate: P) -> Option<usize> {
        self.rest.iter().position(predicate)
    }

    fn iter_elements(&self) -> Self::Iter {
        self.rest.iter()
    }

    fn iter_indices(&self) -> Self::IterIndices {
        self.rest.iter().enumerate()
    }

    fn slice_index(&self, count: usize) -> Result<usize, Needed> {
        if count <= self.rest.len() { Ok(count) } else { Err(Needed::Unknown) }
    }
}
