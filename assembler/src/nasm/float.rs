//! Floating-point literals, rounded exactly to any of the formats.

use std::cmp::Ordering;

use nom::bytes::complete::take_while;
use nom::character::complete::{char, i128 as exponent, one_of};
use nom::combinator::{all_consuming, opt};
use nom::sequence::preceded;
use nom::{IResult, Parser};
use num_bigint::BigUint;

use super::literal::radix_of;

/// More than the widest format can tell apart.
const MAX_DIGITS: usize = 12_000;
/// Past this, every format gives zero or overflows.
const MAX_EXPONENT: i64 = 70_000;

/// The bits of the exponent and of the fraction.
#[derive(Clone, Copy, PartialEq)]
pub struct FloatFormat(u32, u32);

impl FloatFormat {
    pub const BFLOAT16: FloatFormat = FloatFormat(8, 7);
    const X87: FloatFormat = FloatFormat(15, 63);

    pub fn of_size(bytes: u8) -> Option<FloatFormat> {
        Some(match bytes {
            1 => FloatFormat(4, 3),
            2 => FloatFormat(5, 10),
            4 => FloatFormat(8, 23),
            8 => FloatFormat(11, 52),
            10 => FloatFormat::X87,
            16 => FloatFormat(15, 112),
            _ => return None,
        })
    }

