//! Between cells and the values of Rust. JSON is the form of nested data: a token in it is its
//! spelling, and a flag an integer.

use std::rc::Rc;

use serde_json::Value;

use super::objects::{Key, NIL, Object};
use crate::compiler::Compiler;
use crate::error::{Result, fault};
use crate::read::Token;

/// It is less than JSON's parser takes, and stops at a list that holds itself.
const MAX_NESTING: usize = 100;
const STEPS_PER_ITEM: u64 = 10;

/// The text of a string, or the spelling of a token.
pub type Text = Rc<str>;

/// A cell of any type, as it is.
#[derive(Clone, Copy)]
pub struct Cell(pub i64);

/// The results `x found`.
pub struct Found<T>(pub Option<T>);

pub trait FromCell: Sized {
    fn from_cell(cell: i64, c: &mut Compiler) -> Result<Self>;
}

pub trait ToCell {
    /// What stands for a value of this type that is not found.
    const ABSENT: i64 = NIL;

    fn to_cell(self, c: &mut Compiler) -> Result<i64>;
}

/// Any number of results.
pub trait Push {
    fn push_onto(self, c: &mut Compiler) -> Result<()>;
}

impl Compiler {
    pub fn pop_as<T: FromCell>(&mut self) -> Result<T> {
        self.pop().and_then(|cell| T::from_cell(cell, self))
    }

    pub fn cell_of(&mut self, value: impl ToCell) -> Result<i64> {
        value.to_cell(self)
    }

    pub fn json_of(&mut self, cell: i64) -> Result<Value> {
        self.nested_json(cell, 0)
    }

    fn nested_json(&mut self, cell: i64, depth: usize) -> Result<Value> {
        self.spend(STEPS_PER_ITEM)?;
        if depth > MAX_NESTING {
            return fault(format!("this value nests deeper than the limit of {MAX_NESTING}"));
        }
        Ok(match self.interpreter.objects.get(cell) {
            None => cell.into(),
            Some(Object::String(_) | Object::Token(_)) => (*Text::from_cell(cell, self)?).into(),
            Some(Object::List(items)) => {
                let items = items.clone().into_iter();
                items.map(|item| self.nested_json(item, depth + 1)).collect::<Result<_>>()?
            }
            Some(Object::Map(entries)) => {
                let entries = entries.clone().into_iter();
                let entry = |(key, cell): (Key, i64)| {
                    let key = match key {
                        Key::String(text) => {
                            self.spend_on_text(&text).map(|()| text.to_string())?
                        }
                        Key::Cell(number) => number.to_string(),
                    };
                    Ok((key, self.nested_json(cell, depth + 1)?))
                };
                entries.map(entry).collect::<Result<_>>()?
            }
            Some(_) => Value::Null,
        })
    }

    fn new_object(&mut self, object: Object) -> Result<i64> {
        let cell = self.interpreter.objects.add(object);
        let unpaid = std::mem::take(&mut self.interpreter.objects.unpaid_steps);
        self.spend(unpaid).map(|()| cell)
    }

    /// A map with the same entries.
    pub fn copy_of_map(&mut self, cell: i64) -> Result<i64> {
        let entries = self.map(cell)?.clone();
        self.spend_on_tokens(entries.len())?;
        self.new_object(Object::Map(entries))
    }

    pub fn set_entry(&mut self, map: i64, key: &str, value: impl ToCell) -> Result<()> {
        let cell = value.to_cell(self)?;
        self.map(map).map(|entries| _ = entries.insert(Key::String(key.into()), cell))
    }

    pub fn entry(&mut self, map: i64, key: &str) -> Result<Option<i64>> {
        Ok(self.map(map)?.get(&Key::String(key.into())).copied())
    }
}

macro_rules! from_cell {
    ($cell:ident, $c:ident; $($type:ty => $value:expr;)*) => {$(
        impl FromCell for $type {
            fn from_cell($cell: i64, #[allow(unused_variables)] $c: &mut Compiler) -> Result<Self> {
                Ok($value)
            }
        }
    )*};
}

