//! General-purpose instructions, or forms of them, that the engine gets wrong or lacks.

use iced_x86::{Code, Instruction, Mnemonic, OpKind, Register};

use crate::Cpu;
use crate::definition::{Definition, Outcome, Run, Slot};
use crate::flags::{self, CARRY, OVERFLOW, ZERO, flag};

const RAX: usize = 0;
const RCX: usize = 1;
const RDX: usize = 2;
const RBX: usize = 3;

pub fn prepare(instruction: &Instruction) -> Option<Definition> {
    use Mnemonic::*;
    let is_on_memory = instruction.op0_kind() == OpKind::Memory;
    let by_cl = instruction.op1_register() == Register::CL;
    let body: Run = match (instruction.mnemonic(), instruction.code()) {
        // These sometimes leave the upper half of a register.
        (_, Code::Bsf_r32_rm32) => |d, cpu| scan(d, cpu, u32::trailing_zeros),
        (_, Code::Bsr_r32_rm32) => |d, cpu| scan(d, cpu, u32::ilog2),
        (_, Code::Cmpxchg_rm32_r32) => compare_exchange,
        // The engine gets their flags wrong, at least after a fault.
        (Cmpxchg8b | Cmpxchg16b, _) => compare_exchange_pair,
        (Neg, _) if instruction.has_lock_prefix() => negate,
        (Rcl, _) if is_on_memory && by_cl => |d, cpu| rotate(d, cpu, cpu.general[RCX], true),
        (Rcr, _) if is_on_memory && by_cl => |d, cpu| rotate(d, cpu, cpu.general[RCX], false),
        (Rcl, _) if is_on_memory => |d, cpu| rotate(d, cpu, d.literal, true),
        (Rcr, _) if is_on_memory => |d, cpu| rotate(d, cpu, d.literal, false),
        // It forgets the immediate when it looks for the end of the instruction.
        (Shld | Shrd, _)
            if !instruction.is_ip_rel_memory_operand()
                || instruction.op2_kind() == OpKind::Register =>
        {
            return None;
        }
        (Shld, _) => |d, cpu| shift_double(d, cpu, true),
        (Shrd, _) => |d, cpu| shift_double(d, cpu, false),
        // It is misled by a REX prefix that means nothing.
        (Lahf, _) if instruction.len() > 1 => |_, cpu| {
            cpu.general[RAX] = cpu.general[RAX] & !0xff00 | (cpu.flags & 0xd5 | 2) << 8;
            Ok(())
        },
        (Sahf, _) if instruction.len() > 1 => |_, cpu| {
            cpu.set_flags(cpu.flags & OVERFLOW | cpu.general[RAX] >> 8 & 0xd5);
            Ok(())
        },
        // It takes this for a no-op, which never faults.
        (Clflush, _) => Definition::read_operand,
        // Undocumented.
        (
            _,
            Code::Test_rm8_imm8_F6r1
            | Code::Test_rm16_imm16_F7r1
            | Code::Test_rm32_imm32_F7r1
            | Code::Test_rm64_imm32_F7r1,
        ) => test,
        (Reservednop, _) => |_, _| Ok(()),
        _ => return None,
    };
    let last = instruction.op_count().saturating_sub(1);
    let is_high_byte = matches!(
        instruction.op0_register(),
        Register::AH | Register::CH | Register::DH | Register::BH
    );
    Some(Definition {
        literal: instruction.try_immediate(last).unwrap_or(0),
        // Which bit of its register the first operand starts at.
        immediate: 8 * u8::from(is_high_byte),
        ..Definition::new(instruction, body)
    })
}

fn read(d: &Definition, cpu: &mut Cpu, slot: Slot) -> Result<u64, crate::Fault> {
    if slot == Slot::MEMORY {
        d.read_operand(cpu)?;
    }
    Ok(d.truncate(cpu.integer(slot) >> d.immediate))
}

/// Replaces the memory operand, and gives what it was. Any fault is that of the write.
fn modify(
    d: &Definition,
    cpu: &mut Cpu,
    change: impl FnOnce(u64) -> u64,
) -> Result<u64, crate::Fault> {
    let old = read(d, cpu, Slot::MEMORY).unwrap_or(0);
    cpu.set_integer(Slot::MEMORY, change(old))?;
    d.write_operand(cpu).map(|()| old)
}

