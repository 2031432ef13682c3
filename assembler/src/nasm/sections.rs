//! The sections that a program declares, and the meaning of their attributes.

use indexmap::IndexMap;
use polyemu_isa::object::SectionKind;

use super::limits::{MAX_ALIGNMENT, MAX_SECTIONS};
use super::{Format, literal};

pub struct Declaration {
    pub kind: SectionKind,
    pub alignment: u64,
    /// In a flat binary: the address that `start=` gives.
    pub start: Option<u64>,
    /// False only for the `.text` that a program starts in.
    pub is_explicit: bool,
}

pub struct Sections {
    format: Format,
    pub declarations: IndexMap<String, Declaration>,
}

impl Sections {
    pub fn new(format: Format) -> Sections {
        let declarations = IndexMap::from([(".text".to_owned(), usual(".text", format))]);
        Sections { format, declarations }
    }

    /// Gives the section's index. As in NASM, the first declaration settles its kind.
    pub fn declare<'a>(
        &mut self,
        name: &str,
        attributes: impl Iterator<Item = &'a str>,
    ) -> Result<u32, String> {
        let mut declaration = Declaration { is_explicit: true, ..usual(name, self.format) };
        for attribute in attributes {
            apply(&mut declaration, &attribute.to_ascii_lowercase(), self.format)?;
        }
        match self.declarations.get_full(name) {
            Some((index, _, earlier)) if earlier.is_explicit => Ok(index as u32),
            None if self.declarations.len() >= MAX_SECTIONS => {
                Err(format!("there are more sections than the limit of {MAX_SECTIONS}"))
            }
            _ => Ok(self.declarations.insert_full(name.to_owned(), declaration).0 as u32),
        }
    }
}

fn usual(name: &str, format: Format) -> Declaration {
    let thread_local = |kind| SectionKind { thread_local: true, ..kind };
    // `.text.f` is of the kind of `.text`, into which linkers merge it.
    let family = name.match_indices('.').nth(1).map_or(name, |(at, _)| &name[..at]);
    let (kind, alignment) = match family {
        ".text" => (SectionKind::CODE, 16),
        ".rodata" | ".lrodata" => (SectionKind::READ_ONLY, 4),
        ".data" | ".ldata" => (SectionKind::DATA, 4),
        ".bss" | ".lbss" => (SectionKind::ZEROED, 4),
        ".tdata" => (thread_local(SectionKind::DATA), 4),
        ".tbss" => (thread_local(SectionKind::ZEROED), 4),
        ".preinit_array" | ".init_array" | ".fini_array" => (SectionKind::DATA, 8),
        ".comment" => (SectionKind::UNLOADED, 1),
        ".note" => (SectionKind::UNLOADED, 4),
        _ => (SectionKind::READ_ONLY, 1),
    };
    let alignment = match format {
        Format::Bin if name == ".text" => 1,
        Format::Bin => 4,
        Format::Elf64 if name == family => alignment,
        Format::Elf64 => 1,
    };
    Declaration { kind, alignment, start: None, is_explicit: false }
}

fn apply(section: &mut Declaration, attribute: &str, format: Format) -> Result<(), String> {
    let (key, value) = attribute.split_once('=').unwrap_or((attribute, ""));
    let number = || {
        let number = literal::integer(value).ok().filter(|_| !value.is_empty());
        number.ok_or(format!("expected a number after `{key}=`"))
    };
    let kind = &mut section.kind;
    match key {
        "alloc" | "noalloc" => kind.loaded = key == "alloc",
        "exec" | "noexec" => kind.executable = key == "exec",
        "write" | "nowrite" => kind.writable = key == "write",
        "tls" | "notls" => kind.thread_local = key == "tls",
        "nobits" | "progbits" => kind.zeroed = key == "nobits",
        "align" => section.alignment = alignment(number()?)?,
        "start" if format == Format::Bin => section.start = Some(number()? as u64),
        "note" | "merge" | "nomerge" | "strings" | "nostrings" | "pointer" | "byte" | "word"
        | "dword" | "qword" | "preinit_array" | "init_array" | "fini_array" => {}
        _ => {
            return Err(format!(
                "unknown section attribute `{key}`; expected `align=N`, `alloc`, `exec`, `write`, \
                 `noalloc`, `noexec`, `nowrite`, `progbits`, `nobits` or `tls`"
            ));
        }
    }
    Ok(())
}

pub fn alignment(value: i64) -> Result<u64, String> {
    if (1..=MAX_ALIGNMENT).contains(&value) && (value as u64).is_power_of_two() {
        return Ok(value as u64);
    }
    Err(format!("an alignment must be a power of two up to {MAX_ALIGNMENT}, not {value}"))
}
