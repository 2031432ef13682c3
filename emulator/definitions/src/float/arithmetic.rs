//! The operations, with their special cases. Their results are still to be rounded.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use super::Value::{self, Finite, Infinite};
use super::{Environment, INEXACT, Rounding};

impl Environment {
    #[inline(always)]
    pub fn add(&mut self, a: Value, b: Value) -> Value {
        let signs_differ = a.is_negative() != b.is_negative();
        match (a, b) {
            (Finite(a), Finite(b)) => match a + b {
                sum if sum.is_zero() && signs_differ => {
                    Value::zero(self.rounding == Rounding::Down)
                }
                sum => Finite(sum),
            },
            (Infinite { .. }, Infinite { .. }) if signs_differ => self.invalid(),
            (Infinite { .. }, Finite(_) | Infinite { .. }) => a,
            (Finite(_), Infinite { .. }) => b,
            _ => self.propagate(&[a, b]),
        }
    }

    #[inline(always)]
    pub fn subtract(&mut self, a: Value, b: Value) -> Value {
        self.add(a, b.negated_if(true))
    }

    #[inline(always)]
    pub fn multiply(&mut self, a: Value, b: Value) -> Value {
        match (a, b) {
            (Finite(a), Finite(b)) => Finite(a * b),
            _ if !a.is_number() || !b.is_number() => self.propagate(&[a, b]),
            _ if a.is_zero() || b.is_zero() => self.invalid(),
            _ => Infinite { negative: a.is_negative() != b.is_negative() },
        }
    }

    #[inline(always)]
    pub fn divide(&mut self, a: Value, b: Value) -> Value {
        let negative = a.is_negative() != b.is_negative();
        match (a, b) {
            (Finite(a), Finite(b)) if !b.is_zero() => Finite(a.short_quotient(b)),
            (Finite(_), Finite(_)) if !a.is_zero() => self.zero_divide(negative),
            (Finite(_), Finite(_)) | (Infinite { .. }, Infinite { .. }) => self.invalid(),
            (Infinite { .. }, Finite(_)) => Infinite { negative },
            (Finite(_), Infinite { .. }) => Value::zero(negative),
            _ => self.propagate(&[a, b]),
        }
    }

    pub fn multiply_add(&mut self, a: Value, b: Value, c: Value) -> Value {
        if ![a, b, c].into_iter().all(Value::is_number) {
            return self.propagate(&[a, b, c]);
        }
        let product = self.multiply(a, b);
        self.add(product, c)
    }

    pub fn square_root(&mut self, value: Value) -> Value {
        match value {
            _ if !value.is_number() => self.propagate(&[value]),
            _ if value.is_zero() => value,
            _ if value.is_negative() => self.invalid(),
            Finite(number) => Finite(number.square_root()),
            _ => value,
        }
    }

    /// `None` if they are unordered, which is invalid unless the comparison `is_quiet`.
    #[inline(always)]
    pub fn compare(&mut self, a: Value, b: Value, is_quiet: bool) -> Option<Ordering> {
        let magnitude = |value| match value {
            Finite(number) => (number.exponent, number.significand),
            _ => (i32::MAX, 0),
        };
        if !a.is_number() || !b.is_number() {
            _ = if is_quiet { self.propagate(&[a, b]) } else { self.invalid() };
            return None;
        }
        Some(match (a.is_negative(), b.is_negative()) {
            (false, false) => magnitude(a).cmp(&magnitude(b)),
            (true, true) => magnitude(b).cmp(&magnitude(a)),
            _ if a.is_zero() && b.is_zero() => Ordering::Equal,
            (a, b) => b.cmp(&a),
        })
    }

    pub fn round_to_integral(&mut self, value: Value) -> Value {
        match value {
            Finite(number) => {
                self.note(number.rounded((number.exponent + 1).min(64), self.rounding))
            }
            _ => self.quieted(value),
        }
    }

    /// `None` if the conversion is invalid.
    pub fn convert_to_integer(&mut self, value: Value, range: RangeInclusive<i64>) -> Option<i64> {
        self.ignore_denormals();
        let integer = match self.round_to_integral(value) {
            Finite(number) => i64::try_from(number.whole_part()).ok(),
            _ => None,
        };
        integer.filter(|integer| range.contains(integer)).or_else(|| {
            (self.raised, self.rounded_up) = (self.raised & !INEXACT, false);
            self.invalid();
            None
        })
    }
}
