//! Names and types: from syntax to a checked tree.
//!
//! A [`Program`] resolves each item when it is first asked for, so a build pays only for the part
//! of the runtime that it reaches. A [`Checker`] reads one function or one initialiser.

mod call;
mod constant;
mod expression;
mod item;
mod memory;
mod operator;
mod scope;
mod statement;

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::hash_map::Entry;

use polyemu_diagnostics::{Diagnostic, MAX_ERRORS, Span};
use polyemu_ir as ir;
use rustc_hash::FxHashMap;

use crate::Dialect;
use crate::syntax::{Item, ItemKind, Name};
use crate::tree::{Expr, Local};
use crate::types::{ItemId, Type};
pub use item::Definition;
use scope::Scopes;

pub struct Program<'a> {
    dialect: Dialect,
    items: Vec<Item<'a>>,
    names: FxHashMap<&'a str, ItemId>,
    definitions: Vec<OnceCell<Definition<'a>>>,
    /// Whether an item's resolution has begun, to find definitions that need themselves.
    started: Vec<Cell<bool>>,
    errors: RefCell<Vec<Diagnostic>>,
}

impl<'a> Program<'a> {
    pub fn new(dialect: Dialect, items: Vec<Item<'a>>) -> Program<'a> {
        let mut names = FxHashMap::default();
        let mut errors = Vec::new();
        let is_whole = |item: &Item| !matches!(item.kind, ItemKind::Broken);
        for (index, item) in items.iter().enumerate() {
            match names.entry(item.name.text) {
                Entry::Vacant(entry) => drop(entry.insert(ItemId(index))),
                Entry::Occupied(first) if is_whole(item) && is_whole(&items[first.get().0]) => {
                    errors.push(defined_twice(item.name, items[first.get().0].name.span));
                }
                Entry::Occupied(mut first) if is_whole(item) => drop(first.insert(ItemId(index))),
                Entry::Occupied(_) => {}
            }
        }
        errors.truncate(MAX_ERRORS);
        Program {
            dialect,
            names,
            definitions: items.iter().map(|_| OnceCell::new()).collect(),
            started: vec![Cell::new(false); items.len()],
            errors: errors.into(),
            items,
        }
    }

    pub fn is_systems(&self) -> bool {
        self.dialect == Dialect::Systems
    }

    pub fn ids(&self) -> impl Iterator<Item = ItemId> + use<> {
        (0..self.items.len()).map(ItemId)
    }

    pub fn item(&self, id: ItemId) -> &Item<'a> {
        &self.items[id.0]
    }

    pub fn find(&self, name: &str) -> Option<ItemId> {
        self.names.get(name).copied()
    }

    /// Records an error. Past the limit it is not even made, as a suggestion costs a search.
    pub fn report(&self, error: impl FnOnce() -> Diagnostic) {
        if self.errors.borrow().len() < 2 * MAX_ERRORS {
            let error = error();
            self.errors.borrow_mut().push(error);
        }
    }

    pub fn error(&self, span: Span, message: impl Into<String>) {
        self.report(|| Diagnostic::error(span, message));
    }

    pub fn has_errors(&self) -> bool {
        !self.errors.borrow().is_empty()
    }

    pub fn take_errors(&self) -> Vec<Diagnostic> {
        self.errors.take()
    }

    /// The dialect's `int`.
    fn int(&self) -> Type<'a> {
        if self.is_systems() { Type::Int } else { Type::Int32 }
    }
}

fn defined_twice(second: Name, first: Span) -> Diagnostic {
    Diagnostic::error(second.span, format!("`{}` is defined twice", second.text))
        .related(first, "the first definition")
}

struct Checker<'p, 'a> {
    program: &'p Program<'a>,
    scopes: Scopes<'a>,
    locals: Vec<ir::Type>,
    names: Vec<crate::tree::Named<'a>>,
    /// Of the innermost block.
    block_end: Span,
    /// What the function returns.
    result: Type<'a>,
    /// For each enclosing loop, whether a `break` leaves it.
    loops: Vec<bool>,
}

impl<'p, 'a> Checker<'p, 'a> {
    fn new(program: &'p Program<'a>) -> Checker<'p, 'a> {
        let scopes = Scopes::default();
        Checker {
            program,
            scopes,
            locals: Vec::new(),
            names: Vec::new(),
            block_end: Span::default(),
            result: Type::Void,
            loops: Vec::new(),
        }
    }

    /// Reports an error, and gives what stands in for the faulty expression.
    fn fault(&self, span: Span, message: impl Into<String>) -> Expr<'a> {
        self.program.error(span, message);
        Expr::error(span)
    }

    fn temporary(&mut self, ty: &Type) -> Local {
        self.locals.push(ty.machine());
        Local(self.locals.len() - 1)
    }

    fn declare(&mut self, name: Name<'a>, ty: Type<'a>) -> Local {
        let local = self.temporary(&ty);
        let scope = Span { start: name.span.end, end: self.block_end.end, ..name.span };
        self.names.push(crate::tree::Named { name: name.text, local, ty: ty.clone(), scope });
        self.scopes.bind(name.text, local, ty);
        local
    }
}
