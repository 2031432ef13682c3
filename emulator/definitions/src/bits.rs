//! BMI1, BMI2 and ADX.

use iced_x86::{Instruction, Mnemonic};

use crate::Cpu;
use crate::definition::{Definition, Outcome, Run};
use crate::flags::{self, CARRY, OVERFLOW, flag};

const RDX: usize = 2;

pub fn prepare(instruction: &Instruction) -> Option<Definition> {
    use Mnemonic::*;
    let body: Run = match instruction.mnemonic() {
        Andn => |d, cpu| logical(d, cpu, |a, b| (!a & b, false)),
        Blsi => |d, cpu| logical(d, cpu, |_, b| (b & b.wrapping_neg(), b != 0)),
        Blsmsk => |d, cpu| logical(d, cpu, |_, b| (b ^ b.wrapping_sub(1), b == 0)),
        Blsr => |d, cpu| logical(d, cpu, |_, b| (b & b.wrapping_sub(1), b == 0)),
        Bextr => |d, cpu| {
            logical(d, cpu, |a, b| (low_bits(a.unbounded_shr(b as u32 % 256), b >> 8), false))
        },
        Bzhi => |d, cpu| logical(d, cpu, |a, b| (low_bits(a, b), b % 256 >= d.bits())),
        Pdep => |d, cpu| flagless(d, cpu, deposit),
        Pext => |d, cpu| flagless(d, cpu, extract),
        Shlx => |d, cpu| flagless(d, cpu, |a, b| a << (b & (d.bits() - 1))),
        Shrx => |d, cpu| flagless(d, cpu, |a, b| a >> (b & (d.bits() - 1))),
        Sarx => |d, cpu| {
            flagless(d, cpu, |a, b| match d.size {
                4 => (a as i32).wrapping_shr(b as u32) as u64,
                _ => (a as i64).wrapping_shr(b as u32) as u64,
            })
        },
        Rorx => |d, cpu| {
            flagless(d, cpu, |_, b| match d.size {
                4 => (b as u32).rotate_right(d.immediate.into()).into(),
                _ => b.rotate_right(d.immediate.into()),
            })
        },
        Mulx => multiply,
        Adcx => |d, cpu| add_with(CARRY, d, cpu),
        Adox => |d, cpu| add_with(OVERFLOW, d, cpu),
        _ => return None,
    };
    Some(Definition::on_registers(instruction, body))
}

fn sources(d: &Definition, cpu: &Cpu) -> (u64, u64) {
    (d.truncate(cpu.integer(d.a)), d.truncate(cpu.integer(d.b)))
}

fn flagless(d: &Definition, cpu: &mut Cpu, compute: impl Fn(u64, u64) -> u64) -> Outcome {
    let (a, b) = sources(d, cpu);
    cpu.set_integer(d.to, d.truncate(compute(a, b)))
}

/// `compute` gives the result and the carry.
fn logical(d: &Definition, cpu: &mut Cpu, compute: impl Fn(u64, u64) -> (u64, bool)) -> Outcome {
    let (a, b) = sources(d, cpu);
    let (result, carry) = compute(a, b);
    let result = d.truncate(result);
    cpu.set_flags(flags::of_result(result, d.size) | flag(CARRY, carry));
    cpu.set_integer(d.to, result)
}

/// As many as the low byte of `count` says.
fn low_bits(value: u64, count: u64) -> u64 {
    value & !u64::MAX.unbounded_shl(count as u32 % 256)
}

/// The positions of the bits that are set, from the lowest.
fn positions(mask: u64) -> impl Iterator<Item = u32> {
    let rests = std::iter::successors(Some(mask), |rest| Some(rest & rest.wrapping_sub(1)));
    rests.take_while(|&rest| rest != 0).map(u64::trailing_zeros)
}

fn deposit(value: u64, mask: u64) -> u64 {
    positions(mask).enumerate().map(|(from, to)| (value >> from & 1) << to).sum()
}

fn extract(value: u64, mask: u64) -> u64 {
    positions(mask).enumerate().map(|(to, from)| (value >> from & 1) << to).sum()
}

fn multiply(d: &Definition, cpu: &mut Cpu) -> Outcome {
    let product = u128::from(d.truncate(cpu.general[RDX])) * u128::from(sources(d, cpu).1);
    cpu.set_integer(d.a, d.truncate(product as u64))?;
    cpu.set_integer(d.to, (product >> d.bits()) as u64)
}

fn add_with(carry: u64, d: &Definition, cpu: &mut Cpu) -> Outcome {
    let (a, b) = sources(d, cpu);
    let sum = u128::from(a) + u128::from(b) + u128::from(cpu.flags & carry != 0);
    cpu.flags = cpu.flags & !carry | flag(carry, sum >> d.bits() != 0);
    cpu.set_integer(d.to, d.truncate(sum as u64))
}
