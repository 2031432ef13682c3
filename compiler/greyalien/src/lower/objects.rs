//! Making records, lists and variants, and reading their parts.

use polyemu_ir::{Access, BinaryOp, Cond, Region, Type, Value};

use super::body::Body;
use super::layout::{LENGTH_SHIFT, OBJECT_TAG, WORD_BYTES};
use crate::flat::{FieldId, Op, ShapeId, Slot};
use crate::infer::{MAX_MEMBERS, RECORD};

/// The header is word 0.
fn word_of_object(index: usize) -> Access {
    Access::QUAD.within(Region::IMMUTABLE).at(index as i32 * WORD_BYTES - OBJECT_TAG)
}

impl Body<'_, '_> {
    pub fn header(&mut self, object: Value) -> Value {
        self.b.load(Type::I64, word_of_object(0), object)
    }

    pub fn part(&mut self, object: Value, position: usize) -> Value {
        self.b.load(Type::I64, word_of_object(1 + position), object)
    }

    pub fn new_object(&mut self, op: &Op) -> Value {
        let (header, parts) = self.unit.header_and_parts(op);
        let bytes = (1 + parts.len() as i64) * i64::from(WORD_BYTES);
        let is_inline = self.runs_often() && bytes <= self.unit.runtime.constant("MAX_EXACT_BYTES");
        let bytes = self.b.i64(bytes);
        let address =
            self.call_here(if is_inline { "gc_alloc_small" } else { "new_object" }, &[bytes])[0];
        let object = self.b.binary_imm(BinaryOp::Add, address, OBJECT_TAG.into());
        let header = self.b.i64(header);
        self.b.store(word_of_object(0), object, header);
        for (position, part) in parts.into_iter().enumerate() {
            let word = self.word(part);
            self.b.store(word_of_object(1 + position), object, word);
        }
        object
    }

    pub fn element(&mut self, list: Slot, index: Slot) -> Value {
        let (list, word) = (self.word(list), self.word(index));
        let header = self.header(list);
        // A small index is compared as it is, with twice the length.
        let (number, shift) = match self.is_small(index) {
            true => (word, LENGTH_SHIFT - 1),
            false => (self.as_index(word), LENGTH_SHIFT),
        };
        let limit = self.b.binary_imm(BinaryOp::Shr, header, shift);
        let is_outside = self.b.compare(Cond::UGe, number, limit);
        let failure = self.failure("fail_index", &[list, word]);
        self.b.leave_if(is_outside, failure);
        let offset = self.b.binary_imm(BinaryOp::Shl, word, 2);
        let shifted = self.b.binary(BinaryOp::Add, list, offset);
        self.part(shifted, 0)
    }

    /// One load if every value that can get here has the field in one place; otherwise a test for
    /// each kind of record that has it, or a hash table if those are many.
    pub fn field(&mut self, slot: Slot, field: FieldId) -> Value {
        let record = self.word(slot);
        let Some((mut places, is_certain)) = self.places(slot, field) else {
            return self.hashed_field(record, field);
        };
        if is_certain && places.iter().all(|place| place.1 == places[0].1) {
            return self.part(record, places.first().map_or(0, |place| place.1));
        }
        let name = self.text(&self.unit.facts.program.fields[field]);
        let failure = self.failure("fail_field", &[record, name]);
        let header = self.header_or_leave(slot, record, failure);
        let untested = if is_certain { places.pop() } else { None };
        let join = self.b.block();
        let load = |body: &mut Self, position| {
            let value = body.part(record, position);
            body.b.jump(join, &[value]);
        };
        for (shape, position) in places {
            let is_shape = self.b.compare_imm(Cond::Eq, header, self.unit.layout.record(shape));
            let (found, next) = (self.b.block(), self.b.block());
            self.b.branch(is_shape, found, next);
            self.b.switch_to(found);
            load(self, position);
            self.b.switch_to(next);
        }
        match untested {
            Some((_, position)) => load(self, position),
            None => self.b.jump(failure, &[]),
        }
        self.b.switch_to(join);
        self.b.block_param(join, Type::I64)
    }

    /// The shapes that the slot may have and that hold the field, each with the field's position,
    /// and whether the slot can hold nothing else. None if they are too many.
    fn places(&self, slot: Slot, field: FieldId) -> Option<(Vec<(ShapeId, usize)>, bool)> {
        let (types, layout) = (&self.types[slot], &self.unit.layout);
        let place = |shape| Some((shape, layout.position(shape, field)?));
        let (places, possible): (Vec<_>, _) = match types.shapes() {
            Some(shapes) => (shapes.clone().filter_map(place).collect(), shapes.count()),
            None if layout.owners[field].len() > MAX_MEMBERS => return None,
            None => {
                let owners = layout.owners[field].iter().copied();
                (owners.filter_map(place).collect(), self.unit.facts.program.shapes.len())
            }
        };
        let is_certain = types.is_within(RECORD) && places.len() == possible;
        Some((places, is_certain))
    }

    fn hashed_field(&mut self, record: Value, field: FieldId) -> Value {
        let layout = &self.unit.layout;
        let shift = *self.unit.field_hash_shift.get_or_insert_with(|| layout.field_hash_shift());
        let name = self.text(&self.unit.facts.program.fields[field]);
        let arguments = [record, self.b.i64(field as i64), self.b.i64(shift.into()), name];
        self.call_here("record_field", &arguments)[0]
    }
}
