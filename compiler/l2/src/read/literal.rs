//! The spelling of numbers, strings and identifiers.

use nom::branch::alt;
use nom::bytes::complete::{tag_no_case, take_while1};
use nom::character::complete::{char, none_of, one_of};
use nom::combinator::{all_consuming, opt, recognize, success, value};
use nom::multi::separated_list1;
use nom::sequence::{delimited, preceded};
use nom::{IResult, Parser};

/// `digits = digit+ { "_" digit+ }`
fn digits(radix: u32) -> impl FnMut(&str) -> IResult<&str, &str> {
    move |input| {
        let run = take_while1(|c: char| c.is_digit(radix));
        recognize(separated_list1(char('_'), run)).parse(input)
    }
}

/// `radix = ("0x" | "0o" | "0b") ["_"] | ε`
fn radix(input: &str) -> IResult<&str, u32> {
    let prefix = |text, radix| value(radix, (tag_no_case(text), opt(char('_'))));
    alt((prefix("0x", 16), prefix("0o", 8), prefix("0b", 2), success(10))).parse(input)
}

/// `integer = ["+" | "-"] radix digits`, modulo 2^64.
pub fn integer(text: &str) -> Option<i64> {
    if !text.starts_with(|c: char| c.is_ascii_digit() || c == '-' || c == '+') {
        return None;
    }
    let (rest, (sign, radix)) = (opt(one_of("+-")), radix).parse(text).ok()?;
    let (_, digits) = all_consuming(digits(radix)).parse(rest).ok()?;
    if radix == 10 && digits.starts_with('0') && digits.contains(|c| !matches!(c, '0' | '_')) {
        return None;
    }
    let add = |sum: i64, digit: u32| sum.wrapping_mul(radix.into()).wrapping_add(digit.into());
    let magnitude = digits.chars().filter_map(|c| c.to_digit(radix)).fold(0, add);
    Some(if sign == Some('-') { magnitude.wrapping_neg() } else { magnitude })
}

/// `float = [sign] (digits ["." [digits]] | "." digits) [("e" | "E") [sign] digits]`, with a point
/// or an exponent.
pub fn float(text: &str) -> Option<f64> {
    if !text.contains(['.', 'e', 'E']) || text.starts_with(char::is_alphabetic) {
        return None;
    }
    let mantissa = alt((
        recognize((digits(10), opt((char('.'), opt(digits(10)))))),
        recognize((char('.'), digits(10))),
    ));
    let exponent = (one_of("eE"), opt(one_of("+-")), digits(10));
    all_consuming((opt(one_of("+-")), mantissa, opt(exponent))).parse(text).ok()?;
    text.replace('_', "").parse().ok()
}

pub fn is_string(text: &str) -> bool {
    text.len() >= 2 && text.starts_with('"') && text.ends_with('"')
}

/// The value of a string token, or the offset of its first bad escape.
pub fn string(text: &str) -> Result<String, usize> {
    let mut value = String::with_capacity(text.len());
    let mut characters = text[1..text.len() - 1].char_indices();
    while let Some((at, character)) = characters.next() {
        value.push(match character {
            '\\' => match characters.next().map(|(_, escaped)| escaped) {
                Some('n') => '\n',
                Some('r') => '\r',
                Some('t') => '\t',
                Some('0') => '\0',
                Some(plain @ ('"' | '\\')) => plain,
                _ => return Err(at + 1),
            },
            plain => plain,
        });
    }
    Ok(value)
}

/// The value of a string token; any other token stays as it is.
pub fn unquoted(text: &str) -> String {
    is_string(text).then(|| string(text).ok()).flatten().unwrap_or_else(|| text.into())
}

/// `character = "'" (escape | any but "'", "\" or a newline) "'"`, and the text after it.
pub fn leading_character(text: &str) -> Option<(&str, char)> {
    let escape = one_of("nrt0\\'\"").map(|escaped| match escaped {
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        '0' => '\0',
        plain => plain,
    });
    let inside = alt((preceded(char('\\'), escape), none_of("'\\\n")));
    let parsed: IResult<&str, char, ()> = delimited(char('\''), inside, char('\'')).parse(text);
    parsed.ok()
}

/// The code point of a character token.
pub fn character(text: &str) -> Option<i64> {
    let (rest, character) = text.starts_with('\'').then(|| leading_character(text))??;
    rest.is_empty().then_some(character as i64)
}

pub fn is_identifier(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

/// The keywords that an immediate word can take over.
pub fn is_overridable(text: &str) -> bool {
    matches!(text, "if" | "else" | "for" | "while" | "do")
}

pub fn heads_definition(text: &str) -> bool {
    matches!(text, "word" | ":asm" | ":py" | "extern" | "inline")
}

pub fn is_keyword(text: &str) -> bool {
    matches!(text, "word" | "end" | "if" | "else" | "for" | "while" | "do" | "[" | "]")
        || matches!(text, ":asm" | ":py" | "extern" | "priority")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers() {
        let good = [("0x1e", 30), ("-0B_11", -3), ("+1_000", 1000), ("000", 0), ("0o17", 15)];
        for (text, number) in good {
            assert_eq!(integer(text), Some(number), "{text}");
        }
        assert_eq!(integer("0xFFFFFFFFFFFFFFFF"), Some(-1));
        for text in ["007", "1__0", "1_", "_1", "0x", "-", "2dup", "0b2", "--1"] {
            assert_eq!(integer(text), None, "{text}");
        }
    }

    #[test]
    fn floats() {
        for (text, number) in [(".5", 0.5), ("-3.", -3.0), ("1e3", 1e3), ("2.5E-1", 0.25)] {
            assert_eq!(float(text), Some(number), "{text}");
        }
        for text in ["e", "1e", ".s", ".", "-.", "12", "1.2.3", "-infinite"] {
            assert_eq!(float(text), None, "{text}");
        }
    }

    #[test]
    fn strings() {
        assert_eq!(string(r#""a\n\0\"\\""#).as_deref(), Ok("a\n\0\"\\"));
        assert_eq!(string(r#""ab\q""#), Err(3));
    }
}
