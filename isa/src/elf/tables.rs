//! The tables that ELF files are made of.

use elf::abi;

use super::{BINDINGS, OutputSection, SYMBOL_TYPES, SymbolAttributes, to_number};
use crate::object::{Binding, Symbol, SymbolKind};

/// Appends little-endian fields.
pub trait Record {
    fn u16(&mut self, value: u16) -> &mut Self;
    fn u32(&mut self, value: u32) -> &mut Self;
    fn u64(&mut self, value: u64) -> &mut Self;
}

impl Record for Vec<u8> {
    fn u16(&mut self, value: u16) -> &mut Self {
        self.extend(value.to_le_bytes());
        self
    }

    fn u32(&mut self, value: u32) -> &mut Self {
        self.extend(value.to_le_bytes());
        self
    }

    fn u64(&mut self, value: u64) -> &mut Self {
        self.extend(value.to_le_bytes());
        self
    }
}

/// Appends an `Elf64_Rela`.
pub fn relocation_entry(table: &mut Vec<u8>, offset: u64, kind: u32, symbol: u32, addend: i64) {
    table.u64(offset).u32(kind).u32(symbol).u64(addend as u64);
}

pub struct StringTable(pub Vec<u8>);

impl Default for StringTable {
    fn default() -> StringTable {
        StringTable(vec![0])
    }
}

impl StringTable {
    /// Returns the string's offset.
    pub fn add(&mut self, text: &str) -> u32 {
        if text.is_empty() {
            return 0;
        }
        let offset = self.0.len() as u32;
        self.0.extend(text.bytes().chain([0]));
        offset
    }
}

#[derive(Clone, Copy)]
pub struct SymbolEntry<'a> {
    pub name: &'a str,
    pub binding: Binding,
    pub kind: SymbolKind,
    /// A section's index in the file, or an `SHN_` number.
    pub section: u16,
    pub value: u64,
    pub size: u64,
}

impl SymbolEntry<'_> {
    pub const SIZE: u64 = 24;
    pub const SECTION_OFFSET: u64 = 6;
    pub const VALUE_OFFSET: u64 = 8;

    pub fn new(symbol: &Symbol, section: u16, value: u64) -> SymbolEntry<'_> {
        let Symbol { ref name, binding, kind, size, .. } = *symbol;
        SymbolEntry { name, binding, kind, section, value, size }
    }
}

/// Local symbols must be added before all others.
pub struct SymbolTable {
    pub entries: Vec<u8>,
    pub strings: StringTable,
    locals: u32,
}

impl Default for SymbolTable {
    fn default() -> SymbolTable {
        let entries = vec![0; SymbolEntry::SIZE as usize];
        SymbolTable { entries, strings: StringTable::default(), locals: 1 }
    }
}

impl SymbolTable {
    /// Returns the symbol's index.
    pub fn add(&mut self, symbol: SymbolEntry) -> u32 {
        self.add_with(symbol, SymbolAttributes::default())
    }

    pub(super) fn add_file(&mut self, name: &str) -> u32 {
        self.add_marker(name, abi::SHN_ABS, abi::STT_FILE)
    }

    pub(super) fn add_section(&mut self, section: u16) -> u32 {
        self.add_marker("", section, abi::STT_SECTION)
    }

    pub(super) fn into_sections(self) -> [OutputSection; 2] {
        let symbols = OutputSection::unloaded(".symtab", 8, self.entries);
        let strings = OutputSection::unloaded(".strtab", 1, self.strings.0);
        [OutputSection { info: self.locals, ..symbols }, strings]
    }

    fn add_marker(&mut self, name: &str, section: u16, number: u8) -> u32 {
        let (binding, kind) = (Binding::Local, SymbolKind::Label);
        let attributes = SymbolAttributes { symbol_type: Some(number), visibility: 0 };
        self.add_with(SymbolEntry { name, binding, kind, section, value: 0, size: 0 }, attributes)
    }

    pub(super) fn add_with(&mut self, symbol: SymbolEntry, attributes: SymbolAttributes) -> u32 {
        let number = attributes.symbol_type.unwrap_or(to_number(SYMBOL_TYPES, symbol.kind));
        let index = self.entries.len() as u64 / SymbolEntry::SIZE;
        let info = to_number(BINDINGS, symbol.binding) << 4 | number;
        self.locals += u32::from(symbol.binding == Binding::Local);
        self.entries.u32(self.strings.add(symbol.name)).extend([info, attributes.visibility]);
        self.entries.u16(symbol.section).u64(symbol.value).u64(symbol.size);
        index as u32
    }
}
