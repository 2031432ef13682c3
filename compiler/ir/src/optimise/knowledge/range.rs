//! A set of integers, described by signed bounds and by known bits.
//!
//! An `I32` is taken sign-extended, bits included. The empty set arises only in code that cannot
//! run, where any answer is right, so it needs no form of its own.

use crate::{Cond, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub min: i64,
    pub max: i64,
    pub zeros: i64,
    pub ones: i64,
}

impl Range {
    pub const TRUTH: Range = Range { min: 0, max: 1, zeros: !1, ones: 0 };

    pub fn full(ty: Type) -> Range {
        Range { min: ty.min(), max: ty.max(), zeros: 0, ones: 0 }
    }

    pub fn exactly(number: i64) -> Range {
        Range { min: number, max: number, zeros: !number, ones: number }
    }

    pub fn between(min: i64, max: i64) -> Range {
        Range { min, max, zeros: 0, ones: 0 }.tightened()
    }

    pub fn of_bits(ty: Type, zeros: i64, ones: i64) -> Range {
        Range::full(ty).with_bits(ty.wrap(zeros), ty.wrap(ones))
    }

    pub fn with_bits(self, zeros: i64, ones: i64) -> Range {
        Range { zeros: self.zeros | zeros, ones: self.ones | ones, ..self }.tightened()
    }

    /// Lets the bounds and the bits sharpen each other.
    fn tightened(mut self) -> Range {
        if self.zeros | self.ones < 0 {
            (self.min, self.max) = (self.min.max(self.ones), self.max.min(!self.zeros));
        }
        let varying = u64::MAX.checked_shr((self.min ^ self.max).leading_zeros()).unwrap_or(0);
        self.zeros |= !self.min & !varying as i64;
        self.ones |= self.min & !varying as i64;
        let is_empty = self.min > self.max || self.zeros & self.ones != 0;
        if is_empty { Range::exactly(self.min as i32 as i64) } else { self }
    }

    pub fn constant(self) -> Option<i64> {
        (self.min == self.max).then_some(self.min)
    }

    pub fn is_truth(self) -> bool {
        self.is_within(0, 1)
    }

    pub fn is_within(self, min: i64, max: i64) -> bool {
        min <= self.min && self.max <= max
    }

    /// Whether the value is other than zero, if that is known.
    pub fn truth(self) -> Option<bool> {
        if self.min > 0 || self.max < 0 || self.ones != 0 {
            return Some(true);
        }
        self.constant().map(|_| false)
    }

    pub fn may_be(self, number: i64) -> bool {
        self.contains(Range::exactly(number))
    }

    pub fn contains(self, other: Range) -> bool {
        self.union(other) == self
    }

    pub fn union(self, other: Range) -> Range {
        let (min, max) = (self.min.min(other.min), self.max.max(other.max));
        Range { min, max, zeros: self.zeros & other.zeros, ones: self.ones & other.ones }
    }

    pub fn intersection(self, other: Range) -> Range {
        let (min, max) = (self.min.max(other.min), self.max.min(other.max));
        Range { min, max, ..self }.with_bits(other.zeros, other.ones)
    }

    /// The union with `other`, its bounds moved on to the next of a few stops, so that the range of
    /// a loop's variable settles in a few rounds.
    pub fn widened(self, other: Range, ty: Type) -> Range {
        let both = self.union(other);
        let below = [1, 0, ty.min() + 1].into_iter().find(|&stop| stop <= both.min);
        let min = if both.min < self.min { below.unwrap_or(ty.min()) } else { self.min };
        let max = if both.max > self.max { both.max.max(ty.max() - 1) } else { self.max };
        // Only the lowest bit, a tag or a parity, tends to survive a loop.
        let kept = if (both.zeros, both.ones) == (self.zeros, self.ones) { 7 } else { 1 };
        Range::between(min, max).with_bits(both.zeros & kept, both.ones & kept)
    }

    /// The bounds as unsigned numbers. Sign extension keeps the unsigned order of `I32`s.
    fn unsigned(self) -> (u64, u64) {
        if self.min ^ self.max < 0 { (0, u64::MAX) } else { (self.min as u64, self.max as u64) }
    }

    /// Whether some member stands in this relation to some member of `other`.
    pub fn may_hold(self, cond: Cond, other: Range) -> bool {
        match cond {
            Cond::Eq => {
                let bits_agree = self.zeros & other.ones | self.ones & other.zeros == 0;
                bits_agree && self.min <= other.max && other.min <= self.max
            }
            Cond::Ne => self.constant().is_none() || self.constant() != other.constant(),
            Cond::Lt => self.min < other.max,
            Cond::Le => self.min <= other.max,
            Cond::ULt => self.unsigned().0 < other.unsigned().1,
            Cond::ULe => self.unsigned().0 <= other.unsigned().1,
            _ => other.may_hold(cond.swapped(), self),
        }
    }

    /// The members that stand in this relation to some member of `other`.
    pub fn satisfying(self, cond: Cond, other: Range) -> Range {
        let strict = i64::from(matches!(cond, Cond::Lt | Cond::Gt | Cond::ULt | Cond::UGt));
        let (min, max) = match cond {
            Cond::Eq => return self.intersection(other),
            Cond::Ne => return other.constant().map_or(self, |number| self.without(number)),
            Cond::Lt | Cond::Le => (self.min, other.max.saturating_sub(strict)),
            Cond::ULt | Cond::ULe if other.min >= 0 => (0, other.max - strict),
            Cond::Gt | Cond::Ge => (other.min.saturating_add(strict), self.max),
            Cond::UGt | Cond::UGe if self.min >= 0 && other.min >= 0 => {
                (other.min.saturating_add(strict), self.max)
            }
            _ => return self,
        };
        Range { min: min.max(self.min), max: max.min(self.max), ..self }.tightened()
    }

    fn without(self, number: i64) -> Range {
        let unknown = !(self.zeros | self.ones);
        if unknown.count_ones() == 1 && self.may_be(number) {
            return Range::exactly(number ^ unknown);
        }
        let min = self.min.saturating_add((self.min == number).into());
        let max = self.max.saturating_sub((self.max == number).into());
        Range { min, max, ..self }.tightened()
    }
}
