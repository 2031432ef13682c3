//! The instructions whose answers come from the machine around the CPU. The engine stops for them.

use iced_x86::Register::{RAX, RBX, RCX, RDX};
use iced_x86::{Instruction, Mnemonic};

use super::Trap;
use super::identity::ENABLED_STATE;
use crate::Registers;

const ARITHMETIC_FLAGS: u64 = 0x8d5;
const CARRY_FLAG: u64 = 1;

pub trait Platform {
    /// eax, ebx, ecx and edx.
    fn cpuid(&mut self, leaf: u32, subleaf: u32) -> [u32; 4];
    fn nanoseconds(&self) -> u64;
    fn random_word(&mut self) -> u64;
}

/// Leaves `rip` alone. After a fault nothing has changed.
pub fn serve(
    instruction: &Instruction,
    registers: &mut Registers,
    platform: &mut impl Platform,
) -> Result<(), Trap> {
    match instruction.mnemonic() {
        Mnemonic::Cpuid => {
            let answer = platform.cpuid(registers[RAX] as u32, registers[RCX] as u32);
            [registers[RAX], registers[RBX], registers[RCX], registers[RDX]] =
                answer.map(u64::from);
        }
        Mnemonic::Xgetbv if registers[RCX] as u32 == 0 => {
            (registers[RAX], registers[RDX]) = (ENABLED_STATE, 0);
        }
        Mnemonic::Xgetbv => {
            return Err(Trap::exception(Trap::PROTECTION, instruction.ip(), Some(instruction)));
        }
        mnemonic @ (Mnemonic::Rdtsc | Mnemonic::Rdtscp) => {
            let now = platform.nanoseconds();
            (registers[RAX], registers[RDX]) = (now & 0xffff_ffff, now >> 32);
            if mnemonic == Mnemonic::Rdtscp {
                registers[RCX] = 0;
            }
        }
        Mnemonic::Rdrand | Mnemonic::Rdseed => {
            let (target, random) = (instruction.op0_register(), platform.random_word());
            registers[target] = match target.size() {
                2 => registers[target] & !0xffff | random & 0xffff,
                4 => random & 0xffff_ffff,
                _ => random,
            };
            registers.rflags = registers.rflags & !ARITHMETIC_FLAGS | CARRY_FLAG;
        }
        // The kernel does the rest: they are system calls and breakpoints.
        _ => {}
    }
    Ok(())
}
