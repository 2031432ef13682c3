//! Puts sections together with their headers into a file.

use elf::abi;

use super::{Attributes, FormatError, Record, StringTable, SymbolEntry, SymbolTable};
use crate::object::{SectionId, SectionKind};

pub const HEADER_SIZE: u64 = 64;
pub const SEGMENT_HEADER_SIZE: u64 = 56;
const SECTION_HEADER_SIZE: u16 = 64;

/// A section of a file. The first has index 1. Its ELF type follows from its name and kind.
#[derive(Clone, Debug)]
pub struct OutputSection {
    pub name: String,
    pub kind: SectionKind,
    pub alignment: u64,
    pub address: u64,
    /// Those that have an offset come first, in order of it. The writer places the others.
    pub offset: Option<u64>,
    pub size: u64,
    pub data: Vec<u8>,
    /// `sh_info`.
    pub info: u32,
}

/// A program header.
#[derive(Clone, Copy, Debug, Default)]
pub struct Segment {
    pub kind: u32,
    pub flags: u32,
    pub offset: u64,
    pub address: u64,
    pub file_size: u64,
    pub memory_size: u64,
    pub alignment: u64,
}

/// The sections must leave room for the header and the program headers at the start.
pub fn write_executable(
    entry: u64,
    segments: &[Segment],
    mut sections: Vec<OutputSection>,
    symbols: SymbolTable,
) -> Result<Vec<u8>, FormatError> {
    sections.extend(symbols.into_sections());
    write(abi::ET_EXEC, entry, segments, sections, &Attributes::default())
}

pub(super) fn write(
    file_type: u16,
    entry: u64,
    segments: &[Segment],
    mut sections: Vec<OutputSection>,
    attributes: &Attributes,
) -> Result<Vec<u8>, FormatError> {
    let count = sections.len() + 2;
    if count >= usize::from(abi::SHN_LORESERVE) {
        return Err(FormatError(format!("{count} sections are more than an ELF header can count")));
    }
    let mut names = StringTable::default();
    let all_names = sections.iter().map(|section| section.name.as_str()).chain([".shstrtab"]);
    let name_offsets: Vec<u32> = all_names.map(|name| names.add(name)).collect();
    sections.push(OutputSection::unloaded(".shstrtab", 1, names.0));

    let mut file = vec![0; HEADER_SIZE as usize];
    for segment in segments {
        file.u32(segment.kind).u32(segment.flags).u64(segment.offset);
        file.u64(segment.address).u64(segment.address);
        file.u64(segment.file_size).u64(segment.memory_size).u64(segment.alignment);
    }
    let mut headers = vec![0; SECTION_HEADER_SIZE.into()];
    for ((section, name), id) in sections.iter().zip(name_offsets).zip((0..).map(SectionId)) {
        let aligned = (file.len() as u64).next_multiple_of(section.alignment.clamp(1, 16));
        let offset = section.offset.unwrap_or(aligned);
        if !section.kind.zeroed {
            file.resize(offset as usize, 0);
            file.extend_from_slice(&section.data);
        }
        let (section_type, entry_size, linked) = section.format();
        let given = attributes.sections.get(&id).copied().unwrap_or_default();
        let section_type = given.section_type.unwrap_or(section_type);
        let entry_size = if given.entry_size == 0 { entry_size } else { given.entry_size };
        let link = linked.and_then(|name| sections.iter().rposition(|other| other.name == name));
        headers
            .u32(name)
            .u32(section_type)
            .u64(section.flags(section_type) | u64::from(given.flags));
        headers.u64(section.address).u64(offset).u64(section.size);
        headers.u32(link.map_or(0, |index| index as u32 + 1)).u32(section.info);
        headers.u64(section.alignment).u64(entry_size);
    }
    file.resize(file.len().next_multiple_of(8), 0);

    let mut header = abi::ELFMAGIC.to_vec();
    header.extend([abi::ELFCLASS64, abi::ELFDATA2LSB, abi::EV_CURRENT, attributes.os_abi]);
    header.u64(0).u16(file_type).u16(abi::EM_X86_64).u32(abi::EV_CURRENT.into()).u64(entry);
    let has_segments = u64::from(!segments.is_empty());
    header.u64(HEADER_SIZE * has_segments).u64(file.len() as u64).u32(0).u16(HEADER_SIZE as u16);
    header.u16((SEGMENT_HEADER_SIZE * has_segments) as u16).u16(segments.len() as u16);
    header.u16(SECTION_HEADER_SIZE).u16(count as u16).u16(count as u16 - 1);
    file[..header.len()].copy_from_slice(&header);
    file.extend(headers);
    Ok(file)
}

impl OutputSection {
    pub fn new(name: &str, kind: SectionKind, alignment: u64, data: Vec<u8>) -> OutputSection {
        let (name, size) = (name.to_owned(), data.len() as u64);
        OutputSection { name, kind, alignment, address: 0, offset: None, size, data, info: 0 }
    }

    pub(super) fn unloaded(name: &str, alignment: u64, data: Vec<u8>) -> OutputSection {
        OutputSection::new(name, SectionKind::UNLOADED, alignment, data)
    }

    /// The section's type, the size of its entries, and the section that they refer to.
    fn format(&self) -> (u32, u64, Option<&'static str>) {
        const RELA_SIZE: u64 = 24;
        match self.name.as_str() {
            _ if self.kind.zeroed => (abi::SHT_NOBITS, 0, None),
            ".symtab" => (abi::SHT_SYMTAB, SymbolEntry::SIZE, Some(".strtab")),
            ".dynsym" => (abi::SHT_DYNSYM, SymbolEntry::SIZE, Some(".dynstr")),
            ".strtab" | ".shstrtab" | ".dynstr" => (abi::SHT_STRTAB, 0, None),
            ".hash" => (abi::SHT_HASH, 4, Some(".dynsym")),
            ".gnu.version" => (abi::SHT_GNU_VERSYM, 2, Some(".dynsym")),
            ".gnu.version_r" => (abi::SHT_GNU_VERNEED, 0, Some(".dynstr")),
            ".dynamic" => (abi::SHT_DYNAMIC, 16, Some(".dynstr")),
            ".rela.dyn" | ".rela.plt" => (abi::SHT_RELA, RELA_SIZE, Some(".dynsym")),
            ".preinit_array" => (abi::SHT_PREINIT_ARRAY, 8, None),
            ".init_array" => (abi::SHT_INIT_ARRAY, 8, None),
            ".fini_array" => (abi::SHT_FINI_ARRAY, 8, None),
            name if name.starts_with(".rela") && self.info != 0 => {
                (abi::SHT_RELA, RELA_SIZE, Some(".symtab"))
            }
            _ => (abi::SHT_PROGBITS, 0, None),
        }
    }

    fn flags(&self, section_type: u32) -> u64 {
        let flags = [
            (self.kind.loaded, abi::SHF_ALLOC),
            (self.kind.writable, abi::SHF_WRITE),
            (self.kind.executable, abi::SHF_EXECINSTR),
            (self.kind.thread_local, abi::SHF_TLS),
            (section_type == abi::SHT_RELA && self.info != 0, abi::SHF_INFO_LINK),
        ];
        flags.iter().filter(|flag| flag.0).map(|flag| u64::from(flag.1)).sum()
    }
}
