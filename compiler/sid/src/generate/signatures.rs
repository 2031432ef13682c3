//! Declared arguments and results: making signatures, and the caller's side of a call.

use std::rc::Rc;

use polyemu_ir::{self as ir, Cond};

use super::class::Code;
use super::facts::{Feature, Results};
use super::generator::{Flow, Generator};
use super::instances::Passing;
use super::operand::{Closure, Operand};
use crate::builtins::{Builtin, Mode};
use crate::kinds::Kinds;
use crate::label::Label;
use crate::value::{Signature, Value, build_signature};

const TARGET: Kinds = Kinds::BLOCK.or(Kinds::TYPE);

impl Generator<'_, '_> {
    pub fn call_declared(&mut self, callee: &Operand, code: &Rc<Code>) -> Flow {
        let Signature { args, names, rets, copies } = &code.signature;
        let patterns = args.as_ref().map_or(&[][..], Value::items);
        let given = self.pop_arguments(names, patterns.len())?;
        let checked = given.into_iter().zip(patterns).map(|(value, ty)| self.conform(value, ty));
        let arguments = checked.collect::<Flow<Vec<_>>>()?;
        let callee = self.made(callee.clone());
        let instance = self.instance_for(code, Passing::Arguments, &callee, &arguments);
        if self.facts.results.get(instance) == Results::InMemory {
            self.spill()?;
        }
        let count = self.call_instance(instance, &callee, &arguments)?;
        let Some(patterns) = rets.as_ref().map(Value::items) else { return Ok(()) };
        let returns_nothing = if *copies { self.count_is(count, 0) } else { self.truth(false) };
        let check = |g: &mut Self| {
            let is_right = g.count_is(count, patterns.len());
            g.require(is_right, |g| g.fail_count(patterns.len(), count))?;
            g.conform_top(patterns)
        };
        self.either(returns_nothing, |_| Ok(()), check)
    }

    /// The results of a block that declares no arguments.
    pub fn check_top(&mut self, patterns: &[Value]) -> Flow {
        self.ask_caller_for(patterns.len())?;
        if self.stack.operands.len() < patterns.len() {
            let count = self.count_values();
            let enough = self.b.compare_imm(Cond::Ge, count, patterns.len() as i64);
            self.require(enough, |g| g.fail_count(patterns.len(), count))?;
        }
        self.conform_top(patterns)
    }

    fn conform_top(&mut self, patterns: &[Value]) -> Flow {
        for (value, pattern) in self.pop_many(patterns.len())?.into_iter().zip(patterns) {
            let value = self.conform(value, pattern)?;
            self.push(value);
        }
        Ok(())
    }

    /// The arguments of a call, from the stack or from a struct on top of it.
    pub fn pop_arguments(&mut self, names: &[Label], count: usize) -> Flow<Vec<Operand>> {
        if names.len() < 2 {
            return self.pop_many(count);
        }
        self.load_operands(1)?;
        let top = self.peek(1)?.expect("it was just loaded");
        if let Some(fields) = top.fields() {
            let field = |name| fields.iter().find(|(key, _)| key == name).map(|(_, v)| v.clone());
            let values: Option<Vec<_>> = names.iter().map(field).collect();
            if let Some(values) = values.filter(|_| fields.len() == count) {
                self.pop()?;
                return Ok(values);
            }
        } else if top.kinds().meets(Kinds::MAP)
            && (top.constant().is_none() && self.could_be_keys(&top, names))
        {
            self.unpack_struct(&top, names)?;
        }
        self.pop_many(count)
    }

    /// A map that is held at run time can have only live labels as its keys.
    fn could_be_keys(&self, map: &Operand, names: &[Label]) -> bool {
        !matches!(map, Operand::Held(_))
            || names.iter().all(|name| self.facts.live_labels.get(name.clone()))
    }

    /// Replaces the top value by its fields, if it is a struct with exactly these.
    fn unpack_struct(&mut self, top: &Operand, names: &[Label]) -> Flow {
        let keys = Operand::Constant(Value::list(names.iter().cloned().map(Value::Label)));
        let args = self.words(&[top.clone(), keys]);
        let is_struct = self.call("has_exactly", &args);
        let unpack = |g: &mut Self| {
            g.pop()?;
            for name in names {
                let key = g.label_word(name);
                let field = g.call("table_get_plain", &[args[0], key]);
                g.push(Operand::held(field, g.unknown()));
            }
            Ok(())
        };
        self.either(is_struct, unpack, |_| Ok(()))
    }

    /// What the operand at `position` from the top is or names; none if it is no operand.
    fn peek(&mut self, position: usize) -> Flow<Option<Operand>> {
        self.ask_caller_for(position)?;
        let Some(at) = self.stack.operands.len().checked_sub(position) else { return Ok(None) };
        self.resolve(self.stack.operands[at].clone(), Mode::Soft).map(Some)
    }

