//! `db` and its kin, and `incbin`.

use nom::Parser as _;
use nom::branch::alt;
use nom::combinator::opt;
use nom::sequence::delimited;
use polyemu_diagnostics::Diagnostic;

use super::Parser;
use super::expression::sign;
use super::input::{Input, Parsed, comma, expected, fail, fault, kind};
use crate::nasm::float::FloatFormat;
use crate::nasm::keywords::Keyword;
use crate::nasm::lexer::{CLOSE, COMMA, Kind, OPEN};
use crate::nasm::syntax::{Action, Binary, Expression, Item, Node};
use crate::nasm::warnings::Class;
use crate::nasm::{float, literal};

fn ends_item(input: Input) -> bool {
    input.first().is_none_or(|token| matches!(token.kind, COMMA | CLOSE))
}

impl Parser<'_, '_> {
    /// data = unit [item ("," item)*]
    pub(super) fn data<'t>(&mut self, unit: u8, whole: Input<'t>) -> Parsed<'t, Action> {
        if let [word] = whole {
            self.context
                .warn(Class::EmptyData, Diagnostic::warning(word.span, "this line has no data"));
            return Ok((&[], Action::Data(vec![])));
        }
        let (input, items) =
            self.list(&whole[1..], |parser, input| parser.item(unit, false, input))?;
        if !input.is_empty() {
            return expected("`,` or the end of the line", input);
        }
        Ok((input, Action::Data(items)))
    }

    /// item = size item | ["%"] "(" item ("," item)* ")" | "?" | literal | expression ["dup" item]
    ///
    /// A parenthesis starts a list only after `%`, or if `expects_list`: after a size or `dup`.
    fn item<'t>(&mut self, unit: u8, expects_list: bool, input: Input<'t>) -> Parsed<'t, Item> {
        if let Some(Keyword::Size(unit)) = self.keyword(input) {
            return self.nested(&input[1..], |parser, input| parser.item(unit, true, input));
        }
        let percent = opt(kind(Kind::Operator(Binary::Remainder), ""));
        if let Ok((input, (percent, open))) = (percent, kind(OPEN, "")).parse(input)
            && (percent.is_some() || expects_list)
        {
            let item = |parser: &mut Self, input| {
                parser.nested(input, |it, rest| it.item(unit, false, rest))
            };
            let (input, items) = self.list(input, item)?;
            let once = Expression::new(&[Node::Number(1)], open.span);
            return Ok((kind(CLOSE, "`)`")(input)?.0, Item::Repeat(once, items)));
        }
        if let Ok((rest, _)) = kind(Kind::Mark(b'?'), "")(input) {
            return Ok((rest, Item::Unset(unit)));
        }
        if let (rest, Some(mut bytes)) = opt(|input| self.literal(unit, input)).parse(input)?
            && ends_item(rest)
        {
            bytes.resize(bytes.len().next_multiple_of(unit.into()), 0);
            return Ok((rest, Item::Bytes(bytes)));
        }
        let (input, value) = self.expression(input)?;
        if self.word(input) == "dup" {
            let (input, item) =
                self.nested(&input[1..], |parser, input| parser.item(unit, true, input))?;
            return Ok(match item {
                Item::Repeat(once, items) if matches!(once.nodes[..], [Node::Number(1)]) => {
                    (input, Item::Repeat(value, items))
                }
                item => (input, Item::Repeat(value, vec![item])),
            });
        }
        if unit > 8 {
            let message = format!("expected a float or a string for a unit of {unit} bytes");
            return fail(Diagnostic::error(value.span, message));
        }
        Ok((input, Item::Value(unit, value)))
    }

    /// literal = string | ("__utf16__" | "__utf32__") "(" string ")" | packed_decimal | float
    fn literal<'t>(&mut self, unit: u8, input: Input<'t>) -> Parsed<'t, Vec<u8>> {
        if let Ok(parsed) = self.string(input) {
            return Ok(parsed);
        }
        let function = input.first().and_then(|token| self.special_name(token));
        if let Some(encoding) = function.and_then(|name| name.strip_prefix("utf")) {
            let enclosed = delimited(kind(OPEN, ""), |it| self.string(it), kind(CLOSE, ""));
            let (rest, bytes) = alt((enclosed, |it| self.string(it))).parse(&input[1..])?;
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
            && let Some((bytes, is_cut)) = float::packed_decimal(self.word(&[*number]), is_negative)
        {
            if is_cut {
                let message = "packed decimal keeps only the last 18 digits";
                self.context.warn(Class::Other, Diagnostic::warning(number.span, message));
            }
            return Ok((rest, bytes));
        }
        self.float(FloatFormat::of_size(unit), input)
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
