//! Values as patterns.

use super::{Form, Table, Type, Value};
use crate::builtins::Mode;
use crate::kinds::Kinds;

impl Value {
    /// Whether it is a type, or a container with a type anywhere inside.
    pub fn is_type(&self) -> bool {
        match self {
            Value::Type(_) => true,
            Value::List(list) => list.items.iter().any(Value::is_type),
            Value::Set(table) | Value::Map(table) => {
                table.entries.iter().any(|(key, value)| key.is_type() || value.is_type())
            }
            _ => false,
        }
    }

    pub fn accepts(&self, value: &Value) -> bool {
        match (self, value) {
            (Value::Type(ty), _) => ty.accepts(value),
            (Value::List(patterns), Value::List(list)) => {
                patterns.items.len() == list.items.len()
                    && each_accepts(&patterns.items, &list.items)
            }
            (Value::Set(members), _) => members.entries.keys().any(|member| member.accepts(value)),
            (Value::Map(patterns), _) => patterns.accepts(value),
            _ => self == value,
        }
    }

    /// The kinds that this pattern may accept.
    pub fn admitted_kinds(&self) -> Kinds {
        match self {
            Value::Type(ty) => match ty.form {
                Form::Any => Kinds::ANY,
                Form::Value => Kinds::ANY - Kinds::TYPE,
                Form::List => Kinds::LIST,
                Form::Set => Kinds::SET,
                Form::Map => Kinds::MAP,
                Form::Pointer => Kinds::POINTER,
                Form::Require => ty.operand(0).admitted_kinds() & ty.operand(1).admitted_kinds(),
                Form::Exclude => ty.operand(0).admitted_kinds(),
                Form::Function => Kinds::CALLABLE,
                primitive => primitive.primitive().unwrap_or_default(),
            },
            Value::Set(members) => {
                members.entries.keys().fold(Kinds::NONE, |all, one| all | one.admitted_kinds())
            }
            Value::Map(table) if table.is_struct() => Kinds::MAP | Kinds::LIST,
            other => other.kind(),
        }
    }

    /// The kinds of which this pattern accepts every value.
    pub fn certain_kinds(&self) -> Kinds {
        match self {
            Value::Type(ty) => {
                let open = || ty.operands.iter().flatten().all(|one| one.form() == Some(Form::Any));
                match ty.form {
                    Form::Value => Kinds::ANY - Kinds::TYPE - Kinds::CONTAINER,
                    Form::Require => ty.operand(0).certain_kinds() & ty.operand(1).certain_kinds(),
                    Form::Exclude => ty.operand(0).certain_kinds() - ty.operand(1).admitted_kinds(),
                    _ if open() => self.admitted_kinds(),
                    _ => Kinds::NONE,
                }
            }
            Value::Set(members) => {
                members.entries.keys().fold(Kinds::NONE, |all, one| all | one.certain_kinds())
            }
            _ => Kinds::NONE,
        }
    }

    /// What an argument or result declared with this pattern does with a name.
    pub fn parameter_mode(&self) -> Mode {
        match self.form() {
            Some(Form::Label) => Mode::Label,
            _ if self.mentions_labels() => Mode::Soft,
            _ => Mode::Ordinary,
        }
    }

    fn mentions_labels(&self) -> bool {
        match self {
            Value::Label(_) => true,
            Value::Set(members) => members.entries.keys().any(Value::mentions_labels),
            Value::Type(ty) => match ty.form {
                Form::Label => true,
                Form::Require | Form::Exclude => {
                    ty.operands.iter().flatten().any(Value::mentions_labels)
                }
                _ => false,
            },
            _ => false,
        }
    }
}

fn each_accepts<'a>(
    patterns: impl IntoIterator<Item = &'a Value>,
    values: impl IntoIterator<Item = &'a Value>,
) -> bool {
    patterns.into_iter().zip(values).all(|(pattern, value)| pattern.accepts(value))
}

impl Table {
    fn is_struct(&self) -> bool {
        self.entries.keys().all(|key| key.as_label().is_some())
    }

    fn accepts(&self, value: &Value) -> bool {
        let patterns = &self.entries;
        match value {
            Value::List(list) if self.is_struct() => {
                patterns.len() == list.items.len() && each_accepts(patterns.values(), &list.items)
            }
            Value::Map(map) if self.is_struct() => {
                patterns.keys().eq(map.entries.keys())
                    && each_accepts(patterns.values(), map.entries.values())
            }
            Value::Map(map) => patterns.iter().all(|(key, pattern)| {
                map.entries.get(key).is_some_and(|value| pattern.accepts(value))
            }),
            _ => false,
        }
    }
}

impl Type {
    fn operand(&self, index: usize) -> &Value {
        self.operands[index].as_ref().expect("the form has this operand")
    }

    fn accepts(&self, value: &Value) -> bool {
        let first = |value| self.operand(0).accepts(value);
        let second = |value| self.operand(1).accepts(value);
        match (self.form, value) {
            (Form::Any, _) => true,
            (Form::Value, _) => !value.is_type(),
            (Form::List, Value::List(list)) => list.items.iter().all(first),
            (Form::Set, Value::Set(set)) => set.entries.keys().all(first),
            (Form::Map, Value::Map(map)) => map.entries.iter().all(|(k, v)| first(k) && second(v)),
            (Form::Pointer, Value::Null(pointee)) => covers(self.operand(0), pointee),
            (Form::Require, _) => first(value) && second(value),
            (Form::Exclude, _) => first(value) && !second(value),
            (Form::Function, Value::Block(block)) => {
                side_fits(&self.operands[0], &block.signature.args)
                    && side_fits(&self.operands[1], &block.signature.rets)
            }
            (Form::Function, Value::Builtin(_) | Value::CFunction(_)) => {
                self.operands.iter().all(Option::is_none)
            }
            (form, _) => form.primitive() == Some(value.kind()),
        }
    }
}

fn covers(wanted: &Value, declared: &Value) -> bool {
    wanted.form() == Some(Form::Any) || wanted == declared
}

fn side_fits(wanted: &Option<Value>, declared: &Option<Value>) -> bool {
    match (wanted, declared) {
        (None, _) => true,
        (Some(_), None) => false,
        (Some(wanted), Some(declared)) => {
            let (wanted, declared) = (wanted.items(), declared.items());
            wanted.len() == declared.len() && wanted.iter().zip(declared).all(|(a, b)| covers(a, b))
        }
    }
}
