//! Puts values into the fields of instructions and data, or leaves them to the linker.

use polyemu_diagnostics::Diagnostic;
use polyemu_isa::object::RelocationKind;

use super::{Fixup, Layout};
use crate::nasm::Result;
use crate::nasm::context::Context;
use crate::nasm::encode::{Field, Role, sign_extend};
use crate::nasm::keywords::size_name;
use crate::nasm::symbols::Base;
use crate::nasm::syntax::Wrt;
use crate::nasm::warnings::Class;

/// As in NASM, a field of n bits takes -2^n to 2^n - 1, so that `and al, ~0x80` is fine.
fn fits_plain(number: i64, size: u8) -> bool {
    size >= 8 || matches!(number >> (8 * size), 0 | -1)
}

fn fits(number: i64, field: &Field) -> bool {
    match field.role {
        Role::Plain => fits_plain(number, field.size),
        Role::Extended(size) => {
            fits_plain(number, size) && sign_extend(number, size) == sign_extend(number, field.size)
        }
        Role::Relative | Role::Branch => sign_extend(number, field.size) == number,
    }
}

fn write(bytes: &mut [u8], field: &Field, number: i64) {
    let size = usize::from(field.size);
    bytes[field.offset..][..size].copy_from_slice(&number.to_le_bytes()[..size]);
}

fn out_of_range(number: i64, field: &Field) -> Diagnostic {
    let (bits, span) = (8 * u32::from(field.size), field.value.span);
    let (name, least) = (size_name(field.size.into()).unwrap_or("field"), -1i128 << (bits - 1));
    let range = |most| format!("{number} is out of range for a {name}; expected {least} to {most}");
    match field.role {
        Role::Branch if bits == 8 => Diagnostic::error(
            span,
            format!(
                "this short jump is out of range: the distance is {number}; expected -128 to 127"
            ),
        ),
        Role::Plain => Diagnostic::error(span, range(-2 * least - 1)),
        _ => Diagnostic::error(span, range(-least - 1)).help(
            "the processor sign-extends this value; `mov` can load any value into a register",
        ),
    }
}

impl Layout {
    /// Fills in `fields` if they are plain numbers that fit.
    pub(super) fn fill_constants(&self, bytes: &mut [u8], fields: &[Field]) -> bool {
        fields.iter().all(|field| {
            let is_absolute = matches!(field.role, Role::Plain | Role::Extended(_));
            let number = field.value.number().filter(|&it| is_absolute && fits(it, field));
            number.map(|number| write(bytes, field, number)).is_some()
        })
    }

    /// `bytes` are about to be placed.
    pub(super) fn fill(
        &mut self,
        context: &mut Context,
        bytes: &mut [u8],
        field: &Field,
    ) -> Result<()> {
        let (value, mut target) = (field.value, field.value.place);
        let offset = self.place.offset + field.offset as i64;
        let error = |message| Diagnostic::error(value.span, message);
        // From here on the value is `target`, less the field's own address if it is relative.
        let is_relative = match field.role {
            Role::Relative | Role::Branch if value.is_from_section => {
                return Err(error("expected a label, found a difference between sections"));
            }
            Role::Relative | Role::Branch => {
                target.offset = target.offset.wrapping_sub((bytes.len() - field.offset) as i64);
                true
            }
            _ if value.is_from_section => {
                target.offset = target.offset.wrapping_add(offset);
                true
            }
            _ => false,
        };
        let is_settled = match is_relative {
            true => target.base == self.place.base && value.wrt.is_none(),
            false => target.base == Base::None,
        };
        if is_settled {
            let number = target.offset.wrapping_sub(if is_relative { offset } else { 0 });
            write(bytes, field, number);
            match field.role {
                _ if fits(number, field) => {}
                Role::Branch if field.size == 1 => return Err(out_of_range(number, field)),
                _ => context.warn(Class::NumberOverflow, out_of_range(number, field)),
            }
            return Ok(());
        }
        // NASM would need `wrt ..plt` for a call to reach a shared library from a PIE.
        let is_strict = context.settings.is_strict;
        let may_need_plt =
            !is_strict && field.role == Role::Branch && matches!(target.base, Base::External(_));
        let kind = relocation_kind(field, is_relative, may_need_plt)
            .ok_or_else(|| error("this `wrt` does not suit its operand"))?;
        // A slot of the GOT belongs to a symbol, and a weak symbol may be replaced.
        if let Some(label) = value.label
            && (value.wrt.is_some_and(|wrt| wrt != Wrt::GotOff)
                || (context.symbols.entry(label).is_weak && !is_strict))
            && let Some(place) = context.symbols.place(label).filter(|it| it.base == target.base)
        {
            (target.base, target.offset) =
                (Base::External(label), target.offset.wrapping_sub(place.offset));
        }
        write(bytes, field, 0);
        let fixup = Fixup { offset: offset as u64, kind, base: target.base, addend: target.offset };
        self.sections[self.section as usize].fixups.push(fixup);
        Ok(())
    }
}

fn relocation_kind(field: &Field, is_relative: bool, may_need_plt: bool) -> Option<RelocationKind> {
    use RelocationKind::*;
    Some(match (field.value.wrt, is_relative, field.size) {
        (None | Some(Wrt::Sym), false, 1) => Absolute8,
        (None | Some(Wrt::Sym), false, 2) => Absolute16,
        (None | Some(Wrt::Sym), false, 4) if field.role == Role::Extended(8) => Absolute32Signed,
        (None | Some(Wrt::Sym), false, 4) => Absolute32,
        (None | Some(Wrt::Sym), false, 8) => Absolute64,
        (None, true, 1) => Relative8,
        (None, true, 2) => Relative16,
        (None, true, 4) if may_need_plt => Branch32,
        (None, true, 4) => Relative32,
        (None, true, 8) => Relative64,
        (Some(Wrt::Plt), true, 4) => Branch32,
        (Some(Wrt::Got | Wrt::GotPcRel), true, 4) => GotRelative32,
        (Some(Wrt::Got), false, 4) => GotSlot32,
        (Some(Wrt::Got), false, 8) => GotSlot64,
        (Some(Wrt::GotOff), false, 8) => FromGot64,
        (Some(Wrt::GotPc), _, 4) => ToGot32,
        (Some(Wrt::GotPc), _, 8) => ToGot64,
        (Some(Wrt::GotTpOff), true, 4) => GotThreadOffset32,
        _ => return None,
    })
}
