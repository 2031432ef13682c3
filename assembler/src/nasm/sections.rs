//! The sections that a program declares, and the meaning of their attributes.

use elf::abi;
use indexmap::IndexMap;
use polyemu_isa::elf::SectionAttributes;
use polyemu_isa::object::SectionKind;

use super::Format;
use super::limits::{MAX_ALIGNMENT, MAX_SECTIONS};

#[derive(Clone, PartialEq)]
pub struct Declaration {
    pub kind: SectionKind,
    /// None if nothing has asked for one.
    pub alignment: Option<u64>,
    pub elf: SectionAttributes,
    /// In a flat binary: where its bytes lie, and where its labels count from.
    pub stored: Position,
    pub running: Position,
    pub running_alignment: Option<u64>,
    /// How many sections were named before it. None for the `.text` that a program starts in.
    pub rank: Option<usize>,
}

#[derive(Clone, Default, PartialEq)]
pub enum Position {
    #[default]
    Usual,
    At(u64),
    After(String),
}

/// What follows a section's name.
pub enum Attribute {
    Word(String),
    Number(String, i64),
    Name(String, String),
    /// A size keyword, perhaps times a number.
    Entry {
        unit: u8,
        count: i64,
    },
}

pub struct Sections {
    format: Format,
    is_strict: bool,
    pub declarations: IndexMap<String, Declaration>,
}

impl Sections {
    pub fn new(format: Format, is_strict: bool) -> Sections {
        let mut sections = Sections { format, is_strict, declarations: IndexMap::new() };
        sections.declarations.insert(".text".to_owned(), sections.usual(".text"));
        sections
    }

    /// Gives the section's index, and adds to `ignored` what has no effect. As in NASM, the first
    /// declaration of an ELF section settles its kind.
    pub fn declare(
        &mut self,
        name: &str,
        attributes: &[Attribute],
        ignored: &mut Vec<String>,
    ) -> Result<u32, String> {
        let earlier = self.declarations.get(name).filter(|it| it.rank.is_some()).cloned();
        let named = self.declarations.len() - usize::from(self.declarations[0].rank.is_none());
        let mut section = earlier
            .clone()
            .unwrap_or_else(|| Declaration { rank: Some(named), ..self.usual(name) });
        let mut asked_alignment = None;
        for attribute in attributes {
            match (attribute, self.format) {
                (Attribute::Number(key, value), _) if key == "align" => {
                    asked_alignment = asked_alignment.max(Some(alignment(*value)?));
                }
                (_, Format::Elf64) if section.apply_elf(attribute) => {}
                (_, Format::Bin) if section.apply_flat(attribute)? => {}
                (Attribute::Word(key) | Attribute::Number(key, _) | Attribute::Name(key, _), _) => {
                    ignored.push(format!("unknown section attribute `{key}`"));
                }
                (Attribute::Entry { .. }, _) => {
                    ignored.push("a flat binary has no entry sizes".into())
                }
            }
        }
        section.alignment = asked_alignment.or(section.alignment);
        if let Some(earlier) = earlier {
            section.alignment = section.alignment.max(earlier.alignment);
            if self.format == Format::Elf64
                && (section.kind, section.elf) != (earlier.kind, earlier.elf)
            {
                ignored
                    .push(format!("section `{name}` keeps the attributes that it was first given"));
                (section.kind, section.elf) = (earlier.kind, earlier.elf);
            }
        } else if self.declarations.len() >= MAX_SECTIONS && name != ".text" {
            return Err(format!("there are more sections than the limit of {MAX_SECTIONS}"));
        }
        Ok(self.declarations.insert_full(name.to_owned(), section).0 as u32)
    }

