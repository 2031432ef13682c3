//! Variables: where they are kept, and whether they are bound.
//!
//! A local is a variable of the IR and a global a word of static data, each held as its class
//! allows. One that is *wild*, which unseen code may bind, is instead where the runtime finds it.

use polyemu_ir::{self as ir, Access, Type, Variable};

use super::class::Class;
use super::constants::GlobalPart;
use super::facts::{Exposure, Path, VariableFact};
use super::generator::{Flow, Generator};
use super::operand::Operand;
use super::scopes::{GLOBAL_SCOPE, Scope, ScopeId, VariableKey};
use crate::kinds::Kinds;
use crate::label::Label;

pub enum Binding {
    Absent,
    Present(Operand),
    /// Present if the truth value holds.
    Perhaps(ir::Value, Operand),
}

impl Generator<'_, '_> {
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

    pub fn register(&mut self, key: &VariableKey, ty: Option<Type>) -> Variable {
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
            let held = self.passed_as(&value, &fact.class);
            if let Some(held) = held {
                self.write(&key, fact.class.ir_type(), held);
            }
            self.show(&key, &value, Some(&fact.class), held);
            if fact.tested {
                let bound = self.truth(true);
                self.write(&key, None, bound);
            }
            self.scopes.seen.insert(key.clone());
            self.scopes.mark_bound(key);
        } else {
            self.show(&key, &value, None, None);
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
