//! The values of number, character and string tokens.

use std::num::IntErrorKind;

use nom::branch::alt;
use nom::bytes::complete::take;
use nom::character::complete::{char, none_of};
use nom::combinator::{all_consuming, map_res, value};
use nom::multi::many0;
use nom::sequence::preceded;
use nom::{IResult, Parser};
use polyemu_diagnostics::Diagnostic;

use crate::lexer::Token;

fn malformed(token: &Token) -> Diagnostic {
    Diagnostic::error(token.span, "malformed number")
        .help("write decimal digits, or `0x` and hexadecimal digits")
}

/// A Turbo integer. Only right after a minus sign may it be 2147483648.
pub fn int32(token: &Token, is_negated: bool) -> Result<i64, Diagnostic> {
    let (digits, radix, most, limit) = match token.text.strip_prefix("0x") {
        Some(digits) => (digits, 16, u32::MAX, "0xFFFFFFFF"),
        None => (token.text, 10, i32::MAX as u32 + u32::from(is_negated), "2147483647"),
    };
    if digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(radix)) {
        return Err(malformed(token));
    }
    match u32::from_str_radix(digits, radix) {
        Ok(value) if value <= most => Ok(i64::from(value as i32)),
        _ => Err(Diagnostic::error(token.span, "number is out of range for `int`")
            .help(format!("the largest literal is {limit}"))),
    }
}

/// An integer of the systems dialect: any 64 bits.
pub fn word(token: &Token) -> Result<i64, Diagnostic> {
    let text = token.text.replace('_', "");
    let parsed = match text.split_at_checked(2) {
        Some(("0x", digits)) => u64::from_str_radix(digits, 16),
        Some(("0b", digits)) => u64::from_str_radix(digits, 2),
        _ => text.parse(),
    };
    parsed.map(|value| value as i64).map_err(|error| match error.kind() {
        IntErrorKind::PosOverflow => Diagnostic::error(token.span, "number exceeds 64 bits"),
        _ => malformed(token),
    })
}

pub fn float(token: &Token) -> Result<f64, Diagnostic> {
    token.text.parse().map_err(|_| malformed(token))
}

pub fn character(token: &Token) -> Result<i64, Diagnostic> {
    match text(token)?[..] {
        [byte] => Ok(byte.into()),
        _ => Err(Diagnostic::error(token.span, "a character literal holds one byte")),
    }
}

/// text = { escape | character }
pub fn text(token: &Token) -> Result<Vec<u8>, Diagnostic> {
    let inside = &token.text.as_bytes()[1..token.text.len() - 1];
    let plain = none_of("\\").map(|byte| byte as u8);
    let parsed = all_consuming(many0(alt((escape, plain)))).parse(inside);
    parsed.map(|(_, bytes)| bytes).map_err(|_| Diagnostic::error(token.span, "unknown escape"))
}

/// escape = "\", ( "n" | "r" | "t" | "0" | "\" | "'" | '"' | "x", hex digit, hex digit )
fn escape(input: &[u8]) -> IResult<&[u8], u8> {
    let hex = |digits| u8::from_str_radix(&String::from_utf8_lossy(digits), 16);
    let meaning = alt((
        value(b'\n', char('n')),
        value(b'\r', char('r')),
        value(b'\t', char('t')),
        value(0, char('0')),
        value(b'\\', char('\\')),
        value(b'\'', char('\'')),
        value(b'"', char('"')),
        preceded(char('x'), map_res(take(2usize), hex)),
    ));
    preceded(char('\\'), meaning).parse(input)
}
