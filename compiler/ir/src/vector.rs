//! The operations on [`Type::I32x4`], which only the vectoriser makes.

use crate::{BinaryOp, Type};

/// Each works lane by lane unless it says otherwise. A *pair* is an even lane and the next one,
/// read as 64 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum VectorOp {
    /// An `I32` in every lane.
    Splat,
    /// `vector, value`: with this lane replaced.
    Insert(u8),
    /// Lane 0, as an `I32`.
    First,
    /// These lanes of the operand.
    Shuffle([u8; 4]),
    /// The even lanes of the first operand, and the odd ones of the second.
    Alternate,
    Add,
    Sub,
    Mul,
    /// The whole products of the even lanes, as pairs.
    MulEven,
    UMulEven,
    And,
    /// The second operand without the bits of the first.
    AndNot,
    Or,
    Xor,
    Min,
    Max,
    UMin,
    /// The two comparisons give all ones or all zeros.
    Equal,
    Greater,
    /// A count of 32 shifts every bit out.
    Shl(u8),
    Shr(u8),
    Sar(u8),
    ShlPairs(u8),
    ShrPairs(u8),
}

impl VectorOp {
    /// The form of `op` that takes two vectors, if it has one.
    pub(crate) fn of(op: BinaryOp) -> Option<VectorOp> {
        Some(match op {
            BinaryOp::Add => VectorOp::Add,
            BinaryOp::Sub => VectorOp::Sub,
            BinaryOp::Mul => VectorOp::Mul,
            BinaryOp::And => VectorOp::And,
            BinaryOp::Or => VectorOp::Or,
            BinaryOp::Xor => VectorOp::Xor,
            _ => return None,
        })
    }

    /// The types of the operands and of the result.
    pub(crate) fn signature(self) -> (&'static [Type], Type) {
        use {Type::*, VectorOp::*};
        match self {
            Splat => (&[I32], I32x4),
            Insert(_) => (&[I32x4, I32], I32x4),
            First => (&[I32x4], I32),
            Shuffle(_) | Shl(_) | Shr(_) | Sar(_) | ShlPairs(_) | ShrPairs(_) => (&[I32x4], I32x4),
            _ => (&[I32x4, I32x4], I32x4),
        }
    }
}
