//! The value of an integer expression, as in `#if`, whose macros are expanded.

use nom::branch::alt;
use nom::bytes::complete::{tag_no_case, take_while};
use nom::character::complete::{
    alphanumeric1, anychar, char, digit1, hex_digit1, oct_digit1, one_of,
};
use nom::combinator::{all_consuming, opt};
use nom::sequence::{delimited, preceded};
use nom::{IResult, Parser};

use super::tokens::Token;

const MAX_DEPTH: usize = 500;

/// The binary operators, from the loosest to the tightest.
const LEVELS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", ">", "<=", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

#[derive(Clone, Copy)]
struct Number {
    bits: i64,
    unsigned: bool,
}

impl Number {
    fn signed(bits: impl Into<i64>) -> Number {
        Number { bits: bits.into(), unsigned: false }
    }
}

type Parsed<'a> = IResult<&'a [Token], Number, ()>;

/// None if the tokens are not an expression.
pub fn value(tokens: &[Token]) -> Option<i64> {
    let (rest, value) = conditional(tokens, 0).ok()?;
    rest.is_empty().then_some(value.bits)
}

fn any(input: &[Token]) -> IResult<&[Token], &str, ()> {
    input.split_first().map(|(first, rest)| (rest, &*first.text)).ok_or(nom::Err::Error(()))
}

fn exactly<'a>(text: &'static str) -> impl Parser<&'a [Token], Output = (), Error = ()> {
    any.map_opt(move |found| (found == text).then_some(()))
}

/// conditional = binary (`?` conditional `:` conditional)?
fn conditional(input: &[Token], depth: usize) -> Parsed<'_> {
    let inner = |input| conditional(input, depth + 1);
    let arms = (preceded(exactly("?"), inner), preceded(exactly(":"), inner));
    let (input, test) = binary(input, 0, depth)?;
    opt(arms)
        .map(|arms| arms.map_or(test, |(yes, no)| if test.bits != 0 { yes } else { no }))
        .parse(input)
}

/// binary = unary (operator binary)*, for the operators of `level` and tighter
fn binary(input: &[Token], level: usize, depth: usize) -> Parsed<'_> {
    let (mut input, mut left) = unary(input, depth)?;
    while let Ok((after, operator)) = any(input)
        && let Some(found) = (level..LEVELS.len()).find(|&at| LEVELS[at].contains(&operator))
    {
        let (after, right) = binary(after, found + 1, depth)?;
        (input, left) = (after, apply(operator, left, right));
    }
    Ok((input, left))
}

/// unary = (`+` | `-` | `~` | `!`) unary | `(` conditional `)` | number | character | name
fn unary(input: &[Token], depth: usize) -> Parsed<'_> {
    if depth > MAX_DEPTH {
        return Err(nom::Err::Failure(()));
    }
    let inner = |input| unary(input, depth + 1);
    alt((
        preceded(exactly("+"), inner),
        preceded(exactly("-"), inner).map(|n| Number { bits: n.bits.wrapping_neg(), ..n }),
        preceded(exactly("~"), inner).map(|n| Number { bits: !n.bits, ..n }),
        preceded(exactly("!"), inner).map(|n| Number::signed(n.bits == 0)),
        delimited(exactly("("), |input| conditional(input, depth + 1), exactly(")")),
        any.map_opt(|text| all_consuming(atom).parse(text).ok().map(|(_, number)| number)),
    ))
    .parse(input)
}

/// A name that is still there after expansion counts as 0.
fn atom(text: &str) -> IResult<&str, Number, ()> {
    let radix = |radix| move |digits| u64::from_str_radix(digits, radix).ok();
    let digits = alt((
        preceded(tag_no_case("0x"), hex_digit1).map_opt(radix(16)),
        preceded(tag_no_case("0b"), digit1).map_opt(radix(2)),
        preceded(char('0'), oct_digit1).map_opt(radix(8)),
        digit1.map_opt(radix(10)),
    ));
    let number = (digits, opt(alphanumeric1)).map(|(value, suffix): (u64, Option<&str>)| Number {
        bits: value as i64,
        unsigned: value > i64::MAX as u64 || suffix.is_some_and(|text| text.contains(['u', 'U'])),
    });
    let named = |c| "abtnvfr".find(c).map_or(c as u64, |index| index as u64 + 7);
    let escape = alt((
        oct_digit1.map_opt(radix(8)),
        preceded(char('x'), hex_digit1).map_opt(radix(16)),
        anychar.map(named),
    ));
    let inside = alt((preceded(char('\\'), escape), anychar.map(u64::from)));
    let character = delimited((opt(one_of("LuU")), char('\'')), inside, char('\''));
    let name = take_while(|c: char| c.is_alphanumeric() || c == '_').map(|_| Number::signed(0));
    alt((number, character.map(|code| Number::signed(code as i64)), name)).parse(text)
}

/// A division by zero gives 0, since it is allowed on a side that `&&` or `?` passes over.
fn apply(operator: &str, left: Number, right: Number) -> Number {
    let unsigned = left.unsigned || (right.unsigned && !matches!(operator, "<<" | ">>"));
    let widen = |n: Number| if unsigned { i128::from(n.bits as u64) } else { i128::from(n.bits) };
    let (a, b) = (widen(left), widen(right));
    let bits = match operator {
        "||" => return Number::signed(a != 0 || b != 0),
        "&&" => return Number::signed(a != 0 && b != 0),
        "==" => return Number::signed(a == b),
        "!=" => return Number::signed(a != b),
        "<" => return Number::signed(a < b),
        ">" => return Number::signed(a > b),
        "<=" => return Number::signed(a <= b),
        ">=" => return Number::signed(a >= b),
        "|" => a | b,
        "^" => a ^ b,
        "&" => a & b,
        "<<" => a << (b & 63),
        ">>" => a >> (b & 63),
        "+" => a + b,
        "-" => a - b,
        "*" => a.wrapping_mul(b),
        "/" => a.checked_div(b).unwrap_or(0),
        _ => a.checked_rem(b).unwrap_or(0),
    };
    Number { bits: bits as i64, unsigned }
}
