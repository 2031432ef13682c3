//! Equality, hashing and order of values.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use super::{Outcome, Value};

/// The language's `eq`, under which a NaN differs from itself.
impl PartialEq for Value {
    fn eq(&self, other: &Value) -> bool {
        use Value::*;
        match (self, other) {
            (Bool(a), Bool(b)) => a == b,
            (Int(a), Int(b)) => a == b,
            (Float(a), Float(b)) => a == b,
            (Char(a), Char(b)) | (Str(a), Str(b)) => a == b,
            (Label(a), Label(b)) => a == b,
            (List(a), List(b)) => a.items == b.items,
            (Set(a), Set(b)) => a.entries == b.entries,
            (Map(a), Map(b)) => a.entries.iter().eq(&b.entries),
            (Block(a), Block(b)) => {
                a.signature == b.signature && self.to_string() == other.to_string()
            }
            (Builtin(a), Builtin(b)) => a == b,
            (CFunction(a), CFunction(b)) => a.name == b.name,
            (Null(_), Null(_)) => true,
            (Type(a), Type(b)) => a.form == b.form && a.operands == b.operands,
            _ => false,
        }
    }
}

impl Eq for Value {}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.kind().hash(state);
        match self {
            Value::Bool(value) => value.hash(state),
            Value::Int(value) => value.hash(state),
            // Adding zero turns -0.0 into 0.0, which it equals.
            Value::Float(value) => (value + 0.0).to_bits().hash(state),
            Value::Char(text) | Value::Str(text) => text.hash(state),
            Value::Label(label) => label.hash(state),
            Value::List(list) => list.items.hash(state),
            Value::Set(table) => table.entries.len().hash(state),
            Value::Map(table) => table.entries.iter().for_each(|entry| entry.hash(state)),
            _ => {}
        }
    }
}

impl Value {
    /// None if a NaN decides it.
    pub fn order(&self, other: &Value) -> Outcome<Option<Ordering>> {
        match (self, other) {
            (Value::Int(a), Value::Int(b)) => Ok(Some(a.cmp(b))),
            (Value::Str(a), Value::Str(b)) | (Value::Char(a), Value::Char(b)) => Ok(Some(a.cmp(b))),
            (Value::List(a), Value::List(b)) => {
                for (left, right) in a.items.iter().zip(&b.items) {
                    let order = left.order(right)?;
                    if order != Some(Ordering::Equal) {
                        return Ok(order);
                    }
                }
                Ok(Some(a.items.len().cmp(&b.items.len())))
            }
            _ => match (self.as_number(), other.as_number()) {
                (Some(a), Some(b)) => Ok(a.partial_cmp(&b)),
                _ => Err(format!(
                    "type mismatch: cannot compare {} with {}",
                    self.describe(),
                    other.describe()
                )),
            },
        }
    }

    /// Whether one can stand for the other in every way, which `eq` does not promise.
    pub fn identical(&self, other: &Value) -> bool {
        use Value::*;
        if self.address().is_some() && self.address() == other.address() {
            return true;
        }
        match (self, other) {
            (Float(a), Float(b)) => a.to_bits() == b.to_bits(),
            (List(a), List(b)) => all_identical(&a.items, &b.items),
            (Set(a), Set(b)) | (Map(a), Map(b)) => {
                all_identical(a.entries.keys(), b.entries.keys())
                    && all_identical(a.entries.values(), b.entries.values())
            }
            (Block(a), Block(b)) => {
                a.code.id() == b.code.id()
                    && a.signature.identical(&b.signature)
                    && all_identical(&a.slots, &b.slots)
            }
            (Null(a), Null(b)) => a.identical(b),
            (Type(a), Type(b)) => {
                a.form == b.form && (0..2).all(|i| same_option(&a.operands[i], &b.operands[i]))
            }
            (Name(a, in_a), Name(b, in_b)) => a == b && Rc::ptr_eq(in_a, in_b),
            (CFunction(_), _) => false,
            _ => self == other,
        }
    }

    /// Where a value with parts lives; equal for its clones.
    pub fn address(&self) -> Option<usize> {
        Some(match self {
            Value::List(list) => Rc::as_ptr(list).addr(),
            Value::Set(table) | Value::Map(table) => Rc::as_ptr(table).addr(),
            Value::Block(block) => Rc::as_ptr(block).addr(),
            Value::CFunction(function) => Rc::as_ptr(function).addr(),
            Value::Type(ty) => Rc::as_ptr(ty).addr(),
            _ => return None,
        })
    }
}

fn all_identical<'a, I>(left: I, right: I) -> bool
where
    I: IntoIterator<Item = &'a Value, IntoIter: ExactSizeIterator>,
{
    let (left, right) = (left.into_iter(), right.into_iter());
    left.len() == right.len() && left.zip(right).all(|(a, b)| a.identical(b))
}

pub(super) fn same_option(left: &Option<Value>, right: &Option<Value>) -> bool {
    all_identical(left.as_slice(), right.as_slice())
}
