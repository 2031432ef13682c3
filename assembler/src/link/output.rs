//! Copies the sections into place, applies their relocations and writes the file.

use elf::abi::{PT_LOAD, SHN_ABS};
use polyemu_isa::elf::{OutputSection, SymbolEntry, SymbolTable, write_executable};
use polyemu_isa::object::{Binding, Definition, Relocation, RelocationKind, SymbolKind};

use super::errors::LinkError;
use super::layout::{IMAGE_START, Layout};
use super::symbols::{Fact, Place, Program, SectionRef};
use super::tables::{SLOT_SIZE, Slot, Tables};
use super::{frames, startup};

/// `int3`, which fills the gaps between functions.
const CODE_FILL: u8 = 0xcc;

struct Addresses<'a> {
    program: &'a Program,
    tables: &'a Tables,
    layout: &'a Layout,
}

pub(super) fn write(
    program: &Program,
    tables: &Tables,
    mut layout: Layout,
) -> Result<Vec<u8>, Vec<LinkError>> {
    let addresses = Addresses { program, tables, layout: &layout };
    let contents = addresses.contents()?;
    let symbols = addresses.symbol_table();
    let start = program.global(startup::START).map(|start| program.place_of(start));
    let entry = start.and_then(|start| addresses.of(start)).expect("`_start` is a root");
    layout.sections.iter_mut().zip(contents).for_each(|(section, data)| section.data = data);
    complete_dynamic_sections(&mut layout, tables);
    write_executable(entry, &layout.segments, layout.sections, symbols)
        .map_err(|error| vec![LinkError::other(error.to_string())])
}

fn complete_dynamic_sections(layout: &mut Layout, tables: &Tables) {
    if let Some(index) = layout.index_of(frames::INDEX_SECTION) {
        let address = layout.sections[index].address;
        let frames = layout.index_of(frames::SECTION).map(|frames| &layout.sections[frames]);
        let (data, start) = frames.map_or((&[][..], address), |it| (&it.data, it.address));
        let mut data = frames::index(address, data, start);
        data.resize(layout.sections[index].size as usize, 0);
        layout.sections[index].data = data;
    }
    let got = layout.index_of(".got").map_or(0, |index| index as u32 + 1);
    for section in &mut layout.sections {
        match section.name.as_str() {
            ".dynsym" => section.info = 1,
            ".rela.plt" => section.info = got,
            ".gnu.version_r" => section.info = tables.versioned_libraries,
            _ => {}
        }
    }
}

