//! Lays an object out as raw bytes at a given address.

use polyemu_isa::object::{Definition, Object, Relocation, RelocationKind, Section, Target};

use super::limits::MAX_OUTPUT;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Flat {
    /// Up to the end of the last section that is not zeroed.
    pub bytes: Vec<u8>,
    /// The address of each section.
    pub addresses: Vec<u64>,
    /// With the zeroed sections, which come last.
    pub size: u64,
}

/// Places the sections in their order from `origin` on. `resolve` gives undefined symbols' addresses.
pub fn flatten(
    object: &Object,
    origin: u64,
    resolve: impl Fn(&str) -> Option<u64>,
) -> Result<Flat, String> {
    place(object, origin, &[], &resolve)
}

/// `starts` may fix the address of a section.
pub(super) fn place(
    object: &Object,
    origin: u64,
    starts: &[Option<u64>],
    resolve: &dyn Fn(&str) -> Option<u64>,
) -> Result<Flat, String> {
    let mut flat = Flat { bytes: vec![], addresses: vec![0; object.sections.len()], size: 0 };
    let mut sections: Vec<_> = object.sections.iter().enumerate().collect();
    sections.sort_by_key(|(_, section)| section.kind.zeroed);
    for (index, section) in sections {
        let too_high = || format!("section {} lies too far from the start", section.name);
        let end = origin.checked_add(flat.size).ok_or_else(too_high)?;
        let start = starts.get(index).copied().flatten();
        let address =
            start.or(end.checked_next_multiple_of(section.alignment)).ok_or_else(too_high)?;
        flat.addresses[index] = address;
        if address < end && !section.kind.zeroed {
            return Err(format!(
                "section {} starts before the end of the one above it",
                section.name
            ));
        }
        let offset = address.saturating_sub(origin);
        flat.size = flat.size.max(offset.checked_add(section.size()).ok_or_else(too_high)?);
        if !section.data.is_empty() {
            if flat.size > 2 * MAX_OUTPUT {
                return Err(too_high());
            }
            flat.bytes.resize(offset as usize, 0);
            flat.bytes.extend(&section.data);
        }
    }
    for (section, &address) in object.sections.iter().zip(&flat.addresses) {
        for field in &section.relocations {
            let value = value(object, &flat.addresses, field, address, resolve)
                .map_err(|message| at(object, section, field, &message))?;
            let (offset, size) = ((address - origin + field.offset) as usize, field.kind.size());
            flat.bytes[offset..][..size].copy_from_slice(&value.to_le_bytes()[..size]);
        }
    }
    Ok(flat)
}

fn value(
    object: &Object,
    addresses: &[u64],
    field: &Relocation,
    section_address: u64,
    resolve: &dyn Fn(&str) -> Option<u64>,
) -> Result<i64, String> {
    use RelocationKind::*;
    if matches!(field.kind, GotRelative32 | GotSlot32 | GotSlot64 | FromGot64 | ToGot32 | ToGot64)
        || matches!(field.kind, ThreadOffset32 | GotThreadOffset32)
    {
        return Err("raw bytes have no GOT for `wrt` to use".into());
    }
    let target = match field.target {
        Target::Section(id) => addresses[id.0 as usize],
        Target::Symbol(id) => match (object.symbol(id).definition, &object.symbol(id).name) {
            (Definition::Absolute(address), _) => address,
            (Definition::At(section, offset), _) => {
                addresses[section.0 as usize].wrapping_add(offset)
            }
            (_, name) => resolve(name)
                .ok_or(format!("undefined symbol `{name}`: raw bytes are not linked"))?,
        },
    };
    let own = if field.kind.is_relative() { section_address.wrapping_add(field.offset) } else { 0 };
    let value = (target.wrapping_sub(own) as i64).wrapping_add(field.addend);
    match field.kind.fits(value) {
        true => Ok(value),
        false => {
            Err(format!("the address {value:#x} does not fit in {} bits", field.kind.size() * 8))
        }
    }
}

fn at(object: &Object, section: &Section, field: &Relocation, message: &str) -> String {
    match section.position_at(field.offset) {
        Some(it) => {
            format!("{}:{}:{}: {message}", object.files[it.file.0 as usize], it.line, it.column)
        }
        None => format!("{message}, in section {}", section.name),
    }
}
