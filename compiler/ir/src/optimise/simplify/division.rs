//! Division without the divide instruction: by shifts, or by multiplying with a reciprocal
//! (Granlund and Montgomery). Known ranges make the sequences shorter.

use BinaryOp::*;
use rustc_hash::FxHashSet;

use super::Simplifier;
use super::arithmetic::log2;
use crate::{BinaryOp, Body, Cond, Node, Op, Type, UnaryOp, Value};

/// The least `shift`, from `least_shift` up, and its `factor`, such that `n * factor >> shift` is
/// `n / divisor` for all `n` up to `largest`.
fn reciprocal(divisor: u64, largest: u64, least_shift: u32) -> (u128, u32) {
    let (divisor, largest) = (u128::from(divisor), u128::from(largest));
    let candidates = (least_shift..128).map(|shift| ((1u128 << shift).div_ceil(divisor), shift));
    let is_exact =
        |&(factor, shift): &(u128, u32)| (factor * divisor - (1 << shift)) * largest < 1 << shift;
    candidates.into_iter().find(is_exact).expect("the divisor is below 2^63")
}

/// The number whose product with `odd` is 1, modulo 2^64. Each step doubles the right bits.
fn inverse(odd: i64) -> i64 {
    (0..5).fold(odd, |guess, _| guess.wrapping_mul(2i64.wrapping_sub(odd.wrapping_mul(guess))))
}

/// The body's divisions. A remainder of the same operands is cheaper by way of the quotient.
pub fn quotients(body: &Body) -> FxHashSet<(BinaryOp, Value, Value)> {
    let quotient = |node: &Node| match node.op {
        Op::Binary(op @ (Div | UDiv)) => Some((op, node.args[0], node.args[1])),
        _ => None,
    };
    body.instructions().filter_map(quotient).collect()
}

