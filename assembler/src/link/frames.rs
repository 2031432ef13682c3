//! `.eh_frame`, whose records belong to the code that they describe and are dropped with it.
//!
//! A record is a length, then 0 for a common entry (CIE) or the distance back to its CIE for a
//! function's entry (FDE), whose next field is the address of the function.

use std::ops::Range;

use polyemu_isa::elf::Record as _;
use polyemu_isa::object::{
    Definition, Object, Relocation, Section, SectionId, SectionKind, Target,
};
use rustc_hash::FxHashMap;

use super::symbols::{Program, SectionRef};

pub(super) const SECTION: &str = ".eh_frame";
pub(super) const INDEX_SECTION: &str = ".eh_frame_hdr";
const ID_FIELD: usize = 4;
const ADDRESS_FIELD: usize = 8;

struct Record {
    bytes: Range<usize>,
    /// Where its CIE starts, if it is an FDE.
    common: Option<usize>,
}

/// An FDE, with the relocations in it and in its CIE.
struct Entry {
    code: SectionId,
    parts: [(Range<usize>, Vec<Relocation>); 2],
}

fn word(data: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_le_bytes(*data.get(at..)?.first_chunk()?))
}

/// Stops at a terminator, and at anything malformed.
fn records(data: &[u8]) -> impl Iterator<Item = Record> {
    let record = |start: usize| {
        let end = start + ID_FIELD + word(data, start).filter(|&length| length >= 8)? as usize;
        let common = match word(data.get(..end)?, start + ID_FIELD)? {
            0 => None,
            back => Some((start + ID_FIELD).checked_sub(back as usize)?),
        };
        Some(Record { bytes: start..end, common })
    };
    std::iter::successors(record(0), move |previous| record(previous.bytes.end))
}

fn entries(object: &Object, section: &Section) -> Vec<Entry> {
    let mut relocations = section.relocations.clone();
    relocations.sort_by_key(|field| field.offset);
    let part = |bytes: Range<usize>| {
        let before = |end: usize| relocations.partition_point(|field| field.offset < end as u64);
        let mut fields = relocations[before(bytes.start)..before(bytes.end)].to_vec();
        fields.retain(|field| field.offset as usize + field.kind.size() <= bytes.end);
        (bytes, fields)
    };
    let mut common_ends = FxHashMap::default();
    let entry = |record: Record| {
        let Some(common) = record.common else {
            common_ends.insert(record.bytes.start, record.bytes.end);
            return None;
        };
        let own = part(record.bytes);
        let code = match own.1.first()?.target {
            Target::Section(code) => code,
            Target::Symbol(symbol) => match object.symbol(symbol).definition {
                Definition::At(code, _) => code,
                _ => return None,
            },
        };
        Some(Entry { code, parts: [part(common..*common_ends.get(&common)?), own] })
    };
    records(&section.data).filter_map(entry).collect()
}

/// What unwinding through each section of code needs, such as its exception tables.
pub(super) fn needs_of_code(program: &Program) -> FxHashMap<SectionRef, Vec<Relocation>> {
    let mut needs: FxHashMap<_, Vec<_>> = FxHashMap::default();
    for (id, section) in program.sections().filter(|(_, section)| section.name == SECTION) {
        for entry in entries(&program.objects[id.object], section) {
            let fields = entry.parts.into_iter().flat_map(|(_, fields)| fields);
            needs.entry(SectionRef { section: entry.code, ..id }).or_default().extend(fields);
        }
    }
    needs
}

/// Rewrites the object's `.eh_frame` to describe only live code, and marks it live.
pub(super) fn drop_unreached(object: &mut Object, live: &mut [bool]) {
    for index in 0..object.sections.len() {
        let old = &object.sections[index];
        if old.name != SECTION {
            continue;
        }
        let mut new = Section::new(SECTION, SectionKind::READ_ONLY, 8);
        let mut append = |(bytes, fields): &(Range<usize>, Vec<Relocation>),
                          common: Option<usize>| {
            let start = new.data.len();
            new.data.extend_from_slice(&old.data[bytes.clone()]);
            if let Some(common) = common {
                let back = (start + ID_FIELD - common) as u32;
                new.data[start + ID_FIELD..][..4].copy_from_slice(&back.to_le_bytes());
            }
            new.relocations.extend(fields.iter().map(|&field| Relocation {
                offset: field.offset - bytes.start as u64 + start as u64,
                ..field
            }));
            start
        };
        let mut moved = FxHashMap::default();
        for Entry { code, parts: [common, own] } in entries(object, old) {
            if live[code.0 as usize] {
                let common = *moved.entry(common.0.start).or_insert_with(|| append(&common, None));
                append(&own, Some(common));
            }
        }
        live[index] = !new.data.is_empty();
        object.sections[index] = new;
    }
}

/// The size of the index of all of `sections`.
pub(super) fn index_size<'a>(sections: impl Iterator<Item = &'a Section>) -> usize {
    let frames = sections.filter(|section| section.name == SECTION);
    12 + 8 * frames.flat_map(|it| records(&it.data)).filter(|it| it.common.is_some()).count()
}

/// The sorted index, at `address`, by which the C library's unwinder finds an FDE.
pub(super) fn index(address: u64, frames: &[u8], frames_address: u64) -> Vec<u8> {
    /// Version 1, then the encodings of the pointer, the count and the table.
    const HEADER: [u8; 4] = [1, 0x1b, 0x03, 0x3b];
    let base = frames_address.wrapping_sub(address) as i32;
    let row = |record: Record| {
        let (entry, field) = (record.bytes.start, record.bytes.start + ADDRESS_FIELD);
        let distance = record.common.and(word(frames, field))? as i32;
        Some((base.wrapping_add(field as i32).wrapping_add(distance), base + entry as i32))
    };
    let mut rows: Vec<_> = records(frames).filter_map(row).collect();
    rows.sort();
    let mut index = HEADER.to_vec();
    index.u32((base - 4) as u32).u32(rows.len() as u32);
    for (code, entry) in rows {
        index.u32(code as u32).u32(entry as u32);
    }
    index
}
