//! The signals that instructions raise.

use iced_x86::{Formatter, Instruction, NasmFormatter};

use super::classify::needs_alignment;
use crate::memory::{Denial, Intent};
use crate::{Fault, Signal};

/// `si_code` for a signal that the kernel sends without further detail.
const SI_KERNEL: i32 = 0x80;

#[derive(Clone, Debug)]
pub struct Trap {
    pub signal: Signal,
    /// `si_code`.
    pub code: i32,
    /// `si_addr`.
    pub address: u64,
    /// The CPU's exception vector and error code, which handlers find in their context.
    pub vector: u64,
    pub error: u64,
    pub fault: Fault,
}

pub fn disassemble(instruction: &Instruction) -> String {
    let mut formatter = NasmFormatter::new();
    let options = formatter.options_mut();
    options.set_hex_prefix("0x");
    options.set_hex_suffix("");
    options.set_uppercase_hex(false);
    options.set_branch_leading_zeros(false);
    options.set_space_after_operand_separator(true);
    let mut text = String::new();
    formatter.format(instruction, &mut text);
    text
}

impl Trap {
    pub const DIVIDE: u32 = 0;
    pub const DEBUG: u32 = 1;
    pub const BREAKPOINT: u32 = 3;
    pub const INVALID: u32 = 6;
    pub const PROTECTION: u32 = 13;
    const PAGE_FAULT: u32 = 14;
    const X87: u32 = 16;

    /// What Linux makes of the exception `vector`, which leaves the thread at `rip`.
    pub fn exception(vector: u32, rip: u64, instruction: Option<&Instruction>) -> Trap {
        let (signal, code, address, cause) = match vector {
            Trap::DIVIDE => (Signal::FPE, 1, rip, "division by zero or overflow"),
            Trap::DEBUG => (Signal::TRAP, 2, rip, "debug trap"),
            Trap::BREAKPOINT => (Signal::TRAP, SI_KERNEL, 0, "breakpoint"),
            Trap::INVALID => (Signal::ILL, 2, rip, "invalid instruction"),
            Trap::X87 => (Signal::FPE, 7, rip, "unmasked x87 exception"),
            _ if instruction.is_some_and(needs_alignment) => {
                (Signal::SEGV, SI_KERNEL, 0, "memory operand not aligned to 16 bytes")
            }
            _ => (Signal::SEGV, SI_KERNEL, 0, "privileged instruction or misaligned operand"),
        };
        let fault = Fault { cause: cause.to_owned(), instruction: instruction.map(disassemble) };
        Trap { signal, code, address, vector: vector.into(), error: 0, fault }
    }

    pub fn page_fault(
        address: u64,
        intent: Intent,
        denial: Denial,
        instruction: Option<&Instruction>,
    ) -> Trap {
        let (action, protected, error) = match intent {
            Intent::Read => ("read from", "protected", 4),
            Intent::Write => ("write to", "write-protected", 6),
            Intent::Execute => ("jump to", "non-executable", 20),
        };
        let (signal, code, place) = match denial {
            Denial::Protected => (Signal::SEGV, 2, format!("{protected} address {address:#x}")),
            Denial::PastEndOfFile => {
                (Signal::BUS, 2, format!("address {address:#x}, past the end of a mapped file"))
            }
            _ => (Signal::SEGV, 1, format!("unmapped address {address:#x}")),
        };
        let fault =
            Fault { cause: format!("{action} {place}"), instruction: instruction.map(disassemble) };
        let error = error | u64::from(denial == Denial::Protected);
        Trap { signal, code, address, vector: Trap::PAGE_FAULT.into(), error, fault }
    }
}
