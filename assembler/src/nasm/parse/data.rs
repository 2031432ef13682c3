//! `db` and its kin, and `incbin`.

use nom::Parser as _;
use nom::combinator::opt;
use nom::sequence::delimited;
use polyemu_diagnostics::Diagnostic;

use super::Parser;
use super::expression::sign;
use super::input::{Input, Parsed, comma, expected, fail, fault, kind};
use crate::nasm::lexer::{COMMA, Kind};
use crate::nasm::syntax::{Action, Binary, Item};
use crate::nasm::{float, literal};

fn ends_item(input: Input) -> bool {
    input.first().is_none_or(|token| matches!(token.kind, COMMA | Kind::Mark(b')')))
}

impl Parser<'_, '_> {
    /// data = item ("," item)*
    pub(super) fn data<'t>(&mut self, unit: u8, input: Input<'t>) -> Parsed<'t, Action> {
        let (input, items) = self.list(input, |parser, input| parser.item(unit, input))?;
        if !input.is_empty() {
            return expected("`,` or the end of the line", input);
        }
        Ok((input, Action::Data { unit, items }))
    }

    /// item = "?" | literal | expression ["dup" (item | ["%"] "(" data ")")]
    fn item<'t>(&mut self, unit: u8, input: Input<'t>) -> Parsed<'t, Item> {
        if let Ok((rest, _)) = kind(Kind::Mark(b'?'), "")(input) {
            return Ok((rest, Item::Unset));
        }
        if let (rest, Some(mut bytes)) = opt(|input| self.literal(unit, input)).parse(input)?
            && ends_item(rest)
        {
            bytes.resize(bytes.len().next_multiple_of(unit.into()), 0);
            return Ok((rest, Item::Bytes(bytes)));
        }
        let (input, value) = self.expression(input)?;
        if input.first().is_none_or(|it| self.context.names.lower_case_text(it.text) != "dup") {
            if unit > 8 {
                let message = format!("expected a float or a string for a unit of {unit} bytes");
                return fail(Diagnostic::error(value.span, message));
            }
            return Ok((input, Item::Value(value)));
        }
        let mut open =
            (opt(kind(Kind::Operator(Binary::Remainder), "")), kind(Kind::Mark(b'('), ""));
        let item = |parser: &mut Self, input| parser.nested(input, |it, rest| it.item(unit, rest));
        let (input, items) = match open.parse(&input[1..]) {
            Ok((input, _)) => {
                let (input, items) = self.list(input, item)?;
                (kind(Kind::Mark(b')'), "`)`")(input)?.0, items)
            }
            Err(_) => item(self, &input[1..]).map(|(input, item)| (input, vec![item]))?,
        };
        Ok((input, Item::Repeat(value, items)))
    }

    /// literal = string | ("__utf16__" | "__utf32__") "(" string ")" | packed_decimal | float
    fn literal<'t>(&self, unit: u8, input: Input<'t>) -> Parsed<'t, Vec<u8>> {
        if let Ok(parsed) = self.string(input) {
            return Ok(parsed);
        }
        let function = input.first().and_then(|token| self.special_name(token));
        if let Some(encoding) = function.and_then(|name| name.strip_prefix("utf")) {
            let [open, close] = [b'(', b')'].map(|mark| kind(Kind::Mark(mark), ""));
            let (rest, bytes) = delimited(open, |it| self.string(it), close).parse(&input[1..])?;
            let text = String::from_utf8_lossy(&bytes);
            let (units, characters) = (text.encode_utf16(), text.chars().map(u32::from));
            let bytes = match encoding {
                "16" | "16le" => units.flat_map(u16::to_le_bytes).collect(),
                "16be" => units.flat_map(u16::to_be_bytes).collect(),
                "32" | "32le" => characters.flat_map(u32::to_le_bytes).collect(),
                "32be" => characters.flat_map(u32::to_be_bytes).collect(),
                _ => return expected("a string", input),
            };
            return Ok((rest, bytes));
        }
        if let (10, ([number, rest @ ..], is_negative)) = (unit, sign(input)?)
            && let Some(bytes) =
                float::packed_decimal(self.context.names.text(number.text), is_negative)
        {
            return Ok((rest, bytes));
        }
        self.float(unit, input)
    }

    fn string<'t>(&self, input: Input<'t>) -> Parsed<'t, Vec<u8>> {
        let (input, token) = kind(Kind::String, "a name in quotes")(input)?;
        Ok((input, literal::string(self.context.names.text(token.text))))
    }

    /// incbin = string ["," skip ["," length]]
    pub(super) fn incbin<'t>(&mut self, input: Input<'t>) -> Parsed<'t, Action> {
        let (mut rest, name) = self.string(input)?;
        let bytes = self.context.load_binary(&name, input[0].span).map_err(fault)?;
        let mut bounds = vec![];
        while let (0 | 1, Ok((input, _))) = (bounds.len(), comma(rest)) {
            let bound;
            (rest, bound) = self.expression(input)?;
            bounds.push(bound);
        }
        Ok((rest, Action::IncBin(bytes, bounds.into())))
    }
}
