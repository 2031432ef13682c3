//! One pass over an instance: how each kind of function begins and ends.

use std::rc::Rc;

use polyemu_ir::{self as ir, Builder, Type};

use super::Program;
use super::class::{Class, Code, Known};
use super::facts::{InstanceId, Point, Reach, Results, Time};
use super::generator::{Flow, Frame, Generator, Site};
use super::instances::{Call, Passing, Role};
use super::operand::Operand;
use super::scopes::{GLOBAL_SCOPE, ScopeId};
use super::stack::{Base, MAX_INPUTS, Stack};
use crate::kinds::Kinds;
use crate::label::Label;
use crate::value::Value;

/// After this many passes and items, an instance's facts are widened in large steps.
const PATIENT_PASSES: u32 = 12;
const PATIENT_WORK: usize = 100_000;

impl Program<'_> {
    /// Generates an instance until it is no longer stale, unless that is under way.
    pub fn refresh(&mut self, id: InstanceId) {
        if self.instances[id].is_active {
            return;
        }
        self.instances[id].is_active = true;
        self.active += 1;
        while self.facts.is_stale(id) {
            self.facts.clone().pass(id, |number| self.generate(id, number));
        }
        self.active -= 1;
        self.instances[id].is_active = false;
    }

    fn generate(&mut self, id: InstanceId, pass: u32) {
        let instance = &self.instances[id];
        let (role, span) = (instance.role.clone(), instance.span);
        let coarse = pass > PATIENT_PASSES && instance.work > PATIENT_WORK;
        let mut b = Builder::new(self.module, instance.function);
        let frame = Frame {
            template: None,
            slots: Vec::new(),
            scope: GLOBAL_SCOPE,
            sequential: b.i32(1),
            path: self.instance_path(id),
            parent: None,
        };
        let mut g = Generator {
            facts: self.facts.clone(),
            program: self,
            stack: Stack::over(Base::Shared),
            b,
            instance: id,
            frame: Rc::new(frame),
            site: Site { span, passed: None },
            scopes: Default::default(),
            rebindings: Default::default(),
            clock: 0,
            loop_starts: Vec::new(),
            root_time: None,
            expanded: Default::default(),
            expansion_room: None,
            coarse,
        };
        g.open_global_scope();
        let _ = match &role {
            Role::Root => g.root(),
            Role::Body(call) => g.body(call),
            Role::Entry(callee) => g.entry(callee),
            Role::ScopedBody(code) => g.scoped_body(code),
        };
        g.b.finish(g.program.module);
    }
}

impl Generator<'_, '_> {
    fn enter_scope(&mut self, scope: ScopeId, sequential: ir::Value) {
        let (path, slots) = (self.frame.path, Vec::new());
        self.frame =
            Rc::new(Frame { template: None, slots, scope, sequential, path, parent: None });
    }

    fn check_stack(&mut self) {
        let Program { runtime, module, sources, .. } = self.program;
        let site = runtime.site(sources, self.site.span);
        runtime.check_stack(module, &mut self.b, site);
    }

    fn root(&mut self) -> Flow {
        let evaluated = self.program.evaluated;
        self.root_time = Some(0);
        self.stack = Stack::over(Base::Empty(self.b.variable(Type::I64)));
        let scope = self.open_scope(self.frame.path, true);
        self.enter_scope(scope, self.frame.sequential);
        for (label, value) in &evaluated.globals {
            self.bind(GLOBAL_SCOPE, label, Operand::Constant(value.clone()));
        }
        let mut noted = self.note_bound_globals(0, 0);
        let outcome = evaluated.root.iter().zip(1..).try_for_each(|(item, time)| {
            self.root_time = Some(time);
            self.item(item)?;
            noted = self.note_bound_globals(noted, time);
            Ok(())
        });
        self.b.ret(&[]);
        self.retract_bound_globals(noted);
        outcome
    }

    fn bound_globals(&self, trail: std::ops::Range<usize>) -> impl Iterator<Item = Label> {
        let globals = self.scopes.trail[trail].iter().filter(|(scope, _)| *scope == GLOBAL_SCOPE);
        globals.map(|(_, label)| label.clone())
    }

    /// Records the globals that the root has certainly bound since its trail was `noted` long.
    fn note_bound_globals(&mut self, noted: usize, time: Time) -> usize {
        for label in self.bound_globals(noted..self.scopes.trail.len()) {
            self.facts.bound_from.raise(label, Some(time));
        }
        self.scopes.trail.len()
    }

    /// An earlier pass may have been certain of more than this one.
    fn retract_bound_globals(&mut self, noted: usize) {
        let confirmed = self.bound_globals(0..noted).collect();
        let before = std::mem::replace(&mut self.program.certain_globals, confirmed);
        for label in before.difference(&self.program.certain_globals) {
            self.facts.bound_from.raise(label.clone(), Some(Time::MAX));
        }
    }

