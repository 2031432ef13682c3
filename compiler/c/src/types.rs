//! What a header declares.

use std::rc::Rc;

use crate::Layout;

#[derive(Debug, Default)]
pub struct Header {
    /// In the order of their first declarations.
    pub functions: Vec<Function>,
    pub records: Vec<Record>,
}

/// A C type, as far as calls and layouts depend on it.
#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    Void,
    Char {
        signed: bool,
    },
    Int {
        bytes: u8,
        signed: bool,
    },
    Float,
    Double,
    /// `base` is what all the levels of pointer lead to, and `is_direct` that there is but one.
    Pointer {
        base: Rc<Type>,
        is_direct: bool,
    },
    /// The elements of all the dimensions; their number may be unknown.
    Array(Rc<Type>, Option<u64>),
    Function(Rc<Prototype>),
    /// An index into [`Header::records`], and whether it was written `struct NAME`.
    Record {
        index: usize,
        by_tag: bool,
    },
    /// `long double`, a vector, a name that is not declared and the like, as a message names it.
    Unsupported(Rc<str>),
}

#[derive(Debug)]
pub struct Prototype {
    pub params: Vec<(Option<String>, Type)>,
    pub variadic: bool,
    pub result: Type,
}

#[derive(Debug)]
pub struct Function {
    pub name: String,
    /// What the linker calls it.
    pub symbol: String,
    /// Or why no call of it can be made.
    pub prototype: Result<Rc<Prototype>, String>,
    /// The header itself declares it, and not only one that it includes.
    pub is_own: bool,
    /// Every declaration of it has a body, so no library need supply it.
    pub is_only_defined: bool,
}

/// A struct or a union.
#[derive(Debug)]
pub struct Record {
    /// The `typedef` name that its definition gives it, or else its tag.
    pub name: Option<String>,
    pub is_own: bool,
    /// As far as their places are known.
    pub fields: Vec<Field>,
    /// Or why it is not known.
    pub layout: Result<Layout, String>,
}

#[derive(Clone, Debug)]
pub struct Field {
    pub name: String,
    pub offset: u64,
    pub size: u64,
}

impl Type {
    pub(crate) fn pointer(&self) -> Type {
        let (base, is_direct) = match self {
            Type::Pointer { base, .. } => (base.clone(), false),
            Type::Array(element, _) => return element.pointer().pointer(),
            // So that types nest to a fixed depth.
            Type::Function(_) => (Rc::new(Type::Void), true),
            other => (Rc::new(other.clone()), true),
        };
        Type::Pointer { base, is_direct }
    }

    pub(crate) fn array(self, length: Option<u64>) -> Type {
        match self {
            Type::Array(element, inner) => {
                Type::Array(element, length.zip(inner).and_then(|(a, b)| a.checked_mul(b)))
            }
            element => Type::Array(Rc::new(element), length),
        }
    }
}

/// The names of parameters do not count.
impl PartialEq for Prototype {
    fn eq(&self, other: &Prototype) -> bool {
        (self.variadic, &self.result) == (other.variadic, &other.result)
            && self.params.iter().map(|it| &it.1).eq(other.params.iter().map(|it| &it.1))
    }
}
