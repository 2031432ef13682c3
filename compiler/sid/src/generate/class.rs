//! What is known of all the values that can reach one place.

use std::rc::Rc;

use polyemu_ir::Type;

use crate::kinds::Kinds;
use crate::syntax::Template;
use crate::value::{Block, Signature, Value};

/// All of a block but the contents of its slots.
pub struct Code {
    pub template: Rc<Template>,
    pub signature: Signature,
}

impl Code {
    pub fn of(block: &Block) -> Rc<Code> {
        Rc::new(Code { template: block.code.clone(), signature: block.signature.clone() })
    }

    /// A stand-in for any block with this code, for questions about its signature.
    pub fn without_slots(&self) -> Value {
        let slots = vec![Value::null(); self.template.slots.len()];
        Value::block(self.template.clone(), slots, self.signature.clone(), None)
    }
}

impl PartialEq for Code {
    fn eq(&self, other: &Code) -> bool {
        self.template.id() == other.template.id() && self.signature.identical(&other.signature)
    }
}

#[derive(Clone, Default)]
pub enum Known {
    #[default]
    Nothing,
    Constant(Value),
    Code(Rc<Code>),
}

impl Known {
    pub fn code(&self) -> Option<Rc<Code>> {
        match self {
            Known::Constant(Value::Block(block)) => Some(Code::of(block)),
            Known::Code(code) => Some(code.clone()),
            _ => None,
        }
    }

    /// What is left to know once the value is held at run time.
    pub fn held(&self) -> Known {
        self.code().map_or(Known::Nothing, Known::Code)
    }
}

impl PartialEq for Known {
    fn eq(&self, other: &Known) -> bool {
        match (self, other) {
            (Known::Nothing, Known::Nothing) => true,
            (Known::Constant(a), Known::Constant(b)) => a.identical(b),
            (Known::Code(a), Known::Code(b)) => a == b,
            _ => false,
        }
    }
}

/// A lattice, whose least element, the default, holds no value at all.
#[derive(Clone, Default, PartialEq)]
pub struct Class {
    pub kinds: Kinds,
    pub known: Known,
    /// Not zero if a value may stand for a name that was resolved early: see `Early::labels`.
    pub early: u64,
}

impl Class {
    pub fn of_kinds(kinds: Kinds) -> Class {
        Class { kinds, ..Class::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.kinds == Kinds::NONE
    }

    pub fn join(&mut self, other: &Class) {
        if self.is_empty() {
            *self = other.clone();
        } else if !other.is_empty() {
            self.kinds = self.kinds | other.kinds;
            self.early |= other.early;
            if self.known != other.known {
                let held = self.known.held();
                self.known = if held == other.known.held() { held } else { Known::Nothing };
            }
        }
    }

    /// How a value is held; none for a constant, which needs no room.
    pub fn ir_type(&self) -> Option<Type> {
        match self.known {
            Known::Constant(_) => None,
            _ => Some(ir_type(self.kinds)),
        }
    }
}

/// A value that is certainly an int, a float or a bool is held bare, and any other as a word.
pub fn is_bare(kinds: Kinds) -> bool {
    matches!(kinds, Kinds::INT | Kinds::FLOAT | Kinds::BOOL)
}

pub fn ir_type(kinds: Kinds) -> Type {
    match kinds {
        Kinds::FLOAT => Type::F64,
        Kinds::BOOL => Type::I32,
        _ => Type::I64,
    }
}
