//! The registers and memory that an instruction touches, from its decoding alone. The engine's
//! memory hooks are never needed, so they cannot disturb flags or slow down other runs.

use iced_x86::{
    CodeSize, Instruction, InstructionInfoFactory, MemorySize, Mnemonic, OpAccess, OpKind,
    Register, UsedMemory,
};
use polyemu_definitions::{Vector, xsave};

use super::classify::{is_general, repeats};
use crate::{Access, Registers};

pub const DIRECTION_FLAG: u64 = 1 << 10;

#[derive(Default)]
pub struct Effects {
    /// The numbers of the general registers that it may change.
    pub written: Vec<usize>,
    operands: Vec<UsedMemory>,
    /// A mask in a vector chooses the elements in memory; see [`Effects::masked_accesses`].
    pub is_masked: bool,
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
        use Mnemonic::{Vmaskmovpd, Vmaskmovps, Vpmaskmovd, Vpmaskmovq};
        let mut factory = InstructionInfoFactory::new();
        let info = factory.info(instruction);
        let written = info.used_registers().iter().filter(|used| writes(used.access()));
        let written = written.map(|used| used.register()).filter(|&register| is_general(register));
        let touches = |operand: &&UsedMemory| reads(operand.access()) || writes(operand.access());
        Effects {
            written: written.map(|register| register.full_register().number()).collect(),
            operands: info.used_memory().iter().filter(touches).copied().collect(),
            is_masked: instruction.is_vsib()
                || matches!(
                    instruction.mnemonic(),
                    Vmaskmovps | Vmaskmovpd | Vpmaskmovd | Vpmaskmovq
                ),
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
            if matches!(operand.memory_size(), MemorySize::Xsave | MemorySize::Xsave64) {
                size = xsave::SIZE as u64;
            } else if repeats(instruction) {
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

    /// One access for each element that a gather or a masked move is about to touch.
    pub fn masked_accesses(
        &self,
        instruction: &Instruction,
        registers: &Registers,
        vector: impl Fn(usize) -> Vector,
    ) -> Vec<Access> {
        let (is_gather, size) = (instruction.is_vsib(), instruction.memory_size().element_size());
        let mask = instruction.op_register(if is_gather { 2 } else { 1 });
        let mut count = mask.size() / size;
        if instruction.is_vsib64() {
            count = count.min(instruction.memory_index().size() / 8);
        }
        let mask = vector(mask.number()).bytes;
        let part = |register: Register, index: usize, size: usize| {
            if !register.is_vector_register() {
                return Some(value(registers, register));
            }
            let mut bytes = [0; 8];
            bytes[..size].copy_from_slice(&vector(register.number()).bytes[index * size..][..size]);
            Some(u64::from_le_bytes(bytes))
        };
        let write = instruction.op0_kind() == OpKind::Memory;
        let chosen = (0..count).filter(|index| mask[(index + 1) * size - 1] >= 0x80);
        let access = |index: usize| {
            let start = self.operands.first()?.virtual_address(index, part)?;
            let address = start.wrapping_add(if is_gather { 0 } else { (index * size) as u64 });
            Some(Access { address, size: size as u32, count: 1, read: !write, write })
        };
        chosen.filter_map(access).collect()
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
