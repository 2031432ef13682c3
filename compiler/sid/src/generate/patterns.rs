//! Equality, patterns and `match`.

use polyemu_ir::{self as ir, Cond};

use super::class::is_bare;
use super::facts::Exposure;
use super::generator::{Dead, Flow, Generator};
use super::names::Places;
use super::operand::Operand;
use crate::kinds::Kinds;
use crate::value::{Form, Value};

/// The most members of a set that are tested one by one.
const MAX_ALTERNATIVES: usize = 8;
/// The most cases that are expanded when they are not written in place.
const MAX_SHARED_CASES: usize = 64;
/// The kinds of which a pattern accepts just the equal value.
const LITERAL: Kinds = Kinds::NUMBER.or(Kinds::BOOL).or(Kinds::TEXT).or(Kinds::LABEL);

impl Generator<'_, '_> {
    /// The truth of `eq`.
    pub fn equal(&mut self, left: &Operand, right: &Operand) -> ir::Value {
        let shared = left.kinds() & right.kinds();
        let is_uniform = left.kinds() == right.kinds();
        match (left, right) {
            _ if shared == Kinds::NONE => self.truth(false),
            (Operand::Constant(a), Operand::Constant(b)) if shared.within(LITERAL - Kinds::INT) => {
                self.truth(a == b)
            }
            _ if is_uniform && is_bare(shared) => {
                let (left, right) = (self.value(left), self.value(right));
                self.b.compare(Cond::Eq, left, right)
            }
            (Operand::Constant(_), Operand::Held(_)) => self.equal(right, left),
            _ => {
                let (a, b) = (self.compared_word(left), self.compared_word(right));
                let is_immediate = self.b.as_const(b).is_some() && shared != Kinds::FLOAT;
                match shared {
                    _ if is_immediate || shared.within(Kinds::BOOL | Kinds::LABEL) => {
                        self.b.compare(Cond::Eq, a, b)
                    }
                    Kinds::STR if is_uniform => self.call("str_equal", &[a, b]),
                    Kinds::STR if right.kinds() == Kinds::STR => self.call("equals_str", &[a, b]),
                    _ => self.call_at("equal_at", &[a, b]),
                }
            }
        }
    }

    fn compared_word(&mut self, operand: &Operand) -> ir::Value {
        match operand {
            Operand::Constant(Value::Label(label)) => self.label_word(label),
            _ => self.word(operand),
        }
    }

    /// The truth of whether the pattern accepts the value.
    pub fn accepts(&mut self, pattern: &Operand, value: &Operand) -> ir::Value {
        if pattern.kinds().within(LITERAL | Kinds::POINTER) {
            return self.equal(value, pattern);
        }
        if let Some(pattern) = pattern.constant() {
            let (kinds, certain) = (value.kinds(), pattern.certain_kinds());
            if (kinds & pattern.admitted_kinds()).within(certain) {
                return self.is_of(value, certain);
            }
            if let Some(decided) = decide(&pattern, value) {
                return self.truth(decided);
            }
            if let Value::Set(members) = &pattern
                && members.entries().len() <= MAX_ALTERNATIVES
                && members.entries().keys().all(|member| member.kind() != Kinds::SET)
            {
                let none = self.truth(false);
                return members.entries().keys().fold(none, |any, member| {
                    let one = self.accepts(&Operand::Constant(member.clone()), value);
                    self.or(any, one)
                });
            }
        }
        let args = [self.word(pattern), self.word(value)];
        self.call_placed("accepts", &args)
    }

    /// A type mismatch unless a declared type accepts the value.
    pub fn conform(&mut self, value: Operand, pattern: &Value) -> Flow<Operand> {
        let value = self.resolve(value, pattern.parameter_mode())?;
        let value = self.made(value);
        let admitted = pattern.admitted_kinds();
        if pattern.form().is_some_and(|form| form.primitive().is_some()) {
            return self.expect(&value, admitted);
        }
        let pattern = Operand::Constant(pattern.clone());
        let fits = self.accepts(&pattern, &value);
        self.require(fits, |g| {
            let args = g.words(&[value.clone(), pattern]);
            g.fail_in("fail_pattern", &args)
        })?;
        Ok(self.narrowed(&value, admitted))
    }

