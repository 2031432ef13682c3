//! Reuses what memory is known to hold, and drops stores that are overwritten unread.

use smallvec::SmallVec;

use super::Simplifier;
use crate::optimise::effects::Regions;
use crate::{
    Access, BinaryOp, Block, DataId, DataKind, Linkage, Op, Region, SlotId, Symbol, Table, Type,
    UnaryOp, Value, Width,
};

/// Keeps the work for each access constant.
const MOST_REMEMBERED: usize = 24;

#[derive(Clone, Copy, PartialEq)]
enum Object {
    Data(DataId),
    Slot(SlotId),
}

/// Some bytes: `offset` past the sum of an object's address and a value, either of which may lack.
#[derive(Clone, Copy, PartialEq)]
struct Place {
    object: Option<Object>,
    base: Option<Value>,
    offset: i64,
    width: Width,
    region: Region,
}

impl Place {
    fn may_overlap(self, other: Place) -> bool {
        if (self.object, self.base) == (other.object, other.base) {
            let distance = other.offset.wrapping_sub(self.offset);
            return -(other.width as i64) < distance && distance < self.width as i64;
        }
        let are_apart = matches!((self.object, other.object), (Some(a), Some(b)) if a != b);
        self.region == other.region && !are_apart
    }
}

/// Places, each with a value whose low bytes it holds.
type Contents = Vec<(Place, Value)>;

pub struct Memory {
    contents: Contents,
    /// This block's stores that nothing has read yet.
    unread: SmallVec<[(Place, Value); 8]>,
    at_exit: Table<Block, Contents>,
    /// What may be written before a back edge leads to each block.
    written_in_cycle: Table<Block, Regions>,
}

impl Memory {
    pub fn new(written_in_cycle: Table<Block, Regions>) -> Memory {
        let at_exit = Table::filled(written_in_cycle.len(), Vec::new());
        Memory { contents: Vec::new(), unread: SmallVec::new(), at_exit, written_in_cycle }
    }

    fn remember(&mut self, place: Place, value: Value) {
        if self.contents.len() == MOST_REMEMBERED {
            self.contents.remove(0);
        }
        self.contents.push((place, value));
    }

    fn forget(&mut self, written: Regions) {
        self.contents.retain(|(place, _)| !written.contains(place.region));
    }
}

