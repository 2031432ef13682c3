//! The source's variables, as debuggers are to show them.

use polyemu_diagnostics::Span;

use crate::Op;

/// How the bytes of a variable are to be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Bool,
    Int32,
    Int64,
    Float,
    /// A tagged word of that language.
    Greyalien,
    Sid,
    /// A count, and then so many words.
    Stack,
}

/// Where a variable's name can be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    Parameter,
    Function,
    /// In the code that comes from this part of the source.
    Within(Span),
    Program,
}

#[derive(Clone, Debug)]
pub struct SourceVariable {
    pub name: String,
    pub shape: Shape,
    pub reach: Reach,
    /// The program only writes to it, so a debugger must not offer to change it.
    pub is_copy: bool,
    /// An [`Op::SlotAddress`] or an [`Op::Address`]; none if it is optimised out.
    pub address: Option<Op>,
}

impl SourceVariable {
    pub fn new(name: impl Into<String>, shape: Shape, reach: Reach) -> SourceVariable {
        SourceVariable { name: name.into(), shape, reach, is_copy: false, address: None }
    }

    pub fn copy(name: impl Into<String>, shape: Shape, reach: Reach) -> SourceVariable {
        SourceVariable { is_copy: true, ..SourceVariable::new(name, shape, reach) }
    }
}