    pub fn match_cases(&mut self, value: Operand, cases: &Operand) -> Flow {
        let value = self.made(value);
        let Some(known) = known_cases(cases) else {
            let scope = self.expose(self.frame.scope, Exposure::Readable);
            let args = [self.word(&value), self.word(cases), scope];
            let action = self.call_placed("choose_action", &args);
            return self.invoke_any(Operand::held(action, self.unknown()));
        };
        let mut fork = self.fork()?;
        for (pattern, action) in known {
            let accepted = match cases.kinds() {
                Kinds::MAP => self.key_accepts(&pattern, &value),
                _ => Ok(self.accepts(&pattern, &value)),
            };
            match accepted.map(|accepted| (accepted, self.b.as_const(accepted))) {
                Ok((_, Some(0))) => continue,
                Ok((accepted, None)) => {
                    self.arm_if(&mut fork, accepted, |g| g.invoke_any(action));
                    continue;
                }
                Ok(_) => self.arm(&mut fork, |g| g.invoke_any(action)),
                Err(Dead) => {}
            }
            return self.join(fork);
        }
        let word = self.word(&value);
        let _ = self.fail_in::<()>("fail_no_case", &[word]);
        self.join(fork)
    }

    /// A label among a map's cases also stands for the type that it names.
    fn key_accepts(&mut self, key: &Operand, value: &Operand) -> Flow<ir::Value> {
        let Operand::Constant(Value::Label(label)) = key else {
            if !key.kinds().meets(Kinds::LABEL) {
                return Ok(self.accepts(key, value));
            }
            let scope = self.expose(self.frame.scope, Exposure::Readable);
            let args = [self.word(key), self.word(value), scope];
            return Ok(self.call_placed("key_accepts", &args));
        };
        let is_label = self.equal(value, key);
        let is_typed = self.isolated(|g| {
            g.look_up(label, g.frame.scope, Places::VARIABLES, &|g, named| {
                let accepted = named.map(|named| g.type_accepts(&named, value));
                let accepted = accepted.unwrap_or_else(|| g.truth(false));
                g.push(Operand::held(accepted, Kinds::BOOL));
                Ok(())
            })?;
            g.pop()
        })?;
        let is_typed = self.value(&is_typed);
        Ok(self.or(is_label, is_typed))
    }

    fn type_accepts(&mut self, named: &Operand, value: &Operand) -> ir::Value {
        match named.constant() {
            Some(pattern) if pattern.is_type() => self.accepts(named, value),
            None if named.kinds().meets(Kinds::TYPE | Kinds::CONTAINER) => {
                let args = [self.word(named), self.word(value)];
                self.call_placed("names_accepting_type", &args)
            }
            _ => self.truth(false),
        }
    }
}

/// Whether the pattern accepts the value, if the source decides it.
fn decide(pattern: &Value, value: &Operand) -> Option<bool> {
    let is_function_type = pattern.form() == Some(Form::Function);
    let stand_in = value.code().filter(|_| is_function_type).map(|code| code.without_slots());
    stand_in.or_else(|| value.constant()).map(|value| pattern.accepts(&value))
}

/// Each pattern with its action, if the source shows them all.
fn known_cases(cases: &Operand) -> Option<Vec<(Operand, Operand)>> {
    let parts = cases.parts()?;
    if matches!(cases, Operand::Constant(_)) && parts.len() > 2 * MAX_SHARED_CASES {
        return None;
    }
    if cases.kinds() == Kinds::MAP {
        return Some(parts.chunks(2).map(|pair| (pair[0].clone(), pair[1].clone())).collect());
    }
    let case = |entry: &Operand| {
        if entry.kinds() == Kinds::LIST {
            let [pattern, action] = entry.parts()?.try_into().ok()?;
            return Some((pattern, action));
        }
        let [(first, a), (second, b)] = entry.fields()?.try_into().ok()?;
        match (first.text(), second.text()) {
            ("case", "action") => Some((a, b)),
            ("action", "case") => Some((b, a)),
            _ => None,
        }
    };
    parts.iter().map(case).collect()
}
