//! The object model: what the back end and the assembler make, and what the linker takes.
//!
//! It belongs to no file format. Ids are indexes into the vectors of one [`Object`], and objects
//! find each other's symbols by name. The linker keeps or drops a section as a whole, so a compiler
//! gives each function and each variable a section of its own.

mod debug;
mod relocation;

use std::ops::Range;

pub use debug::{
    FileIndex, Home, InlinedCall, InlinedCallId, LineRow, Position, Scope, UnwindRow, UnwindRule,
    ValueType, Variable, dwarf_number,
};
pub use relocation::{Relocation, RelocationKind, Target};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SectionId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SymbolId(pub u32);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Object {
    /// What errors and debuggers call this object: usually the portable name of its main source.
    pub name: String,
    pub sections: Vec<Section>,
    pub symbols: Vec<Symbol>,
    /// The portable names of the source files that positions refer to.
    pub files: Vec<String>,
    pub inlined_calls: Vec<InlinedCall>,
    pub variables: Vec<Variable>,
}

/// How a section is loaded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SectionKind {
    /// False for what only tools read, such as comments and debug data.
    pub loaded: bool,
    pub writable: bool,
    pub executable: bool,
    /// Takes no room in the file.
    pub zeroed: bool,
    pub thread_local: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Section {
    /// The linker merges sections by name, and `.text.f` into `.text`. Names may repeat.
    pub name: String,
    pub kind: SectionKind,
    /// A power of two.
    pub alignment: u64,
    /// Empty if the kind is zeroed.
    pub data: Vec<u8>,
    /// The size of a section whose kind is zeroed.
    pub zeroed_size: u64,
    /// Kept even if nothing refers to it.
    pub retained: bool,
    pub relocations: Vec<Relocation>,
    /// The parts of an executable section that are not instructions, in rising order.
    pub embedded_data: Vec<Range<u64>>,
    /// In rising order of offset.
    pub lines: Vec<LineRow>,
    /// In rising order of offset.
    pub unwind: Vec<UnwindRow>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binding {
    /// Unseen by other objects. Local names may repeat.
    Local,
    Global,
    /// Yields to a global definition. If nothing defines it, its address is 0.
    Weak,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SymbolKind {
    Label,
    Function,
    Data,
    ThreadLocal,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Definition {
    Undefined,
    Absolute(u64),
    At(SectionId, u64),
    /// Zeroed storage of the symbol's size, shared by all objects that declare it.
    Common {
        alignment: u64,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Symbol {
    pub name: String,
    pub binding: Binding,
    pub kind: SymbolKind,
    pub definition: Definition,
    pub size: u64,
}

impl SectionKind {
    pub const UNLOADED: SectionKind = SectionKind {
        loaded: false,
        writable: false,
        executable: false,
        zeroed: false,
        thread_local: false,
    };
    pub const READ_ONLY: SectionKind = SectionKind { loaded: true, ..Self::UNLOADED };
    pub const CODE: SectionKind = SectionKind { executable: true, ..Self::READ_ONLY };
    pub const DATA: SectionKind = SectionKind { writable: true, ..Self::READ_ONLY };
    pub const ZEROED: SectionKind = SectionKind { zeroed: true, ..Self::DATA };

    /// The conventional name of a section of this kind.
    pub fn usual_name(self) -> &'static str {
        match self {
            SectionKind { loaded: false, .. } => ".comment",
            SectionKind { thread_local: true, zeroed: true, .. } => ".tbss",
            SectionKind { thread_local: true, .. } => ".tdata",
            SectionKind { executable: true, .. } => ".text",
            SectionKind { zeroed: true, .. } => ".bss",
            SectionKind { writable: true, .. } => ".data",
            _ => ".rodata",
        }
    }
}

impl Section {
    pub fn new(name: impl Into<String>, kind: SectionKind, alignment: u64) -> Section {
        Section {
            name: name.into(),
            kind,
            alignment,
            data: vec![],
            zeroed_size: 0,
            retained: false,
            relocations: vec![],
            embedded_data: vec![],
            lines: vec![],
            unwind: vec![],
        }
    }

    /// A section with the usual name for `kind`, which is not zeroed.
    pub fn with_data(kind: SectionKind, alignment: u64, data: Vec<u8>) -> Section {
        Section { data, ..Section::new(kind.usual_name(), kind, alignment) }
    }

    /// A `.bss` section.
    pub fn zeroed(size: u64, alignment: u64) -> Section {
        Section { zeroed_size: size, ..Section::new(".bss", SectionKind::ZEROED, alignment) }
    }

    pub fn size(&self) -> u64 {
        if self.kind.zeroed { self.zeroed_size } else { self.data.len() as u64 }
    }

    /// The source position of the byte at `offset`.
    pub fn position_at(&self, offset: u64) -> Option<Position> {
        let rows_before = self.lines.partition_point(|row| row.offset <= offset);
        rows_before.checked_sub(1).map(|row| self.lines[row].position)
    }
}

impl Object {
    pub fn new(name: impl Into<String>) -> Object {
        Object { name: name.into(), ..Object::default() }
    }

    pub fn section(&self, id: SectionId) -> &Section {
        &self.sections[id.0 as usize]
    }

    pub fn section_mut(&mut self, id: SectionId) -> &mut Section {
        &mut self.sections[id.0 as usize]
    }

    pub fn symbol(&self, id: SymbolId) -> &Symbol {
        &self.symbols[id.0 as usize]
    }

    pub fn symbol_mut(&mut self, id: SymbolId) -> &mut Symbol {
        &mut self.symbols[id.0 as usize]
    }

    pub fn add_section(&mut self, section: Section) -> SectionId {
        self.sections.push(section);
        SectionId(self.sections.len() as u32 - 1)
    }

    pub fn add_symbol(&mut self, symbol: Symbol) -> SymbolId {
        self.symbols.push(symbol);
        SymbolId(self.symbols.len() as u32 - 1)
    }

    /// Adds a symbol that is defined later or by another object.
    ///
    /// A local name that starts with `.L` is left out of the executable's symbol table.
    pub fn declare(
        &mut self,
        name: impl Into<String>,
        binding: Binding,
        kind: SymbolKind,
    ) -> SymbolId {
        let definition = Definition::Undefined;
        self.add_symbol(Symbol { name: name.into(), binding, kind, definition, size: 0 })
    }

    /// Adds `section` and makes `symbol` stand for the whole of it.
    pub fn define(&mut self, symbol: SymbolId, section: Section) -> SectionId {
        let size = section.size();
        let id = self.add_section(section);
        let symbol = self.symbol_mut(symbol);
        (symbol.definition, symbol.size) = (Definition::At(id, 0), size);
        id
    }

    /// The index of the source file `name`, which is added if it is new.
    pub fn file(&mut self, name: &str) -> FileIndex {
        let index = self.files.iter().position(|file| file == name).unwrap_or_else(|| {
            self.files.push(name.to_owned());
            self.files.len() - 1
        });
        FileIndex(index as u32)
    }

    pub fn add_inlined_call(&mut self, call: InlinedCall) -> InlinedCallId {
        self.inlined_calls.push(call);
        InlinedCallId(self.inlined_calls.len() as u32 - 1)
    }
}
