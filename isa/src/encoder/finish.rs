//! Fills the gaps and turns points into offsets.

use iced_x86::{Code, Instruction, MemoryOperand, Register};

use super::{
    Base, EncodeError, Encoder, Function, GapKind, Label, Point, branch, relax, short_jump,
};
use crate::object::{
    Definition, LineRow, Object, Relocation, RelocationKind, Section, SectionId, SectionKind,
    SymbolId, Target, UnwindRow, UnwindRule,
};

/// A function whose gaps have their final sizes.
struct Layout {
    function: Function,
    /// The total size of the gaps before each gap, and then of all.
    before: Vec<u32>,
    alignment: u32,
}

impl Encoder {
    /// Defines `symbol` as the function pushed so far, in a new section of at least `alignment`,
    /// and makes the encoder ready for the next function.
    pub fn finish(
        &mut self,
        object: &mut Object,
        symbol: SymbolId,
        alignment: u32,
    ) -> Result<SectionId, EncodeError> {
        let function = std::mem::take(&mut self.function);
        let fixed = self.iced.take_buffer();
        if let Some(EncodeError(what)) = function.error.clone().or_else(|| unbound(&function)) {
            return Err(EncodeError(format!("{what} in `{}`", object.symbol(symbol).name)));
        }
        let layout = Layout::new(function, alignment);
        let code = layout.fill_gaps(&fixed, &mut self.iced);
        let id = SectionId(object.sections.len() as u32);
        let mut section = Section::with_data(SectionKind::CODE, layout.alignment.into(), code);
        layout.relocate(&mut section, id);
        layout.describe(&mut section);
        object.define(symbol, section);
        if !layout.function.table_entries.is_empty() {
            object.add_section(layout.jump_tables(id));
        }
        for &(point, symbol) in &layout.function.named_points {
            object.symbol_mut(symbol).definition = Definition::At(id, layout.offset(point));
        }
        Ok(id)
    }
}

fn unbound(function: &Function) -> Option<EncodeError> {
    let branches = function.gaps.iter().filter_map(|gap| match gap.kind {
        GapKind::Branch(_, label) => Some(label),
        GapKind::Align { .. } => None,
    });
    let operands = function.fixups.iter().filter_map(|fixup| match fixup.address.base {
        Base::Label(label) => Some(label),
        _ => None,
    });
    let mut used = branches.chain(operands).chain(function.table_entries.iter().copied());
    let label = used.find(|label| function.labels[label.0 as usize].is_none())?;
    Some(EncodeError(format!("{label:?}, which is never bound")))
}

impl Layout {
    fn new(function: Function, mut section_alignment: u32) -> Layout {
        let sizes = relax::gap_sizes(&function.gaps, &function.labels);
        let mut before = Vec::with_capacity(sizes.len() + 1);
        let mut total = 0;
        for (gap, mut size) in function.gaps.iter().zip(sizes) {
            if let GapKind::Align { alignment, most_padding } = gap.kind {
                section_alignment = section_alignment.max(alignment);
                let offset: u32 = gap.bytes + total;
                let padding = offset.next_multiple_of(alignment) - offset;
                size = if padding <= most_padding { padding } else { 0 };
            }
            before.push(total);
            total += size;
        }
        before.push(total);
        Layout { function, before, alignment: section_alignment }
    }

    fn offset(&self, point: Point) -> u64 {
        u64::from(point.bytes + self.before[point.gaps as usize])
    }

    fn label_offset(&self, label: Label) -> u64 {
        self.offset(self.function.labels[label.0 as usize].expect("used labels are bound"))
    }

    fn fill_gaps(&self, fixed: &[u8], iced: &mut iced_x86::Encoder) -> Vec<u8> {
        let mut code =
            Vec::with_capacity(fixed.len() + self.before[self.before.len() - 1] as usize);
        let mut copied = 0;
        for (gap, bounds) in self.function.gaps.iter().zip(self.before.windows(2)) {
            code.extend_from_slice(&fixed[copied..gap.bytes as usize]);
            copied = gap.bytes as usize;
            let (offset, size) = (code.len() as u64, bounds[1] - bounds[0]);
            iced.set_buffer(code);
            if let GapKind::Branch(condition, label) = gap.kind {
                let short = short_jump(condition);
                let form = if size == relax::SHORT_SIZE { short } else { short.as_near_branch() };
                let jump = branch(form, self.label_offset(label));
                iced.encode(&jump, offset).expect("relaxation leaves every target in reach");
            } else {
                pad(iced, size);
            }
            code = iced.take_buffer();
        }
        code.extend_from_slice(&fixed[copied..]);
        code
    }

