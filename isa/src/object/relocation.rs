//! Fields whose value is known only once addresses are.

use super::{SectionId, SymbolId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    Symbol(SymbolId),
    /// The start of a section of the same object.
    Section(SectionId),
}

/// As in ELF's RELA, the field's own bytes are ignored, and "relative" means relative to the start
/// of the field: the addend of a `call` is -4.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Relocation {
    pub offset: u64,
    pub kind: RelocationKind,
    pub target: Target,
    pub addend: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RelocationKind {
    Absolute8,
    Absolute16,
    /// Zero-extended by the instruction, or data.
    Absolute32,
    /// Sign-extended by the instruction.
    Absolute32Signed,
    Absolute64,
    Relative8,
    Relative16,
    Relative32,
    Relative64,
    /// A call or jump, which may go through the PLT: `wrt ..plt`.
    Branch32,
    /// The distance to the target's slot in the GOT: `wrt ..gotpcrel`.
    GotRelative32,
    /// The offset of the target's slot within the GOT: `wrt ..got`.
    GotSlot32,
    GotSlot64,
    /// The target's distance from the start of the GOT: `wrt ..gotoff`.
    FromGot64,
    /// The distance to the start of the GOT: `wrt ..gotpc`.
    ToGot32,
    ToGot64,
    /// A thread-local variable's distance from the thread pointer.
    ThreadOffset32,
    /// The distance to a GOT slot that holds the former: `wrt ..gottpoff`.
    GotThreadOffset32,
}

impl RelocationKind {
    /// The size of the field in bytes.
    pub fn size(self) -> usize {
        use RelocationKind::*;
        match self {
            Absolute8 | Relative8 => 1,
            Absolute16 | Relative16 => 2,
            Absolute64 | Relative64 | GotSlot64 | FromGot64 | ToGot64 => 8,
            _ => 4,
        }
    }

    /// Whether the field's own address is subtracted from its value.
    pub fn is_relative(self) -> bool {
        use RelocationKind::*;
        matches!(self, Relative8 | Relative16 | Relative32 | Relative64 | Branch32)
            || matches!(self, GotRelative32 | ToGot32 | ToGot64 | GotThreadOffset32)
    }

    /// Whether the field can hold `value`.
    pub fn fits(self, value: i64) -> bool {
        let bits = self.size() as u32 * 8;
        let signed = || matches!(value >> (bits - 1), 0 | -1);
        match self {
            Self::Absolute8 | Self::Absolute16 => signed() || value >> bits == 0,
            Self::Absolute32 => value >> bits == 0,
            _ => signed(),
        }
    }
}
