//! The scopes of one pass, and how much of each exists at run time.
//!
//! Only a variable whose label is live can be reached by label at run time, so only those are ever
//! kept in cells (see `Exposure`) or mirrored for the runtime's table of labels.

use polyemu_ir::{self as ir, Type, Variable};
use rustc_hash::{FxHashMap, FxHashSet};

use super::facts::{Exposure, GLOBAL_PATH, Path};
use super::generator::Generator;
use crate::label::Label;

/// An index into the scopes of this pass.
pub type ScopeId = usize;

pub const GLOBAL_SCOPE: ScopeId = 0;

pub type VariableKey = (ScopeId, Label);

pub struct Scope {
    pub path: Path,
    pub exposure: Exposure,
    /// The runtime's list of cells, unless it is hidden.
    pub cells: ir::Value,
    /// Another function's scope, of which only `cells` is known.
    foreign: bool,
    pub is_root: bool,
    pub opened: u32,
    /// The block that it belongs to, unless that is another function's.
    pub source: Option<polyemu_diagnostics::Span>,
}

#[derive(Default)]
pub struct Scopes {
    pub all: Vec<Scope>,
    /// The IR's variables: for the value in each form, and with no type for whether it is bound.
    pub registers: FxHashMap<(VariableKey, Option<Type>), Variable>,
    /// The variables that are bound on every way to this point, and the order they came in.
    pub bound: FxHashSet<VariableKey>,
    pub trail: Vec<VariableKey>,
    /// Those that are bound on some way generated so far.
    pub seen: FxHashSet<VariableKey>,
    /// When a loop last took a variable to be unbound.
    pub missed: FxHashMap<VariableKey, u32>,
    pub copies: super::debugging::Copies,
}

impl Scopes {
    pub fn mark_bound(&mut self, key: VariableKey) {
        if self.bound.insert(key.clone()) {
            self.trail.push(key);
        }
    }

    /// Forgets what was bound since the trail had this length, and gives it.
    pub fn unwind(&mut self, length: usize) -> Vec<VariableKey> {
        let undone = self.trail.split_off(length);
        for key in &undone {
            self.bound.remove(key);
        }
        undone
    }
}

impl Generator<'_, '_> {
    fn add_scope(&mut self, path: Path, exposure: Exposure, cells: ir::Value) -> &mut Scope {
        let opened = self.tick();
        let scope =
            Scope { path, exposure, cells, foreign: false, is_root: false, opened, source: None };
        self.scopes.all.push(scope);
        self.scopes.all.last_mut().expect("it was just added")
    }

    pub fn open_global_scope(&mut self) {
        let none = self.b.i64(0);
        self.add_scope(GLOBAL_PATH, Exposure::Hidden, none);
    }

    /// A new local scope, with nothing bound in it.
    pub fn open_scope(&mut self, path: Path, is_root: bool) -> ScopeId {
        let (id, exposure) = (self.scopes.all.len(), self.facts.exposures.get(path));
        let cells = if exposure == Exposure::Hidden {
            self.b.i64(0)
        } else {
            let is_root = self.truth(is_root);
            self.call_at("new_scope", &[is_root])
        };
        self.add_scope(path, exposure, cells).is_root = is_root;
        for label in self.program.tested_locals.get(&path).cloned().unwrap_or_default() {
            let (flag, unbound) = (self.register(&(id, label), None), self.truth(false));
            self.b.set(flag, unbound);
        }
        id
    }

    pub fn open_block_scope(&mut self, path: Path, code: &super::class::Code) -> ScopeId {
        let id = self.open_scope(path, false);
        self.scopes.all[id].source = Some(code.template.span);
        id
    }

    pub fn open_foreign_scope(&mut self, path: Path, cells: ir::Value) -> ScopeId {
        self.add_scope(path, Exposure::Captured, cells).foreign = true;
        self.scopes.all.len() - 1
    }

    /// The scope as the runtime knows it.
    pub fn expose(&mut self, scope: ScopeId, exposure: Exposure) -> ir::Value {
        let scope = &self.scopes.all[scope];
        if !scope.foreign {
            self.facts.exposures.raise(scope.path, exposure);
        }
        scope.cells
    }

    /// Whether code that the generator cannot see may bind this variable.
    pub fn is_wild(&self, scope: ScopeId, label: &Label) -> bool {
        let is_live = self.facts.live_labels.get(label.clone());
        is_live
            && match scope {
                GLOBAL_SCOPE => self.facts.exposures.get(self.program.root_path),
                _ => self.scopes.all[scope].exposure,
            } >= Exposure::Writable
    }
}
