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
mod prefixes;
mod sizes;
mod spelling;

use iced_x86::{
    Encoder, EncodingKind, Instruction, OpCodeOperandKind, OpKind, Register, RoundingControl,
};
use polyemu_diagnostics::{Diagnostic, Span};
use smallvec::SmallVec;

use super::context::Context;
use super::symbols::Place;
use super::syntax::{self, Decorations, Encoding, Qualifiers};
use super::value::Value;
use super::warnings::Class;
use super::{Optimisation, Result};
use address::Address;
use forms::{Form, Pattern, Source};
pub use forms::{Mnemonic, is_recent, is_served, mnemonics};
use matching::Request;
pub use matching::{reaches_short, sign_extend};
pub use prefixes::prefix_bytes;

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
        arguments.push(argument(context, operand, instruction.prefixes.address_bits == Some(32))?);
    }
    let optimisation = match instruction.mnemonic.near_length {
        Some(_) if context.has_long_jumps => Optimisation::Minimal,
        _ => context.settings.optimisation,
    };
    let form = Request { instruction, arguments: &arguments, place, optimisation }.choose()?;
    let (info, decorations) = (form.code.op_code(), instruction.decorations);
    let unit = form
        .is_evex()
        .then(|| address::displacement_unit(form.code, decorations.broadcast.is_some()));
    let error = |message: String| Diagnostic::error(instruction.span, message);
    encoder.set_prevent_vex2(instruction.prefixes.encoding == Some(Encoding::Vex3));
    let length = encoder.encode(&build(form, &arguments, decorations, unit)?, 0);
    let mut body = encoder.take_buffer();
    length.map_err(|cause| error(explain::refusal(&arguments, &cause)))?;
    explain::check_encoding(instruction, &arguments, &body).map_err(error)?;
    prefixes::review(context, instruction, info);
    // iced-x86 1.22 leaves the REX prefix out of 3DNow! instructions.
    let rex_bits = match (info.encoding(), arguments.last()) {
        (EncodingKind::D3NOW, Some(Argument { shape: Shape::Memory(it), .. })) => it.rex_bits(),
        _ => 0,
    };
    let bytes = prefixes::with_prefixes(&body, instruction.prefixes, info, rex_bits);
    let fields =
        fields(form, &arguments, encoder, unit, bytes.len() as isize - body.len() as isize);
    body.clear();
    encoder.set_buffer(body);

    let mut changing = arguments.iter().map(|it| it.value).filter(|value| value.may_change);
    let may_change = changing.clone().next().is_some();
    let has_fixed_length = instruction.mnemonic.near_length.is_none()
        && changing.all(|value| !value.is_unknown && !value.is_guess && value.number().is_none());
    Ok(Encoded { bytes, fields, may_change, has_fixed_length })
}

fn argument(context: &mut Context, operand: &syntax::Operand, has_a32: bool) -> Result<Argument> {
    let (value, registers) = context.address(&operand.expression)?;
    let shape = match (operand.brackets, &registers.multiples[..]) {
        (Some(brackets), _) => Shape::Memory(
            Address::new(&value, &registers, brackets, has_a32)
                .map_err(|message| Diagnostic::error(operand.span, message))?,
        ),
        (None, []) => Shape::Immediate,
        (None, &[(register, 1)])
            if value.number().is_some_and(|it| it == 0 || !register.is_gpr()) =>
        {
            Shape::Register(register)
        }
        (None, _) => {
            let error =
                Diagnostic::error(operand.span, "expected a register or a number, found both");
            return Err(error.help("only an address in brackets, as in `[rbx + 8]`, can add them"));
        }
    };
    let argument = Argument { shape, value, qualifiers: operand.qualifiers, span: operand.span };
    if let Some((class, message)) = doubt(operand, &argument, registers.multiples.is_empty())
        && (context.is_final || !value.may_change)
    {
        context.warn(class, Diagnostic::warning(operand.span, message));
    }
    Ok(argument)
}

/// What is written in an operand and has no effect.
fn doubt(
    operand: &syntax::Operand,
    argument: &Argument,
    is_absolute: bool,
) -> Option<(Class, &'static str)> {
    let number = argument.value.number();
    Some(match (argument.shape, operand.qualifiers.size, operand.brackets) {
        (Shape::Register(it), Some(size), _) if it.is_gpr() && it.size() != usize::from(size) => {
            (Class::RegisterSize, "this size is ignored, since the register has another")
        }
        (.., Some(it)) if is_absolute && it.displacement_size == Some(1) => {
            (Class::DisplacementSize, "an address without registers has no `byte` form")
        }
        (.., Some(it))
            if is_absolute
                && it.is_relative
                && number.is_some()
                && it.displacement_size != Some(8) =>
        {
            (Class::AbsoluteAddress, "a plain number cannot be relative to `rip`")
        }
        (.., Some(_)) if !is_absolute && number.is_some_and(|it| it != 0 && it as i32 == 0) => {
            (Class::NumberOverflow, "a displacement has 32 bits, so this one is 0")
        }
        _ => return None,
    })
}

fn build(
    form: &Form,
    arguments: &[Argument],
    decorations: Decorations,
    unit: Option<i32>,
) -> Result<Instruction> {
    use OpCodeOperandKind as Table;
    let mut instruction = Instruction::default();
    instruction.set_code(form.code);
    instruction.set_op_mask(decorations.mask.unwrap_or_default());
    instruction.set_zeroing_masking(decorations.is_zeroing);
    instruction.set_is_broadcast(decorations.broadcast.is_some());
    instruction.set_rounding_control(decorations.rounding.unwrap_or_default());
    instruction.set_suppress_all_exceptions(decorations.rounding == Some(RoundingControl::None));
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
            (Some(Shape::Memory(address)), _) => address.describe_in(&mut instruction, unit),
            (_, Table::seg_rBX_al) => Address::TRANSLATION.describe_in(&mut instruction, None),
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
            (_, Table::imm4_m2z) if let Source::Written(index) = source => {
                let Argument { value, span, .. } = arguments[index];
                let number = value
                    .number()
                    .or(value.is_unknown.then_some(0))
                    .filter(|it| (0..16).contains(it));
                instruction.set_immediate8(
                    number.ok_or_else(|| Diagnostic::error(span, "expected 0 to 15"))? as u8,
                );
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
    Ok(instruction)
}

fn is_immediate(kind: OpKind) -> bool {
    matches!(kind, OpKind::Immediate8 | OpKind::Immediate16)
}

/// Where the last instruction that `encoder` made, moved by `shift` bytes, holds each value.
fn fields(
    form: &Form,
    arguments: &[Argument],
    encoder: &Encoder,
    unit: Option<i32>,
    shift: isize,
) -> SmallVec<[Field; 2]> {
    let offsets = encoder.get_constant_offsets();
    let mut immediates = [offsets.immediate_offset(), offsets.immediate_offset2()].into_iter();
    let field = |(pattern, argument): (&Pattern, &Argument)| {
        let mut value = argument.value;
        let (offset, size, role) = match (*pattern, argument.shape) {
            (_, Shape::Memory(address)) if offsets.has_displacement() => {
                let size = offsets.displacement_size() as u8;
                if let (1, Some(unit)) = (size, unit) {
                    value.place.offset = (value.place.offset as i32 / unit).into();
                }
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
        Some(Field { offset: offset.wrapping_add_signed(shift), size, role, value })
    };
    form.patterns.iter().zip(arguments).filter_map(field).collect()
}
