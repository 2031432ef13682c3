//! Turns an object's line and unwind rows into DWARF 5 sections.
//!
//! The sections are added to the object with ordinary relocations, so that the linker and the
//! writer of relocatable files treat them like any others.

mod frames;
mod unit;
mod variables;

use gimli::LittleEndian;
use gimli::write::{self, Address, EndianVec, RelocateWriter, RelocationTarget, Sections};

use crate::object::{
    Object, Relocation, RelocationKind, Section, SectionId, SectionKind, SymbolId, Target,
};

/// gimli's "symbols" are our sections, and from this number on our symbols.
const FIRST_SYMBOL: usize = 1 << 31;

/// Adds the debug and unwind sections that describe the code for which `is_kept` holds.
pub fn describe(object: &mut Object, is_kept: impl Fn(SectionId) -> bool) {
    let is_described = |&id: &SectionId| {
        let section = object.section(id);
        is_kept(id) && section.kind.executable && !section.data.is_empty()
    };
    let code: Vec<_> =
        (0..object.sections.len() as u32).map(SectionId).filter(is_described).collect();
    let mut sections = Sections::new(Output::default());
    let written = frames::table(object, &code).write_eh_frame(&mut sections.eh_frame);
    written.expect("unwind rows are in order");
    if let Some(mut unit) = unit::build(object, &code, &is_kept) {
        unit.write(&mut sections).expect("line rows are in order");
    }

    let mut outputs = vec![];
    let Ok(()) = sections.for_each_mut(|id, output| {
        if !output.bytes.slice().is_empty() {
            outputs.push((id, std::mem::take(output)));
        }
        Ok::<(), std::convert::Infallible>(())
    });
    let ids: Vec<_> = outputs.iter().map(|output| output.0).collect();
    let first = object.sections.len();
    for (id, Output { bytes, relocations }) in outputs {
        let mut section = match id {
            gimli::SectionId::EhFrame => Section::new(id.name(), SectionKind::READ_ONLY, 8),
            _ => Section::new(id.name(), SectionKind::UNLOADED, 1),
        };
        section.data = bytes.into_vec();
        section.relocations = relocations.iter().map(|field| convert(field, first, &ids)).collect();
        object.add_section(section);
    }
}

/// `ids` are the new sections, which the object numbers from `first`.
fn convert(field: &write::Relocation, first: usize, ids: &[gimli::SectionId]) -> Relocation {
    let section = |index: usize| Target::Section(SectionId(index as u32));
    let target = match field.target {
        RelocationTarget::Symbol(number @ FIRST_SYMBOL..) => {
            Target::Symbol(SymbolId((number - FIRST_SYMBOL) as u32))
        }
        RelocationTarget::Symbol(number) => section(number),
        RelocationTarget::Section(id) => {
            section(first + ids.iter().take_while(|&&new| new != id).count())
        }
    };
    let kind = match (field.eh_pe, field.size) {
        (Some(_), _) => RelocationKind::Relative32,
        (None, 4) => RelocationKind::Absolute32,
        (None, _) => RelocationKind::Absolute64,
    };

    Relocation { offset: field.offset as u64, kind, target, addend: field.addend }
}

fn symbol_address(symbol: SymbolId, offset: i32) -> Address {
    Address::Symbol { symbol: FIRST_SYMBOL + symbol.0 as usize, addend: offset.into() }
}

fn address(section: SectionId, offset: u64) -> Address {
    Address::Symbol { symbol: section.0 as usize, addend: offset as i64 }
}

#[derive(Clone)]
struct Output {
    bytes: EndianVec<LittleEndian>,
    relocations: Vec<write::Relocation>,
}

impl Default for Output {
    fn default() -> Output {
        Output { bytes: EndianVec::new(LittleEndian), relocations: vec![] }
    }
}

impl RelocateWriter for Output {
    type Writer = EndianVec<LittleEndian>;

    fn writer(&self) -> &Self::Writer {
        &self.bytes
    }

    fn writer_mut(&mut self) -> &mut Self::Writer {
        &mut self.bytes
    }

    fn relocate(&mut self, relocation: write::Relocation) {
        self.relocations.push(relocation);
    }
}
