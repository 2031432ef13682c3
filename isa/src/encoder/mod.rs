//! Turns one function's instructions into a section.
//!
//! Instructions are encoded as they are pushed, except for the *gaps*: branches to labels and
//! alignment, whose sizes depend on each other. A place in the code is therefore a count of fixed
//! bytes and a count of gaps, and becomes an offset in [`Encoder::finish`].
//!
//! An instruction that cannot be encoded is a fault of the caller; `finish` reports the first.

mod finish;
mod relax;
#[cfg(test)]
mod tests;

use iced_x86::{Code, ConditionCode, ConstantOffsets, Instruction, OpKind, Register};

use crate::object::{Position, RelocationKind, SymbolId, UnwindRule};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Label(u32);

/// Something whose address is not known yet. Made with `into()` from a [`SymbolId`] or a [`Label`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address {
    base: Base,
    addend: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Base {
    Symbol(SymbolId),
    Label(Label),
    JumpTables,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("cannot encode {0}")]
pub struct EncodeError(String);

#[derive(Clone, Copy, Debug)]
struct Point {
    bytes: u32,
    gaps: u32,
}

#[derive(Clone, Copy)]
struct Gap {
    /// How many fixed bytes precede it.
    bytes: u32,
    kind: GapKind,
}

#[derive(Clone, Copy)]
enum GapKind {
    Branch(ConditionCode, Label),
    Align { alignment: u32, most_padding: u32 },
}

struct Fixup {
    field: Point,
    kind: RelocationKind,
    address: Address,
}

/// Encodes one function after another.
pub struct Encoder {
    iced: iced_x86::Encoder,
    function: Function,
}

#[derive(Default)]
struct Function {
    /// The fixed bytes, which are in the iced encoder's buffer.
    length: u32,
    gaps: Vec<Gap>,
    labels: Vec<Option<Point>>,
    fixups: Vec<Fixup>,
    table_entries: Vec<Label>,
    named_points: Vec<(Point, SymbolId)>,
    lines: Vec<(Point, Position)>,
    unwind: Vec<(Point, UnwindRule)>,
    error: Option<EncodeError>,
}

impl From<SymbolId> for Address {
    fn from(symbol: SymbolId) -> Address {
        Address { base: Base::Symbol(symbol), addend: 0 }
    }
}

impl From<Label> for Address {
    fn from(label: Label) -> Address {
        Address { base: Base::Label(label), addend: 0 }
    }
}

impl Address {
    pub fn plus(self, addend: i64) -> Address {
        Address { addend: self.addend.wrapping_add(addend), ..self }
    }
}

impl Default for Encoder {
    fn default() -> Encoder {
        Encoder::new()
    }
}

impl Encoder {
    pub fn new() -> Encoder {
        Encoder { iced: iced_x86::Encoder::new(64), function: Function::default() }
    }

    /// A new label, to be bound once before [`Encoder::finish`] if it is used.
    pub fn label(&mut self) -> Label {
        self.function.labels.push(None);
        Label(self.function.labels.len() as u32 - 1)
    }

    pub fn bind(&mut self, label: Label) {
        let here = self.here();
        if self.function.labels[label.0 as usize].replace(here).is_some() {
            self.fail(format!("{label:?}, which is bound twice"));
        }
    }

    /// Defines a further symbol here, inside the function.
    pub fn bind_symbol(&mut self, symbol: SymbolId) {
        self.function.named_points.push((self.here(), symbol));
    }

    pub fn push(&mut self, instruction: Instruction) {
        self.encode(&instruction);
    }

    /// Pushes an instruction whose memory operand has `address` added to its displacement: relative
    /// if the base register is `RIP`, and otherwise absolute, as in `[table + rax*8]`.
    pub fn push_with_displacement(
        &mut self,
        instruction: Instruction,
        address: impl Into<Address>,
    ) {
        self.push_with(instruction, Some(address.into()), None);
    }

    /// Pushes an instruction whose 32-bit or 64-bit immediate is `address`.
    pub fn push_with_immediate(&mut self, instruction: Instruction, address: impl Into<Address>) {
        self.push_with(instruction, None, Some(address.into()));
    }

    /// The two former at once.
    pub fn push_with(
        &mut self,
        mut instruction: Instruction,
        displacement: Option<Address>,
        immediate: Option<Address>,
    ) {
        let displacement = displacement.map(|address| {
            let own = instruction.memory_displacement64() as i64;
            instruction.set_memory_displacement64(0);
            // This is how iced asks for a 32-bit displacement in a 64-bit address.
            instruction.set_memory_displ_size(8);
            address.plus(own)
        });
        let start = self.here();
        let Some((length, fields)) = self.encode_with_fields(&instruction) else { return };
        if let Some(address) = displacement {
            let offset = fields.displacement_offset();
            match (fields.displacement_size(), instruction.memory_base()) {
                (4, Register::RIP) => {
                    let address = address.plus(offset as i64 - length as i64);
                    self.fix(start, offset, RelocationKind::Relative32, address);
                }
                (4, _) => self.fix(start, offset, RelocationKind::Absolute32Signed, address),
                _ => self.fail(format!("`{instruction}` with an address as its displacement")),
            }
        }
        if let Some(address) = immediate {
            let kind = instruction.op_kinds().find_map(|kind| match kind {
                OpKind::Immediate32 => Some(RelocationKind::Absolute32),
                OpKind::Immediate32to64 => Some(RelocationKind::Absolute32Signed),
                OpKind::Immediate64 => Some(RelocationKind::Absolute64),
                _ => None,
            });
            match kind {
                Some(kind) => self.fix(start, fields.immediate_offset(), kind, address),
                None => self.fail(format!("`{instruction}` with an address as its immediate")),
            }
        }
    }