impl Simplifier<'_> {
    pub(super) fn may_trap(&self, inst: Value) -> bool {
        let node = &self.body[inst];
        let Op::Binary(op @ (Div | Rem | UDiv | URem)) = node.op else { return false };
        let (a, b) = (self.range(node.args[0]), self.range(node.args[1]));
        b.may_be(0) || matches!(op, Div | Rem) && b.may_be(-1) && a.may_be(node.ty.min())
    }

    pub(super) fn rewrite_division(&mut self, op: BinaryOp, a: Value, b: Value) -> Option<Value> {
        let (ty, dividend, divisor) = (self.ty(a), self.range(a), self.range(b));
        let (is_signed, is_remainder) = (matches!(op, Div | Rem), matches!(op, Rem | URem));
        let division = if is_signed { Div } else { UDiv };
        if is_remainder && divisor.min > 0 && dividend.is_within(0, divisor.min - 1) {
            return Some(a);
        }
        let Some(number) = divisor.constant().filter(|&number| number > 0) else {
            if is_remainder && self.quotients.contains(&(division, a, b)) {
                let quotient = self.binary(division, a, b);
                return Some(self.remainder(a, b, quotient));
            }
            let magnitude = divisor.constant().filter(|&n| is_signed && n < -1 && n != ty.min())?;
            let positive = self.binary_imm(op, a, -magnitude);
            return Some(if is_remainder { positive } else { self.unary(UnaryOp::Neg, positive) });
        };
        let is_natural = !is_signed || dividend.min >= 0;
        if let Some(count) = log2(number)
            && (is_natural || dividend.zeros & (number - 1) == number - 1)
        {
            return Some(match is_remainder {
                true => self.binary_imm(And, a, number - 1),
                false => self.binary_imm(if is_natural { Shr } else { Sar }, a, count),
            });
        }
        if !self.options.lowers {
            return None;
        }
        Some(match log2(number) {
            _ if is_remainder => {
                let quotient = self.binary(division, a, b);
                self.remainder(a, b, quotient)
            }
            Some(count) => self.shift_towards_zero(a, count),
            None if is_natural => self.natural_quotient(a, number as u64),
            None => self.signed_quotient(a, number as u64),
        })
    }

    fn remainder(&mut self, a: Value, b: Value, quotient: Value) -> Value {
        let multiple = self.binary(Mul, quotient, b);
        self.binary(Sub, a, multiple)
    }

    fn shift_towards_zero(&mut self, a: Value, count: i64) -> Value {
        let ty = self.ty(a);
        let biased = if count == 1 {
            let sign = self.binary_imm(Shr, a, i64::from(ty.bits()) - 1);
            self.binary(Add, a, sign)
        } else {
            let raised = self.binary_imm(Add, a, (1 << count) - 1);
            let is_negative = self.compare_imm(Cond::Lt, a, 0);
            self.build(Op::Select, ty, &[is_negative, raised, a])
        };
        self.binary_imm(Sar, biased, count)
    }

    /// Does `work` on `a` as an `I64`, and gives the result in `a`'s type.
    fn in_64_bits(
        &mut self,
        a: Value,
        extend: UnaryOp,
        work: impl FnOnce(&mut Self, Value) -> Value,
    ) -> Value {
        if self.ty(a) == Type::I64 {
            return work(self, a);
        }
        let wide = self.unary(extend, a);
        let result = work(self, wide);
        self.unary(UnaryOp::Truncate, result)
    }

    fn natural_quotient(&mut self, a: Value, divisor: u64) -> Value {
        self.in_64_bits(a, UnaryOp::ZeroExtend, |this, a| {
            let range = this.range(a);
            let largest = if range.min >= 0 { range.max as u64 } else { u64::MAX };
            let (factor, shift) = reciprocal(divisor, largest, 0);
            if shift < 64 && factor * u128::from(largest) <= u64::MAX.into() {
                let product = this.binary_imm(Mul, a, factor as i64);
                return this.binary_imm(Shr, product, shift.into());
            }
            let (factor, shift) = reciprocal(divisor, largest, 64);
            let high = this.binary_imm(UMulHigh, a, factor as i64);
            if factor <= u64::MAX.into() {
                return this.binary_imm(Shr, high, i64::from(shift) - 64);
            }
            // The factor has 65 bits, so `a` is still to be added, without a carry.
            let rest = this.binary(Sub, a, high);
            let half = this.binary_imm(Shr, rest, 1);
            let mean = this.binary(Add, half, high);
            this.binary_imm(Shr, mean, i64::from(shift) - 65)
        })
    }

    fn signed_quotient(&mut self, a: Value, divisor: u64) -> Value {
        let range = self.range(a);
        let largest = range.min.unsigned_abs().max(range.max.unsigned_abs());
        let floor = self.in_64_bits(a, UnaryOp::SignExtend, |this, a| {
            let (factor, shift) = reciprocal(divisor, largest, 0);
            if shift < 64 && factor * u128::from(largest) < 1 << 63 {
                let product = this.binary_imm(Mul, a, factor as i64);
                return this.binary_imm(Sar, product, shift.into());
            }
            let (factor, shift) = reciprocal(divisor, largest, 64);
            let mut high = this.binary_imm(MulHigh, a, factor as i64);
            if factor >= 1 << 63 {
                high = this.binary(Add, high, a);
            }
            this.binary_imm(Sar, high, i64::from(shift) - 64)
        });
        let sign = self.binary_imm(Sar, a, i64::from(self.ty(a).bits()) - 1);
        self.binary(Sub, floor, sign)
    }

    /// `a % divisor` compared with zero, by one multiplication: times the inverse of the divisor's
    /// odd part, the multiples become the small numbers.
    pub(super) fn test_divisibility(
        &mut self,
        cond: Cond,
        a: Value,
        divisor: i64,
    ) -> Option<Value> {
        if divisor < 3 {
            return None;
        }
        let (twos, multiples) = (divisor.trailing_zeros(), self.ty(a).max() / divisor);
        let mut index = self.binary_imm(Mul, a, inverse(divisor >> twos));
        let mut last = multiples;
        if self.range(a).min < 0 {
            (index, last) = (self.binary_imm(Add, index, multiples << twos), 2 * multiples);
        }
        let index = self.binary_imm(Ror, index, twos.into());
        Some(self.compare_imm(if cond == Cond::Eq { Cond::ULe } else { Cond::UGt }, index, last))
    }
}
