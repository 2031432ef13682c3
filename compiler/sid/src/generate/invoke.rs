//! Invocation: of anything, and of blocks that work on their caller's stack.

use std::rc::Rc;

use polyemu_ir::{self as ir, Type};

use super::class::Code;
use super::facts::{Exposure, Point, Reach, Results};
use super::generator::{Flow, Frame, Generator};
use super::instances::Passing;
use super::names::Places;
use super::operand::Operand;
use super::scopes::ScopeId;
use crate::builtins::Mode;
use crate::kinds::Kinds;
use crate::value::Value;

/// The largest block that is expanded at each call, in items, and the most that one call expands to.
const MAX_EXPANDED_BLOCK: usize = 60;
const MAX_EXPANSION: usize = 200;

impl Generator<'_, '_> {
    /// `!` on an operand that is not resolved yet.
    pub fn invoke_any(&mut self, callee: Operand) -> Flow {
        let Operand::Name(label, scope) = &callee else {
            let callee = self.resolve(callee, Mode::Callable)?;
            let callee = self.callable(callee)?;
            return self.invoke(&callee);
        };
        self.look_up(label, *scope, Places::ALL, &|g, found| match found {
            Some(callee) => g.invoke_any(callee),
            None => g.fail_undefined(label),
        })
    }

    /// Looks a label value up, and checks that the result can be invoked.
    pub fn callable(&mut self, mut callee: Operand) -> Flow<Operand> {
        if let Operand::Constant(Value::Label(label)) = &callee {
            callee = self.get(label, Places::ALL)?;
        } else if callee.kinds().meets(Kinds::LABEL) {
            let args = [self.word(&callee), self.expose(self.frame.scope, Exposure::Readable)];
            callee = Operand::held(self.call_at("label_to_callee", &args), self.unknown());
        }
        let is_callable = self.is_of(&callee, Kinds::CALLABLE);
        self.require(is_callable, |g| {
            let word = g.word(&callee);
            g.fail_in("fail_not_callable", &[word])
        })?;
        Ok(self.narrowed(&callee, Kinds::CALLABLE))
    }

    /// Invokes what is known to be callable.
    pub fn invoke(&mut self, callee: &Operand) -> Flow {
        match (callee, callee.code()) {
            (Operand::Constant(Value::Builtin(word)), _) => self.builtin(*word),
            (Operand::Constant(Value::CFunction(function)), _) => self.call_c(function),
            (_, Some(code)) if code.signature.args.is_some() => self.call_declared(callee, &code),
            (_, Some(code)) => {
                self.run_on_stack(callee, &code)?;
                code.signature.rets.as_ref().map_or(Ok(()), |rets| self.check_top(rets.items()))
            }
            (_, None) => self.call_indirect(callee),
        }
    }

    fn call_indirect(&mut self, callee: &Operand) -> Flow {
        let callee = self.word(callee);
        self.spill()?;
        self.facts.first_indirect_call.note_earliest((), self.time());
        let exposure = self.facts.native_exposure.get(());
        if exposure > Exposure::Hidden {
            let scope = self.expose(self.frame.scope, exposure);
            self.store_global("invoking_scope", scope);
            self.store_global("invoking_code_is_sequential", self.frame.sequential);
        }
        let args = [callee, self.site()];
        self.call_all("invoke", &args);
        Ok(())
    }

    fn run_on_stack(&mut self, callee: &Operand, code: &Rc<Code>) -> Flow {
        let template = &code.template;
        if matches!(callee, Operand::Block(_))
            && self.expanded.insert((self.frame.path, template.id()))
        {
            return self.expand(callee, code);
        }
        let room = self.expansion_room.unwrap_or(MAX_EXPANSION);
        if template.size > MAX_EXPANDED_BLOCK || template.size >= room || self.is_running(code) {
            return self.call_on_stack(callee, code);
        }
        let outer = self.expansion_room.replace(room - template.size - 1);
        let outcome = self.expand(callee, code);
        self.expansion_room = outer.and(self.expansion_room);
        outcome
    }

    fn is_running(&self, code: &Code) -> bool {
        let mut frames = std::iter::successors(Some(&self.frame), |frame| frame.parent.as_ref());
        frames.any(|frame| frame.template.as_ref().is_some_and(|t| t.id() == code.template.id()))
    }

    /// Generates a block's items in place.
    pub fn expand(&mut self, callee: &Operand, code: &Code) -> Flow {
        let path = self.program.path(self.frame.path, self.site.span.start, code.template.id());
        let scope = match callee {
            _ if !code.signature.is_empty() => None,
            Operand::Block(closure) => closure.scope,
            Operand::Held(held) if code.template.inline => {
                let cells = self.call_at("block_scope", &[held.value]);
                Some(self.open_foreign_scope(path, cells))
            }
            _ => None,
        };
        let scope = scope.unwrap_or_else(|| self.open_block_scope(path, code));
        self.run_body(callee, code, scope, path)
    }

    pub fn run_body(&mut self, callee: &Operand, code: &Code, scope: ScopeId, path: u32) -> Flow {
        let slots = match callee {
            Operand::Block(closure) => closure.slots.clone(),
            Operand::Constant(Value::Block(block)) => {
                block.slots.iter().cloned().map(Operand::Constant).collect()
            }
            _ => {
                let block = self.value(callee);
                self.load_slots(block, code)?
            }
        };
        let frame = Frame {
            template: Some(code.template.clone()),
            slots,
            scope,
            sequential: self.truth(code.template.sequential),
            path,
            parent: Some(self.frame.clone()),
        };
        self.within(frame, |g| g.items(code.template.items()))
    }

    fn load_slots(&mut self, block: ir::Value, code: &Code) -> Flow<Vec<Operand>> {
        let kinds = self.facts.slots.get(code.template.id());
        if kinds.len() < code.template.slots.len() {
            return self.dead();
        }
        let load = |(index, kinds)| {
            let access = self.field("Block", "slots", index);
            let word = self.b.load(Type::I64, access, block);
            self.unboxed(word, kinds)
        };
        Ok(kinds.into_iter().enumerate().map(load).collect())
    }

    /// Calls a block that declares no arguments, passing in registers as many values as it takes.
    fn call_on_stack(&mut self, callee: &Operand, code: &Rc<Code>) -> Flow {
        let template = code.template.id();
        let callee = self.made(callee.clone());
        loop {
            let reach = self.facts.reaches.peek(template);
            let Reach::Values(count) = reach else { break };
            self.ask_caller_for(count)?;
            let Some(first) = self.stack.operands.len().checked_sub(count) else { break };
            let inputs = self.stack.operands[first..].to_vec();
            let inputs: Vec<_> = inputs
                .into_iter()
                .map(|input| self.settle(input, Point::Inputs(template)))
                .collect();
            let instance = self.instance_for(code, Passing::Inputs, &callee, &inputs);
            if self.facts.reaches.get(template) == reach {
                self.stack.operands.truncate(first);
                return match self.facts.results.get(instance) {
                    Results::InMemory => self.dead(),
                    _ => self.call_instance(instance, &callee, &inputs).map(drop),
                };
            }
        }
        self.facts.reaches.get(template);
        let instance = self.instance_for(code, Passing::Memory, &callee, &[]);
        self.spill()?;
        self.call_instance(instance, &callee, &[]).map(drop)
    }
}
