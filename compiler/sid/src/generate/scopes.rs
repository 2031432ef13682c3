//! Variables: where they are kept, and whether they are bound.
//!
//! A local is a variable of the IR and a global a word of static data, each held as its class
//! allows. Only a variable whose label is live can be reached by label at run time, so only those
//! are ever kept in cells (see `Exposure`) or mirrored for the runtime's table of labels.

use polyemu_ir::{self as ir, Access, Type, Variable};
use rustc_hash::{FxHashMap, FxHashSet};

use super::class::Class;
use super::constants::GlobalPart;
use super::facts::{Exposure, GLOBAL_PATH, Path, VariableFact};
use super::generator::{Flow, Generator};
use super::operand::Operand;
use crate::kinds::Kinds;
use crate::label::Label;

/// An index into the scopes of this pass.
pub type ScopeId = usize;

pub const GLOBAL_SCOPE: ScopeId = 0;

pub type VariableKey = (ScopeId, Label);

struct Scope {
    path: Path,
    exposure: Exposure,
    /// The runtime's list of cells, unless it is hidden.
    cells: ir::Value,
    /// Another function's scope, of which only `cells` is known.
    foreign: bool,
    is_root: bool,
    opened: u32,
}

#[derive(Default)]
pub struct Scopes {
    all: Vec<Scope>,
    /// The IR's variables: for the value in each form, and with no type for whether it is bound.
    registers: FxHashMap<(VariableKey, Option<Type>), Variable>,
    /// The variables that are bound on every way to this point, and the order they came in.
    bound: FxHashSet<VariableKey>,
    pub trail: Vec<VariableKey>,
    /// Those that are bound on some way generated so far.
    seen: FxHashSet<VariableKey>,
    /// When a loop last took a variable to be unbound.
    missed: FxHashMap<VariableKey, u32>,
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

pub enum Binding {
    Absent,
    Present(Operand),
    /// Present if the truth value holds.
    Perhaps(ir::Value, Operand),
}

impl Generator<'_, '_> {
    fn add_scope(&mut self, path: Path, exposure: Exposure, cells: ir::Value) -> &mut Scope {
        let opened = self.tick();
        let scope = Scope { path, exposure, cells, foreign: false, is_root: false, opened };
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

    /// Whether the scope could ever hold this variable.
    pub fn may_hold(&self, scope: ScopeId, label: &Label) -> bool {
        self.is_wild(scope, label) || !self.fact(&(scope, label.clone())).class.is_empty()
    }

    fn fact_key(&self, (scope, label): &VariableKey) -> (Path, Label) {
        (self.scopes.all[*scope].path, label.clone())
    }

    fn fact(&self, key: &VariableKey) -> VariableFact {
        self.facts.variables.get(self.fact_key(key))
    }

    fn register(&mut self, key: &VariableKey, ty: Option<Type>) -> Variable {
        let entry = self.scopes.registers.entry((key.clone(), ty));
        *entry.or_insert_with(|| self.b.variable(ty.unwrap_or(Type::I32)))
    }

    fn global_place(&mut self, label: &Label, part: GlobalPart, ty: Type) -> (Access, ir::Value) {
        let address = self.program.global_word(label, part).load(&mut self.b);
        let access = if ty == Type::I32 { Access::new(ir::Width::Word) } else { Access::QUAD };
        match part {
            GlobalPart::Mirror => (access, address),
            _ => (access.within(self.program.module.region("sid_globals")), address),
        }
    }

    /// Reads a variable's value, or with no type whether it is bound.
    fn read(&mut self, key: &VariableKey, ty: Option<Type>) -> ir::Value {
        if key.0 != GLOBAL_SCOPE {
            let register = self.register(key, ty);
            return self.b.get(register);
        }
        let (part, ty) = ty.map_or((GlobalPart::Flag, Type::I32), |ty| (GlobalPart::Value, ty));
        let (access, address) = self.global_place(&key.1, part, ty);
        self.b.load(ty, access, address)
    }

    fn write(&mut self, key: &VariableKey, ty: Option<Type>, value: ir::Value) {
        if key.0 != GLOBAL_SCOPE {
            let register = self.register(key, ty);
            return self.b.set(register, value);
        }
        let (part, ty) = ty.map_or((GlobalPart::Flag, Type::I32), |ty| (GlobalPart::Value, ty));
        let (access, address) = self.global_place(&key.1, part, ty);
        self.b.store(access, address, value);
    }

    /// Whether the variable is bound, if that is certain here.
    fn presence(&mut self, key: &VariableKey) -> Option<bool> {
        let fact = self.fact(key);
        if key.0 == GLOBAL_SCOPE && self.root_time.is_none() {
            let from = self.facts.bound_from.get(key.1.clone());
            let is_early = from.is_some_and(|from| from < self.time());
            return if fact.class.is_empty() { Some(false) } else { is_early.then_some(true) };
        }
        if self.scopes.bound.contains(key) {
            return Some(true);
        }
        if fact.carried || self.scopes.seen.contains(key) {
            return None;
        }
        if !self.loop_starts.is_empty() {
            let now = self.tick();
            self.scopes.missed.insert(key.clone(), now);
        }
        Some(false)
    }

    /// The truth of whether a variable that is not wild is bound.
    fn is_bound(&mut self, key: &VariableKey) -> ir::Value {
        if let Some(certain) = self.presence(key) {
            return self.truth(certain);
        }
        let (path, label) = self.fact_key(key);
        if self.facts.variables.update((path, label.clone()), |fact| fact.tested = true) {
            self.program.tested_locals.entry(path).or_default().push(label);
        }
        self.read(key, None)
    }

    pub fn binding(&mut self, scope: ScopeId, label: &Label) -> Binding {
        if self.is_wild(scope, label) {
            let word = if scope == GLOBAL_SCOPE {
                let (access, address) = self.global_place(label, GlobalPart::Mirror, Type::I64);
                self.b.load(Type::I64, access, address)
            } else {
                let args = [self.scopes.all[scope].cells, self.label_word(label)];
                self.call("scope_local", &args)
            };
            return Binding::Perhaps(self.is_nonzero(word), Operand::held(word, self.unknown()));
        }
        let key = (scope, label.clone());
        let is_bound = self.is_bound(&key);
        if self.b.as_const(is_bound) == Some(0) {
            return Binding::Absent;
        }
        let operand =
            self.received(&self.fact(&key).class, self.point(), |g, ty| g.read(&key, Some(ty)));
        match self.b.as_const(is_bound) {
            Some(_) => Binding::Present(operand),
            None => Binding::Perhaps(is_bound, operand),
        }
    }

    /// The variable's value, if it is certainly bound and only visible code can rebind it.
    pub fn certain_binding(&mut self, scope: ScopeId, label: &Label) -> Option<Operand> {
        for scope in [scope, GLOBAL_SCOPE] {
            if self.is_wild(scope, label) {
                return None;
            }
            if self.presence(&(scope, label.clone()))? {
                let Binding::Present(operand) = self.binding(scope, label) else { return None };
                return Some(operand);
            }
        }
        None
    }

    /// Binds where `def` does. `may_rebind` is a truth value.
    pub fn define(&mut self, label: &Label, value: Operand, may_rebind: ir::Value) -> Flow {
        let scope = &self.scopes.all[self.frame.scope];
        if scope.is_root {
            self.bind(GLOBAL_SCOPE, label, value);
        } else if self.is_in_cell(self.frame.scope, label) {
            let cells = self.scopes.all[self.frame.scope].cells;
            let args = [cells, self.label_word(label), self.word(&value), may_rebind];
            self.store_site();
            self.call_all("scope_define", &args);
        } else {
            if self.b.as_const(may_rebind) != Some(1) {
                let is_bound = self.is_bound(&(self.frame.scope, label.clone()));
                let is_new = self.not(is_bound);
                let allowed = self.or(is_new, may_rebind);
                self.require(allowed, |g| g.fail(&format!("redefinition of {label}")))?;
            }
            self.bind(self.frame.scope, label, value);
        }
        Ok(())
    }

    fn is_in_cell(&mut self, scope: ScopeId, label: &Label) -> bool {
        if self.scopes.all[scope].exposure == Exposure::Captured {
            self.program.enliven(label);
        }
        scope != GLOBAL_SCOPE && self.is_wild(scope, label)
    }

    pub fn bind(&mut self, scope: ScopeId, label: &Label, value: Operand) {
        let value = self.made(value);
        let key = (scope, label.clone());
        self.note_rebinding(label);
        if !self.is_in_cell(scope, label) {
            let fact = self.widen(&key, value.class());
            if let Some(held) = self.passed_as(&value, &fact.class) {
                self.write(&key, fact.class.ir_type(), held);
            }
            if fact.tested {
                let bound = self.truth(true);
                self.write(&key, None, bound);
            }
            self.scopes.seen.insert(key.clone());
            self.scopes.mark_bound(key);
        }
        let Scope { exposure, cells, .. } = self.scopes.all[scope];
        let is_visible = scope == GLOBAL_SCOPE || exposure > Exposure::Hidden;
        if !is_visible || !self.facts.live_labels.get(label.clone()) {
            return;
        }
        let word = self.word(&value);
        if scope == GLOBAL_SCOPE {
            let (access, address) = self.global_place(label, GlobalPart::Mirror, Type::I64);
            return self.b.store(access, address, word);
        }
        let args = [cells, self.label_word(label), word, self.site()];
        self.call_all("scope_set", &args);
    }

    /// Makes the fact about a variable allow for a binding here.
    fn widen(&mut self, key: &VariableKey, mut class: Class) -> VariableFact {
        if self.coarse && !class.kinds.meets(Kinds::CALLABLE) {
            class.join(&Class::of_kinds(self.unknown()));
        }
        let opened = self.scopes.all[key.0].opened;
        let outermost_loop = self.loop_starts.iter().find(|&&start| start > opened);
        let carried = outermost_loop.is_some_and(|start| self.scopes.missed.get(key) > Some(start));
        self.facts.variables.update(self.fact_key(key), |fact| {
            fact.class.join(&class);
            fact.carried |= carried;
        });
        self.fact(key)
    }
}
