//! Writes an object as a `.o` file.

use elf::abi;

use super::{
    Attributes, FormatError, OutputSection, RELOCATION_TYPES, SymbolEntry, SymbolTable, file,
    relocation_entry, to_number,
};
use crate::dwarf;
use crate::object::{Binding, Definition, Object, SymbolId, Target};

/// Without this section, other linkers make the stack executable.
const STACK_NOTE: &str = ".note.GNU-stack";

pub fn write_relocatable(object: &Object) -> Result<Vec<u8>, FormatError> {
    write_relocatable_with(object.clone(), &Attributes::default())
}

pub fn write_relocatable_with(
    mut object: Object,
    attributes: &Attributes,
) -> Result<Vec<u8>, FormatError> {
    if !attributes.omits_debug_data {
        dwarf::describe(&mut object, |_| true);
    }

    let mut symbols = SymbolTable::default();
    symbols.add_file(&object.name);
    let section_symbols: Vec<u32> =
        (1..=object.sections.len()).map(|index| symbols.add_section(index as u16)).collect();
    let symbol_indexes = add_symbols(&object, attributes, &mut symbols);

    let (mut sections, mut relocation_sections) = (vec![], vec![]);
    for (index, section) in (1..).zip(object.sections) {
        let mut table = vec![];
        for relocation in &section.relocations {
            let symbol = match relocation.target {
                Target::Symbol(id) => symbol_indexes[id.0 as usize],
                Target::Section(id) => section_symbols[id.0 as usize],
            };
            let kind = to_number(RELOCATION_TYPES, relocation.kind);
            relocation_entry(&mut table, relocation.offset, kind, symbol, relocation.addend);
        }
        if !table.is_empty() {
            let table = OutputSection::unloaded(&format!(".rela{}", section.name), 8, table);
            relocation_sections.push(OutputSection { info: index, ..table });
        }
        let size = section.size();
        let output =
            OutputSection::new(&section.name, section.kind, section.alignment, section.data);
        sections.push(OutputSection { size, ..output });
    }
    if !attributes.omits_stack_note && sections.iter().all(|section| section.name != STACK_NOTE) {
        sections.push(OutputSection::unloaded(STACK_NOTE, 1, vec![]));
    }
    sections.extend(relocation_sections.into_iter().chain(symbols.into_sections()));
    file::write(abi::ET_REL, 0, &[], sections, attributes)
}

/// Returns the index in `table` of each of the object's symbols.
fn add_symbols(object: &Object, attributes: &Attributes, table: &mut SymbolTable) -> Vec<u32> {
    let mut entries: Vec<_> = (object.symbols.iter().enumerate())
        .map(|(id, symbol)| {
            let (section, value) = match symbol.definition {
                Definition::Undefined => (abi::SHN_UNDEF, 0),
                Definition::Absolute(value) => (abi::SHN_ABS, value),
                Definition::Common { alignment } => (abi::SHN_COMMON, alignment),
                Definition::At(section, offset) => ((section.0 + 1) as u16, offset),
            };
            let mut entry = SymbolEntry::new(symbol, section, value);
            if (section, entry.binding) == (abi::SHN_UNDEF, Binding::Local) {
                entry.binding = Binding::Global;
            }
            (id, entry)
        })
        .collect();
    entries.sort_by_key(|(_, entry)| entry.binding != Binding::Local);
    let mut indexes = vec![0; entries.len()];
    for (id, entry) in entries {
        let attributes = attributes.symbols.get(&SymbolId(id as u32));
        indexes[id] = table.add_with(entry, attributes.copied().unwrap_or_default());
    }
    indexes
}