    fn usual(&self, name: &str) -> Declaration {
        let thread_local = |kind| SectionKind { thread_local: true, ..kind };
        // `.text.f` is of the kind of `.text`, into which linkers merge it.
        let second_dot = name.match_indices('.').nth(1).filter(|_| !self.is_strict);
        let family = second_dot.map_or(name, |(at, _)| &name[..at]);
        let (mut kind, alignment) = match family {
            ".text" => (SectionKind::CODE, 16),
            ".rodata" | ".lrodata" => (SectionKind::READ_ONLY, 4),
            ".data" | ".ldata" => (SectionKind::DATA, 4),
            ".bss" | ".lbss" => (SectionKind::ZEROED, 4),
            ".tdata" => (thread_local(SectionKind::DATA), 4),
            ".tbss" => (thread_local(SectionKind::ZEROED), 4),
            ".preinit_array" | ".init_array" | ".fini_array" => {
                (SectionKind { writable: !self.is_strict, ..SectionKind::DATA }, 8)
            }
            ".comment" => (SectionKind::UNLOADED, 1),
            ".note" => (SectionKind::UNLOADED, 4),
            _ => (SectionKind::READ_ONLY, 1),
        };
        let mut elf = SectionAttributes::default();
        elf.section_type = (name == ".note").then_some(abi::SHT_NOTE);
        let is_flat = self.format == Format::Bin;
        kind.zeroed &= !(is_flat && self.is_strict) || name == ".bss";
        let alignment = (!is_flat && name == family).then_some(alignment);
        let (stored, running) = Default::default();
        Declaration { kind, alignment, elf, stored, running, running_alignment: None, rank: None }
    }
}

impl Declaration {
    /// Gives whether the attribute is known.
    fn apply_elf(&mut self, attribute: &Attribute) -> bool {
        let key = match attribute {
            Attribute::Word(key) => key.as_str(),
            &Attribute::Entry { unit, count } => {
                self.elf.entry_size = u64::from(unit).wrapping_mul(count as u64);
                self.alignment = Some(1 << unit.trailing_zeros());
                return true;
            }
            _ => return false,
        };
        let (is_on, flag) = key.strip_prefix("no").map_or((true, key), |flag| (false, flag));
        match (key, flag) {
            (_, "alloc") => self.kind.loaded = is_on,
            (_, "exec") => self.kind.executable = is_on,
            (_, "write") => self.kind.writable = is_on,
            (_, "tls") => self.kind.thread_local = is_on,
            (_, "merge" | "strings") => {
                let bit = if flag == "merge" { abi::SHF_MERGE } else { abi::SHF_STRINGS };
                self.elf.flags = if is_on { self.elf.flags | bit } else { self.elf.flags & !bit };
                self.elf.entry_size = self.elf.entry_size.max((is_on && flag == "strings").into());
            }
            ("nobits" | "progbits", _) => {
                (self.kind.zeroed, self.elf.section_type) = (key == "nobits", None)
            }
            _ => {
                self.elf.section_type = Some(match key {
                    "note" => abi::SHT_NOTE,
                    "preinit_array" => abi::SHT_PREINIT_ARRAY,
                    "init_array" => abi::SHT_INIT_ARRAY,
                    "fini_array" => abi::SHT_FINI_ARRAY,
                    _ => return false,
                });
                self.kind.zeroed = false;
            }
        }
        true
    }

    fn apply_flat(&mut self, attribute: &Attribute) -> Result<bool, String> {
        match attribute {
            Attribute::Number(key, value) if key == "start" => {
                self.stored = Position::At(*value as u64)
            }
            Attribute::Number(key, value) if key == "vstart" => {
                self.running = Position::At(*value as u64)
            }
            Attribute::Number(key, value) if key == "valign" => {
                self.running_alignment = Some(alignment(*value)?)
            }
            Attribute::Name(key, other) if key == "follows" => {
                self.stored = Position::After(other.clone())
            }
            Attribute::Name(key, other) if key == "vfollows" => {
                self.running = Position::After(other.clone())
            }
            Attribute::Word(_) => return Ok(self.apply_elf(attribute)),
            _ => return Ok(false),
        }
        Ok(true)
    }
}

pub fn alignment(value: i64) -> Result<u64, String> {
    if (1..=MAX_ALIGNMENT).contains(&value) && (value as u64).is_power_of_two() {
        return Ok(value as u64);
    }
    Err(format!("an alignment must be a power of two up to {MAX_ALIGNMENT}, not {value}"))
}
