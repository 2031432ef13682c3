//! The instruction set of the IR, and what each operation computes.

use crate::{FuncId, SigId, SlotId, Symbol, Variable, VectorOp};

/// Addresses are `I64`. A truth value is an `I32` that is 0 or 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    I32,
    I64,
    F64,
    /// Four lanes. Such a value is never stored, passed to a function or live across a call.
    I32x4,
    /// Of an instruction that gives no value.
    Void,
}

impl Type {
    pub fn bits(self) -> u32 {
        if self == Type::I32 { 32 } else { 64 }
    }

    pub fn is_integer(self) -> bool {
        matches!(self, Type::I32 | Type::I64)
    }

    pub fn min(self) -> i64 {
        i64::MIN >> (64 - self.bits())
    }

    pub fn max(self) -> i64 {
        !self.min()
    }

    /// The form in which constants are kept: cut to this type and sign-extended.
    pub fn wrap(self, value: i64) -> i64 {
        if self == Type::I32 { i64::from(value as i32) } else { value }
    }

    pub fn unsigned(self, value: i64) -> u64 {
        if self == Type::I32 { u64::from(value as u32) } else { value as u64 }
    }
}

/// Both operands and the result have one type. Integers wrap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Sub,
    Mul,
    /// The upper half of the signed double-width product.
    MulHigh,
    UMulHigh,
    /// The four divisions truncate. They raise SIGFPE, even if the result is unused, for a zero
    /// divisor, and the signed ones for the least integer divided by -1.
    Div,
    Rem,
    UDiv,
    URem,
    And,
    Or,
    Xor,
    /// Shifts and rotations take their count modulo the width.
    Shl,
    Shr,
    Sar,
    Rol,
    Ror,
    FAdd,
    FSub,
    FMul,
    FDiv,
}

impl BinaryOp {
    pub fn is_commutative(self) -> bool {
        use BinaryOp::*;
        matches!(self, Add | Mul | MulHigh | UMulHigh | And | Or | Xor)
    }

    pub fn is_division(self) -> bool {
        matches!(self, BinaryOp::Div | BinaryOp::Rem | BinaryOp::UDiv | BinaryOp::URem)
    }

    pub fn is_float(self) -> bool {
        matches!(self, BinaryOp::FAdd | BinaryOp::FSub | BinaryOp::FMul | BinaryOp::FDiv)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    Neg,
    Not,
    /// The two counts give the width for 0.
    LeadingZeros,
    TrailingZeros,
    PopCount,
    ByteSwap,
    /// `I32` to `I64`.
    SignExtend,
    ZeroExtend,
    /// `I64` to `I32`.
    Truncate,
    FNeg,
    FAbs,
    FSqrt,
    FFloor,
    FCeil,
    /// Signed `I64` to `F64`.
    IntToFloat,
    /// `F64` to `I64`, truncating; the least integer if out of range or NaN.
    FloatToInt,
    /// The same 64 bits, as an `I64` and as an `F64`.
    FloatToBits,
    BitsToFloat,
    /// Rounds to a C `float`, held in the low 32 bits of an `F64`; the other bits are zero.
    Demote,
    /// The `F64` equal to the C `float` in the operand's low 32 bits.
    Promote,
}

impl UnaryOp {
    /// The type of the result, or none if the operation does not take an `operand`.
    pub fn result(self, operand: Type) -> Option<Type> {
        use {Type::*, UnaryOp::*};
        match (self, operand) {
            (Neg | Not | LeadingZeros | TrailingZeros | PopCount | ByteSwap, I32 | I64) => {
                Some(operand)
            }
            (SignExtend | ZeroExtend, I32) | (FloatToInt | FloatToBits, F64) => Some(I64),
            (Truncate, I64) => Some(I32),
            (FNeg | FAbs | FSqrt | FFloor | FCeil | Demote | Promote, F64) => Some(F64),
            (IntToFloat | BitsToFloat, I64) => Some(F64),
            _ => None,
        }
    }
}

/// A comparison. The first six are signed, and also compare floats: with a NaN only `Ne` holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cond {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    ULt,
    ULe,
    UGt,
    UGe,
}

impl Cond {
    /// The comparison of two integers that holds when this one does not.
    pub fn negated(self) -> Cond {
        use Cond::*;
        [Ne, Eq, Ge, Gt, Le, Lt, UGe, UGt, ULe, ULt][self as usize]
    }