impl Simplifier<'_> {
    /// Starts from what all the ways into the block agree on.
    pub(super) fn enter_memory(&mut self) {
        let (block, memory) = (self.block, &mut self.memory);
        let arrives = |&from: &Block| {
            let exit = &self.body[from].exit;
            let is_dropped = exit.edges.len() == 1 && exit.edges[0].to != block;
            !self.cfg.is_back_edge(from, block) && self.flow.is_live(from) && !is_dropped
        };
        let mut sources =
            self.cfg.predecessors(block).filter(arrives).map(|from| &memory.at_exit[from]);
        memory.contents = sources.next().cloned().unwrap_or_default();
        sources.for_each(|other| memory.contents.retain(|known| other.contains(known)));
        if self.cfg.is_reentered(block) {
            memory.forget(memory.written_in_cycle[block]);
        }
    }

    pub(super) fn leave_memory(&mut self) {
        self.memory.at_exit[self.block] = std::mem::take(&mut self.memory.contents);
        self.memory.unread.clear();
    }

    /// Accounts for an instruction other than a load or a store.
    pub(super) fn forget(&mut self, op: Op) {
        if op.may_write_memory() {
            self.memory.forget(self.effects.of(op).writes);
            self.memory.unread.clear();
        }
    }

    fn as_object(&self, value: Value) -> Option<(Object, i64)> {
        match self.body[value].op {
            // Two imports may be one object.
            Op::Address(Symbol::Data(id), offset)
                if matches!(self.module[id].linkage, Linkage::Private | Linkage::Export) =>
            {
                Some((Object::Data(id), offset.into()))
            }
            Op::SlotAddress(slot) => Some((Object::Slot(slot), 0)),
            _ => None,
        }
    }

    pub(super) fn are_distinct_objects(&self, a: Value, b: Value) -> bool {
        let inside = |value| match self.as_object(value)? {
            (Object::Data(id), offset) => ((offset as u64) < self.module[id].size).then_some(id),
            _ => None,
        };
        a != b && inside(a).is_some() && inside(b).is_some()
    }

    fn place(&self, address: Value, access: Access) -> Place {
        let (address, offset) = self.as_binary_imm(address, BinaryOp::Add).unwrap_or((address, 0));
        let (base, fixed) = match self.as_binary(address, BinaryOp::Add) {
            Some((index, start)) if self.as_object(start).is_some() => {
                (Some(index), self.as_object(start))
            }
            _ => self.as_object(address).map_or((Some(address), None), |found| (None, Some(found))),
        };
        let offset =
            offset.wrapping_add(fixed.map_or(0, |found| found.1) + i64::from(access.offset));
        let (width, region) = (access.width, access.region);
        Place { object: fixed.map(|found| found.0), base, offset, width, region }
    }

    pub(super) fn load(&mut self, inst: Value, access: Access) -> Value {
        let (place, ty) = (self.place(self.body[inst].args[0], access), self.ty(inst));
        let held =
            self.memory.contents.iter().rev().find(|known| known.0 == place).map(|known| known.1);
        let held = held.or_else(|| self.read_constant(place));
        if let Some(value) = held.and_then(|held| self.as_loaded(held, ty, access)) {
            return value;
        }
        if access.region == Region::IMMUTABLE
            && let Some(earlier) = self.reuse(inst)
        {
            return earlier;
        }
        self.memory.unread.retain(|(stored, _)| !stored.may_overlap(place));
        self.memory.remember(place, inst);
        self.keep(inst)
    }

    /// What a load gives from a place that holds the low bytes of `held`.
    fn as_loaded(&mut self, held: Value, ty: Type, access: Access) -> Option<Value> {
        let spare_bits = i64::from(ty.bits()) - 8 * access.width as i64;
        let value = match (self.ty(held), ty) {
            (from, to) if from == to => held,
            (Type::I64, Type::I32) => self.unary(UnaryOp::Truncate, held),
            (Type::I32, Type::I64) => self.unary(UnaryOp::ZeroExtend, held),
            (Type::I64, Type::F64) => self.unary(UnaryOp::BitsToFloat, held),
            (Type::F64, Type::I64) => self.unary(UnaryOp::FloatToBits, held),
            _ => return None,
        };
        Some(match access.signed {
            _ if spare_bits == 0 => value,
            false => self.binary_imm(BinaryOp::And, value, !(-1 << (8 * access.width as u32))),
            true => {
                let raised = self.binary_imm(BinaryOp::Shl, value, spare_bits);
                self.binary_imm(BinaryOp::Sar, raised, spare_bits)
            }
        })
    }

    fn read_constant(&mut self, place: Place) -> Option<Value> {
        let (Some(Object::Data(id)), None) = (place.object, place.base) else { return None };
        let (data, start) = (&self.module[id], u32::try_from(place.offset).ok()?);
        let end = start.checked_add(place.width as u32)?;
        if data.kind != DataKind::ReadOnly || u64::from(end) > data.size {
            return None;
        }
        let next = data.pointers.partition_point(|pointer| pointer.offset + 8 <= start);
        if let Some(pointer) = data.pointers.get(next).filter(|pointer| pointer.offset < end) {
            let address = Op::Address(pointer.target, pointer.addend);
            let is_whole = pointer.offset == start && place.width == Width::Quad;
            return is_whole.then(|| self.constant(address, Type::I64));
        }
        let bytes = (start..end).rev().map(|at| data.bytes.get(at as usize).copied().unwrap_or(0));
        Some(self.int(Type::I64, bytes.fold(0, |number, byte| number << 8 | i64::from(byte))))
    }

    pub(super) fn store(&mut self, inst: Value, access: Access) -> Value {
        let (address, value) = (self.body[inst].args[0], self.body[inst].args[1]);
        let (place, memory) = (self.place(address, access), &mut self.memory);
        // General memory may be read-only, and then the fault must stay.
        if place.region != Region::GENERAL && memory.contents.contains(&(place, value)) {
            return inst;
        }
        if let Some(at) = memory.unread.iter().position(|(stored, _)| *stored == place) {
            let (overwritten, insts) =
                (memory.unread.remove(at).1, &mut self.body[self.block].insts);
            insts.remove(insts.iter().rposition(|&inst| inst == overwritten).expect("it is here"));
        } else if memory.unread.len() == MOST_REMEMBERED {
            memory.unread.remove(0);
        }
        memory.unread.push((place, inst));
        memory.contents.retain(|(known, _)| !known.may_overlap(place));
        memory.remember(place, value);
        self.keep(inst)
    }
}
