//! Which results the architecture defines, and where two states differ in those.

use iced_x86::{FlowControl, Instruction, InstructionInfoFactory, Mnemonic, OpKind, RflagsBits};
use polyemu_emulator::{FloatRegisters, Registers};

use crate::flags::FLAGS;
use crate::registers::{GENERAL, is_x87, little_endian};

/// MXCSR without its exception flags, which the emulator does not keep.
const MXCSR_CONTROL: u32 = 0xffc0;
const X87_TOP: u16 = 7 << 11;
/// C1 mostly tells the direction of rounding, which the emulator does not keep either.
const X87_CONDITIONS: [(u32, u16); 3] =
    [(RflagsBits::C0, 1 << 8), (RflagsBits::C2, 1 << 10), (RflagsBits::C3, 1 << 14)];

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
/// flag that stepping sets, or has results that differ from one CPU to the next.
pub fn is_beyond_comparison(instruction: &Instruction) -> bool {
    use Mnemonic::*;
    instruction.flow_control() == FlowControl::Interrupt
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

pub fn touches_floats(instruction: &Instruction) -> bool {
    use Mnemonic::*;
    let mut factory = InstructionInfoFactory::new();
    is_x87(instruction)
        || matches!(instruction.mnemonic(), Ldmxcsr | Fxrstor | Fxrstor64 | Emms)
        || factory
            .info(instruction)
            .used_registers()
            .iter()
            .any(|used| used.register().is_xmm() || used.register().is_mm())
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
    all.push(mismatch("mxcsr", real.mxcsr & MXCSR_CONTROL, emulated.mxcsr & MXCSR_CONTROL));
    all.push(mismatch("x87 control", real.control, emulated.control));
    let written =
        X87_CONDITIONS.iter().filter(|(iced, _)| iced & instruction.rflags_written() != 0);
    let defined = written.fold(X87_TOP, |mask, (_, bit)| mask | bit);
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
