//! The registers by name, and which of the wide ones an instruction writes.

use iced_x86::{CpuidFeature, Instruction, InstructionInfoFactory, Mnemonic, OpAccess};
use polyemu_emulator::Guest;

/// In the order of [`polyemu_emulator::Registers::general`].
pub const GENERAL: [&str; 16] = [
    "rax", "rcx", "rdx", "rbx", "rsp", "rbp", "rsi", "rdi", "r8", "r9", "r10", "r11", "r12", "r13",
    "r14", "r15",
];
pub const RAX: usize = 0;
pub const RSP: usize = 4;

/// A register that is too costly to read after every instruction.
#[derive(Clone, Copy, PartialEq)]
pub enum Wide {
    Xmm(usize),
    Ymm(usize),
    Mmx(usize),
    /// The top of the x87 stack.
    St0,
}

impl Wide {
    pub const COUNT: usize = 25;

    pub fn written_by(instruction: &Instruction) -> Vec<Wide> {
        if replaces_all_vectors(instruction) {
            return Vec::new();
        }
        let is_wide = instruction.op0_register().is_ymm();
        let mut factory = InstructionInfoFactory::new();
        let used = factory.info(instruction).used_registers().iter();
        let written =
            used.filter(|used| !matches!(used.access(), OpAccess::Read | OpAccess::CondRead));
        let wide = written.filter_map(|used| match used.register() {
            register if register.is_vector_register() && is_wide => {
                Some(Wide::Ymm(register.number()))
            }
            register if register.is_vector_register() => Some(Wide::Xmm(register.number())),
            register if register.is_mm() => Some(Wide::Mmx(register.number())),
            _ => None,
        });
        let mut wide: Vec<_> = wide.chain(is_x87(instruction).then_some(Wide::St0)).collect();
        // As `diff` orders them when it reads JSON.
        wide.sort_by_key(|register| register.name());
        wide
    }

    /// Below [`Wide::COUNT`].
    pub fn index(self) -> usize {
        match self {
            Wide::Xmm(number) | Wide::Ymm(number) => number,
            Wide::Mmx(number) => 16 + number,
            Wide::St0 => 24,
        }
    }

    pub fn name(self) -> String {
        match self {
            Wide::Xmm(number) => format!("xmm{number}"),
            Wide::Ymm(number) => format!("ymm{number}"),
            Wide::Mmx(number) => format!("mm{number}"),
            Wide::St0 => "st0".to_owned(),
        }
    }

    /// Its lowest 128 bits, and the rest if it has more.
    pub fn read(self, guest: &dyn Guest) -> (u128, Option<u128>) {
        match self {
            Wide::Xmm(number) => (guest.xmm(number), None),
            Wide::Ymm(number) => (guest.xmm(number), Some(guest.ymm_high(number))),
            Wide::Mmx(number) => (little_endian(&guest.float_registers().st[number][..8]), None),
            Wide::St0 => (little_endian(&guest.float_registers().st[0]), None),
        }
    }
}

/// Its effect is plain from its name, and too long to list.
pub fn replaces_all_vectors(instruction: &Instruction) -> bool {
    use Mnemonic::{Vzeroall, Vzeroupper, Xrstor, Xrstor64};
    matches!(instruction.mnemonic(), Vzeroupper | Vzeroall | Xrstor | Xrstor64)
}

pub fn is_x87(instruction: &Instruction) -> bool {
    use CpuidFeature::{FPU, FPU287, FPU387};
    instruction.cpuid_features().iter().any(|feature| matches!(feature, FPU | FPU287 | FPU387))
}

/// Of at most 16 bytes.
pub fn little_endian(bytes: &[u8]) -> u128 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u128::from(byte))
}
