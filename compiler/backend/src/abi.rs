//! Registers, and where each calling convention puts its values.
//!
//! Our own conventions keep no stack alignment. Arguments and results that find no register share
//! one area at the bottom of the caller's frame.

use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

use iced_x86::Register;
use polyemu_ir::{Convention, Signature, Type, Width};
use regalloc2::{PReg, PRegSet, RegClass};

const fn general(number: usize) -> PReg {
    PReg::new(number, RegClass::Int)
}

pub const RAX: PReg = general(0);
pub const RCX: PReg = general(1);
pub const RDX: PReg = general(2);
pub const RBX: PReg = general(3);
pub const RSP: PReg = general(4);
pub const RBP: PReg = general(5);
pub const RSI: PReg = general(6);
pub const RDI: PReg = general(7);
const R8: PReg = general(8);
const R9: PReg = general(9);
const R10: PReg = general(10);
pub const R11: PReg = general(11);
const R12: PReg = general(12);
const R13: PReg = general(13);
const R14: PReg = general(14);
pub const R15: PReg = general(15);

/// Holds the address of an indirect call's target.
pub const TARGET: PReg = R11;
/// Holds the stack pointer while it is realigned for a C call.
pub const UNALIGNED_STACK: PReg = RBX;
/// The number, then the arguments.
pub const SYSCALL: [PReg; 7] = [RAX, RDI, RSI, RDX, R10, R8, R9];

/// The general registers in the low half, and the SSE registers in the high half.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RegSet(u32);

impl RegSet {
    pub const ALL: RegSet = RegSet(!RegSet::of(&[RSP]).0);
    pub const CALLEE_SAVED: RegSet = RegSet::of(&[RBX, RBP, R12, R13, R14, R15]);

    pub const CLASSES: [RegSet; 2] = [RegSet(0xFFFF), RegSet(0xFFFF << 16)];

    pub const fn of(mut registers: &[PReg]) -> RegSet {
        let mut bits = 0;
        while let [first, rest @ ..] = registers {
            bits |= 1 << RegSet::bit(*first);
            registers = rest;
        }
        RegSet(bits)
    }

    pub fn class(class: RegClass) -> RegSet {
        RegSet::CLASSES[class as usize]
    }

    pub const fn bit(register: PReg) -> usize {
        register.hw_enc() + 16 * register.class() as usize
    }

    pub fn register(bit: usize) -> PReg {
        PReg::new(bit % 16, if bit < 16 { RegClass::Int } else { RegClass::Float })
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn len(self) -> u32 {
        self.0.count_ones()
    }

    pub fn contains(self, register: PReg) -> bool {
        self.0 >> RegSet::bit(register) & 1 == 1
    }

    pub fn iter(self) -> impl DoubleEndedIterator<Item = PReg> {
        let bits = self.0.trailing_zeros()..32 - self.0.leading_zeros();
        bits.filter(move |bit| self.0 >> bit & 1 == 1).map(|bit| RegSet::register(bit as usize))
    }
}

impl From<PReg> for RegSet {
    fn from(register: PReg) -> RegSet {
        RegSet::of(&[register])
    }
}

impl From<RegSet> for PRegSet {
    fn from(set: RegSet) -> PRegSet {
        set.iter().collect()
    }
}

impl BitOr for RegSet {
    type Output = RegSet;

    fn bitor(self, other: RegSet) -> RegSet {
        RegSet(self.0 | other.0)
    }
}

impl BitOrAssign for RegSet {
    fn bitor_assign(&mut self, other: RegSet) {
        self.0 |= other.0;
    }
}

impl BitAnd for RegSet {
    type Output = RegSet;

    fn bitand(self, other: RegSet) -> RegSet {
        RegSet(self.0 & other.0)
    }
}

impl Sub for RegSet {
    type Output = RegSet;

    fn sub(self, other: RegSet) -> RegSet {
        RegSet(self.0 & !other.0)
    }
}

/// The name of `width` bytes of a register.
pub fn register(register: PReg, width: Width) -> Register {
    let number = register.hw_enc() as u32;
    match (register.class(), width) {
        // `ah` to `bh` stand between `bl` and `spl`.
        (RegClass::Int, Width::Byte) => Register::AL + if number < 4 { number } else { number + 4 },
        (RegClass::Int, Width::Half) => Register::AX + number,
        (RegClass::Int, Width::Word) => Register::EAX + number,
        (RegClass::Int, Width::Quad) => Register::RAX + number,
        _ => Register::XMM0 + number,
    }
}

pub fn class(ty: Type) -> RegClass {
    if matches!(ty, Type::F64 | Type::I32x4) { RegClass::Float } else { RegClass::Int }
}

/// The registers that a function of this convention leaves as it found them.
pub fn preserved(convention: Convention) -> RegSet {
    match convention {
        Convention::Fast | Convention::C { .. } => RegSet::CALLEE_SAVED,
        Convention::Stacks | Convention::Entry => RegSet::default(),
    }
}

#[derive(Clone, Copy)]
pub enum Location {
    Register(PReg),
    /// The index of a word in the shared area.
    Stack(u32),
}

pub fn params(signature: &Signature) -> Vec<Location> {
    let types = &signature.params;
    match signature.convention {
        Convention::C { on_stack } => {
            assign(types, &[RDI, RSI, RDX, RCX, R8, R9], types.len() - usize::from(on_stack))
        }
        Convention::Stacks => assign(types, &[R12, R13], types.len()),
        _ => assign(types, &[RDI, RSI, RDX, RCX, R8, R9, R10, RAX], types.len()),
    }
}

pub fn results(signature: &Signature) -> Vec<Location> {
    let types = &signature.results;
    match signature.convention {
        Convention::Stacks => assign(types, &[R12, R13], types.len()),
        _ => assign(types, &[RAX, RDX, RCX, RSI, RDI, R8, R9, R10], types.len()),
    }
}

/// How many words of the shared area these take.
pub fn stack_words(locations: &[Location]) -> u32 {
    locations.iter().filter(|location| matches!(location, Location::Stack(_))).count() as u32
}

/// Only the first `eligible` values may have a register.
fn assign(types: &[Type], general: &[PReg], eligible: usize) -> Vec<Location> {
    let mut general = general.iter().copied();
    let mut floats = (0..8).map(|number| PReg::new(number, RegClass::Float));
    let mut words = 0;
    let locate = |(index, &ty)| {
        let free = if ty == Type::F64 { floats.next() } else { general.next() };
        free.filter(|_| index < eligible).map(Location::Register).unwrap_or_else(|| {
            words += 1;
            Location::Stack(words - 1)
        })
    };
    types.iter().enumerate().map(locate).collect()
}
