//! Finds where each token starts and ends.
//!
//! The body of an `:asm` or `:py` definition is one *raw* token, since L2's strings and comments
//! mean nothing there. The lexer knows one by the tokens before it.

use std::ops::Range;

use nom::branch::alt;
use nom::bytes::complete::{is_not, tag, take_till, take_while1};
use nom::character::complete::{anychar, char, none_of};
use nom::combinator::{not, opt, recognize};
use nom::multi::many0_count;
use nom::{IResult, Parser};

use super::literal;
use crate::edition::{Change, Edition};

#[derive(Clone, Default)]
pub struct Rules {
    /// The program's own tokens, longest first.
    pub added: Vec<String>,
    pub quotes: Quotes,
}

/// What `'` means.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Quotes {
    #[default]
    InNames,
    /// The same, but a character literal that stands apart is one token.
    AroundWords,
    /// It opens a character literal, or else is a blank.
    Everywhere,
}

impl Quotes {
    pub fn of(edition: Edition, is_a_word: impl FnOnce() -> bool) -> Quotes {
        match edition.has(Change::Quotes) {
            true => Quotes::Everywhere,
            false if is_a_word() => Quotes::InNames,
            false => Quotes::AroundWords,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RawKind {
    Assembly,
    Python,
}

/// How much of `(":asm" | ":py") NAME ["(" ... ")"] "{"` has just been read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Heading {
    #[default]
    None,
    Keyword(RawKind),
    Name(RawKind),
    Clause(RawKind),
    Brace(RawKind),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cursor {
    pub offset: usize,
    heading: Heading,
}

pub struct Lexeme {
    pub range: Range<usize>,
    pub raw: Option<RawKind>,
    /// False for a string or a raw body that the text ends in.
    pub closed: bool,
}

impl Cursor {
    pub fn at(offset: usize) -> Cursor {
        Cursor { offset, heading: Heading::None }
    }

    /// Makes the next token a raw body.
    pub fn expect_raw(&mut self, kind: RawKind) {
        self.heading = Heading::Brace(kind);
    }

    pub fn is_in_heading(&self) -> bool {
        self.heading != Heading::None
    }

    /// Steps over the next token.
    pub fn advance(&mut self, text: &str, rules: &Rules) -> Option<Lexeme> {
        let mut rest = &text[self.offset..];
        let mut raw = None;
        let length = if let Heading::Brace(kind) = self.heading {
            raw = Some(kind);
            if kind == RawKind::Assembly { rest.find('}') } else { python_length(rest) }
        } else {
            rest = blank(rest).map_or(rest, |(rest, _)| rest);
            while rules.quotes == Quotes::Everywhere
                && let Some(after) = rest.strip_prefix('\'')
                && literal::leading_character(rest).is_none()
            {
                rest = blank(after).map_or(after, |(rest, _)| rest);
            }
            match rest.chars().next()? {
                '"' => string(rest).ok().map(|(_, string)| string.len()),
                '\'' => character_length(rest, rules).or_else(|| Some(plain_length(rest, rules))),
                _ => Some(plain_length(rest, rules)),
            }
        };
        let start = text.len() - rest.len();
        self.offset = start + length.unwrap_or(rest.len());
        self.heading = self.heading.after(&text[start..self.offset]);
        Some(Lexeme { range: start..self.offset, raw, closed: length.is_some() })
    }
}

impl Heading {
    fn after(self, token: &str) -> Heading {
        match (self, token) {
            (Heading::Brace(_), _) => Heading::None,
            (Heading::Keyword(kind), _) | (Heading::Clause(kind), ")") => Heading::Name(kind),
            (Heading::Name(kind), "{") => Heading::Brace(kind),
            (Heading::Name(kind), "(") => Heading::Clause(kind),
            (_, ":asm") => Heading::Keyword(RawKind::Assembly),
            (_, ":py") => Heading::Keyword(RawKind::Python),
            (Heading::Clause(_), _) => self,
            _ => Heading::None,
        }
    }
}

/// `comment = "#" { any but newline }`
fn comment(input: &str) -> IResult<&str, &str> {
    recognize((char('#'), take_till(|c| c == '\n'))).parse(input)
}

/// `blank = { whitespace | comment }`
fn blank(input: &str) -> IResult<&str, usize> {
    many0_count(alt((take_while1(char::is_whitespace), comment))).parse(input)
}

/// `escape = "\" any`
fn escape(input: &str) -> IResult<&str, &str> {
    recognize((char('\\'), anychar)).parse(input)
}

/// `string = '"' { escape | any but '"' } '"'`
fn string(input: &str) -> IResult<&str, &str> {
    recognize((char('"'), many0_count(alt((is_not("\"\\"), escape))), char('"'))).parse(input)
}

fn character_length(text: &str, rules: &Rules) -> Option<usize> {
    let (after, _) = literal::leading_character(text)?;
    let stands_apart =
        || after.chars().next().is_none_or(|c| c.is_whitespace() || "(){}[],;#".contains(c));
    let is_token = match rules.quotes {
        Quotes::InNames => false,
        Quotes::AroundWords => stands_apart() && delimiter_length(text, &rules.added).is_none(),
        Quotes::Everywhere => true,
    };
    is_token.then_some(text.len() - after.len())
}

/// The length of the token that `text` starts with, if that one needs no space around it.
fn delimiter_length(text: &str, added: &[String]) -> Option<usize> {
    let own = added.iter().find(|token| text.starts_with(token.as_str()));
    own.map(String::len).or(match text.as_bytes() {
        [b';', next, ..] if next.is_ascii_alphabetic() => None,
        [b'(' | b')' | b'{' | b'}' | b'[' | b']' | b',' | b';', ..] => Some(1),
        _ => None,
    })
}

/// `plain = delimiter | { any but whitespace, "#", '"' or a delimiter }`
fn plain_length(text: &str, Rules { added, quotes }: &Rules) -> usize {
    let ends = |&(at, c): &(usize, char)| {
        c.is_whitespace()
            || c == '#'
            || c == '"'
            || c == '\'' && *quotes == Quotes::Everywhere
            || delimiter_length(&text[at..], added).is_some()
    };
    delimiter_length(text, added)
        .unwrap_or_else(|| text.char_indices().find(ends).map_or(text.len(), |(at, _)| at))
}

/// A Python string between `quotes`, which also ends before any character of `stops`.
fn python_string<'a>(
    quotes: &'static str,
    stops: &'static str,
) -> impl Parser<&'a str, Output = &'a str, Error = nom::error::Error<&'a str>> {
    let plain = recognize((not(tag(quotes)), none_of(stops)));
    recognize((tag(quotes), many0_count(alt((escape, plain))), opt(tag(quotes))))
}

/// The length of Python text up to the `}` that has no `{`.
fn python_length(text: &str) -> Option<usize> {
    let mut piece = alt((
        is_not("{}#'\""),
        comment,
        python_string("'''", ""),
        python_string("\"\"\"", ""),
        python_string("'", "\n"),
        python_string("\"", "\n"),
        recognize(anychar),
    ));
    let (mut rest, mut depth) = (text, 0);
    loop {
        let (after, found) = piece.parse(rest).ok()?;
        match found {
            "{" => depth += 1,
            "}" if depth == 0 => return Some(text.len() - rest.len()),
            "}" => depth -= 1,
            _ => {}
        }
        rest = after;
    }
}

#[cfg(test)]
mod tests {
    use super::{Cursor, Quotes, Rules};

