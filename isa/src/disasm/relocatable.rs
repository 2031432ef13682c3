//! Makes an object file readable as if it were linked.
//!
//! All its sections start at 0, so their symbols and line tables overlap. In our copy each section
//! gets an address of its own, and the debug sections get their relocations applied.

use elf::abi;
use rustc_hash::FxHashMap;

use crate::elf::{FormatError, open, relocation_kind};
use crate::object::RelocationKind;
use crate::symbols::demangle;

const FILE_TYPE_FIELD: u64 = 16;
const SECTION_HEADER_SIZE: u64 = 64;
const SECTION_ADDRESS_FIELD: u64 = 16;
const SYMBOL_SIZE: u64 = 24;
const SYMBOL_VALUE_FIELD: u64 = 8;

/// A field that the linker has yet to fill.
pub struct Unresolved {
    pub name: String,
    pub addend: i64,
    pub is_relative: bool,
    /// The target's address in our copy, if it is in this file.
    pub address: Option<u64>,
}

/// Gives the fields of the code that await the linker, by address.
pub fn place(bytes: &mut [u8]) -> Result<FxHashMap<u64, Unresolved>, FormatError> {
    let original = bytes.to_vec();
    let file = open(&original)?;
    let mut unresolved = FxHashMap::default();
    let (Some(sections), Some(section_names)) = file.section_headers_with_strtab()? else {
        return Ok(unresolved);
    };
    let mut patch = |start: u64, offset: u64, value: &[u8]| {
        let field = bytes.get_mut(start.saturating_add(offset) as usize..);
        if let Some(field) = field.and_then(|rest| rest.get_mut(..value.len())) {
            field.copy_from_slice(value);
        }
    };
    patch(0, FILE_TYPE_FIELD, &abi::ET_EXEC.to_le_bytes());
    let base = |index: u64| {
        let section = sections.get(index as usize).ok()?;
        (section.sh_flags & u64::from(abi::SHF_ALLOC) != 0).then_some(index << 32)
    };
    let place_of = |symbol: &elf::symbol::Symbol| {
        Some(base(symbol.st_shndx.into())?.wrapping_add(symbol.st_value))
    };
    for index in 0..sections.len() as u64 {
        let field = index * SECTION_HEADER_SIZE + SECTION_ADDRESS_FIELD;
        patch(file.ehdr.e_shoff, field, &base(index).unwrap_or(0).to_le_bytes());
    }
    let Some((symbols, names)) = file.symbol_table()? else { return Ok(unresolved) };
    for table in sections.iter().filter(|section| section.sh_type == abi::SHT_SYMTAB).take(1) {
        for (index, symbol) in (0..).zip(symbols.iter()) {
            let value = place_of(&symbol).unwrap_or(symbol.st_value);
            patch(table.sh_offset, index * SYMBOL_SIZE + SYMBOL_VALUE_FIELD, &value.to_le_bytes());
        }
    }
    for table in sections.iter().filter(|section| section.sh_type == abi::SHT_RELA) {
        let section = sections.get(table.sh_info as usize)?;
        for entry in file.section_data_as_relas(&table)? {
            let (symbol, kind) =
                (symbols.get(entry.r_sym as usize)?, relocation_kind(entry.r_type));
            let address = place_of(&symbol);
            let Some(start) = base(table.sh_info.into()) else {
                let value = address.unwrap_or(symbol.st_value).wrapping_add_signed(entry.r_addend);
                let size = kind.map_or(0, RelocationKind::size);
                patch(section.sh_offset, entry.r_offset, &value.to_le_bytes()[..size]);
                continue;
            };
            let name = match symbol.st_symtype() {
                abi::STT_SECTION => {
                    section_names.get(sections.get(symbol.st_shndx.into())?.sh_name as usize)?
                }
                _ => names.get(symbol.st_name as usize)?,
            };
            let through_got = kind == Some(RelocationKind::GotRelative32);
            let field = Unresolved {
                name: demangle(name) + if through_got { "@got" } else { "" },
                addend: entry.r_addend,
                is_relative: kind.is_none_or(RelocationKind::is_relative),
                address: address.filter(|_| !through_got),
            };
            unresolved.insert(start.wrapping_add(entry.r_offset), field);
        }
    }
    Ok(unresolved)
}
