//! Which instructions the engine may run, and what becomes of the others.

use iced_x86::{Code, CpuidFeature, FlowControl, Instruction, Mnemonic, OpKind, Register};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Plain,
    /// The engine runs it, but it may set the trap flag, so it is stepped.
    PopFlags,
    /// We run it ourselves, because the engine's answer would come from the host or be inexact.
    Served,
    /// The engine runs at privilege level 0, where it would succeed.
    Privileged,
    Invalid,
    Unsupported(&'static str),
}

pub fn classify(instruction: &Instruction) -> Class {
    use Mnemonic::*;
    let writes_segment = instruction.op0_kind() == OpKind::Register
        && instruction.op0_register().is_segment_register();
    match instruction.mnemonic() {
        INVALID | Ud0 | Ud1 | Ud2 => Class::Invalid,
        Popf | Popfq => Class::PopFlags,
        Cpuid | Rdtsc | Rdtscp | Int3 | Int1 => Class::Served,
        Int if matches!(instruction.immediate8(), 3 | 0x80) => Class::Served,
        F2xm1 | Fyl2x | Fyl2xp1 | Fsin | Fcos | Fsincos | Fptan | Fpatan | Fprem | Fprem1 => {
            Class::Served
        }
        Fscale | Fxtract | Fisttp => Class::Served,
        _ if super::text::is_mistranslated(instruction) => Class::Served,
        Fbstp => Class::Unsupported("the engine's packed decimals are inexact"),
        Int | Rdpmc => Class::Privileged,
        _ if instruction.is_privileged() => Class::Privileged,
        Iret | Iretd | Iretq | Retf | Lfs | Lgs | Lss | Lar | Lsl | Verr | Verw | Sgdt | Sidt
        | Sldt | Smsw | Str | Sysenter => Class::Unsupported(NO_SEGMENTS),
        Mov | Pop if writes_segment => Class::Unsupported(NO_SEGMENTS),
        _ if instruction.is_call_far_indirect() || instruction.is_jmp_far_indirect() => {
            Class::Unsupported(NO_SEGMENTS)
        }
        // Compilers emit these for any CPU: on old ones they are `bsf`, `bsr` or a no-op.
        Tzcnt | Lzcnt | Endbr32 | Endbr64 | Rdsspd | Rdsspq => Class::Plain,
        _ if instruction.cpuid_features().iter().all(is_available) => Class::Plain,
        _ => Class::Unsupported(
            "the emulated CPU is x86-64-v2 (up to SSE4.2); build the program with -march=x86-64-v2",
        ),
    }
}

const NO_SEGMENTS: &str = "segments and far transfers are not emulated";

fn is_available(feature: &CpuidFeature) -> bool {
    use CpuidFeature::*;
    matches!(
        feature,
        INTEL8086
            | INTEL186
            | INTEL286
            | INTEL386
            | INTEL486
            | X64
            | SYSCALL
            | CMOV
            | CX8
            | CMPXCHG16B
            | MULTIBYTENOP
            | PAUSE
            | CLFSH
            | PREFETCHW
            | FPU
            | FPU287
            | FPU387
            | FXSR
            | MMX
            | SSE
            | SSE2
            | SSE3
            | SSSE3
            | SSE4_1
            | SSE4_2
            | POPCNT
            | MOVBE
            | AES
            | PCLMULQDQ
    )
}

/// Whether its operand in memory must lie at a multiple of 16. The engine does not check that.
pub fn needs_alignment(instruction: &Instruction) -> bool {
    use Mnemonic::*;
    instruction.memory_size().size() == 16
        && instruction.op_kinds().any(|kind| kind == OpKind::Memory)
        && !matches!(
            instruction.mnemonic(),
            Movups
                | Movupd
                | Movdqu
                | Lddqu
                | Pcmpestri
                | Pcmpestri64
                | Pcmpestrm
                | Pcmpestrm64
                | Pcmpistri
                | Pcmpistrm
        )
}

/// A string instruction that the engine runs one element at a time, as a loop to itself.
pub fn repeats(instruction: &Instruction) -> bool {
    instruction.is_string_instruction()
        && (instruction.has_rep_prefix() || instruction.has_repne_prefix())
}

/// Threads are switched only after these. Unlike the ends of blocks, they do not depend on how the
/// engine happened to cut the code.
pub fn branches(instruction: &Instruction) -> bool {
    instruction.flow_control() != FlowControl::Next
}

pub fn is_syscall(instruction: &Instruction) -> bool {
    instruction.code() == Code::Syscall
}

pub fn is_general(register: Register) -> bool {
    register.full_register().is_gpr64()
}

/// `int 0x80`, the 32-bit way into the kernel.
pub fn is_legacy_syscall(instruction: &Instruction) -> bool {
    instruction.code() == Code::Int_imm8 && instruction.immediate8() == 0x80
}