    fn body(&mut self, call: &Call) -> Flow {
        let template = call.code.template.id();
        self.check_stack();
        let mut params = 0..;
        let mut values: Vec<Operand> = Vec::new();
        for class in &call.classes {
            let param = |g: &mut Self, _| g.b.param(params.next().unwrap_or_default());
            values.push(self.received(class, Point::Inputs(template), param));
        }
        let callee = values.remove(0);
        match call.passing {
            Passing::Arguments => self.declared_body(&callee, &call.code, values),
            Passing::Memory => {
                self.expand(&callee, &call.code)?;
                self.return_in_memory()
            }
            // Callers have moved on to an instance that takes more.
            Passing::Inputs if self.facts.reaches.get(template) != Reach::Values(values.len()) => {
                self.dead()
            }
            Passing::Inputs => {
                self.stack.base = Base::Caller { template, inputs: values.len() };
                self.stack.operands = values;
                self.expand(&callee, &call.code)?;
                if !self.return_operands() {
                    self.spill()?;
                }
                Ok(())
            }
        }
    }

    fn declared_body(&mut self, callee: &Operand, code: &Code, arguments: Vec<Operand>) -> Flow {
        let (signature, path) = (&code.signature, self.frame.path);
        self.stack = Stack::over(Base::Empty(self.b.variable(Type::I64)));
        let scope = self.open_block_scope(path, code);
        for (name, argument) in signature.names.iter().zip(&arguments) {
            self.bind(scope, name, argument.clone());
        }
        if signature.copies {
            self.stack.operands = arguments;
        }
        self.run_body(callee, code, scope, path)?;
        let kept = signature.rets.as_ref().filter(|_| signature.copies).map(|r| r.items().len());
        if let Some(kept) = kept {
            self.keep_results(kept)?;
        }
        if !self.stack.has_memory() && self.return_operands() {
            return Ok(());
        }
        self.return_in_memory()
    }

    /// Discards all but the top `kept` values.
    fn keep_results(&mut self, kept: usize) -> Flow {
        let Some(extra) = self.stack.operands.len().checked_sub(kept) else {
            if self.stack.has_memory() {
                self.spill()?;
                let kept = self.b.i64(kept as i64);
                self.call_all("keep_top", &[kept]);
            }
            return Ok(());
        };
        self.stack.operands.drain(..extra);
        if let Base::Floor(outer) = self.stack.base {
            let floor = self.b.get(outer);
            self.call_all("drop_to_floor", &[]);
            self.call_all("leave_floor", &[floor]);
            self.stack.base = Base::Empty(outer);
        }
        Ok(())
    }

    fn declare_results(&mut self, results: Results) {
        let types = match &results {
            Results::Fixed(classes) => classes.iter().filter_map(Class::ir_type).collect(),
            _ => vec![Type::I64],
        };
        let function = self.program.instances[self.instance].function;
        self.program.module[function].signature.results = types;
        self.facts.results.update(self.instance, |fact| *fact = results);
    }

    /// Returns the operands in registers, if that is how this instance returns.
    fn return_operands(&mut self) -> bool {
        let count = self.stack.operands.len();
        let mut classes = match self.facts.results.peek(self.instance) {
            _ if count > MAX_INPUTS => return false,
            Results::NeverReturns => vec![Class::default(); count],
            Results::Fixed(classes) if classes.len() == count => classes,
            _ => return false,
        };
        let point = Point::Results(self.instance);
        let operands = std::mem::take(&mut self.stack.operands);
        let results: Vec<_> = operands.into_iter().map(|value| self.settle(value, point)).collect();
        classes.iter_mut().zip(&results).for_each(|(class, result)| class.join(&result.class()));
        let passed = results.iter().zip(&classes);
        let values: Vec<_> =
            passed.filter_map(|(result, class)| self.passed_as(result, class)).collect();
        self.b.ret(&values);
        self.declare_results(Results::Fixed(classes));
        true
    }

    /// Leaves the stack in memory, and returns how many values it holds.
    fn return_in_memory(&mut self) -> Flow {
        self.spill()?;
        let count = self.count_values();
        if let Base::Floor(outer) = self.stack.base {
            let floor = self.b.get(outer);
            self.call_all("leave_floor", &[floor]);
        }
        self.b.ret(&[count]);
        self.declare_results(Results::InMemory);
        Ok(())
    }

    fn entry(&mut self, known: &Known) -> Flow {
        self.check_stack();
        self.site.passed = Some(self.b.param(1));
        let known = match known {
            Known::Code(code) if code.template.slots.is_empty() && !code.template.inline => {
                Known::Constant(code.without_slots())
            }
            _ => known.clone(),
        };
        if let Known::Constant(Value::Builtin(_)) = known {
            let cells = self.load_global("invoking_scope", Type::I64);
            let sequential = self.load_global("invoking_code_is_sequential", Type::I32);
            let scope = self.open_foreign_scope(self.frame.path, cells);
            self.enter_scope(scope, sequential);
        }
        let class = Class { kinds: Kinds::BLOCK, known, early: 0 };
        let callee = self.received(&class, self.point(), |g, _| g.b.param(0));
        self.invoke(&callee)?;
        self.spill()?;
        self.b.ret(&[]);
        Ok(())
    }

    fn scoped_body(&mut self, code: &Code) -> Flow {
        self.check_stack();
        let (block, path) = (self.b.param(0), self.frame.path);
        let cells = self.load_field(block, "Block", "scope");
        let scope = self.open_foreign_scope(path, cells);
        self.run_body(&Operand::held(block, Kinds::BLOCK), code, scope, path)?;
        self.spill()?;
        self.b.ret(&[]);
        Ok(())
    }
}
