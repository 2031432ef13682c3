//! Instructions: prefixes, a mnemonic and operands.

use iced_x86::{Register, RoundingControl};
use polyemu_diagnostics::Diagnostic;

use super::Parser;
use super::input::{Input, Parsed, comma, expected, fail, kind, taken};
use crate::nasm::encode;
use crate::nasm::keywords::{self, Keyword, Modifier, Prefix};
use crate::nasm::lexer::{COLON, Kind, span_of, spell};
use crate::nasm::syntax::{
    Action, Binary, Brackets, Decorations, Encoding, Expression, Instruction, Node, Operand,
    Prefixes, Qualifiers,
};

const OPEN: Kind = Kind::Mark(b'[');
const PLUS: Node = Node::Binary(Binary::Add);

impl Parser<'_, '_> {
    /// instruction = prefix* mnemonic [part ("," part)*] | prefix+
    pub(super) fn instruction<'t>(&mut self, whole: Input<'t>) -> Parsed<'t, Action> {
        let (mut input, mut prefixes) = (whole, Prefixes::default());
        while let Some((rest, prefix)) = self.prefix(input) {
            add_prefix(&mut prefixes, prefix, input)?;
            input = rest;
            if input.is_empty() && prefixes.encoding.is_none() {
                let bytes = encode::prefix_bytes(prefixes);
                return Ok((input, Action::Bytes { bytes, is_code: true }));
            }
        }
        let Some(Keyword::Mnemonic(mnemonic)) = self.keyword(input) else {
            return expected("an instruction", input);
        };
        prefixes.is_bnd_by_default = self.state.is_default_bnd;
        let (encodings, decorations) = (self.state.encodings, Decorations::default());
        let (operands, span) = (Vec::with_capacity(3), span_of(whole));
        let mut instruction =
            Instruction { prefixes, mnemonic, operands, decorations, encodings, span };
        if let input @ [_, ..] = &input[1..] {
            let (rest, _) =
                self.list(input, |parser, input| parser.part(input, &mut instruction))?;
            if !rest.is_empty() {
                return expected("`,` or the end of the line", rest);
            }
        }
        self.rearrange(&mut instruction);
        Ok((&[], Action::Instruction(instruction.into())))
    }

    /// Gives what follows the prefix too.
    pub(super) fn prefix<'t>(&self, input: Input<'t>) -> Option<(Input<'t>, Prefix)> {
        if let Some((rest, text)) = self.braced(input) {
            return Encoding::named(&text).map(|encoding| (rest, Prefix::Encoding(encoding)));
        }
        let prefix = match self.keyword(input)? {
            Keyword::Prefix(prefix) => prefix,
            Keyword::Register(register) => keywords::segment_prefix(register)?,
            Keyword::Mnemonic(it) if input.len() > 1 && matches!(&*it.name, "wait" | "fwait") => {
                Prefix::Wait
            }
            _ => return None,
        };
        Some((&input[1..], prefix))
    }

    /// The lower-case text within the braces that `input` starts with, after what follows them.
    fn braced<'t>(&self, input: Input<'t>) -> Option<(Input<'t>, String)> {
        let (input, _) = kind(Kind::Mark(b'{'), "")(input).ok()?;
        let end = input.iter().position(|token| token.kind == Kind::Mark(b'}'))?;
        Some((&input[end + 1..], spell(&input[..end], &self.context.names).to_ascii_lowercase()))
    }

    /// part = "{" rounding "}" | operand ("{" (mask | "z" | "1to" count) "}")*
    fn part<'t>(&mut self, input: Input<'t>, instruction: &mut Instruction) -> Parsed<'t, ()> {
        let decorations = &mut instruction.decorations;
        if let Some((rest, text)) = self.braced(input) {
            decorations.rounding = Some(match &*text {
                _ if decorations.rounding.is_some() => return expected("an operand", input),
                "sae" => RoundingControl::None,
                "rn-sae" => RoundingControl::RoundToNearest,
                "rd-sae" => RoundingControl::RoundDown,
                "ru-sae" => RoundingControl::RoundUp,
                "rz-sae" => RoundingControl::RoundTowardZero,
                _ => {
                    return expected(
                        "`sae`, `rn-sae`, `rd-sae`, `ru-sae` or `rz-sae`",
                        &input[1..],
                    );
                }
            });
            return Ok((rest, ()));
        }
        let (mut input, operand) = self.operand(input, &mut instruction.prefixes)?;
        let is_first = instruction.operands.is_empty();
        while let Some((rest, text)) = self.braced(input) {
            let count = text.strip_prefix("1to").and_then(|count| count.parse().ok());
            match text.as_bytes() {
                &[b'k', number @ b'1'..=b'7'] if is_first && decorations.mask.is_none() => {
                    decorations.mask = Some(Register::K0 + u32::from(number - b'0'));
                }
                b"z" if is_first => decorations.is_zeroing = true,
                _ if count.is_some() && operand.brackets.is_some() => decorations.broadcast = count,
                _ if is_first => return expected("one of `k1` to `k7`, or `z`", &input[1..]),
                _ => return expected("a broadcast from memory, such as `1to16`", &input[1..]),
            }
            input = rest;
        }
        instruction.operands.push(operand);
        Ok((input, ()))
    }

    /// Two instructions let a part of their address stand outside the brackets.
    fn rearrange(&self, instruction: &mut Instruction) {
        let is_register = |node: &Node| matches!(node, Node::Register(_));
        let operands = &mut instruction.operands;
        match (&*instruction.mnemonic.name, &mut operands[..]) {
            ("lea", [_, address])
                if address.brackets.is_none()
                    && !address.expression.nodes.iter().any(is_register) =>
            {
                address.brackets = Some(self.default_brackets(&instruction.prefixes));
            }
            ("bndldx" | "bndstx", _) => {
                let is_index = |it: &Operand| {
                    it.brackets.is_none()
                        && matches!(it.expression.nodes[..], [Node::Register(it)] if it.is_gpr())
                };
                let index = operands.iter().position(is_index).map(|at| operands.remove(at));
                if let Some(Operand { brackets: Some(brackets), expression, .. }) =
                    operands.iter_mut().find(|it| it.brackets.is_some())
                {
                    (brackets.no_split, brackets.keeps_index) = (true, true);
                    index.into_iter().for_each(|index| add_index(expression, index.expression));
                }
            }
            _ => {}
        }
    }

    /// operand = qualifier* ["ptr"] [segment ":"] ([expression] brackets | expression)
    fn operand<'t>(&mut self, whole: Input<'t>, prefixes: &mut Prefixes) -> Parsed<'t, Operand> {
        let (input, qualifiers) = self.qualifiers(whole)?;
        let has_ptr = input.first().and_then(|token| self.special_name(token)) == Some("masm_ptr");
        let (input, has_segment) = self.segment(&input[has_ptr.into()..], prefixes)?;
        let (input, outside) = match input.first() {
            Some(token) if token.kind == OPEN => (input, None),
            _ => self.expression(input).map(|(input, it)| (input, Some(it)))?,
        };
        let has_brackets = input.first().is_some_and(|token| token.kind == OPEN);
        let (rest, brackets, expression) = match outside {
            Some(expression) if !has_brackets && (has_ptr || !has_segment) => {
                (input, has_ptr.then(|| self.default_brackets(prefixes)), expression)
            }
            _ => {
                let (rest, (brackets, mut expression)) = self.brackets(input, prefixes)?;
                if let Some(outside) = outside {
                    expression.nodes.insert_many(0, outside.nodes);
                    expression.nodes.push(PLUS);
                    expression.wrt = expression.wrt.or(outside.wrt);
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
            && let text @ ("ptr" | "offset") = self.word(input)
            && (next.kind == Kind::Word || (next.kind == OPEN && qualifiers.size.is_some()))
            && self.context.symbols.place(word.text).is_none()
        {
            let error = Diagnostic::error(word.span, format!("`{text}` is not a NASM keyword"));
            return fail(error.help(
                "leave it out: `[x]` is the memory at `x`, and `x` its address; or add `%use masm`",
            ));
        }
        Ok((input, qualifiers))
    }

    /// Takes `fs:` or the like, if it is there. MASM's `flat:` says nothing.
    fn segment<'t>(&self, input: Input<'t>, prefixes: &mut Prefixes) -> Parsed<'t, bool> {
        if input.get(1).is_none_or(|token| token.kind != COLON) {
            return Ok((input, false));
        }
        match self.prefix(input) {
            Some((_, prefix @ Prefix::Segment(_))) => {
                add_prefix(prefixes, prefix, input).map(|_| (&input[2..], true))
            }
            _ if self.special_name(&input[0]) == Some("masm_flat") => Ok((&input[2..], false)),
            _ => Ok((input, false)),
        }
    }

    /// `default rel` leaves `fs:` and `gs:` alone, since their addresses are offsets.
    fn default_brackets(&self, prefixes: &Prefixes) -> Brackets {
        let is_offset = matches!(prefixes.segment, Some(0x64 | 0x65));
        Brackets {
            is_relative: self.state.is_default_relative && !is_offset,
            ..Brackets::default()
        }
    }

    /// brackets = "[" (size | "rel" | "abs" | "nosplit" | "a32" | "a64" | segment ":")*
    ///            expression ["," index] "]"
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
        brackets.is_relative = is_relative.unwrap_or(self.default_brackets(prefixes).is_relative);
        let (mut input, mut expression) = match comma(input) {
            Ok((_, comma)) => (input, Expression::new(&[Node::Number(0)], comma.span)),
            Err(_) => self.expression(input)?,
        };
        if let Ok((rest, _)) = comma(input)
            && let Ok((rest @ [closer, ..], index)) = self.expression(rest)
            && closer.kind == Kind::Mark(b']')
        {
            add_index(&mut expression, index);
            (input, brackets.no_split) = (rest, true);
        }
        let (input, _) = kind(Kind::Mark(b']'), "`]`")(input)?;
        Ok((input, (brackets, expression)))
    }
}

fn add_index(address: &mut Expression, index: Expression) {
    address.nodes.extend(index.nodes);
    address.nodes.extend([Node::Number(1), Node::Binary(Binary::Multiply), PLUS]);
}

/// `input` starts with `prefix`.
fn add_prefix<'t>(prefixes: &mut Prefixes, prefix: Prefix, input: Input<'t>) -> Parsed<'t, ()> {
    if !prefixes.add(prefix) {
        return fail(Diagnostic::error(input[0].span, "this prefix contradicts an earlier one"));
    }
    Ok((input, ()))
}
