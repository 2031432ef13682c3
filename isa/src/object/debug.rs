//! What debuggers need to know about code. A row holds from its offset to the next row's.

use std::ops::Range;

use iced_x86::Register;

use super::SymbolId;

/// An index into [`super::Object::files`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FileIndex(pub u32);

/// An index into [`super::Object::inlined_calls`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct InlinedCallId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Position {
    pub file: FileIndex,
    /// From 1.
    pub line: u32,
    /// From 1, or 0 if unknown.
    pub column: u32,
    /// The innermost inlined call whose body this code is part of.
    pub inlined_in: Option<InlinedCallId>,
}

/// A call that was replaced by its callee's body. It covers the rows whose chain leads through it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InlinedCall {
    pub callee: String,
    /// Where the call stood. Its `inlined_in` continues the chain outwards.
    pub site: Position,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LineRow {
    pub offset: u64,
    pub position: Position,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UnwindRow {
    pub offset: u64,
    pub rule: UnwindRule,
}

/// The whole rule for finding the caller's frame, independent of earlier rows.
///
/// The canonical frame address (CFA) is the value that `rsp` had before the `call`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UnwindRule {
    pub cfa_register: Register,
    pub cfa_offset: i32,
    /// By [`dwarf_number`]: the offset from the CFA of the caller's value, or 0 if it is not saved.
    pub saved: [i32; 16],
    /// There is no caller: the return address is undefined.
    pub outermost: bool,
}

impl UnwindRule {
    /// The rule at a function's first instruction.
    pub const ENTRY: UnwindRule =
        UnwindRule { cfa_register: Register::RSP, cfa_offset: 8, saved: [0; 16], outermost: false };
    /// The rule for `_start`.
    pub const OUTERMOST: UnwindRule = UnwindRule { outermost: true, ..Self::ENTRY };

    pub fn with_cfa(self, cfa_register: Register, cfa_offset: i32) -> UnwindRule {
        UnwindRule { cfa_register, cfa_offset, ..self }
    }

    /// After `push rbp` at entry, for example, `rbp` is saved at -16.
    pub fn with_saved(mut self, register: Register, offset_from_cfa: i32) -> UnwindRule {
        self.saved[dwarf_number(register) as usize] = offset_from_cfa;
        self
    }
}

/// The number that DWARF gives a general register.
pub fn dwarf_number(register: Register) -> u16 {
    const FIRST_EIGHT: [u16; 8] = [0, 2, 1, 3, 7, 6, 4, 5];
    let number = register.full_register().number();
    FIRST_EIGHT.get(number).copied().unwrap_or(number as u16)
}

/// A name that debuggers can show the value of.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variable {
    pub name: String,
    pub ty: ValueType,
    pub home: Home,
    /// It is described only if this function or data is linked.
    pub owner: SymbolId,
    pub scope: Scope,
    /// Changing it would not change what the program does.
    pub is_copy: bool,
}

/// Sizes are in bytes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum ValueType {
    Bool,
    Integer(u8),
    Float(u8),
    Array(Box<ValueType>, u64),
    /// A word whose lowest bit, if it is `integer_bit`, says that the others are an integer.
    /// Debuggers get that integer, so that conditions work. Any other word comes to them shifted
    /// likewise and with bit 62 flipped, which is outside the range of those integers.
    Tagged {
        name: &'static str,
        integer_bit: u8,
    },
    /// A count, and then so many words.
    Stack,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Home {
    /// It is optimised out.
    Nowhere,
    /// At this offset from the canonical frame address.
    Frame(i32),
    Static(SymbolId, i32),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Scope {
    Parameter,
    Function,
    /// The code of its function that comes from this part of the source.
    Within(Range<Position>),
    Program,
}
