//! C's preprocessing tokens.

use std::rc::Rc;

use nom::branch::alt;
use nom::bytes::complete::{tag, take_till, take_until, take_while, take_while1};
use nom::character::complete::{anychar, char, none_of, one_of, satisfy};
use nom::combinator::{opt, recognize, verify};
use nom::multi::many0_count;
use nom::{IResult, Parser};

/// Of one file, and of all the lines that are in force for one header.
pub const MAX_TOKENS: usize = 3_000_000;

#[derive(Clone)]
pub struct Token {
    pub text: Rc<str>,
    pub file: Rc<str>,
    pub line: u32,
    /// White space stands before it.
    pub spaced: bool,
    /// The macros that it came from, which it must not expand again.
    pub hidden: Rc<[Rc<str>]>,
}

impl Token {
    pub fn is(&self, text: &str) -> bool {
        *self.text == *text
    }

    pub fn is_name(&self) -> bool {
        self.text.starts_with(|c: char| !c.is_ascii_digit()) && self.text.chars().all(in_name)
    }

    /// Another token at the same place.
    pub fn with_text(&self, text: &str) -> Token {
        Token { text: text.into(), ..self.clone() }
    }

    pub fn error(&self, message: impl std::fmt::Display) -> String {
        format!("{}:{}: {message}", self.file, self.line)
    }
}

/// The tokens with one space wherever they had any between them.
pub fn spell(tokens: &[Token]) -> String {
    let spelt = |(index, token): (usize, &Token)| {
        format!("{}{}", if index > 0 && token.spaced { " " } else { "" }, token.text)
    };
    tokens.iter().enumerate().map(spelt).collect()
}

type Parsed<'a> = IResult<&'a str, &'a str, ()>;

fn in_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '$'
}

/// blank = space | `/*` ... `*/` | `//` to the end of the line
fn blank(input: &str) -> Parsed<'_> {
    alt((
        take_while1(|c: char| c != '\n' && c.is_whitespace()),
        recognize((tag("/*"), take_until("*/"), tag("*/"))),
        recognize((tag("//"), take_till(|c| c == '\n'))),
    ))
    .parse(input)
}

/// quoted = quote (`\` any | plain)* quote
fn quoted<'a>(quote: char) -> impl Parser<&'a str, Output = &'a str, Error = ()> {
    let plain = verify(none_of("\\\n"), move |&c| c != quote);
    let body = many0_count(alt((recognize((char('\\'), anychar)), recognize(plain))));
    recognize((opt(one_of("LuU")), char(quote), body, char(quote)))
}

/// token = string | character | number | name | operator | any other character
fn token(input: &str) -> Parsed<'_> {
    const OPERATORS: [&str; 15] =
        ["...", "##", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "->", "++", "--", "+=", "-="];
    let exponent = recognize((one_of("eEpP"), one_of("+-")));
    let tail = many0_count(alt((exponent, recognize(satisfy(|c| in_name(c) || c == '.')))));
    let number = recognize((opt(char('.')), satisfy(|c| c.is_ascii_digit()), tail));
    let name = recognize((satisfy(in_name), take_while(in_name)));
    match OPERATORS.iter().find(|operator| input.starts_with(**operator)) {
        Some(operator) => tag(*operator).parse(input),
        None => alt((quoted('"'), quoted('\''), number, name, recognize(anychar))).parse(input),
    }
}

/// The tokens of each logical line.
pub fn lines(source: &str, file: &str) -> Result<Vec<Vec<Token>>, String> {
    let (text, line_starts) = splice_lines(source);
    let (file, hidden): (Rc<str>, Rc<[Rc<str>]>) = (file.into(), Rc::new([]));
    let (mut lines, mut current, mut rest) = (Vec::new(), Vec::new(), text.as_str());
    for count in 0.. {
        let (after, blanks) = many0_count(blank).parse(rest).unwrap_or((rest, 0));
        let line = line_starts.partition_point(|&start| start <= text.len() - after.len()) as u32;
        if after.starts_with("/*") {
            return Err(format!("{file}:{line}: unclosed comment"));
        }
        let Ok((after, text)) = token(after) else { break };
        if count == MAX_TOKENS {
            return Err(format!("{file}:{line}: more than {MAX_TOKENS} tokens"));
        }
        if text == "\n" {
            lines.push(std::mem::take(&mut current));
        } else {
            let (file, hidden) = (file.clone(), hidden.clone());
            let spaced = blanks > 0 || current.is_empty();
            current.push(Token { text: text.into(), file, line, spaced, hidden });
        }
        rest = after;
    }
    lines.push(current);
    Ok(lines)
}

/// Joins lines that end in a backslash, and tells where each line of the source now starts.
fn splice_lines(source: &str) -> (String, Vec<usize>) {
    let (mut text, mut starts) = (String::with_capacity(source.len()), Vec::new());
    for line in source.split_inclusive('\n') {
        starts.push(text.len());
        text.push_str(line.strip_suffix("\\\n").unwrap_or(line));
    }
    (text, starts)
}
