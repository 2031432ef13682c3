//! Places instructions, and bytes in general.

use polyemu_diagnostics::{Diagnostic, Span};

use super::{Layout, Length};
use crate::nasm::context::Context;
use crate::nasm::encode::{self, Field};
use crate::nasm::limits::{MAX_OUTPUT, MAX_RESERVED};
use crate::nasm::names::Name;
use crate::nasm::syntax::{Action, Instruction, Node};
use crate::nasm::warnings::Class;
use crate::nasm::{Optimisation, Result};

impl Layout {
    /// `action` is an instruction, and becomes its bytes if they cannot change.
    pub(super) fn instruction(
        &mut self,
        context: &mut Context,
        action: &mut Action,
        span: Span,
    ) -> Result<Length> {
        let Action::Instruction(instruction) = action else { return Ok(Length::Unknown) };
        context.budget.work(20);
        let mut encoded = encode::encode(context, &mut self.encoder, instruction, self.place)?;
        let is_constant =
            !encoded.may_change && self.fill_constants(&mut encoded.bytes, &encoded.fields);
        let length = match (instruction.mnemonic.near_length, plain_target(instruction)) {
            (Some(otherwise), Some(label))
                if context.settings.optimisation == Optimisation::Full =>
            {
                Length::Jump { label, otherwise }
            }
            // In the first pass an `extern` may yet turn out to be defined here.
            _ if is_constant || (encoded.has_fixed_length && context.pass > 1) => {
                Length::Fixed(encoded.bytes.len() as u32)
            }
            _ => Length::Unknown,
        };
        let fields = if is_constant { &[] } else { &encoded.fields[..] };
        self.emit_with_fields(context, &mut encoded.bytes, fields, true, span)?;
        if is_constant {
            *action = Action::Bytes { bytes: encoded.bytes, is_code: true };
        }
        Ok(length)
    }

    /// Runs `action` `count` times, all with the same `$`.
    pub(super) fn repeat(
        &mut self,
        context: &mut Context,
        count: u64,
        action: &mut Action,
        span: Span,
    ) -> Result<()> {
        for done in 1..=count {
            let start = self.place.offset;
            let fixups = self.sections[self.section as usize].fixups.len();
            self.act(context, action, span)?;
            let length = self.place.offset.wrapping_sub(start) as u64;
            let rest = length.saturating_mul(count - done);
            self.check_room(context, rest, span)?;
            let is_uniform = match action {
                Action::Instruction(_) | Action::Times(..) => length == 0,
                Action::Data(_) => self.sections[self.section as usize].fixups.len() == fixups,
                _ => true,
            };
            if is_uniform {
                return self.copy_last(context, length, rest, span);
            }
            context.budget.expand(10, span)?;
        }
        Ok(())
    }

    /// Adds `total` bytes by repeating the last `length`.
    fn copy_last(
        &mut self,
        context: &mut Context,
        length: u64,
        total: u64,
        span: Span,
    ) -> Result<()> {
        if self.advance(context, total, span)? && total > 0 {
            let section = &mut self.sections[self.section as usize];
            let (end, bytes) = (section.bytes.len(), &mut section.bytes);
            let start = end - length as usize;
            while let missing @ 1.. = end + total as usize - bytes.len() {
                bytes.extend_from_within(start..start + missing.min(bytes.len() - start));
            }
            if let Some(data) =
                section.embedded_data.last_mut().filter(|data| data.end == end as u64)
            {
                data.end += total;
            }
        }
        if let Some(listing) = context.listing.as_mut().filter(|_| total > 0) {
            listing.add_note(
                self.place.offset as u64 - total,
                &format!("<rep {:X}h>", total / length + 1),
            );
        }
        Ok(())
    }

    /// [`Self::reserve`] at the program's own wish.
    pub(super) fn leave_unset(
        &mut self,
        context: &mut Context,
        size: u64,
        span: Span,
    ) -> Result<()> {
        if context.is_final && self.holds_bytes(context) && size > 0 {
            let warning = Diagnostic::warning(span, "this room is filled with zeros in the file");
            context.warn(Class::Zeroing, warning.help("in `section .bss` it would take none"));
        }
        self.reserve(context, size, span)
    }

