//! `rep movs` and `rep stos` a page at a time, where the engine would take a block for each element.

use iced_x86::{Instruction, OpKind, Register};

use super::effects::DIRECTION_FLAG;
use super::unicorn::Engine;
use crate::memory::{Intent, Memory, PAGE};

/// Below this, the engine is as fast.
const FEWEST_ELEMENTS: u64 = 8;

/// Does as many elements as are sure not to fault, and leaves the rest to the engine.
pub fn run_in_bulk(instruction: &Instruction, engine: &Engine, memory: &mut Memory) {
    let numbers = [Register::RCX, Register::RDI, Register::RSI].map(Register::number);
    let [mut count, mut to, mut from] = numbers.map(|number| engine.general(number));
    let copies =
        instruction.op1_kind() == OpKind::MemorySegRSI && !instruction.has_segment_prefix();
    let fills = instruction.op1_kind() == OpKind::Register;
    if count < FEWEST_ELEMENTS
        || instruction.op0_kind() != OpKind::MemoryESRDI
        || !(copies || fills)
        || engine.rflags() & DIRECTION_FLAG != 0
        // A copy into its own source repeats a pattern.
        || copies && to.wrapping_sub(from) < PAGE
    {
        return;
    }
    let size = instruction.memory_size().size();
    let mut buffer = [0; PAGE as usize];
    let buffer = &mut buffer[..count.saturating_mul(size as u64).min(PAGE) as usize];
    if fills {
        let element = engine.general(Register::RAX.number()).to_le_bytes();
        buffer.iter_mut().enumerate().for_each(|(i, byte)| *byte = element[i & (size - 1)]);
    }
    while count > 0 {
        let length = count.saturating_mul(size as u64).min(PAGE);
        let part = &mut buffer[..length as usize];
        if copies && memory.read(from, part).is_err()
            || memory.accessible(to, part.len(), Intent::Write) < part.len()
            || memory.write(to, part).is_err()
        {
            break;
        }
        count -= length / size as u64;
        to += length;
        from += if copies { length } else { 0 };
    }
    numbers
        .into_iter()
        .zip([count, to, from])
        .for_each(|(number, value)| engine.set_general(number, value));
}
