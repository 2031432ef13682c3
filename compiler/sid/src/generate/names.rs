//! Looking labels up, and resolving names.
//!
//! A name stays symbolic until it is consumed. Where it has to become a value first, as when two
//! branches leave different things, it is resolved *early*: the program cannot tell, unless it then
//! rebinds the variable or wants the name itself. If it does, the place where the name was resolved
//! keeps names from then on, as the runtime's immediates and cells.

use polyemu_ir as ir;

use super::facts::{Exposure, Point};
use super::generator::{Flow, Generator};
use super::operand::{Early, Held, Operand};
use super::scopes::{GLOBAL_SCOPE, ScopeId};
use super::variables::Binding;
use crate::builtins::Mode;
use crate::kinds::Kinds;
use crate::label::Label;
use crate::value::Value;

/// Where a look-up searches. The bits are the runtime's `IN_` constants.
#[derive(Clone, Copy)]
pub struct Places(pub i64);

impl Places {
    const LOCALS: Places = Places(1);
    const GLOBALS: Places = Places(2);
    const BUILTINS: Places = Places(4);
    pub const VARIABLES: Places = Places(1 | 2);
    pub const NO_GLOBALS: Places = Places(1 | 4);
    pub const NO_LOCALS: Places = Places(2 | 4);
    pub const ALL: Places = Places(1 | 2 | 4);

    fn has(self, place: Places) -> bool {
        self.0 & place.0 != 0
    }
}

/// What early resolution is checked against.
pub struct Rebindings {
    /// When a label with each bit was last bound.
    last: [u32; 63],
    /// Uses within a loop of values from before it, which the rest of the loop may yet spoil.
    pending: Vec<Early>,
}

impl Default for Rebindings {
    fn default() -> Rebindings {
        Rebindings { last: [0; 63], pending: Vec::new() }
    }
}

/// Generates what follows a look-up, once for each thing that it may find.
type Continuation<'c, G> = &'c dyn Fn(&mut G, Option<Operand>) -> Flow;

impl Generator<'_, '_> {
    /// A label as a key or for comparing, which does not make it live.
    pub fn label_word(&mut self, label: &Label) -> ir::Value {
        self.b.i64(self.program.label_bits(label, Kinds::LABEL))
    }

    /// The name as the runtime holds it.
    pub fn name_word(&mut self, label: &Label, scope: ScopeId) -> ir::Value {
        self.program.enliven(label);
        if !self.may_hold(scope, label.head()) {
            return self.b.i64(self.program.label_bits(label, Kinds::NAME));
        }
        let args = [self.expose(scope, Exposure::Readable), self.label_word(label)];
        self.call_at("scope_name", &args)
    }

    pub fn look_up(
        &mut self,
        label: &Label,
        scope: ScopeId,
        places: Places,
        then: Continuation<Self>,
    ) -> Flow {
        let (head, found) = (label.head(), |g: &mut Self, head: Operand| {
            let value =
                label.fields().iter().try_fold(head, |all, one| g.take_field(all, one, label))?;
            then(g, Some(value))
        });
        let (place, searched) = match places {
            _ if places.has(Places::LOCALS) => (Places::LOCALS, scope),
            _ if places.has(Places::GLOBALS) => (Places::GLOBALS, GLOBAL_SCOPE),
            _ => {
                return match head.builtin().filter(|_| places.has(Places::BUILTINS)) {
                    Some(word) => found(self, Operand::Constant(Value::Builtin(word))),
                    None => then(self, None),
                };
            }
        };
        let elsewhere = |g: &mut Self| g.look_up(label, scope, Places(places.0 - place.0), then);
        match self.binding(searched, head) {
            Binding::Absent => elsewhere(self),
            Binding::Present(value) => found(self, value),
            Binding::Perhaps(is_bound, value) => {
                self.either(is_bound, |g| found(g, value), elsewhere)
            }
        }
    }

    fn take_field(&mut self, all: Operand, field: &Label, path: &Label) -> Flow<Operand> {
        if let Operand::Constant(all) = &all {
            return all.take_field(field, path).map(Operand::Constant).or_else(|m| self.fail(&m));
        }
        let args = [self.word(&all), self.label_word(field), self.label_word(path)];
        Ok(Operand::held(self.call_at("take_field", &args), self.unknown()))
    }

    /// The value of a label, or `otherwise` if it has none.
    fn value_or(
        &mut self,
        label: &Label,
        scope: ScopeId,
        places: Places,
        otherwise: Option<Operand>,
    ) -> Flow<Operand> {
        self.isolated(|g| {
            g.look_up(label, scope, places, &|g, found| {
                let value = found.or_else(|| otherwise.clone());
                let Some(value) = value else { return g.fail_undefined(label) };
                g.push(value);
                Ok(())
            })?;
            g.pop()
        })
    }

