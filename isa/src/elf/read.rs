//! Reads a `.o` file. Sections and symbols keep their ELF indexes, with empty stand-ins for those
//! that mean nothing to the linker.

use elf::endian::LittleEndian;
use elf::section::SectionHeader;
use elf::{ElfBytes, ParseError, abi};

use super::{BINDINGS, from_number, relocation_kind, symbol_kind, thread_local};
use crate::object::{
    Binding, Definition, Object, Relocation, Section, SectionId, SectionKind, Symbol, SymbolId,
    Target,
};

const SHT_X86_64_UNWIND: u32 = 0x7000_0001;
const SHF_GNU_RETAIN: u32 = 1 << 21;
const SHF_EXCLUDE: u32 = 1 << 31;

pub type ElfFile<'a> = ElfBytes<'a, LittleEndian>;

/// Why a file cannot be read or written, as a clause about "it".
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct FormatError(pub String);

impl From<ParseError> for FormatError {
    fn from(error: ParseError) -> FormatError {
        damaged(&error.to_string())
    }
}

fn damaged(detail: &str) -> FormatError {
    FormatError(format!("it is a damaged ELF file ({detail})"))
}

/// Parses the header of any ELF64 file for x86-64.
pub fn open(bytes: &[u8]) -> Result<ElfFile<'_>, FormatError> {
    if !bytes.starts_with(&abi::ELFMAGIC) {
        return Err(FormatError("it is not an ELF file".into()));
    }
    let foreign = || FormatError("it is an ELF file, but not one for x86-64".into());
    let file = ElfFile::minimal_parse(bytes).map_err(|error| match error {
        ParseError::UnsupportedElfEndianness(_) => foreign(),
        _ => error.into(),
    })?;
    let is_ours =
        (file.ehdr.e_machine, file.ehdr.class) == (abi::EM_X86_64, elf::file::Class::ELF64);
    if is_ours { Ok(file) } else { Err(foreign()) }
}

pub fn read_relocatable(name: &str, bytes: &[u8]) -> Result<Object, FormatError> {
    let file = open(bytes)?;
    if file.ehdr.e_type != abi::ET_REL {
        return Err(FormatError("it is already linked, and not an object file".into()));
    }
    let (Some(headers), Some(names)) = file.section_headers_with_strtab()? else {
        return Err(damaged("no section names"));
    };
    // Debug sections refer to each other, so one that we cannot unpack rules out all.
    let is_packed = headers.iter().any(|header| has_flag(&header, abi::SHF_COMPRESSED));
    let mut object = Object::new(name);
    let mut is_grouped = vec![];
    for header in headers {
        let name = names.get(header.sh_name as usize)?;
        let is_wanted =
            has_flag(&header, abi::SHF_ALLOC) || name.starts_with(".debug_") && !is_packed;
        let section = if is_wanted { read_section(&file, &header, name)? } else { None };
        object.add_section(section.unwrap_or(Section::new("", SectionKind::UNLOADED, 1)));
        is_grouped.push(has_flag(&header, abi::SHF_GROUP));
    }
    read_symbols(&file, &is_grouped, &mut object)?;
    for header in headers.iter().filter(|header| header.sh_type == abi::SHT_RELA) {
        read_relocations(&file, &header, &mut object)?;
    }
    Ok(object)
}

fn has_flag(header: &SectionHeader, flag: u32) -> bool {
    header.sh_flags & u64::from(flag) != 0
}

fn read_section(
    file: &ElfFile,
    header: &SectionHeader,
    name: &str,
) -> Result<Option<Section>, FormatError> {
    use abi::{SHT_FINI_ARRAY, SHT_INIT_ARRAY, SHT_NOBITS, SHT_PREINIT_ARRAY, SHT_PROGBITS};
    let has_contents = matches!(header.sh_type, SHT_PROGBITS | SHT_NOBITS | SHT_X86_64_UNWIND)
        || matches!(header.sh_type, SHT_PREINIT_ARRAY | SHT_INIT_ARRAY | SHT_FINI_ARRAY);
    if !has_contents || has_flag(header, SHF_EXCLUDE) {
        return Ok(None);
    }
    let kind = SectionKind {
        loaded: has_flag(header, abi::SHF_ALLOC),
        writable: has_flag(header, abi::SHF_WRITE),
        executable: has_flag(header, abi::SHF_EXECINSTR),
        zeroed: header.sh_type == SHT_NOBITS,
        thread_local: has_flag(header, abi::SHF_TLS),
    };
    let mut section = Section::new(name, kind, alignment(header.sh_addralign)?);
    section.retained = has_flag(header, SHF_GNU_RETAIN);
    if kind.zeroed {
        section.zeroed_size = header.sh_size;
    } else {
        section.data = file.section_data(header)?.0.to_vec();
    }
    Ok(Some(section))
}

