//! Expressions, written out in postfix order as they are read.

use nom::Parser as _;
use nom::branch::alt;
use nom::combinator::opt;
use polyemu_diagnostics::Diagnostic;

use super::Parser;
use super::input::{Input, Parsed, expected, fail, fault, kind, taken};
use crate::nasm::float::Float;
use crate::nasm::keywords::{Keyword, Modifier};
use crate::nasm::lexer::{COLON, Kind, Token};
use crate::nasm::literal::{self, BadInteger};
use crate::nasm::syntax::{Binary, Expression, Node, Wrt};

fn precedence(operator: Binary) -> u8 {
    use Binary::*;
    match operator {
        Either => 1,
        OnlyOne => 2,
        Both => 3,
        Equal | Unequal | Less | AtMost | Greater | AtLeast | Compare => 4,
        Or => 5,
        Xor => 6,
        And => 7,
        ShiftLeft | ShiftRight | SignedShiftRight => 8,
        Add | Subtract => 9,
        Multiply | Divide | SignedDivide | Remainder | SignedRemainder => 10,
    }
}

/// For `__float32__` or `__?float32?__`: the size of the format, and the bytes of it to take.
fn float_function(name: &str) -> Option<(u8, std::ops::Range<usize>)> {
    Some(match name {
        "float8" => (1, 0..1),
        "float16" => (2, 0..2),
        "float32" => (4, 0..4),
        "float64" => (8, 0..8),
        "float80m" => (10, 0..8),
        "float80e" => (10, 8..10),
        "float128l" => (16, 0..8),
        "float128h" => (16, 8..16),
        _ => return None,
    })
}

fn little_endian(bytes: &[u8]) -> i64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | i64::from(byte))
}

/// sign = ["+" | "-"], giving whether it is negative
pub(super) fn sign(input: Input) -> Parsed<bool> {
    let [plus, minus] = [Binary::Add, Binary::Subtract].map(|it| kind(Kind::Operator(it), ""));
    opt(alt((plus.map(|_| false), minus.map(|_| true)))).map(Option::unwrap_or_default).parse(input)
}

