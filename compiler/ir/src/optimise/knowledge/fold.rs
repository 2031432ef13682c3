//! The value of an operation on constants.

use crate::{BinaryOp, Cond, Op, Type, UnaryOp};

/// `operand` is the operands' type. None if the operation traps, or makes a NaN, whose bits differ
/// between hosts.
pub fn evaluate(op: Op, operand: Type, args: &[i64]) -> Option<i64> {
    match (op, args) {
        (Op::Unary(op), &[a]) => Some(op.result(operand)?.wrap(unary(op, operand, a)?)),
        (Op::Binary(op), &[a, b]) => Some(operand.wrap(binary(op, operand, a, b)?)),
        (Op::Compare(cond), &[a, b]) => Some(compare(cond, operand, a, b).into()),
        (Op::Overflows(op), &[a, b]) => {
            let exact = unbounded(op, a, b);
            Some((exact != operand.wrap(exact as i64).into()).into())
        }
        _ => None,
    }
}

/// An `Add`, `Sub` or `Mul` that does not wrap.
pub fn unbounded(op: BinaryOp, a: i64, b: i64) -> i128 {
    let (a, b) = (i128::from(a), i128::from(b));
    match op {
        BinaryOp::Add => a + b,
        BinaryOp::Sub => a - b,
        _ => a * b,
    }
}

fn float(bits: i64) -> f64 {
    f64::from_bits(bits as u64)
}

fn bits_of(number: f64) -> Option<i64> {
    (!number.is_nan()).then_some(number.to_bits() as i64)
}

fn unary(op: UnaryOp, ty: Type, a: i64) -> Option<i64> {
    use UnaryOp::*;
    let (unsigned, spare_bits) = (ty.unsigned(a), 64 - ty.bits());
    Some(match op {
        Neg => a.wrapping_neg(),
        Not => !a,
        LeadingZeros => (unsigned.leading_zeros() - spare_bits).into(),
        TrailingZeros => unsigned.trailing_zeros().min(ty.bits()).into(),
        PopCount => unsigned.count_ones().into(),
        ByteSwap => (unsigned.swap_bytes() >> spare_bits) as i64,
        ZeroExtend => unsigned as i64,
        SignExtend | Truncate | FloatToBits | BitsToFloat => a,
        FNeg => a ^ i64::MIN,
        FAbs => a & i64::MAX,
        FSqrt => bits_of(float(a).sqrt())?,
        FFloor => bits_of(float(a).floor())?,
        FCeil => bits_of(float(a).ceil())?,
        IntToFloat => bits_of(a as f64)?,
        FloatToInt if float(a).abs() < i64::MAX as f64 => float(a) as i64,
        FloatToInt => i64::MIN,
        Demote if float(a).is_nan() => return None,
        Demote => (float(a) as f32).to_bits().into(),
        Promote => bits_of(f32::from_bits(a as u32).into())?,
    })
}

fn binary(op: BinaryOp, ty: Type, a: i64, b: i64) -> Option<i64> {
    use BinaryOp::*;
    let (bits, ua, ub) = (ty.bits(), ty.unsigned(a), ty.unsigned(b));
    let count = b as u32 % bits;
    let rotated = |left: u32| (ua << left | ua >> ((bits - left) % bits)) as i64;
    Some(match op {
        Add | Sub | Mul => unbounded(op, a, b) as i64,
        MulHigh => (unbounded(Mul, a, b) >> bits) as i64,
        UMulHigh => ((u128::from(ua) * u128::from(ub)) >> bits) as i64,
        Div | Rem if a == ty.min() && b == -1 => return None,
        Div => a.checked_div(b)?,
        Rem => a.checked_rem(b)?,
        UDiv => ua.checked_div(ub)? as i64,
        URem => ua.checked_rem(ub)? as i64,
        And => a & b,
        Or => a | b,
        Xor => a ^ b,
        Shl => a << count,
        Shr => (ua >> count) as i64,
        Sar => a >> count,
        Rol => rotated(count),
        Ror => rotated((bits - count) % bits),
        FAdd => bits_of(float(a) + float(b))?,
        FSub => bits_of(float(a) - float(b))?,
        FMul => bits_of(float(a) * float(b))?,
        FDiv => bits_of(float(a) / float(b))?,
    })
}

fn compare(cond: Cond, ty: Type, a: i64, b: i64) -> bool {
    let order = match ty {
        Type::F64 => float(a).partial_cmp(&float(b)),
        _ if cond.is_unsigned() => Some((a as u64).cmp(&(b as u64))),
        _ => Some(a.cmp(&b)),
    };
    order.map_or(cond == Cond::Ne, |order| match cond {
        Cond::Eq => order.is_eq(),
        Cond::Ne => order.is_ne(),
        Cond::Lt | Cond::ULt => order.is_lt(),
        Cond::Le | Cond::ULe => order.is_le(),
        Cond::Gt | Cond::UGt => order.is_gt(),
        Cond::Ge | Cond::UGe => order.is_ge(),
    })
}
