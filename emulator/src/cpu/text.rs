//! The string comparisons of SSE4.2. The engine misses a substring that runs off the end of the
//! register, and takes 64-bit lengths for 32-bit ones.

use iced_x86::Mnemonic::*;
use iced_x86::{Instruction, Register};

use super::Context;

/// Bits of the immediate.
const WORDS: u8 = 1;
const SIGNED: u8 = 2;
const MODE: u8 = 0xc;
const ANY_OF: u8 = 0;
const RANGES: u8 = 4;
const EACH: u8 = 8;
const SUBSTRING: u8 = 0xc;
const NEGATE: u8 = 0x10;
const ONLY_VALID: u8 = 0x20;
const LAST_OR_WIDE: u8 = 0x40;
const ARITHMETIC_FLAGS: u64 = 0x8d5;

pub fn is_comparison(instruction: &Instruction) -> bool {
    matches!(
        instruction.mnemonic(),
        Pcmpestri | Pcmpestri64 | Pcmpestrm | Pcmpestrm64 | Pcmpistri | Pcmpistrm
    )
}

pub fn is_mistranslated(instruction: &Instruction) -> bool {
    is_comparison(instruction)
        && (matches!(instruction.mnemonic(), Pcmpestri64 | Pcmpestrm64)
            || instruction.immediate8() & MODE == SUBSTRING)
}

pub fn compare(
    instruction: &Instruction,
    subject: u128,
    Context { registers, floats }: &mut Context,
) {
    let (mnemonic, has) = (instruction.mnemonic(), |bit| instruction.immediate8() & bit != 0);
    let bits = if has(WORDS) { 16 } else { 8 };
    let count = 128 / bits;
    let valid_elements = |vector: u128, length: Register| -> Vec<i128> {
        let elements = (1..=count).map(|index| vector << (128 - bits * index));
        let elements = elements.map(|top| {
            if has(SIGNED) { top as i128 >> (128 - bits) } else { (top >> (128 - bits)) as i128 }
        });
        match mnemonic {
            Pcmpistri | Pcmpistrm => elements.take_while(|&element| element != 0).collect(),
            Pcmpestri | Pcmpestrm => {
                elements.take((registers[length] as i32).unsigned_abs() as usize).collect()
            }
            _ => elements.take((registers[length] as i64).unsigned_abs() as usize).collect(),
        }
    };
    let pattern = valid_elements(floats.xmm[instruction.op0_register().number()], Register::RAX);
    let subject = valid_elements(subject, Register::RDX);
    let is_set = |index: usize| {
        let element = subject.get(index);
        let matches = match instruction.immediate8() & MODE {
            ANY_OF => element.is_some_and(|element| pattern.contains(element)),
            RANGES => element.is_some_and(|element| {
                pattern.chunks_exact(2).any(|ends| (ends[0]..=ends[1]).contains(element))
            }),
            EACH => element == pattern.get(index),
            _ => (index..count).zip(&pattern).all(|(at, wanted)| subject.get(at) == Some(wanted)),
        };
        matches != (has(NEGATE) && (element.is_some() || !has(ONLY_VALID)))
    };
    let set: Vec<usize> = (0..count).filter(|&index| is_set(index)).collect();
    if matches!(mnemonic, Pcmpestri | Pcmpestri64 | Pcmpistri) {
        registers[Register::RCX] =
            *if has(LAST_OR_WIDE) { set.last() } else { set.first() }.unwrap_or(&count) as u64;
    } else {
        let width = if has(LAST_OR_WIDE) { bits } else { 1 };
        floats.xmm[0] = set.iter().map(|index| ((1 << width) - 1) << (width * index)).sum();
    }
    // Carry, zero, sign and overflow.
    let flags = [
        (!set.is_empty(), 0),
        (subject.len() < count, 6),
        (pattern.len() < count, 7),
        (set.contains(&0), 11),
    ];
    registers.rflags =
        flags.iter().fold(registers.rflags & !ARITHMETIC_FLAGS, |all, &(is_on, bit)| {
            all | u64::from(is_on) << bit
        });
}