    pub fn fail_undefined<T>(&mut self, label: &Label) -> Flow<T> {
        self.fail(&format!("undefined label {label}"))
    }

    /// The value of a label in the current scope.
    pub fn get(&mut self, label: &Label, places: Places) -> Flow<Operand> {
        self.value_or(label, self.frame.scope, places, None)
    }

    /// What a parameter with this mode makes of an operand.
    pub fn resolve(&mut self, operand: Operand, mode: Mode) -> Flow<Operand> {
        let as_label = |label: &Label| Operand::Constant(Value::Label(label.clone()));
        match (&operand, mode) {
            (_, Mode::Raw) => Ok(operand),
            (Operand::Name(label, _) | Operand::Constant(Value::Name(label, _)), Mode::Label) => {
                Ok(as_label(label))
            }
            (Operand::Name(label, scope), Mode::Soft) => {
                self.value_or(label, *scope, Places::VARIABLES, Some(as_label(label)))
            }
            (Operand::Name(label, scope), _) => self.value_or(label, *scope, Places::ALL, None),
            (Operand::Held(held @ Held { early: Some(early), .. }), _) => {
                match mode {
                    Mode::Label => self.needs_name(Some(*early)),
                    _ => self.check_early(*early),
                }
                self.resolve(Operand::Held(Held { early: None, ..held.clone() }), mode)
            }
            _ if operand.kinds().meets(Kinds::NAME) => {
                let word = self.word(&operand);
                let (value, kinds) = match mode {
                    Mode::Label => (self.call("label_operand", &[word]), Kinds::LABEL),
                    Mode::Soft => (self.call_at("soft_operand", &[word]), self.unknown()),
                    _ => (self.call_at("ordinary_operand", &[word]), self.unknown()),
                };
                Ok(Operand::held(value, kinds | (operand.kinds() - Kinds::NAME)))
            }
            _ => Ok(operand),
        }
    }

    /// Readies an operand to meet others at `point`: a name or a block becomes a value.
    pub fn settle(&mut self, operand: Operand, point: Point) -> Operand {
        let is_early = operand.early().is_some();
        if !is_early && !matches!(operand, Operand::Name(..)) {
            return self.made(operand);
        }
        let may_resolve = !self.coarse && !self.facts.keeps_names.get(point);
        if let Some(early) = operand.early() {
            if may_resolve {
                self.check_early(early);
                return operand;
            }
            self.needs_name(Some(early));
        }
        match operand {
            Operand::Held(held) => Operand::Held(Held { early: None, ..held }),
            Operand::Name(ref label, scope) => {
                let found =
                    may_resolve.then(|| self.certain_binding(scope, label.head())).flatten();
                match found {
                    Some(value) => self.resolved_early(label, value, point),
                    None => Operand::held(self.word(&operand), Kinds::NAME),
                }
            }
            _ => operand,
        }
    }

    fn resolved_early(&mut self, label: &Label, head: Operand, point: Point) -> Operand {
        let labels = Early::MARK | 1 << Early::label_bit(label.head());
        let early = Some(Early { point, labels, since: self.tick() });
        let take = |all: Value, field| all.take_field(field, label).ok();
        let constant = head.constant().and_then(|all| label.fields().iter().try_fold(all, take));
        let found = constant.map(Operand::Constant).or((!label.is_dotted()).then(|| head.clone()));
        if let Some(found) = found {
            let (value, kinds) = (self.value(&found), found.kinds());
            return Operand::Held(Held { value, kinds, code: found.code(), early });
        }
        // A missing field is an error only when the name is consumed.
        let args = [self.word(&head), self.label_word(label)];
        let value = self.call_at("fields_or_name", &args);
        Operand::Held(Held { value, kinds: self.unknown() | Kinds::NAME, code: None, early })
    }

    /// The name itself is wanted, and not its value.
    pub fn needs_name(&mut self, early: Option<Early>) {
        if let Some(early) = early {
            self.facts.keeps_names.raise(early.point, true);
        }
    }

    /// The name is consumed here, so its variable must not have changed.
    fn check_early(&mut self, early: Early) {
        let is_rebound = |(bit, &time)| early.labels >> bit & 1u64 == 1 && time > early.since;
        if (0usize..).zip(&self.rebindings.last).any(is_rebound) {
            self.needs_name(Some(early));
        } else if self.loop_starts.last().is_some_and(|&start| start > early.since) {
            self.rebindings.pending.push(early);
        }
    }

    pub fn note_rebinding(&mut self, label: &Label) {
        self.rebindings.last[Early::label_bit(label)] = self.tick();
    }

    /// Runs `work`, which generates a loop.
    pub fn looping<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let (start, outer) = (self.tick(), self.rebindings.pending.len());
        self.loop_starts.push(start);
        let result = work(self);
        self.loop_starts.pop();
        for early in self.rebindings.pending.split_off(outer) {
            self.check_early(early);
        }
        result
    }
}
