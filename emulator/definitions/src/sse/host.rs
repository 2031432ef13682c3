//! When the host's arithmetic may stand in for the emulated CPU's.
//!
//! Every host rounds `+`, `-`, `*`, `/`, `sqrt` and casts to nearest as IEEE 754 demands. So if no
//! operand is denormal or a NaN, and the result neither overflows nor underflows, it is the CPU's
//! result, whatever DAZ and FTZ say, and the only possible exception is inexact. The host's fused
//! multiply-add is not used, as it may be its C library's.

use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Sub};

use bytemuck::{Pod, cast};
use wide::{CmpEq, CmpLe, CmpLt, f32x4, f64x2};

use crate::float::{DOUBLE, Format, SINGLE};
use crate::vector::Element;

pub trait Float: Element + PartialOrd + Default {
    type Host: Lane<Float = Self>;
    const FORMAT: Format;

    fn bits(self) -> u64;
    fn with_bits(bits: u64) -> Self;
    fn is_normal_or_zero(self) -> bool;
}

/// A bit for each element of a lane, from the lowest.
pub type Elements = i32;

/// 128 bits of floats in the host's vector unit. A condition is a lane too, with all bits set in
/// the elements for which it holds.
pub trait Lane:
    Pod
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
    + CmpEq<Output = Self>
    + CmpLt<Output = Self>
    + CmpLe<Output = Self>
{
    type Float: Float;
    const ALL: Elements = (1 << Self::Float::COUNT) - 1;
    const FRACTION_BITS: u32 = Self::Float::FORMAT.precision - 1;
    const SIGN: u64 = 1 << (8 * size_of::<Self::Float>() - 1);

    fn splat(value: Self::Float) -> Self;
    fn root(self) -> Self;
    /// Those for which this condition holds.
    fn elements(self) -> Elements;
    /// `a * b + c` rounded once, and for which elements that is sure.
    fn fused(a: Self, b: Self, c: Self) -> (Self, Elements);

    #[inline(always)]
    fn with_bits(bits: u64) -> Self {
        Self::splat(Self::Float::with_bits(bits))
    }

    #[inline(always)]
    fn negated(self, which: Elements) -> Self {
        let sign =
            |index| Self::Float::with_bits(if which >> index & 1 == 1 { Self::SIGN } else { 0 });
        self ^ cast(crate::vector::lane(sign))
    }

    #[inline(always)]
    fn magnitude(self) -> Self {
        self & Self::with_bits(!Self::SIGN)
    }

    #[inline(always)]
    fn zero(self) -> Self {
        self.cmp_eq(Self::zeroed())
    }

    /// Neither denormal nor a NaN.
    #[inline(always)]
    fn ordinary(self) -> Self {
        Self::with_bits(1 << Self::FRACTION_BITS).cmp_le(self.magnitude()) | self.zero()
    }

    /// Whether a result is finite, and has not underflowed unless it is a `true_zero`.
    #[inline(always)]
    fn in_range(self, true_zero: Self) -> Self {
        let (least, infinity) = (1 << Self::FRACTION_BITS, Self::SIGN - (1 << Self::FRACTION_BITS));
        self.magnitude().cmp_lt(Self::with_bits(infinity))
            & (Self::with_bits(least).cmp_lt(self.magnitude()) | true_zero)
    }

    /// Whether this sum of the two was not rounded. Subtracting the larger term is always exact.
    #[inline(always)]
    fn exact_sum(self, a: Self, b: Self) -> Self {
        (self - a).cmp_eq(b) & (self - b).cmp_eq(a)
    }

    /// Whether it has at most half as many bits as it could, so that a product of two is exact.
    #[inline(always)]
    fn short(self) -> Self {
        self.cmp_eq(self & Self::with_bits(!0 << (Self::FRACTION_BITS / 2 + 1)))
    }
}

macro_rules! float {
    ($name:ident, $lane:ident, $format:expr, $fused:expr) => {
        impl Float for $name {
            type Host = $lane;
            const FORMAT: Format = $format;

            #[inline(always)]
            fn bits(self) -> u64 {
                self.to_bits().into()
            }

            #[inline(always)]
            fn with_bits(bits: u64) -> $name {
                $name::from_bits(bits as _)
            }

            #[inline(always)]
            fn is_normal_or_zero(self) -> bool {
                self.is_normal() || self == 0.0
            }
        }

        impl Lane for $lane {
            type Float = $name;

            #[inline(always)]
            fn splat(value: $name) -> $lane {
                value.into()
            }

            #[inline(always)]
            fn root(self) -> $lane {
                self.sqrt()
            }

            #[inline(always)]
            fn elements(self) -> Elements {
                self.move_mask()
            }

            #[inline(always)]
            fn fused(a: $lane, b: $lane, c: $lane) -> ($lane, Elements) {
                $fused(a, b, c)
            }
        }
    };
}
float!(f32, f32x4, SINGLE, fused_single);
float!(f64, f64x2, DOUBLE, fused_double);

/// Where the lowest `count` bits of a double are not `pattern`.
#[inline(always)]
fn ends_otherwise(x: f64x2, count: u32, pattern: u64) -> Elements {
    let end = x & f64x2::with_bits((1 << count) - 1) | f64x2::ONE;
    end.cmp_eq(f64x2::with_bits(pattern) | f64x2::ONE).elements() ^ f64x2::ALL
}

/// In double precision the product is exact. Rounding the sum twice goes wrong only if the first
/// rounding lands halfway between two singles.
#[inline(always)]
fn fused_single(a: f32x4, b: f32x4, c: f32x4) -> (f32x4, Elements) {
    let (mut rounded, mut sure) = ([0.0; 4], 0);
    for first in [0, 2] {
        let widened =
            |x: f32x4| f64x2::new([x.to_array()[first].into(), x.to_array()[first + 1].into()]);
        let (product, addend) = (widened(a) * widened(b), widened(c));
        let sum = product + addend;
        let is_not_tiny = f64x2::from(2e-38).cmp_lt(sum.magnitude()) | sum.zero();
        let is_rounded_once =
            ends_otherwise(sum, 29, 1 << 28) | sum.exact_sum(product, addend).elements();
        sure |= (is_rounded_once & is_not_tiny.elements()) << first;
        [rounded[first], rounded[first + 1]] = sum.to_array().map(|x| x as f32);
    }
    let result = f32x4::new(rounded);
    let is_finite = result.magnitude().cmp_le(f32x4::from(f32::MAX));
    (result, sure & (a.ordinary() & b.ordinary() & c.ordinary() & is_finite).elements())
}

/// Dekker's product and Knuth's sum give the true value as `sum` plus two small errors. Adding
/// those first goes wrong only if their sum is rounded to a number of very few bits, which can then
/// put the total halfway between two doubles.
#[inline(always)]
fn fused_double(a: f64x2, b: f64x2, c: f64x2) -> (f64x2, Elements) {
    let split = |x: f64x2| {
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
    let result = sum - (f64x2::ZERO - error);
    // No step underflows above these bounds, and one that overflows leaves no finite result.
    let above = |bound: f64, x: f64x2| f64x2::from(bound).cmp_lt(x.magnitude()) | x.zero();
    let is_in_range = above(1e-135, a)
        & above(1e-135, b)
        & above(1e-270, c)
        & result.magnitude().cmp_le(f64x2::from(f64::MAX));
    let is_rounded_once =
        ends_otherwise(error, 32, 0) | error.exact_sum(sum_error, product_error).elements();
    (result, is_in_range.elements() & is_rounded_once)
}
