//! Elementary functions, to about 100 bits.

use super::wide::{ONE, Wide, constant};

pub const PI: Wide = constant(1, 0xc90fdaa2_2168c234_c4c6628b_80dc1cd1);
pub const LN_2: Wide = constant(-1, 0xb17217f7_d1cf79ab_c9e3b398_03f2f6af);
/// The x87 reduces angles with a pi of only 66 bits.
const X87_HALF_PI: Wide = constant(0, 0xc90fdaa2_2168c234_c0000000_00000000);

impl Wide {
    /// The sum of `first` and of the terms that `next` makes from their index, until they vanish.
    fn series(first: Wide, mut next: impl FnMut(i64) -> Wide) -> Wide {
        let mut sum = first;
        for term in (1..400).map(&mut next) {
            // Even the first term that vanishes decides which way the sum is rounded.
            sum = sum + term;
            if term.is_zero() || term.exponent < sum.exponent - 100 {
                break;
            }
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
        Wide::integer(power.into()) + (self.scaled(-power) - ONE).log2_1p()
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
        let taylor = |mut term: Wide, degree: i64| {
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
