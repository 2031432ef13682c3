//! Rules for arithmetic, bit operations and conversions.
//!
//! Constants move to the right and then outwards, where they meet and where addresses absorb them.

use BinaryOp::*;

use super::Simplifier;
use crate::{BinaryOp, Op, Type, UnaryOp, Value};

/// An address with a larger offset might not fit an instruction.
const LARGEST_OFFSET: i64 = 1 << 24;

/// `n`, if `number` is two to the `n` and positive.
pub fn log2(number: i64) -> Option<i64> {
    (number > 0 && number.count_ones() == 1).then(|| number.trailing_zeros().into())
}

impl Simplifier<'_> {
    /// Treats an operation and the test of its overflow alike, so that they still pair up.
    pub(super) fn canonicalise(&mut self, inst: Value) {
        let node = &self.body[inst];
        let &[a, b] = &node.args[..] else { return };
        let rank = |value: Value| match self.body[value].op {
            Op::Const(_) => 2,
            op => u8::from(op.is_constant()),
        };
        let is_backwards = rank(a) > rank(b);
        match node.op {
            Op::Compare(cond) if is_backwards => {
                self.body[inst].op = Op::Compare(cond.swapped());
                self.body[inst].args.swap(0, 1);
            }
            Op::Binary(op) | Op::Overflows(op) if is_backwards && op.is_commutative() => {
                self.body[inst].args.swap(0, 1);
            }
            op @ (Op::Binary(Sub) | Op::Overflows(Sub)) => {
                let ty = self.ty(a);
                let Some(number) = self.body.as_const(b).filter(|&n| n != ty.min()) else { return };
                self.body[inst].args[1] = self.int(ty, -number);
                self.body[inst].op =
                    if op == Op::Binary(Sub) { Op::Binary(Add) } else { Op::Overflows(Add) };
            }
            _ => {}
        }
    }

    pub(super) fn rewrite_unary(&mut self, op: UnaryOp, a: Value) -> Option<Value> {
        use UnaryOp::*;
        let inner = match self.body[a].op {
            Op::Unary(inner) => Some((inner, self.body[a].args[0])),
            _ => None,
        };
        match (op, inner) {
            (Neg, Some((Neg, x)))
            | (Not, Some((Not, x)))
            | (Truncate, Some((SignExtend | ZeroExtend, x)))
            | (FloatToBits, Some((BitsToFloat, x)))
            | (BitsToFloat, Some((FloatToBits, x))) => Some(x),
            (SignExtend, Some((Truncate, x)))
                if self.range(x).is_within(i32::MIN.into(), i32::MAX.into()) =>
            {
                Some(x)
            }
            (ZeroExtend, Some((Truncate, x))) if self.range(x).is_within(0, u32::MAX.into()) => {
                Some(x)
            }
            (SignExtend, _) if self.range(a).min >= 0 => Some(self.unary(ZeroExtend, a)),
            _ => None,
        }
    }

    pub(super) fn rewrite_binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Option<Value> {
        // Left as it is, it shares one instruction with its test.
        let is_arithmetic = matches!(op, Add | Sub | Mul);
        if op.is_float()
            || is_arithmetic && self.find(Op::Overflows(op), Type::I32, &[a, b]).is_some()
        {
            return None;
        }
        match (op, self.body.as_const(b)) {
            (Add | Or | Xor | Shl | Shr | Sar | Rol | Ror, Some(0)) | (Mul, Some(1)) => Some(a),
            (Add | Mul | And | Or | Xor, Some(_))
                if let Some((x, inner)) = self.as_binary(a, op)
                    && self.body.as_const(inner).is_some()
                    && (self.dies(a) || !self.options.lowers) =>
            {
                let both = self.binary(op, inner, b);
                Some(self.binary(op, x, both))
            }
            (Add, Some(number)) => self.add_constant(a, number),
            (Mul, Some(factor)) => self.multiply(a, factor),
            (And | Or | Xor, Some(mask)) => self.mask(op, a, mask),
            (Shl | Shr | Sar, Some(count)) => {
                self.shift(op, a, count & i64::from(self.ty(a).bits() - 1))
            }
            (Shl | Shr | Sar | Rol | Ror, None) => {
                let needed = i64::from(self.ty(a).bits() - 1);
                let (count, _) =
                    self.as_binary_imm(b, And).filter(|found| !found.1 & needed == 0)?;
                Some(self.binary(op, a, count))
            }
            (Add, None) => self.sum(a, b).or_else(|| self.sum(b, a)),
            (Sub, None) => self.difference(a, b),
            (Xor, None) if a == b => Some(self.int(self.ty(a), 0)),
            (And | Or, None) if a == b => Some(a),
            (And | Or, None) => self.combine_truths(op, a, b),
            _ => None,
        }
    }

    fn add_constant(&mut self, a: Value, number: i64) -> Option<Value> {
        if let Op::Address(symbol, offset) = self.body[a].op {
            let total = number.checked_add(offset.into())?;
            let total = (0..LARGEST_OFFSET).contains(&total).then_some(total as i32)?;
            return Some(self.constant(Op::Address(symbol, total), Type::I64));
        }
        let (first, x) = self.as_binary(a, Sub)?;
        let total = self.int(self.ty(a), self.body.as_const(first)?.wrapping_add(number));
        Some(self.binary(Sub, total, x))
    }

    /// The parts of a sum with a constant that nothing else needs.
    fn as_spare_offset(&self, value: Value) -> Option<(Value, i64)> {
        self.as_binary_imm(value, Add).filter(|_| self.dies(value))
    }

    /// Whether `value` is a parameter of a join.
    fn is_carried(&self, value: Value) -> bool {
        self.body[value].op == Op::Param && !self.body[self.body.entry()].params.contains(&value)
    }

    fn sum(&mut self, a: Value, b: Value) -> Option<Value> {
        if let Some(negated) = self.as_unary(b, UnaryOp::Neg) {
            return Some(self.binary(Sub, a, negated));
        }
        if let Some((x, _)) = self.as_binary(a, Sub).filter(|&(_, y)| y == b) {
            return Some(x);
        }
        // What a loop carries is added last, so that the next turn waits for one addition only.
        if let Some((carried, x)) =
            self.as_binary(a, Add).filter(|_| self.options.lowers && self.dies(a))
            && self.is_carried(carried)
            && ![x, b]
                .iter()
                .any(|&other| self.is_carried(other) || self.body[other].op.is_constant())
        {
            let rest = self.binary(Add, x, b);
            return Some(self.binary(Add, carried, rest));
        }
        let (x, number) = self.as_spare_offset(a)?;
        let rest = self.binary(Add, x, b);
        Some(self.binary_imm(Add, rest, number))
    }

    fn difference(&mut self, a: Value, b: Value) -> Option<Value> {
        let split = |value| self.as_binary_imm(value, Add).unwrap_or((value, 0));
        let ((x, plus), (y, minus)) = (split(a), split(b));
        if x == y {
            return Some(self.int(self.ty(a), plus.wrapping_sub(minus)));
        }
        if self.body.as_const(a) == Some(0) {
            return Some(self.unary(UnaryOp::Neg, b));
        }
        if let Some(negated) = self.as_unary(b, UnaryOp::Neg) {
            return Some(self.binary(Add, a, negated));
        }
        match self.as_binary(a, Add) {
            Some((x, y)) if x == b => Some(y),
            Some((x, y)) if y == b => Some(x),
            _ => None,
        }
    }

    fn multiply(&mut self, a: Value, factor: i64) -> Option<Value> {
        if let Some(count) = log2(factor) {
            return Some(self.binary_imm(Shl, a, count));
        }
        if factor == -1 {
            return Some(self.unary(UnaryOp::Neg, a));
        }
        // Two instructions of one cycle each beat a multiplication's three.
        let in_one_step = |factor| matches!(factor, 3 | 5 | 9);
        if !self.options.lowers || factor < 3 || in_one_step(factor) {
            return None;
        }
        let twos = i64::from(factor.trailing_zeros());
        if in_one_step(factor >> twos) {
            let odd = self.binary_imm(Mul, a, factor >> twos);
            return Some(self.binary_imm(Shl, odd, twos));
        }
        let below = log2(factor - 1).map(|count| (Add, count));
        let above = || log2(factor.checked_add(1)?).map(|count| (Sub, count));
        let (op, count) = below.or_else(above)?;
        let shifted = self.binary_imm(Shl, a, count);
        Some(self.binary(op, shifted, a))
    }

    fn mask(&mut self, op: BinaryOp, a: Value, mask: i64) -> Option<Value> {
        let range = self.range(a);
        let known = range.zeros | range.ones;
        // Changing bits that are known is adding a constant, which other rules can move.
        let change = match op {
            And if !mask & !known == 0 => (range.ones & !mask).wrapping_neg(),
            Or if mask & !known == 0 => mask & range.zeros,
            Xor if mask == -1 => return Some(self.unary(UnaryOp::Not, a)),
            Xor if mask == 1 && range.is_truth() => return self.negate_truth(a),
            _ => return None,
        };
        Some(self.binary_imm(Add, a, change))
    }

    fn shift(&mut self, op: BinaryOp, a: Value, count: i64) -> Option<Value> {
        let (ty, low) = (self.ty(a), !(-1 << count));
        let bits = i64::from(ty.bits());
        let shifted = |op| self.as_binary_imm(a, op).filter(|found| (0..bits).contains(&found.1));
        if let Some((x, earlier)) = shifted(op).filter(|found| found.1 + count < bits) {
            return Some(self.binary_imm(op, x, earlier + count));
        }
        if op == Shl {
            if let Some((x, _)) = shifted(Sar).or(shifted(Shr)).filter(|found| found.1 == count) {
                return Some(self.binary_imm(And, x, !low));
            }
            let (x, number) = self.as_spare_offset(a)?;
            let scaled = self.binary_imm(Shl, x, count);
            return Some(self.binary_imm(Add, scaled, number << count));
        }
        if let Some((x, earlier)) = shifted(Shl) {
            let least = if op == Sar { ty.min() >> earlier } else { 0 };
            if self.range(x).is_within(least, ty.max() >> earlier) {
                let op = if earlier >= count { Shl } else { op };
                return Some(self.binary_imm(op, x, (earlier - count).abs()));
            }
        }
        // A tag in the low bits is shifted out.
        let (x, tag) = self.as_binary_imm(a, Add)?;
        (tag & !low == 0 && self.range(x).zeros & low == low).then(|| self.binary_imm(op, x, count))
    }
}
