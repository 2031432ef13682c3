//! Tests of a value's type, truth and equality, as far as inference has left them open.

use polyemu_ir::{BinaryOp, Block, Cond, Type, UnaryOp, Value};

use super::body::Body;
use super::representation;
use crate::flat::{Constant, Slot, SlotKind, Ty, VariantId};
use crate::infer::{BOOL, ENUM, INT, SMALL, STRING, UNIT};

/// An enum with more variants is not searched for payloads each time that it is compared.
const MAX_SEARCHED_VARIANTS: usize = 256;

impl Body<'_, '_> {
    /// Not zero if the word is an object rather than a small Int.
    pub fn object_bit(&mut self, word: Value) -> Value {
        self.b.binary_imm(BinaryOp::And, word, 1)
    }

    /// The header of the slot's value, after going to `target` if it has none.
    pub fn header_or_leave(&mut self, slot: Slot, word: Value, target: Block) -> Value {
        if self.types[slot].may_be(SMALL) {
            let (is_object, next) = (self.object_bit(word), self.b.block());
            self.b.branch(is_object, next, target);
            self.b.switch_to(next);
        }
        self.header(word)
    }

    pub fn expect(&mut self, slot: Slot, ty: Ty) -> Value {
        if self.types[slot].single() == Some(ty) {
            return self.read(slot, representation(&self.types[slot]));
        }
        let (word, form) = (self.word(slot), self.b.i64(self.unit.layout.forms(ty).start));
        let failure = self.failure("fail_type", &[word, form]);
        self.leave_unless_type(slot, word, ty, failure);
        word
    }

    pub fn expect_same_type(&mut self, left: Slot, right: Slot) {
        let known = [left, right].map(|slot| self.types[slot].single());
        if known[0].is_some() && known[0] == known[1] {
            return;
        }
        let words = [left, right].map(|slot| self.word(slot));
        let (slot, word, ty) = match known {
            [Some(ty), _] => (right, words[1], ty),
            [_, Some(ty)] => (left, words[0], ty),
            [None, None] => return drop(self.call_here("expect_same_type", &words)),
        };
        let failure = self.failure("fail_comparison", &words);
        self.leave_unless_type(slot, word, ty, failure);
    }

    fn leave_unless_type(&mut self, slot: Slot, word: Value, ty: Ty, failure: Block) {
        let (forms, done) = (self.unit.layout.forms(ty), self.b.block());
        let header = self.header_or_leave(slot, word, if ty == Ty::Int { done } else { failure });
        let form = self.b.unary(UnaryOp::Truncate, header);
        let offset = self.b.binary_imm(BinaryOp::Sub, form, forms.start);
        let is_within = self.b.compare_imm(Cond::ULt, offset, forms.end - forms.start);
        self.b.branch(is_within, done, failure);
        self.b.switch_to(done);
    }

    pub fn truthiness(&mut self, slot: Slot) -> Value {
        let types = &self.types[slot];
        if types.is_within(BOOL) {
            return self.read(slot, Type::I32);
        }
        let word = self.word(slot);
        match types.may_be(BOOL | STRING) {
            true => self.call("is_truthy", &[word])[0],
            false => self.b.compare_imm(Cond::Ne, word, 0),
        }
    }

    pub fn is_variant(&mut self, slot: Slot, variant: VariantId) -> Value {
        let (word, form) = (self.word(slot), self.unit.layout.variant(variant));
        if !self.unit.facts.program.variants[variant].has_payload {
            let only_value = self.constant(&Constant::Variant(variant));
            return self.b.compare(Cond::Eq, word, only_value);
        }
        let mut object = word;
        if self.types[slot].may_be(SMALL) {
            let (is_object, stand_in) = (self.object_bit(word), self.constant(&Constant::Unit));
            object = self.b.select(is_object, word, stand_in);
        }
        let header = self.header(object);
        self.b.compare_imm(Cond::Eq, header, form)
    }

    pub fn equal(&mut self, left: Slot, right: Slot) -> Value {
        let both = |kinds| [left, right].iter().all(|&slot| self.types[slot].is_within(kinds));
        let (are_bools, are_strings, are_ints) = (both(BOOL), both(STRING), both(INT));
        let ty = if are_bools { Type::I32 } else { Type::I64 };
        let values = [left, right].map(|slot| self.read(slot, ty));
        if self.has_one_word(left) || self.has_one_word(right) {
            self.b.compare(Cond::Eq, values[0], values[1])
        } else if are_strings {
            self.call("strings_equal", &values)[0]
        } else if are_ints {
            self.call("ints_equal", &values)[0]
        } else {
            self.call_here("values_equal", &values)[0]
        }
    }

    /// Whether every value that equals the slot's is the same word.
    fn has_one_word(&self, slot: Slot) -> bool {
        let (types, program) = (&self.types[slot], self.unit.facts.program);
        let is_plain = |id: usize| {
            let variants = &program.variants[program.enums[id].variants.clone()];
            variants.len() <= MAX_SEARCHED_VARIANTS && variants.iter().all(|it| !it.has_payload)
        };
        self.is_small(slot)
            || matches!(self.function.slots[slot], SlotKind::Constant(Constant::Variant(_)))
            || types.is_within(SMALL | BOOL | UNIT | ENUM)
                && types.enums().is_some_and(|mut all| all.all(is_plain))
    }
}