from_cell! { cell, c;
    Cell => Cell(cell);
    i64 => c.integer(cell)?;
    bool => cell != 0 && cell != NIL;
    Text => c.spelling(cell).and_then(|text| c.spend_on_text(&text).map(|()| text))?;
    String => Text::from_cell(cell, c)?.to_string();
    Token => c.token(cell)?.clone();
    Value => c.json_of(cell)?;
    Key => c.key(cell)?;
}

impl<T: FromCell> FromCell for Option<T> {
    fn from_cell(cell: i64, c: &mut Compiler) -> Result<Self> {
        (cell != NIL).then(|| T::from_cell(cell, c)).transpose()
    }
}

impl<T: FromCell> FromCell for Vec<T> {
    fn from_cell(cell: i64, c: &mut Compiler) -> Result<Self> {
        let items = c.list(cell)?.clone();
        c.spend(items.len() as u64 * STEPS_PER_ITEM)?;
        items.into_iter().map(|item| T::from_cell(item, c)).collect()
    }
}

macro_rules! to_cell {
    ($it:ident, $c:ident; $($type:ty, $absent:expr => $cell:expr;)*) => {$(
        impl ToCell for $type {
            const ABSENT: i64 = $absent;

            fn to_cell(self, #[allow(unused_variables)] $c: &mut Compiler) -> Result<i64> {
                let $it = self;
                $cell
            }
        }
    )*};
}

to_cell! { it, c;
    Cell, NIL => Ok(it.0);
    i64, 0 => Ok(it);
    usize, 0 => Ok(it as i64);
    bool, 0 => Ok(it.into());
    Text, NIL => c.spend_on_text(&it).and_then(|()| c.new_object(Object::String(it)));
    String, NIL => Text::from(it).to_cell(c);
    &str, NIL => Text::from(it).to_cell(c);
    Token, NIL => c.new_object(Object::Token(it));
    Key, NIL => match it {
        Key::Cell(cell) => Ok(cell),
        Key::String(text) => text.to_cell(c),
    };
}

impl ToCell for Value {
    fn to_cell(self, c: &mut Compiler) -> Result<i64> {
        match self {
            Value::Null => Ok(NIL),
            Value::Bool(flag) => Ok(flag.into()),
            Value::Number(number) => {
                Ok(number.as_i64().unwrap_or(number.as_f64().unwrap_or_default().to_bits() as i64))
            }
            Value::String(text) => text.to_cell(c),
            Value::Array(items) => items.to_cell(c),
            Value::Object(entries) => {
                let map = c.new_object(Object::Map(Default::default()))?;
                c.spend_on_tokens(entries.len())?;
                entries.into_iter().try_for_each(|(key, value)| c.set_entry(map, &key, value))?;
                Ok(map)
            }
        }
    }
}

impl<T: ToCell> ToCell for Option<T> {
    fn to_cell(self, c: &mut Compiler) -> Result<i64> {
        self.map_or(Ok(NIL), |value| value.to_cell(c))
    }
}

impl<T: ToCell> ToCell for Vec<T> {
    fn to_cell(self, c: &mut Compiler) -> Result<i64> {
        c.spend(self.len() as u64 * STEPS_PER_ITEM)?;
        let items = self.into_iter().map(|item| item.to_cell(c)).collect::<Result<_>>()?;
        c.new_object(Object::List(items))
    }
}

impl<T: ToCell> Push for T {
    fn push_onto(self, c: &mut Compiler) -> Result<()> {
        self.to_cell(c).map(|cell| c.push(cell))
    }
}

impl Push for () {
    fn push_onto(self, _: &mut Compiler) -> Result<()> {
        Ok(())
    }
}

impl<A: Push, B: Push> Push for (A, B) {
    fn push_onto(self, c: &mut Compiler) -> Result<()> {
        self.0.push_onto(c).and_then(|()| self.1.push_onto(c))
    }
}

impl<T: ToCell> Push for Found<T> {
    fn push_onto(self, c: &mut Compiler) -> Result<()> {
        match self.0 {
            Some(value) => (value, true).push_onto(c),
            None => (T::ABSENT, false).push_onto(c),
        }
    }
}
