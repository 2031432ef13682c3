//! Which results the architecture defines, and where two states differ in those.

use iced_x86::{
    CpuidFeature, EncodingKind, FlowControl, Instruction, InstructionInfoFactory, Mnemonic, OpKind,
    RflagsBits,
};
use polyemu_emulator::{FloatRegisters, Registers};

use crate::flags::FLAGS;
use crate::registers::{GENERAL, is_x87, little_endian};

/// Its exception flags and the top of its stack.
const X87_ALWAYS_DEFINED: u16 = 0x3f | 7 << 11;
const X87_CONDITIONS: [(u32, u16); 4] = [
    (RflagsBits::C0, 1 << 8),
    (RflagsBits::C1, 1 << 9),
    (RflagsBits::C2, 1 << 10),
    (RflagsBits::C3, 1 << 14),
];

pub struct Mismatch {
    pub what: String,
    pub real: String,
    pub emulated: String,
}

fn mismatch<T: PartialEq + std::fmt::LowerHex>(
    what: impl ToString,
    real: T,
    emulated: T,
) -> Option<Mismatch> {
    (real != emulated).then(|| Mismatch {
        what: what.to_string(),
        real: format!("{real:#x}"),
        emulated: format!("{emulated:#x}"),
    })
}

/// Whether the emulator's word must be taken: the instruction enters the kernel, shows the trap
/// flag that stepping sets, has results that differ from one CPU to the next, or is one that this
/// CPU lacks.
pub fn is_beyond_comparison(instruction: &Instruction) -> bool {
    use Mnemonic::*;
    instruction.flow_control() == FlowControl::Interrupt
        || !instruction.cpuid_features().iter().all(host_has)
        || matches!(
            instruction.mnemonic(),
            Syscall
                | Sysenter
                | Cpuid
                | Rdtsc
                | Rdtscp
                | Xgetbv
                | Pushf
                | Pushfq
                | Popf
                | Popfq
                | Rcpps
                | Rcpss
                | Rsqrtps
                | Rsqrtss
                | Vrcpps
                | Vrcpss
                | Vrsqrtps
                | Vrsqrtss
                | Rdrand
                | Rdseed
                | Xsave
                | Xsave64
                | Xsavec
                | Xsavec64
                | Xsaveopt
                | Xsaveopt64
                | Xrstor
                | Xrstor64
                | Fxsave
                | Fxsave64
                | Fnsave
                | Fnstenv
                | F2xm1
                | Fyl2x
                | Fyl2xp1
                | Fsin
                | Fcos
                | Fsincos
                | Fptan
                | Fpatan
        )
}

fn host_has(feature: &CpuidFeature) -> bool {
    match feature {
        CpuidFeature::AVX => is_x86_feature_detected!("avx"),
        CpuidFeature::AVX2 => is_x86_feature_detected!("avx2"),
        CpuidFeature::FMA => is_x86_feature_detected!("fma"),
        CpuidFeature::F16C => is_x86_feature_detected!("f16c"),
        CpuidFeature::BMI1 => is_x86_feature_detected!("bmi1"),
        CpuidFeature::BMI2 => is_x86_feature_detected!("bmi2"),
        CpuidFeature::ADX => is_x86_feature_detected!("adx"),
        CpuidFeature::SHA => is_x86_feature_detected!("sha"),
        _ => true,
    }
}

pub fn touches_ymm(instruction: &Instruction) -> bool {
    instruction.encoding() == EncodingKind::VEX
}

pub fn touches_floats(instruction: &Instruction) -> bool {
    use Mnemonic::*;
    let mut factory = InstructionInfoFactory::new();
    is_x87(instruction)
        || matches!(instruction.mnemonic(), Ldmxcsr | Vldmxcsr | Fxrstor | Fxrstor64 | Emms)
        || factory
            .info(instruction)
            .used_registers()
            .iter()
            .any(|used| used.register().is_vector_register() || used.register().is_mm())
}

