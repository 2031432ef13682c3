//! The string comparisons of SSE4.2.

use std::ops::BitXor;

use bytemuck::{Pod, cast};
use iced_x86::{Instruction, Mnemonic};
use wide::{CmpEq, CmpGt, i8x16, i16x8};

use crate::Cpu;
use crate::definition::{Definition, Outcome, Run, Slot};
use crate::flags::{CARRY, OVERFLOW, SIGN, ZERO, flag};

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

/// Signed bytes or words in the host's vector unit.
trait Text: Pod + CmpEq<Output = Self> + CmpGt<Output = Self> + BitXor<Output = Self> {
    const COUNT: usize;
    /// Flipping these bits orders unsigned elements as signed ones.
    const SIGNS: u128;
    /// A bit for each element of a comparison's result.
    fn bits(self) -> u32;
    /// One element in all places.
    fn spread(self, index: usize) -> Self;
}

macro_rules! text {
    ($name:ident, $element:ident) => {
        impl Text for $name {
            const COUNT: usize = 16 / size_of::<$element>();
            const SIGNS: u128 = u128::MAX / ((1 << $element::BITS) - 1) << ($element::BITS - 1);

            fn bits(self) -> u32 {
                self.move_mask() as u32
            }

            fn spread(self, index: usize) -> $name {
                self.to_array()[index % Self::COUNT].into()
            }
        }
    };
}
text!(i8x16, i8);
text!(i16x8, i16);

/// Sets the flags, and gives a bit for each element of the subject.
#[inline(always)]
fn compare(d: &Definition, cpu: &mut Cpu, length: Length) -> u32 {
    let lengths = [length(cpu.general[RAX]), length(cpu.general[RDX])];
    if d.bit(WORDS) {
        compare_as::<i16x8>(d, cpu, lengths)
    } else {
        compare_as::<i8x16>(d, cpu, lengths)
    }
}

fn compare_as<T: Text>(d: &Definition, cpu: &mut Cpu, lengths: [Option<u64>; 2]) -> u32 {
    let string = |slot, length: Option<u64>| {
        let elements: T = cpu.vector(slot).get(0);
        let length = length.unwrap_or(elements.cmp_eq(T::zeroed()).bits().trailing_zeros().into());
        (
            elements ^ cast(if d.bit(SIGNED) { 0 } else { T::SIGNS }),
            length.min(T::COUNT as u64) as usize,
        )
    };
    let ((pattern, count), (subject, subject_count)) =
        (string(d.a, lengths[0]), string(d.b, lengths[1]));
    let first = |count: usize| (1_u32 << count) - 1;
    let (all, valid_pattern, valid) = (first(T::COUNT), first(count), first(subject_count));
    let equal_to = |at| subject.cmp_eq(pattern.spread(at)).bits() & valid;
    let outside = |at| {
        pattern.spread(at).cmp_gt(subject).bits() | subject.cmp_gt(pattern.spread(at + 1)).bits()
    };
    let mut found = match d.selector(1) {
        // Any of the set, any of the ranges, each in its place, or all as a substring.
        0 => (0..count).fold(0, |bits, at| bits | equal_to(at)),
        1 => (0..count / 2).fold(0, |bits, range| bits | !outside(2 * range)) & valid,
        2 => pattern.cmp_eq(subject).bits() & valid & valid_pattern | all & !valid & !valid_pattern,
        _ => (0..count).fold(all, |bits, at| bits & (equal_to(at) | !all) >> at),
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

#[inline(always)]
fn index(d: &Definition, cpu: &mut Cpu, length: Length) -> Outcome {
    cpu.general[RCX] = match compare(d, cpu, length) {
        0 => capacity(d) as u64,
        found if d.bit(LAST_OR_WIDE) => found.ilog2().into(),
        found => found.trailing_zeros().into(),
    };
    Ok(())
}

#[inline(always)]
fn mask(d: &Definition, cpu: &mut Cpu, length: Length) -> Outcome {
    let (found, to_xmm0) = (compare(d, cpu, length), Definition { to: Slot(0), ..*d });
    if !d.bit(LAST_OR_WIDE) {
        return to_xmm0.write_xmm(cpu, u128::from(found));
    }
    to_xmm0.write_elements(cpu, |_, byte| -((found >> (byte * capacity(d) / 16) & 1) as i8))
}