    fn tokens(text: &str, added: &[&str]) -> String {
        let added: Vec<String> = added.iter().map(|token| token.to_string()).collect();
        let (mut cursor, rules) = (Cursor::default(), Rules { added, quotes: Quotes::Everywhere });
        let found = std::iter::from_fn(|| cursor.advance(text, &rules));
        found.map(|lexeme| &text[lexeme.range]).collect::<Vec<_>>().join("|")
    }

    #[test]
    fn delimiters_strings_and_comments_end_a_token() {
        assert_eq!(
            tokens("[1 2]@ 7; a;b cr#x\na\"b #\"c", &[]),
            "[|1|2|]|@|7|;|a;b|cr|a|\"b #\"|c"
        );
    }

    #[test]
    fn a_quote_opens_a_character_or_is_a_blank() {
        assert_eq!(tokens(r"a'#'b ' ' '\'' don't 'ab' f'", &[]), r"a|'#'|b|' '|'\''|don|t|ab|f");
    }

    #[test]
    fn added_tokens_split_runs() {
        assert_eq!(tokens("a=>b=c[[", &["=>", "[[", "="]), "a|=>|b|=|c|[[");
    }

    #[test]
    fn bodies_are_raw() {
        assert_eq!(tokens(":asm a (x y) { \" # } ;", &[]), ":asm|a|(|x|y|)|{| \" # |}|;");
        let python = " {'}': \"\"\"}\n\"\"\"} # }\n";
        assert_eq!(tokens(&format!(":py p {{{python}}};"), &[]), format!(":py|p|{{|{python}|}}|;"));
    }
}