    /// Whether the value at `position` is or names one that `test` accepts, if that is certain.
    fn peek_is(
        &mut self,
        position: usize,
        test: impl Fn(&Operand) -> Option<bool>,
    ) -> Flow<Option<bool>> {
        Ok(match self.peek(position)? {
            Some(operand) => test(&operand),
            None => (!self.stack.has_memory()).then_some(false),
        })
    }

    fn pop_resolved(&mut self, count: usize) -> Flow<Vec<Operand>> {
        self.pop_many(count)?.into_iter().map(|value| self.resolve(value, Mode::Ordinary)).collect()
    }

    pub fn fn_word(&mut self) -> Flow<Operand> {
        let is = |kind: Kinds| move |operand: &Operand| is_within(operand, kind);
        let is_definition = match self.peek_is(2, is(Kinds::BLOCK))? {
            Some(true) => self.peek_is(4, is(Kinds::STR))?,
            other => other,
        };
        match is_definition {
            Some(is_definition) => {
                let operands = self.pop_resolved(if is_definition { 4 } else { 0 })?;
                self.sign(Builtin::Fn, operands)
            }
            None => self.sign_from_stack("stack_fn", &[]),
        }
    }

    pub fn typed_args(&mut self, top: Operand) -> Flow<Operand> {
        let is_target = |operand: &Operand| match operand.constant() {
            Some(value) => Some(value.is_target()),
            None if operand.kinds().meets(Kinds::TYPE) => None,
            None => is_within(operand, Kinds::BLOCK),
        };
        let is_paired = match is_target(&top) {
            Some(false) => self.peek_is(1, is_target)?,
            other => other,
        };
        match is_paired {
            Some(is_paired) => {
                let operands = [self.pop_resolved(is_paired.into())?, vec![top]].concat();
                self.sign(Builtin::TypedArgs, operands)
            }
            None => self.sign_from_stack("stack_typed_args", &[top]),
        }
    }

    fn sign_from_stack(&mut self, function: &str, operands: &[Operand]) -> Flow<Operand> {
        let args = self.words(operands);
        self.spill()?;
        Ok(self.sign_at_run_time(function, &args))
    }

    fn sign_at_run_time(&mut self, function: &str, args: &[ir::Value]) -> Operand {
        self.facts.features.raise(Feature::RunTimeSignatures, true);
        Operand::held(self.call_placed(function, args), TARGET)
    }

    /// `fn`, `fn_type`, or one of the `typed_` and `untyped_` words.
    pub fn sign(&mut self, word: Builtin, mut operands: Vec<Operand>) -> Flow<Operand> {
        if word == Builtin::Fn && !operands.is_empty() {
            operands[0] = Operand::Constant(Value::str(""));
        }
        // The block that gets the signature need not be a constant: only its code matters.
        let target = match (word, operands.len()) {
            (Builtin::FnType, _) | (_, 0) => None,
            (Builtin::Fn, _) => Some(2),
            _ => operands.iter().rposition(|operand| operand.kinds().meets(TARGET)),
        };
        let closure = target.and_then(|at| match &operands[at] {
            Operand::Block(closure) => Some(closure.clone()),
            _ => None,
        });
        let constant = |(at, operand): (usize, &Operand)| match &closure {
            Some(closure) if target == Some(at) => Some(closure.code.without_slots()),
            _ => operand.constant(),
        };
        let Some(constants) = operands.iter().enumerate().map(constant).collect::<Option<Vec<_>>>()
        else {
            return Ok(self.sign_unknown(word, operands));
        };
        match (build_signature(word, &constants), closure) {
            (Ok(Value::Block(signed)), Some(old)) => {
                let (code, slots) = (Code::of(&signed), old.slots.clone());
                Ok(Operand::Block(Rc::new(Closure { code, slots, scope: old.scope })))
            }
            (Ok(signed), _) => Ok(Operand::Constant(signed)),
            (Err(message), _) => self.fail(&message),
        }
    }

    fn sign_unknown(&mut self, word: Builtin, operands: Vec<Operand>) -> Operand {
        let args = self.words(&operands);
        match (word, args.as_slice()) {
            (Builtin::Fn, &[_, args, block, rets]) => {
                self.sign_at_run_time("declare_both", &[block, args, rets])
            }
            (Builtin::FnType, _) => {
                Operand::held(self.call_placed("sid_fn_type", &args), Kinds::TYPE)
            }
            (Builtin::TypedArgs, &[declared]) => {
                let args = [self.call_placed("all_callables", &[]), declared];
                Operand::held(self.call("sid_typed_args", &args), Kinds::TYPE)
            }
            _ => self.sign_at_run_time(&format!("sid_{}", word.name()), &args),
        }
    }
}

fn is_within(operand: &Operand, kinds: Kinds) -> Option<bool> {
    let is_certain = operand.kinds().within(kinds) || !operand.kinds().meets(kinds);
    is_certain.then_some(operand.kinds().within(kinds))
}
