//! Arithmetic. Speculative code works on small Ints as they are tagged, which is twice their value;
//! other code calls the runtime.

use polyemu_ir::{BinaryOp, Cond, Value};

use super::body::Body;
use crate::flat::{Arithmetic, Slot};

const ONE: i64 = 2;

impl Body<'_, '_> {
    pub fn arithmetic(&mut self, kind: Arithmetic, left: Slot, right: Slot) -> Value {
        if self.is_speculative() {
            let (left, right) = (self.small(left), self.small(right));
            return self.small_arithmetic(kind, left, right);
        }
        let name = match kind {
            Arithmetic::Add => "int_add",
            Arithmetic::Subtract => "int_subtract",
            Arithmetic::Multiply => "int_multiply",
            Arithmetic::Divide => "int_divide",
            Arithmetic::Remainder => "int_remainder",
        };
        let operands = [left, right].map(|slot| self.word(slot));
        self.call_here(name, &operands)[0]
    }

    fn small_arithmetic(&mut self, kind: Arithmetic, left: Value, right: Value) -> Value {
        let (op, left, right) = match kind {
            Arithmetic::Add => (BinaryOp::Add, left, right),
            Arithmetic::Subtract => (BinaryOp::Sub, left, right),
            Arithmetic::Multiply if self.b.as_const(left).is_some() => {
                (BinaryOp::Mul, right, self.untag(left))
            }
            Arithmetic::Multiply => (BinaryOp::Mul, left, self.untag(right)),
            // The divisor is even, so neither of these can be the least word divided by -1.
            Arithmetic::Remainder => return self.b.binary(BinaryOp::Rem, left, right),
            Arithmetic::Divide => {
                let quotient = self.b.binary(BinaryOp::Div, left, right);
                if self.b.as_const(right).is_some_and(|divisor| divisor != -ONE) {
                    return self.b.binary_imm(BinaryOp::Shl, quotient, 1);
                }
                (BinaryOp::Add, quotient, quotient)
            }
        };
        let lost = self.lost_bet();
        self.b.checked(op, left, right, lost)
    }

    fn untag(&mut self, small: Value) -> Value {
        match self.b.as_const(small) {
            Some(word) => self.b.i64(word >> 1),
            None => self.b.binary_imm(BinaryOp::Sar, small, 1),
        }
    }

    /// A small Int's number. Negative ones and all objects become larger than any length.
    pub fn as_index(&mut self, word: Value) -> Value {
        self.b.binary_imm(BinaryOp::Ror, word, 1)
    }

    /// The operands as small Ints, if they are known to be or this code may bet on it.
    fn all_small<const N: usize>(&mut self, slots: [Slot; N]) -> Option<[Value; N]> {
        let are_small = self.is_speculative() || slots.iter().all(|&slot| self.is_small(slot));
        are_small.then(|| slots.map(|slot| self.small(slot)))
    }

    pub fn compare(&mut self, cond: Cond, left: Slot, right: Slot) -> Value {
        if let Some([left, right]) = self.all_small([left, right]) {
            return self.b.compare(cond, left, right);
        }
        let operands =
            if matches!(cond, Cond::Lt | Cond::Ge) { [left, right] } else { [right, left] };
        let operands = operands.map(|slot| self.word(slot));
        let is_less = self.call("int_less", &operands)[0];
        if matches!(cond, Cond::Lt | Cond::Gt) {
            is_less
        } else {
            self.b.compare_imm(Cond::Eq, is_less, 0)
        }
    }

    pub fn direction(&mut self, start: Slot, end: Slot) -> Value {
        let is_upward = self.compare(Cond::Le, start, end);
        let [up, down] = [ONE, -ONE].map(|step| self.b.i64(step));
        self.b.select(is_upward, up, down)
    }

    pub fn advance(&mut self, counter: Slot, step: Slot, bound: Slot) -> Value {
        match self.all_small([counter, step, bound]) {
            Some([counter, step, _]) => self.b.binary(BinaryOp::Add, counter, step),
            None => self.arithmetic(Arithmetic::Add, counter, step),
        }
    }
}
