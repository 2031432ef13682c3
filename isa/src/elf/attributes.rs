//! What an ELF object can say and the object model cannot, since only other linkers use it.

use rustc_hash::FxHashMap;

use crate::object::{SectionId, SymbolId};

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Attributes {
    pub sections: FxHashMap<SectionId, SectionAttributes>,
    pub symbols: FxHashMap<SymbolId, SymbolAttributes>,
    /// An `ELFOSABI_` number.
    pub os_abi: u8,
    pub omits_debug_data: bool,
    /// Leaves out the section that tells linkers that the stack need not be executable.
    pub omits_stack_note: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SectionAttributes {
    /// An `SHT_` number, in place of the one that the section's name implies.
    pub section_type: Option<u32>,
    /// `SHF_` bits beyond those of the section's kind.
    pub flags: u32,
    /// 0 leaves it to the section's name.
    pub entry_size: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SymbolAttributes {
    /// An `STT_` number, in place of that of the symbol's kind.
    pub symbol_type: Option<u8>,
    /// An `STV_` number.
    pub visibility: u8,
}
