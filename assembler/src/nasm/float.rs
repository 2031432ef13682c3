//! Floating-point literals, rounded exactly to any of the six formats.

use nom::bytes::complete::take_while;
use nom::character::complete::{char, i32 as exponent, one_of};
use nom::combinator::{all_consuming, opt};
use nom::sequence::preceded;
use nom::{IResult, Parser};
use num_bigint::BigUint;

use super::literal::radix_of;

/// More than the widest format can tell apart.
const MAX_DIGITS: usize = 12_000;
/// Past this, every format gives zero or overflows.
const MAX_EXPONENT: i64 = 70_000;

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
        let exponent = i64::from(power.unwrap_or(0)) - fraction.len() as i64 * i64::from(per_digit);
        Some(Float::Finite { digits, base, exponent: exponent.clamp(-MAX_EXPONENT, MAX_EXPONENT) })
    }

    /// The little-endian bytes in the format of `size` bytes.
    pub fn encode(&self, is_negative: bool, size: u8) -> Result<Vec<u8>, String> {
        let (exponent_bits, fraction_bits) = match size {
            1 => (4, 3),
            2 => (5, 10),
            4 => (8, 23),
            8 => (11, 52),
            10 => (15, 63),
            16 => (15, 112),
            _ => return Err(format!("there is no floating-point format of {size} bytes")),
        };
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
                round(ratio, exponent_bits, fraction_bits)
                    .filter(|&bits| bits < infinity)
                    .ok_or(format!("this number is too large for a float of {size} bytes"))?
            }
        };
        if size == 10 {
            // The x87 format stores the leading one.
            let (exponent, fraction) = (bits >> 63, bits & ((1 << 63) - 1));
            bits = exponent << 64 | u128::from(exponent != 0) << 63 | fraction;
        }
        bits |= u128::from(is_negative) << (size * 8 - 1);
        Ok(bits.to_le_bytes()[..size as usize].to_vec())
    }
}

/// The exponent and fraction fields of the float nearest to `top / bottom`, ties going to even.
fn round(
    (top, bottom): (BigUint, BigUint),
    exponent_bits: u32,
    fraction_bits: u32,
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
    let rounds_up = twice_rest > bottom || (twice_rest == bottom && significand % 2 == 1);
    // The leading one, and any carry out of the fraction, add to the exponent field.
    Some((((exponent + bias - 1) as u128) << fraction_bits) + significand + u128::from(rounds_up))
}

/// The ten bytes of `dt 1234p`.
pub fn packed_decimal(text: &str, is_negative: bool) -> Option<Vec<u8>> {
    let digits =
        text.strip_suffix(['p', 'P']).or_else(|| text.strip_prefix("0p"))?.replace('_', "");
    let is_valid = digits.len() <= 18 && digits.bytes().all(|digit| digit.is_ascii_digit());
    let bits = u128::from_str_radix(&digits, 16).ok().filter(|_| is_valid)?;
    Some((bits | u128::from(is_negative) << 79).to_le_bytes()[..10].to_vec())
}

#[cfg(test)]
mod tests {
    use super::Float;

    #[test]
    fn rounding_agrees_with_the_standard_library() {
        let edges = ["0.0", "0.1", "4.9e-324", "2.4e-324", "2.2250738585072011e-308", "1e23"];
        for text in edges.into_iter().chain(["9007199254740993.", "1.7976931348623157e308"]) {
            let expected = text.parse::<f64>().unwrap().to_le_bytes();
            assert_eq!(Float::parse(text).unwrap().encode(false, 8).unwrap(), expected, "{text}");
        }
        assert!(Float::parse("1.8e308").unwrap().encode(false, 8).is_err());
    }
}
