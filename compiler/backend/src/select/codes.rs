//! The encodings of the operations that come in several sizes and forms.

use iced_x86::Code::{self, *};
use polyemu_ir::{BinaryOp, Type, Width};

use crate::machine::Arg;

/// The 32-bit form, then the 64-bit one.
pub type Sized = [Code; 2];

pub fn sized(codes: Sized, ty: Type) -> Code {
    codes[usize::from(ty != Type::I32)]
}

pub fn width(ty: Type) -> Width {
    if ty == Type::I32 { Width::Word } else { Width::Quad }
}

/// An operation with a target and a source, in its four forms.
pub struct Forms {
    from_memory: Sized,
    to_memory: Sized,
    small_immediate: Sized,
    immediate: Sized,
}

macro_rules! forms {
    ($($name:ident: $($first:ident $second:ident),*;)*) => {$(
        pub const $name: Forms = {
            let [from_memory, to_memory, small_immediate, immediate] = [$([$first, $second]),*];
            Forms { from_memory, to_memory, small_immediate, immediate }
        };
    )*};
}

forms! {
    ADD: Add_r32_rm32 Add_r64_rm64, Add_rm32_r32 Add_rm64_r64,
        Add_rm32_imm8 Add_rm64_imm8, Add_rm32_imm32 Add_rm64_imm32;
    SUB: Sub_r32_rm32 Sub_r64_rm64, Sub_rm32_r32 Sub_rm64_r64,
        Sub_rm32_imm8 Sub_rm64_imm8, Sub_rm32_imm32 Sub_rm64_imm32;
    AND: And_r32_rm32 And_r64_rm64, And_rm32_r32 And_rm64_r64,
        And_rm32_imm8 And_rm64_imm8, And_rm32_imm32 And_rm64_imm32;
    OR: Or_r32_rm32 Or_r64_rm64, Or_rm32_r32 Or_rm64_r64,
        Or_rm32_imm8 Or_rm64_imm8, Or_rm32_imm32 Or_rm64_imm32;
    XOR: Xor_r32_rm32 Xor_r64_rm64, Xor_rm32_r32 Xor_rm64_r64,
        Xor_rm32_imm8 Xor_rm64_imm8, Xor_rm32_imm32 Xor_rm64_imm32;
    CMP: Cmp_r32_rm32 Cmp_r64_rm64, Cmp_rm32_r32 Cmp_rm64_r64,
        Cmp_rm32_imm8 Cmp_rm64_imm8, Cmp_rm32_imm32 Cmp_rm64_imm32;
}

impl Forms {
    pub fn of(op: BinaryOp) -> Option<&'static Forms> {
        match op {
            BinaryOp::Add => Some(&ADD),
            BinaryOp::Sub => Some(&SUB),
            BinaryOp::And => Some(&AND),
            BinaryOp::Or => Some(&OR),
            BinaryOp::Xor => Some(&XOR),
            _ => None,
        }
    }

    /// The form for a register target, or for any target if the source is an immediate.
    pub fn with_source(&self, source: Arg, ty: Type) -> Code {
        let codes = match source {
            Arg::Immediate(-128..=127) => self.small_immediate,
            Arg::Immediate(_) | Arg::Address(..) => self.immediate,
            _ => self.from_memory,
        };
        sized(codes, ty)
    }

    /// The form for a target in memory.
    pub fn in_memory(&self, source: Arg, ty: Type) -> Code {
        match source {
            Arg::Register(..) => sized(self.to_memory, ty),
            _ => self.with_source(source, ty),
        }
    }
}

/// The forms that count by an immediate and by `cl`.
pub fn shift(op: BinaryOp) -> (Sized, Sized) {
    match op {
        BinaryOp::Shl => ([Shl_rm32_imm8, Shl_rm64_imm8], [Shl_rm32_CL, Shl_rm64_CL]),
        BinaryOp::Shr => ([Shr_rm32_imm8, Shr_rm64_imm8], [Shr_rm32_CL, Shr_rm64_CL]),
        BinaryOp::Sar => ([Sar_rm32_imm8, Sar_rm64_imm8], [Sar_rm32_CL, Sar_rm64_CL]),
        BinaryOp::Rol => ([Rol_rm32_imm8, Rol_rm64_imm8], [Rol_rm32_CL, Rol_rm64_CL]),
        _ => ([Ror_rm32_imm8, Ror_rm64_imm8], [Ror_rm32_CL, Ror_rm64_CL]),
    }
}

pub const LEA: Sized = [Lea_r32_m, Lea_r64_m];

/// The conditional move and the `set` for a condition.
pub fn conditional(condition: iced_x86::ConditionCode) -> (Sized, Code) {
    use iced_x86::ConditionCode as Is;
    match condition {
        Is::o => ([Cmovo_r32_rm32, Cmovo_r64_rm64], Seto_rm8),
        Is::no => ([Cmovno_r32_rm32, Cmovno_r64_rm64], Setno_rm8),
        Is::b => ([Cmovb_r32_rm32, Cmovb_r64_rm64], Setb_rm8),
        Is::ae => ([Cmovae_r32_rm32, Cmovae_r64_rm64], Setae_rm8),
        Is::e => ([Cmove_r32_rm32, Cmove_r64_rm64], Sete_rm8),
        Is::ne => ([Cmovne_r32_rm32, Cmovne_r64_rm64], Setne_rm8),
        Is::be => ([Cmovbe_r32_rm32, Cmovbe_r64_rm64], Setbe_rm8),
        Is::a => ([Cmova_r32_rm32, Cmova_r64_rm64], Seta_rm8),
        Is::l => ([Cmovl_r32_rm32, Cmovl_r64_rm64], Setl_rm8),
        Is::ge => ([Cmovge_r32_rm32, Cmovge_r64_rm64], Setge_rm8),
        Is::le => ([Cmovle_r32_rm32, Cmovle_r64_rm64], Setle_rm8),
        Is::g => ([Cmovg_r32_rm32, Cmovg_r64_rm64], Setg_rm8),
        other => unreachable!("no comparison gives {other:?}"),
    }
}