    pub(super) fn reserve(&mut self, context: &mut Context, size: u64, span: Span) -> Result<()> {
        let start = self.place.offset as u64;
        if self.advance(context, size, span)? {
            self.sections[self.section as usize].bytes.resize((start + size) as usize, 0);
            self.describe(context, start, false, span);
        }
        if let Some(listing) = context.listing.as_mut().filter(|_| size > 0) {
            listing.add_note(start, &format!("<res {size:X}h>"));
        }
        Ok(())
    }

    pub(super) fn emit_with_fields(
        &mut self,
        context: &mut Context,
        bytes: &mut [u8],
        fields: &[Field],
        is_code: bool,
        span: Span,
    ) -> Result<()> {
        let filled = match context.is_final && self.holds_bytes(context) {
            true => fields.iter().try_for_each(|field| self.fill(context, bytes, field)),
            false => Ok(()),
        };
        // Even in error it takes its room, so that the labels after it stay where they were.
        self.emit(context, bytes, is_code, span).and(filled)
    }

    pub(super) fn emit(
        &mut self,
        context: &mut Context,
        bytes: &[u8],
        is_code: bool,
        span: Span,
    ) -> Result<()> {
        let start = self.place.offset as u64;
        if self.advance(context, bytes.len() as u64, span)? {
            self.sections[self.section as usize].bytes.extend_from_slice(bytes);
            self.describe(context, start, is_code, span);
            if let Some(listing) = &mut context.listing {
                let fixups = &self.sections[self.section as usize].fixups;
                listing.add_bytes(
                    start,
                    bytes,
                    &fixups[fixups.partition_point(|it| it.offset < start)..],
                );
            }
        } else if context.is_final && (is_code || bytes.iter().any(|&byte| byte != 0)) {
            if self.is_absolute {
                let error =
                    Diagnostic::error(span, "a structure or `absolute` block cannot hold bytes");
                return Err(error.help("expected `resb`, `resw`, `resd` or `resq`"));
            }
            let message = "this section is zeroed at start-up, so these bytes are dropped";
            context.warn(
                Class::Other,
                Diagnostic::warning(span, message).help("put them in `section .data`"),
            );
        }
        Ok(())
    }

    /// Notes for debuggers and the disassembler what the bytes from `start` on are.
    fn describe(&mut self, context: &Context, start: u64, is_code: bool, span: Span) {
        let (section, end) = (&mut self.sections[self.section as usize], self.place.offset as u64);
        if !context.sections.declarations[self.section as usize].kind.executable || start == end {
            return;
        }
        let span = context.visible_span(span);
        if section.lines.last().is_none_or(|last| last.1 != span) {
            section.lines.push((start, span));
        }
        match section.embedded_data.last_mut() {
            _ if is_code => {}
            Some(data) if data.end == start => data.end = end,
            _ => section.embedded_data.push(start..end),
        }
    }

    pub(super) fn holds_bytes(&self, context: &Context) -> bool {
        !self.is_absolute && !context.sections.declarations[self.section as usize].kind.zeroed
    }

    fn check_room(&self, context: &Context, size: u64, span: Span) -> Result<()> {
        if self.holds_bytes(context) && self.output_size.saturating_add(size) > MAX_OUTPUT {
            return Err(too_large(span));
        }
        if self.place.offset.saturating_add_unsigned(size) > MAX_RESERVED as i64
            || size > MAX_RESERVED
        {
            return Err(Diagnostic::error(span, "this reserves more than the limit of 64 TiB"));
        }
        Ok(())
    }

    /// Moves `$`. Gives whether the caller must now add that many bytes to the section.
    fn advance(&mut self, context: &Context, size: u64, span: Span) -> Result<bool> {
        self.check_room(context, size, span)?;
        self.note_use();
        self.place.offset += size as i64;
        let holds_bytes = self.holds_bytes(context);
        self.output_size += if holds_bytes { size } else { 0 };
        Ok(holds_bytes && context.is_final)
    }
}

pub(super) fn too_large(span: Span) -> Diagnostic {
    Diagnostic::error(span, format!("the output passes the limit of {} MiB", MAX_OUTPUT >> 20))
}

/// The label of a jump whose length depends on nothing else.
fn plain_target(instruction: &Instruction) -> Option<Name> {
    let [operand] = &instruction.operands[..] else { return None };
    let is_plain = operand.brackets.is_none()
        && operand.qualifiers == Default::default()
        && instruction.prefixes == Default::default()
        && operand.expression.wrt.is_none();
    match operand.expression.nodes[..] {
        [Node::Symbol(label, _)] if is_plain => Some(label),
        _ => None,
    }
}
