//! One section as lines of NASM text.

use std::fmt::Write;
use std::iter::Peekable;
use std::ops::Range;

use iced_x86::{ConstantOffsets, Decoder, DecoderOptions, Instruction, Mnemonic};

use super::names::Names;
use super::{SourceText, data};
use crate::object::{Object, Position, Relocation, Section};
use crate::printer::{Field, Printer, is_branch};

/// An instruction, a relocated value, or a stretch of plain data.
pub struct Item {
    offsets: Range<u64>,
    instruction: Option<(Instruction, ConstantOffsets)>,
    pub relocations: Vec<Relocation>,
}

impl Item {
    /// How far past its target a relocation leads. The CPU counts from the instruction's end.
    pub fn offset_meant(&self, relocation: &Relocation) -> i64 {
        let counts_from_end = relocation.kind.is_relative() && self.instruction.is_some();
        let to_end = if counts_from_end { self.offsets.end - relocation.offset } else { 0 };
        relocation.addend.wrapping_add_unsigned(to_end)
    }

    /// The offset in its own section that an instruction refers to without a relocation.
    pub fn resolved_target(&self) -> Option<i64> {
        let (instruction, _) = self.instruction.as_ref()?;
        let (field, target) = match is_branch(instruction) {
            true => (Field::Branch, instruction.near_branch_target()),
            false if instruction.is_ip_rel_memory_operand() => {
                (Field::Displacement, instruction.ip_rel_memory_address())
            }
            false => return None,
        };
        self.relocation_of(field).is_none().then_some(target as i64)
    }

    fn relocation_of(&self, field: Field) -> Option<&Relocation> {
        let at = self.offsets.start + field.offset(&self.instruction.as_ref()?.1)?;
        self.relocations.iter().find(|relocation| relocation.offset == at)
    }
}

/// Cuts a section into items.
pub fn items(section: &Section) -> Vec<Item> {
    let mut relocations = section.relocations.clone();
    relocations.sort_by_key(|relocation| relocation.offset);
    let mut relocations = relocations.into_iter().peekable();
    let mut embedded = section.embedded_data.iter().peekable();
    let (mut items, mut start, size) = (vec![], 0, section.size());
    while start < size {
        while embedded.next_if(|data| data.end <= start).is_some() {}
        let is_code = section.kind.executable && !section.kind.zeroed;
        let data =
            if is_code { embedded.peek().map_or(size..size, |&it| it.clone()) } else { 0..size };
        let instruction =
            (start < data.start).then(|| decode(section, start..data.start)).flatten();
        let end = match (&instruction, relocations.peek()) {
            (Some((instruction, _)), _) => instruction.next_ip(),
            (None, Some(next)) if next.offset == start => start + next.kind.size() as u64,
            (None, _) if start < data.start => start + 1,
            (None, next) => next.map_or(data.end, |next| next.offset.min(data.end)),
        };
        let own = std::iter::from_fn(|| relocations.next_if(|it| it.offset < end)).collect();
        items.push(Item { offsets: start..end, instruction, relocations: own });
        start = end;
    }
    items
}

fn decode(section: &Section, offsets: Range<u64>) -> Option<(Instruction, ConstantOffsets)> {
    let bytes = &section.data[offsets.start as usize..offsets.end as usize];
    let mut decoder = Decoder::with_ip(64, bytes, offsets.start, DecoderOptions::NONE);
    let instruction = Some(decoder.decode()).filter(|it| !it.is_invalid())?;
    Some((instruction, decoder.get_constant_offsets(&instruction)))
}

pub fn write(text: &mut String, names: &Names, owner: usize, index: usize, source: SourceText) {
    let object = &names.objects[owner];
    let section = &object.sections[index];
    text.push('\n');
    _ = match section.kind {
        _ if section.alignment == 1 => Ok(()),
        kind if kind.zeroed => writeln!(text, "alignb {}", section.alignment),
        kind if kind.executable => writeln!(text, "align {}", section.alignment),
        _ => writeln!(text, "align {}, db 0", section.alignment),
    };
    let mut printer = Printer::new();
    // Hand-written code may count on its distances. Compiled code is what has unwind rows.
    printer.show_branch_size(section.unwind.is_empty());
    let (mut labels, mut last_line) = (names.labels(owner, index).peekable(), None);
    for item in items(section) {
        let Range { start, end } = item.offsets;
        if item.instruction.is_none() && item.relocations.is_empty() {
            write_data(text, section, item.offsets, &mut labels);
            continue;
        }
        while let Some((offset, name)) = labels.next_if(|label| label.0 < end) {
            _ = match offset - start {
                0 => writeln!(text, "{name}:"),
                inside => writeln!(text, "{name} equ $+{inside}"),
            };
        }
        let Some((instruction, _)) = &item.instruction else {
            let relocation = &item.relocations[0];
            let from_here = if relocation.kind.is_relative() { " - $" } else { "" };
            let (size, target) = (relocation.kind.size(), names.target(owner, &item, relocation));
            _ = writeln!(text, "    {} {target}{from_here}", data::directive(size));
            continue;
        };
        if let Some(position) = section.position_at(start)
            && last_line.replace((position.file, position.line))
                != Some((position.file, position.line))
        {
            write_line_comment(text, object, position, source);
        }
        let mut line = printer.text(instruction, |field, _| match item.relocation_of(field) {
            Some(relocation) => Some(names.target(owner, &item, relocation)),
            None if field == Field::Immediate => None,
            None => Some(names.place(owner, index, item.resolved_target()?)),
        });
        // NASM would shorten the long forms, which are there to take up room.
        if instruction.mnemonic() == Mnemonic::Nop && end - start > 1 {
            line = data::numbers(&section.data[start as usize..end as usize]) + "  ; nop";
        }
        _ = writeln!(text, "    {line}");
    }
    labels.for_each(|(_, name)| _ = writeln!(text, "{name}:"));
}

fn write_data<'a>(
    text: &mut String,
    section: &Section,
    Range { mut start, end }: Range<u64>,
    labels: &mut Peekable<impl Iterator<Item = (u64, &'a String)>>,
) {
    while start < end {
        while let Some((_, name)) = labels.next_if(|label| label.0 == start) {
            _ = writeln!(text, "{name}:");
        }
        let next = labels.peek().map_or(end, |label| label.0.min(end));
        match section.kind.zeroed {
            true => _ = writeln!(text, "    resb {}", next - start),
            false => {
                data::write(text, &section.data[start as usize..next as usize], section.alignment)
            }
        }
        start = next;
    }
}

fn write_line_comment(text: &mut String, object: &Object, position: Position, source: SourceText) {
    const MOST_SHOWN: usize = 100;
    let (file, line) = (&object.files[position.file.0 as usize], position.line);
    let code = source(file, line).unwrap_or_default().trim_start().chars().take(MOST_SHOWN);
    let code: String = code.map(|it| if it.is_control() { ' ' } else { it }).collect();
    // A final backslash would join the next line to the comment.
    let code = code.trim_end_matches(['\\', ' ']);
    _ = writeln!(text, "    ; {file}:{line}{}{code}", if code.is_empty() { "" } else { ": " });
}