impl Parser<'_, '_> {
    pub(super) fn expression<'t>(&mut self, input: Input<'t>) -> Parsed<'t, Expression> {
        let mut out = Expression::default();
        let (rest, ()) = self.conditional(input, &mut out)?;
        out.span = taken(input, rest);
        Ok((rest, out))
    }

    /// expression = binary ["?" expression ":" expression]
    fn conditional<'t>(&mut self, input: Input<'t>, out: &mut Expression) -> Parsed<'t, ()> {
        let (input, ()) = self.binary(input, 0, out)?;
        let Ok((input, _)) = kind(Kind::Mark(b'?'), "")(input) else { return Ok((input, ())) };
        let (input, ()) = self.nested(input, |parser, input| parser.conditional(input, out))?;
        let (input, _) = kind(COLON, "`:`")(input)?;
        let (input, ()) = self.nested(input, |parser, input| parser.conditional(input, out))?;
        out.nodes.push(Node::Choose);
        Ok((input, ()))
    }

    /// binary = unary (operator binary)*, taking only operators that bind tighter than `floor`
    fn binary<'t>(&mut self, input: Input<'t>, floor: u8, out: &mut Expression) -> Parsed<'t, ()> {
        let (mut input, ()) = self.unary(input, out)?;
        while let [Token { kind: Kind::Operator(operator), .. }, rest @ ..] = input
            && precedence(*operator) > floor
        {
            (input, ()) = self.binary(rest, precedence(*operator), out)?;
            out.nodes.push(Node::Binary(*operator));
        }
        Ok((input, ()))
    }

    /// unary = ("-" | "+" | "~" | "!") unary | primary ["wrt" special]
    fn unary<'t>(&mut self, input: Input<'t>, out: &mut Expression) -> Parsed<'t, ()> {
        let node = match input.first().map(|token| token.kind) {
            Some(Kind::Operator(Binary::Add)) => None,
            Some(Kind::Operator(Binary::Subtract)) => Some(Node::Negate),
            Some(Kind::Mark(b'~')) => Some(Node::Complement),
            Some(Kind::Mark(b'!')) => Some(Node::Not),
            _ => {
                let (input, ()) = self.primary(input, out)?;
                return self.wrt(input, out);
            }
        };
        let parsed = self.nested(&input[1..], |parser, input| parser.unary(input, out))?;
        out.nodes.extend(node);
        Ok(parsed)
    }

    fn wrt<'t>(&mut self, input: Input<'t>, out: &mut Expression) -> Parsed<'t, ()> {
        let Some(Keyword::Modifier(Modifier::Wrt)) = self.keyword(input) else {
            return Ok((input, ()));
        };
        out.wrt = Some(match input.get(1).map(|it| self.context.names.lower_case_text(it.text)) {
            Some("..plt") => Wrt::Plt,
            Some("..got") => Wrt::Got,
            Some("..gotoff") => Wrt::GotOff,
            Some("..gotpc") => Wrt::GotPc,
            Some("..gotpcrel") => Wrt::GotPcRel,
            Some("..gottpoff") => Wrt::GotTpOff,
            Some("..sym") => Wrt::Sym,
            _ => {
                let what = "`..plt`, `..got`, `..gotoff`, `..gotpc`, `..gotpcrel`, `..gottpoff` or `..sym`";
                return expected(what, &input[1..]);
            }
        });
        Ok((&input[2..], ()))
    }

    /// primary = number | string | register | symbol | "$" | "$$" | "(" expression ")"
    ///         | float_function "(" float ")"
    fn primary<'t>(&mut self, input: Input<'t>, out: &mut Expression) -> Parsed<'t, ()> {
        let [token, rest @ ..] = input else { return expected("an expression", input) };
        let text = self.context.names.text(token.text);
        let node = match (token.kind, self.keyword(input)) {
            (Kind::Number, _) => Node::Number(integer(text, token).map_err(fault)?),
            (Kind::String, _) => match literal::string(text) {
                bytes if bytes.len() <= 8 => Node::Number(little_endian(&bytes)),
                _ => {
                    let message = "a string that is used as a number can have at most 8 bytes";
                    return fail(Diagnostic::error(token.span, message));
                }
            },
            (Kind::Mark(b'$'), _) => Node::Here,
            (Kind::SectionStart, _) => Node::SectionStart,
            (Kind::Mark(b'('), _) => {
                let (rest, ()) = self.nested(rest, |parser, rest| parser.conditional(rest, out))?;
                return kind(Kind::Mark(b')'), "`)`").map(drop).parse(rest);
            }
            (_, Some(Keyword::Register(register))) => Node::Register(register),
            (Kind::Word, keyword) if keyword.is_none_or(Keyword::is_operation) => {
                if let Some((size, part)) = self.special_name(token).and_then(float_function) {
                    let (rest, _) = kind(Kind::Mark(b'('), "`(`")(rest)?;
                    let (rest, bytes) = self.float(size, rest)?;
                    out.nodes.push(Node::Number(little_endian(&bytes[part])));
                    return kind(Kind::Mark(b')'), "`)`").map(drop).parse(rest);
                }
                Node::Symbol(self.symbol_name(*token), token.span)
            }
            _ => return expected("an expression", input),
        };
        out.nodes.push(node);
        Ok((rest, ()))
    }

    /// float = sign (number | "__Infinity__" | "__QNaN__" | "__SNaN__"), giving its bytes
    pub(super) fn float<'t>(&self, size: u8, input: Input<'t>) -> Parsed<'t, Vec<u8>> {
        let (input, is_negative) = sign(input)?;
        let float = input.first().and_then(|token| match token.kind {
            Kind::Number => Float::parse(self.context.names.text(token.text)),
            _ => Float::named(self.special_name(token)?),
        });
        let Some(float) = float else { return expected("a floating-point number", input) };
        match float.encode(is_negative, size) {
            Ok(bytes) => Ok((&input[1..], bytes)),
            Err(message) => fail(Diagnostic::error(input[0].span, message)),
        }
    }

    /// `name` of `__name__` or `__?name?__`, in lower case.
    pub(super) fn special_name(&self, token: &Token) -> Option<&str> {
        let text = self.context.names.lower_case_text(token.text);
        Some(text.strip_prefix("__")?.strip_suffix("__")?.trim_matches('?'))
    }
}

fn integer(text: &str, token: &Token) -> Result<i64, Diagnostic> {
    literal::integer(text).map_err(|problem| {
        let error = |message| Diagnostic::error(token.span, message);
        match problem {
            BadInteger::TooLarge => error(format!("`{text}` does not fit in 64 bits")),
            _ if Float::parse(text).is_some() => {
                error(format!("expected an integer, found the float `{text}`")).help(format!(
                    "a float stands alone after `dd` or `dq`; `__float64__({text})` gives its bits"
                ))
            }
            BadInteger::Malformed => error(format!("`{text}` is not a valid number")),
        }
    })
}
