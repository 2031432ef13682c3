//! IEEE 754 arithmetic in software, with the choices that x86 makes where the standard has none.
//!
//! An operand is unpacked to a [`Value`], the operation is exact, and its result is rounded once to
//! a [`Format`]. Each step notes its exceptions in an [`Environment`].

mod arithmetic;
pub mod elementary;
mod format;
pub mod wide;

pub use format::{DOUBLE, EXTENDED, Format, HALF, SINGLE};
use wide::Wide;

/// The exceptions, as MXCSR and the x87's status word order them.
pub const INVALID: u8 = 1;
pub const DENORMAL: u8 = 2;
pub const ZERO_DIVIDE: u8 = 4;
pub const OVERFLOW: u8 = 8;
pub const UNDERFLOW: u8 = 0x10;
pub const INEXACT: u8 = 0x20;
pub const EXCEPTIONS: u8 = 0x3f;
/// If one of these is unmasked, no result is computed, so the others do not arise.
pub const OF_OPERANDS: u8 = INVALID | DENORMAL | ZERO_DIVIDE;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    Finite(Wide),
    Infinite {
        negative: bool,
    },
    /// The top bit of the fraction is set if the NaN is quiet.
    NotANumber {
        negative: bool,
        fraction: u64,
    },
    /// An 80-bit encoding that is none of these, or an empty register.
    Unsupported,
}

const QUIET: u64 = 1 << 63;
/// The result of an invalid operation.
pub const INDEFINITE: Value = Value::NotANumber { negative: true, fraction: QUIET };

impl Value {
    pub fn zero(negative: bool) -> Value {
        Value::Finite(Wide::new(negative, 0, 0))
    }

    pub fn is_zero(self) -> bool {
        matches!(self, Value::Finite(number) if number.is_zero())
    }

    pub fn is_number(self) -> bool {
        matches!(self, Value::Finite(_) | Value::Infinite { .. })
    }

    pub fn is_negative(self) -> bool {
        match self {
            Value::Finite(Wide { negative, .. })
            | Value::Infinite { negative }
            | Value::NotANumber { negative, .. } => negative,
            Value::Unsupported => false,
        }
    }

    /// Whether any operation on it is invalid.
    fn signals(self) -> bool {
        match self {
            Value::NotANumber { fraction, .. } => fraction < QUIET,
            other => other == Value::Unsupported,
        }
    }

    /// A NaN keeps its sign.
    pub fn negated_if(self, condition: bool) -> Value {
        match self {
            Value::Finite(number) if condition => Value::Finite(-number),
            Value::Infinite { negative } => Value::Infinite { negative: negative != condition },
            _ => self,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rounding {
    Nearest,
    Down,
    Up,
    TowardsZero,
}

impl Rounding {
    /// From the low two bits.
    pub fn decode(bits: u32) -> Rounding {
        [Rounding::Nearest, Rounding::Down, Rounding::Up, Rounding::TowardsZero][bits as usize % 4]
    }

    fn is_away_from_zero(self, negative: bool) -> bool {
        self == if negative { Rounding::Down } else { Rounding::Up }
    }
}

/// The modes of one operation on one element, and what happened in it.
#[derive(Clone, Copy, Debug)]
pub struct Environment {
    pub rounding: Rounding,
    pub masked: u8,
    pub denormals_are_zero: bool,
    pub flush_to_zero: bool,
    pub is_x87: bool,
    pub raised: u8,
    /// Whether the last rounding raised the magnitude.
    pub rounded_up: bool,
}

impl Environment {
    pub fn of_mxcsr(mxcsr: u32) -> Environment {
        Environment {
            rounding: Rounding::decode(mxcsr >> 13),
            masked: (mxcsr >> 7) as u8 & EXCEPTIONS,
            denormals_are_zero: mxcsr & 1 << 6 != 0,
            flush_to_zero: mxcsr & 1 << 15 != 0,
            is_x87: false,
            raised: 0,
            rounded_up: false,
        }
    }

    pub fn of_control_word(control: u16) -> Environment {
        Environment {
            rounding: Rounding::decode(u32::from(control) >> 10),
            masked: control as u8 & EXCEPTIONS,
            is_x87: true,
            ..Environment::of_mxcsr(0)
        }
    }

    pub fn unmasked(&self) -> u8 {
        self.raised & !self.masked
    }

    /// A NaN, an invalid operation and a division by zero all outrank a denormal operand, and some
    /// instructions never report one.
    pub fn ignore_denormals(&mut self) {
        self.raised &= !DENORMAL;
    }

    pub fn invalid(&mut self) -> Value {
        self.ignore_denormals();
        self.raised |= INVALID;
        INDEFINITE
    }

    pub fn zero_divide(&mut self, negative: bool) -> Value {
        self.ignore_denormals();
        self.raised |= ZERO_DIVIDE;
        Value::Infinite { negative }
    }

    /// The result when not all operands are numbers: SSE takes the first NaN, the x87 the largest.
    #[cold]
    pub fn propagate(&mut self, operands: &[Value]) -> Value {
        self.ignore_denormals();
        if operands.iter().any(|operand| operand.signals()) {
            self.raised |= INVALID;
        }
        let mut nans = operands.iter().filter_map(|operand| match *operand {
            Value::NotANumber { negative, fraction } => Some((fraction, !negative)),
            _ => None,
        });
        match if self.is_x87 { nans.max() } else { nans.next() } {
            Some((fraction, positive)) if !operands.contains(&Value::Unsupported) => {
                Value::NotANumber { negative: !positive, fraction: fraction | QUIET }
            }
            _ => INDEFINITE,
        }
    }

    /// What a conversion makes of a value: a signalling NaN becomes quiet.
    pub fn quieted(&mut self, value: Value) -> Value {
        if value.is_number() { value } else { self.propagate(&[value]) }
    }
}
