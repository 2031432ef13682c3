//! Instructions: prefixes, a mnemonic and operands.

use polyemu_diagnostics::Diagnostic;

use super::Parser;
use super::input::{Input, Parsed, expected, fail, kind, taken};
use crate::nasm::encode;
use crate::nasm::keywords::{self, Keyword, Modifier, Prefix};
use crate::nasm::lexer::{COLON, Kind, span_of};
use crate::nasm::syntax::{
    Action, Binary, Brackets, Expression, Instruction, Node, Operand, Prefixes, Qualifiers,
};

const OPEN: Kind = Kind::Mark(b'[');

impl Parser<'_, '_> {
    /// instruction = prefix* mnemonic [operand ("," operand)*] | prefix+
    pub(super) fn instruction<'t>(&mut self, whole: Input<'t>) -> Parsed<'t, Action> {
        let (mut input, mut prefixes) = (whole, Prefixes::default());
        while let Some(prefix) = self.prefix(input) {
            (input, ()) = add_prefix(&mut prefixes, prefix, input)?;
            if input.is_empty() {
                let bytes = encode::prefix_bytes(prefixes);
                return Ok((input, Action::Bytes { bytes, is_code: true }));
            }
        }
        let Some(Keyword::Mnemonic(mnemonic)) = self.keyword(input) else {
            return expected("an instruction", input);
        };
        let (rest, operands) = match &input[1..] {
            [] => (&input[1..], vec![]),
            input => self.list(input, |parser, input| parser.operand(input, &mut prefixes))?,
        };
        if !rest.is_empty() {
            return expected("`,` or the end of the line", rest);
        }
        let instruction = Instruction { prefixes, mnemonic, operands, span: span_of(whole) };
        Ok((rest, Action::Instruction(instruction.into())))
    }

    pub(super) fn prefix(&self, input: Input) -> Option<Prefix> {
        match self.keyword(input)? {
            Keyword::Prefix(prefix) => Some(prefix),
            Keyword::Register(register) => keywords::segment_prefix(register),
            _ => None,
        }
    }

    /// operand = qualifier* ([segment ":"] [expression] brackets | expression)
    fn operand<'t>(&mut self, whole: Input<'t>, prefixes: &mut Prefixes) -> Parsed<'t, Operand> {
        let (input, qualifiers) = self.qualifiers(whole)?;
        let (input, has_segment) = self.segment(input, prefixes)?;
        let (input, outside) = match input.first() {
            Some(token) if token.kind == OPEN => (input, None),
            _ => self.expression(input).map(|(input, it)| (input, Some(it)))?,
        };
        let (rest, brackets, expression) = match outside {
            Some(expression) if !has_segment && input.first().is_none_or(|it| it.kind != OPEN) => {
                (input, None, expression)
            }
            _ => {
                let (rest, (brackets, mut expression)) = self.brackets(input, prefixes)?;
                if let Some(outside) = outside {
                    expression.nodes.insert_many(0, outside.nodes);
                    expression.nodes.push(Node::Binary(Binary::Add));
                }
                (rest, Some(brackets), expression)
            }
        };
        Ok((rest, Operand { qualifiers, brackets, expression, span: taken(whole, rest) }))
    }

    /// qualifier = size | "strict" | "short" | "near" | "far" | "to"
    fn qualifiers<'t>(&self, mut input: Input<'t>) -> Parsed<'t, Qualifiers> {
        use Modifier::*;
        let mut qualifiers = Qualifiers::default();
        loop {
            match self.keyword(input) {
                Some(Keyword::Size(size)) => qualifiers.size = qualifiers.size.or(Some(size)),
                Some(Keyword::Modifier(Strict)) => qualifiers.is_strict = true,
                Some(Keyword::Modifier(modifier @ (Short | Near | Far | To))) => {
                    qualifiers.modifier = Some(modifier);
                }
                _ => break,
            }
            input = &input[1..];
        }
        if let [word, next, ..] = input
            && let text @ ("ptr" | "offset") = self.context.names.lower_case_text(word.text)
            && (next.kind == Kind::Word || (next.kind == OPEN && qualifiers.size.is_some()))
        {
            let error = Diagnostic::error(word.span, format!("`{text}` is not a NASM keyword"));
            return fail(
                error.help("leave it out: `[x]` is the memory at `x`, and `x` its address"),
            );
        }
        Ok((input, qualifiers))
    }

    /// Takes `fs:` or the like, if it is there.
    fn segment<'t>(&self, input: Input<'t>, prefixes: &mut Prefixes) -> Parsed<'t, bool> {
        match (input.get(1).map(|token| token.kind), self.prefix(input)) {
            (Some(COLON), Some(prefix @ Prefix::Segment(_))) => {
                add_prefix(prefixes, prefix, input).map(|(rest, ())| (&rest[1..], true))
            }
            _ => Ok((input, false)),
        }
    }

    /// brackets = "[" (size | "rel" | "abs" | "nosplit" | "a32" | "a64" | segment ":")*
    ///            expression "]"
    fn brackets<'t>(
        &mut self,
        input: Input<'t>,
        prefixes: &mut Prefixes,
    ) -> Parsed<'t, (Brackets, Expression)> {
        let (mut input, _) = kind(OPEN, "`[`")(input)?;
        let (mut brackets, mut is_relative) = (Brackets::default(), None);
        loop {
            (input, _) = self.segment(input, prefixes)?;
            match self.keyword(input) {
                Some(Keyword::Size(size)) => brackets.displacement_size = Some(size),
                Some(Keyword::Modifier(Modifier::Rel)) => is_relative = Some(true),
                Some(Keyword::Modifier(Modifier::Abs)) => is_relative = Some(false),
                Some(Keyword::Modifier(Modifier::NoSplit)) => brackets.no_split = true,
                Some(Keyword::Prefix(prefix @ Prefix::AddressBits(_))) => {
                    add_prefix(prefixes, prefix, input)?;
                }
                _ => break,
            }
            input = &input[1..];
        }
        // `default rel` leaves `fs:` and `gs:` alone, since their addresses are offsets.
        let is_offset = matches!(prefixes.segment, Some(0x64 | 0x65));
        brackets.is_relative = is_relative.unwrap_or(self.state.is_default_relative && !is_offset);
        let (input, expression) = self.expression(input)?;
        let (input, _) = kind(Kind::Mark(b']'), "`]`")(input)?;
        Ok((input, (brackets, expression)))
    }
}

/// Takes the first token, which is `prefix`.
fn add_prefix<'t>(prefixes: &mut Prefixes, prefix: Prefix, input: Input<'t>) -> Parsed<'t, ()> {
    if !prefixes.add(prefix) {
        return fail(Diagnostic::error(input[0].span, "this prefix contradicts an earlier one"));
    }
    Ok((&input[1..], ()))
}