    fn relocate(&self, section: &mut Section, id: SectionId) {
        for fixup in &self.function.fixups {
            let (offset, kind) = (self.offset(fixup.field), fixup.kind);
            let (target, start) = match fixup.address.base {
                Base::Symbol(symbol) => (Target::Symbol(symbol), 0),
                Base::Label(label) => (Target::Section(id), self.label_offset(label) as i64),
                Base::JumpTables => (Target::Section(SectionId(id.0 + 1)), 0),
            };
            let addend = start.wrapping_add(fixup.address.addend);
            let field = &mut section.data[offset as usize..][..kind.size()];
            if kind.is_relative() && target == Target::Section(id) {
                field.copy_from_slice(&((addend - offset as i64) as i32).to_le_bytes());
            } else {
                field.fill(0);
                section.relocations.push(Relocation { offset, kind, target, addend });
            }
        }
    }

    fn describe(&self, section: &mut Section) {
        let (size, start) = (section.size(), Point { bytes: 0, gaps: 0 });
        let lines = self.rows(self.function.lines.iter().copied(), size);
        section.lines = lines.map(|(offset, position)| LineRow { offset, position }).collect();
        let marks = [(start, UnwindRule::ENTRY)].into_iter();
        let unwind = self.rows(marks.chain(self.function.unwind.iter().copied()), size);
        section.unwind = unwind.map(|(offset, rule)| UnwindRow { offset, rule }).collect();
    }

    /// The marks that change something and cover at least one byte.
    fn rows<T: PartialEq>(
        &self,
        marks: impl Iterator<Item = (Point, T)>,
        size: u64,
    ) -> impl Iterator<Item = (u64, T)> {
        let mut rows: Vec<(u64, T)> = vec![];
        for (point, value) in marks {
            let offset = self.offset(point);
            rows.pop_if(|last| last.0 == offset);
            if offset < size && rows.last().is_none_or(|last| last.1 != value) {
                rows.push((offset, value));
            }
        }
        rows.into_iter()
    }

    fn jump_tables(&self, code: SectionId) -> Section {
        let entries = &self.function.table_entries;
        let relocations = (0..).step_by(8).zip(entries).map(|(offset, &label)| Relocation {
            offset,
            kind: RelocationKind::Absolute64,
            target: Target::Section(code),
            addend: self.label_offset(label) as i64,
        });
        let table = Section::with_data(SectionKind::READ_ONLY, 8, vec![0; entries.len() * 8]);
        Section { relocations: relocations.collect(), ..table }
    }
}

/// Writes `size` bytes of the `nop` forms that Intel's manual recommends.
fn pad(iced: &mut iced_x86::Encoder, mut size: u32) {
    const LONGEST_NOP: u32 = 9;
    let nop = |code, index, displacement_size| {
        let (rax, none) = (Register::RAX, Register::None);
        let operand = MemoryOperand::new(rax, index, 1, 0, displacement_size, false, none);
        Instruction::with1(code, operand).expect("this nop takes a memory operand")
    };
    while size > 0 {
        let instruction = match size.min(LONGEST_NOP) {
            1 => Instruction::with(Code::Nopd),
            2 => Instruction::with(Code::Nopw),
            3 => nop(Code::Nop_rm32, Register::None, 0),
            4 => nop(Code::Nop_rm32, Register::None, 1),
            5 => nop(Code::Nop_rm32, Register::RAX, 1),
            6 => nop(Code::Nop_rm16, Register::RAX, 1),
            7 => nop(Code::Nop_rm32, Register::None, 8),
            8 => nop(Code::Nop_rm32, Register::RAX, 8),
            _ => nop(Code::Nop_rm16, Register::RAX, 8),
        };
        size -= iced.encode(&instruction, 0).expect("a nop can be encoded") as u32;
    }
}
