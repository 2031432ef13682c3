//! Masked moves and gathers, which touch only the elements whose mask has its top bit set.

use std::ops::Range;

use iced_x86::{Instruction, Mnemonic, OpKind};

use super::is_negative;
use crate::definition::{Definition, Outcome, Run, Slot};
use crate::{Cpu, Vector};

pub fn prepare(instruction: &Instruction) -> Option<Definition> {
    use Mnemonic::*;
    let stores = instruction.op0_kind() == OpKind::Memory;
    let body: Run = match instruction.mnemonic() {
        Vmaskmovps | Vpmaskmovd if stores => |d, cpu| store(d, cpu, 4),
        Vmaskmovpd | Vpmaskmovq if stores => |d, cpu| store(d, cpu, 8),
        Vmaskmovps | Vpmaskmovd => |d, cpu| load(d, cpu, 4),
        Vmaskmovpd | Vpmaskmovq => |d, cpu| load(d, cpu, 8),
        Maskmovq | Maskmovdqu | Vmaskmovdqu => {
            let plain = Definition::new(instruction, store_bytes);
            let size = instruction.memory_size().size() as u8;
            return Some(Definition { to: Slot::SPARE[0], size, ..plain });
        }
        Vgatherdps | Vpgatherdd => return prepare_gather(instruction, gather::<i32, 4>),
        Vgatherdpd | Vpgatherdq => return prepare_gather(instruction, gather::<i32, 8>),
        Vgatherqps | Vpgatherqd => return prepare_gather(instruction, gather::<i64, 4>),
        Vgatherqpd | Vpgatherqq => return prepare_gather(instruction, gather::<i64, 8>),
        _ => return None,
    };
    Some(Definition::new(instruction, body))
}

/// The bytes of each element that the mask in `a` selects.
fn selected(
    d: &Definition,
    mask: Vector,
    size: usize,
) -> impl Iterator<Item = Range<usize>> + Clone {
    let elements =
        (0..16 * d.lane_count() / size).map(move |index| index * size..(index + 1) * size);
    elements.filter(move |bytes| is_negative(mask.bytes[bytes.end - 1]))
}

/// From the first selected byte to the last. What lies between is in the same one or two pages, so
/// it can be read, and written back, without another fault.
fn span(selected: impl Iterator<Item = Range<usize>>) -> Option<Range<usize>> {
    selected.reduce(|first, last| first.start..last.end)
}

fn load(d: &Definition, cpu: &mut Cpu, size: usize) -> Outcome {
    let (selected, mut found, mut result) = (selected(d, *cpu.vector(d.a), size), [0; 32], [0; 32]);
    if let Some(span) = span(selected.clone()) {
        cpu.memory.read(cpu.address.wrapping_add(span.start as u64), &mut found[span])?;
    }
    selected.for_each(|bytes| result[bytes.clone()].copy_from_slice(&found[bytes]));
    cpu.vector_mut(d.to).bytes = result;
    Ok(())
}

fn store(d: &Definition, cpu: &mut Cpu, size: usize) -> Outcome {
    let (selected, mut merged) = (selected(d, *cpu.vector(d.a), size), [0; 32]);
    let Some(span) = span(selected.clone()) else { return Ok(()) };
    let (address, source) = (cpu.address.wrapping_add(span.start as u64), cpu.vector(d.b).bytes);
    // Any fault is that of the write.
    _ = cpu.memory.read(address, &mut merged[span.clone()]);
    selected.for_each(|bytes| merged[bytes.clone()].copy_from_slice(&source[bytes]));
    cpu.memory.write(address, &merged[span])
}

/// This older kind faults even where the mask, in `b`, selects nothing.
fn store_bytes(d: &Definition, cpu: &mut Cpu) -> Outcome {
    _ = d.read_operand(cpu);
    for index in 0..d.size.into() {
        if is_negative(cpu.vector(d.b).bytes[index]) {
            cpu.vector_mut(Slot::MEMORY).bytes[index] = cpu.vector(d.a).bytes[index];
        }
    }
    d.write_operand(cpu)
}

/// `a` becomes the indices, the immediate their scale, and the size that of an address.
fn prepare_gather(instruction: &Instruction, body: Run) -> Option<Definition> {
    let is_short = instruction.memory_base().is_gpr32() || instruction.memory_displ_size() == 4;
    Some(Definition {
        a: Slot(instruction.memory_index().number() as u8),
        immediate: instruction.memory_index_scale() as u8,
        size: if is_short { 4 } else { 8 },
        ..Definition::new(instruction, body)
    })
}

/// Clears each element of the mask as it goes, so it can be resumed after a fault.
fn gather<Index: bytemuck::Pod + Into<i64>, const SIZE: usize>(
    d: &Definition,
    cpu: &mut Cpu,
) -> Outcome {
    let count = 16 * d.lane_count() / SIZE.max(size_of::<Index>());
    let base = d.segment_base(cpu);
    let start = cpu.address.wrapping_sub(base);
    for element in 0..count {
        let bytes = element * SIZE..(element + 1) * SIZE;
        if is_negative(cpu.vector(d.b).bytes[bytes.end - 1]) {
            let index: i64 = cpu.vector(d.a).get::<Index>(element).into();
            let offset = start.wrapping_add_signed(index.wrapping_mul(d.immediate.into()));
            let mut value = [0; SIZE];
            cpu.memory.read(base.wrapping_add(d.truncate(offset)), &mut value)?;
            cpu.vector_mut(d.to).bytes[bytes.clone()].copy_from_slice(&value);
        }
        cpu.vector_mut(d.b).bytes[bytes].fill(0);
    }
    cpu.vector_mut(d.to).bytes[count * SIZE..].fill(0);
    cpu.vector_mut(d.b).bytes = [0; 32];
    Ok(())
}