fn alignment(value: u64) -> Result<u64, FormatError> {
    let alignment = Some(value.max(1)).filter(|value| value.is_power_of_two());
    alignment.ok_or_else(|| damaged("an alignment is not a power of two"))
}

fn read_symbols(
    file: &ElfFile,
    is_grouped: &[bool],
    object: &mut Object,
) -> Result<(), FormatError> {
    let Some((symbols, names)) = file.symbol_table()? else { return Ok(()) };
    for entry in symbols {
        let name = names.get(entry.st_name as usize)?;
        if entry.st_symtype() == abi::STT_GNU_IFUNC {
            return Err(FormatError(format!(
                "`{name}` is an ifunc, which only shared libraries may hold"
            )));
        }
        if name == "__gnu_lto_slim" {
            return Err(FormatError("it holds no machine code; compile it without -flto".into()));
        }
        let mut binding = from_number(BINDINGS, entry.st_bind()).unwrap_or(Binding::Global);
        let definition = match entry.st_shndx {
            abi::SHN_UNDEF if binding == Binding::Local => Definition::Absolute(0),
            abi::SHN_UNDEF => Definition::Undefined,
            abi::SHN_ABS => Definition::Absolute(entry.st_value),
            abi::SHN_COMMON => Definition::Common { alignment: alignment(entry.st_value)? },
            abi::SHN_XINDEX => return Err(FormatError("it has over 65,279 sections".into())),
            index => {
                let grouped = is_grouped.get(usize::from(index));
                // Of several copies of a group one is used, and the rest are never reached.
                if *grouped.ok_or_else(|| damaged("a symbol has no section"))?
                    && binding == Binding::Global
                {
                    binding = Binding::Weak;
                }
                Definition::At(SectionId(index.into()), entry.st_value)
            }
        };
        let name =
            if entry.st_symtype() == abi::STT_FILE { String::new() } else { name.to_owned() };
        let kind = symbol_kind(entry.st_symtype());
        object.add_symbol(Symbol { name, binding, kind, definition, size: entry.st_size });
    }
    Ok(())
}

fn read_relocations(
    file: &ElfFile,
    header: &SectionHeader,
    object: &mut Object,
) -> Result<(), FormatError> {
    let section = object.sections.get_mut(header.sh_info as usize);
    let section = section.ok_or_else(|| damaged("relocations have no section"))?;
    if section.name.is_empty() {
        return Ok(());
    }
    let entries = file.section_data_as_relas(header)?;
    let entries = match section.kind.executable {
        true => thread_local::relax(&mut section.data, entries).ok_or_else(|| {
            FormatError("it reaches a thread-local variable by an unknown sequence".into())
        })?,
        false => entries.collect(),
    };
    for entry in entries {
        let kind = match relocation_kind(entry.r_type) {
            Some(kind) => kind,
            // Debuggers do without the places of thread-local variables.
            None if entry.r_type == abi::R_X86_64_NONE || !section.kind.loaded => continue,
            None => {
                let number = entry.r_type;
                return Err(FormatError(format!(
                    "it has a relocation of the unsupported type {number}"
                )));
            }
        };
        let end = entry.r_offset.saturating_add(kind.size() as u64);
        if end > section.data.len() as u64 || entry.r_sym as usize >= object.symbols.len() {
            return Err(damaged("a relocation is out of bounds"));
        }
        let (offset, target) = (entry.r_offset, Target::Symbol(SymbolId(entry.r_sym)));
        section.relocations.push(Relocation { offset, kind, target, addend: entry.r_addend });
    }
    Ok(())
}
