//! The range of an operation's result, from the ranges of its operands.

use super::Range;
use super::fold::unbounded;
use crate::{Access, BinaryOp, Type, UnaryOp};

pub fn load(ty: Type, access: Access) -> Range {
    let bits = 8 * access.width as u32;
    match access.signed {
        _ if bits >= ty.bits() => Range::full(ty),
        true => Range::between(-1 << (bits - 1), !(-1 << (bits - 1))),
        false => Range::between(0, !(-1 << bits)),
    }
}

/// `ty` is the result's type.
pub fn unary(op: UnaryOp, ty: Type, a: Range) -> Range {
    use UnaryOp::*;
    match op {
        Neg => binary(BinaryOp::Sub, ty, Range::exactly(0), a, false),
        Not => Range { min: !a.max, max: !a.min, zeros: a.ones, ones: a.zeros },
        LeadingZeros | TrailingZeros | PopCount => Range::between(0, ty.bits().into()),
        SignExtend => a,
        ZeroExtend if a.min >= 0 => a,
        ZeroExtend => Range::of_bits(ty, a.zeros | -1 << 32, a.ones & 0xFFFF_FFFF),
        Truncate if a.is_within(ty.min(), ty.max()) => a,
        Truncate => Range::of_bits(ty, a.zeros, a.ones),
        _ => Range::full(ty),
    }
}

/// The bounds of an `Add`, `Sub` or `Mul` if it did not wrap.
fn exact_bounds(op: BinaryOp, a: Range, b: Range) -> (i128, i128) {
    match op {
        BinaryOp::Add => (unbounded(op, a.min, b.min), unbounded(op, a.max, b.max)),
        BinaryOp::Sub => (unbounded(op, a.min, b.max), unbounded(op, a.max, b.min)),
        _ => {
            let corners = [(a.min, b.min), (a.min, b.max), (a.max, b.min), (a.max, b.max)];
            let [p, q, r, s] = corners.map(|(a, b)| unbounded(op, a, b));
            (p.min(q).min(r).min(s), p.max(q).max(r).max(s))
        }
    }
}

pub fn may_overflow(op: BinaryOp, ty: Type, a: Range, b: Range) -> bool {
    let (min, max) = exact_bounds(op, a, b);
    min < ty.min().into() || max > ty.max().into()
}

fn low_bits(count: u32) -> i64 {
    !(-1i64).checked_shl(count).unwrap_or(0)
}

fn arithmetic(op: BinaryOp, ty: Type, a: Range, b: Range, is_checked: bool) -> Range {
    let (min, max) = exact_bounds(op, a, b);
    let fit = |bound: i128| bound.clamp(ty.min().into(), ty.max().into()) as i64;
    let is_exact = is_checked || (min, max) == (fit(min).into(), fit(max).into());
    let (min, max) = if is_exact { (fit(min), fit(max)) } else { (ty.min(), ty.max()) };

    let below_sign = ty.max();
    let known = low_bits(((a.zeros | a.ones) & (b.zeros | b.ones)).trailing_ones()) & below_sign;
    let low = unbounded(op, a.ones, b.ones) as i64;
    let twos =
        if op == BinaryOp::Mul { a.zeros.trailing_ones() + b.zeros.trailing_ones() } else { 0 };
    let zeros = !low & known | low_bits(twos) & below_sign;
    Range { min, max, zeros: 0, ones: 0 }.with_bits(zeros, low & known)
}

