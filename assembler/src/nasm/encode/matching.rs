//! Finds the form that an instruction's operands ask for.

use iced_x86::{Code, Register};

use super::forms::{Form, Pattern, class};
use super::{Argument, Shape, dialect, explain};
use crate::nasm::Result;
use crate::nasm::keywords::Modifier;
use crate::nasm::symbols::Place;
use crate::nasm::syntax::Instruction;

/// Whether a two-byte jump at `from` can reach `target`.
pub fn reaches_short(from: Place, target: Place) -> bool {
    from.base == target.base
        && i8::try_from(target.offset.wrapping_sub(from.offset).wrapping_sub(2)).is_ok()
}

pub(super) fn choose(
    instruction: &Instruction,
    arguments: &[Argument],
    place: Place,
) -> Result<&'static Form> {
    let mnemonic = instruction.mnemonic;
    let short_jump = mnemonic.near_length.map(|_| place);
    let mut suitable = mnemonic.forms.iter().filter(|form| suits(form, arguments, short_jump));
    let Some(first) = suitable.next() else {
        return Err(explain::mismatch(instruction, arguments));
    };
    let is_unsized =
        |it: &&Argument| matches!(it.shape, Shape::Memory(_)) && it.qualifiers.size.is_none();
    let Some(memory) = arguments.iter().find(is_unsized) else { return Ok(first) };

    // In `mov [x], word 5`, the number gives the size.
    let immediate = arguments.iter().find(|it| matches!(it.shape, Shape::Immediate));
    let given = immediate.and_then(|it| it.qualifiers.size).map(usize::from);
    let mut all = std::iter::once(first).chain(suitable);
    if let Some(size) = given.or(dialect::usual_memory_size(first.code))
        && let Some(form) = all.clone().find(|form| form.memory_size() == size)
    {
        return Ok(form);
    }
    if all.clone().all(|form| form.memory_size() == first.memory_size()) {
        return Ok(first);
    }
    Err(explain::unsized_memory(memory, &mut all))
}

/// `short_jump` is the instruction's place, if it is a jump whose length we choose.
pub(super) fn suits(form: &Form, arguments: &[Argument], short_jump: Option<Place>) -> bool {
    let fits = |(&pattern, argument): (&Pattern, &Argument)| {
        let is_to = argument.qualifiers.modifier == Some(Modifier::To);
        match (argument.shape, pattern) {
            (Shape::Register(register), Pattern::ToFloat) => is_to && register.is_st(),
            _ if is_to => false,
            (Shape::Register(register), _) => suits_register(pattern, register),
            (Shape::Memory(address), _) => {
                let vector = class(address.index).filter(|_| address.index.is_vector_register());
                let has_shape = match pattern {
                    Pattern::Memory | Pattern::RegisterOrMemory(_) => {
                        vector.is_none() && !address.is_wide
                    }
                    Pattern::Gather(wanted) => vector == Some(wanted),
                    Pattern::WideAddress => address.is_wide,
                    _ => false,
                };
                has_shape && suits_memory(form, argument)
            }
            (Shape::Immediate, Pattern::Target(size)) => suits_target(size, argument, short_jump),
            (Shape::Immediate, _) => suits_immediate(form.code, pattern, argument),
        }
    };
    // The short encoding of `xchg eax, eax` is `nop`, which would not clear the upper half of `rax`.
    let is_eax = |it: &Argument| matches!(it.shape, Shape::Register(Register::EAX));
    form.patterns.len() == arguments.len()
        && form.patterns.iter().zip(arguments).all(fits)
        && !(form.code == Code::Xchg_r32_EAX && arguments.iter().all(is_eax))
}

fn suits_register(pattern: Pattern, register: Register) -> bool {
    match pattern {
        Pattern::Register(wanted) | Pattern::RegisterOrMemory(wanted) => {
            class(register) == Some(wanted)
        }
        Pattern::Exactly(wanted) => register == wanted,
        _ => false,
    }
}

fn suits_memory(form: &Form, argument: &Argument) -> bool {
    let has_size = |size| {
        let size = usize::from(size);
        form.memory_size() == 0
            || dialect::written_memory_size(form.code).unwrap_or(form.memory_size()) == size
    };
    dialect::is_far(form.code) == (argument.qualifiers.modifier == Some(Modifier::Far))
        && argument.qualifiers.size.is_none_or(has_size)
}

fn suits_target(size: u8, argument: &Argument, short_jump: Option<Place>) -> bool {
    let (qualifiers, value) = (argument.qualifiers, argument.value);
    match (qualifiers.modifier, qualifiers.size) {
        (Some(Modifier::Short), _) | (None, Some(1)) => size == 1,
        (Some(Modifier::Near), _) | (None, Some(4 | 8)) => size == 4,
        // The first pass hopes that every jump ahead is short.
        (None, None) => short_jump.filter(|_| size == 1).is_none_or(|from| {
            !qualifiers.is_strict
                && (value.is_unknown || (value.wrt.is_none() && reaches_short(from, value.place)))
        }),
        _ => false,
    }
}

fn suits_immediate(code: Code, pattern: Pattern, argument: &Argument) -> bool {
    let (qualifiers, value) = (argument.qualifiers, argument.value);
    let is_known_to = |fit: &dyn Fn(i64) -> bool| {
        !qualifiers.is_strict && (value.is_unknown || value.number().is_some_and(fit))
    };
    match (pattern, qualifiers.size) {
        _ if qualifiers.modifier.is_some() => false,
        (Pattern::One, None) => value.is_unknown || value.number() == Some(1),
        (Pattern::Unsigned32, None | Some(8)) => is_known_to(&|it| u32::try_from(it).is_ok()),
        (Pattern::Immediate { size, .. }, Some(written)) if written == size => true,
        (_, Some(4)) if code == Code::Imul_r64_rm64_imm8 => false,
        (Pattern::Immediate { size, extended, is_shortcut }, written) => {
            let is_operation_size = |it| it == extended || (it, extended) == (4, 8);
            let fits = |number| sign_extend(number, extended) == sign_extend(number, size);
            written.is_none_or(is_operation_size) && (!is_shortcut || is_known_to(&fits))
        }
        _ => false,
    }
}

pub fn sign_extend(number: i64, bytes: u8) -> i64 {
    let unused = 64 - 8 * u32::from(bytes);
    number << unused >> unused
}
