//! The string comparisons of SSE4.2.

use iced_x86::{Instruction, Mnemonic};

use crate::definition::{Definition, Outcome, Run, Slot};
use crate::flags::{CARRY, OVERFLOW, SIGN, ZERO, flag};
use crate::{Cpu, Vector};

/// Bits of the immediate, by number.
const WORDS: usize = 0;
const SIGNED: usize = 1;
const NEGATE: usize = 4;
const ONLY_VALID: usize = 5;
const LAST_OR_WIDE: usize = 6;

const RAX: usize = 0;
const RCX: usize = 1;
const RDX: usize = 2;

/// How long a string is, from the register that may hold its length; `None` if a zero ends it.
type Length = fn(u64) -> Option<u64>;
const IMPLICIT: Length = |_| None;
const IN_32_BITS: Length = |register| Some((register as i32).unsigned_abs().into());
const IN_64_BITS: Length = |register| Some((register as i64).unsigned_abs());

pub fn prepare(instruction: &Instruction) -> Option<Definition> {
    use Mnemonic::*;
    let body: Run = match instruction.mnemonic() {
        Pcmpistri | Vpcmpistri => |d, cpu| index(d, cpu, IMPLICIT),
        Pcmpestri | Vpcmpestri => |d, cpu| index(d, cpu, IN_32_BITS),
        Pcmpestri64 | Vpcmpestri64 => |d, cpu| index(d, cpu, IN_64_BITS),
        Pcmpistrm | Vpcmpistrm => |d, cpu| mask(d, cpu, IMPLICIT),
        Pcmpestrm | Vpcmpestrm => |d, cpu| mask(d, cpu, IN_32_BITS),
        Pcmpestrm64 | Vpcmpestrm64 => |d, cpu| mask(d, cpu, IN_64_BITS),
        _ => return None,
    };
    Some(Definition::on_registers(instruction, body))
}

fn capacity(d: &Definition) -> usize {
    if d.bit(WORDS) { 8 } else { 16 }
}

/// The elements, and how many of them are valid.
fn string(d: &Definition, vector: &Vector, length: Option<u64>) -> ([i32; 16], usize) {
    let elements = match (d.bit(WORDS), d.bit(SIGNED)) {
        (false, false) => vector.get::<[u8; 16]>(0).map(i32::from),
        (false, true) => vector.get::<[i8; 16]>(0).map(i32::from),
        (true, false) => vector.get::<[u16; 16]>(0).map(i32::from),
        (true, true) => vector.get::<[i16; 16]>(0).map(i32::from),
    };
    let before_zero = || elements.iter().take_while(|&&element| element != 0).count() as u64;
    (elements, length.unwrap_or_else(before_zero).min(capacity(d) as u64) as usize)
}

/// Sets the flags, and gives a bit for each element of the subject.
fn compare(d: &Definition, cpu: &mut Cpu, length: Length) -> u32 {
    let (pattern, pattern_length) = string(d, cpu.vector(d.a), length(cpu.general[RAX]));
    let (subject, subject_length) = string(d, cpu.vector(d.b), length(cpu.general[RDX]));
    let [all, valid_pattern, valid] =
        [capacity(d), pattern_length, subject_length].map(|count| (1_u32 << count) - 1);
    let within = |low: i32, high: i32| {
        (0..16).fold(0, |bits, i| bits | u32::from((low <= subject[i]) & (subject[i] <= high)) << i)
            & valid
    };
    let wanted = &pattern[..pattern_length];
    let mut found = match d.selector(1) {
        // Any of the set, any of the ranges, each in its place, or all as a substring.
        0 => wanted.iter().fold(0, |bits, &element| bits | within(element, element)),
        1 => wanted.chunks_exact(2).fold(0, |bits, ends| bits | within(ends[0], ends[1])),
        2 => {
            let equal = (0..16).fold(0, |bits, i| bits | u32::from(pattern[i] == subject[i]) << i);
            equal & valid & valid_pattern | all & !valid & !valid_pattern
        }
        _ => wanted.iter().enumerate().fold(all, |bits, (offset, &element)| {
            bits & (within(element, element) | !all) >> offset
        }),
    };
    if d.bit(NEGATE) {
        found ^= if d.bit(ONLY_VALID) { valid } else { all };
    }
    cpu.set_flags(
        flag(CARRY, found != 0)
            | flag(ZERO, valid != all)
            | flag(SIGN, valid_pattern != all)
            | flag(OVERFLOW, found & 1 != 0),
    );
    found
}

fn index(d: &Definition, cpu: &mut Cpu, length: Length) -> Outcome {
    cpu.general[RCX] = match compare(d, cpu, length) {
        0 => capacity(d) as u64,
        found if d.bit(LAST_OR_WIDE) => found.ilog2().into(),
        found => found.trailing_zeros().into(),
    };
    Ok(())
}

fn mask(d: &Definition, cpu: &mut Cpu, length: Length) -> Outcome {
    let (found, to_xmm0) = (compare(d, cpu, length), Definition { to: Slot(0), ..*d });
    if !d.bit(LAST_OR_WIDE) {
        return to_xmm0.write_xmm(cpu, u128::from(found));
    }
    to_xmm0.write_elements(cpu, |_, byte| -((found >> (byte * capacity(d) / 16) & 1) as i8))
}
