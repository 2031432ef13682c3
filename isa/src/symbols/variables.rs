//! The variables that can be seen from an address, with their values as text.

use std::ops::Range;

use gimli::constants as dw;
use gimli::{
    AttributeValue, EntriesTreeNode, EvaluationResult, Location, Reader as _, UnitOffset, UnitRef,
    Value,
};

use super::FrameRegisters;
use super::lines::{Dwarf, Reader};

type Entry = gimli::DebuggingInformationEntry<Reader>;

const MOST_OPERATIONS: u32 = 1000;
const MOST_ELEMENTS: u64 = 64;
const MOST_DEPTH: u32 = 8;
const LONGEST_TEXT: usize = 400;

/// A call that has not returned.
pub struct LiveFrame<'a> {
    pub registers: &'a FrameRegisters,
    /// The caller's stack pointer.
    pub canonical_address: Option<u64>,
    /// The load bias of the file.
    pub bias: u64,
    pub read: &'a dyn Fn(u64, &mut [u8]) -> bool,
    /// May give the text of an integer whose type has this name.
    pub show: &'a dyn Fn(&str, i64) -> Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LiveVariable {
    pub name: String,
    pub value: String,
    /// The memory that holds it.
    pub addresses: Option<Range<u64>>,
}

#[derive(Clone, Copy)]
enum Place {
    Memory(u64),
    /// A value, and the address that it was worked out from.
    Bits(u64, Option<u64>),
}

struct Viewer<'a> {
    unit: UnitRef<'a, Reader>,
    frame: &'a LiveFrame<'a>,
    address: u64,
    frame_base: Option<u64>,
    locals: Vec<LiveVariable>,
    globals: Vec<LiveVariable>,
}

/// Locals in the order of their definitions, without those that are hidden; then the unit's globals.
pub fn visible(dwarf: &Dwarf, address: u64, frame: &LiveFrame) -> Option<Vec<LiveVariable>> {
    let unit = dwarf.find_dwarf_and_unit(address).skip_all_loads()?;
    let mut viewer =
        Viewer { unit, frame, address, frame_base: None, locals: vec![], globals: vec![] };
    viewer.gather(unit.entries_tree(None).ok()?.root().ok()?, false);
    viewer.globals.retain(|global| viewer.locals.iter().all(|local| local.name != global.name));
    Some([viewer.locals, viewer.globals].concat())
}

