//! Telling what a file is, and checking that an ELF file can be loaded.

use std::ops::Range;

use elf::abi;
use elf::endian::LittleEndian;
use elf::file::{Class, FileHeader, parse_ident};
use elf::segment::{ProgramHeader, SegmentTable};

use crate::CpuLevel;
use crate::memory::{Content, PAGE, page_floor};

const HEADER_SIZE: u64 = 64;
pub const PROGRAM_HEADER_SIZE: u64 = 56;
/// How much of a `#!` line Linux reads.
const LONGEST_SCRIPT_LINE: u64 = 256;
const LARGEST_SPAN: u64 = 1 << 42;
/// Above this lie the mappings that we place, and the stack.
const HIGHEST_ADDRESS: u64 = 0x7ff0_0000_0000;

pub enum Format {
    Elf(Executable),
    Script { interpreter: Vec<u8>, argument: Option<Vec<u8>> },
}

pub struct Executable {
    pub position_independent: bool,
    pub entry: u64,
    /// The loadable ones, each of them within the file and the address space.
    pub segments: Vec<ProgramHeader>,
    /// The pages that they cover.
    pub span: Range<u64>,
    pub alignment: u64,
    pub headers_address: u64,
    pub header_count: u64,
    pub interpreter: Option<Vec<u8>>,
    pub executable_stack: bool,
    pub needed_cpu: CpuLevel,
}

/// The error completes a sentence that starts with the file's name.
pub fn recognise(file: &Content) -> Result<Format, String> {
    let start = read(file, 0, LONGEST_SCRIPT_LINE.min(file.size()), "start")?;
    let refusal = match start.as_slice() {
        [0x7f, b'E', b'L', b'F', ..] => return executable(file).map(Format::Elf),
        [b'#', b'!', line @ ..] => return script(line),
        [] => "is empty",
        [b'M', b'Z', ..] => "is a Windows (PE) program; only x86-64 Linux programs can be run",
        [0xce | 0xcf, 0xfa, 0xed, 0xfe, ..]
        | [0xfe, 0xed, 0xfa, 0xce | 0xcf, ..]
        | [0xca, 0xfe, 0xba, 0xbe, ..] => {
            "is a macOS (Mach-O) program; only x86-64 Linux programs can be run"
        }
        _ => "is not an ELF file or a #! script",
    };
    Err(refusal.to_owned())
}

fn script(text: &[u8]) -> Result<Format, String> {
    let is_blank = |byte: &u8| matches!(byte, b' ' | b'\t');
    let line = text.split(|byte| matches!(byte, b'\n' | 0)).next().unwrap_or_default();
    let mut words = line.trim_ascii_start().splitn(2, is_blank);
    let interpreter = words.next().filter(|word| !word.is_empty());
    let interpreter = interpreter.ok_or("names no interpreter on its #! line")?.to_vec();
    let argument = words.next().map(<[u8]>::trim_ascii).filter(|rest| !rest.is_empty());
    Ok(Format::Script { interpreter, argument: argument.map(<[u8]>::to_vec) })
}

fn check_within(file: &Content, offset: u64, length: u64, part: &str) -> Result<(), String> {
    if offset.checked_add(length).is_none_or(|end| end > file.size()) {
        let size = file.size();
        return Err(format!(
            "is truncated or damaged: its {part} takes {length} bytes at offset {offset}, but the file has {size}"
        ));
    }
    Ok(())
}

fn read(file: &Content, offset: u64, length: u64, part: &str) -> Result<Vec<u8>, String> {
    check_within(file, offset, length, part)?;
    let mut bytes = vec![0; length as usize];
    file.read(offset, &mut bytes);
    Ok(bytes)
}

fn architecture(bytes: &[u8]) -> Option<String> {
    let field = [bytes[18], bytes[19]];
    let big_endian = bytes[abi::EI_DATA] == abi::ELFDATA2MSB;
    let name = match if big_endian { u16::from_be_bytes(field) } else { u16::from_le_bytes(field) }
    {
        abi::EM_X86_64 if bytes[abi::EI_CLASS] == abi::ELFCLASS32 => "32-bit x86-64 (x32)",
        abi::EM_X86_64 => return None,
        abi::EM_386 => "32-bit x86 (i386)",
        abi::EM_AARCH64 => "ARM64 (AArch64)",
        abi::EM_ARM => "32-bit ARM",
        abi::EM_RISCV => "RISC-V",
        other => {
            let name = elf::to_str::e_machine_to_human_str(other);
            return Some(name.map_or(format!("architecture {other}"), str::to_owned));
        }
    };
    Some(name.to_owned())
}

