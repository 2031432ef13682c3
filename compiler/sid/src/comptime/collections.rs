//! Lists, sets, maps and strs at compile time.

use std::cmp::Ordering;
use std::rc::Rc;

use unicode_segmentation::UnicodeSegmentation;

use super::stack::{MAX_VALUE_WEIGHT, too_large};
use crate::builtins::Builtin;
use crate::kinds::Kinds;
use crate::value::{Outcome, Value, mismatch};

pub fn out_of_range(index: i64) -> String {
    format!("index out of range: {index}")
}

pub fn elements(all: &Value) -> Vec<Value> {
    match all {
        Value::Str(text) => text.graphemes(true).map(|one| Value::Char(one.into())).collect(),
        Value::Set(set) => set.entries().keys().cloned().collect(),
        Value::Map(map) => {
            map.entries().iter().map(|(k, v)| Value::list([k.clone(), v.clone()])).collect()
        }
        list => list.items().to_vec(),
    }
}

fn length(all: &Value) -> usize {
    match all {
        Value::Str(text) => text.graphemes(true).count(),
        Value::Set(table) | Value::Map(table) => table.entries().len(),
        list => list.items().len(),
    }
}

/// The cluster index and byte offset of each place where `wanted` is a run of whole clusters.
pub fn find_clusters(text: &str, wanted: &str) -> Vec<(usize, usize)> {
    let starts: Vec<usize> =
        text.grapheme_indices(true).map(|(at, _)| at).chain([text.len()]).collect();
    let found = |&(_, at): &(usize, usize)| {
        text[at..].starts_with(wanted) && starts.binary_search(&(at + wanted.len())).is_ok()
    };
    starts.iter().copied().enumerate().filter(found).collect()
}

/// A list or str like `model` with these elements.
fn sequence_like(model: &Value, items: Vec<Value>) -> Value {
    match model {
        Value::Str(_) => Value::str(&items.iter().map(Value::to_text).collect::<String>()),
        _ => Value::list(items),
    }
}

fn int(key: &Value) -> Outcome<i64> {
    if let Value::Int(index) = key { Ok(*index) } else { Err(mismatch(Kinds::INT, key)) }
}

fn text(value: &Value) -> Outcome<&str> {
    value.as_text().ok_or_else(|| mismatch(Kinds::TEXT, value))
}

fn index_below(key: &Value, end: usize) -> Outcome<usize> {
    let index = int(key)?;
    usize::try_from(index).ok().filter(|index| *index < end).ok_or_else(|| out_of_range(index))
}

fn look_up(all: &Value, key: &Value) -> Outcome<Option<Value>> {
    if let Value::Map(map) = all {
        return Ok(map.entries().get(key).cloned());
    }
    let index = usize::try_from(int(key)?).unwrap_or(usize::MAX);
    Ok(match all {
        Value::Str(text) => text.graphemes(true).nth(index).map(|one| Value::Char(one.into())),
        list => list.items().get(index).cloned(),
    })
}

fn position(all: &Value, wanted: &Value) -> Outcome<Option<usize>> {
    Ok(match all {
        Value::Str(whole) => find_clusters(whole, text(wanted)?).first().map(|found| found.0),
        Value::Set(table) | Value::Map(table) => table.entries().get_index_of(wanted),
        list => list.items().iter().position(|item| item == wanted),
    })
}

pub fn evaluate(word: Builtin, mut operands: Vec<Value>) -> Outcome<Value> {
    let mut all = operands.remove(0);
    match (word, &mut all, operands.as_slice()) {
        (Builtin::Append, Value::List(list), [value]) => Rc::make_mut(list).push(value.clone()),
        (Builtin::Append, Value::Set(set), [value]) => {
            Rc::make_mut(set).put(value.clone(), Value::Bool(true));
        }
        (Builtin::Put, Value::List(list), [key, value]) => {
            let index = index_below(key, list.items().len())?;
            Rc::make_mut(list).replace(index, value.clone());
        }
        (Builtin::Put, Value::Map(map), [key, value]) => {
            Rc::make_mut(map).put(key.clone(), value.clone());
        }
        (Builtin::Concat, Value::Set(table), [Value::Set(more)])
        | (Builtin::Concat, Value::Map(table), [Value::Map(more)]) => {
            for (key, value) in more.entries() {
                Rc::make_mut(table).put(key.clone(), value.clone());
            }
        }
        _ => return derive(word, &all, &operands),
    }
    Ok(all)
}

