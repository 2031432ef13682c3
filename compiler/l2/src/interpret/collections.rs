//! The built-in words for lists and maps.

use std::collections::VecDeque;

use super::Helper;
use super::objects::{Key, NIL, Object, STEPS_PER_OBJECT};
use crate::compiler::Compiler;
use crate::error::{Result, fault};
use crate::primitive::Side;

type List = VecDeque<i64>;

pub const WORDS: &[(&str, Helper)] = &[
    ("list-new", |c| c.give(Object::List(List::new()))),
    ("list-clone", |c| c.pop_items().and_then(|items| c.give(Object::List(items)))),
    ("list-append", |c| add(c, List::push_back)),
    ("list-push-front", |c| add(c, List::push_front)),
    ("list-pop", |c| take(c, List::pop_back)),
    ("list-pop-front", |c| take(c, List::pop_front)),
    ("list-peek-front", |c| take(c, |list| list.front().copied())),
    ("list-last", |c| ask(c, |list| list.back().copied())),
    ("list-length", |c| ask(c, |list| Some(list.len() as i64))),
    ("list-empty?", |c| ask(c, |list| Some(list.is_empty().into()))),
    ("list-get", list_get),
    ("list-set", list_set),
    ("list-extend", |c| c.pop_items().and_then(|items| top_list(c).map(|it| it.extend(items)))),
    ("list-reverse", list_reverse),
    ("list-clear", |c| top_list(c).map(List::clear)),
    ("map-new", |c| c.give(Object::Map(Default::default()))),
    ("map-set", map_set),
    ("map-get", map_get),
    ("map-has?", |c| look_up(c).map(|found| c.push(found.is_some().into()))),
];

fn top_list(c: &mut Compiler) -> Result<&mut List> {
    let cell = c.peek(Side::Data, 0)?;
    c.list(cell)
}

/// `list x -- list`
fn add(c: &mut Compiler, insert: fn(&mut List, i64)) -> Result<()> {
    let item = c.pop()?;
    top_list(c).map(|list| insert(list, item))
}

/// `list -- list x`
fn take(c: &mut Compiler, item: fn(&mut List) -> Option<i64>) -> Result<()> {
    let Some(item) = item(top_list(c)?) else { return fault("the list is empty") };
    c.push(item);
    Ok(())
}

/// `list -- x`
fn ask(c: &mut Compiler, answer: fn(&mut List) -> Option<i64>) -> Result<()> {
    take(c, answer)?;
    let (answer, _) = (c.pop()?, c.pop()?);
    c.push(answer);
    Ok(())
}

/// Pops an index into the list below it.
fn item(c: &mut Compiler) -> Result<&mut i64> {
    let index = c.pop_integer()?;
    let list = top_list(c)?;
    let length = list.len();
    let from_start = usize::try_from(if index < 0 { index + length as i64 } else { index });
    let found = from_start.ok().and_then(|index| list.get_mut(index));
    found.ok_or_else(|| format!("index {index} is out of range for a list of {length}").into())
}

fn list_get(c: &mut Compiler) -> Result<()> {
    let found = *item(c)?;
    c.pop()?;
    c.push(found);
    Ok(())
}

fn list_set(c: &mut Compiler) -> Result<()> {
    let cell = c.pop()?;
    *item(c)? = cell;
    Ok(())
}

fn list_reverse(c: &mut Compiler) -> Result<()> {
    let list = top_list(c)?.make_contiguous();
    list.reverse();
    let length = list.len() as u64;
    c.spend(length)
}

/// Pops a key, and gives it with the map below it.
fn key_and_map(c: &mut Compiler) -> Result<(Key, i64)> {
    Ok((c.pop_as()?, c.peek(Side::Data, 0)?))
}

fn look_up(c: &mut Compiler) -> Result<Option<i64>> {
    let (key, map) = key_and_map(c)?;
    Ok(c.map(map)?.get(&key).copied())
}

fn map_set(c: &mut Compiler) -> Result<()> {
    let cell = c.pop()?;
    let (key, map) = key_and_map(c)?;
    let is_new = c.map(map)?.insert(key, cell).is_none();
    c.spend(if is_new { STEPS_PER_OBJECT } else { 0 })
}

fn map_get(c: &mut Compiler) -> Result<()> {
    let found = look_up(c)?;
    c.push(found.unwrap_or(NIL));
    c.push(found.is_some().into());
    Ok(())
}
