//! The signals that instructions raise.

use iced_x86::{Formatter, Instruction, Mnemonic, NasmFormatter, OpKind, Register};

use super::classify::alignment;
use crate::memory::{Denial, Intent};
use crate::{Fault, FloatRegisters, Signal};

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

fn goes_through_stack_segment(instruction: &Instruction, intent: Intent) -> bool {
    if instruction.op_kinds().all(|kind| kind != OpKind::Memory) {
        return instruction.is_stack_instruction() || instruction.mnemonic() == Mnemonic::Leave;
    }
    // With an operand in memory, `pop` reads the stack, and `push` and `call` write it.
    let on_stack =
        if instruction.mnemonic() == Mnemonic::Pop { Intent::Read } else { Intent::Write };
    if instruction.is_stack_instruction() && intent == on_stack {
        return true;
    }
    matches!(instruction.memory_base(), Register::RSP | Register::RBP)
        && !matches!(instruction.segment_prefix(), Register::FS | Register::GS)
}

impl Trap {
    pub const DIVIDE: u32 = 0;
    pub const DEBUG: u32 = 1;
    pub const BREAKPOINT: u32 = 3;
    pub const INVALID: u32 = 6;
    const STACK: u32 = 12;
    pub const PROTECTION: u32 = 13;
    const PAGE_FAULT: u32 = 14;
    const X87: u32 = 16;
    const SIMD: u32 = 19;

    /// What Linux makes of the exception `vector`, which leaves the thread at `rip`. A debug trap
    /// has an instruction only if that is `int1`.
    pub fn exception(vector: u32, rip: u64, instruction: Option<&Instruction>) -> Trap {
        let multiple = instruction.map_or(1, alignment);
        let misaligned = format!("memory operand not aligned to {multiple} bytes");
        let (signal, code, address, cause) = match vector {
            Trap::DIVIDE => (Signal::FPE, 1, rip, "division by zero or overflow"),
            Trap::DEBUG if instruction.is_some() => (Signal::TRAP, 1, rip, "breakpoint"),
            Trap::DEBUG => (Signal::TRAP, 2, rip, "debug trap"),
            Trap::BREAKPOINT => (Signal::TRAP, SI_KERNEL, 0, "breakpoint"),
            Trap::INVALID => (Signal::ILL, 2, rip, "invalid instruction"),
            _ if multiple > 1 => (Signal::SEGV, SI_KERNEL, 0, misaligned.as_str()),
            _ => (Signal::SEGV, SI_KERNEL, 0, "privileged instruction or misaligned operand"),
        };
        let fault = Fault { cause: cause.to_owned(), instruction: instruction.map(disassemble) };
        Trap { signal, code, address, vector: vector.into(), error: 0, fault }
    }

    /// SIGFPE for an exception that the program has unmasked, in the x87 or else in MXCSR.
    pub fn floating_point(
        is_x87: bool,
        floats: &FloatRegisters,
        rip: u64,
        instruction: Option<&Instruction>,
    ) -> Trap {
        /// In the order in which Linux looks: the flags, `si_code` and the name.
        const KINDS: [(u32, i32, &str); 5] = [
            (0x01, 7, "invalid operation"),
            (0x04, 3, "division by zero"),
            (0x08, 4, "overflow"),
            (0x12, 5, "underflow or denormal operand"),
            (0x20, 6, "inexact result"),
        ];
        let (vector, unmasked) = match is_x87 {
            true => (Trap::X87, u32::from(floats.status & !floats.control)),
            false => (Trap::SIMD, floats.mxcsr & !(floats.mxcsr >> 7)),
        };
        let (_, code, name) =
            KINDS.into_iter().find(|kind| unmasked & kind.0 != 0).unwrap_or(KINDS[0]);
        let cause = format!("unmasked floating-point exception ({name})");
        let fault = Fault { cause, instruction: instruction.map(disassemble) };
        Trap { signal: Signal::FPE, code, address: rip, vector: vector.into(), error: 0, fault }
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
        if (address as i64) << 16 >> 16 != address as i64 {
            let is_on_stack = instruction.is_some_and(|it| goes_through_stack_segment(it, intent));
            let (signal, vector) = match is_on_stack {
                true => (Signal::BUS, Trap::STACK),
                false => (Signal::SEGV, Trap::PROTECTION),
            };
            let cause = format!("{action} non-canonical address {address:#x}");
            let fault = Fault { cause, instruction: instruction.map(disassemble) };
            return Trap {
                signal,
                code: SI_KERNEL,
                address: 0,
                vector: vector.into(),
                error: 0,
                fault,
            };
        }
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
