//! Rules for comparisons, truth values and selections.

use super::Simplifier;
use super::arithmetic::log2;
use crate::{BinaryOp, Cond, Op, Type, UnaryOp, Value};

impl Simplifier<'_> {
    /// A value that is zero exactly when `condition` is, or, with `true`, exactly when it is not.
    pub(super) fn plain_condition(&self, mut condition: Value) -> (Value, bool) {
        let mut is_negated = false;
        loop {
            let node = &self.body[condition];
            let is_flag =
                |value: Value| matches!(self.body[value].op, Op::Compare(_) | Op::Overflows(_));
            let is_zero =
                |value: Value| self.body.as_const(value) == Some(0) && self.ty(value).is_integer();
            condition = match (node.op, &node.args[..]) {
                (Op::Unary(UnaryOp::ZeroExtend | UnaryOp::SignExtend | UnaryOp::Neg), &[x]) => x,
                (Op::Unary(UnaryOp::Truncate), &[x]) if self.range(x).is_truth() => x,
                (Op::Compare(Cond::Ne), &[x, zero]) if is_zero(zero) && is_flag(x) => x,
                (Op::Compare(Cond::Eq), &[x, zero]) if is_zero(zero) && is_flag(x) => {
                    is_negated = !is_negated;
                    x
                }
                _ => return (condition, is_negated),
            };
        }
    }

    fn as_comparison(&self, value: Value) -> Option<(Cond, Value, Value)> {
        match (self.body[value].op, &self.body[value].args[..]) {
            (Op::Compare(cond), &[a, b]) if self.ty(a).is_integer() => Some((cond, a, b)),
            _ => None,
        }
    }

    /// A truth value as an integer of this type.
    fn widen(&mut self, truth: Value, ty: Type) -> Value {
        if ty == Type::I64 { self.unary(UnaryOp::ZeroExtend, truth) } else { truth }
    }

    pub(super) fn negate_truth(&mut self, truth: Value) -> Option<Value> {
        let narrow = self.as_unary(truth, UnaryOp::ZeroExtend).unwrap_or(truth);
        let (cond, a, b) = self.as_comparison(narrow)?;
        let negated = self.compare(cond.negated(), a, b);
        Some(self.widen(negated, self.ty(truth)))
    }

    pub(super) fn rewrite_comparison(&mut self, cond: Cond, a: Value, b: Value) -> Option<Value> {
        if self.ty(a) == Type::F64 {
            return None;
        }
        let is_equality = matches!(cond, Cond::Eq | Cond::Ne);
        let Some(number) = self.body.as_const(b) else {
            let differ = is_equality && self.are_distinct_objects(a, b);
            return differ.then(|| self.int(Type::I32, (cond == Cond::Ne).into()));
        };
        let extended = self
            .as_unary(a, UnaryOp::SignExtend)
            .or_else(|| self.as_unary(a, UnaryOp::ZeroExtend).filter(|&x| self.range(x).min >= 0));
        if let Some(x) = extended.filter(|_| i32::try_from(number).is_ok()) {
            return Some(self.compare_imm(cond, x, number));
        }
        if let Some((x, offset)) = self.as_binary(a, BinaryOp::Add).filter(|_| self.dies(a)) {
            let ty = self.ty(a);
            let moved = self.body.as_const(offset).and_then(|offset| number.checked_sub(offset));
            let is_exact =
                !cond.is_unsigned() && self.flow.facts.fits(BinaryOp::Add, ty, x, offset);
            if let Some(moved) = moved.filter(|&n| is_equality || is_exact && ty.wrap(n) == n) {
                return Some(self.compare_imm(cond, x, moved));
            }
        }
        if is_equality { self.rewrite_equality(cond, a, number) } else { None }
    }

    fn rewrite_equality(&mut self, cond: Cond, a: Value, number: i64) -> Option<Value> {
        let node = &self.body[a];
        if self.range(a).is_truth() && node.ty == Type::I32 {
            return match (cond, number) {
                (Cond::Ne, 0) | (Cond::Eq, 1) => Some(a),
                (Cond::Eq, 0) | (Cond::Ne, 1) => self.negate_truth(a),
                _ => None,
            };
        }
        match (node.op, &node.args[..], number) {
            (Op::Unary(UnaryOp::Neg), &[x], _) => {
                Some(self.compare_imm(cond, x, number.wrapping_neg()))
            }
            (Op::Binary(BinaryOp::Sub | BinaryOp::Xor), &[x, y], 0) if self.dies(a) => {
                Some(self.compare(cond, x, y))
            }
            (Op::Binary(BinaryOp::Rem), &[x, divisor], 0) => {
                let divisor = self.body.as_const(divisor)?;
                match log2(divisor) {
                    Some(_) => {
                        let low = self.binary_imm(BinaryOp::And, x, divisor - 1);
                        Some(self.compare_imm(cond, low, 0))
                    }
                    None => self.dies(a).then(|| self.test_divisibility(cond, x, divisor))?,
                }
            }
            // One bit is tested against zero, which needs no comparison of its own.
            (Op::Binary(BinaryOp::And), &[_, mask], 1..)
                if self.body.as_const(mask) == Some(number) && log2(number).is_some() =>
            {
                Some(self.compare_imm(cond.negated(), a, 0))
            }
            (Op::Select, &[condition, yes, no], _) => {
                let matches = |arm| self.body.as_const(arm).map(|value| value == number);
                let (yes, no) = (matches(yes)?, matches(no)?);
                let same = if yes == (cond == Cond::Eq) { Cond::Ne } else { Cond::Eq };
                (yes != no).then(|| self.compare_imm(same, condition, 0))
            }
            _ => None,
        }
    }

    /// An `And` or `Or` of two truth values.
    pub(super) fn combine_truths(&mut self, op: BinaryOp, a: Value, b: Value) -> Option<Value> {
        let narrow = |value| self.as_unary(value, UnaryOp::ZeroExtend);
        if let (Some(a), Some(b)) = (narrow(a), narrow(b)) {
            let both = self.binary(op, a, b);
            return Some(self.unary(UnaryOp::ZeroExtend, both));
        }
        // Two bounds on one value are one unsigned comparison.
        let bounds = |value| {
            let (cond, x, limit) = self.as_comparison(value)?;
            let (limit, ty) = (self.body.as_const(limit)?, self.ty(x));
            Some(match if op == BinaryOp::And { cond } else { cond.negated() } {
                Cond::Lt => (x, ty.min(), limit.checked_sub(1)?),
                Cond::Le => (x, ty.min(), limit),
                Cond::Gt => (x, limit.checked_add(1)?, ty.max()),
                Cond::Ge => (x, limit, ty.max()),
                _ => return None,
            })
        };
        let ((x, low_a, high_a), (y, low_b, high_b)) = (bounds(a)?, bounds(b)?);
        let (low, high) = (low_a.max(low_b), high_a.min(high_b));
        (x == y && low <= high).then(|| {
            let distance = self.binary_imm(BinaryOp::Add, x, low.wrapping_neg());
            let cond = if op == BinaryOp::And { Cond::ULe } else { Cond::UGt };
            self.compare_imm(cond, distance, high.wrapping_sub(low))
        })
    }

    pub(super) fn rewrite_select(
        &mut self,
        condition: Value,
        yes: Value,
        no: Value,
    ) -> Option<Value> {
        if let Some(truth) = self.range(condition).truth().or((yes == no).then_some(true)) {
            return Some(if truth { yes } else { no });
        }
        let (ty, (plain, is_negated)) = (self.ty(yes), self.plain_condition(condition));
        if plain != condition {
            let args = if is_negated { [plain, no, yes] } else { [plain, yes, no] };
            return Some(self.build(Op::Select, ty, &args));
        }
        // Arms that differ by one are a sum with the truth value.
        let split = |arm: Value| match self.body.as_const(arm) {
            Some(number) => (None, number),
            None => {
                self.as_binary_imm(arm, BinaryOp::Add).map_or((Some(arm), 0), |(x, n)| (Some(x), n))
            }
        };
        let ((x, if_yes), (y, if_no)) = (split(yes), split(no));
        let (cond, lower) = match if_yes.wrapping_sub(if_no) {
            _ if x != y || ty == Type::F64 => return None,
            1 => (Cond::Ne, no),
            -1 => (Cond::Eq, yes),
            _ => return None,
        };
        let truth = self.compare_imm(cond, condition, 0);
        let step = self.widen(truth, ty);
        Some(self.binary(BinaryOp::Add, lower, step))
    }
}
