//! The instructions that we run in the engine's place, because its answer would come from the host
//! or be wrong.

use iced_x86::{Mnemonic, OpKind, Register};

use super::{Code, Context, Trap, identity, text, x87};
use crate::memory::{Denial, Intent, Memory};

/// Runs `code` but leaves `rip` alone. After a fault nothing has changed.
pub fn serve(
    code: &Code,
    context: &mut Context,
    memory: &mut Memory,
    nanoseconds: u64,
) -> Result<(), Trap> {
    let instruction = &code.block.instructions[0];
    let operand = code.effects.accesses(instruction, &context.registers, None).next();
    let (address, size) = operand.map_or((0, 0), |access| (access.address, access.size as usize));
    let fault =
        |intent| move |denial: Denial| Trap::page_fault(address, intent, denial, Some(instruction));
    let Context { registers, floats } = context;
    match instruction.mnemonic() {
        Mnemonic::Cpuid => {
            let answer = identity::cpuid(registers[Register::RAX] as u32);
            let targets = [Register::RAX, Register::RBX, Register::RCX, Register::RDX];
            targets.into_iter().zip(answer).for_each(|(to, value)| registers[to] = value.into());
        }
        mnemonic @ (Mnemonic::Rdtsc | Mnemonic::Rdtscp) => {
            registers[Register::RAX] = nanoseconds & 0xffff_ffff;
            registers[Register::RDX] = nanoseconds >> 32;
            if mnemonic == Mnemonic::Rdtscp {
                registers[Register::RCX] = 0;
            }
        }
        // The kernel does the rest.
        Mnemonic::Syscall | Mnemonic::Int | Mnemonic::Int1 | Mnemonic::Int3 => {}
        Mnemonic::Fisttp => {
            memory
                .write(address, &x87::truncated(floats, size)[..size])
                .map_err(fault(Intent::Write))?;
            floats.pop();
        }
        _ if text::is_comparison(instruction) => {
            let mut bytes = [0; 16];
            match instruction.op1_kind() {
                OpKind::Memory => memory.read(address, &mut bytes).map_err(fault(Intent::Read))?,
                _ => bytes = floats.xmm[instruction.op1_register().number()].to_le_bytes(),
            }
            text::compare(instruction, u128::from_le_bytes(bytes), context);
        }
        mnemonic => x87::execute(mnemonic, floats),
    }
    Ok(())
}
