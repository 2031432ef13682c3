//! The built-ins whose one result depends on their operands alone.

use std::rc::Rc;

use super::collections::{self, elements, find_clusters, out_of_range};
use super::numbers;
use super::stack::{MAX_VALUE_WEIGHT, too_large};
use crate::builtins::Builtin;
use crate::syntax::{Number, number_literal};
use crate::value::{Form, Outcome, Value, mismatch};

/// The operands are resolved, and of the kinds that the table of built-ins asks for.
pub fn evaluate(word: Builtin, operands: Vec<Value>) -> Outcome<Value> {
    let construct = |form| Ok(Value::new_type(form, [0, 1].map(|i| operands.get(i).cloned())));
    match word {
        Builtin::List => construct(Form::List),
        Builtin::Set => construct(Form::Set),
        Builtin::Ptr => construct(Form::Pointer),
        Builtin::Map => construct(Form::Map),
        Builtin::Require => construct(Form::Require),
        Builtin::Exclude => construct(Form::Exclude),
        Builtin::Quote => Ok(operands[0].clone()),
        Builtin::Is => Ok(Value::Bool(operands[1].accepts(&operands[0]))),
        Builtin::PtrCast => Ok(Value::Null(Rc::new(operands[1].clone()))),
        _ => match word.info().group {
            "Numbers" | "Logic" => numbers::evaluate(word, &operands),
            "Text" => text(word, &operands),
            _ => collections::evaluate(word, operands),
        },
    }
}

/// The operand of `c_load_header` or `c_link_lib`: a file, and perhaps a library's name.
pub fn file_and_library(operand: &Value) -> Outcome<(&str, Option<&str>)> {
    match (operand, operand.items()) {
        (Value::Str(file), _) => Ok((file, None)),
        (_, [Value::Str(file), Value::Str(library)]) => Ok((file, Some(library))),
        _ => Err(mismatch("a str or a list of two", operand)),
    }
}

fn text(word: Builtin, operands: &[Value]) -> Outcome<Value> {
    let [first, ..] = operands else { unreachable!("every text word has an operand") };
    let text = first.as_text().unwrap_or_default();
    Ok(match (word, operands) {
        (Builtin::Split, [_, separator]) => split(text, separator)?,
        (Builtin::Join, [all, separator]) => {
            let pieces: Vec<String> = elements(all).iter().map(Value::to_text).collect();
            if (pieces.len() as u64).saturating_mul(separator.extent().weight) > MAX_VALUE_WEIGHT {
                return Err(too_large());
            }
            Value::str(&pieces.join(&separator.to_text()))
        }
        (Builtin::Trim, _) => Value::str(text.trim_matches([' ', '\t', '\r', '\n'])),
        (Builtin::Upper, _) => Value::str(&text.to_ascii_uppercase()),
        (Builtin::Lower, _) => Value::str(&text.to_ascii_lowercase()),
        (Builtin::Bytes, _) => Value::list(text.bytes().map(|byte| Value::Int(byte.into()))),
        (Builtin::Ord, _) => Value::Int(text.chars().next().map_or(0, |c| c as i64)),
        (Builtin::Chr, [Value::Int(code)]) => {
            let scalar =
                u32::try_from(*code).ok().filter(|code| *code != 0).and_then(char::from_u32);
            Value::Char(scalar.ok_or_else(|| out_of_range(*code))?.to_string().into())
        }
        (Builtin::ToInt, [Value::Bool(truth)]) => Value::Int((*truth).into()),
        (Builtin::ToInt, [Value::Int(_)]) => first.clone(),
        (Builtin::ToInt, [Value::Float(number)]) => numbers::float_to_int(number.trunc())?,
        (Builtin::ToInt, _) => match number_literal(text) {
            Some(Number::Int(number)) => Value::Int(number),
            _ => Value::null(),
        },
        (Builtin::ToFloat, _) => {
            let read = || number_literal(text).and_then(|_| text.parse().ok());
            first.as_number().or_else(read).map_or_else(Value::null, Value::Float)
        }
        (Builtin::Fixed, [number, Value::Int(decimals)]) => {
            if !(0..=20).contains(decimals) {
                return Err(out_of_range(*decimals));
            }
            let number = number.as_number().unwrap_or_default();
            Value::str(&format!("{number:.*}", *decimals as usize).to_ascii_lowercase())
        }
        _ => Value::str(&first.to_text()),
    })
}

fn split(text: &str, separator: &Value) -> Outcome<Value> {
    let between = separator.to_text();
    if between.is_empty() {
        return Err(mismatch("a separator that is not empty", separator));
    }
    let (mut pieces, mut start) = (Vec::new(), 0);
    for (_, at) in find_clusters(text, &between) {
        if at >= start {
            pieces.push(Value::str(&text[start..at]));
            start = at + between.len();
        }
    }
    pieces.push(Value::str(&text[start..]));
    Ok(Value::list(pieces))
}