    pub fn call(&mut self, target: impl Into<Address>) {
        self.near_branch(Code::Call_rel32_64, target.into());
    }

    /// A jump to a label is short if it can be.
    pub fn jump(&mut self, target: impl Into<Address>) {
        self.jump_if(ConditionCode::None, target);
    }

    /// [`ConditionCode::None`] always jumps.
    pub fn jump_if(&mut self, condition: ConditionCode, target: impl Into<Address>) {
        match target.into() {
            Address { base: Base::Label(label), addend: 0 } => {
                self.gap(GapKind::Branch(condition, label));
            }
            target => self.near_branch(short_jump(condition).as_near_branch(), target),
        }
    }

    /// The address of a read-only table of the labels' 8-byte addresses.
    pub fn jump_table(&mut self, labels: impl IntoIterator<Item = Label>) -> Address {
        let addend = self.function.table_entries.len() as i64 * 8;
        self.function.table_entries.extend(labels);
        Address { base: Base::JumpTables, addend }
    }

    /// Pads with long `nop`s to a multiple of `alignment`, unless that takes over `most_padding`.
    pub fn align(&mut self, alignment: u32, most_padding: u32) {
        let most_padding = most_padding.min(alignment - 1);
        if most_padding > 0 {
            self.gap(GapKind::Align { alignment, most_padding });
        }
    }

    /// Says where the code from here on comes from. Repeating a position is free.
    pub fn mark_position(&mut self, position: Position) {
        if self.function.lines.last().is_none_or(|last| last.1 != position) {
            self.function.lines.push((self.here(), position));
        }
    }

    /// Says how to unwind from here on. A function starts with [`UnwindRule::ENTRY`].
    pub fn mark_unwind(&mut self, rule: UnwindRule) {
        if self.function.unwind.last().is_none_or(|last| last.1 != rule) {
            self.function.unwind.push((self.here(), rule));
        }
    }

    fn here(&self) -> Point {
        Point { bytes: self.function.length, gaps: self.function.gaps.len() as u32 }
    }

    fn gap(&mut self, kind: GapKind) {
        self.function.gaps.push(Gap { bytes: self.function.length, kind });
    }

    fn near_branch(&mut self, code: Code, target: Address) {
        let start = self.here();
        if let Some(length) = self.encode(&branch(code, 0)) {
            self.fix(start, length - 4, RelocationKind::Branch32, target.plus(-4));
        }
    }

    fn fix(&mut self, instruction: Point, offset: usize, kind: RelocationKind, address: Address) {
        let field = Point { bytes: instruction.bytes + offset as u32, ..instruction };
        self.function.fixups.push(Fixup { field, kind, address });
    }

    /// Returns the instruction's length.
    fn encode(&mut self, instruction: &Instruction) -> Option<usize> {
        let outcome = self.iced.encode(instruction, 0);
        let length =
            outcome.map_err(|error| self.fail(format!("`{instruction}`: {error}"))).ok()?;
        self.function.length += length as u32;
        Some(length)
    }

    fn encode_with_fields(
        &mut self,
        instruction: &Instruction,
    ) -> Option<(usize, ConstantOffsets)> {
        Some((self.encode(instruction)?, self.iced.get_constant_offsets()))
    }

    fn fail(&mut self, what: String) {
        self.function.error.get_or_insert(EncodeError(what));
    }
}

fn branch(code: Code, target: u64) -> Instruction {
    Instruction::with_branch(code, target).expect("the code is that of a branch")
}

fn short_jump(condition: ConditionCode) -> Code {
    match condition {
        ConditionCode::None => Code::Jmp_rel8_64,
        ConditionCode::o => Code::Jo_rel8_64,
        ConditionCode::no => Code::Jno_rel8_64,
        ConditionCode::b => Code::Jb_rel8_64,
        ConditionCode::ae => Code::Jae_rel8_64,
        ConditionCode::e => Code::Je_rel8_64,
        ConditionCode::ne => Code::Jne_rel8_64,
        ConditionCode::be => Code::Jbe_rel8_64,
        ConditionCode::a => Code::Ja_rel8_64,
        ConditionCode::s => Code::Js_rel8_64,
        ConditionCode::ns => Code::Jns_rel8_64,
        ConditionCode::p => Code::Jp_rel8_64,
        ConditionCode::np => Code::Jnp_rel8_64,
        ConditionCode::l => Code::Jl_rel8_64,
        ConditionCode::ge => Code::Jge_rel8_64,
        ConditionCode::le => Code::Jle_rel8_64,
        ConditionCode::g => Code::Jg_rel8_64,
    }
}
