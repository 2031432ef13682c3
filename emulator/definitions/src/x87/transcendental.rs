//! Exponentials, logarithms and trigonometry. Real CPUs come within a unit of the last place, each
//! in its own way; these are computed to about 100 bits, then rounded as the control word says.

use super::stack::{C2, Fpu, ST0, ST1};
use crate::definition::Outcome;
use crate::float::Value::{self, Finite, Infinite};
use crate::float::elementary::{LN_2, PI};
use crate::float::wide::{ONE, Wide};
use crate::float::{EXTENDED, Environment, INEXACT, UNDERFLOW};

const LEAST_EXPONENT: i32 = -16382;

/// Rounds a result that counts as inexact, even if it happens to fit.
fn approximately(environment: &mut Environment, number: Wide) -> Value {
    let result = environment.round(Finite(number), EXTENDED);
    if !number.is_zero() {
        environment.raised |= INEXACT;
    }
    if matches!(result, Finite(rounded) if !rounded.is_zero() && rounded.exponent < LEAST_EXPONENT)
    {
        environment.raised |= UNDERFLOW;
    }
    result
}

pub fn exponential(fpu: &mut Fpu) -> Outcome {
    let (x, environment) = (fpu.register(ST0), &mut fpu.environment);
    let result = match x {
        Finite(x) if x == -ONE => approximately(environment, x.scaled(-1)),
        Finite(x) if ONE.exceeds(x) => approximately(environment, (x * LN_2).exp_m1()),
        // Right for 1, and undefined beyond.
        Finite(x) => approximately(environment, x),
        Infinite { negative: true } => Finite(-ONE),
        _ => environment.quieted(x),
    };
    fpu.set_conditions(C2, 0);
    fpu.finish(ST0, result)
}

/// `function` gets the numbers in st1 and st0.
pub fn binary(fpu: &mut Fpu, function: fn(&mut Environment, Value, Value) -> Value) -> Outcome {
    let (y, x, environment) = (fpu.register(ST1), fpu.register(ST0), &mut fpu.environment);
    let result = match y.is_number() && x.is_number() {
        true => function(environment, y, x),
        false => environment.propagate(&[y, x]),
    };
    fpu.set_conditions(C2, 0);
    fpu.finish(ST1, result)
}

fn times(environment: &mut Environment, y: Value, logarithm: Value) -> Value {
    match environment.multiply(y, logarithm) {
        Finite(product) => approximately(environment, product),
        other => other,
    }
}

pub fn y_log2_x(environment: &mut Environment, y: Value, x: Value) -> Value {
    match (y, x) {
        (Finite(_), _) if x.is_zero() && !y.is_zero() => environment.zero_divide(!y.is_negative()),
        _ if x.is_zero() => times(environment, y, Infinite { negative: true }),
        _ if x.is_negative() => environment.invalid(),
        (_, Finite(ONE)) => times(environment, y, Value::zero(false)),
        (_, Finite(x)) => times(environment, y, Finite(x.log2())),
        _ => times(environment, y, x),
    }
}

pub fn y_log2_1_plus_x(environment: &mut Environment, y: Value, x: Value) -> Value {
    match x {
        Finite(x) if x.exponent < -1 => times(environment, y, Finite(x.log2_1p())),
        Finite(x) => y_log2_x(environment, y, Finite(x + ONE)),
        _ => y_log2_x(environment, y, x),
    }
}

/// Of the point (x, y).
pub fn angle(environment: &mut Environment, y: Value, x: Value) -> Value {
    let acute = match (y, x) {
        (Infinite { .. }, Infinite { .. }) => PI.scaled(-2),
        (Infinite { .. }, _) => PI.scaled(-1),
        (Finite(y), Finite(x)) if y.exceeds(x) => PI.scaled(-1) - (x / y).abs().atan(),
        (Finite(y), Finite(x)) if !y.is_zero() => (y / x).abs().atan(),
        _ => Wide::integer(0),
    };
    let angle = if x.is_negative() { PI - acute } else { acute };
    approximately(environment, Wide { negative: y.is_negative(), ..angle })
}

/// `results` gets the sine and the cosine. Its first replaces the angle, and a second is pushed.
pub fn circular<const N: usize>(fpu: &mut Fpu, results: fn(Wide, Wide) -> [Wide; N]) -> Outcome {
    let x = fpu.register(ST0);
    if N == 2 {
        fpu.reserve();
    }
    fpu.set_conditions(C2, 0);
    let results = match x {
        _ if fpu.has_stack_fault() => [x; N],
        Finite(x) if x.exponent >= 63 => {
            // Too large to reduce.
            fpu.set_conditions(0, C2);
            return fpu.finish(ST0, Finite(x));
        }
        Finite(x) if x.is_zero() => results(x, ONE).map(Finite),
        Finite(x) => {
            let (sin, cos) = x.sin_cos();
            results(sin, cos).map(|result| approximately(&mut fpu.environment, result))
        }
        Infinite { .. } => [fpu.environment.invalid(); N],
        _ => [fpu.environment.propagate(&[x]); N],
    };
    if fpu.settle() {
        fpu.set_result(ST0, results[0]);
        results[1..].iter().for_each(|&result| fpu.push(result));
    }
    Ok(())
}
