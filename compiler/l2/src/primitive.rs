//! The operations that the compiler knows. The library gives them their names.

use polyemu_ir::{BinaryOp, Cond, Width};

pub const MAX_SYSCALL_ARGUMENTS: i64 = 6;

/// The arguments of `mmap` for fresh memory: readable and writable, private and anonymous.
pub const MAPPING_PROTECTION: i64 = 0x3;
pub const MAPPING_FLAGS: i64 = 0x22;

/// One of the two stacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Data,
    Return,
}

impl Side {
    pub const BOTH: [Side; 2] = [Side::Data, Side::Return];
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Primitive {
    /// Pops so many cells and pushes those listed, where 0 is the deepest.
    Shuffle(u8, &'static [u8]),
    /// `over`, but it may read below the base of the stack.
    Second,
    Pick(Side),
    ToReturn,
    FromReturn,
    ReturnFetch,
    ReturnDrop,
    Unary(Unary),
    Binary(Binary),
    Load(Width),
    Store(Width),
    /// `target source count`, in ascending order.
    CopyBytes,
    /// `target count byte`
    FillBytes,
    Syscall,
    Breakpoint,
    Exit,
    Jump,
    GetAddress,
    FlushCStreams,
    /// `ret`
    Return,
    /// `CT`
    InCompiler,
    Depth,
    /// The address of the top data cell, through which a program may reach the stack.
    StackPointer,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unary {
    Negate,
    Absolute,
    Add(i8),
    Not,
    Complement,
    FloatNegate,
    IntToFloat,
    FloatToInt,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binary {
    Arithmetic(BinaryOp),
    Compare(Cond),
    FloatCompare(Cond),
    /// The first operand if the comparison holds, else the second.
    Choose(Cond),
    /// `And` or `Or`, on the operands' truth.
    Logical(BinaryOp),
}

impl Primitive {
    pub const DUP: Primitive = Primitive::Shuffle(1, &[0, 0]);
    pub const DROP: Primitive = Primitive::Shuffle(1, &[]);
    pub const SWAP: Primitive = Primitive::Shuffle(2, &[1, 0]);
    pub const OVER: Primitive = Primitive::Shuffle(2, &[0, 1, 0]);
    pub const ADD: Primitive = Primitive::Binary(Binary::Arithmetic(BinaryOp::Add));
    pub const NOT: Primitive = Primitive::Unary(Unary::Not);

    pub fn named(name: &str) -> Option<Primitive> {
        use Primitive::Shuffle;
        let arithmetic = |op| Primitive::Binary(Binary::Arithmetic(op));
        let compare = |cond| Primitive::Binary(Binary::Compare(cond));
        let float_compare = |cond| Primitive::Binary(Binary::FloatCompare(cond));
        Some(match name {
            "dup" => Primitive::DUP,
            "drop" => Primitive::DROP,
            "swap" => Primitive::SWAP,
            "over" => Primitive::OVER,
            "nip" => Shuffle(2, &[1]),
            "tuck" => Shuffle(2, &[1, 0, 1]),
            "rot" => Shuffle(3, &[1, 2, 0]),
            "-rot" => Shuffle(3, &[2, 0, 1]),
            "2dup" => Shuffle(2, &[0, 1, 0, 1]),
            "2drop" => Shuffle(2, &[]),
            "2swap" => Shuffle(4, &[2, 3, 0, 1]),
            "2over" => Shuffle(4, &[0, 1, 2, 3, 0, 1]),
            "second" => Primitive::Second,
            "pick" => Primitive::Pick(Side::Data),
            "rpick" => Primitive::Pick(Side::Return),
            ">r" => Primitive::ToReturn,
            "r>" => Primitive::FromReturn,
            "r@" => Primitive::ReturnFetch,
            "rdrop" => Primitive::ReturnDrop,
            "+" => Primitive::ADD,
            "-" => arithmetic(BinaryOp::Sub),
            "*" => arithmetic(BinaryOp::Mul),
            "/" => arithmetic(BinaryOp::Div),
            "%" => arithmetic(BinaryOp::Rem),
            "u/" => arithmetic(BinaryOp::UDiv),
            "u%" => arithmetic(BinaryOp::URem),
            "u*high" => arithmetic(BinaryOp::UMulHigh),
            "band" => arithmetic(BinaryOp::And),
            "bor" => arithmetic(BinaryOp::Or),
            "bxor" => arithmetic(BinaryOp::Xor),
            "shl" | "sal" => arithmetic(BinaryOp::Shl),
            "shr" => arithmetic(BinaryOp::Shr),
            "sar" => arithmetic(BinaryOp::Sar),
            "rol" => arithmetic(BinaryOp::Rol),
            "ror" => arithmetic(BinaryOp::Ror),
            "f+" => arithmetic(BinaryOp::FAdd),
            "f-" => arithmetic(BinaryOp::FSub),
            "f*" => arithmetic(BinaryOp::FMul),
            "f/" => arithmetic(BinaryOp::FDiv),
            "==" => compare(Cond::Eq),
            "!=" => compare(Cond::Ne),
            "<" => compare(Cond::Lt),
            ">" => compare(Cond::Gt),
            "<=" => compare(Cond::Le),
            ">=" => compare(Cond::Ge),
            "u<" => compare(Cond::ULt),
            "f==" => float_compare(Cond::Eq),
            "f<" => float_compare(Cond::Lt),
            "f>" => float_compare(Cond::Gt),
            "min" => Primitive::Binary(Binary::Choose(Cond::Lt)),
            "max" => Primitive::Binary(Binary::Choose(Cond::Gt)),
            "and" => Primitive::Binary(Binary::Logical(BinaryOp::And)),
            "or" => Primitive::Binary(Binary::Logical(BinaryOp::Or)),
            "neg" => Primitive::Unary(Unary::Negate),
            "abs" => Primitive::Unary(Unary::Absolute),
            "inc" => Primitive::Unary(Unary::Add(1)),
            "dec" => Primitive::Unary(Unary::Add(-1)),
            "not" => Primitive::NOT,
            "bnot" => Primitive::Unary(Unary::Complement),
            "fneg" => Primitive::Unary(Unary::FloatNegate),
            "int>float" => Primitive::Unary(Unary::IntToFloat),
            "float>int" => Primitive::Unary(Unary::FloatToInt),
            "@" => Primitive::Load(Width::Quad),
            "c@" => Primitive::Load(Width::Byte),
            "!" => Primitive::Store(Width::Quad),
            "c!" => Primitive::Store(Width::Byte),
            "copy-bytes" => Primitive::CopyBytes,
            "fill-bytes" => Primitive::FillBytes,
            "int3" => Primitive::Breakpoint,
            "syscall" => Primitive::Syscall,
            "exit" => Primitive::Exit,
            "jmp" => Primitive::Jump,
            "get_addr" => Primitive::GetAddress,
            "flush-c-streams" => Primitive::FlushCStreams,
            "ret" => Primitive::Return,
            "CT" => Primitive::InCompiler,
            "depth" => Primitive::Depth,
            "stack_pointer" => Primitive::StackPointer,
            _ => return None,
        })
    }

    /// The meaning of a name that needs no definition where it is applied to integer literals.
    pub fn foldable(name: &str) -> Option<Primitive> {
        let names = ["+", "-", "*", "/", "%", "==", "!=", "<", "<=", ">", ">=", "not"];
        Primitive::named(name).filter(|_| names.contains(&name))
    }
}

fn float(cell: i64) -> f64 {
    f64::from_bits(cell as u64)
}

fn cell(number: f64) -> i64 {
    number.to_bits() as i64
}

fn holds<T: PartialOrd>(cond: Cond, a: T, b: T) -> bool {
    match cond {
        Cond::Eq => a == b,
        Cond::Ne => a != b,
        Cond::Lt | Cond::ULt => a < b,
        Cond::Le | Cond::ULe => a <= b,
        Cond::Gt | Cond::UGt => a > b,
        Cond::Ge | Cond::UGe => a >= b,
    }
}

impl Unary {
    pub fn apply(self, a: i64) -> i64 {
        match self {
            Unary::Negate => a.wrapping_neg(),
            Unary::Absolute => a.wrapping_abs(),
            Unary::Add(step) => a.wrapping_add(step.into()),
            Unary::Not => (a == 0).into(),
            Unary::Complement => !a,
            Unary::FloatNegate => a ^ i64::MIN,
            Unary::IntToFloat => cell(a as f64),
            Unary::FloatToInt if float(a).abs() < -(i64::MIN as f64) => float(a) as i64,
            Unary::FloatToInt => i64::MIN,
        }
    }
}

impl Binary {
    /// None where the processor would trap.
    pub fn apply(self, a: i64, b: i64) -> Option<i64> {
        Some(match self {
            Binary::Arithmetic(op) => return arithmetic(op, a, b),
            Binary::Compare(cond) if cond.is_unsigned() => holds(cond, a as u64, b as u64).into(),
            Binary::Compare(cond) => holds(cond, a, b).into(),
            Binary::FloatCompare(cond) => holds(cond, float(a), float(b)).into(),
            Binary::Choose(cond) if holds(cond, a, b) => a,
            Binary::Choose(_) => b,
            Binary::Logical(op) => return arithmetic(op, (a != 0).into(), (b != 0).into()),
        })
    }
}

fn arithmetic(op: BinaryOp, a: i64, b: i64) -> Option<i64> {
    Some(match op {
        BinaryOp::Add => a.wrapping_add(b),
        BinaryOp::Sub => a.wrapping_sub(b),
        BinaryOp::Mul => a.wrapping_mul(b),
        BinaryOp::MulHigh => ((i128::from(a) * i128::from(b)) >> 64) as i64,
        BinaryOp::UMulHigh => ((u128::from(a as u64) * u128::from(b as u64)) >> 64) as i64,
        BinaryOp::Div => a.checked_div(b)?,
        BinaryOp::Rem => a.checked_rem(b)?,
        BinaryOp::UDiv => (a as u64).checked_div(b as u64)? as i64,
        BinaryOp::URem => (a as u64).checked_rem(b as u64)? as i64,
        BinaryOp::And => a & b,
        BinaryOp::Or => a | b,
        BinaryOp::Xor => a ^ b,
        BinaryOp::Shl => a.wrapping_shl(b as u32),
        BinaryOp::Shr => (a as u64).wrapping_shr(b as u32) as i64,
        BinaryOp::Sar => a.wrapping_shr(b as u32),
        BinaryOp::Rol => a.rotate_left(b as u32),
        BinaryOp::Ror => a.rotate_right(b as u32),
        BinaryOp::FAdd => cell(float(a) + float(b)),
        BinaryOp::FSub => cell(float(a) - float(b)),
        BinaryOp::FMul => cell(float(a) * float(b)),
        BinaryOp::FDiv => cell(float(a) / float(b)),
    })
}
