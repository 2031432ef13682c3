//! What the manuals leave open, and so is not compared. spec/machine.md lists the same.

use std::collections::BTreeMap;

use iced_x86::Mnemonic::*;
use iced_x86::{Instruction, MemorySize, Register, RflagsBits};

use crate::layout::{FAULT_ADDRESS, FLAGS, MXCSR, ST, X87_WORDS, XMM};

/// Where the state has what iced-x86 calls these.
const FLAG_BITS: [(u32, usize, u64); 10] = [
    (RflagsBits::CF, FLAGS, 1),
    (RflagsBits::PF, FLAGS, 1 << 2),
    (RflagsBits::AF, FLAGS, 1 << 4),
    (RflagsBits::ZF, FLAGS, 1 << 6),
    (RflagsBits::SF, FLAGS, 1 << 7),
    (RflagsBits::OF, FLAGS, 1 << 11),
    (RflagsBits::C0, X87_WORDS, 1 << 24),
    (RflagsBits::C1, X87_WORDS, 1 << 25),
    (RflagsBits::C2, X87_WORDS, 1 << 26),
    (RflagsBits::C3, X87_WORDS, 1 << 30),
];

/// Whether a count above 16 gives an undefined result.
pub fn is_short_double_shift(instruction: &Instruction) -> bool {
    matches!(instruction.mnemonic(), Shld | Shrd) && instruction.op1_register().is_gpr16()
}

/// `memory` is the first word of the memory operand.
pub fn mask_undefined(instruction: &Instruction, memory: usize, checks: &mut BTreeMap<usize, u64>) {
    let mut ignore = |word: usize, bits: u64| *checks.entry(word).or_insert(!0) &= !bits;
    let mut undefined = instruction.rflags_undefined();
    if is_approximate(instruction) {
        // It says which way the result was rounded.
        undefined |= RflagsBits::C1;
    }
    // iced-x86 overlooks that a count of 9 or 17, which changes no bit, is still more than 1.
    if matches!(instruction.mnemonic(), Rcl | Rcr) && instruction.immediate8() % 32 > 1 {
        undefined |= RflagsBits::OF;
    }
    for (_, word, bit) in FLAG_BITS.into_iter().filter(|(flag, ..)| undefined & flag != 0) {
        ignore(word, bit);
    }
    // Which byte of a page a fault names, if the instruction makes several accesses.
    let name = format!("{:?}", instruction.mnemonic());
    if ["askmov", "save", "rstor", "env"].iter().any(|part| name.contains(part)) {
        ignore(FAULT_ADDRESS, 0xfff);
    }
    // Which of two operands faults first.
    if instruction.mnemonic() == Cmpsq {
        ignore(FAULT_ADDRESS, !0);
    }
    // The x87's pointers have as many bits as the CPU's addresses.
    [X87_WORDS + 1, X87_WORDS + 2].into_iter().for_each(|word| ignore(word, 0xffff << 48));
    // The emulator records an opcode as that of the shortest encoding, without a needless SIB byte.
    if instruction.memory_size() != MemorySize::Unknown
        && instruction.memory_index() == Register::None
    {
        ignore(X87_WORDS, 7 << 48);
    }
    // Which bits of MXCSR exist: AMD's have one for misaligned operands.
    ignore(MXCSR, 1 << 49);
    if matches!(
        instruction.mnemonic(),
        Fxsave | Fxsave64 | Xsave | Xsave64 | Xsavec | Xsavec64 | Xsaveopt | Xsaveopt64
    ) {
        (memory..=memory + 8).step_by(2).for_each(|start| ignore(start + MXCSR, 1 << 49));
    }
}

fn is_estimate(instruction: &Instruction) -> bool {
    matches!(
        instruction.mnemonic(),
        Rcpps | Rcpss | Rsqrtps | Rsqrtss | Vrcpps | Vrcpss | Vrsqrtps | Vrsqrtss
    )
}

pub fn is_approximate(instruction: &Instruction) -> bool {
    is_estimate(instruction)
        || matches!(
            instruction.mnemonic(),
            F2xm1 | Fyl2x | Fyl2xp1 | Fsin | Fcos | Fsincos | Fptan | Fpatan
        )
}

/// Whether two outcomes, by word, are as near as the manuals demand.
pub fn are_near(
    instruction: &Instruction,
    a: &BTreeMap<usize, u64>,
    b: &BTreeMap<usize, u64>,
) -> bool {
    // Neighbouring 80-bit numbers have neighbouring ranks.
    let rank = |state: &BTreeMap<usize, u64>, word: usize| {
        u128::from(state[&(word | 1)]) << 63 | u128::from(state[&(word & !1)] << 1 >> 1)
    };
    a.keys().all(|&word| match word {
        _ if a[&word] == b[&word] => true,
        ST..XMM if is_approximate(instruction) => rank(a, word).abs_diff(rank(b, word)) <= 1,
        XMM..crate::layout::GENERAL if is_estimate(instruction) => {
            [0, 32].into_iter().all(|shift| {
                let [a, b] = [a, b].map(|state| (state[&word] >> shift) as u32);
                let [x, y] = [a, b].map(f32::from_bits);
                // An estimate just below the least normal number becomes zero.
                let [x, y] = [x, y]
                    .map(|x| if x == 0.0 && a != b { f32::MIN_POSITIVE.copysign(x) } else { x });
                a == b || ((x - y) / y).abs() <= 1.5 / 4096.0
            })
        }
        _ => false,
    })
}
