//! The level of x86-64 that an ELF file is marked as needing, as by `gcc -mneeded`.

use elf::endian::LittleEndian;
use elf::file::Class;
use elf::note::{Note, NoteIterator};

use crate::CpuLevel;

const NT_GNU_PROPERTY_TYPE_0: u64 = 5;
const GNU_PROPERTY_X86_ISA_1_NEEDED: u32 = 0xc000_8002;
/// Its bits for v3 and all above.
const BEYOND_V2: u32 = !3;

/// `notes` is a segment of notes that are aligned to 8 bytes.
pub fn needed_by(notes: &[u8]) -> CpuLevel {
    let needs_v3 = NoteIterator::new(LittleEndian, Class::ELF64, 8, notes).any(|note| {
        matches!(note, Note::Unknown(note) if note.n_type == NT_GNU_PROPERTY_TYPE_0
            && needed_levels(note.desc).is_some_and(|levels| levels & BEYOND_V2 != 0))
    });
    if needs_v3 { CpuLevel::V3 } else { CpuLevel::V2 }
}

/// Each property is a type, a size, and data that is padded to 8 bytes.
fn needed_levels(mut properties: &[u8]) -> Option<u32> {
    loop {
        let word =
            |index: usize| properties.as_chunks().0.get(index).copied().map(u32::from_le_bytes);
        if word(0)? == GNU_PROPERTY_X86_ISA_1_NEEDED {
            return word(2);
        }
        properties = properties.get(8 + (word(1)? as usize).next_multiple_of(8)..)?;
    }
}