fn scan(d: &Definition, cpu: &mut Cpu, position: fn(u32) -> u32) -> Outcome {
    let source = read(d, cpu, d.b)?;
    // All but the zero flag are undefined, and follow the engine's other sizes.
    cpu.set_flags(flags::of_result(source, 4));
    if source == 0 { Ok(()) } else { cpu.set_integer(d.to, position(source as u32).into()) }
}

fn compare_exchange(d: &Definition, cpu: &mut Cpu) -> Outcome {
    let (expected, new) = (d.truncate(cpu.general[RAX]), read(d, cpu, d.b)?);
    let old = match d.to {
        Slot::MEMORY => modify(d, cpu, |old| if old == expected { new } else { old })?,
        register => read(d, cpu, register)?,
    };
    cpu.set_flags(flags::of_difference(expected, old, d.size));
    if old == expected {
        return cpu.set_integer(d.to, new);
    }
    cpu.general[RAX] = old;
    Ok(())
}

fn compare_exchange_pair(d: &Definition, cpu: &mut Cpu) -> Outcome {
    let half = 4 * u32::from(d.size);
    let low_half = u128::MAX >> (128 - half);
    let pair = |high: usize, low: usize| {
        (u128::from(cpu.general[high]) & low_half) << half | u128::from(cpu.general[low]) & low_half
    };
    let (expected, new) = (pair(RDX, RAX), pair(RCX, RBX));
    _ = d.read_operand(cpu);
    let old = cpu.vector(Slot::MEMORY).get::<u128>(0) & (low_half << half | low_half);
    cpu.vector_mut(Slot::MEMORY).set(0, if old == expected { new } else { old });
    d.write_operand(cpu)?;
    cpu.flags = cpu.flags & !ZERO | flag(ZERO, old == expected);
    if old != expected {
        (cpu.general[RDX], cpu.general[RAX]) = ((old >> half) as u64, (old & low_half) as u64);
    }
    Ok(())
}

fn negate(d: &Definition, cpu: &mut Cpu) -> Outcome {
    let old = modify(d, cpu, u64::wrapping_neg)?;
    cpu.set_flags(flags::of_difference(0, old, d.size));
    Ok(())
}

fn masked_count(d: &Definition, count: u64) -> u64 {
    count % d.bits().max(32)
}

fn changes_sign(d: &Definition, old: u64, new: u64) -> u64 {
    flag(OVERFLOW, (old ^ new) >> (d.bits() - 1) & 1 == 1)
}

/// Through the carry.
fn rotate(d: &Definition, cpu: &mut Cpu, count: u64, to_left: bool) -> Outcome {
    let (length, carry) = (d.bits() + 1, u128::from(cpu.flags & CARRY) << d.bits());
    let count = masked_count(d, count) % length;
    let left = if to_left { count } else { length - count };
    let rotated =
        |old: u64| (carry | u128::from(old)) << left | (carry | u128::from(old)) >> (length - left);
    let old = modify(d, cpu, |old| rotated(old) as u64)?;
    if count != 0 {
        let carry = (rotated(old) >> d.bits()) as u64 & CARRY;
        cpu.flags =
            cpu.flags & !(CARRY | OVERFLOW) | carry | changes_sign(d, old, rotated(old) as u64);
    }
    Ok(())
}

fn shift_double(d: &Definition, cpu: &mut Cpu, to_left: bool) -> Outcome {
    let (count, other) = (masked_count(d, d.literal), u128::from(read(d, cpu, d.b)?));
    // The result, and the last bit that left it.
    let shifted = |old: u64| match to_left {
        true => {
            let all = (u128::from(old) << d.bits() | other) << count;
            ((all >> d.bits()) as u64, u128::from(old) << count >> d.bits())
        }
        false => {
            (((other << d.bits() | u128::from(old)) >> count) as u64, u128::from(old) << 1 >> count)
        }
    };
    let old = modify(d, cpu, |old| shifted(old).0)?;
    if count != 0 {
        let (new, carry) = shifted(old);
        cpu.set_flags(
            flags::of_result(d.truncate(new), d.size)
                | carry as u64 & CARRY
                | changes_sign(d, old, new),
        );
    }
    Ok(())
}

fn test(d: &Definition, cpu: &mut Cpu) -> Outcome {
    let value = read(d, cpu, d.to)?;
    cpu.set_flags(flags::of_result(value & d.literal, d.size));
    Ok(())
}
