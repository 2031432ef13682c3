//! Invocation at compile time: blocks with their signatures, and the built-ins that need the machine.

use std::rc::Rc;

use polyemu_diagnostics::{Diagnostic, Severity};

use super::library::{evaluate, file_and_library};
use super::machine::{Frame, Machine, or_builtin, wrong_count};
use crate::builtins::{Availability, Builtin, Mode};
use crate::kinds::Kinds;
use crate::label::Label;
use crate::value::{Block, Outcome, Scope, Signature, Value, build_signature, mismatch};

impl Machine<'_> {
    pub fn invoke(&mut self, callee: &Value, frame: Frame) -> Outcome<()> {
        self.spend(1)?;
        let before_def = std::mem::take(&mut self.before_def);
        match callee {
            Value::Block(block) if block.signature.is_empty() => {
                self.run_body(block, &block.scope.clone().unwrap_or_default())
            }
            Value::Block(block) => self.call_signed(block),
            Value::Builtin(word) if word.info().availability != Availability::Runtime => {
                let operands = self.operands_of(*word, frame)?;
                match word.info().group {
                    "Control" if *word != Builtin::Sort => self.control(*word, &operands, frame),
                    _ => self.builtin(*word, operands, frame, before_def),
                }
            }
            _ => Err(format!("{callee} is not available at compile time")),
        }
    }

    fn run_body(&mut self, block: &Block, scope: &Rc<Scope>) -> Outcome<()> {
        let frame = Frame { scope, sequential: block.code.sequential };
        self.run(block.code.items(), Some((&block.code, &block.slots)), frame)
    }

    fn call_signed(&mut self, block: &Block) -> Outcome<()> {
        let scope = Rc::<Scope>::default();
        let signature = &block.signature;
        let left = if signature.args.is_some() {
            let copies = self.bind_arguments(signature, &scope)?;
            self.isolated(|machine| {
                copies.into_iter().try_for_each(|value| machine.push(value))?;
                machine.run_body(block, &scope)
            })?
        } else {
            self.run_body(block, &scope)?;
            let count = signature.rets.as_ref().map_or(0, |rets| rets.items().len());
            let present = (1..=count).take_while(|&at| !matches!(self.peek(at), Ok(None))).count();
            self.pop_many(present)?
        };
        self.push_results(signature, left)
    }

    /// Gives the values that the body's stack starts with.
    fn bind_arguments(&mut self, signature: &Signature, scope: &Scope) -> Outcome<Vec<Value>> {
        let patterns = signature.args.as_ref().map_or(&[][..], Value::items);
        let mut arguments = match self.struct_form(&signature.names)? {
            Some(fields) => fields,
            None => self.pop_many(patterns.len())?,
        };
        for (argument, pattern) in arguments.iter_mut().zip(patterns) {
            *argument = self.checked(argument.clone(), pattern)?;
        }
        scope.locals.borrow_mut().extend(signature.names.iter().cloned().zip(arguments.clone()));
        Ok(if signature.copies { arguments } else { Vec::new() })
    }

    /// Takes the top value if it is a map with exactly these keys, and gives their values.
    fn struct_form(&mut self, names: &[Label]) -> Outcome<Option<Vec<Value>>> {
        if names.len() < 2 {
            return Ok(None);
        }
        let top = self.pop()?;
        let fields = match self.resolve(top.clone(), Mode::Soft) {
            Ok(Value::Map(map)) if map.entries().len() == names.len() => {
                names.iter().map(|name| map.field(name).cloned()).collect()
            }
            _ => None,
        };
        if fields.is_none() {
            self.push(top)?;
        }
        Ok(fields)
    }

    fn checked(&self, value: Value, pattern: &Value) -> Outcome<Value> {
        let value = self.resolve(value, pattern.parameter_mode())?;
        if pattern.accepts(&value) { Ok(value) } else { Err(mismatch(pattern, &value)) }
    }

    fn push_results(&mut self, signature: &Signature, mut left: Vec<Value>) -> Outcome<()> {
        let Some(patterns) = signature.rets.as_ref().map(Value::items) else {
            return left.into_iter().try_for_each(|value| self.push(value));
        };
        if signature.copies && left.is_empty() {
            return Ok(());
        }
        if left.len() < patterns.len() || (!signature.copies && left.len() > patterns.len()) {
            return Err(wrong_count(patterns.len(), left.len() as i64));
        }
        for (value, pattern) in
            left.split_off(left.len() - patterns.len()).into_iter().zip(patterns)
        {
            self.push(self.checked(value, pattern)?)?;
        }
        Ok(())
    }

    fn operands_of(&mut self, word: Builtin, frame: Frame) -> Outcome<Vec<Value>> {
        if word == Builtin::Fn && self.peek_is(2, Kinds::BLOCK)? && self.peek_is(4, Kinds::STR)? {
            let operands = self.pop_many(4)?;
            return operands.into_iter().map(|value| self.resolve(value, Mode::Ordinary)).collect();
        }
        let params = word.info().params;
        let mut operands = self.pop_many(params.len())?;
        for (operand, &param) in operands.iter_mut().zip(params) {
            if !operand.kind().within(param.kinds) {
                *operand = self.operand(operand.clone(), param, frame)?;
            }
        }
        if word == Builtin::TypedArgs
            && (operands[0].is_target() || self.peek(1)?.is_some_and(|below| below.is_target()))
        {
            let below = self.pop()?;
            operands.insert(0, self.resolve(below, Mode::Ordinary)?);
        }
        Ok(operands)
    }

    fn builtin(
        &mut self,
        word: Builtin,
        operands: Vec<Value>,
        frame: Frame,
        before_def: bool,
    ) -> Outcome<()> {
        use Builtin::*;
        if let Some(order) = word.shuffle() {
            return order.iter().try_for_each(|&index| self.push(operands[index].clone()));
        }
        let result = match (word, operands.as_slice()) {
            (Def | Local, [Value::Label(name), value]) => {
                return self.bind(word, name, value.clone(), frame);
            }
            (LoadScope | LoadLocal, [whole @ Value::Map(map)]) => {
                let names = map.field_names().ok_or_else(|| mismatch("struct", whole))?;
                let mut fields = names.iter().zip(map.entries().values());
                return fields
                    .try_for_each(|(name, value)| self.bind(word, name, value.clone(), frame));
            }
            (Get, [Value::Label(name)]) => self.value_of(name, frame.scope)?,
            (GetGlobal, [Value::Label(name)]) => self.global_or_builtin(name)?,
            (GetLocal, [Value::Label(name)]) => {
                or_builtin(name, frame.scope.locals.borrow().get(name.head()).cloned())?
            }
            (Fn | FnType | TypedArgs | TypedRets | UntypedArgs | UntypedRets, _) => {
                build_signature(word, &operands)?
            }
            (Assert, [Value::Bool(true)]) => return Ok(()),
            (Assert, _) => return Err("assertion failed".into()),
            (Fail, [message]) => return Err(message.to_text()),
            (DebugStack, [Value::Int(count @ 0..)]) => {
                let line = format!("=== debug_stack (top {count}) ===");
                self.notes.push(Diagnostic::new(Severity::Note, Some(self.site), line));
                return self.spend(1000);
            }
            (DebugStack, [count]) => return Err(format!("index out of range: {count}")),
            (CLoadHeader, [operand]) => self.load_header(operand)?,
            _ => self.library_call(word, operands, frame, before_def)?,
        };
        self.push(result)
    }

    fn library_call(
        &mut self,
        word: Builtin,
        operands: Vec<Value>,
        frame: Frame,
        before_def: bool,
    ) -> Outcome<Value> {
        let updates = matches!(word, Builtin::Append | Builtin::Put);
        if updates && before_def {
            self.release_variable(frame);
        }
        let is_cheap = match operands.first() {
            Some(Value::List(list)) if updates => Rc::strong_count(list) == 1,
            Some(Value::Set(table) | Value::Map(table)) if updates => Rc::strong_count(table) == 1,
            Some(Value::Str(_)) => false,
            _ => matches!(word, Builtin::Len | Builtin::At | Builtin::AtOr),
        };
        let read: u64 = operands.iter().map(|operand| operand.extent().weight).sum();
        let result = evaluate(word, operands)?;
        self.spend(if is_cheap { 0 } else { (read + result.extent().weight) / 64 })?;
        Ok(result)
    }

    /// In `xs xs x append! def!`, lets go of the old `xs`, so that it can be changed in place.
    fn release_variable(&mut self, frame: Frame) {
        if let Some(Value::Name(name, _)) = self.stack.top()
            && !frame.scope.is_root
            && let Some(old) = frame.scope.locals.borrow_mut().get_mut(name)
        {
            *old = Value::Bool(false);
        }
    }

    fn bind(&mut self, word: Builtin, name: &Label, value: Value, frame: Frame) -> Outcome<()> {
        if name.is_dotted() {
            return Err(format!("type mismatch: the dotted label {name} cannot be bound"));
        }
        if frame.scope.is_root && matches!(word, Builtin::Def | Builtin::LoadScope) {
            if !self.site_at_root {
                return Err(format!("`{}` at compile time must stand at the root", word.name()));
            }
            self.bound.insert(name.clone());
            self.initial_globals.insert(name.clone(), value.clone());
            self.globals.insert(name.clone(), value);
            return Ok(());
        }
        let old = frame.scope.locals.borrow_mut().insert(name.clone(), value);
        if old.is_some() && word == Builtin::Def && !frame.sequential {
            return Err(format!("redefinition of {name}"));
        }
        Ok(())
    }

    fn load_header(&mut self, operand: &Value) -> Outcome<Value> {
        self.spend(100_000)?;
        let (path, library) = file_and_library(operand)?;
        let mut fields = Vec::new();
        for function in crate::c::load_header(path, library, self.search, self.labels)? {
            self.bound.insert(function.name.clone());
            fields.push((Value::Label(function.name.clone()), Value::CFunction(Rc::new(function))));
        }
        Ok(Value::map(fields))
    }
}
