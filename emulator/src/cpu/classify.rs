//! Which instructions the engine may run, and what becomes of the others.

use iced_x86::{
    Code, CpuidFeature, EncodingKind, FlowControl, Instruction, Mnemonic, OpKind, Register,
};
use polyemu_definitions::Definition;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Plain,
    /// The engine runs it, but it may set the trap flag, so it is stepped.
    PopFlags,
    /// The engine stops for it, because its answer comes from the kernel.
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
    // Unicorn's own vector registers are not the guest's.
    let uses_vectors = (0..instruction.op_count())
        .map(|operand| instruction.op_register(operand))
        .any(|register| register.is_vector_register() || register.is_mm());
    match instruction.mnemonic() {
        INVALID | Ud0 | Ud1 | Ud2 => Class::Invalid,
        Popf | Popfq => Class::PopFlags,
        Cpuid | Xgetbv | Rdtsc | Rdtscp | Rdrand | Rdseed | Int3 | Int1 => Class::Served,
        Int if matches!(instruction.immediate8(), 3 | 0x80) => Class::Served,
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
        _ if !uses_vectors && instruction.cpuid_features().iter().all(is_available) => Class::Plain,
        _ if Definition::of(instruction).is_some() => Class::Plain,
        _ if is_avx_512(instruction) => {
            Class::Unsupported("AVX-512 is not emulated; build the program with -march=x86-64-v3")
        }
        _ => Class::Unsupported(
            "the emulated CPU is x86-64-v3 (up to AVX2); build the program with -march=x86-64-v3",
        ),
    }
}

fn is_avx_512(instruction: &Instruction) -> bool {
    instruction.encoding() == EncodingKind::EVEX
        || (0..instruction.op_count()).any(|operand| instruction.op_register(operand).is_k())
}

const NO_SEGMENTS: &str = "segments and far transfers are not emulated";

/// The extensions whose integer instructions Unicorn has.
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
            | SSE
            | SSE2
            | SSE4_2
            | POPCNT
            | MOVBE
    )
}

/// The number that the address of its operand in memory must be a multiple of.
pub fn alignment(instruction: &Instruction) -> u64 {
    use Mnemonic::*;
    let size = instruction.memory_size().size() as u64;
    match instruction.mnemonic() {
        _ if instruction.op_kinds().all(|kind| kind != OpKind::Memory) => 1,
        Vmovaps | Vmovapd | Vmovdqa | Vmovntps | Vmovntpd | Vmovntdq | Vmovntdqa => size,
        Movups | Movupd | Movdqu | Lddqu => 1,
        Pcmpestri | Pcmpestri64 | Pcmpestrm | Pcmpestrm64 | Pcmpistri | Pcmpistrm => 1,
        _ if size == 16 && instruction.encoding() == EncodingKind::Legacy => 16,
        _ => 1,
    }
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
