//! Expressions, written out in postfix order as they are read.

use nom::Parser as _;
use nom::branch::alt;
use nom::combinator::opt;
use polyemu_diagnostics::Diagnostic;

use super::Parser;
use super::input::{Input, Parsed, expected, fail, fault, kind, taken};
use crate::nasm::float::{Float, FloatFormat};
use crate::nasm::keywords::{Keyword, Modifier};
use crate::nasm::lexer::{CLOSE, COLON, Kind, OPEN, Token};
use crate::nasm::literal::{self, BadInteger};
use crate::nasm::syntax::{Binary, Expression, Logarithm, Node, Wrt};
use crate::nasm::warnings::Class;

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

/// For `__float32__` or `__?float32?__`: the format, and the bytes of it to take.
fn float_function(name: &str) -> Option<(Option<FloatFormat>, std::ops::Range<usize>)> {
    let (size, part) = match name {
        "bfloat16" => return Some((Some(FloatFormat::BFLOAT16), 0..2)),
        "float8" => (1, 0..1),
        "float16" => (2, 0..2),
        "float32" => (4, 0..4),
        "float64" => (8, 0..8),
        "float80m" => (10, 0..8),
        "float80e" => (10, 8..10),
        "float128l" => (16, 0..8),
        "float128h" => (16, 8..16),
        _ => return None,
    };
    Some((FloatFormat::of_size(size), part))
}

fn logarithm(name: &str) -> Option<Logarithm> {
    Some(match name.strip_prefix("ilog2")? {
        "e" => Logarithm::Exact,
        way @ ("f" | "w") => Logarithm::Floor { warns: way == "w" },
        way @ ("c" | "cw") => Logarithm::Ceiling { warns: way == "cw" },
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
    ///         | float_function "(" float ")" | logarithm unary
    fn primary<'t>(&mut self, input: Input<'t>, out: &mut Expression) -> Parsed<'t, ()> {
        let [token, rest @ ..] = input else { return expected("an expression", input) };
        let node = match (token.kind, self.keyword(input)) {
            (Kind::Number, _) => Node::Number(self.integer(token).map_err(fault)?),
            (Kind::String, _) => {
                let bytes = literal::string(self.context.names.text(token.text));
                if bytes.len() > 8 {
                    let message = "a string that is used as a number keeps only its first 8 bytes";
                    self.context.warn(Class::Other, Diagnostic::warning(token.span, message));
                }
                Node::Number(little_endian(&bytes[..bytes.len().min(8)]))
            }
            (Kind::Mark(b'$'), _) => Node::Here,
            (Kind::SectionStart, _) => Node::SectionStart,
            (OPEN, _) => {
                let (rest, ()) = self.nested(rest, |parser, rest| parser.conditional(rest, out))?;
                return kind(CLOSE, "`)`").map(drop).parse(rest);
            }
            (_, Some(Keyword::Register(register))) => Node::Register(register),
            (Kind::Word, keyword) if keyword.is_none_or(Keyword::is_operation) => {
                if let Some((format, part)) = self.special_name(token).and_then(float_function) {
                    let (rest, _) = kind(OPEN, "`(`")(rest)?;
                    let (rest, bytes) = self.float(format, rest)?;
                    out.nodes.push(Node::Number(little_endian(&bytes[part])));
                    return kind(CLOSE, "`)`").map(drop).parse(rest);
                }
                if let Some(logarithm) = self.special_name(token).and_then(logarithm) {
                    let parsed = self.nested(rest, |parser, rest| parser.unary(rest, out))?;
                    out.nodes.push(Node::Logarithm(logarithm));
                    return Ok(parsed);
                }
                Node::Symbol(self.symbol_name(*token), token.span)
            }
            _ => return expected("an expression", input),
        };
        out.nodes.push(node);
        Ok((rest, ()))
    }

    /// float = sign (number | "__Infinity__" | "__QNaN__" | "__SNaN__"), giving its bytes
    pub(super) fn float<'t>(
        &mut self,
        format: Option<FloatFormat>,
        input: Input<'t>,
    ) -> Parsed<'t, Vec<u8>> {
        let (input, is_negative) = sign(input)?;
        let float = input.first().and_then(|token| match token.kind {
            Kind::Number if self.context.names.number(token.text).is_some() => None,
            Kind::Number => Float::parse(self.context.names.text(token.text)),
            _ => Float::named(self.special_name(token)?),
        });
        let Some(float) = float else { return expected("a floating-point number", input) };
        let span = input[0].span;
        let Some(format) = format else {
            return fail(Diagnostic::error(span, "there is no floating-point format of this size"));
        };
        let (bytes, overflows) = float.encode(is_negative, format, self.context.float_mode);
        if overflows {
            let message =
                format!("this number is too large for a float of {} bytes", format.size());
            self.context.warn(Class::FloatOverflow, Diagnostic::warning(span, message));
        }
        Ok((&input[1..], bytes))
    }

    /// `name` of `__name__` or `__?name?__`, in lower case.
    pub(super) fn special_name(&self, token: &Token) -> Option<&str> {
        let text = self.context.names.lower_case_text(token.text);
        Some(text.strip_prefix("__")?.strip_suffix("__")?.trim_matches('?'))
    }

    fn integer(&mut self, token: &Token) -> Result<i64, Diagnostic> {
        let text = self.context.names.text(token.text);
        let error = |message| Diagnostic::error(token.span, message);
        match self.context.names.number(token.text).map_or_else(|| literal::integer(text), Ok) {
            Ok(number) => Ok(number),
            Err(BadInteger::TooLarge(number)) => {
                self.context.warn(
                    Class::NumberOverflow,
                    error(format!("`{text}` does not fit in 64 bits")),
                );
                Ok(number)
            }
            _ if Float::parse(text).is_some() => {
                Err(error(format!("expected an integer, found the float `{text}`")).help(format!(
                    "a float stands alone after `dd` or `dq`; `__float64__({text})` gives its bits"
                )))
            }
            Err(BadInteger::Malformed) => Err(error(format!("`{text}` is not a valid number"))),
        }
    }
}
