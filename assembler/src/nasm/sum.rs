//! The arithmetic of expressions.
//!
//! A value is a number plus multiples of registers and of section addresses, so that one evaluator
//! serves `end - start`, `table + 8` and `rbx + rcx * 4`. Only `+`, `-` and `*` accept such terms.

use iced_x86::Register;
use smallvec::SmallVec;

use super::symbols::{Base, Place};
use super::syntax::Binary;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Term {
    Register(Register),
    Base(Base),
}

#[derive(Default)]
pub struct Sum {
    /// None rather than 0 where nothing was written, which matters to [`Hint::Summed`].
    pub number: Option<i64>,
    pub terms: SmallVec<[(Term, i64); 2]>,
    pub is_unknown: bool,
}

/// How the first register of an address was written. NASM picks the base register by it.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Hint {
    #[default]
    None,
    Plain(Register),
    Scaled(Register),
    /// Like terms were added up somewhere.
    Summed,
}

impl Sum {
    pub fn of(number: i64) -> Sum {
        Sum { number: Some(number), ..Sum::default() }
    }

    pub fn unknown() -> Sum {
        Sum { is_unknown: true, ..Sum::default() }
    }

    pub fn at(place: Place) -> Sum {
        let mut sum = Sum::of(place.offset);
        if place.base != Base::None {
            sum.terms.push((Term::Base(place.base), 1));
        }
        sum
    }

    pub fn times(mut self, factor: i64) -> Sum {
        self.number = self.number.map(|number| number.wrapping_mul(factor));
        self.terms.iter_mut().for_each(|term| term.1 = term.1.wrapping_mul(factor));
        self.terms.retain(|term| term.1 != 0);
        self
    }

    fn plus(mut self, other: Sum, hint: &mut Hint) -> Sum {
        let mut add = |a: i64, b: i64| {
            let total = Some(a.wrapping_add(b)).filter(|&total| total != 0);
            total.inspect(|_| *hint = Hint::Summed)
        };
        self.number = match (self.number, other.number) {
            (Some(a), Some(b)) => add(a, b),
            (a, b) => a.or(b),
        };
        for (term, times) in other.terms {
            match self.terms.iter_mut().find(|own| own.0 == term) {
                Some(own) => own.1 = add(own.1, times).unwrap_or(0),
                None => self.terms.push((term, times)),
            }
        }
        self.terms.retain(|term| term.1 != 0);
        self.is_unknown |= other.is_unknown;
        self
    }
}

pub fn binary(
    operator: Binary,
    left: Sum,
    right: Sum,
    hint: &mut Hint,
) -> Result<Sum, &'static str> {
    use Binary::*;
    let (a, b) = (left.number.unwrap_or(0), right.number.unwrap_or(0));
    match operator {
        Add => Ok(left.plus(right, hint)),
        Subtract => Ok(left.plus(right.times(-1), hint)),
        _ if left.is_unknown || right.is_unknown => Ok(Sum::unknown()),
        Multiply if left.terms.is_empty() || right.terms.is_empty() => {
            let (scaled, factor) = if left.terms.is_empty() { (right, a) } else { (left, b) };
            if let Hint::Plain(first) = *hint
                && scaled.terms.iter().any(|term| term.0 == Term::Register(first))
            {
                *hint = Hint::Scaled(first);
            }
            Ok(scaled.times(factor))
        }
        Equal | Unequal if left.terms != right.terms => Ok(Sum::of((operator == Unequal).into())),
        Equal | Unequal | Less | AtMost | Greater | AtLeast | Compare
            if left.terms == right.terms =>
        {
            arithmetic(operator, a, b).map(Sum::of)
        }
        _ if left.terms.is_empty() && right.terms.is_empty() => {
            arithmetic(operator, a, b).map(Sum::of)
        }
        _ => Err("this operator needs numbers, not addresses or registers"),
    }
}

pub fn arithmetic(operator: Binary, a: i64, b: i64) -> Result<i64, &'static str> {
    use Binary::*;
    Ok(match operator {
        Divide | SignedDivide | Remainder | SignedRemainder if b == 0 => {
            return Err("division by zero");
        }
        Either => (a != 0 || b != 0).into(),
        OnlyOne => ((a != 0) != (b != 0)).into(),
        Both => (a != 0 && b != 0).into(),
        Equal => (a == b).into(),
        Unequal => (a != b).into(),
        Less => (a < b).into(),
        AtMost => (a <= b).into(),
        Greater => (a > b).into(),
        AtLeast => (a >= b).into(),
        Compare => a.cmp(&b) as i64,
        Or => a | b,
        Xor => a ^ b,
        And => a & b,
        ShiftLeft => a.wrapping_shl(b as u32),
        ShiftRight => (a as u64).wrapping_shr(b as u32) as i64,
        SignedShiftRight => a.wrapping_shr(b as u32),
        Add => a.wrapping_add(b),
        Subtract => a.wrapping_sub(b),
        Multiply => a.wrapping_mul(b),
        Divide => (a as u64 / b as u64) as i64,
        SignedDivide => a.wrapping_div(b),
        Remainder => (a as u64 % b as u64) as i64,
        SignedRemainder => a.wrapping_rem(b),
    })
}
