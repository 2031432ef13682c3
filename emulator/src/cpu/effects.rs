//! The registers and memory that an instruction touches, from its decoding alone. The engine's
//! memory hooks are never needed, so they cannot disturb flags or slow down other runs.

use iced_x86::{
    CodeSize, Instruction, InstructionInfoFactory, Mnemonic, OpAccess, OpKind, Register, UsedMemory,
};

use super::classify::{is_general, repeats};
use crate::{Access, Registers};

pub const DIRECTION_FLAG: u64 = 1 << 10;

#[derive(Default)]
pub struct Effects {
    /// The numbers of the general registers that it may change.
    pub written: Vec<usize>,
    operands: Vec<UsedMemory>,
}

fn reads(access: OpAccess) -> bool {
    use OpAccess::*;
    matches!(access, Read | CondRead | ReadWrite | ReadCondWrite)
}

fn writes(access: OpAccess) -> bool {
    use OpAccess::*;
    matches!(access, Write | CondWrite | ReadWrite | ReadCondWrite)
}

fn value(registers: &Registers, register: Register) -> u64 {
    match register {
        Register::FS => registers.fs_base,
        Register::GS => registers.gs_base,
        _ if is_general(register) => registers[register] & u64::MAX >> (64 - 8 * register.size()),
        _ => 0,
    }
}

impl Effects {
    pub fn of(instruction: &Instruction) -> Effects {
        let mut factory = InstructionInfoFactory::new();
        let info = factory.info(instruction);
        let written = info.used_registers().iter().filter(|used| writes(used.access()));
        let written = written.map(|used| used.register()).filter(|&register| is_general(register));
        let touches = |operand: &&UsedMemory| reads(operand.access()) || writes(operand.access());
        Effects {
            written: written.map(|register| register.full_register().number()).collect(),
            operands: info.used_memory().iter().filter(touches).copied().collect(),
        }
    }

    /// The accesses of an instruction that led from `before` to `after`; without `after`, those of
    /// its first element.
    pub fn accesses<'a>(
        &'a self,
        instruction: &'a Instruction,
        before: &'a Registers,
        after: Option<&'a Registers>,
    ) -> impl Iterator<Item = Access> + 'a {
        self.operands.iter().filter_map(move |operand| {
            let mut address =
                operand.virtual_address(0, |register, _, _| Some(value(before, register)))?;
            let (mut size, mut count) = (operand.memory_size().size() as u64, 1);
            if repeats(instruction) {
                let narrow = operand.address_size() == CodeSize::Code32;
                let counter = if narrow { Register::ECX } else { Register::RCX };
                size = instruction.memory_size().size() as u64;
                count = after
                    .map_or(1, |after| value(before, counter).wrapping_sub(value(after, counter)));
                if before.rflags & DIRECTION_FLAG != 0 {
                    address = address.wrapping_sub(count.saturating_sub(1).wrapping_mul(size));
                }
            }
            (count > 0).then_some(Access {
                address: address.wrapping_add_signed(bit_string_offset(instruction, before)),
                size: size as u32,
                count,
                read: reads(operand.access()),
                write: writes(operand.access()),
            })
        })
    }
}

/// `bt [m], reg` and its kin reach beyond their operand by a signed number of bits.
fn bit_string_offset(instruction: &Instruction, registers: &Registers) -> i64 {
    use Mnemonic::*;
    if !matches!(instruction.mnemonic(), Bt | Btc | Btr | Bts)
        || instruction.op1_kind() != OpKind::Register
    {
        return 0;
    }
    let size = instruction.op1_register().size() as i64;
    let unused = 64 - 8 * size;
    let bit = (registers[instruction.op1_register()] as i64) << unused >> unused;
    bit.div_euclid(8 * size) * size
}