    /// The same comparison with its operands exchanged.
    pub fn swapped(self) -> Cond {
        use Cond::*;
        [Eq, Ne, Gt, Ge, Lt, Le, UGt, UGe, ULt, ULe][self as usize]
    }

    pub fn is_unsigned(self) -> bool {
        matches!(self, Cond::ULt | Cond::ULe | Cond::UGt | Cond::UGe)
    }
}

/// A class of memory, from [`crate::Module::region`]. Accesses in different regions are taken
/// never to touch the same bytes. Foreign code and system calls may touch all regions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Region(pub(crate) u8);

impl Region {
    /// The default.
    pub const GENERAL: Region = Region(0);
    /// Memory that is filled once and does not change after it is first read, such as the fields
    /// of an immutable object. Its loads are reused across all stores and calls.
    pub const IMMUTABLE: Region = Region(1);
}

/// How many bytes an access moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Width {
    Byte = 1,
    Half = 2,
    Word = 4,
    Quad = 8,
}

/// How a load or store reaches memory. A narrow load extends, and a narrow store truncates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    pub width: Width,
    pub signed: bool,
    pub region: Region,
    /// Added to the address.
    pub offset: i32,
    /// The load happens even if its value is unused, as the language promises the fault.
    pub faults: bool,
}

impl Access {
    pub const BYTE: Access = Access::new(Width::Byte);
    pub const QUAD: Access = Access::new(Width::Quad);

    pub const fn new(width: Width) -> Access {
        Access { width, signed: false, region: Region::GENERAL, offset: 0, faults: false }
    }

    pub const fn at(self, offset: i32) -> Access {
        Access { offset, ..self }
    }

    pub const fn within(self, region: Region) -> Access {
        Access { region, ..self }
    }

    pub const fn signed(self) -> Access {
        Access { signed: true, ..self }
    }

    pub const fn faulting(self) -> Access {
        Access { faults: true, ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Callee {
    Direct(FuncId),
    /// The code's address is the last argument.
    Indirect(SigId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// An integer, or a float's bits. This and the two addresses are *constants*: they stand in no
    /// block and may be used anywhere.
    Const(i64),
    Address(Symbol, i32),
    SlotAddress(SlotId),
    /// A block's parameter.
    Param,
    Unary(UnaryOp),
    Binary(BinaryOp),
    Compare(Cond),
    Vector(VectorOp),
    /// Whether a signed `Add`, `Sub` or `Mul` of the operands overflows.
    Overflows(BinaryOp),
    /// `condition, if_nonzero, if_zero`.
    Select,
    /// `high, low, divisor`: the unsigned 128-bit quotient, which must fit 64 bits.
    DivideWide,
    /// `address`.
    Load(Access),
    /// `address, value`.
    Store(Access),
    /// `target, source, length`: copies bytes in ascending order, in any region.
    CopyBytes,
    /// `target, byte, length`, in any region.
    FillBytes,
    /// Followed at once by its `Result`s.
    Call(Callee),
    /// `call`: that call's result of this index.
    Result(u32),
    /// `number, arguments...`: a Linux system call.
    Syscall,
    /// `arguments..., top`: calls a function that never returns, on another stack.
    CallOnStack(FuncId),
    /// Gives the stack pointer, having put on the stack above it every value that the callers
    /// hold in registers.
    SpillRegisters,
    /// Raises SIGTRAP.
    Breakpoint,
    /// Read and write a variable. SSA construction removes both.
    Get(Variable),
    Set(Variable),
}

impl Op {
    pub fn is_constant(self) -> bool {
        matches!(self, Op::Const(_) | Op::Address(..) | Op::SlotAddress(_))
    }

    /// Whether the value depends on the operands alone and can be computed anywhere.
    pub fn is_pure(self) -> bool {
        match self {
            Op::Binary(op) => !op.is_division(),
            Op::Unary(_) | Op::Compare(_) | Op::Vector(_) | Op::Overflows(_) | Op::Select => true,
            _ => false,
        }
    }

    /// Whether the instruction must run even if its value is unused.
    pub fn has_effect(self) -> bool {
        match self {
            Op::Load(access) => access.faults,
            Op::Param | Op::Result(_) | Op::DivideWide | Op::Get(_) => false,
            _ => !self.is_pure() && !self.is_constant(),
        }
    }

    pub fn may_write_memory(self) -> bool {
        self.has_effect() && !matches!(self, Op::Load(_) | Op::Binary(_) | Op::Set(_))
    }
}
