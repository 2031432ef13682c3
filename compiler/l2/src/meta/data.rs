//! Lists, maps, strings and tokens.

use serde_json::Value;

use super::{Words, flattened, slice};
use crate::compiler::Compiler;
use crate::error::{Result, fault};
use crate::interpret::{Cell, Key, Text};
use crate::read::Token;

pub const WORDS: Words = words! { c;
    "list-contains?", (list: Vec<Cell>, item: Cell) => find(c, list, item)?.is_some();
    "list-find", (list: Vec<Cell>, item: Cell) =>
        find(c, list, item)?.map_or((-1, false), |index| (index as i64, true));
    "list-insert", (list: Cell, index: i64, item: Cell) => insert(c, list, index, item)?;
    "list-remove", (list: Cell, index: i64) => (list, remove(c, list, index)?);
    "list-slice", (list: Vec<Cell>, from: i64, to: i64) => slice(list, from, to);
    "list-join", (list: Vec<Value>, between: Text) => join(c, list, &between)?;
    "string-join", (list: Vec<Value>, between: Text) => join(c, list, &between)?;

    "map-length", (map: Cell) => c.map(map.0)?.len();
    "map-empty?", (map: Cell) => c.map(map.0)?.is_empty();
    "map-keys", (map: Cell) => Vec::from_iter(c.map(map.0)?.keys().cloned());
    "map-values", (map: Cell) => Vec::from_iter(c.map(map.0)?.values().copied());
    "map-clone", (map: Cell) => c.copy_of_map(map.0)?;
    "map-clear", (map: Cell) => (map, c.map(map.0)?.clear());
    "map-update", (map: Cell, other: Cell) => update(c, map, other)?;
    "map-delete", (map: Cell, key: Key) => (map, delete(c, map, &key)?);

    "string-contains?", (text: Text, part: Text) => text.contains(&*part);
    "string-starts-with?", (text: Text, part: Text) => text.starts_with(&*part);
    "string-ends-with?", (text: Text, part: Text) => text.ends_with(&*part);
    "string-split", (text: Text, separator: Text) => split(c, &text, &separator)?;
    "string-replace", (text: Text, old: Text, new: Text) => replace(c, &text, &old, &new)?;
    "string-strip", (text: Text) => text.trim();
    "string-upper", (text: Text) => text.to_uppercase();
    "string-lower", (text: Text) => text.to_lowercase();

    "token-line", (token: Token) => i64::from(token.line);
    "token-column", (token: Token) => i64::from(token.column);
    "token-clone", (token: Token) => token;
    "token-with-lexeme", (token: Token, text: Text) => token.respelled(text);
    "token-shift-column", (token: Token, by: i64) => {
        let column = by.saturating_add(token.column.into()).clamp(1, i32::MAX.into()) as u32;
        Token { column, ..token }
    };
};

fn find(c: &mut Compiler, list: Vec<Cell>, item: Cell) -> Result<Option<usize>> {
    let wanted = c.json_of(item.0)?;
    for (index, Cell(cell)) in list.into_iter().enumerate() {
        if c.json_of(cell)? == wanted {
            return Ok(Some(index));
        }
    }
    Ok(None)
}

/// Pays for moving the items.
fn checked_index(c: &mut Compiler, list: Cell, index: i64, extra: usize) -> Result<usize> {
    let length = c.list(list.0)?.len();
    c.spend(length as u64 / 8)?;
    let found = usize::try_from(index).ok().filter(|&index| index < length + extra);
    found.ok_or_else(|| format!("index {index} is out of range for a list of {length}").into())
}

fn insert(c: &mut Compiler, list: Cell, index: i64, item: Cell) -> Result<Cell> {
    let index = checked_index(c, list, index, 1)?;
    c.list(list.0)?.insert(index, item.0);
    Ok(list)
}

fn remove(c: &mut Compiler, list: Cell, index: i64) -> Result<Option<i64>> {
    let from_end = index.saturating_add(c.list(list.0)?.len() as i64);
    let index =
        checked_index(c, list, if index < 0 && from_end >= 0 { from_end } else { index }, 0)?;
    Ok(c.list(list.0)?.remove(index))
}

pub fn join(c: &mut Compiler, items: Vec<Value>, between: &str) -> Result<String> {
    c.spend((items.len() * between.len()) as u64)?;
    let text = |item: &Value| flattened(item).map(|tokens| tokens.join(" "));
    Ok(items.iter().map(text).collect::<Result<Vec<_>>>()?.join(between))
}

fn update(c: &mut Compiler, map: Cell, other: Cell) -> Result<Cell> {
    let entries = c.map(other.0)?.clone();
    c.spend_on_tokens(entries.len())?;
    c.map(map.0)?.extend(entries);
    Ok(map)
}

fn delete(c: &mut Compiler, map: Cell, key: &Key) -> Result<bool> {
    let entries = c.map(map.0)?;
    let (removed, length) = (entries.shift_remove_full(key), entries.len());
    c.spend(removed.as_ref().map_or(0, |(index, ..)| length - index) as u64)?;
    Ok(removed.is_some())
}

fn split<'a>(c: &mut Compiler, text: &'a str, separator: &str) -> Result<Vec<&'a str>> {
    if separator.is_empty() {
        return fault("the separator is empty");
    }
    c.spend_on_tokens(text.matches(separator).count())?;
    Ok(text.split(separator).collect())
}

fn replace(c: &mut Compiler, text: &str, old: &str, new: &str) -> Result<String> {
    c.spend(text.matches(old).count() as u64 * (1 + new.len() as u64))?;
    Ok(text.replace(old, new))
}
