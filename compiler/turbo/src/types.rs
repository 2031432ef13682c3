//! The types of both dialects.

use std::fmt;
use std::rc::Rc;

use polyemu_ir::{self as ir, Width};

use crate::syntax::Marks;

/// An index into a program's items.
#[derive(Clone, Copy, PartialEq)]
pub struct ItemId(pub usize);

#[derive(Clone)]
pub enum Type<'a> {
    /// Of something that has been reported; it fits everywhere, so that one fault is one error.
    Error,
    Void,
    Never,
    Bool,
    /// Turbo's `int`.
    Int32,
    /// The systems dialect's `int`.
    Int,
    Uint,
    Float,
    Narrow(Width, Sign),
    Pointer(Rc<(Type<'a>, Marks<'a>)>),
    Function(Rc<Signature<'a>>),
    Array(Rc<Type<'a>>, Option<u64>),
    Struct(ItemId, &'a str),
    Tuple(Rc<[Type<'a>]>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Sign {
    Signed,
    Unsigned,
}

pub struct Signature<'a> {
    pub parameters: Vec<Type<'a>>,
    pub result: Type<'a>,
}

impl<'a> Type<'a> {
    pub const BYTE: Type<'a> = Type::Narrow(Width::Byte, Sign::Unsigned);

    pub fn pointer(target: Type<'a>, marks: Marks<'a>) -> Type<'a> {
        Type::Pointer(Rc::new((target, marks)))
    }

    pub fn is_error(&self) -> bool {
        matches!(self, Type::Error)
    }

    pub fn is_word(&self) -> bool {
        matches!(self, Type::Int | Type::Uint | Type::Pointer(_) | Type::Function(_))
    }

    /// Whether a variable can hold it.
    pub fn is_scalar(&self) -> bool {
        self.is_word() || matches!(self, Type::Bool | Type::Int32 | Type::Float | Type::Error)
    }

    pub fn is_aggregate(&self) -> bool {
        matches!(self, Type::Array(..) | Type::Struct(..))
    }

    /// The type of the value that a load of this type gives.
    pub fn widened(&self) -> Type<'a> {
        if let Type::Narrow(..) = self { Type::Int } else { self.clone() }
    }

    /// Whether a value of this type can stand where a `wanted` is needed.
    pub fn fits(&self, wanted: &Type<'a>) -> bool {
        match (self, wanted) {
            (Type::Error, _) | (_, Type::Error) => true,
            (Type::Pointer(from), Type::Pointer(to)) => to.0.is(&Type::BYTE) || from.0.is(&to.0),
            (Type::Function(from), Type::Function(to)) => {
                all_fit(&to.parameters, &from.parameters) && from.result.fits(&to.result)
            }
            (Type::Tuple(from), Type::Tuple(to)) => all_fit(from, to),
            (Type::Never, Type::Void) => true,
            _ => self.is_word() && wanted.is_word() || self.is(wanted),
        }
    }

    fn is(&self, other: &Type<'a>) -> bool {
        match (self, other) {
            (Type::Narrow(width, sign), Type::Narrow(other, other_sign)) => {
                (width, sign) == (other, other_sign)
            }
            (Type::Pointer(one), Type::Pointer(other)) => one.0.is(&other.0),
            (Type::Array(one, length), Type::Array(other, other_length)) => {
                length == other_length && one.is(other)
            }
            (Type::Struct(one, _), Type::Struct(other, _)) => one == other,
            (Type::Function(_), Type::Function(_)) => self.fits(other),
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }

    /// The IR type of a scalar, or of a load of a narrow type.
    pub fn machine(&self) -> ir::Type {
        match self {
            Type::Bool | Type::Int32 => ir::Type::I32,
            Type::Float => ir::Type::F64,
            _ => ir::Type::I64,
        }
    }

    /// How much memory a scalar, a narrow type or an array's element takes.
    pub fn width(&self) -> Width {
        match self {
            Type::Bool => Width::Byte,
            Type::Narrow(width, _) => *width,
            Type::Array(element, _) => element.width(),
            _ => Width::Quad,
        }
    }

    /// The types of the values that an expression of this type gives.
    pub fn parts(&self) -> &[Type<'a>] {
        match self {
            Type::Void | Type::Never => &[],
            Type::Tuple(parts) => parts,
            single => std::slice::from_ref(single),
        }
    }
}

fn all_fit<'a>(from: &[Type<'a>], to: &[Type<'a>]) -> bool {
    from.len() == to.len() && from.iter().zip(to).all(|(from, to)| from.fits(to))
}

impl Signature<'_> {
    pub fn machine(&self) -> ir::Signature {
        let machine = |types: &[Type]| types.iter().map(Type::machine).collect::<Vec<_>>();
        ir::Signature::new(machine(&self.parameters), machine(self.result.parts()))
    }
}

impl fmt::Display for Type<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let list =
            |types: &[Type]| types.iter().map(Type::to_string).collect::<Vec<_>>().join(", ");
        match self {
            Type::Error => f.write_str("?"),
            Type::Void => f.write_str("void"),
            Type::Never => f.write_str("never"),
            Type::Bool => f.write_str("bool"),
            Type::Int32 | Type::Int => f.write_str("int"),
            Type::Uint => f.write_str("uint"),
            Type::Float => f.write_str("float"),
            Type::Narrow(width, Sign::Signed) => write!(f, "i{}", *width as u32 * 8),
            Type::Narrow(width, Sign::Unsigned) => write!(f, "u{}", *width as u32 * 8),
            Type::Pointer(target) => write!(f, "*{}", target.0),
            Type::Function(to) => write!(f, "fn({}) -> {}", list(&to.parameters), to.result),
            Type::Array(element, Some(length)) => write!(f, "[{element}; {length}]"),
            Type::Array(element, None) => write!(f, "[{element}]"),
            Type::Struct(_, name) => f.write_str(name),
            Type::Tuple(parts) => write!(f, "({})", list(parts)),
        }
    }
}
