//! The parser's input: a place in the tokens, and the errors found so far.

use std::cell::{Cell, RefCell};
use std::iter::Enumerate;
use std::slice::Iter;

use nom::Needed;
use polyemu_diagnostics::{Diagnostic, MAX_ERRORS, Span};

use crate::Dialect;
use crate::lexer::{Kind, Token};

pub struct State<'t, 'a> {
    tokens: &'t [Token<'a>],
    dialect: Dialect,
    errors: RefCell<Vec<Diagnostic>>,
    /// Counts the errors that were not kept too.
    faults: Cell<usize>,
}

impl<'t, 'a> State<'t, 'a> {
    pub fn new(tokens: &'t [Token<'a>], dialect: Dialect) -> Self {
        State { tokens, dialect, errors: RefCell::default(), faults: Cell::new(0) }
    }

    pub fn into_errors(self) -> Vec<Diagnostic> {
        self.errors.into_inner()
    }
}

#[derive(Clone, Copy)]
pub struct Input<'t, 'a> {
    state: &'t State<'t, 'a>,
    start: u32,
    end: u32,
    pub depth: usize,
}

impl<'t, 'a> Input<'t, 'a> {
    pub fn start(state: &'t State<'t, 'a>) -> Self {
        Input { state, start: 0, end: state.tokens.len() as u32 - 1, depth: 0 }
    }

    pub fn is_systems(self) -> bool {
        self.state.dialect == Dialect::Systems
    }

    pub fn peek(self) -> &'t Token<'a> {
        &self.state.tokens[self.start as usize]
    }

    /// The input after the next token; the end stays the end.
    pub fn advance(self) -> Self {
        Input { start: self.end.min(self.start + 1), ..self }
    }

    pub fn at_depth(self, depth: usize) -> Self {
        Input { depth, ..self }
    }

    pub fn is_after(self, other: Self) -> bool {
        self.start > other.start
    }

    /// The span of the token just read.
    pub fn last_span(self) -> Span {
        self.state.tokens[self.start.saturating_sub(1) as usize].span
    }

    /// The span of the tokens from here up to `rest`.
    pub fn span_until(self, rest: Self) -> Span {
        self.peek().span.to(rest.last_span())
    }

    /// How many syntax errors have been met.
    pub fn faults(self) -> usize {
        self.state.faults.get()
    }

    /// Records an error, unless the lexer or an inner rule has reported this place.
    pub fn report(self, error: Diagnostic) {
        self.state.faults.set(self.faults() + 1);
        let mut errors = self.state.errors.borrow_mut();
        let is_repeat = errors.last().is_some_and(|last| last.span == error.span);
        let is_invalid = self.peek().kind == Kind::Invalid && error.span == Some(self.peek().span);
        if !is_repeat && !is_invalid && errors.len() < MAX_ERRORS {
            errors.push(error);
        }
    }
}

impl<'t, 'a> nom::Input for Input<'t, 'a> {
    type Item = &'t Token<'a>;
    type Iter = Iter<'t, Token<'a>>;
    type IterIndices = Enumerate<Self::Iter>;

    fn input_len(&self) -> usize {
        (self.end - self.start) as usize
    }

    fn take(&self, count: usize) -> Self {
        Input { end: self.start + count as u32, ..*self }
    }

    fn take_from(&self, count: usize) -> Self {
        Input { start: self.start + count as u32, ..*self }
    }

    fn take_split(&self, count: usize) -> (Self, Self) {
        (self.take_from(count), self.take(count))
    }

    fn position<P: Fn(Self::Item) -> bool>(&self, predicate: P) -> Option<usize> {
        self.iter_elements().position(predicate)
    }

    fn iter_elements(&self) -> Self::Iter {
        self.state.tokens[self.start as usize..self.end as usize].iter()
    }

    fn iter_indices(&self) -> Self::IterIndices {
        self.iter_elements().enumerate()
    }

    fn slice_index(&self, count: usize) -> Result<usize, Needed> {
        if count <= self.input_len() { Ok(count) } else { Err(Needed::Unknown) }
    }
}
