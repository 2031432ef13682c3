//! The x87's transcendental and remainder instructions, which the engine computes with the host's
//! C library in double precision, and a few whose special cases it gets wrong.

use iced_x86::Mnemonic;

use super::wide::{LN_2, ONE, PI, Wide};
use crate::FloatRegisters;

const BIAS: i32 = 16383;
const C0: u16 = 1 << 8;
const C1: u16 = 1 << 9;
/// Set when an angle is too large to reduce.
const C2: u16 = 1 << 10;
const C3: u16 = 1 << 14;

#[derive(Clone, Copy)]
enum Value {
    Finite(Wide),
    Infinite { negative: bool },
    NotANumber([u8; 10]),
}

use Value::{Finite, Infinite, NotANumber};

/// The result of an invalid operation.
const INDEFINITE: Value = NotANumber([0, 0, 0, 0, 0, 0, 0, 0xc0, 0xff, 0xff]);

impl Value {
    fn decode(mut bytes: [u8; 10]) -> Value {
        let significand = u64::from_le_bytes(std::array::from_fn(|i| bytes[i]));
        let top = u16::from_le_bytes([bytes[8], bytes[9]]);
        let (negative, exponent) = (top >> 15 == 1, i32::from(top & 0x7fff));
        match exponent {
            0x7fff if significand << 1 == 0 => Infinite { negative },
            0x7fff => {
                bytes[7] |= 0x40;
                NotANumber(bytes)
            }
            _ => Finite(Wide::new(negative, exponent.max(1) - BIAS, u128::from(significand) << 64)),
        }
    }

    /// Rounds to nearest.
    fn encode(self) -> [u8; 10] {
        let (negative, magnitude) = match self {
            NotANumber(bytes) => return bytes,
            Infinite { negative } => (negative, u128::MAX),
            Finite(value) => {
                let exponent = value.exponent + BIAS;
                let kept = value.significand.unbounded_shr(63 + (1 - exponent).max(0) as u32);
                // A carry out of the significand raises the exponent.
                (value.negative, (((exponent.max(1) - 1) as u128) << 63) + kept.div_ceil(2))
            }
        };
        let magnitude = magnitude.min(0x7fff << 63);
        let (exponent, fraction) = (magnitude >> 63, magnitude & ((1 << 63) - 1));
        let bits =
            u128::from(negative) << 79 | exponent << 64 | u128::from(exponent > 0) << 63 | fraction;
        std::array::from_fn(|i| bits.to_le_bytes()[i])
    }

    fn is_negative(self) -> bool {
        matches!(self, Infinite { negative: true } | Finite(Wide { negative: true, .. }))
    }

    fn times(self, other: Value) -> Value {
        match (self, other) {
            (nan @ NotANumber(_), _) | (_, nan @ NotANumber(_)) => nan,
            (Finite(a), Finite(b)) => Finite(a * b),
            (Finite(factor), _) | (_, Finite(factor)) if factor.is_zero() => INDEFINITE,
            _ => Infinite { negative: self.is_negative() != other.is_negative() },
        }
    }
}

fn log2(x: Value) -> Value {
    match x {
        Finite(x) if x.is_zero() => Infinite { negative: true },
        _ if x.is_negative() => INDEFINITE,
        Finite(x) if x == ONE => Finite(Wide::integer(0)),
        Finite(x) => Finite(x.log2()),
        _ => x,
    }
}

fn atan2(y: Value, x: Value) -> Value {
    let acute = match (y, x) {
        (nan @ NotANumber(_), _) | (_, nan @ NotANumber(_)) => return nan,
        (Infinite { .. }, Infinite { .. }) => PI.scaled(-2),
        (Infinite { .. }, _) => PI.scaled(-1),
        (_, Infinite { .. }) => Wide::integer(0),
        (Finite(y), _) if y.is_zero() => Wide::integer(0),
        (Finite(y), Finite(x)) if y.exceeds(x) => PI.scaled(-1) - (x / y).abs().atan(),
        (Finite(y), Finite(x)) => (y / x).abs().atan(),
    };
    let angle = if x.is_negative() { PI - acute } else { acute };
    Finite(Wide { negative: y.is_negative(), ..angle })
}

fn scale(x: Value, power: Value) -> Value {
    const FAR_OUT_OF_RANGE: i128 = 1 << 20;
    match (x, power) {
        (nan @ NotANumber(_), _) | (_, nan @ NotANumber(_)) => nan,
        (_, Infinite { negative: true }) => x.times(Finite(Wide::integer(0))),
        (_, Infinite { negative: false }) => x.times(power),
        (Finite(x), Finite(power)) => {
            Finite(x.scaled(power.whole_part().clamp(-FAR_OUT_OF_RANGE, FAR_OUT_OF_RANGE) as i32))
        }
        (Infinite { .. }, _) => x,
    }
}

