//! The body of a word: a flat list of operations with labels, as the parser leaves it.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::dictionary::Name;
use crate::primitive::Primitive;
use crate::site::Site;

/// A place in one body.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Label(pub u32);

/// Zeroed bytes that last for the whole run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Storage {
    pub id: u32,
    pub bytes: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Op {
    Integer(i64),
    Float(f64),
    String(Rc<str>),
    /// Whatever the name means when the body is run or compiled.
    Word(Name),
    /// `&name`.
    Pointer(Name),
    Primitive(Primitive),
    /// Pushes the address of an assembly symbol.
    Symbol(Rc<str>),
    /// Pushes its address.
    Static(Storage),
    Label(Label),
    Jump(Label),
    /// Pops a cell and jumps if it is zero.
    JumpIfZero(Label),
    /// Pops a count and jumps if it is not positive; otherwise moves it to the return stack.
    ForBegin(Label),
    /// Decrements the counter and jumps while it is positive; otherwise drops it.
    ForEnd(Label),
    /// The label only pairs the two ends of a list.
    ListBegin(Label),
    ListEnd(Label),
    /// Push, pop into, and push the address of the cell of a `with` variable.
    Read(Name),
    Write(Name),
    CellAddress(Name),
}

#[derive(Clone, Debug)]
pub struct Step {
    pub op: Op,
    pub site: Site,
}

#[derive(Debug, Default)]
pub struct Code {
    pub steps: Vec<Step>,
    /// The index of each label's step.
    pub labels: Vec<usize>,
    /// Where each `again`, `continue` and `exit` inside a `begin` loop leads, by its index.
    pub loop_jumps: FxHashMap<usize, usize>,
}

impl Code {
    /// A body without labels.
    pub fn straight(ops: impl IntoIterator<Item = Op>, site: Site) -> Code {
        Code { steps: ops.into_iter().map(|op| Step { op, site }).collect(), ..Code::default() }
    }
}
