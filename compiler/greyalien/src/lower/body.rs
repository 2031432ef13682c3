//! The state of writing one version of a function: where its slots are, and calls to the runtime.

use polyemu_diagnostics::Span;
use polyemu_ir::{Block, Builder, Cond, FuncId, Shape, SourceVariable, Type, Value, Variable};

use super::layout::{self, OBJECT_TAG};
use super::resume::Speculation;
use super::statics::Static;
use super::{Lowering, representation};
use crate::flat::{Constant, Function, FunctionId, Label, Slot, SlotKind, Usage};
use crate::infer::Types;

#[derive(Clone, Copy)]
enum Home {
    /// A temporary that is still to be defined.
    Undefined,
    Value(Value),
    Variable(Variable),
}

pub struct Body<'a, 'l> {
    pub unit: &'l mut Lowering<'a>,
    pub b: Builder,
    pub id: FunctionId,
    pub function: &'a Function,
    pub types: &'a [Types],
    homes: Vec<Home>,
    blocks: Vec<Option<Block>>,
    /// By instruction: whether speed matters more than short code.
    runs_often: Vec<bool>,
    /// Of the instruction being written.
    pub position: usize,
    pub span: Span,
    pub speculation: Option<Speculation<'a>>,
}

impl<'a, 'l> Body<'a, 'l> {
    pub fn write_first_version(
        unit: &'l mut Lowering<'a>,
        id: FunctionId,
        statics: &[Option<Static>],
    ) {
        let (target, facts) = (unit.functions[&id], unit.facts);
        let mut body = Body::new(unit, id, target, statics);
        body.speculation =
            facts.plans[id].as_ref().map(|plan| Speculation::new(body.function, plan));
        if facts.usage[id] >= Usage::Often {
            body.runs_often.fill(true);
        }
        body.name_variables();
        for slot in 0..body.function.arity {
            body.homes[slot] = Home::Value(body.b.param(slot));
        }
        (0..body.function.code.len()).for_each(|position| body.instruction(position));
        body.finish();
    }

    pub fn new(
        unit: &'l mut Lowering<'a>,
        id: FunctionId,
        target: FuncId,
        statics: &[Option<Static>],
    ) -> Self {
        let (function, types) = (&unit.facts.program.functions[id], unit.facts.types.slots(id));
        let mut b = Builder::new(unit.module, target);
        let mut home = |slot: Slot| match (&function.slots[slot], statics[slot]) {
            (SlotKind::Constant(Constant::Bool(value)), _) => Home::Value(b.i32((*value).into())),
            (_, Some(value)) => Home::Value(static_value(&mut b, value)),
            (SlotKind::Variable, _) => Home::Variable(b.variable(representation(&types[slot]))),
            _ => Home::Undefined,
        };
        Body {
            homes: (0..function.slots.len()).map(&mut home).collect(),
            unit,
            b,
            id,
            function,
            types,
            blocks: vec![None; function.labels],
            runs_often: function.in_loop(),
            position: 0,
            span: function.span,
            speculation: None,
        }
    }

    fn name_variables(&mut self) {
        for named in &self.function.names {
            let is_bool = representation(&self.types[named.slot]) == Type::I32;
            let shape = if is_bool { Shape::Bool } else { Shape::Greyalien };
            // The code may use a value again that it has just stored.
            let source = SourceVariable::copy(&*named.name, shape, named.reach);
            match self.homes[named.slot] {
                Home::Variable(variable) => self.b.name(self.unit.module, variable, source),
                _ => self.b.describe(source, None),
            }
        }
    }

    pub fn finish(mut self) {
        if self.unit.facts.usage[self.id] == Usage::UnderRecursion {
            let site = self.unit.runtime.site(self.unit.facts.sources, self.function.span);
            self.unit.runtime.check_stack(self.unit.module, &mut self.b, site);
        }
        self.b.finish(self.unit.module);
    }

    pub fn runs_often(&self) -> bool {
        self.runs_often[self.position]
    }