impl Viewer<'_> {
    fn gather(&mut self, node: EntriesTreeNode<Reader>, is_local: bool) {
        let mut children = node.children();
        while let Ok(Some(child)) = children.next() {
            let entry = child.entry();
            match entry.tag() {
                dw::DW_TAG_variable | dw::DW_TAG_formal_parameter => {
                    match self.variable(entry, is_local) {
                        Some(variable) if is_local => {
                            self.locals.retain(|hidden| hidden.name != variable.name);
                            self.locals.push(variable);
                        }
                        variable => self.globals.extend(variable),
                    }
                }
                dw::DW_TAG_namespace => self.gather(child, is_local),
                dw::DW_TAG_subprogram
                | dw::DW_TAG_lexical_block
                | dw::DW_TAG_inlined_subroutine
                    if self.covers(entry) =>
                {
                    if let Some(Place::Memory(base) | Place::Bits(base, _)) =
                        self.place(entry, dw::DW_AT_frame_base)
                    {
                        self.frame_base = Some(base);
                    }
                    self.gather(child, true);
                }
                _ => {}
            }
        }
    }

    fn covers(&self, entry: &Entry) -> bool {
        let Ok(mut ranges) = self.unit.die_ranges(entry) else { return false };
        std::iter::from_fn(|| ranges.next().ok()?)
            .any(|it| (it.begin..it.end).contains(&self.address))
    }

    fn referred(&self, entry: &Entry, name: dw::DwAt) -> Option<Entry> {
        let AttributeValue::UnitRef(offset) = entry.attr_value(name)? else { return None };
        self.unit.entry(offset).ok()
    }

    fn name(&self, entry: &Entry) -> Option<String> {
        Some(
            self.unit
                .attr_string(entry.attr_value(dw::DW_AT_name)?)
                .ok()?
                .to_string_lossy()
                .ok()?
                .into(),
        )
    }

    fn children(&self, offset: UnitOffset, tag: dw::DwTag) -> Vec<Entry> {
        let Ok(mut tree) = self.unit.entries_tree(Some(offset)) else { return vec![] };
        let Ok(mut children) = tree.root().map(EntriesTreeNode::children) else { return vec![] };
        std::iter::from_fn(|| Some(children.next().ok()??.entry().clone()))
            .filter(|it| it.tag() == tag)
            .collect()
    }

    fn variable(&self, entry: &Entry, is_local: bool) -> Option<LiveVariable> {
        let origin = self
            .referred(entry, dw::DW_AT_abstract_origin)
            .or_else(|| self.referred(entry, dw::DW_AT_specification));
        let origin = origin.as_ref().unwrap_or(entry);
        let (name, ty) = (self.name(origin)?, self.referred(origin, dw::DW_AT_type)?);
        if entry.attr_value(dw::DW_AT_artificial).is_some() && name != "this" {
            return None;
        }
        let Some(place) = self.place(entry, dw::DW_AT_location) else {
            return is_local.then(|| LiveVariable {
                name,
                value: "<optimised out>".into(),
                addresses: None,
            });
        };
        let (start, size) = match place {
            Place::Memory(start) => (Some(start), self.size(&ty, 0).unwrap_or(8)),
            Place::Bits(_, start) => (start, 8),
        };
        let value = self.text(&ty, place, 0).unwrap_or("<unreadable>".into());
        Some(LiveVariable {
            name,
            value,
            addresses: start.map(|start| start..start.saturating_add(size)),
        })
    }

    fn place(&self, entry: &Entry, attribute: dw::DwAt) -> Option<Place> {
        let value = entry.attr_value(attribute)?;
        let expression = value.exprloc_value().or_else(|| {
            let mut list = self.unit.attr_locations(value).ok()??;
            let mut all = std::iter::from_fn(|| list.next().ok()?);
            all.find(|it| (it.range.begin..it.range.end).contains(&self.address)).map(|it| it.data)
        })?;
        let register =
            |number: gimli::Register| self.frame.registers.get(usize::from(number.0)).copied();
        let (mut evaluation, mut source) = (expression.evaluation(self.unit.encoding()), None);
        evaluation.set_max_iterations(MOST_OPERATIONS);
        let mut state = evaluation.evaluate();
        loop {
            state = match state.ok()? {
                EvaluationResult::Complete => break,
                EvaluationResult::RequiresMemory { address, size, .. } => {
                    source = Some(address);
                    evaluation.resume_with_memory(Value::Generic(
                        self.bits(Place::Memory(address), size.into())?,
                    ))
                }
                EvaluationResult::RequiresRegister { register: number, .. } => {
                    evaluation.resume_with_register(Value::Generic(register(number)?))
                }
                EvaluationResult::RequiresFrameBase => {
                    evaluation.resume_with_frame_base(self.frame_base?)
                }
                EvaluationResult::RequiresCallFrameCfa => {
                    evaluation.resume_with_call_frame_cfa(self.frame.canonical_address?)
                }
                EvaluationResult::RequiresRelocatedAddress(address) => {
                    evaluation.resume_with_relocated_address(address.wrapping_add(self.frame.bias))
                }
                EvaluationResult::RequiresIndexedAddress { index, .. } => evaluation
                    .resume_with_indexed_address(
                        self.unit.address(index).ok()?.wrapping_add(self.frame.bias),
                    ),
                _ => return None,
            };
        }
        let [piece] = &evaluation.result()[..] else { return None };
        match piece.location {
            Location::Address { address } => Some(Place::Memory(address)),
            Location::Register { register: number } => Some(Place::Bits(register(number)?, None)),
            Location::Value { value } => Some(Place::Bits(value.to_u64(u64::MAX).ok()?, source)),
            _ => None,
        }
    }

    fn bits(&self, place: Place, size: u64) -> Option<u64> {
        let mut bytes = [0; 8];
        let part = bytes.get_mut(..size as usize).filter(|it| !it.is_empty())?;
        match place {
            Place::Memory(address) => {
                (self.frame.read)(address, part).then(|| u64::from_le_bytes(bytes))
            }
            Place::Bits(bits, _) => Some(bits & u64::MAX >> (64 - 8 * size)),
        }
    }

    fn size(&self, ty: &Entry, depth: u32) -> Option<u64> {
        match (number(ty, dw::DW_AT_byte_size), ty.tag()) {
            (Some(size), _) => Some(size),
            (_, dw::DW_TAG_pointer_type | dw::DW_TAG_reference_type) => Some(8),
            _ if depth > MOST_DEPTH => None,
            _ => self.lengths(ty)?.iter().try_fold(
                self.size(&self.referred(ty, dw::DW_AT_type)?, depth + 1)?,
                |size, &it| size.checked_mul(it),
            ),
        }
    }

    /// The dimensions of an array.
    fn lengths(&self, ty: &Entry) -> Option<Vec<u64>> {
        let length = |range: &Entry| {
            let variable = || {
                self.bits(
                    self.place(&self.referred(range, dw::DW_AT_count)?, dw::DW_AT_location)?,
                    8,
                )
            };
            number(range, dw::DW_AT_count)
                .or_else(|| number(range, dw::DW_AT_upper_bound)?.checked_add(1))
                .or_else(variable)
        };
        self.children(ty.offset(), dw::DW_TAG_subrange_type).iter().map(length).collect()
    }

    fn text(&self, ty: &Entry, place: Place, depth: u32) -> Option<String> {
        let inner = || self.referred(ty, dw::DW_AT_type);
        let bits = || self.bits(place, self.size(ty, 0)?);
        Some(match ty.tag() {
            _ if depth > MOST_DEPTH => "...".into(),
            dw::DW_TAG_base_type => scalar(ty, bits()?)?,
            dw::DW_TAG_pointer_type | dw::DW_TAG_reference_type => {
                let address = bits()?;
                let text = inner()
                    .filter(|it| self.is_character(it))
                    .and_then(|_| self.string(address, u64::MAX));
                text.unwrap_or(format!("{address:#x}"))
            }
            dw::DW_TAG_enumeration_type => {
                let (bits, all) = (bits()?, self.children(ty.offset(), dw::DW_TAG_enumerator));
                let name = all
                    .iter()
                    .find(|it| number(it, dw::DW_AT_const_value) == Some(bits))
                    .and_then(|it| self.name(it));
                name.unwrap_or(bits.to_string())
            }
            dw::DW_TAG_array_type => self.array(&inner()?, &self.lengths(ty)?, place, depth)?,
            dw::DW_TAG_structure_type | dw::DW_TAG_class_type | dw::DW_TAG_union_type => {
                let member = |member: &Entry| {
                    let is_plain = member.attr_value(dw::DW_AT_bit_size).is_none()
                        && member.attr_value(dw::DW_AT_declaration).is_none();
                    let place =
                        part(place, number(member, dw::DW_AT_data_member_location).unwrap_or(0))
                            .filter(|_| is_plain);
                    let text = place.and_then(|place| {
                        self.text(&self.referred(member, dw::DW_AT_type)?, place, depth + 2)
                    });
                    format!(
                        "{}: {}",
                        self.name(member).unwrap_or_default(),
                        text.as_deref().unwrap_or("?")
                    )
                };
                format!(
                    "{{{}}}",
                    listed(self.children(ty.offset(), dw::DW_TAG_member).iter().map(member))
                )
            }
            _ => {
                let shown = self
                    .name(ty)
                    .zip(bits())
                    .and_then(|(name, bits)| (self.frame.show)(&name, bits as i64));
                shown.or_else(|| self.text(&inner()?, place, depth + 1))?
            }
        })
    }

    fn array(&self, element: &Entry, lengths: &[u64], place: Place, depth: u32) -> Option<String> {
        let [length, rest @ ..] = lengths else { return self.text(element, place, depth + 2) };
        if let (Place::Memory(address), []) = (place, rest)
            && self.is_character(element)
            && let Some(text) = self.string(address, *length)
        {
            return Some(text);
        }
        let size =
            rest.iter().try_fold(self.size(element, 0)?, |size, &it| size.checked_mul(it))?;
        let items = (0..*length).map(|index| {
            let place = part(place, index.wrapping_mul(size));
            place.and_then(|place| self.array(element, rest, place, depth)).unwrap_or("?".into())
        });
        Some(format!("[{}]", listed(items)))
    }

    fn is_character(&self, ty: &Entry) -> bool {
        let plain = self.referred(ty, dw::DW_AT_type).filter(|_| ty.tag() == dw::DW_TAG_const_type);
        self.name(plain.as_ref().unwrap_or(ty)).is_some_and(|name| name == "char")
    }

    fn string(&self, address: u64, most: u64) -> Option<String> {
        self.bits(Place::Memory(address), 1)?;
        let bytes = (0..most.min(LONGEST_TEXT as u64))
            .map_while(|at| self.bits(Place::Memory(address.wrapping_add(at)), 1));
        let bytes: Vec<u8> = bytes.map(|byte| byte as u8).take_while(|&byte| byte != 0).collect();
        Some(format!("{:?}", String::from_utf8_lossy(&bytes)))
    }
}

