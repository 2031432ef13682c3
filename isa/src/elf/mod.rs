//! ELF64 for x86-64: writing files, and reading relocatable ones into the object model.

mod attributes;
mod file;
mod read;
mod relocatable;
mod tables;
mod thread_local;

use elf::abi;

pub use attributes::{Attributes, SectionAttributes, SymbolAttributes};
pub use file::{HEADER_SIZE, OutputSection, SEGMENT_HEADER_SIZE, Segment, write_executable};
pub use read::{ElfFile, FormatError, open, read_relocatable};
pub use relocatable::{write_relocatable, write_relocatable_with};
pub use tables::{Record, StringTable, SymbolEntry, SymbolTable, relocation_entry};

use crate::object::{Binding, RelocationKind, SymbolKind};

/// Where a kind has several numbers, the first is the one that we write.
const RELOCATION_TYPES: &[(RelocationKind, u32)] = &[
    (RelocationKind::Absolute8, abi::R_X86_64_8),
    (RelocationKind::Absolute16, abi::R_X86_64_16),
    (RelocationKind::Absolute32, abi::R_X86_64_32),
    (RelocationKind::Absolute32Signed, abi::R_X86_64_32S),
    (RelocationKind::Absolute64, abi::R_X86_64_64),
    (RelocationKind::Relative8, abi::R_X86_64_PC8),
    (RelocationKind::Relative16, abi::R_X86_64_PC16),
    (RelocationKind::Relative32, abi::R_X86_64_PC32),
    (RelocationKind::Relative64, abi::R_X86_64_PC64),
    (RelocationKind::Branch32, abi::R_X86_64_PLT32),
    (RelocationKind::GotRelative32, abi::R_X86_64_GOTPCREL),
    (RelocationKind::GotRelative32, abi::R_X86_64_GOTPCRELX),
    (RelocationKind::GotRelative32, abi::R_X86_64_REX_GOTPCRELX),
    (RelocationKind::GotSlot32, abi::R_X86_64_GOT32),
    (RelocationKind::GotSlot64, abi::R_X86_64_GOT64),
    (RelocationKind::FromGot64, abi::R_X86_64_GOTOFF64),
    (RelocationKind::FromGot64, abi::R_X86_64_PLTOFF64),
    (RelocationKind::ToGot32, abi::R_X86_64_GOTPC32),
    (RelocationKind::ToGot64, abi::R_X86_64_GOTPC64),
    (RelocationKind::ThreadOffset32, abi::R_X86_64_TPOFF32),
    (RelocationKind::GotThreadOffset32, abi::R_X86_64_GOTTPOFF),
];

const BINDINGS: &[(Binding, u8)] = &[
    (Binding::Local, abi::STB_LOCAL),
    (Binding::Global, abi::STB_GLOBAL),
    (Binding::Weak, abi::STB_WEAK),
    (Binding::Weak, abi::STB_GNU_UNIQUE),
];

const SYMBOL_TYPES: &[(SymbolKind, u8)] = &[
    (SymbolKind::Label, abi::STT_NOTYPE),
    (SymbolKind::Function, abi::STT_FUNC),
    (SymbolKind::Function, abi::STT_GNU_IFUNC),
    (SymbolKind::Data, abi::STT_OBJECT),
    (SymbolKind::Data, abi::STT_COMMON),
    (SymbolKind::ThreadLocal, abi::STT_TLS),
];

/// The kind of symbol that an `STT_` number stands for.
pub fn symbol_kind(number: u8) -> SymbolKind {
    from_number(SYMBOL_TYPES, number).unwrap_or(SymbolKind::Label)
}

/// The kind of relocation that an `R_X86_64_` number stands for.
pub(crate) fn relocation_kind(number: u32) -> Option<RelocationKind> {
    from_number(RELOCATION_TYPES, number)
}

fn to_number<T: PartialEq, N: Copy>(table: &[(T, N)], value: T) -> N {
    table.iter().find(|row| row.0 == value).expect("the table is complete").1
}

fn from_number<T: Copy, N: PartialEq>(table: &[(T, N)], number: N) -> Option<T> {
    table.iter().find(|row| row.1 == number).map(|row| row.0)
}