/// The words that make a new value rather than change their first operand.
fn derive(word: Builtin, all: &Value, rest: &[Value]) -> Outcome<Value> {
    Ok(match (word, all, rest) {
        (Builtin::Len, ..) => Value::Int(length(all) as i64),
        (Builtin::AtOr, _, [key, default]) => look_up(all, key)?.unwrap_or_else(|| default.clone()),
        (Builtin::At, Value::Map(_), [key]) => {
            look_up(all, key)?.ok_or_else(|| format!("key not found: {}", key.describe()))?
        }
        (Builtin::At, _, [key]) => look_up(all, key)?.ok_or(out_of_range(int(key)?))?,
        (Builtin::Without, Value::Map(map), [key]) => {
            Value::map(map.entries().clone().into_iter().filter(|(other, _)| other != key))
        }
        (Builtin::Without, Value::Set(_), [key]) => {
            Value::set(elements(all).into_iter().filter(|other| other != key))
        }
        (Builtin::Without, _, [key]) => {
            let mut items = elements(all);
            items.remove(index_below(key, items.len())?);
            Value::list(items)
        }
        (Builtin::Has, _, [wanted]) => Value::Bool(position(all, wanted)?.is_some()),
        (Builtin::IndexOf, _, [wanted]) => {
            Value::Int(position(all, wanted)?.map_or(-1, |at| at as i64))
        }
        (Builtin::Append | Builtin::Concat, Value::Str(start) | Value::Char(start), [more]) => {
            Value::str(&[start, text(more)?].concat())
        }
        (Builtin::Concat, Value::List(start), [Value::List(more)]) => {
            Value::list([start.items(), more.items()].concat())
        }
        (Builtin::Concat, _, [other]) => return Err(mismatch(all.kind(), other)),
        (Builtin::Slice, _, [from, to]) => {
            let items = elements(all);
            let to = index_below(to, items.len() + 1)?;
            sequence_like(all, items[index_below(from, to + 1)?..to].to_vec())
        }
        (Builtin::Reverse, ..) => sequence_like(all, elements(all).into_iter().rev().collect()),
        (Builtin::Range, Value::Int(from), [Value::Int(to)]) => {
            if to.saturating_sub(*from) > MAX_VALUE_WEIGHT as i64 {
                return Err(too_large());
            }
            Value::list((*from..*to).map(Value::Int))
        }
        (Builtin::Keys, Value::Map(map), _) => Value::list(map.entries().keys().cloned()),
        (Builtin::Values, Value::Map(map), _) => Value::list(map.entries().values().cloned()),
        (Builtin::ToList, ..) => Value::list(elements(all)),
        (Builtin::ToSet, ..) => Value::set(elements(all)),
        (Builtin::Sort, ..) => {
            let items = elements(all);
            Value::list(sort_by_keys(&items, &items)?)
        }
        _ => unreachable!("`{}` has its operands checked", word.name()),
    })
}

pub fn sort_by_keys(items: &[Value], keys: &[Value]) -> Outcome<Vec<Value>> {
    Ok(merge_sort(0, keys.len(), keys)?.into_iter().map(|index| items[index].clone()).collect())
}

/// Makes the same comparisons as the runtime, so that both place a NaN alike.
fn merge_sort(start: usize, end: usize, keys: &[Value]) -> Outcome<Vec<usize>> {
    if end - start < 2 {
        return Ok((start..end).collect());
    }
    let middle = start.midpoint(end);
    let (left, right) = (merge_sort(start, middle, keys)?, merge_sort(middle, end, keys)?);
    let (mut left, mut right) = (left.as_slice(), right.as_slice());
    let mut merged = Vec::with_capacity(end - start);
    while let (Some(&a), Some(&b)) = (left.first(), right.first()) {
        let next =
            if keys[b].order(&keys[a])? == Some(Ordering::Less) { &mut right } else { &mut left };
        merged.extend(next.split_off_first());
    }
    merged.extend(left.iter().chain(right));
    Ok(merged)
}