/// The exponent and the significand.
fn extract(x: Value) -> (Value, Value) {
    match x {
        Finite(value) if value.is_zero() => (Infinite { negative: true }, x),
        Finite(value) => {
            (Finite(Wide::integer(value.exponent)), Finite(value.scaled(-value.exponent)))
        }
        Infinite { .. } => (Infinite { negative: false }, x),
        NotANumber(_) => (x, x),
    }
}

/// The top of the stack as an integer of `size` bytes; the lowest one if it does not fit.
pub fn truncated(floats: &FloatRegisters, size: usize) -> [u8; 16] {
    let bound = 1_i128 << (8 * size - 1);
    match Value::decode(floats.st[0]) {
        Finite(value) if value.whole_part().abs() < bound => value.whole_part().to_le_bytes(),
        _ => (-bound).to_le_bytes(),
    }
}

impl FloatRegisters {
    fn top(&self) -> u16 {
        self.status >> 11 & 7
    }

    fn move_top(&mut self, by: u16) {
        self.status = self.status & !(7 << 11) | ((self.top() + by) % 8) << 11;
    }

    fn push(&mut self, value: Value) {
        self.move_top(7);
        self.tags &= !(3 << (2 * self.top()));
        self.st.rotate_right(1);
        self.st[0] = value.encode();
    }

    pub(super) fn pop(&mut self) {
        self.tags |= 3 << (2 * self.top());
        self.move_top(1);
        self.st.rotate_left(1);
    }

    /// Replaces the two operands with their result.
    fn combine(&mut self, result: Value) {
        self.pop();
        self.st[0] = result.encode();
    }
}

pub fn execute(mnemonic: Mnemonic, floats: &mut FloatRegisters) {
    let (x, y) = (Value::decode(floats.st[0]), Value::decode(floats.st[1]));
    floats.status &= !(C1 | C2);
    match (mnemonic, x) {
        (Mnemonic::F2xm1, Finite(x)) if !x.exceeds(ONE) => {
            floats.st[0] = Finite((x * LN_2).exp_m1()).encode()
        }
        (Mnemonic::F2xm1, Infinite { negative: true }) => floats.st[0] = Finite(-ONE).encode(),
        (Mnemonic::F2xm1, _) => {}
        (Mnemonic::Fyl2xp1, Finite(x)) if x.exponent < -1 => {
            floats.combine(y.times(Finite(x.log2_1p())))
        }
        (Mnemonic::Fyl2xp1, Finite(x)) => floats.combine(y.times(log2(Finite(x + ONE)))),
        (Mnemonic::Fyl2x | Mnemonic::Fyl2xp1, _) => floats.combine(y.times(log2(x))),
        (Mnemonic::Fscale, _) => floats.st[0] = scale(x, y).encode(),
        (Mnemonic::Fxtract, _) => {
            let (exponent, significand) = extract(x);
            floats.st[0] = exponent.encode();
            floats.push(significand);
        }
        (Mnemonic::Fpatan, _) => floats.combine(atan2(y, x)),
        (Mnemonic::Fprem | Mnemonic::Fprem1, _) => {
            remainder(x, y, mnemonic == Mnemonic::Fprem1, floats)
        }
        _ => trigonometry(mnemonic, x, floats),
    }
}

/// Always completes in one go, where the CPU may ask to be repeated.
fn remainder(x: Value, y: Value, nearest: bool, floats: &mut FloatRegisters) {
    let (rest, quotient) = match (x, y) {
        (nan @ NotANumber(_), _) | (_, nan @ NotANumber(_)) => (nan, 0),
        (Finite(_), Infinite { .. }) => (x, 0),
        (Finite(x), Finite(y)) if !y.is_zero() => {
            let (rest, quotient) = x.remainder(y, nearest);
            (Finite(rest), quotient)
        }
        _ => (INDEFINITE, 0),
    };
    floats.st[0] = rest.encode();
    floats.status &= !(C0 | C3);
    for (bit, flag) in [C1, C3, C0].into_iter().enumerate() {
        floats.status |= if quotient >> bit & 1 == 1 { flag } else { 0 };
    }
}

fn trigonometry(mnemonic: Mnemonic, x: Value, floats: &mut FloatRegisters) {
    let [sin, cos, tan, one] = match x {
        Finite(x) if x.exponent >= 63 => {
            floats.status |= C2;
            return;
        }
        Finite(x) => {
            let (sin, cos) = x.sin_cos();
            [sin, cos, sin / cos, ONE].map(Finite)
        }
        Infinite { .. } => [INDEFINITE; 4],
        NotANumber(_) => [x; 4],
    };
    let (result, pushed) = match mnemonic {
        Mnemonic::Fsin => (sin, None),
        Mnemonic::Fcos => (cos, None),
        Mnemonic::Fsincos => (sin, Some(cos)),
        _ => (tan, Some(one)),
    };
    floats.st[0] = result.encode();
    if let Some(value) = pushed {
        floats.push(value);
    }
}
