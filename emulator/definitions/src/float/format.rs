//! The encodings of numbers, and rounding to them.

use std::cmp::Ordering;

use super::Value::{self, Finite, Infinite, NotANumber, Unsupported};
use super::wide::{Wide, constant};
use super::{DENORMAL, Environment, INDEFINITE, INEXACT, OVERFLOW, Rounding, UNDERFLOW};
use crate::Extended;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    /// The bits of the significand, with its leading one.
    pub precision: u32,
    pub exponent_bits: u32,
}

pub const HALF: Format = Format { precision: 11, exponent_bits: 5 };
pub const SINGLE: Format = Format { precision: 24, exponent_bits: 8 };
pub const DOUBLE: Format = Format { precision: 53, exponent_bits: 11 };
pub const EXTENDED: Format = Format { precision: 64, exponent_bits: 15 };

/// By how much the x87 moves an exponent into range, for the handler of an unmasked exception.
const WRAP: i32 = 24576;

impl Format {
    /// Also the largest exponent.
    fn bias(self) -> i32 {
        (1 << (self.exponent_bits - 1)) - 1
    }

    /// The exponent field of infinities and NaNs.
    fn special(self) -> u64 {
        (1 << self.exponent_bits) - 1
    }

    /// The sign with the exponent field, and the significand with its leading bit on top. The value
    /// must have been rounded to the format.
    #[inline(always)]
    fn fields(self, value: Value) -> (u64, u64) {
        let (exponent, significand) = match value {
            Finite(number) if number.is_zero() => (0, 0),
            Finite(number) => {
                match (number.exponent + self.bias(), (number.significand >> 64) as u64) {
                    (exponent @ 1.., significand) => (exponent as u64, significand),
                    (exponent, significand) => (0, significand >> (1 - exponent)),
                }
            }
            Infinite { .. } => (self.special(), 1 << 63),
            NotANumber { fraction, .. } => (self.special(), 1 << 63 | fraction >> 1),
            Unsupported => return self.fields(INDEFINITE),
        };
        (u64::from(value.is_negative()) << self.exponent_bits | exponent, significand)
    }

    /// For the formats whose leading bit is implied, as is [`Environment::unpack`].
    #[inline(always)]
    pub fn pack(self, value: Value) -> u64 {
        let (sign_exponent, significand) = self.fields(value);
        sign_exponent << (self.precision - 1) | significand << 1 >> (65 - self.precision)
    }
}

impl Extended {
    #[inline(always)]
    pub(crate) fn normal(self) -> Option<Wide> {
        let exponent = u64::from(self.sign_exponent) & EXTENDED.special();
        ((1..EXTENDED.special()).contains(&exponent) && self.significand >> 63 == 1).then_some(
            Wide {
                negative: self.sign_exponent >> 15 == 1,
                exponent: exponent as i32 - EXTENDED.bias(),
                significand: u128::from(self.significand) << 64,
            },
        )
    }

    /// `None` if the number, which has been rounded, is zero or out of range.
    #[inline(always)]
    pub(crate) fn of_normal(number: Wide) -> Option<Extended> {
        (1 - EXTENDED.bias()..=EXTENDED.bias()).contains(&number.exponent).then_some(Extended {
            significand: (number.significand >> 64) as u64,
            sign_exponent: u16::from(number.negative) << 15
                | (number.exponent + EXTENDED.bias()) as u16,
        })
    }
}

impl From<Value> for Extended {
    #[inline(always)]
    fn from(value: Value) -> Extended {
        let (sign_exponent, significand) = EXTENDED.fields(value);
        Extended { significand, sign_exponent: sign_exponent as u16 }
    }
}

impl Environment {
    #[inline(always)]
    pub fn unpack(&mut self, bits: u64, format: Format) -> Value {
        let sign_exponent = bits >> (format.precision - 1);
        let leading = u64::from(sign_exponent & format.special() != 0);
        self.value(sign_exponent, leading << 63 | bits << (65 - format.precision) >> 1, format)
    }

    #[inline(always)]
    pub fn unpack_extended(&mut self, number: Extended) -> Value {
        self.value(number.sign_exponent.into(), number.significand, EXTENDED)
    }

    #[inline(always)]
    fn value(&mut self, sign_exponent: u64, significand: u64, format: Format) -> Value {
        let negative = sign_exponent >> format.exponent_bits & 1 == 1;
        let (exponent, wide) = (sign_exponent & format.special(), u128::from(significand) << 64);
        match (exponent, significand << 1) {
            (0, _) if significand == 0 || self.denormals_are_zero => Value::zero(negative),
            (0, _) => {
                self.raised |= DENORMAL;
                Finite(Wide::new(negative, 1 - format.bias(), wide))
            }
            _ if significand >> 63 == 0 => Unsupported,
            _ if exponent != format.special() => Finite(Wide {
                negative,
                exponent: exponent as i32 - format.bias(),
                significand: wide,
            }),
            (_, 0) => Infinite { negative },
            (_, fraction) => NotANumber { negative, fraction },
        }
    }

    #[inline(always)]
    pub fn round(&mut self, value: Value, format: Format) -> Value {
        let Finite(exact) = value else { return value };
        let (rounded, change) = exact.rounded(format.precision as i32, self.rounding);
        if exact.is_zero() || (1 - format.bias()..=format.bias()).contains(&rounded.exponent) {
            return self.note((rounded, change));
        }
        self.out_of_range(exact, (rounded, change), format)
    }

    #[inline(always)]
    pub fn note(&mut self, (rounded, change): (Wide, Ordering)) -> Value {
        self.raised |= if change.is_eq() { 0 } else { INEXACT };
        self.rounded_up = change.is_gt();
        Finite(rounded)
    }

    #[cold]
    fn out_of_range(
        &mut self,
        exact: Wide,
        (rounded, change): (Wide, Ordering),
        format: Format,
    ) -> Value {
        let (negative, overflows) = (exact.negative, rounded.exponent > 0);
        let exception = if overflows { OVERFLOW } else { UNDERFLOW };
        if self.masked & exception == 0 {
            self.raised |= exception;
            if format.exponent_bits != EXTENDED.exponent_bits {
                // Only an x87 register still receives a result.
                self.note((rounded, change));
                return INDEFINITE;
            }
            let wrapped = rounded.scaled(if overflows { -WRAP } else { WRAP });
            if (1 - format.bias()..=format.bias()).contains(&wrapped.exponent) {
                return self.note((wrapped, change));
            }
            self.raised |= INEXACT;
            self.rounded_up = overflows;
            return if overflows { Infinite { negative } } else { Value::zero(negative) };
        }
        if overflows {
            self.raised |= OVERFLOW | INEXACT;
            self.rounded_up =
                self.rounding == Rounding::Nearest || self.rounding.is_away_from_zero(negative);
            let largest = constant(format.bias(), u128::MAX << (128 - format.precision));
            return if self.rounded_up {
                Infinite { negative }
            } else {
                Finite(largest).negated_if(negative)
            };
        }
        if self.flush_to_zero {
            self.raised |= UNDERFLOW | INEXACT;
            return Value::zero(negative);
        }
        let lost_bits = 1 - format.bias() - exact.exponent;
        let (denormal, change) = exact.rounded(format.precision as i32 - lost_bits, self.rounding);
        self.raised |= if change.is_eq() { 0 } else { UNDERFLOW };
        self.note((denormal, change))
    }
}
