//! The reachable part of a program, with every name bound and every inline word expanded.

use std::rc::Rc;

use indexmap::IndexSet;
use polyemu_diagnostics::Span;

use crate::assembly::Line;
use crate::code::{Label, Storage};
use crate::ctype::Prototype;
use crate::dictionary::{Name, WordId};
use crate::primitive::{Primitive, Side};

/// An index into [`Program::routines`].
pub type RoutineId = usize;

#[derive(Default)]
pub struct Program {
    pub routines: Vec<Routine>,
    /// None if the program has a start-up of its own.
    pub started_main: Option<RoutineId>,
    pub prelude: Vec<Line>,
    pub data: Vec<Line>,
    /// The name and place of each of the program's own words that is not reached.
    pub unreached: Vec<(Rc<str>, Span)>,
    /// The `with` variables whose address is taken.
    pub addressed_cells: IndexSet<Name>,
}

pub struct Routine {
    pub name: String,
    pub label: String,
    pub origin: Span,
    /// Assembly mentions its label.
    pub is_exported: bool,
    pub text: Text,
}

pub enum Text {
    Steps(Vec<(Inst, Span)>),
    /// Without the label and the final `ret`.
    Assembly(Vec<Line>),
}

#[derive(Clone)]
pub enum Inst {
    Integer(i64),
    Float(f64),
    String(Rc<str>),
    Symbol(Rc<str>),
    Static(Storage),
    Pointer(RoutineId),
    CPointer(Rc<str>),
    Primitive(Primitive),
    /// `pick` and `rpick` of a known depth, which is not on the stack.
    Peek(Side, u32),
    /// `syscall` with a known number of arguments.
    Syscall(u32),
    Call(RoutineId),
    /// Calls the address on top of the stack.
    CallIndirect,
    TailCall(RoutineId),
    CallC(Rc<CCall>),
    Label(Label),
    Jump(Label),
    JumpIfZero(Label),
    ForBegin(Label),
    ForEnd(Label),
    ListBegin(Label),
    ListEnd(Label),
    /// Pops the stack pointer of a `[` and makes the list.
    ListFromMark,
    Read(Name),
    Write(Name),
    CellAddress(Name),
    /// Assembly that stands here. None is left once the routine is bound.
    Placed(Placed),
}

#[derive(Clone)]
pub enum Placed {
    Word(WordId),
    /// The call of a word that looks at its return address.
    Call(WordId),
    Intrinsic(Vec<Line>),
}

pub struct CCall {
    pub name: Rc<str>,
    pub prototype: Prototype,
    pub extras: usize,
}

impl Inst {
    pub fn target(&self) -> Option<Label> {
        match *self {
            Inst::Jump(to) | Inst::JumpIfZero(to) | Inst::ForBegin(to) | Inst::ForEnd(to) => {
                Some(to)
            }
            _ => None,
        }
    }
}

impl Routine {
    pub fn steps(&self) -> &[(Inst, Span)] {
        if let Text::Steps(steps) = &self.text { steps } else { &[] }
    }
}

impl Program {
    pub fn insts(&self) -> impl Iterator<Item = &Inst> {
        self.routines.iter().flat_map(Routine::steps).map(|(inst, _)| inst)
    }

    pub fn has_assembly(&self) -> bool {
        !self.prelude.is_empty()
            || self.routines.iter().any(|it| matches!(it.text, Text::Assembly(_)))
    }
}
