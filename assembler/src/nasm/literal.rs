//! The values of integer and string tokens.

use nom::branch::alt;
use nom::bytes::complete::{is_not, take_while_m_n};
use nom::character::complete::{anychar, char, one_of};
use nom::multi::fold_many0;
use nom::sequence::preceded;
use nom::{IResult, Parser};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BadInteger {
    Malformed,
    /// With its low 64 bits.
    TooLarge(i64),
}

pub fn radix_of(letter: u8) -> Option<u32> {
    match letter.to_ascii_lowercase() {
        b'b' | b'y' => Some(2),
        b'o' | b'q' => Some(8),
        b'd' | b't' => Some(10),
        b'h' | b'x' => Some(16),
        _ => None,
    }
}

/// A radix may be given before or after the digits. If both seem to be, as in `0bh` or `0x1b`, the
/// larger one is meant.
pub fn integer(text: &str) -> Result<i64, BadInteger> {
    let by_prefix = match text.as_bytes() {
        [b'0', letter, _, ..] => radix_of(*letter).map(|radix| (radix, &text[2..])),
        [b'$', ..] => Some((16, &text[1..])),
        _ => None,
    };
    let by_suffix = text.bytes().last().and_then(radix_of).map(|it| (it, &text[..text.len() - 1]));
    let (radix, digits) = by_prefix.max(by_suffix).unwrap_or((10, text));
    let (mut value, mut is_too_large) = (0u64, false);
    for digit in digits.chars().filter(|&c| c != '_') {
        let digit = digit.to_digit(radix).ok_or(BadInteger::Malformed)?;
        let wide = u128::from(value) * u128::from(radix) + u128::from(digit);
        (value, is_too_large) = (wide as u64, is_too_large || wide >> 64 != 0);
    }
    if is_too_large { Err(BadInteger::TooLarge(value as i64)) } else { Ok(value as i64) }
}

/// The bytes of a string token.
pub fn string(token: &str) -> Vec<u8> {
    let inner = &token[1..token.len() - 1];
    if !token.starts_with('`') {
        return inner.into();
    }
    let part = alt((is_not("\\").map(Vec::from), preceded(char('\\'), escape)));
    let append = |mut all: Vec<u8>, part: Vec<u8>| {
        all.extend(part);
        all
    };
    fold_many0(part, Vec::new, append).parse(inner).map(|(_, bytes)| bytes).unwrap_or_default()
}

/// escape = octal{1,3} | "x" hex{1,2} | "u" hex{1,4} | "U" hex{1,8} | any
fn escape(input: &str) -> IResult<&str, Vec<u8>, ()> {
    let digits = |most, radix| {
        take_while_m_n(1, most, move |c: char| c.is_digit(radix))
            .map_res(move |digits| u32::from_str_radix(digits, radix))
    };
    let utf8 = |c: char| c.to_string().into_bytes();
    let byte = alt((digits(3, 8), preceded(one_of("xX"), digits(2, 16))));
    let code = alt((preceded(char('u'), digits(4, 16)), preceded(char('U'), digits(8, 16))));
    let letter = anychar.map(|letter| match letter {
        'a' => '\x07',
        'b' => '\x08',
        'e' => '\x1B',
        'f' => '\x0C',
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        'v' => '\x0B',
        other => other,
    });
    let character = code.map(|code| char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER));
    alt((byte.map(|byte| vec![byte as u8]), alt((character, letter)).map(utf8))).parse(input)
}

/// A string token that stands for `bytes`.
pub fn quote(bytes: &[u8]) -> String {
    match std::str::from_utf8(bytes) {
        Ok(text) if !text.contains(|c: char| c == '\'' || c.is_control()) => format!("'{text}'"),
        _ => format!("`{}`", bytes.escape_ascii().to_string().replace('`', "\\`")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_larger_radix_wins() {
        for (text, value) in [("0bh", 11), ("0x1b", 27), ("0b11", 3), ("0d", 0), ("$0d", 13)] {
            assert_eq!(integer(text), Ok(value), "{text}");
        }
        assert_eq!(integer("12b"), Err(BadInteger::Malformed));
        assert_eq!(integer("18446744073709551616"), Err(BadInteger::TooLarge(0)));
    }

    #[test]
    fn every_byte_survives_quoting() {
        let bytes: Vec<u8> = (0..=255).collect();
        assert_eq!(string(&quote(&bytes)), bytes);
    }
}
