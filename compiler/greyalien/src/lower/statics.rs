//! Constants and literals, as objects in the executable.

use num_bigint::Sign;
use polyemu_ir::{Data, DataId};

use super::Lowering;
use super::layout::{LENGTH_SHIFT, OBJECT_TAG};
use crate::flat::{Constant, Function, Op, Slot, SlotKind, as_small};

/// A value that is known before the program runs.
#[derive(Clone, Copy)]
pub enum Static {
    /// With its tag.
    Small(i64),
    Object(DataId),
}

impl Lowering<'_> {
    /// By slot.
    pub(super) fn statics(&mut self, function: &Function) -> Vec<Option<Static>> {
        let mut statics = Vec::with_capacity(function.slots.len());
        for kind in &function.slots {
            statics.push(match kind {
                SlotKind::Constant(constant) => Some(self.constant(constant)),
                SlotKind::Literal(op) => Some(self.literal(op, &statics)),
                SlotKind::Temporary | SlotKind::Variable => None,
            });
        }
        statics
    }

    /// Equal constants are one object, which is what lets some be compared by address.
    pub(super) fn constant(&mut self, constant: &Constant) -> Static {
        if let Some(&known) = self.constants.get(constant) {
            return known;
        }
        let layout = &self.layout;
        let (form, length, bytes) = match constant {
            Constant::Unit => (layout.unit, 0, Vec::new()),
            Constant::Bool(value) => (layout.bool_false + i64::from(*value), 0, Vec::new()),
            Constant::Variant(id) => (layout.variant(*id), 0, Vec::new()),
            Constant::String(text) => (layout.flat_string, text.len(), text.as_bytes().to_vec()),
            Constant::Int(number) => {
                if let Some(small) = as_small(number) {
                    return Static::Small(small << 1);
                }
                let form = layout.big_positive + i64::from(number.sign() == Sign::Minus);
                let limbs = number.iter_u64_digits();
                (form, limbs.len(), limbs.flat_map(u64::to_le_bytes).collect())
            }
        };
        let header = (length as i64) << LENGTH_SHIFT | form;
        let data = Data::read_only("", [&header.to_le_bytes()[..], &bytes].concat());
        let object = Static::Object(self.module.add_data(data));
        self.constants.insert(constant.clone(), object);
        object
    }

    fn literal(&mut self, op: &Op, earlier: &[Option<Static>]) -> Static {
        let (header, parts) = self.header_and_parts(op);
        let mut data = Data::read_only("", header.to_le_bytes());
        for part in parts {
            match earlier[part].expect("a literal's parts are static") {
                Static::Small(word) => data.push_word(word),
                Static::Object(object) => data.push_pointer(object, OBJECT_TAG),
            }
        }
        Static::Object(self.module.add_data(data))
    }

    /// The words of the object that `op` makes.
    pub(super) fn header_and_parts(&self, op: &Op) -> (i64, Vec<Slot>) {
        match *op {
            Op::Construct(variant, payload) => (self.layout.variant(variant), vec![payload]),
            Op::Record(shape, ref values) => {
                (self.layout.record(shape), self.layout.arrange(shape, values))
            }
            Op::List(ref values) => (self.layout.list_header(values.len()), values.clone()),
            _ => unreachable!("only these make objects"),
        }
    }
}
