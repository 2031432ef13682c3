//! What a compile-time cell can hold beside an integer.
//!
//! Objects last for the whole compilation; the step limit bounds their number. A handle is an
//! index with a fixed upper half, so it survives a stay in memory or a trip through assembly.

use std::collections::VecDeque;
use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Frame;
use super::lexers::Lexer;
use crate::compiler::Compiler;
use crate::error::{Result, fault};
use crate::read::Token;

/// The first handle. No small integer, address or float that arithmetic gives lies near it.
pub const NIL: i64 = 0x7FF4_9C2E_0000_0000;

/// What an object or an entry of a map counts as, since it takes memory as well as time.
pub const STEPS_PER_OBJECT: u64 = 50;

pub(super) enum Object {
    Nil,
    String(Rc<str>),
    List(VecDeque<i64>),
    Map(Map),
    Token(Token),
    Lexer(Lexer),
    /// What `get_addr` gives.
    Place(Frame),
}

/// In the order of insertion.
type Map = IndexMap<Key, i64, FxBuildHasher>;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Key {
    Cell(i64),
    String(Rc<str>),
}

pub(super) struct Objects {
    all: Vec<Object>,
    literals: FxHashMap<Rc<str>, i64>,
    /// The steps that new objects count as, and that have yet to be spent.
    pub unpaid_steps: u64,
}

impl Default for Objects {
    fn default() -> Objects {
        Objects { all: vec![Object::Nil], literals: FxHashMap::default(), unpaid_steps: 0 }
    }
}

impl Objects {
    pub fn add(&mut self, object: Object) -> i64 {
        self.all.push(object);
        self.unpaid_steps += STEPS_PER_OBJECT;
        NIL + self.all.len() as i64 - 1
    }

    pub fn literal(&mut self, text: &Rc<str>) -> i64 {
        self.literals.get(text).copied().unwrap_or_else(|| {
            let cell = self.add(Object::String(text.clone()));
            self.literals.insert(text.clone(), cell);
            cell
        })
    }

    pub fn get(&self, cell: i64) -> Option<&Object> {
        self.all.get(usize::try_from(cell.wrapping_sub(NIL)).ok()?)
    }

    fn wrong_type<T>(&self, cell: i64, wanted: &str) -> Result<T> {
        let found = match self.get(cell) {
            None => "an integer",
            Some(Object::Nil) => "nil",
            Some(Object::String(_)) => "a string",
            Some(Object::List(_)) => "a list",
            Some(Object::Map(_)) => "a map",
            Some(Object::Token(_)) => "a token",
            Some(Object::Lexer(_)) => "a lexer",
            Some(Object::Place(_)) => "a code address",
        };
        fault(format!("expected {wanted} on the compile-time stack, found {found}"))
    }
}

/// Defines the method that gives the contents of a cell of one type.
macro_rules! accessors {
    ($($name:ident: $variant:ident($contents:ty) $wanted:literal,)*) => {$(
        pub fn $name(&mut self, cell: i64) -> Result<&mut $contents> {
            let objects = &mut self.interpreter.objects;
            if !matches!(objects.get(cell), Some(Object::$variant(_))) {
                return objects.wrong_type(cell, $wanted);
            }
            match &mut objects.all[(cell - NIL) as usize] {
                Object::$variant(contents) => Ok(contents),
                _ => unreachable!("the type was checked"),
            }
        }
    )*};
}

impl Compiler {
    accessors! {
        string: String(Rc<str>) "a string",
        list: List(VecDeque<i64>) "a list",
        map: Map(Map) "a map",
        token: Token(Token) "a token",
        lexer: Lexer(Lexer) "a lexer",
    }

    pub(super) fn integer(&self, cell: i64) -> Result<i64> {
        match self.interpreter.objects.get(cell) {
            None => Ok(cell),
            Some(_) => self.interpreter.objects.wrong_type(cell, "an integer"),
        }
    }

    /// The text of a string or a token.
    pub(super) fn spelling(&self, cell: i64) -> Result<Rc<str>> {
        match self.interpreter.objects.get(cell) {
            Some(Object::String(text) | Object::Token(Token { text, .. })) => Ok(text.clone()),
            _ => self.interpreter.objects.wrong_type(cell, "a token or a string"),
        }
    }

    /// Strings are compared by their text.
    pub(super) fn key(&mut self, cell: i64) -> Result<Key> {
        let Some(Object::String(text)) = self.interpreter.objects.get(cell) else {
            return Ok(Key::Cell(cell));
        };
        let text = text.clone();
        self.spend_on_text(&text).map(|()| Key::String(text))
    }

    pub(super) fn push_object(&mut self, object: Object) {
        let cell = self.interpreter.objects.add(object);
        self.push(cell);
    }

    pub(super) fn pop_integer(&mut self) -> Result<i64> {
        let cell = self.pop()?;
        self.integer(cell)
    }

    pub(super) fn pop_string(&mut self) -> Result<Rc<str>> {
        let cell = self.pop()?;
        self.string(cell).cloned()
    }

    /// A copy of the items of the list on top.
    pub(super) fn pop_items(&mut self) -> Result<VecDeque<i64>> {
        const STEPS_PER_ITEM: u64 = 4;
        let cell = self.pop()?;
        let count = self.list(cell)?.len() as u64;
        self.spend(count * STEPS_PER_ITEM)?;
        self.list(cell).cloned()
    }
}
