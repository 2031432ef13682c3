//! The built-in words by which compile-time code sees and changes the compiler: a table of them in
//! each file, whose rows read `"name", (arguments, the deepest first) => results;`.

/// Pops the arguments, the last first.
macro_rules! pop {
    ($c:ident;) => {};
    ($c:ident; $first:ident: $type:ty $(, $later:ident: $later_type:ty)*) => {
        pop!($c; $($later: $later_type),*);
        let $first: $type = $c.pop_as()?;
    };
}

macro_rules! words {
    ($c:ident; $($name:expr, ($($argument:ident: $type:ty),*) => $results:expr;)*) => {
        &[$(($name, |$c| {
            pop!($c; $($argument: $type),*);
            let results = $results;
            crate::interpret::Push::push_onto(results, $c)
        })),*]
    };
}

mod calls;
mod captures;
mod control;
mod data;
mod dictionary;
mod languages;
mod macros;
mod patterns;
mod rules;
mod stream;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::dictionary::Builtin;
use crate::error::{Result, fault};
use crate::interpret::{Helper, Text};
use crate::read::Snapshot;

type Words = &'static [(&'static str, Helper)];

pub fn builtins() -> impl Iterator<Item = (&'static str, Builtin)> {
    let tables = [
        calls::WORDS,
        captures::WORDS,
        control::WORDS,
        data::WORDS,
        dictionary::WORDS,
        languages::WORDS,
        macros::WORDS,
        patterns::WORDS,
        rules::WORDS,
        rules::READER_WORDS,
        rules::GRAMMAR_WORDS,
        stream::WORDS,
    ];
    tables.into_iter().flatten().map(|&(name, helper)| (name, Builtin::Meta(helper)))
}

/// What only these words use.
#[derive(Default)]
pub struct Meta {
    symbol_count: usize,
    label_count: usize,
    marks: FxHashMap<Text, usize>,
    sessions: Vec<Snapshot>,
    notes: FxHashMap<Text, macros::Notes>,
    languages: IndexMap<Text, languages::Language>,
    random_state: u64,
}

/// The texts of the tokens that a value stands for.
pub fn flattened(value: &Value) -> Result<Vec<String>> {
    Ok(match value {
        Value::Null => Vec::new(),
        Value::String(text) => vec![text.clone()],
        Value::Array(items) => items.iter().map(flattened).collect::<Result<Vec<_>>>()?.concat(),
        Value::Object(_) => return fault("a map cannot become tokens"),
        number => vec![number.to_string()],
    })
}

/// A setting or a rule, from the data that describes it.
fn parsed<T: DeserializeOwned>(value: Value) -> Result<T> {
    serde_json::from_value(value).or_else(|error| fault(error.to_string()))
}

fn positive(number: i64) -> Result<i64> {
    if number > 0 { Ok(number) } else { fault(format!("expected at least 1, found {number}")) }
}

/// As Python slices: a negative index counts from the end, and both are clamped.
fn slice<T>(mut items: Vec<T>, from: i64, to: i64) -> Vec<T> {
    let length = items.len() as i64;
    let [from, to] = [from, to].map(|at| if at < 0 { at + length } else { at }.clamp(0, length));
    items.drain(from.min(to) as usize..to as usize).collect()
}
