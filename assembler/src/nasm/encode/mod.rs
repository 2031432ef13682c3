//! Chooses an instruction's encoding from iced-x86's opcode tables.
//!
//! `forms` turns each table row into the ways of writing it, with the help of `spelling` and
//! `dialect`, which hold all that is peculiar to NASM. `matching` finds the first form that suits the
//! operands. iced-x86 then encodes it with zeros for all numbers, and the caller fills in those fields.

mod address;
mod dialect;
mod explain;
mod forms;
mod matching;
mod spelling;

use iced_x86::{Encoder, Instruction, OpCodeOperandKind, OpKind, Register};
use polyemu_diagnostics::{Diagnostic, Span};
use smallvec::SmallVec;

use super::Result;
use super::context::Context;
use super::symbols::Place;
use super::syntax::{self, Prefixes, Qualifiers};
use super::value::Value;
use address::Address;
use forms::{Form, Pattern, Source};
pub use forms::{Mnemonic, is_served, mnemonics};
pub use matching::{reaches_short, sign_extend};

/// Bytes that hold a value.
#[derive(Clone, Copy)]
pub struct Field {
    /// From the start of the instruction.
    pub offset: usize,
    pub size: u8,
    pub role: Role,
    pub value: Value,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Signed or unsigned, as the program sees fit.
    Plain,
    /// Sign-extended to this many bytes.
    Extended(u8),
    /// The distance from the end of the instruction, for an address in brackets.
    Relative,
    /// The same for a jump or call.
    Branch,
}

pub struct Encoded {
    pub bytes: SmallVec<[u8; 16]>,
    pub fields: SmallVec<[Field; 2]>,
    /// Whether any operand may have another value in the next pass.
    pub may_change: bool,
    /// Whether the length stays the same even then.
    pub has_fixed_length: bool,
}

#[derive(Clone, Copy)]
enum Shape {
    Register(Register),
    Memory(Address),
    Immediate,
}

/// An operand, evaluated.
struct Argument {
    shape: Shape,
    /// The immediate, or the displacement.
    value: Value,
    qualifiers: Qualifiers,
    span: Span,
}

/// `place` is the instruction's own, which under `times` is not `$`.
pub fn encode(
    context: &mut Context,
    encoder: &mut Encoder,
    instruction: &syntax::Instruction,
    place: Place,
) -> Result<Encoded> {
    let mut arguments = SmallVec::<[Argument; 3]>::new();
    for operand in &instruction.operands {
        arguments.push(argument(context, operand)?);
    }
    if let (true, Some(_), [target]) =
        (context.has_long_jumps, instruction.mnemonic.near_length, &mut arguments[..])
    {
        target.qualifiers.is_strict = true;
    }
    let form = matching::choose(instruction, &arguments, place)?;
    let error = |message: String| Diagnostic::error(instruction.span, message);
    let length = encoder.encode(&build(form, &arguments), 0);
    let mut body = encoder.take_buffer();
    length.map_err(|cause| error(explain::refusal(&arguments, &cause)))?;
    let bytes = with_prefixes(&body, instruction.prefixes, form.code.op_code().fwait());
    let fields = fields(form, &arguments, encoder, bytes.len() - body.len());
    body.clear();
    encoder.set_buffer(body);

    let mut changing = arguments.iter().map(|it| it.value).filter(|value| value.may_change);
    let may_change = changing.clone().next().is_some();
    let has_fixed_length = instruction.mnemonic.near_length.is_none()
        && changing.all(|value| !value.is_unknown && value.number().is_none());
    Ok(Encoded { bytes, fields, may_change, has_fixed_length })
}

fn argument(context: &mut Context, operand: &syntax::Operand) -> Result<Argument> {
    let (value, registers) = context.address(&operand.expression)?;
    let shape = match (operand.brackets, &registers.multiples[..]) {
        (Some(brackets), _) => Shape::Memory(
            Address::new(&value, &registers, brackets)
                .map_err(|message| Diagnostic::error(operand.span, message))?,
        ),
        (None, []) => Shape::Immediate,
        (None, &[(register, 1)]) if value.number() == Some(0) => Shape::Register(register),
        (None, _) => {
            let error =
                Diagnostic::error(operand.span, "expected a register or a number, found both");
            return Err(error.help("only an address in brackets, as in `[rbx + 8]`, can add them"));
        }
    };
    if let (Shape::Register(register), Some(size)) = (shape, operand.qualifiers.size)
        && register.is_gpr()
        && register.size() != usize::from(size)
    {
        let message = "this size is ignored, since the register has another";
        context.report(Diagnostic::warning(operand.span, message));
    }
    Ok(Argument { shape, value, qualifiers: operand.qualifiers, span: operand.span })
}