impl Addresses<'_> {
    /// None if the place was dropped, which only debug data can ask about.
    fn of(&self, place: Place) -> Option<u64> {
        match place {
            Place::In(section, offset) => {
                let (output, start) = self.layout.home(section)?;
                Some((self.layout.sections[output].address + start).wrapping_add(offset))
            }
            Place::Absolute(value) => Some(value),
            Place::Imported(import) => {
                self.of(Place::In(self.tables.stand_ins.get(&import)?.section(), 0))
            }
            Place::Fact(index) => self.fact(&self.program.facts[index]),
            Place::Undefined => None,
        }
    }

    fn fact(&self, fact: &Fact) -> Option<u64> {
        let named =
            |name: &str| self.layout.index_of(name).map(|index| &self.layout.sections[index]);
        let end = |section: &OutputSection| section.address + section.size;
        let last = self.layout.segments.iter().rfind(|segment| segment.kind == PT_LOAD)?;
        match fact {
            Fact::Start(name) => Some(named(name).map_or(IMAGE_START, |section| section.address)),
            Fact::End(name) => Some(named(name).map_or(IMAGE_START, end)),
            Fact::Size(name) => named(name).map(|section| section.size),
            Fact::Index(section) => self.layout.home(*section).map(|home| home.0 as u64 + 1),
            Fact::ImageStart => Some(IMAGE_START),
            Fact::CodeEnd => self.layout.sections.iter().rfind(|it| it.kind.executable).map(end),
            Fact::DataEnd => Some(last.address + last.file_size),
            Fact::ImageEnd => Some(last.address + last.memory_size),
        }
    }

    fn contents(&self) -> Result<Vec<Vec<u8>>, Vec<LinkError>> {
        let blank = |section: &OutputSection| {
            let size = if section.kind.zeroed { 0 } else { section.size as usize };
            vec![if section.kind.executable { CODE_FILL } else { 0 }; size]
        };
        let mut contents: Vec<_> = self.layout.sections.iter().map(blank).collect();
        let mut errors = vec![];
        for (id, section) in self.program.sections() {
            let Some((output, start)) = self.layout.home(id) else { continue };
            if self.layout.sections[output].kind.zeroed {
                continue;
            }
            let bytes = &mut contents[output][start as usize..][..section.size() as usize];
            if section.kind.zeroed {
                bytes.fill(0)
            } else {
                bytes.copy_from_slice(&section.data)
            }
            for field in &section.relocations {
                // A range from 0 to 0 would end its list, so dropped code is said to be at 1 there.
                let dropped =
                    i64::from(matches!(section.name.as_str(), ".debug_ranges" | ".debug_loc"));
                let (value, size) = (self.value(id, field).unwrap_or(dropped), field.kind.size());
                if !field.kind.fits(value) {
                    let (site, target) = ((id, field.offset), field.target);
                    errors.push(LinkError::OutOfRange { site, target, value, bits: size * 8 });
                }
                bytes[field.offset as usize..][..size]
                    .copy_from_slice(&value.to_le_bytes()[..size]);
            }
        }
        if errors.is_empty() { Ok(contents) } else { Err(errors) }
    }

    fn value(&self, section: SectionRef, field: &Relocation) -> Option<i64> {
        use RelocationKind::*;
        let place = self.program.place(section.object, field.target);
        let got = || self.of(Place::In(self.tables.got, 0)).unwrap_or(IMAGE_START);
        let slot = || {
            let index = self.tables.slots.get_index_of(&Slot::for_field(field.kind, place)?)?;
            Some(index as u64 * SLOT_SIZE)
        };
        let mut value = match field.kind {
            GotRelative32 | GotThreadOffset32 => got() + slot()?,
            GotSlot32 | GotSlot64 => slot()?,
            ToGot32 | ToGot64 => got(),
            FromGot64 => self.of(place)?.wrapping_sub(got()),
            ThreadOffset32 => {
                let block = self.layout.thread_segment()?;
                let pointer = block.address + block.memory_size.next_multiple_of(block.alignment);
                self.of(place)?.wrapping_sub(pointer)
            }
            _ => self.of(place)?,
        };
        if field.kind.is_relative() {
            value = value.wrapping_sub(self.of(Place::In(section, field.offset))?);
        }
        Some((value as i64).wrapping_add(field.addend))
    }

    fn symbol_table(&self) -> SymbolTable {
        let mut entries = vec![];
        for (id, symbol) in self.program.symbols() {
            let is_shown = match symbol.binding {
                Binding::Local => !symbol.name.is_empty() && !symbol.name.starts_with(".L"),
                _ => self.program.global(&symbol.name) == Some(id),
            };
            let index = match symbol.definition {
                Definition::At(section, _) => {
                    self.fact(&Fact::Index(SectionRef { object: id.object, section }))
                }
                Definition::Absolute(_) => Some(SHN_ABS.into()),
                _ => None,
            };
            if let (true, Some(index), Some(mut value)) =
                (is_shown, index, self.of(self.program.place_of(id)))
            {
                if let (SymbolKind::ThreadLocal, Some(block)) =
                    (symbol.kind, self.layout.thread_segment())
                {
                    value = value.wrapping_sub(block.address);
                }
                entries.push(SymbolEntry::new(symbol, index as u16, value));
            }
        }
        entries.sort_by_key(|entry| entry.binding != Binding::Local);
        let mut table = SymbolTable::default();
        entries.into_iter().for_each(|entry| _ = table.add(entry));
        table
    }
}
