//! Finds the form that an instruction's operands ask for.

use iced_x86::{Code, EncodingKind, Register, RoundingControl};
use polyemu_isa::encoding::has_late_vex;

use super::forms::{Form, Pattern, Source, class, needs_evex};
use super::{Argument, Shape, explain, prefixes, sizes};
use crate::nasm::keywords::Modifier;
use crate::nasm::symbols::Place;
use crate::nasm::syntax::{Decorations, Encoding, Instruction};
use crate::nasm::{Optimisation, Result};

/// An instruction with its operands evaluated.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub instruction: &'a Instruction,
    pub arguments: &'a [Argument],
    pub place: Place,
    pub optimisation: Optimisation,
}

/// Whether a two-byte jump at `from` can reach `target`.
pub fn reaches_short(from: Place, target: Place) -> bool {
    from.base == target.base
        && i8::try_from(target.offset.wrapping_sub(from.offset).wrapping_sub(2)).is_ok()
}

impl Request<'_> {
    pub fn choose(self) -> Result<&'static Form> {
        let suits = |form: &&Form| {
            self.suits_operands(form) && self.suits_encoding(form) && self.suits_decorations(form)
        };
        let mut suitable = self.instruction.mnemonic.forms.iter().filter(suits);
        let Some(first) = suitable.next() else { return Err(explain::mismatch(self)) };
        let is_unsized =
            |it: &&Argument| matches!(it.shape, Shape::Memory(_)) && it.qualifiers.size.is_none();
        let Some(memory) = self.arguments.iter().find(is_unsized) else { return Ok(first) };

        // In `mov [x], word 5`, the number gives the size.
        let immediate = self.arguments.iter().find(|it| matches!(it.shape, Shape::Immediate));
        let given = immediate.and_then(|it| it.qualifiers.size).map(usize::from);
        let mut all =
            std::iter::once(first).chain(suitable.filter(|it| it.is_evex() == first.is_evex()));
        if let Some(size) = given.or(sizes::usual_memory_size(first.code))
            && let Some(form) = all.clone().find(|form| form.memory_size() == size)
        {
            return Ok(form);
        }
        if all.clone().all(|form| form.memory_size() == first.memory_size()) {
            return Ok(first);
        }
        Err(explain::unsized_memory(memory, &mut all))
    }

    pub fn suits_encoding(self, form: &Form) -> bool {
        let (written, cpu) = (self.instruction.prefixes.encoding, self.instruction.encodings);
        match (form.code.encoding(), written) {
            (EncodingKind::EVEX, _) => written.map_or(!cpu.shuns_evex, |it| it == Encoding::Evex),
            (EncodingKind::VEX | EncodingKind::XOP, Some(it)) => {
                !matches!(it, Encoding::Rex | Encoding::Evex)
            }
            (EncodingKind::VEX | EncodingKind::XOP, None) => {
                let is_late = has_late_vex(form.code.mnemonic());
                !cpu.shuns_vex && (!is_late || cpu.takes_late_vex || cpu.shuns_evex)
            }
            _ => matches!(written, None | Some(Encoding::Rex)),
        }
    }

    pub fn suits_decorations(self, form: &Form) -> bool {
        self.instruction.decorations == Decorations::default()
            || self.unsuitable_decoration(form).is_none()
    }

    /// Why `form` cannot have what stands in braces, if so.
    pub fn unsuitable_decoration(self, form: &Form) -> Option<&'static str> {
        let (decorations, info) = (self.instruction.decorations, form.code.op_code());
        let is_memory = |argument: &Argument| matches!(argument.shape, Shape::Memory(_));
        let can_round = |rounding| match rounding {
            RoundingControl::None => info.can_suppress_all_exceptions(),
            _ => info.can_use_rounding_control(),
        };
        let fills =
            |count| usize::from(count) * info.broadcast_memory_size().size() == form.memory_size();
        let faults = [
            (decorations.mask.is_some() && !info.can_use_op_mask_register(), "takes no mask"),
            (decorations.is_zeroing && !info.can_use_zeroing_masking(), "cannot zero with `{z}`"),
            (decorations.broadcast.is_some() && !info.can_broadcast(), "cannot broadcast"),
            (!decorations.broadcast.is_none_or(fills), "broadcasts to another number of elements"),
            (!decorations.rounding.is_none_or(can_round), "does not take this rounding"),
            (
                decorations.rounding.is_some() && self.arguments.iter().any(is_memory),
                "can round only between registers",
            ),
        ];
        faults.iter().find(|fault| fault.0).map(|fault| fault.1)
    }

    pub fn suits_operands(self, form: &Form) -> bool {
        // The short encoding of `xchg eax, eax` is `nop`, which would not clear the upper half of `rax`.
        let is_eax = |it: &Argument| matches!(it.shape, Shape::Register(Register::EAX));
        form.patterns.len() == self.arguments.len()
            && form
                .patterns
                .iter()
                .zip(self.arguments)
                .all(|(&pattern, it)| self.suits(form, pattern, it))
            && !(form.code == Code::Xchg_r32_EAX && self.arguments.iter().all(is_eax))
            && (form.stated_size.is_none() || form.stated_size == self.stated_size())
    }

    /// The size of a mask instruction, by a keyword or else by a general register.
    fn stated_size(self) -> Option<u8> {
        let joins_halves = self.instruction.mnemonic.name == "kunpck";
        let by_keyword = |(index, it): (usize, &Argument)| {
            Some(it.qualifiers.size? << u8::from(joins_halves && index > 0))
        };
        let by_register = |it: &Argument| match it.shape {
            Shape::Register(register) if register.is_gpr() => Some(register.size() as u8),
            _ => None,
        };
        let registers = self.arguments.iter().filter(|it| !matches!(it.shape, Shape::Immediate));
        registers
            .clone()
            .enumerate()
            .find_map(by_keyword)
            .or_else(|| registers.clone().find_map(by_register))
    }

    fn suits(self, form: &Form, pattern: Pattern, argument: &Argument) -> bool {
        let is_to = argument.qualifiers.modifier == Some(Modifier::To);
        let can_name = |register| !needs_evex(register) || form.is_evex();
        match (argument.shape, pattern) {
            (Shape::Register(register), Pattern::ToFloat) => is_to && register.is_st(),
            _ if is_to => false,
            // Taken for a wider register, `ah` would become `al` or `spl`.
            (Shape::Register(Register::AH | Register::BH | Register::CH | Register::DH), _)
                if form.sources.iter().any(|it| matches!(it, Source::Resized(_))) =>
            {
                false
            }
            (Shape::Register(register), _) => {
                suits_register(pattern, register, argument.value.place.offset) && can_name(register)
            }
            (Shape::Memory(address), _) => {
                let vector = class(address.index).filter(|_| address.index.is_vector_register());
                let has_shape = match pattern {
                    Pattern::Memory | Pattern::RegisterOrMemory(_) => vector.is_none(),
                    Pattern::Gather(wanted) => vector == Some(wanted) && can_name(address.index),
                    Pattern::WideAddress => address.prefers_offset,
                    _ => false,
                };
                has_shape && self.suits_memory(form, argument)
            }
            (Shape::Immediate, Pattern::Target(size)) => {
                self.suits_target(form.code, size, argument)
            }
            (Shape::Immediate, _) => self.suits_immediate(form.code, pattern, argument),
        }
    }

    fn suits_memory(self, form: &Form, argument: &Argument) -> bool {
        let has_size = |size: u8| match self.instruction.decorations.broadcast {
            Some(_) => form.code.op_code().broadcast_memory_size().size() == usize::from(size),
            None => sizes::takes_memory_size(form.code, size.into()),
        };
        sizes::is_far(form.code) == (argument.qualifiers.modifier == Some(Modifier::Far))
            && argument.qualifiers.size.is_none_or(has_size)
    }

    fn suits_target(self, code: Code, size: u8, argument: &Argument) -> bool {
        let (qualifiers, value) = (argument.qualifiers, argument.value);
        match (qualifiers.modifier, qualifiers.size) {
            (Some(Modifier::Short), _) | (None, Some(1)) => size == 1,
            (Some(Modifier::Near), _) | (None, Some(4 | 8)) => size == 4,
            (None, None) if size == 1 && self.instruction.mnemonic.near_length.is_some() => {
                let may_be_short = match self.optimisation {
                    Optimisation::None => code.is_jcc_short(),
                    level => level == Optimisation::Full,
                };
                let prefixes = prefixes::short_jump_prefixes(self.instruction.prefixes, code);
                let from =
                    Place { offset: self.place.offset.wrapping_add(prefixes as i64), ..self.place };
                // The first pass hopes that every jump ahead is short.
                let reaches =
                    value.is_unknown || (value.wrt.is_none() && reaches_short(from, value.place));
                may_be_short && !qualifiers.is_strict && reaches
            }
            (modifier, size) => (modifier, size) == (None, None),
        }
    }

    fn suits_immediate(self, code: Code, pattern: Pattern, argument: &Argument) -> bool {
        let (qualifiers, value) = (argument.qualifiers, argument.value);
        let is_known_to = |level, fit: &dyn Fn(i64) -> bool| {
            !qualifiers.is_strict
                && self.optimisation >= level
                && (value.is_unknown || value.number().is_some_and(fit))
        };
        match (pattern, qualifiers.size) {
            _ if qualifiers.modifier.is_some() => false,
            (Pattern::Nibble, None | Some(1)) => true,
            (Pattern::One, None) => {
                value.number() == Some(1) || is_known_to(Optimisation::Minimal, &|_| false)
            }
            (Pattern::Unsigned32, None | Some(8)) => {
                is_known_to(Optimisation::Full, &|it| u32::try_from(it).is_ok())
            }
            (Pattern::Immediate { size, .. }, Some(written)) if written == size => true,
            (_, Some(4)) if code == Code::Imul_r64_rm64_imm8 => false,
            (Pattern::Immediate { size, extended, is_shortcut }, written) => {
                let is_operation_size = |it| it == extended || (it, extended) == (4, 8);
                // The longer form of a byte has no more than 32 bits either.
                let (level, kept) = if size == 1 {
                    (Optimisation::Minimal, extended.min(4))
                } else {
                    (Optimisation::Full, 8)
                };
                let fits = |number| sign_extend(number, kept) == sign_extend(number, size);
                written.is_none_or(is_operation_size) && (!is_shortcut || is_known_to(level, &fits))
            }
            _ => false,
        }
    }
}

/// `added` is the 3 of `zmm4+3`.
fn suits_register(pattern: Pattern, register: Register, added: i64) -> bool {
    match pattern {
        Pattern::Registers(wanted, count) => {
            class(register) == Some(wanted) && [1, count.into()].contains(&added.wrapping_add(1))
        }
        _ if added != 0 => false,
        Pattern::Register(wanted) | Pattern::RegisterOrMemory(wanted) => {
            class(register) == Some(wanted)
        }
        Pattern::Exactly(wanted) => register == wanted,
        _ => false,
    }
}

pub fn sign_extend(number: i64, bytes: u8) -> i64 {
    let unused = 64 - 8 * u32::from(bytes);
    number << unused >> unused
}
