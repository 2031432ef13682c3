//! Arithmetic, comparison and logic at compile time.

use std::cmp::Ordering::{self, Equal, Greater, Less};

use super::collections::out_of_range;
use crate::builtins::Builtin::{self, *};
use crate::value::{Outcome, Value};

const OVERFLOW: &str = "integer overflow";

pub fn evaluate(word: Builtin, operands: &[Value]) -> Outcome<Value> {
    let (a, b) = (&operands[0], &operands[operands.len() - 1]);
    let ordered =
        |wanted: &[Ordering]| Ok(a.order(b)?.is_some_and(|order| wanted.contains(&order)));
    let truth = |holds: Outcome<bool>| holds.map(Value::Bool);
    match (word, a, b) {
        (Eq | Ne, ..) => truth(Ok((a == b) == (word == Eq))),
        (Lt, ..) => truth(ordered(&[Less])),
        (Le, ..) => truth(ordered(&[Less, Equal])),
        (Gt, ..) => truth(ordered(&[Greater])),
        (Ge, ..) => truth(ordered(&[Greater, Equal])),
        (Min, ..) => Ok(if ordered(&[Greater])? { b } else { a }.clone()),
        (Max, ..) => Ok(if ordered(&[Less])? { b } else { a }.clone()),
        (Not, Value::Bool(a), _) => truth(Ok(!a)),
        (And, Value::Bool(a), Value::Bool(b)) => truth(Ok(a & b)),
        (Or, Value::Bool(a), Value::Bool(b)) => truth(Ok(a | b)),
        (_, Value::Int(a), Value::Int(b)) if word != Sqrt => on_ints(word, *a, *b).map(Value::Int),
        _ => on_floats(word, a.as_number().unwrap_or_default(), b.as_number().unwrap_or_default()),
    }
}

fn on_ints(word: Builtin, a: i64, b: i64) -> Outcome<i64> {
    let result = match word {
        Div | Mod if b == 0 => return Err("division by zero".into()),
        Shl | Shr if !(0..64).contains(&b) => return Err(out_of_range(b)),
        Add => a.checked_add(b),
        Sub => a.checked_sub(b),
        Mul | Multiply => a.checked_mul(b),
        Div => a.checked_div(b),
        Mod => Some(a.wrapping_rem(b)),
        Neg => a.checked_neg(),
        Abs => a.checked_abs(),
        BitAnd => Some(a & b),
        BitOr => Some(a | b),
        BitXor => Some(a ^ b),
        Shl => Some(a << b),
        Shr => Some(a >> b),
        _ => Some(a),
    };
    result.ok_or_else(|| OVERFLOW.into())
}

fn on_floats(word: Builtin, a: f64, b: f64) -> Outcome<Value> {
    Ok(Value::Float(match word {
        Add => a + b,
        Sub => a - b,
        Mul | Multiply => a * b,
        Div => a / b,
        Neg => -a,
        Abs => a.abs(),
        Sqrt => a.sqrt(),
        Floor => return float_to_int(a.floor()),
        _ => return float_to_int(a.ceil()),
    }))
}

/// The int equal to a whole float.
pub fn float_to_int(whole: f64) -> Outcome<Value> {
    let least = i64::MIN as f64;
    if (least..-least).contains(&whole) {
        Ok(Value::Int(whole as i64))
    } else {
        Err(OVERFLOW.into())
    }
}
