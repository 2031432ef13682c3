//! Arithmetic and comparisons whose results IEEE 754 or the manuals fix to the last bit.

use std::cmp::Ordering;

use super::stack::{C0, C1, C2, C3, Fpu, ST0, ST1};
use crate::definition::Outcome;
use crate::float::Value::{self, Finite, Infinite, NotANumber, Unsupported};
use crate::float::wide::Wide;
use crate::float::{DENORMAL, EXTENDED, Environment};
use crate::{Extended, flags};

/// `of_normals` is `operation` for the usual case, which is several times faster without [`Value`].
#[inline(always)]
pub fn binary(
    fpu: &mut Fpu,
    of_normals: impl Fn(Wide, Wide) -> Wide,
    operation: fn(&mut Environment, Value, Value) -> Value,
) -> Outcome {
    if fpu.precision() == EXTENDED
        && let Some(b) = fpu.normal_source()?
        && let Some(a) = fpu.normal(fpu.definition.to)
        && let (rounded, change) = of_normals(a, b).rounded(64, fpu.environment.rounding)
        && let Some(result) = Extended::of_normal(rounded)
    {
        fpu.environment.note((rounded, change));
        return fpu.finish(fpu.definition.to, result);
    }
    in_general(fpu, operation)
}

#[inline(never)]
fn in_general(fpu: &mut Fpu, operation: fn(&mut Environment, Value, Value) -> Value) -> Outcome {
    let (b, a) = (fpu.source()?, fpu.register(fpu.definition.to));
    let exact = operation(&mut fpu.environment, a, b);
    let result = fpu.environment.round(exact, fpu.precision());
    fpu.finish(fpu.definition.to, result)
}

pub fn square_root(fpu: &mut Fpu) -> Outcome {
    let square = fpu.register(ST0);
    let root = fpu.environment.square_root(square);
    let result = fpu.environment.round(root, fpu.precision());
    fpu.finish(ST0, result)
}

pub fn round_to_integral(fpu: &mut Fpu) -> Outcome {
    let value = fpu.register(ST0);
    let result = fpu.environment.round_to_integral(value);
    fpu.finish(ST0, result)
}

pub fn scale(fpu: &mut Fpu) -> Outcome {
    const FAR_OUT_OF_RANGE: i128 = 1 << 20;
    let (x, power) = (fpu.register(ST0), fpu.register(ST1));
    let environment = &mut fpu.environment;
    let exact = match (x, power) {
        (Finite(x), Finite(power)) => {
            Finite(x.scaled(power.whole_part().clamp(-FAR_OUT_OF_RANGE, FAR_OUT_OF_RANGE) as i32))
        }
        (Infinite { .. }, Finite(_)) => x,
        (_, Infinite { negative: true }) => environment.multiply(x, Value::zero(false)),
        _ => environment.multiply(x, power),
    };
    let result = environment.round(exact, EXTENDED);
    fpu.set_conditions(C2, 0);
    fpu.finish(ST0, result)
}

pub fn extract(fpu: &mut Fpu) -> Outcome {
    let x = fpu.register(ST0);
    let [exponent, significand] = match x {
        _ if x.is_zero() => [fpu.environment.zero_divide(true), x],
        Finite(x) => [Wide::integer(x.exponent.into()), x.scaled(-x.exponent)].map(Finite),
        Infinite { .. } => [Infinite { negative: false }, x],
        _ => [fpu.environment.propagate(&[x]); 2],
    };
    fpu.reserve();
    fpu.set_conditions(C2, 0);
    if fpu.settle() {
        fpu.set_result(ST0, exponent);
        fpu.push(significand);
    }
    Ok(())
}

/// If the exponents differ by 64 or more, it removes only 32 to 63 of that, and sets C2.
pub fn remainder(fpu: &mut Fpu, to_nearest: bool) -> Outcome {
    let (x, y) = (fpu.register(ST0), fpu.register(ST1));
    let (rest, conditions) = match (x, y) {
        _ if !x.is_number() || !y.is_number() => (fpu.environment.propagate(&[x, y]), None),
        (Finite(_), Infinite { .. }) => (x, Some(0)),
        (Finite(x), Finite(y)) if !y.is_zero() => match x.exponent - y.exponent {
            distance @ 64.. => {
                (Finite(x.remainder(y.scaled(distance / 32 * 32 - 32), false).0), Some(C2))
            }
            _ => {
                let (rest, quotient) = x.remainder(y, to_nearest);
                let bit =
                    |(place, flag): (u32, u16)| if quotient >> place & 1 == 1 { flag } else { 0 };
                (Finite(rest), Some([(0, C1), (1, C3), (2, C0)].into_iter().map(bit).sum()))
            }
        },
        _ => (fpu.environment.invalid(), None),
    };
    let result = fpu.environment.round(rest, EXTENDED);
    fpu.set_conditions(C2, 0);
    if fpu.settle() {
        fpu.set_result(ST0, result);
        if let Some(conditions) = conditions {
            fpu.set_conditions(C0 | C3, conditions);
        }
    }
    Ok(())
}

/// Pops, unless an exception is unmasked.
#[inline(always)]
fn order(fpu: &mut Fpu, b: Value, is_quiet: bool) -> Option<Ordering> {
    let a = fpu.register(ST0);
    let order = fpu.environment.compare(a, b, is_quiet);
    if fpu.settle() {
        fpu.pop();
    }
    order
}

fn compare_with(fpu: &mut Fpu, b: Value, is_quiet: bool) -> Outcome {
    // `sahf` turns the conditions into these flags.
    let conditions = (flags::of_order(order(fpu, b, is_quiet)) as u16) << 8;
    fpu.set_conditions(C0 | C2 | C3, conditions);
    Ok(())
}

pub fn compare(fpu: &mut Fpu, is_quiet: bool) -> Outcome {
    let b = fpu.source()?;
    compare_with(fpu, b, is_quiet)
}

pub fn compare_with_zero(fpu: &mut Fpu) -> Outcome {
    compare_with(fpu, Value::zero(false), false)
}

pub fn compare_into_flags(fpu: &mut Fpu, is_quiet: bool) -> Outcome {
    let (b, c1) = (fpu.source()?, fpu.cpu.x87.status & C1);
    let order = order(fpu, b, is_quiet);
    if !fpu.has_stack_fault() {
        fpu.set_conditions(C1, c1);
    }
    fpu.cpu.set_flags(flags::of_order(order));
    Ok(())
}

pub fn examine(fpu: &mut Fpu) -> Outcome {
    let bits = fpu.cpu.x87.registers[fpu.cpu.x87.physical(ST0)];
    let class = match fpu.environment.unpack_extended(bits) {
        _ if fpu.cpu.x87.is_empty(ST0) => C3 | C0,
        Unsupported => 0,
        NotANumber { .. } => C0,
        Infinite { .. } => C2 | C0,
        Finite(number) if number.is_zero() => C3,
        Finite(_) if fpu.environment.raised & DENORMAL != 0 => C3 | C2,
        Finite(_) => C2,
    };
    fpu.set_conditions(C0 | C1 | C2 | C3, class | ((bits.sign_exponent >> 15) * C1));
    Ok(())
}
