//! Defining, reading and setting variables, and what is said when a name is none.

use polyemu_diagnostics::{Diagnostic, MAX_ERRORS, Span};

use super::definitions::{Item, enum_as_value};
use super::scopes::{Binding, Local};
use super::{Checker, Typed};
use crate::flat::{Action, Fault, Op, Slot};
use crate::syntax::ast::{Block, Name, StatementKind};

impl<'a> Checker<'a, '_> {
    pub(super) fn enter_scope(&mut self) {
        self.scopes.enter();
        self.code.enter_scope();
    }

    pub(super) fn leave_scope(&mut self) {
        self.scopes.leave();
        self.code.leave_scope();
    }

    /// Makes the loop variables of a `while` that is about to start.
    pub(super) fn foresee_loop_variables(&mut self, body: &'a Block) {
        if self.scopes.while_body().is_some() {
            return;
        }
        for statement in body {
            match &statement.kind {
                StatementKind::While(_, inner) => self.foresee_loop_variables(inner),
                StatementKind::Let(declared, _)
                    if self.scopes.own(&declared.name.text).is_none() =>
                {
                    let (variable, flag) = (self.code.variable(), self.code.variable());
                    self.code.set_bool(statement.span, flag, false);
                    self.code.name(&declared.name.text, variable, Some(statement.span));
                    self.scopes.add(
                        &declared.name,
                        Typed::unknown(variable),
                        true,
                        Binding::Ahead(flag),
                    );
                }
                _ => {}
            }
        }
    }

    /// A parameter has no `definition`.
    pub(super) fn declare(&mut self, name: &'a Name, mut value: Typed, definition: Option<Span>) {
        if let Some(&mut local) = self.scopes.own(&name.text) {
            return self.declare_again(name, local, value);
        }
        let is_variable = self.program.keeps_variables || self.assigned.contains(&*name.text);
        if is_variable {
            let variable = self.code.variable();
            self.code.set(definition.map_or(self.code.span(), |_| name.span), variable, value.slot);
            value.slot = variable;
        }
        self.code.name(&name.text, value.slot, definition);
        self.scopes.add(name, value, is_variable, Binding::Plain);
    }

    /// A `let` of a name that the scope has, which is right only for a loop variable.
    fn declare_again(&mut self, name: &'a Name, mut local: Local, value: Typed) {
        let (flag, afterwards) = match local.binding {
            Binding::Ahead(flag) | Binding::Perhaps(flag) => (flag, Binding::Perhaps(flag)),
            Binding::Bound(flag) => (flag, Binding::Bound(flag)),
            Binding::Plain => return self.redefinition(name, local.span),
        };
        let Some(body) = self.scopes.while_body() else {
            return self.redefinition(name, local.span);
        };
        if let Some(&(first, _)) = body.get(&*name.text) {
            return self.redefinition(name, first);
        }
        body.insert(&name.text, (name.span, afterwards));
        if self.conflicts.contains(local.span) {
            local.value.ty = None;
        } else if local.binding == Binding::Ahead(flag) {
            local.value.ty = value.ty;
        } else if local.value.ty.is_some() && local.value.ty != value.ty {
            self.conflicts.add(local.span);
        }
        self.code.set(name.span, local.value.slot, value.slot);
        self.code.set_bool(name.span, flag, true);
        let own = self.scopes.own(&name.text).expect("it was just found");
        (own.value, own.binding) = (local.value, Binding::Bound(flag));
    }

    fn redefinition(&mut self, name: &Name, first: Span) {
        let text = &name.text;
        let error =
            Diagnostic::error(name.span, format!("`{text}` is already defined in this scope"));
        let help = format!("choose another name, or change it with `set {text} = ...;`");
        self.errors.push(error.related(first, "first defined here").help(help));
    }

    /// A bare name as a value.
    pub(super) fn read(&mut self, name: &Name) -> Typed {
        let (uncertain, certain) = self.scopes.meanings(&name.text);
        let item = self.definitions.item(self.module, &name.text);
        let variant = item.filter(|&item| self.is_value(item));
        if !self.scopes.hides(&name.text) && variant.is_none() {
            return match item {
                Some(item) => self.item_value(item, name),
                None => self.undefined(name),
            };
        }
        let outermost = |checker: &mut Self| match certain {
            Some(local) => Some(checker.read_local(local, name.span)),
            None => variant.map(|item| checker.item_value(item, name)),
        };
        if uncertain.is_empty() {
            return outermost(self).expect("the name is a local or a variant");
        }
        let result = self.code.variable();
        self.choose_meaning(name, &uncertain, |checker, local| {
            let value = match local {
                Some(local) => Some(checker.read_local(local, name.span)),
                None => outermost(checker),
            };
            value.map(|value| checker.code.set(name.span, result, value.slot)).is_some()
        });
        let ty = match uncertain[..] {
            [(_, only)] if certain.is_none() && variant.is_none() => only.value.ty,
            _ => None,
        };
        Typed { slot: self.code.define(name.span, Op::Get(result)), ty }
    }

    fn read_local(&mut self, local: Local, span: Span) -> Typed {
        match local.is_variable {
            true => {
                Typed { slot: self.code.define(span, Op::Get(local.value.slot)), ..local.value }
            }
            false => local.value,
        }
    }

    /// The statement `set`.
    pub(super) fn assign(&mut self, span: Span, name: &Name, value: Typed) {
        if !self.scopes.hides(&name.text) {
            return self.not_a_variable(name);
        }
        match self.scopes.meanings(&name.text) {
            (uncertain, Some(local)) if uncertain.is_empty() => {
                self.store(span, name, local, value)
            }
            (uncertain, certain) => {
                let is_ambiguous = uncertain.len() > 1 || certain.is_some();
                let value = if is_ambiguous { Typed::unknown(value.slot) } else { value };
                self.choose_meaning(name, &uncertain, |checker, local| {
                    local.or(certain).map(|local| checker.store(span, name, local, value)).is_some()
                });
            }
        }
    }

    fn store(&mut self, span: Span, name: &Name, local: Local, value: Typed) {
        if matches!(local.binding, Binding::Ahead(_)) {
            // Its type is not known yet, so nothing can hold this value to it.
            self.conflicts.add(local.span);
        }
        let reported = self.errors.len();
        let place = format_args!("the new value of `{}`", name.text);
        let slot = local.value.ty.map_or(value.slot, |ty| self.require(value, ty, span, place));
        if let Some(error) = self.errors.get_mut(reported) {
            error.related.push((local.span, "its type comes from here".into()));
        }
        self.code.set(span, local.value.slot, slot);
    }

    /// Writes the code of `act` for the first loop variable that is bound, or else for `None`. If
    /// `act` finds no meaning for that, the name is undefined.
    fn choose_meaning(
        &mut self,
        name: &Name,
        uncertain: &[(Slot, Local)],
        mut act: impl FnMut(&mut Self, Option<Local>) -> bool,
    ) {
        let (span, end) = (name.span, self.code.label());
        for &(flag, local) in uncertain {
            let (on, further_out) = (self.code.define(span, Op::Get(flag)), self.code.label());
            self.code.emit(span, Action::Branch { on, when: false, to: further_out });
            act(self, Some(local));
            self.code.emit(span, Action::Jump(end));
            self.code.place(span, further_out);
        }
        if !act(self, None) {
            self.code.emit(span, Action::Fail(Fault::Unbound(name.text.clone())));
        }
        self.code.place(span, end);
    }

    fn not_a_variable(&mut self, name: &Name) {
        let Some(item) = self.definitions.item(self.module, &name.text) else {
            self.undefined(name);
            if let Some(error) = self.errors.last_mut().filter(|error| error.help.is_empty()) {
                error.help.push(format!("define it first, with `let {} = ...;`", name.text));
            }
            return;
        };
        let message = format!("cannot set `{}`, which is {}", name.text, item.describe());
        self.errors.push(Diagnostic::error(name.span, message));
    }

    pub(super) fn undefined(&mut self, name: &Name) -> Typed {
        let space = &self.definitions.modules[self.module];
        let text = &*name.text;
        if space.enums.contains_key(text) {
            return self.error(enum_as_value(name));
        }
        let mut error = Diagnostic::error(name.span, format!("undefined name `{text}`"));
        if let Some(later) = self.scopes.innermost(text) {
            error = error.related(later.span, "it is defined only later in the loop");
        } else if self.errors.len() >= MAX_ERRORS {
            // It will not be shown, and advice takes a search.
        } else if let Some(alias) = self.definitions.alias_that_exports(self.module, text) {
            error = error.help(format!("an imported name needs its module: `{alias}.{text}`"));
        } else {
            let locals = self.scopes.names();
            let others = space.items.keys().copied().chain(["print", "true", "false"]);
            error = error.suggest(text, locals.chain(others));
        }
        self.error(error)
    }

    /// What the name means if no local hides it.
    pub(super) fn unhidden_item(&self, name: &Name) -> Option<Item> {
        self.definitions.item(self.module, &name.text).filter(|_| !self.scopes.hides(&name.text))
    }
}
