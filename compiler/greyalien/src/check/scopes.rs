//! What each local name means at the current point of a function.
//!
//! A `while` body has no scope of its own, so a `let` there makes a *loop variable* in the scope
//! around the loop. It is unbound until that `let` runs, and until then its name means the next
//! variable further out. Where the checker cannot tell which holds, a flag decides at run time.

use polyemu_diagnostics::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Typed;
use crate::flat::Slot;
use crate::syntax::ast::Name;

#[derive(Clone, Copy)]
pub struct Local {
    pub value: Typed,
    pub is_variable: bool,
    /// Its first definition.
    pub span: Span,
    depth: usize,
    pub binding: Binding,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Binding {
    Plain,
    /// A loop variable whose first `let` comes later in the loop. The slot is its flag.
    Ahead(Slot),
    /// A loop variable whose `let` may have run.
    Perhaps(Slot),
    /// A loop variable whose `let` came earlier in a `while` body that is still open.
    Bound(Slot),
}

#[derive(Default)]
pub struct Scopes<'a> {
    /// For each name its meanings, the innermost last.
    locals: FxHashMap<&'a str, Vec<Local>>,
    open: Vec<Scope<'a>>,
}

#[derive(Default)]
struct Scope<'a> {
    names: Vec<&'a str>,
    /// The open `while` bodies.
    bodies: Vec<WhileBody<'a>>,
}

/// Its `let`s so far, with the binding that each name returns to.
pub type WhileBody<'a> = FxHashMap<&'a str, (Span, Binding)>;

/// The loop variables of one function whose `let`s disagree on the type.
#[derive(Default)]
pub struct Conflicts {
    first_lets: FxHashSet<Span>,
    known: usize,
    walks: usize,
}

impl Conflicts {
    /// One conflict can cause another, and each costs a walk. After this many, no loop variable of
    /// the function has a known type, which rejects nothing more and keeps the time linear.
    const MAX_WALKS: usize = 16;

    /// Ends a walk, and tells whether it found no new conflict.
    pub fn settle(&mut self) -> bool {
        self.walks += 1;
        std::mem::replace(&mut self.known, self.first_lets.len()) == self.first_lets.len()
    }

    pub fn add(&mut self, first_let: Span) {
        if !self.contains(first_let) {
            self.first_lets.insert(first_let);
        }
    }

    pub fn contains(&self, first_let: Span) -> bool {
        self.walks >= Self::MAX_WALKS || self.first_lets.contains(&first_let)
    }
}

impl<'a> Scopes<'a> {
    pub fn enter(&mut self) {
        self.open.push(Scope::default());
    }

    pub fn leave(&mut self) {
        for name in self.open.pop().expect("a scope is open").names {
            self.locals.entry(name).or_default().pop();
        }
    }

    fn current(&mut self) -> &mut Scope<'a> {
        self.open.last_mut().expect("a scope is open")
    }

    pub fn add(&mut self, name: &'a Name, value: Typed, is_variable: bool, binding: Binding) {
        let local = Local { value, is_variable, span: name.span, depth: self.open.len(), binding };
        self.locals.entry(&name.text).or_default().push(local);
        self.current().names.push(&name.text);
    }

    /// The local of this name in the innermost scope.
    pub fn own(&mut self, name: &str) -> Option<&mut Local> {
        self.locals.get_mut(name)?.last_mut().filter(|local| local.depth == self.open.len())
    }

    /// Whether a definition of this name comes before this point, and so hides the module's.
    pub fn hides(&self, name: &str) -> bool {
        let locals = self.locals.get(name).into_iter().flatten();
        locals.rev().any(|local| !matches!(local.binding, Binding::Ahead(_)))
    }

    /// What a name may mean: loop variables with their flags, the innermost first, and then the
    /// local that it means if none of them is bound.
    pub fn meanings(&self, name: &str) -> (Vec<(Slot, Local)>, Option<Local>) {
        let mut uncertain = Vec::new();
        for &local in self.locals.get(name).into_iter().flatten().rev() {
            match local.binding {
                Binding::Ahead(flag) | Binding::Perhaps(flag) => uncertain.push((flag, local)),
                Binding::Plain | Binding::Bound(_) => return (uncertain, Some(local)),
            }
        }
        (uncertain, None)
    }

    pub fn innermost(&self, name: &str) -> Option<&Local> {
        self.locals.get(name)?.last()
    }

    /// In no particular order.
    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.locals.iter().filter(|(_, locals)| !locals.is_empty()).map(|(name, _)| *name)
    }

    /// The innermost one that is open in the current scope.
    pub fn while_body(&mut self) -> Option<&mut WhileBody<'a>> {
        self.current().bodies.last_mut()
    }

    pub fn enter_while_body(&mut self) {
        self.current().bodies.push(FxHashMap::default());
    }

    pub fn leave_while_body(&mut self) {
        for (name, (_, binding)) in self.current().bodies.pop().expect("a body is open") {
            self.own(name).expect("the body defined it").binding = binding;
        }
    }
}