    pub fn size(self) -> usize {
        (1 + self.0 + self.1).div_ceil(8) as usize
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Rounding {
    #[default]
    Near,
    Up,
    Down,
    Zero,
}

const ROUNDINGS: [(Rounding, &str); 4] = [
    (Rounding::Near, "near"),
    (Rounding::Up, "up"),
    (Rounding::Down, "down"),
    (Rounding::Zero, "zero"),
];

/// What the `float` directive sets.
#[derive(Clone, Copy, Default)]
pub struct FloatMode {
    rounding: Rounding,
    drops_denormals: bool,
}

impl FloatMode {
    pub fn with(self, word: &str) -> Option<FloatMode> {
        Some(match word {
            "default" => FloatMode::default(),
            "daz" | "nodaz" => FloatMode { drops_denormals: word == "daz", ..self },
            _ => FloatMode { rounding: ROUNDINGS.iter().find(|it| it.1 == word)?.0, ..self },
        })
    }

    pub fn words(self) -> [&'static str; 2] {
        [if self.drops_denormals { "daz" } else { "nodaz" }, ROUNDINGS[self.rounding as usize].1]
    }
}

#[derive(Clone, Debug)]
pub enum Float {
    /// `digits * base ^ exponent`
    Finite {
        digits: BigUint,
        base: u32,
        exponent: i64,
    },
    Infinity,
    QuietNan,
    SignallingNan,
}

impl Float {
    /// `name` is what stands between the underscores of `__Infinity__`, in lower case.
    pub fn named(name: &str) -> Option<Float> {
        match name {
            "infinity" => Some(Float::Infinity),
            "nan" | "qnan" => Some(Float::QuietNan),
            "snan" => Some(Float::SignallingNan),
            _ => None,
        }
    }

    /// float = [radix] digit* ["." digit*] [("e" | "p") integer]
    pub fn parse(text: &str) -> Option<Float> {
        let text = text.replace('_', "");
        let (radix, text) = match text.as_bytes() {
            [b'$', ..] => (16, &text[1..]),
            [b'0', letter, ..] => radix_of(*letter).map_or((10, &*text), |it| (it, &text[2..])),
            _ => (10, &*text),
        };
        let digits = || take_while(move |c: char| c.is_digit(radix));
        let power = preceded(one_of(if radix == 10 { "eE" } else { "pP" }), exponent);
        let parsed: IResult<_, _, ()> =
            all_consuming((digits(), opt(preceded(char('.'), digits())), opt(power))).parse(text);
        let (_, (whole, fraction, power)) = parsed.ok()?;
        if (fraction, power) == (None, None) || text.len() > MAX_DIGITS {
            return None;
        }
        let fraction = fraction.unwrap_or_default();
        let digits = BigUint::parse_bytes(format!("{whole}{fraction}").as_bytes(), radix)?;
        let (base, per_digit) = if radix == 10 { (10, 1) } else { (2, radix.ilog2()) };
        let exponent = power.unwrap_or(0).clamp(i32::MIN.into(), i32::MAX.into()) as i64
            - fraction.len() as i64 * i64::from(per_digit);
        Some(Float::Finite { digits, base, exponent: exponent.clamp(-MAX_EXPONENT, MAX_EXPONENT) })
    }

    /// The little-endian bytes, and whether the number is so large that they are infinity.
    pub fn encode(
        &self,
        is_negative: bool,
        format: FloatFormat,
        mode: FloatMode,
    ) -> (Vec<u8>, bool) {
        let FloatFormat(exponent_bits, fraction_bits) = format;
        let infinity = ((1u128 << exponent_bits) - 1) << fraction_bits;
        let mut bits = match self {
            Float::Infinity => infinity,
            Float::QuietNan => infinity | 1 << (fraction_bits - 1),
            Float::SignallingNan => infinity | 1,
            Float::Finite { digits, base, exponent } => {
                let power = BigUint::from(*base).pow(exponent.unsigned_abs() as u32);
                let ratio = match exponent {
                    0.. => (digits * power, BigUint::from(1u8)),
                    _ => (digits.clone(), power),
                };
                // NASM reads decimal digits as a fraction. Unless that is exact in binary, it falls
                // just short of a tie.
                let is_short = || {
                    *base == 10
                        && (digits % BigUint::from(5u8).pow(digits.to_string().len() as u32)).bits()
                            > 0
                };
                let rounds_up = |rest: Ordering, is_odd: bool| match mode.rounding {
                    Rounding::Near => rest.is_gt() || (rest.is_eq() && is_odd && !is_short()),
                    Rounding::Up => !is_negative,
                    Rounding::Down => is_negative,
                    Rounding::Zero => false,
                };
                let bits =
                    round(ratio, format, rounds_up).map_or(infinity, |bits| bits.min(infinity));
                if mode.drops_denormals && bits >> fraction_bits == 0 { 0 } else { bits }
            }
        };
        let overflows = bits == infinity && matches!(self, Float::Finite { .. });
        if format == FloatFormat::X87 {
            // The x87 format stores the leading one.
            let (exponent, fraction) = (bits >> 63, bits & ((1 << 63) - 1));
            bits = exponent << 64 | u128::from(exponent != 0) << 63 | fraction;
        }
        bits |= u128::from(is_negative) << (format.size() * 8 - 1);
        (bits.to_le_bytes()[..format.size()].to_vec(), overflows)
    }
}

/// The exponent and fraction fields of `top / bottom`. If it is not exact, `rounds_up` is told how
/// the rest compares with a half, and whether the last bit is set.
fn round(
    (top, bottom): (BigUint, BigUint),
    FloatFormat(exponent_bits, fraction_bits): FloatFormat,
    rounds_up: impl Fn(Ordering, bool) -> bool,
) -> Option<u128> {
    if top.bits() == 0 {
        return Some(0);
    }
    let over_power = |power: i64| match power {
        0.. => (top.clone(), &bottom << power),
        _ => (&top << -power, bottom.clone()),
    };
    let estimate = top.bits() as i64 - bottom.bits() as i64;
    let (scaled_top, scaled_bottom) = over_power(estimate);
    let bias = (1i64 << (exponent_bits - 1)) - 1;
    let exponent = (estimate - i64::from(scaled_top < scaled_bottom)).max(1 - bias);
    if exponent > bias {
        return None;
    }
    let (top, bottom) = over_power(exponent - i64::from(fraction_bits));
    let (significand, twice_rest) = (u128::try_from(&top / &bottom).ok()?, (top % &bottom) * 2u8);
    let rounds_up =
        twice_rest.bits() > 0 && rounds_up(twice_rest.cmp(&bottom), significand % 2 == 1);
    // The leading one, and any carry out of the fraction, add to the exponent field.
    Some((((exponent + bias - 1) as u128) << fraction_bits) + significand + u128::from(rounds_up))
}

/// The ten bytes of `dt 1234p`, and whether it has more digits than they hold.
pub fn packed_decimal(text: &str, is_negative: bool) -> Option<(Vec<u8>, bool)> {
    const MOST_DIGITS: usize = 18;
    let digits = text.strip_suffix('p').or_else(|| text.strip_prefix("0p"))?.replace('_', "");
    let kept = digits
        .bytes()
        .all(|digit| digit.is_ascii_digit())
        .then(|| &digits[digits.len().saturating_sub(MOST_DIGITS)..])?;
    let bits = u128::from_str_radix(kept, 16).ok()? | u128::from(is_negative) << 79;
    Some((bits.to_le_bytes()[..10].to_vec(), digits.len() > MOST_DIGITS))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn double(text: &str) -> (Vec<u8>, bool) {
        Float::parse(text).unwrap().encode(
            false,
            FloatFormat::of_size(8).unwrap(),
            FloatMode::default(),
        )
    }

    #[test]
    fn rounding_agrees_with_the_standard_library() {
        let edges = ["0.0", "0.1", "4.9e-324", "2.4e-324", "2.2250738585072011e-308", "1e23"];
        for text in edges.into_iter().chain(["9007199254740993.", "1.7976931348623157e308"]) {
            let expected = text.parse::<f64>().unwrap().to_le_bytes();
            assert_eq!(double(text), (expected.to_vec(), false), "{text}");
        }
        assert_eq!(double("1.8e308"), (f64::INFINITY.to_le_bytes().to_vec(), true));
    }
}
