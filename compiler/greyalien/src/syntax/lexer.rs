//! Splits a file into tokens, and decodes string literals.

use nom::branch::alt;
use nom::bytes::complete::{is_a, is_not, tag, take, take_till, take_while_m_n, take_while1};
use nom::character::complete::{anychar, char, digit1, one_of};
use nom::combinator::{recognize, verify};
use nom::multi::many0_count;
use nom::sequence::preceded;
use nom::{IResult, Parser};
use num_bigint::BigInt;
use polyemu_diagnostics::{Diagnostic, SourceFile, Span};

const KEYWORDS: [&str; 20] = [
    "as", "break", "by", "continue", "else", "enum", "export", "false", "fn", "for", "if",
    "import", "in", "let", "match", "module", "return", "set", "true", "while",
];
const PAIRS: [&str; 9] = ["..", "->", "=>", "==", "!=", "<=", ">=", "&&", "||"];

#[derive(PartialEq, Eq)]
pub enum Kind {
    Name,
    Keyword,
    Symbol,
    Int,
    String(String),
    End,
}

pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub span: Span,
}

type Lexed<'a, T> = IResult<&'a str, T, ()>;

/// The file's tokens, the last of which is [`Kind::End`].
pub fn lex(file: &SourceFile) -> Result<Vec<Token<'_>>, Diagnostic> {
    let mut tokens: Vec<Token> = Vec::new();
    let mut input = file.text();
    loop {
        input = blank(input).map_or(input, |(rest, _)| rest);
        if input.is_empty() {
            let end = tokens.last().map_or(0, |last| last.span.end as usize);
            tokens.push(Token { kind: Kind::End, text: "", span: Span::new(file.id(), end..end) });
            return Ok(tokens);
        }
        let (rest, kind) = match input.starts_with('"') {
            true => string(file, input)?,
            false => plain_token(input).map_err(|_| bad_character(file, input))?,
        };
        let text = &input[..input.len() - rest.len()];
        tokens.push(Token { kind, text, span: between(file, input, rest) });
        input = rest;
    }
}

/// The span from where `from` is left of the file to where `to` is.
fn between(file: &SourceFile, from: &str, to: &str) -> Span {
    let length = file.text().len();
    Span::new(file.id(), length - from.len()..length - to.len())
}

/// blank = (" " | tab | line end | "//" to the line's end)*
fn blank(input: &str) -> Lexed<'_, usize> {
    many0_count(alt((is_a(" \t\n"), preceded(tag("//"), take_till(|c| c == '\n'))))).parse(input)
}

/// plain_token = INT | IDENT | keyword | symbol
fn plain_token(input: &str) -> Lexed<'_, Kind> {
    let word = take_while1(|c: char| c.is_ascii_alphanumeric() || c == '_');
    let pair = verify(take(2usize), |text: &str| PAIRS.contains(&text));
    let symbol = alt((tag("..="), pair, recognize(one_of("(){}[],;:.+-*/<>=!"))));
    alt((
        digit1.map(|_| Kind::Int),
        word.map(|text| if KEYWORDS.contains(&text) { Kind::Keyword } else { Kind::Name }),
        symbol.map(|_| Kind::Symbol),
    ))
    .parse(input)
}

/// The value of an INT. Reading it digit by digit is quadratic, so a long one is read in halves.
pub fn number(digits: &str) -> BigInt {
    const MAX_READ_AT_ONCE: usize = 2_000;
    if digits.len() <= MAX_READ_AT_ONCE {
        return digits.parse().expect("the token is all digits");
    }
    let (high, low) = digits.split_at(digits.len() / 2);
    number(high) * BigInt::from(10).pow(low.len() as u32) + number(low)
}

fn bad_character(file: &SourceFile, input: &str) -> Diagnostic {
    let error = file.unexpected_character(file.text().len() - input.len());
    match input.chars().next() {
        Some('%') => error.help("there is no remainder operator; write `a - a / b * b`"),
        Some('&') => error.help("logical and is `&&`"),
        Some('|') => error.help("logical or is `||`"),
        Some('#') => error.help("a comment starts with `//`"),
        Some('\'') => error.help("a string stands in double quotes"),
        _ => error,
    }
}

/// STRING = '"' (plain character | "\" any character)* '"'
fn string<'a>(file: &SourceFile, input: &'a str) -> Result<(&'a str, Kind), Diagnostic> {
    let piece = alt((is_not("\"\\"), recognize((char('\\'), anychar))));
    let closed: Lexed<_> = (char('"'), many0_count(piece), char('"')).parse(input);
    let Ok((after, _)) = closed else {
        let error = Diagnostic::error(between(file, input, &input[1..]), "unterminated string");
        return Err(error.help("end it with `\"`"));
    };
    if let Some(error) = file.undecodable_in(between(file, input, after)) {
        return Err(error);
    }
    let mut value = String::new();
    let mut rest = &input[1..];
    loop {
        let (plain, special) = rest.split_at(rest.find(['"', '\\']).unwrap_or(rest.len()));
        value.push_str(plain);
        let Some(escaped) = special.strip_prefix('\\') else {
            return Ok((after, Kind::String(value)));
        };
        let (next, decoded) = escape(escaped);
        value.push(decoded.map_err(|why| Diagnostic::error(between(file, special, next), why))?);
        rest = next;
    }
}

/// escape = one of `\"'abtnvfr` | octal{1,3} | "x" hex{2} | "u" hex{4} | "U" hex{8}
///
/// Reads what follows a backslash. Before any other character, the backslash stands for itself.
fn escape(input: &str) -> (&str, Result<char, String>) {
    let letter = input.chars().next().unwrap_or_default();
    let after = &input[letter.len_utf8()..];
    let decoded = match letter {
        '\\' | '"' | '\'' => Ok(letter),
        'a' => Ok('\x07'),
        'b' => Ok('\x08'),
        't' => Ok('\t'),
        'n' => Ok('\n'),
        'v' => Ok('\x0B'),
        'f' => Ok('\x0C'),
        'r' => Ok('\r'),
        '0'..='7' => return code_point(input, 1, 3, 8),
        'x' => return code_point(after, 2, 2, 16),
        'u' => return code_point(after, 4, 4, 16),
        'U' => return code_point(after, 8, 8, 16),
        'N' => Err("`\\N` escapes are not supported; write the character or its `\\u` code".into()),
        '\n' => Err("a backslash cannot end a line; write `\\\\` for the character".into()),
        _ => return (input, Ok('\\')),
    };
    (after, decoded)
}

fn code_point(input: &str, least: usize, most: usize, radix: u32) -> (&str, Result<char, String>) {
    let digits: Lexed<&str> = take_while_m_n(least, most, |c: char| c.is_digit(radix))(input);
    let Ok((rest, digits)) = digits else {
        return (input, Err(format!("this escape needs {least} hexadecimal digits")));
    };
    let code = u32::from_str_radix(digits, radix).expect("eight hexadecimal digits fit");
    let invalid = || match code {
        0xD800..=0xDFFF => format!("U+{code:04X} is a surrogate, not a character"),
        _ => format!("U+{code:04X} is past the last character, U+10FFFF"),
    };
    (rest, char::from_u32(code).ok_or_else(invalid))
}
