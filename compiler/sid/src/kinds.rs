//! The kinds of value, and sets of them.

use std::fmt;
use std::ops::{BitAnd, BitOr, Sub};

/// A set of kinds. The bit numbers are the runtime's `KIND_` constants.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Kinds(u16);

const NAMES: [&str; 16] = [
    "unbound",
    "bool",
    "int",
    "float",
    "char",
    "str",
    "label",
    "list",
    "set",
    "map",
    "block",
    "built-in",
    "C function",
    "pointer",
    "type",
    "name",
];

impl Kinds {
    pub const NONE: Kinds = Kinds(0);
    /// Not a value: what a variable holds before it is defined.
    pub const UNBOUND: Kinds = Kinds(1);
    pub const BOOL: Kinds = Kinds(1 << 1);
    pub const INT: Kinds = Kinds(1 << 2);
    pub const FLOAT: Kinds = Kinds(1 << 3);
    pub const CHAR: Kinds = Kinds(1 << 4);
    pub const STR: Kinds = Kinds(1 << 5);
    pub const LABEL: Kinds = Kinds(1 << 6);
    pub const LIST: Kinds = Kinds(1 << 7);
    pub const SET: Kinds = Kinds(1 << 8);
    pub const MAP: Kinds = Kinds(1 << 9);
    pub const BLOCK: Kinds = Kinds(1 << 10);
    pub const BUILTIN: Kinds = Kinds(1 << 11);
    pub const C_FUNCTION: Kinds = Kinds(1 << 12);
    pub const POINTER: Kinds = Kinds(1 << 13);
    pub const TYPE: Kinds = Kinds(1 << 14);
    /// A label that is not resolved yet. Only the stack and a block's slots hold one.
    pub const NAME: Kinds = Kinds(1 << 15);

    pub const ANY: Kinds = Kinds(!(Kinds::UNBOUND.0 | Kinds::NAME.0));
    pub const NUMBER: Kinds = Kinds::INT.or(Kinds::FLOAT);
    pub const TEXT: Kinds = Kinds::STR.or(Kinds::CHAR);
    pub const ORDERED: Kinds = Kinds::NUMBER.or(Kinds::TEXT).or(Kinds::LIST);
    pub const CONTAINER: Kinds = Kinds::LIST.or(Kinds::SET).or(Kinds::MAP);
    pub const ITERABLE: Kinds = Kinds::CONTAINER.or(Kinds::STR);
    pub const CALLABLE: Kinds = Kinds::BLOCK.or(Kinds::BUILTIN).or(Kinds::C_FUNCTION);

    pub const fn or(self, other: Kinds) -> Kinds {
        Kinds(self.0 | other.0)
    }

    pub fn bits(self) -> i64 {
        self.0.into()
    }

    /// The runtime's number for a single kind.
    pub fn number(self) -> i64 {
        self.0.trailing_zeros().into()
    }

    pub fn is_single(self) -> bool {
        self.0.is_power_of_two()
    }

    pub fn meets(self, other: Kinds) -> bool {
        self & other != Kinds::NONE
    }

    pub fn within(self, other: Kinds) -> bool {
        self - other == Kinds::NONE
    }
}

impl BitOr for Kinds {
    type Output = Kinds;
    fn bitor(self, other: Kinds) -> Kinds {
        self.or(other)
    }
}

impl BitAnd for Kinds {
    type Output = Kinds;
    fn bitand(self, other: Kinds) -> Kinds {
        Kinds(self.0 & other.0)
    }
}

impl Sub for Kinds {
    type Output = Kinds;
    fn sub(self, other: Kinds) -> Kinds {
        Kinds(self.0 & !other.0)
    }
}

/// As in a message: `int`, `int or float`, `str, list or map`.
impl fmt::Display for Kinds {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let names: Vec<&str> =
            (0..16).filter(|bit| self.0 >> bit & 1 == 1).map(|bit| NAMES[bit]).collect();
        match names.split_last() {
            Some((last, [])) => f.write_str(last),
            Some((last, rest)) => write!(f, "{} or {last}", rest.join(", ")),
            None => f.write_str("nothing"),
        }
    }
}