fn header(file: &Content) -> Result<FileHeader<LittleEndian>, String> {
    let bytes = read(file, 0, HEADER_SIZE, "ELF header")?;
    if let Some(name) = architecture(&bytes) {
        return Err(format!("is an ELF file for {name}; only x86-64 Linux programs can be run"));
    }
    let (ident, tail) = bytes.split_at(abi::EI_NIDENT);
    let header = parse_ident(ident).and_then(|ident| FileHeader::parse_tail(ident, tail));
    let header = header.map_err(|error| format!("has a damaged ELF header: {error}"))?;
    let refusal = match header.e_type {
        _ if !matches!(header.osabi, abi::ELFOSABI_NONE | abi::ELFOSABI_LINUX) => {
            "is an ELF file for another system than Linux"
        }
        abi::ET_REL => "is an object file, which must be linked before it can run",
        abi::ET_CORE => "is a core dump, not a program",
        abi::ET_EXEC | abi::ET_DYN if u64::from(header.e_phentsize) == PROGRAM_HEADER_SIZE => {
            return Ok(header);
        }
        _ => "has a damaged ELF header: its type or the size of its program headers is wrong",
    };
    Err(refusal.to_owned())
}

fn check_segment(file: &Content, segment: &ProgramHeader) -> Result<(), String> {
    let ProgramHeader { p_vaddr: address, p_memsz: size, p_filesz: data, p_offset: offset, .. } =
        *segment;
    let fault = if size > LARGEST_SPAN || address.saturating_add(size) > HIGHEST_ADDRESS {
        "does not fit in the address space"
    } else if data > size {
        "has a larger size in the file than in memory"
    } else if data > 0 && address % PAGE != offset % PAGE {
        "is not aligned like its offset in the file"
    } else if data > 0 {
        return check_within(file, offset, data, &format!("segment at {address:#x}"));
    } else {
        return Ok(());
    };
    Err(format!("has a segment of {size} bytes at {address:#x} that {fault}"))
}

fn executable(file: &Content) -> Result<Executable, String> {
    let header = header(file)?;
    let header_count = u64::from(header.e_phnum);
    let table =
        read(file, header.e_phoff, header_count * PROGRAM_HEADER_SIZE, "program header table")?;
    let table = SegmentTable::new(LittleEndian, Class::ELF64, &table);
    let of_type = |kind| table.iter().filter(move |segment| segment.p_type == kind);
    let segments: Vec<_> =
        of_type(abi::PT_LOAD).filter(|load| load.p_memsz | load.p_filesz > 0).collect();
    segments.iter().try_for_each(|segment| check_segment(file, segment))?;
    let start = segments.iter().map(|segment| page_floor(segment.p_vaddr)).min();
    let end = segments.iter().map(|segment| segment.p_vaddr + segment.p_memsz).max();
    let (start, end) = start.zip(end).ok_or("has no segment to load")?;
    let position_independent = header.e_type == abi::ET_DYN;
    if position_independent && end - start > LARGEST_SPAN {
        return Err("has segments that lie too far apart to fit in the address space".to_owned());
    }
    let interpreter = of_type(abi::PT_INTERP).next().map(|segment| {
        let name = read(file, segment.p_offset, segment.p_filesz.min(PAGE), "interpreter's name");
        name.map(|name| name.into_iter().take_while(|&byte| byte != 0).collect())
    });
    let headers_address = segments.iter().find_map(|segment| {
        let within = header.e_phoff.checked_sub(segment.p_offset)?;
        (within < segment.p_filesz).then(|| segment.p_vaddr + within)
    });
    // Linux ignores these, so damaged ones are no reason to refuse the file.
    let levels = of_type(abi::PT_NOTE).filter(|notes| notes.p_align == 8).filter_map(|notes| {
        let notes = read(file, notes.p_offset, notes.p_filesz.min(PAGE), "notes").ok()?;
        Some(super::level::needed_by(&notes))
    });
    let alignments = segments.iter().map(|segment| segment.p_align);
    Ok(Executable {
        position_independent,
        entry: header.e_entry,
        span: start..end.next_multiple_of(PAGE),
        alignment: alignments
            .filter(|align| align.is_power_of_two() && *align <= 1 << 30)
            .fold(PAGE, u64::max),
        headers_address: headers_address.unwrap_or(0),
        header_count,
        interpreter: interpreter.transpose()?,
        executable_stack: of_type(abi::PT_GNU_STACK).any(|stack| stack.p_flags & abi::PF_X != 0),
        needed_cpu: levels.max().unwrap_or_default(),
        segments,
    })
}
