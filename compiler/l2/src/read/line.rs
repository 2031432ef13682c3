//! Tells a directive from a line of code.

use nom::branch::alt;
use nom::bytes::complete::{tag, take_till, take_till1};
use nom::character::complete::{char, space0, space1};
use nom::combinator::{eof, rest, value};
use nom::sequence::{delimited, preceded, terminated};
use nom::{IResult, Parser};

use super::lexer::{Cursor, RawKind, Rules};

#[derive(Clone, Copy)]
pub enum Directive<'a> {
    /// With the rest of the line.
    Import(&'a str),
    CImport(&'a str),
    Flags(&'a str),
    Define(&'a str),
    /// The name, and whether it must be defined.
    If(&'a str, bool),
    Else,
    EndIf,
}

/// ```text
/// directive = ("import" | "cimport" | "flags") TEXT | "define" NAME [TEXT]
///           | (("ifdef" | "ifndef") NAME | "elsedef" | "endif") [comment]
/// ```
pub fn directive(line: &str) -> Option<Directive<'_>> {
    if !matches!(line.get(..3)?, "imp" | "cim" | "fla" | "def" | "ifd" | "ifn" | "els" | "end") {
        return None;
    }
    let text = || preceded(space1, rest);
    let name = || preceded(space1, take_till1(|c: char| c.is_whitespace() || c == '#'));
    let conditional = alt((
        preceded(tag("ifdef"), name()).map(|name| Directive::If(name, true)),
        preceded(tag("ifndef"), name()).map(|name| Directive::If(name, false)),
        value(Directive::Else, tag("elsedef")),
        value(Directive::EndIf, tag("endif")),
    ));
    let parsed: IResult<&str, Directive, ()> = alt((
        preceded(tag("import"), text()).map(Directive::Import),
        preceded(tag("cimport"), text()).map(Directive::CImport),
        preceded(tag("flags"), text()).map(Directive::Flags),
        preceded(tag("define"), name()).map(Directive::Define),
        terminated(conditional, (space0, alt((eof, preceded(char('#'), rest))))),
    ))
    .parse(line);
    parsed.ok().map(|(_, directive)| directive)
}

/// The path of the first edition, which is all the text before a comment.
pub fn whole_path(text: &str) -> &str {
    let starts_comment = |&(at, _): &(usize, &str)| text[..at].ends_with(char::is_whitespace);
    text.match_indices('#').find(starts_comment).map_or(text, |(at, _)| text[..at].trim_end())
}

/// `operand = '"' TEXT '"' | WORD`, and the text after it.
pub fn first_operand(text: &str) -> (&str, &str) {
    let quoted = delimited(char('"'), take_till(|c| c == '"'), char('"'));
    let parsed: IResult<&str, &str, ()> = alt((quoted, take_till(char::is_whitespace))).parse(text);
    parsed.map_or((text, ""), |(rest, operand)| (operand, rest))
}

/// Where the last `:py` body ends whose heading starts between `start` and `line_end`.
pub fn end_of_python(source: &str, start: usize, line_end: usize) -> usize {
    let (mut cursor, mut end) = (Cursor::at(start), start);
    loop {
        let in_heading = cursor.is_in_heading();
        match cursor.advance(source, &Rules::default()) {
            Some(lexeme) if lexeme.raw == Some(RawKind::Python) => end = lexeme.range.end,
            Some(lexeme) if in_heading || lexeme.range.start < line_end => {}
            _ => return end,
        }
    }
}

/// Where `define` and `flags` stand as tokens, in order: not in strings, comments or bodies.
pub fn directive_words(source: &str, rules: &Rules) -> Vec<usize> {
    let mut cursor = Cursor::default();
    let lexemes = std::iter::from_fn(|| cursor.advance(source, rules));
    let found = lexemes.filter(|it| matches!(&source[it.range.clone()], "define" | "flags"));
    found.map(|it| it.range.start).collect()
}