    pub fn block(&mut self, label: Label) -> Block {
        *self.blocks[label].get_or_insert_with(|| self.b.block())
    }

    /// The slot's value as a tagged word.
    pub fn word(&mut self, slot: Slot) -> Value {
        self.read(slot, Type::I64)
    }

    pub fn read(&mut self, slot: Slot, ty: Type) -> Value {
        let value = match self.homes[slot] {
            Home::Value(value) => value,
            Home::Variable(variable) => self.b.get(variable),
            Home::Undefined => unreachable!("a temporary is defined before its uses"),
        };
        self.convert(value, ty)
    }

    pub fn write(&mut self, slot: Slot, value: Value) {
        let value = self.convert(value, representation(&self.types[slot]));
        match self.homes[slot] {
            Home::Undefined | Home::Value(_) => self.homes[slot] = Home::Value(value),
            Home::Variable(variable) => self.b.set(variable, value),
        }
    }

    /// Lets a temporary have more than one definition.
    pub fn make_variable(&mut self, slot: Slot) {
        if let Home::Undefined = self.homes[slot] {
            self.homes[slot] = Home::Variable(self.b.variable(representation(&self.types[slot])));
        }
    }

    pub fn introduce(&mut self, slot: Slot) {
        if let Home::Variable(variable) = self.homes[slot] {
            // Debuggers take an object at address 0 for "unbound".
            let ty = representation(&self.types[slot]);
            let is_shown = self.unit.module.keeps_variables && ty == Type::I64;
            let nothing = self.b.int(ty, if is_shown { OBJECT_TAG.into() } else { 0 });
            self.b.set(variable, nothing);
        }
    }

    /// Between the two representations of a Bool.
    pub fn convert(&mut self, value: Value, ty: Type) -> Value {
        if self.b.type_of(value) == ty {
            return value;
        }
        let [no, yes] = [false, true].map(|truth| self.constant(&Constant::Bool(truth)));
        match (ty, self.b.as_const(value)) {
            (Type::I32, _) => self.b.compare(Cond::Eq, value, yes),
            (_, Some(truth)) => [no, yes][truth as usize],
            (_, None) => self.b.select(value, yes, no),
        }
    }

    pub fn constant(&mut self, constant: &Constant) -> Value {
        let value = self.unit.constant(constant);
        static_value(&mut self.b, value)
    }

    pub fn text(&mut self, text: &str) -> Value {
        self.b.address(layout::text(self.unit.module, text))
    }

    pub fn site(&mut self) -> Value {
        self.b.i64(self.unit.runtime.site(self.unit.facts.sources, self.span))
    }

    /// Calls a function of the runtime, and gives its results.
    pub fn call(&mut self, name: &str, arguments: &[Value]) -> Vec<Value> {
        let callee = self.unit.runtime.function(self.unit.module, name);
        self.b.call(self.unit.module, callee, arguments)
    }

    /// The same, with the site as a last argument.
    pub fn call_here(&mut self, name: &str, arguments: &[Value]) -> Vec<Value> {
        let site = self.site();
        self.call(name, &[arguments, &[site]].concat())
    }

    /// A block that ends the program through a `fail_` function of the runtime.
    pub fn failure(&mut self, name: &str, arguments: &[Value]) -> Block {
        self.aside(|body| {
            body.call_here(name, arguments);
            body.b.unreachable();
        })
    }

    /// A cold block, which `fill` writes and ends. Afterwards the current block goes on.
    pub fn aside(&mut self, fill: impl FnOnce(&mut Self)) -> Block {
        let current = self.b.current().unwrap_or_else(|| self.b.block());
        let cold = self.b.cold_block();
        self.b.switch_to(cold);
        fill(self);
        self.b.switch_to(current);
        cold
    }
}

fn static_value(b: &mut Builder, value: Static) -> Value {
    match value {
        Static::Small(word) => b.i64(word),
        Static::Object(object) => b.address_plus(object, OBJECT_TAG),
    }
}
