//! Values at compile time: what the comptime pass computes with, and the program's constants.

mod compare;
mod containers;
mod pattern;
mod print;
mod signature;

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

pub use containers::{Extent, List, Table};
pub use print::{Piece, block_pieces};
pub use signature::{Signature, build_signature};

use crate::builtins::Builtin;
use crate::c::CFunction;
use crate::kinds::Kinds;
use crate::label::Label;
use crate::syntax::Template;

/// A failure is the message of the error; whoever reports it knows the place.
pub type Outcome<T> = Result<T, String>;

pub fn mismatch(expected: impl std::fmt::Display, found: &Value) -> String {
    format!("type mismatch: expected {expected}, got {}", found.describe())
}

#[derive(Clone)]
pub enum Value {
    Bool(bool),
    Int(i64),
    Float(f64),
    Char(Rc<str>),
    Str(Rc<str>),
    Label(Label),
    List(Rc<List>),
    /// Each member maps to `true`.
    Set(Rc<Table>),
    Map(Rc<Table>),
    Block(Rc<Block>),
    Builtin(Builtin),
    CFunction(Rc<CFunction>),
    /// The only address known at compile time, with its pointee type.
    Null(Rc<Value>),
    Type(Rc<Type>),
    /// An unresolved label, with the scope that pushed it.
    Name(Label, Rc<Scope>),
}

/// A local scope of the comptime pass.
#[derive(Default)]
pub struct Scope {
    pub locals: RefCell<FxHashMap<Label, Value>>,
    /// Here `def` writes a global.
    pub is_root: bool,
}

#[derive(Clone)]
pub struct Block {
    pub code: Rc<Template>,
    pub slots: Vec<Value>,
    pub signature: Signature,
    /// Where an inline block was rendered.
    pub scope: Option<Rc<Scope>>,
    extent: Extent,
}

/// How a type was made. The numbers are the runtime's `FORM_` constants.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    Bool,
    Int,
    Float,
    Char,
    Str,
    Label,
    Any,
    Value,
    List,
    Set,
    Pointer,
    Map,
    Require,
    Exclude,
    Function,
}

impl Form {
    pub const PREDEFINED: [Form; 7] =
        [Form::Bool, Form::Int, Form::Float, Form::Char, Form::Str, Form::Label, Form::Any];

    pub fn name(self) -> &'static str {
        const NAMES: &str =
            "bool int float char str label Any value list set ptr map require exclude fn_type";
        NAMES.split(' ').nth(self as usize).unwrap_or_default()
    }

    /// The one kind that a primitive type accepts.
    pub fn primitive(self) -> Option<Kinds> {
        use Kinds as K;
        [K::BOOL, K::INT, K::FLOAT, K::CHAR, K::STR, K::LABEL].get(self as usize).copied()
    }
}

pub struct Type {
    pub form: Form,
    /// The constructor's operands. Those of a function type are the lists of its argument and
    /// result types, where it states them.
    pub operands: [Option<Value>; 2],
    extent: Extent,
}

impl Value {
    pub fn str(text: &str) -> Value {
        Value::Str(text.into())
    }

    pub fn list(items: impl IntoIterator<Item = Value>) -> Value {
        let items: Vec<Value> = items.into_iter().collect();
        Value::List(Rc::new(List { extent: Extent::of(&items), items }))
    }

    pub fn set(members: impl IntoIterator<Item = Value>) -> Value {
        Value::Set(Table::collect(members.into_iter().map(|member| (member, Value::Bool(true)))))
    }

    pub fn map(entries: impl IntoIterator<Item = (Value, Value)>) -> Value {
        Value::Map(Table::collect(entries))
    }

    pub fn block(
        code: Rc<Template>,
        slots: Vec<Value>,
        signature: Signature,
        scope: Option<Rc<Scope>>,
    ) -> Value {
        let declared = [&signature.args, &signature.rets].into_iter().flatten();
        let extent = Extent::of(slots.iter().chain(declared));
        Value::Block(Rc::new(Block { code, slots, signature, scope, extent }))
    }

    pub fn new_type(form: Form, operands: [Option<Value>; 2]) -> Value {
        Value::Type(Rc::new(Type { form, extent: Extent::of(operands.iter().flatten()), operands }))
    }

    /// A type without operands.
    pub fn plain_type(form: Form) -> Value {
        Value::new_type(form, [None, None])
    }

    /// `types.null`
    pub fn null() -> Value {
        Value::Null(Rc::new(Value::plain_type(Form::Any)))
    }

    pub fn kind(&self) -> Kinds {
        match self {
            Value::Bool(_) => Kinds::BOOL,
            Value::Int(_) => Kinds::INT,
            Value::Float(_) => Kinds::FLOAT,
            Value::Char(_) => Kinds::CHAR,
            Value::Str(_) => Kinds::STR,
            Value::Label(_) => Kinds::LABEL,
            Value::List(_) => Kinds::LIST,
            Value::Set(_) => Kinds::SET,
            Value::Map(_) => Kinds::MAP,
            Value::Block(_) => Kinds::BLOCK,
            Value::Builtin(_) => Kinds::BUILTIN,
            Value::CFunction(_) => Kinds::C_FUNCTION,
            Value::Null(_) => Kinds::POINTER,
            Value::Type(_) => Kinds::TYPE,
            Value::Name(..) => Kinds::NAME,
        }
    }

    pub fn extent(&self) -> Extent {
        match self {
            Value::Str(text) => Extent { depth: 0, weight: text.len() as u64 / 8 },
            Value::List(list) => list.extent,
            Value::Set(table) | Value::Map(table) => table.extent,
            Value::Block(block) => block.extent,
            Value::Type(ty) => ty.extent,
            Value::Null(pointee) => Extent::of([&**pointee]),
            _ => Extent::default(),
        }
    }

    pub fn as_label(&self) -> Option<&Label> {
        match self {
            Value::Label(label) => Some(label),
            _ => None,
        }
    }

    pub fn as_text(&self) -> Option<&str> {
        match self {
            Value::Str(text) | Value::Char(text) => Some(text),
            _ => None,
        }
    }

    pub fn as_number(&self) -> Option<f64> {
        match self {
            Value::Int(number) => Some(*number as f64),
            Value::Float(number) => Some(*number),
            _ => None,
        }
    }

    /// The items of a list; none for anything else.
    pub fn items(&self) -> &[Value] {
        match self {
            Value::List(list) => list.items(),
            _ => &[],
        }
    }

    pub fn form(&self) -> Option<Form> {
        match self {
            Value::Type(ty) => Some(ty.form),
            _ => None,
        }
    }

    /// A step of the dotted label `path`.
    pub fn take_field(&self, field: &Label, path: &Label) -> Outcome<Value> {
        let found = if let Value::Map(table) = self { table.field(field) } else { None };
        found.cloned().ok_or_else(|| format!("undefined label {path}: key not found: {field}"))
    }
}