fn build(form: &Form, arguments: &[Argument]) -> Instruction {
    use OpCodeOperandKind as Table;
    let mut instruction = Instruction::default();
    instruction.set_code(form.code);
    for ((slot, &source), &kind) in (0..).zip(&form.sources).zip(form.code.op_code().op_kinds()) {
        let shape = match source {
            Source::Written(index) => Some(arguments[index].shape),
            Source::Resized(index) => Some(match arguments[index].shape {
                Shape::Register(register) => Shape::Register(forms::resize(register, kind)),
                other => other,
            }),
            Source::Register(register) => Some(Shape::Register(register)),
            Source::Constant(_) | Source::Implied => None,
        };
        let op_kind = match (shape, kind) {
            (Some(Shape::Register(register)), _) => {
                instruction.set_op_register(slot, register);
                OpKind::Register
            }
            (Some(Shape::Memory(address)), _) => address.describe_in(&mut instruction),
            (_, Table::seg_rBX_al) => Address::TRANSLATION.describe_in(&mut instruction),
            (_, Table::seg_rSI) => OpKind::MemorySegRSI,
            (_, Table::seg_rDI) => OpKind::MemorySegRDI,
            (_, Table::es_rDI) => OpKind::MemoryESRDI,
            (_, Table::imm8_const_1) => {
                instruction.set_immediate8(1);
                OpKind::Immediate8
            }
            (_, Table::imm8) if let Source::Constant(number) = source => {
                instruction.set_immediate8(number);
                OpKind::Immediate8
            }
            (_, Table::imm8) if slot > 0 && is_immediate(instruction.op_kind(slot - 1)) => {
                OpKind::Immediate8_2nd
            }
            (_, Table::imm8) => OpKind::Immediate8,
            (_, Table::imm8sex16) => OpKind::Immediate8to16,
            (_, Table::imm8sex32) => OpKind::Immediate8to32,
            (_, Table::imm8sex64) => OpKind::Immediate8to64,
            (_, Table::imm16) => OpKind::Immediate16,
            (_, Table::imm32) => OpKind::Immediate32,
            (_, Table::imm32sex64) => OpKind::Immediate32to64,
            (_, Table::imm64) => OpKind::Immediate64,
            _ => OpKind::NearBranch64,
        };
        instruction.set_op_kind(slot, op_kind);
    }
    instruction
}

fn is_immediate(kind: OpKind) -> bool {
    matches!(kind, OpKind::Immediate8 | OpKind::Immediate16)
}

/// Where the last instruction that `encoder` made, moved by `shift` bytes, holds each value.
fn fields(
    form: &Form,
    arguments: &[Argument],
    encoder: &Encoder,
    shift: usize,
) -> SmallVec<[Field; 2]> {
    let offsets = encoder.get_constant_offsets();
    let mut immediates = [offsets.immediate_offset(), offsets.immediate_offset2()].into_iter();
    let field = |(pattern, argument): (&Pattern, &Argument)| {
        let (offset, size, role) = match (*pattern, argument.shape) {
            (_, Shape::Memory(address)) if offsets.has_displacement() => {
                let size = offsets.displacement_size() as u8;
                (offsets.displacement_offset(), size, address.role(form.code))
            }
            (Pattern::Immediate { size, extended, .. }, _) => {
                let role = if extended > size { Role::Extended(extended) } else { Role::Plain };
                (immediates.next()?, size, role)
            }
            (Pattern::Unsigned32, _) => (immediates.next()?, 4, Role::Plain),
            (Pattern::Target(size), _) => (immediates.next()?, size, Role::Branch),
            _ => return None,
        };
        Some(Field { offset: offset + shift, size, role, value: argument.value })
    };
    form.patterns.iter().zip(arguments).filter_map(field).collect()
}

/// Prefixes that stand alone on a line.
pub fn prefix_bytes(prefixes: Prefixes) -> SmallVec<[u8; 16]> {
    with_prefixes(&[], prefixes, false)
}

/// Adds the written prefixes in NASM's order, which is not that of iced-x86.
fn with_prefixes(body: &[u8], prefixes: Prefixes, starts_with_wait: bool) -> SmallVec<[u8; 16]> {
    const REX_W: u8 = 0x48;
    let (wait, mut body) = body.split_at(starts_with_wait.into());
    let mut bytes = SmallVec::from_slice(wait);
    bytes.extend(
        [prefixes.repeat, prefixes.lock.then_some(0xF0), prefixes.segment].into_iter().flatten(),
    );
    for (byte, is_written) in
        [(0x66, prefixes.operand_bits == Some(16)), (0x67, prefixes.address_bits == Some(32))]
    {
        let is_there = body.first() == Some(&byte);
        body = &body[is_there.into()..];
        if is_there || is_written {
            bytes.push(byte);
        }
    }
    if prefixes.operand_bits == Some(64) {
        while let [mandatory @ (0x66 | 0xF2 | 0xF3), rest @ ..] = body {
            bytes.push(*mandatory);
            body = rest;
        }
        let rex = body.first().copied().filter(|byte| byte & 0xF0 == 0x40);
        body = &body[rex.is_some().into()..];
        bytes.push(rex.unwrap_or(0) | REX_W);
    }
    bytes.extend_from_slice(body);
    bytes
}
