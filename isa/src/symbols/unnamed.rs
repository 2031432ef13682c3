//! Code that no symbol names: the stubs of the PLT, and the functions of a stripped file.

use std::ops::Range;

use elf::abi;
use gimli::{BaseAddresses, CieOrFde, EhFrame, LittleEndian, UnwindSection};
use iced_x86::{Decoder, DecoderOptions};
use rustc_hash::FxHashMap;

use super::Symbol;
use crate::elf::ElfFile;

/// `NAME@plt` for each stub that jumps through the GOT slot of NAME.
pub fn linkage_stubs(file: &ElfFile) -> Option<Vec<Symbol>> {
    let (Some(sections), Some(section_names)) = file.section_headers_with_strtab().ok()? else {
        return None;
    };
    let (symbols, names) = file.dynamic_symbol_table().ok()??;
    let tables = sections.iter().filter(|section| section.sh_type == abi::SHT_RELA);
    let relocations = tables.filter_map(|table| file.section_data_as_relas(&table).ok()).flatten();
    let slots: FxHashMap<u64, u32> = relocations
        .filter(|relocation| relocation.r_sym != 0)
        .map(|relocation| (relocation.r_offset, relocation.r_sym))
        .collect();
    let mut stubs = Vec::new();
    for (index, section) in sections.iter().enumerate() {
        if !section_names.get(section.sh_name as usize).is_ok_and(|name| name.starts_with(".plt")) {
            continue;
        }
        let code = file.section_data(&section).ok()?.0;
        let size = if section.sh_entsize == 16 { 16 } else { 8 };
        for jump in Decoder::with_ip(64, code, section.sh_addr, DecoderOptions::NONE) {
            if jump.is_jmp_near_indirect()
                && let Some(&target) = slots.get(&jump.ip_rel_memory_address())
            {
                let name = names.get(symbols.get(target as usize).ok()?.st_name as usize).ok()?;
                let start = jump.ip() & !(size - 1);
                stubs.push(Symbol {
                    raw_name: format!("{name}@plt"),
                    addresses: start..start.saturating_add(size),
                    section: index as u16,
                    is_code: true,
                });
            }
        }
    }
    Some(stubs)
}

/// What each entry of `.eh_frame` covers, by address.
pub fn unwound_ranges(file: &ElfFile) -> Option<Vec<Range<u64>>> {
    let header = file.section_header_by_name(".eh_frame").ok()??;
    let frames = EhFrame::new(file.section_data(&header).ok()?.0, LittleEndian);
    let bases = BaseAddresses::default().set_eh_frame(header.sh_addr);
    let (mut entries, mut ranges) = (frames.entries(&bases), Vec::new());
    while let Ok(Some(entry)) = entries.next() {
        if let CieOrFde::Fde(partial) = entry
            && let Ok(function) = partial.parse(EhFrame::cie_from_offset)
        {
            ranges.push(function.initial_address()..function.end_address());
        }
    }
    ranges.sort_by_key(|range| range.start);
    Some(ranges)
}