fn number(entry: &Entry, name: dw::DwAt) -> Option<u64> {
    entry.attr_value(name)?.udata_value()
}

fn part(place: Place, offset: u64) -> Option<Place> {
    match place {
        Place::Memory(address) => Some(Place::Memory(address.wrapping_add(offset))),
        Place::Bits(bits, source) => {
            (offset < 8).then(|| Place::Bits(bits >> (8 * offset), source))
        }
    }
}

fn scalar(ty: &Entry, bits: u64) -> Option<String> {
    let AttributeValue::Encoding(encoding) = ty.attr_value(dw::DW_AT_encoding)? else {
        return None;
    };
    let unused = 64 - 8 * number(ty, dw::DW_AT_byte_size)?;
    Some(match encoding {
        dw::DW_ATE_boolean => (bits != 0).to_string(),
        dw::DW_ATE_float if unused == 0 => format!("{:?}", f64::from_bits(bits)),
        dw::DW_ATE_float => format!("{:?}", f32::from_bits(bits as u32)),
        dw::DW_ATE_signed | dw::DW_ATE_signed_char => {
            ((bits << unused) as i64 >> unused).to_string()
        }
        _ => bits.to_string(),
    })
}

fn listed(items: impl Iterator<Item = String>) -> String {
    let mut text = String::new();
    for (item, count) in items.zip(0..) {
        text += if count > 0 { ", " } else { "" };
        if count == MOST_ELEMENTS || text.len() > LONGEST_TEXT {
            return text + "...";
        }
        text += &item;
    }
    text
}
