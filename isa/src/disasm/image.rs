//! Where a file's code is, and what its addresses stand for.

use std::ops::Range;
use std::sync::Arc;

use elf::abi;
use rustc_hash::FxHashMap;

use super::relocatable::{self, Unresolved};
use crate::elf::{ElfFile, FormatError, open};
use crate::symbols::Symbols;

/// A loaded section, or a segment of a file without sections.
pub struct Region {
    pub name: String,
    pub address: u64,
    pub is_code: bool,
    in_file: Range<usize>,
}

impl Region {
    pub fn addresses(&self) -> Range<u64> {
        self.address..self.address + self.in_file.len() as u64
    }
}

pub struct Image {
    bytes: Arc<[u8]>,
    pub regions: Vec<Region>,
    pub symbols: Symbols,
    pub entry: Option<u64>,
    /// Whether a plain number can be an address, which needs the file to have a fixed place.
    pub is_fixed: bool,
    /// The symbol whose address the dynamic loader puts in each slot of the GOT.
    pub slots: FxHashMap<u64, String>,
    /// For an object file: the fields that await the linker, by address.
    pub unresolved: Option<FxHashMap<u64, Unresolved>>,
}

impl Image {
    pub fn from_raw(bytes: Vec<u8>, address: u64) -> Result<Image, FormatError> {
        let region = region(&bytes, String::new(), address, 0, bytes.len() as u64, true);
        let region = region.ok_or(FormatError("it would reach past the last address".into()))?;
        Ok(Image {
            bytes: bytes.into(),
            regions: vec![region],
            symbols: Symbols::read([]),
            entry: None,
            is_fixed: false,
            slots: FxHashMap::default(),
            unresolved: None,
        })
    }

    pub fn from_elf(mut bytes: Vec<u8>) -> Result<Image, FormatError> {
        let header = open(&bytes)?.ehdr;
        let is_object = header.e_type == abi::ET_REL;
        let unresolved = is_object.then(|| relocatable::place(&mut bytes)).transpose()?;
        let bytes: Arc<[u8]> = bytes.into();
        let file = open(&bytes)?;
        let regions = regions(&file, &bytes)?;
        if !regions.iter().any(|region| region.is_code) {
            return Err(FormatError("it holds no code".into()));
        }
        Ok(Image {
            regions,
            symbols: Symbols::read(bytes.clone()),
            entry: (header.e_entry != 0).then_some(header.e_entry),
            is_fixed: header.e_type == abi::ET_EXEC,
            slots: slots(&file).unwrap_or_default(),
            unresolved,
            bytes,
        })
    }

    /// The bytes at `addresses`, which lie in `region`.
    pub fn bytes(&self, region: &Region, addresses: Range<u64>) -> &[u8] {
        let offset = |address| (address - region.address) as usize;
        &self.bytes[region.in_file.clone()][offset(addresses.start)..offset(addresses.end)]
    }

    /// The printable, NUL-terminated text at `address`, quoted and cut short.
    pub fn string_at(&self, address: u64) -> Option<String> {
        const MOST_SHOWN: usize = 48;
        let holds = |region: &&Region| !region.is_code && region.addresses().contains(&address);
        let region = self.regions.iter().find(holds)?;
        let bytes = self.bytes(region, address..region.addresses().end);
        let is_text = |byte: &&u8| byte.is_ascii_graphic() || b" \n\t".contains(byte);
        let length = bytes.iter().take(MOST_SHOWN).take_while(is_text).count();
        let is_whole = bytes.get(length) == Some(&0);
        let ending = if is_whole { "" } else { "..." };
        (length >= 2 && (is_whole || length == MOST_SHOWN))
            .then(|| format!("{:?}{ending}", String::from_utf8_lossy(&bytes[..length])))
    }
}

fn region(
    file: &[u8],
    name: String,
    address: u64,
    offset: u64,
    size: u64,
    is_code: bool,
) -> Option<Region> {
    let in_file = usize::try_from(offset).ok()?..usize::try_from(offset.checked_add(size)?).ok()?;
    address.checked_add(size)?;
    (in_file.end <= file.len()).then_some(Region { name, address, is_code, in_file })
}

fn regions(file: &ElfFile, bytes: &[u8]) -> Result<Vec<Region>, FormatError> {
    let regions: Option<Vec<Region>> = match file.section_headers_with_strtab()? {
        (Some(sections), Some(names)) if sections.len() > 1 => (sections.iter())
            .filter(|it| it.sh_flags & u64::from(abi::SHF_ALLOC) != 0)
            .filter(|it| it.sh_type != abi::SHT_NOBITS && it.sh_size > 0)
            .map(|it| {
                let name = format!("section {}", names.get(it.sh_name as usize).ok()?);
                let is_code = it.sh_flags & u64::from(abi::SHF_EXECINSTR) != 0;
                region(bytes, name, it.sh_addr, it.sh_offset, it.sh_size, is_code)
            })
            .collect(),
        _ => (file.segments().into_iter().flatten().enumerate())
            .filter(|(_, it)| it.p_type == abi::PT_LOAD)
            .map(|(index, it)| {
                let (name, is_code) = (format!("segment {index}"), it.p_flags & abi::PF_X != 0);
                region(bytes, name, it.p_vaddr, it.p_offset, it.p_filesz, is_code)
            })
            .collect(),
    };
    regions.ok_or(FormatError("it is a damaged ELF file (a part lies outside it)".into()))
}

fn slots(file: &ElfFile) -> Option<FxHashMap<u64, String>> {
    let (symbols, names) = file.dynamic_symbol_table().ok()??;
    let tables = file.section_headers()?.into_iter().filter(|it| it.sh_type == abi::SHT_RELA);
    let relocations = tables.filter_map(|table| file.section_data_as_relas(&table).ok()).flatten();
    let slots = relocations
        .filter(|it| matches!(it.r_type, abi::R_X86_64_GLOB_DAT | abi::R_X86_64_JUMP_SLOT))
        .filter_map(|it| {
            let name = names.get(symbols.get(it.r_sym as usize).ok()?.st_name as usize).ok()?;
            Some((it.r_offset, format!("{name}@got")))
        });
    Some(slots.collect())
}
