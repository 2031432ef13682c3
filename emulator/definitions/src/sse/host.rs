//! When the host's arithmetic may stand in for the emulated CPU's.
//!
//! Rust rounds `+`, `-`, `*`, `/`, `sqrt` and casts to nearest as IEEE 754 demands, on every host.
//! So if no operand is denormal or a NaN, and the result neither overflows nor underflows, it is the
//! CPU's result, whatever DAZ and FTZ say, and the only possible exception is inexact. The host's
//! fused multiply-add is not used, as it may be its C library's.
//!
//! The conditions use `&` and `|`, which need no branch.

use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::float::{DOUBLE, Format, SINGLE};
use crate::vector::Element;

pub trait Float:
    Element
    + PartialOrd
    + Neg<Output = Self>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
{
    const FORMAT: Format;
    const ZERO: Self;
    const LEAST_NORMAL: Self;
    const INFINITY: Self;

    fn bits(self) -> u64;
    fn with_bits(bits: u64) -> Self;
    fn magnitude(self) -> Self;
    fn root(self) -> Self;
    /// `a * b + c` rounded once, and whether that could be done as the head of this file says.
    fn fused(a: Self, b: Self, c: Self) -> (Self, bool);

    /// True for a NaN too.
    #[inline(always)]
    fn is_not_denormal(self) -> bool {
        !((self.magnitude() < Self::LEAST_NORMAL) & (self != Self::ZERO))
    }

    /// Zero, normal or infinite.
    #[inline(always)]
    fn is_ordinary(self) -> bool {
        (self.magnitude() >= Self::LEAST_NORMAL) | (self == Self::ZERO)
    }

    /// Whether a result has neither overflowed nor underflowed, if it is known to be a true zero or not.
    #[inline(always)]
    fn is_in_range(self, is_true_zero: bool) -> bool {
        (self.magnitude() < Self::INFINITY)
            & ((self.magnitude() > Self::LEAST_NORMAL) | is_true_zero)
    }

    /// Whether the bits of both significands fit in one.
    fn has_exact_product(self, other: Self) -> bool {
        let precision = Self::FORMAT.precision;
        // A power of two adds no bit to the product.
        let length = |x: Self| match x.bits().trailing_zeros() {
            zeros if zeros < precision - 1 => precision - zeros,
            _ => 0,
        };
        length(self) + length(other) <= precision
    }

    /// Subtracting the larger term from a sum is always exact.
    #[inline(always)]
    fn is_exact_sum(self, a: Self, b: Self) -> bool {
        (self - a == b) & (self - b == a)
    }
}

macro_rules! float {
    ($name:ident, $format:expr, $fused:expr) => {
        impl Float for $name {
            const FORMAT: Format = $format;
            const ZERO: $name = 0.0;
            const LEAST_NORMAL: $name = $name::MIN_POSITIVE;
            const INFINITY: $name = $name::INFINITY;

            #[inline(always)]
            fn bits(self) -> u64 {
                self.to_bits().into()
            }

            #[inline(always)]
            fn with_bits(bits: u64) -> $name {
                $name::from_bits(bits as _)
            }

            #[inline(always)]
            fn magnitude(self) -> $name {
                self.abs()
            }

            #[inline(always)]
            fn root(self) -> $name {
                self.sqrt()
            }

            #[inline(always)]
            fn fused(a: $name, b: $name, c: $name) -> ($name, bool) {
                $fused(a, b, c)
            }
        }
    };
}
float!(f32, SINGLE, fused_single);
float!(f64, DOUBLE, fused_double);

/// In double precision the product is exact. Rounding the sum twice goes wrong only if the first
/// rounding lands halfway between two singles.
#[inline(always)]
fn fused_single(a: f32, b: f32, c: f32) -> (f32, bool) {
    let (product, addend) = (f64::from(a) * f64::from(b), f64::from(c));
    let sum = product + addend;
    let is_halfway = (sum.to_bits() as u32) << 3 == 1 << 31;
    let result = sum as f32;
    let is_right = a.is_not_denormal()
        & b.is_not_denormal()
        & c.is_not_denormal()
        & result.is_in_range(sum == 0.0)
        & (!is_halfway | sum.is_exact_sum(product, addend));
    (result, is_right)
}

/// Dekker's product and Knuth's sum give the true value as `sum` plus two small errors. Adding
/// those first goes wrong only if their sum is rounded to a number of very few bits, which can then
/// put the total halfway between two doubles.
#[inline(always)]
fn fused_double(a: f64, b: f64, c: f64) -> (f64, bool) {
    let split = |x: f64| {
        let scaled = x * 134_217_729.0;
        let high = scaled - (scaled - x);
        (high, x - high)
    };
    let ((a_high, a_low), (b_high, b_low), product) = (split(a), split(b), a * b);
    let product_error = a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low;
    let sum = product + c;
    let sum_error = (product - (sum - (sum - product))) + (c - (sum - product));
    let error = sum_error + product_error;
    // This keeps the sign of a zero sum.
    let result = sum - (0.0 - error);
    // No step underflows above these bounds, and one that overflows leaves no finite result.
    let is_above = |x: f64, bound: f64| (x.abs() > bound) | (x == 0.0);
    let is_right = is_above(a, 1e-135)
        & is_above(b, 1e-135)
        & is_above(c, 1e-270)
        & (result.abs() < f64::INFINITY)
        & ((split(error).1 != 0.0) & (error.abs() < 1e290)
            | error.is_exact_sum(sum_error, product_error));
    (result, is_right)
}