fn undefined_flags(instruction: &Instruction) -> u32 {
    use Mnemonic::*;
    // A count beyond the width of a narrow operand leaves the carry open as well.
    let width = match instruction.op0_kind() {
        OpKind::Register => instruction.op0_register().size(),
        _ => instruction.memory_size().size(),
    };
    let may_shift_all_out = width < 4 && matches!(instruction.mnemonic(), Shl | Sal | Shr);
    instruction.rflags_undefined() | if may_shift_all_out { RflagsBits::CF } else { 0 }
}

pub fn integers(
    instruction: &Instruction,
    real: &Registers,
    emulated: &Registers,
) -> Vec<Mismatch> {
    let general = (0..16)
        .map(|number| mismatch(GENERAL[number], real.general[number], emulated.general[number]));
    let undefined = undefined_flags(instruction);
    let flags = FLAGS.iter().filter(|flag| flag.iced & undefined == 0).map(|flag| {
        let value = |registers: &Registers| u8::from(registers.rflags & flag.mask != 0);
        mismatch(flag.name, value(real), value(emulated))
    });
    general.chain([mismatch("rip", real.rip, emulated.rip)]).chain(flags).flatten().collect()
}

pub fn floats(
    instruction: &Instruction,
    real: &FloatRegisters,
    emulated: &FloatRegisters,
) -> Vec<Mismatch> {
    let xmm = (0..16).filter(|&number| real.xmm[number] != emulated.xmm[number]);
    let mut all: Vec<_> = xmm
        .map(|number| mismatch(format!("xmm{number}"), real.xmm[number], emulated.xmm[number]))
        .collect();
    all.push(mismatch("mxcsr", real.mxcsr, emulated.mxcsr));
    all.push(mismatch("x87 control", real.control, emulated.control));
    let written =
        X87_CONDITIONS.iter().filter(|(iced, _)| iced & instruction.rflags_written() != 0);
    let defined = written.fold(X87_ALWAYS_DEFINED, |mask, (_, bit)| mask | bit);
    all.push(mismatch("x87 status", real.status & defined, emulated.status & defined));
    let top = usize::from(real.status >> 11 & 7);
    for number in (0..8).filter(|number| real.tags >> (2 * ((top + number) % 8)) & 3 != 3) {
        all.push(mismatch(
            format!("st{number}"),
            little_endian(&real.st[number]),
            little_endian(&emulated.st[number]),
        ));
    }
    all.into_iter().flatten().collect()
}

pub fn ymm_high(real: [u128; 16], emulated: [u128; 16]) -> impl Iterator<Item = Mismatch> {
    let differing = (0..16).filter(move |&number| real[number] != emulated[number]);
    differing.filter_map(move |number| {
        mismatch(format!("the upper half of ymm{number}"), real[number], emulated[number])
    })
}

/// The first byte that differs.
pub fn memory(address: u64, real: &[u8], emulated: &[u8]) -> Option<Mismatch> {
    let offset = real.iter().zip(emulated).position(|(real, emulated)| real != emulated)?;
    mismatch(format!("[{:#x}]", address + offset as u64), real[offset], emulated[offset])
}

#[cfg(test)]
mod tests {
    use iced_x86::{Decoder, DecoderOptions};

    use super::*;

    #[test]
    fn only_defined_flags_are_compared() {
        let all_set = Registers { rflags: 0x8d5, ..Registers::default() };
        let differing = |bytes: &[u8]| -> Vec<String> {
            let instruction = Decoder::new(64, bytes, DecoderOptions::NONE).decode();
            integers(&instruction, &all_set, &Registers::default())
                .into_iter()
                .map(|found| found.what)
                .collect()
        };
        assert_eq!(differing(b"\x01\xc8"), ["cf", "pf", "af", "zf", "sf", "of"], "add");
        assert_eq!(differing(b"\x0f\xaf\xc1"), ["cf", "of"], "imul");
    }
}
