//! Floating-point numbers with 128 bits of precision, and elementary functions on them, in integer
//! arithmetic. Rounded to the x87's 64 bits, the results are the same on every host.

use std::ops::{Add, Div, Mul, Neg, Sub};

/// `significand` times 2 to the power `exponent - 127`. The top bit is set, except in zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Wide {
    pub negative: bool,
    pub exponent: i32,
    pub significand: u128,
}

const fn constant(exponent: i32, significand: u128) -> Wide {
    Wide { negative: false, exponent, significand }
}

pub const ONE: Wide = constant(0, 1 << 127);
pub const PI: Wide = constant(1, 0xc90fdaa2_2168c234_c4c6628b_80dc1cd1);
pub const LN_2: Wide = constant(-1, 0xb17217f7_d1cf79ab_c9e3b398_03f2f6af);
/// The x87 reduces angles with a pi of only 66 bits.
pub const X87_HALF_PI: Wide = constant(0, 0xc90fdaa2_2168c234_c0000000_00000000);

impl Wide {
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

    pub fn integer(value: i32) -> Wide {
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

    /// The sum of `first` and of the terms that `next` makes from their index, until they vanish.
    fn series(first: Wide, mut next: impl FnMut(i32) -> Wide) -> Wide {
        let mut sum = first;
        for term in (1..400).map(&mut next) {
            if term.is_zero() || term.exponent < sum.exponent - 100 {
                break;
            }
            sum = sum + term;
        }
        sum
    }

    /// e to the power x, less 1; for small x.
    pub fn exp_m1(self) -> Wide {
        let mut term = self;
        Wide::series(self, |n| {
            term = term * self / Wide::integer(n + 1);
            term
        })
    }

    /// x + x r / 3 + x r² / 5 + ..., which is atanh for r = x² and atan for r = -x².
    fn odd_series(self, ratio: Wide) -> Wide {
        let mut power = self;
        Wide::series(self, |n| {
            power = power * ratio;
            power / Wide::integer(2 * n + 1)
        })
    }

    /// log2(1 + x), for small x.
    pub fn log2_1p(self) -> Wide {
        let z = self / (self + ONE.scaled(1));
        z.odd_series(z * z).scaled(1) / LN_2
    }

    pub fn log2(self) -> Wide {
        let power = self.exponent + i32::from(self.significand >= 3 << 126);
        Wide::integer(power) + (self.scaled(-power) - ONE).log2_1p()
    }

    /// For x from 0 to 1.
    pub fn atan(self) -> Wide {
        if self.exponent < -1 {
            return self.odd_series(-(self * self));
        }
        let z = (self - ONE) / (self + ONE);
        PI.scaled(-2) + z.odd_series(-(z * z))
    }

    /// The sine and the cosine.
    pub fn sin_cos(self) -> (Wide, Wide) {
        let (x, quadrant) = self.abs().remainder(X87_HALF_PI, true);
        let taylor = |mut term: Wide, degree: i32| {
            Wide::series(term, |n| {
                term = -(term * x * x) / Wide::integer((2 * n + degree - 1) * (2 * n + degree));
                term
            })
        };
        let (sin, cos) = (taylor(x, 1), taylor(ONE, 0));
        let (sin, cos) =
            [(sin, cos), (cos, -sin), (-sin, -cos), (-cos, sin)][quadrant as usize % 4];
        (if self.negative { -sin } else { sin }, cos)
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

    fn add(self, other: Wide) -> Wide {
        let (large, small) = if other.exceeds(self) { (other, self) } else { (self, other) };
        let distance = (large.exponent - small.exponent) as u32;
        let (a, b) = (large.significand >> 1, small.significand.unbounded_shr(distance + 1));
        let sum = if large.negative == small.negative { a + b } else { a - b };
        Wide::new(large.negative, large.exponent + 1, sum)
    }
}

impl Sub for Wide {
    type Output = Wide;

    fn sub(self, other: Wide) -> Wide {
        self + -other
    }
}

impl Mul for Wide {
    type Output = Wide;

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
