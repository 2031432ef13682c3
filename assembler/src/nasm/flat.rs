//! Lays an object out as raw bytes at a given address.

use polyemu_isa::object::{Definition, Object, Relocation, RelocationKind, Section, Target};

use super::limits::MAX_OUTPUT;
use super::placement::{Placement, too_far};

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
    let mut placements = vec![Placement::default(); object.sections.len()];
    let mut sections: Vec<_> = object.sections.iter().zip(&mut placements).collect();
    sections.sort_by_key(|(section, _)| section.kind.zeroed);
    let mut end = origin;
    for (section, placement) in sections {
        let start = end.checked_next_multiple_of(section.alignment);
        end = start
            .and_then(|it| it.checked_add(section.size()))
            .ok_or_else(|| too_far(&section.name))?;
        *placement = Placement { stored: end - section.size(), running: end - section.size() };
    }
    let (bytes, overflows) = join(object, origin, &placements, &resolve)?;
    let addresses = placements.iter().map(|placement| placement.running).collect();
    overflows.into_iter().next().map_or(Ok(Flat { bytes, addresses, size: end - origin }), Err)
}

/// The bytes from `origin` on, and a message for each address that had to be cut short.
pub(super) fn join(
    object: &Object,
    origin: u64,
    placements: &[Placement],
    resolve: &dyn Fn(&str) -> Option<u64>,
) -> Result<(Vec<u8>, Vec<String>), String> {
    let (mut bytes, mut overflows) = (vec![], vec![]);
    let addresses: Vec<_> = placements.iter().map(|placement| placement.running).collect();
    for (section, placement) in
        object.sections.iter().zip(placements).filter(|it| !it.0.data.is_empty())
    {
        let offset = placement.stored.checked_sub(origin);
        let end = offset.and_then(|offset| offset.checked_add(section.size()));
        let end = end.filter(|&end| end <= 2 * MAX_OUTPUT).ok_or_else(|| too_far(&section.name))?
            as usize;
        bytes.resize(end.max(bytes.len()), 0);
        let own = &mut bytes[end - section.data.len()..end];
        own.copy_from_slice(&section.data);
        for field in &section.relocations {
            let value = value(object, &addresses, field, placement.running, resolve)
                .map_err(|message| at(object, section, field, &message))?;
            let size = field.kind.size();
            own[field.offset as usize..][..size].copy_from_slice(&value.to_le_bytes()[..size]);
            if !field.kind.fits(value) {
                let message = format!("the address {value:#x} does not fit in {} bits", size * 8);
                overflows.push(at(object, section, field, &message));
            }
        }
    }
    Ok((bytes, overflows))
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
    Ok((target.wrapping_sub(own) as i64).wrapping_add(field.addend))
}

fn at(object: &Object, section: &Section, field: &Relocation, message: &str) -> String {
    match section.position_at(field.offset) {
        Some(it) => {
            format!("{}:{}:{}: {message}", object.files[it.file.0 as usize], it.line, it.column)
        }
        None => format!("{message}, in section {}", section.name),
    }
}
