//! Source lines and inlined calls, from DWARF.

use std::ops::Range;
use std::sync::Arc;

use elf::abi;
use gimli::{EndianArcSlice, LittleEndian, SectionId};

use super::{Inlined, SourceLine, demangle};
use crate::elf::{ElfFile, open};

pub type Reader = EndianArcSlice<LittleEndian>;
pub type Dwarf = addr2line::Context<Reader>;

/// A packed section that claims more than this is taken for damaged.
const LARGEST_UNPACKED_SECTION: usize = 1 << 30;

pub fn load(bytes: &Arc<[u8]>) -> Option<Dwarf> {
    // The debug sections of an object file mean nothing before they are relocated.
    let file = open(bytes).ok().filter(|file| file.ehdr.e_type != abi::ET_REL)?;
    let empty = || Reader::new(Arc::default(), LittleEndian);
    let load = |id| Ok::<_, ()>(section(&file, bytes, id).unwrap_or_else(empty));
    Dwarf::from_dwarf(gimli::Dwarf::load(load).ok()?).ok()
}

pub fn section(file: &ElfFile, bytes: &Arc<[u8]>, id: SectionId) -> Option<Reader> {
    let header = file.section_header_by_name(id.name()).ok()??;
    match file.section_data(&header).ok()? {
        ([], _) => None,
        (data, None) => {
            let start = header.sh_offset as usize;
            Some(Reader::new(Arc::clone(bytes), LittleEndian).range(start..start + data.len()))
        }
        // They are large, and only optimised variables need them.
        _ if matches!(id, SectionId::DebugLoc | SectionId::DebugLocLists) => None,
        (data, Some(packing)) if packing.ch_type == abi::ELFCOMPRESS_ZLIB => {
            let unpack = miniz_oxide::inflate::decompress_to_vec_zlib_with_limit;
            Some(Reader::new(unpack(data, LARGEST_UNPACKED_SECTION).ok()?.into(), LittleEndian))
        }
        _ => None,
    }
}

fn source_line(location: addr2line::Location) -> Option<SourceLine> {
    Some(SourceLine { file: location.file?.replace("/./", "/"), line: location.line? })
}

pub fn line_at(dwarf: &Dwarf, address: u64) -> Option<SourceLine> {
    source_line(dwarf.find_location(address.min(u64::MAX - 1)).ok()??)
}

pub fn ranges(dwarf: &Dwarf, addresses: Range<u64>) -> Vec<Range<u64>> {
    let rows = dwarf.find_location_range(addresses.start, addresses.end).into_iter().flatten();
    rows.map(|(start, length, _)| start..start.saturating_add(length)).collect()
}

pub fn rows(dwarf: &Dwarf, addresses: Range<u64>) -> impl Iterator<Item = (Range<u64>, &str, u32)> {
    let rows = dwarf.find_location_range(addresses.start, addresses.end).into_iter().flatten();
    rows.filter_map(|(start, length, at)| {
        Some((start..start.saturating_add(length), at.file?, at.line?))
    })
}

pub fn declared_line(dwarf: &Dwarf, address: u64) -> Option<u32> {
    let unit = dwarf.find_dwarf_and_unit(address).skip_all_loads()?;
    let mut frames = dwarf.find_frames(address).skip_all_loads().ok()?;
    let outermost = std::iter::from_fn(|| frames.next().ok()?).last()?;
    let entry = unit.entry(outermost.dw_die_offset?).ok()?;
    entry.attr_value(gimli::DW_AT_decl_line)?.udata_value()?.try_into().ok()
}

pub fn inlined_at(dwarf: &Dwarf, address: u64) -> Vec<Inlined> {
    let Ok(mut frames) = dwarf.find_frames(address.min(u64::MAX - 1)).skip_all_loads() else {
        return Vec::new();
    };
    // Frames come innermost first, and each one's location is the call of the one before.
    let (mut calls, mut callee) = (Vec::new(), None);
    while let Ok(Some(frame)) = frames.next() {
        let name = frame.function.as_ref().and_then(|function| function.raw_name().ok());
        let name = name.map_or_else(|| "(inlined)".to_owned(), |name| demangle(&name));
        if let Some(callee) = callee.replace(name) {
            calls.push(Inlined { callee, call_site: frame.location.and_then(source_line) });
        }
    }
    calls.reverse();
    calls
}