/// `is_checked` says that the operation is known not to overflow.
pub fn binary(op: BinaryOp, ty: Type, a: Range, b: Range, is_checked: bool) -> Range {
    use BinaryOp::*;
    let count = b.constant().map(|count| count as u32 % ty.bits());
    let at_most = |bound: Range| match bound.min >= 0 {
        true => Range::between(0, bound.max),
        false => Range::full(ty),
    };
    match (op, count) {
        (Add | Sub | Mul, _) => arithmetic(op, ty, a, b, is_checked),
        (Div | UDiv, _) if b.min > 0 && (op == Div || a.min >= 0) => {
            Range::between((a.min / b.min).min(a.min / b.max), (a.max / b.min).max(a.max / b.max))
        }
        (Rem, _) => {
            let largest = (!b.min).max(b.max.saturating_sub(1)).max(0);
            Range::between(a.min.clamp(-largest, 0), a.max.clamp(0, largest))
        }
        (URem, _) if b.min >= 0 => Range::between(0, b.max - 1).intersection(at_most(a)),
        (And, _) => {
            let bounds = at_most(a).intersection(at_most(b));
            bounds.with_bits(a.zeros | b.zeros, a.ones & b.ones)
        }
        (Or, _) => Range::of_bits(ty, a.zeros & b.zeros, a.ones | b.ones),
        (Xor, _) => {
            let zeros = a.zeros & b.zeros | a.ones & b.ones;
            Range::of_bits(ty, zeros, a.zeros & b.ones | a.ones & b.zeros)
        }
        (Shl, Some(count)) => {
            let bits = Range::of_bits(ty, a.zeros << count | low_bits(count), a.ones << count);
            match a.is_within(ty.min() >> count, ty.max() >> count) {
                true => bits.intersection(Range::between(a.min << count, a.max << count)),
                false => bits,
            }
        }
        (Sar | Shr, Some(count)) if op == Sar || a.min >= 0 => {
            let shifted = Range::between(a.min >> count, a.max >> count);
            shifted.with_bits(a.zeros >> count, a.ones >> count)
        }
        (Shr, Some(count)) => {
            let shifted = |bits: i64| (ty.unsigned(bits) >> count) as i64;
            Range::of_bits(ty, !shifted(!a.zeros), shifted(a.ones))
        }
        (Sar | Shr | UDiv | URem, _) => at_most(a),
        _ => Range::full(ty),
    }
}

#[cfg(test)]
mod tests {
    use super::super::fold::evaluate;
    use super::*;
    use crate::{Cond, Op};

    /// Ranges around the edges of a type, each with some of its members.
    fn samples(ty: Type) -> Vec<(Range, Vec<i64>)> {
        let points = [ty.min(), ty.min() + 1, -70_000, -8, -1, 0, 1, 2, 6, 31, 255, ty.max()];
        let mut samples = Vec::new();
        for (index, &low) in points.iter().enumerate() {
            for &high in &points[index..] {
                let pair = Range::exactly(low).union(Range::exactly(high));
                let members = [low, high, low / 2 + high / 2].into_iter();
                samples.push((pair, members.filter(|&member| pair.may_be(member)).collect()));
            }
        }
        samples
    }

    fn for_each_pair(mut check: impl FnMut(Type, Range, Range, i64, i64)) {
        for ty in [Type::I32, Type::I64] {
            let samples = samples(ty);
            for ((a, xs), (b, ys)) in
                samples.iter().flat_map(|a| samples.iter().map(move |b| (a, b)))
            {
                xs.iter().for_each(|&x| ys.iter().for_each(|&y| check(ty, *a, *b, x, y)));
            }
        }
    }

    #[test]
    fn a_result_lies_in_its_range() {
        use BinaryOp::*;
        for_each_pair(|ty, a, b, x, y| {
            for op in [Add, Sub, Mul, Div, Rem, UDiv, URem, And, Or, Xor, Shl, Shr, Sar] {
                let Some(result) = evaluate(Op::Binary(op), ty, &[x, y]) else { continue };
                let is_arithmetic = matches!(op, Add | Sub | Mul);
                let fits = is_arithmetic && evaluate(Op::Overflows(op), ty, &[x, y]) == Some(0);
                for is_checked in [false, fits] {
                    let range = binary(op, ty, a, b, is_checked);
                    assert!(range.may_be(result), "{op:?} {x} {y}: {a:?} {b:?} {range:?}");
                }
                assert!(!is_arithmetic || fits || may_overflow(op, ty, a, b));
            }
        });
    }

    #[test]
    fn a_comparison_that_holds_keeps_its_operand() {
        use Cond::*;
        for_each_pair(|ty, a, b, x, y| {
            for cond in [Eq, Ne, Lt, Le, Gt, Ge, ULt, ULe, UGt, UGe] {
                if evaluate(Op::Compare(cond), ty, &[x, y]) == Some(1) {
                    assert!(a.may_hold(cond, b), "{cond:?} {x} {y}");
                    assert!(a.satisfying(cond, b).may_be(x), "{cond:?} {x} {y}: {a:?} {b:?}");
                }
            }
            assert!(a.widened(b, ty).may_be(x) && a.widened(b, ty).may_be(y));
        });
    }
}
