//! Finite numbers with 128 bits of precision and no limit on the exponent, in integer arithmetic.
//!
//! On operands of at most 64 bits every operation is exact, or sets the lowest bit of its result if
//! it is not, so that rounding the result gives what rounding the true value would.

use std::cmp::Ordering;
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::Rounding;

/// `significand` times 2 to the power `exponent - 127`. The top bit is set, except in zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Wide {
    pub negative: bool,
    pub exponent: i32,
    pub significand: u128,
}

pub const fn constant(exponent: i32, significand: u128) -> Wide {
    Wide { negative: false, exponent, significand }
}

pub const ONE: Wide = constant(0, 1 << 127);

impl Wide {
    #[inline(always)]
    pub fn new(negative: bool, exponent: i32, significand: u128) -> Wide {
        match significand.leading_zeros() {
            128 => Wide { negative, exponent: i32::MIN / 4, significand },
            shift => Wide {
                negative,
                exponent: exponent - shift as i32,
                significand: significand << shift,
            },
        }
    }

    #[inline(always)]
    pub fn integer(value: i64) -> Wide {
        Wide::new(value < 0, 127, value.unsigned_abs().into())
    }

    pub fn is_zero(self) -> bool {
        self.significand == 0
    }

    pub fn abs(self) -> Wide {
        Wide { negative: false, ..self }
    }

    pub fn scaled(self, power: i32) -> Wide {
        Wide::new(self.negative, self.exponent + power, self.significand)
    }

    /// Rounded towards zero; only its sign is right if it has more than 100 bits.
    pub fn whole_part(self) -> i128 {
        let magnitude =
            self.significand.unbounded_shr((127 - self.exponent.min(100)) as u32) as i128;
        if self.negative { -magnitude } else { magnitude }
    }

    pub fn exceeds(self, other: Wide) -> bool {
        (self.exponent, self.significand) > (other.exponent, other.significand)
    }

    /// Keeps the leading `bits`, which are fewer than 128 and may be none. Also tells whether that
    /// made the magnitude less or greater.
    #[inline(always)]
    pub fn rounded(self, bits: i32, rounding: Rounding) -> (Wide, Ordering) {
        const HALF: u128 = 1 << 127;
        let rest = if bits < 0 { self.significand.min(1) } else { self.significand << bits };
        if rest == 0 {
            return (self, Ordering::Equal);
        }
        let kept = self.significand.unbounded_shr((128 - bits) as u32);
        let goes_up = match rounding {
            Rounding::Nearest => rest > HALF - kept % 2,
            _ => rounding.is_away_from_zero(self.negative),
        };
        let rounded =
            Wide::new(self.negative, self.exponent + 128 - bits, kept + u128::from(goes_up));
        (rounded, if goes_up { Ordering::Greater } else { Ordering::Less })
    }

    /// Much faster than `/`, for operands of at most 64 bits.
    #[inline(always)]
    pub fn short_quotient(self, divisor: Wide) -> Wide {
        let step = divisor.significand >> 64;
        // Each quotient fits in 64 bits, which hosts divide fastest.
        let high = (self.significand >> 1) / step;
        let rest = ((self.significand >> 1) - high * step) << 32;
        let low = rest / step;
        let quotient = high << 32 | low | u128::from(rest != low * step);
        Wide::new(
            self.negative != divisor.negative,
            self.exponent - divisor.exponent + 32,
            quotient,
        )
    }

    /// Of a positive number of at most 64 bits.
    pub fn square_root(self) -> Wide {
        let square = self.significand >> (1 - self.exponent.rem_euclid(2));
        let root = square.isqrt();
        let rest = square - root * root;
        let significand = root << 64 | u128::from(rest > root) << 63 | u128::from(rest != 0);
        Wide::new(false, self.exponent.div_euclid(2), significand)
    }

    /// The exact remainder and the low bits of the quotient, which is truncated or else `nearest`.
    pub fn remainder(self, divisor: Wide, nearest: bool) -> (Wide, u64) {
        let (mut rest, mut quotient) = (self, 0_u64);
        if self.exponent >= divisor.exponent {
            // Neither uses its lowest bit, which makes room for the doubling.
            let (mut bits, step) = (self.significand >> 1, divisor.significand >> 1);
            for _ in divisor.exponent..=self.exponent {
                let fits = bits >= step;
                quotient = quotient << 1 | u64::from(fits);
                bits = (bits - if fits { step } else { 0 }) << 1;
            }
            rest = Wide::new(self.negative, divisor.exponent, bits);
        }
        let half = divisor.abs().scaled(-1);
        if nearest && (rest.exceeds(half) || rest.abs() == half && quotient % 2 == 1) {
            return (rest - Wide { negative: rest.negative, ..divisor }, quotient.wrapping_add(1));
        }
        (rest, quotient)
    }
}

impl Neg for Wide {
    type Output = Wide;

    fn neg(self) -> Wide {
        Wide { negative: !self.negative, ..self }
    }
}

impl Add for Wide {
    type Output = Wide;

    #[inline(always)]
    fn add(self, other: Wide) -> Wide {
        let (large, small) = if other.exceeds(self) { (other, self) } else { (self, other) };
        let distance = (large.exponent - small.exponent) as u32;
        let (a, b) = (large.significand >> 1, small.significand.unbounded_shr(distance + 1));
        let b = b | u128::from(b.unbounded_shl(distance + 1) != small.significand);
        let sum = if large.negative == small.negative { a + b } else { a - b };
        Wide::new(large.negative, large.exponent + 1, sum)
    }
}

impl Sub for Wide {
    type Output = Wide;

    #[inline(always)]
    fn sub(self, other: Wide) -> Wide {
        self + -other
    }
}

impl Mul for Wide {
    type Output = Wide;

    #[inline(always)]
    fn mul(self, other: Wide) -> Wide {
        let halves = |value: u128| (value >> 64, value & u128::from(u64::MAX));
        let ((a, b), (c, d)) = (halves(self.significand), halves(other.significand));
        let product = a * c + ((a * d) >> 64) + ((b * c) >> 64);
        Wide::new(self.negative != other.negative, self.exponent + other.exponent + 1, product)
    }
}

impl Div for Wide {
    type Output = Wide;

    /// The divisor is not zero.
    fn div(self, other: Wide) -> Wide {
        let (mut rest, step, mut quotient) = (self.significand >> 1, other.significand >> 1, 0);
        for _ in 0..128 {
            let fits = rest >= step;
            quotient = quotient << 1 | u128::from(fits);
            rest = (rest - if fits { step } else { 0 }) << 1;
        }
        Wide::new(self.negative != other.negative, self.exponent - other.exponent, quotient)
    }
}
