//! Tokens to a syntax tree, with nom.
//!
//! A soft error (`nom::Err::Error`) means "not this rule" and says nothing. [`require`] turns it into
//! a reported one (`nom::Err::Failure`), from which the enclosing block or the file recovers.

mod expression;
mod input;
mod item;
mod literal;
mod statement;

use nom::Parser;
use nom::combinator::{cond, opt};
use nom::error::{Error, ErrorKind};
use polyemu_diagnostics::{Diagnostic, MAX_NESTING, SourceFile, Span};

use crate::Dialect;
use crate::lexer::{Kind, tokenize};
use crate::syntax::{Item, Name};
use input::{Input, State};

type Parsed<'t, 'a, T> = nom::IResult<Input<'t, 'a>, T>;

/// A parser of `T`.
trait Rule<'t, 'a: 't, T>: Parser<Input<'t, 'a>, Output = T, Error = Error<Input<'t, 'a>>> {}

impl<'t, 'a: 't, T, P> Rule<'t, 'a, T> for P where
    P: Parser<Input<'t, 'a>, Output = T, Error = Error<Input<'t, 'a>>>
{
}

/// Parses `text`, which is that of `file`, into the items that could be read and the errors.
pub fn parse<'a>(
    file: &SourceFile,
    text: &'a str,
    dialect: Dialect,
) -> (Vec<Item<'a>>, Vec<Diagnostic>) {
    let mut errors = Vec::new();
    let tokens = tokenize(file, text, dialect, &mut errors);
    let state = State::new(&tokens, dialect);
    let items = item::file(Input::start(&state));
    errors.extend(state.into_errors());
    (items, errors)
}

fn mismatch<'t, 'a, T>(input: Input<'t, 'a>) -> Parsed<'t, 'a, T> {
    Err(nom::Err::Error(Error::new(input, ErrorKind::Tag)))
}

fn fail<'t, 'a, T>(input: Input<'t, 'a>, error: Diagnostic) -> Parsed<'t, 'a, T> {
    input.report(error);
    Err(nom::Err::Failure(Error::new(input, ErrorKind::Fail)))
}

/// "expected WHAT, found TOKEN", at the next token.
fn expected(input: Input, what: &str) -> Diagnostic {
    const LONGEST_SHOWN: usize = 40;
    let token = input.peek();
    let found = match token.kind {
        Kind::End => "the end of the file".to_owned(),
        Kind::Keyword => format!("the keyword `{}`", token.text),
        _ if token.text.chars().count() > LONGEST_SHOWN => "a very long token".to_owned(),
        _ => format!("`{}`", token.text),
    };
    Diagnostic::error(token.span, format!("expected {what}, found {found}"))
}

/// The keyword or symbol `spelling`.
fn token<'t, 'a: 't>(spelling: &'static str) -> impl Rule<'t, 'a, Span> {
    move |input: Input<'t, 'a>| match input.peek() {
        next if next.fixed() == spelling => Ok((input.advance(), next.span)),
        _ => mismatch(input),
    }
}

/// The keyword or symbol `spelling`, which must come next.
fn expect<'t, 'a: 't>(spelling: &'static str) -> impl Rule<'t, 'a, Span> {
    move |input: Input<'t, 'a>| {
        token(spelling).parse(input).or_else(|_| {
            let error = expected(input, &format!("`{spelling}`"));
            let error = match input.peek().starts_line {
                true => {
                    error.related(input.last_span(), format!("`{spelling}` belongs after this"))
                }
                false => error,
            };
            fail(input, error)
        })
    }
}

/// `rule`, which must come next and is called `what` in the error.
fn require<'t, 'a: 't, T>(
    what: &'static str,
    mut rule: impl Rule<'t, 'a, T>,
) -> impl Rule<'t, 'a, T> {
    move |input: Input<'t, 'a>| match rule.parse(input) {
        Err(nom::Err::Error(_)) => fail(input, expected(input, what)),
        other => other,
    }
}

/// `rule`, which Turbo requires and the systems dialect may leave out.
fn omissible<'t, 'a: 't, T>(
    what: &'static str,
    mut rule: impl Rule<'t, 'a, T>,
) -> impl Rule<'t, 'a, Option<T>> {
    move |input: Input<'t, 'a>| match rule.parse(input) {
        Err(nom::Err::Error(_)) if input.is_systems() => Ok((input, None)),
        Err(nom::Err::Error(_)) => fail(input, expected(input, what)),
        other => other.map(|(rest, value)| (rest, Some(value))),
    }
}

/// `rule`, one level deeper.
fn nested<'t, 'a: 't, T>(mut rule: impl Rule<'t, 'a, T>) -> impl Rule<'t, 'a, T> {
    move |input: Input<'t, 'a>| {
        if input.depth >= MAX_NESTING {
            return fail(input, Diagnostic::too_deep(input.peek().span));
        }
        let (rest, value) = rule.parse(input.at_depth(input.depth + 1))?;
        Ok((rest.at_depth(input.depth), value))
    }
}

/// list = [ element, { ",", element } ], close
///
/// The systems dialect allows a last comma.
fn list<'t, 'a: 't, T>(
    mut element: impl Rule<'t, 'a, T>,
    close: &'static str,
) -> impl Rule<'t, 'a, Vec<T>> {
    move |mut input: Input<'t, 'a>| {
        let mut elements = Vec::new();
        loop {
            let may_close = elements.is_empty() || input.is_systems();
            if let (rest, Some(Some(_))) = cond(may_close, opt(token(close))).parse(input)? {
                return Ok((rest, elements));
            }
            let (rest, value) = element.parse(input)?;
            elements.push(value);
            match rest.peek().fixed() {
                "," => input = rest.advance(),
                next if next == close => return Ok((rest.advance(), elements)),
                _ => return fail(rest, expected(rest, &format!("`,` or `{close}`"))),
            }
        }
    }
}

/// A name, which must come next.
fn name<'t, 'a>(input: Input<'t, 'a>) -> Parsed<'t, 'a, Name<'a>> {
    match input.peek() {
        next if next.kind == Kind::Name => {
            Ok((input.advance(), Name { text: next.text, span: next.span }))
        }
        _ => fail(input, expected(input, "a name")),
    }
}
