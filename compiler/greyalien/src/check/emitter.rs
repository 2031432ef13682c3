//! Writes a function's flat code. Within straight-line code it gives equal computations one slot,
//! which is how it recognises a remainder in `(a + b) - (a + b) / m * m`.

use num_bigint::BigInt;
use polyemu_diagnostics::Span;
use polyemu_ir::Reach;
use rustc_hash::FxHashMap;

use crate::flat::{
    Action, Arithmetic, Constant, Function, Instruction, Label, Named, Op, Slot, SlotKind,
};

/// Arithmetic on longer constants is left to the program, which keeps builds quick.
const MAX_FOLDED_BITS: u64 = 62;

#[derive(Default)]
pub struct Emitter {
    function: Function,
    constants: FxHashMap<Constant, Slot>,
    /// What has been computed since the last label.
    available: FxHashMap<Op, Slot>,
    arithmetic: FxHashMap<Slot, (Arithmetic, Slot, Slot)>,
    /// For each open scope, its names, and the furthest place in the source that has code in it.
    scopes: Vec<(Vec<usize>, u32)>,
}

impl Emitter {
    pub fn new(name: String, span: Span, arity: usize) -> Emitter {
        let slots = (0..arity).map(|_| SlotKind::Temporary).collect();
        let function = Function { name, span, arity, slots, ..Function::default() };
        Emitter { function, ..Emitter::default() }
    }

    pub fn finish(mut self) -> Function {
        self.function.prune();
        self.function
    }

    pub fn span(&self) -> Span {
        self.function.span
    }

    pub fn enter_scope(&mut self) {
        self.scopes.push(Default::default());
    }

    pub fn leave_scope(&mut self) {
        let (names, end) = self.scopes.pop().expect("a scope is open");
        for name in names {
            if let Reach::Within(span) = &mut self.function.names[name].reach {
                span.end = end.max(span.start);
            }
        }
        self.scopes.last_mut().into_iter().for_each(|outer| outer.1 = outer.1.max(end));
    }

    /// It can be seen from the end of its `definition` on, or without one in the whole function.
    pub fn name(&mut self, name: &str, slot: Slot, definition: Option<Span>) {
        let reach =
            definition.map_or(Reach::Parameter, |it| Reach::Within(Span { start: it.end, ..it }));
        self.scopes.last_mut().expect("a scope is open").0.push(self.function.names.len());
        self.function.names.push(Named { name: name.into(), slot, reach });
    }

    fn slot(&mut self, kind: SlotKind) -> Slot {
        self.function.slots.push(kind);
        self.function.slots.len() - 1
    }

    pub fn variable(&mut self) -> Slot {
        let variable = self.slot(SlotKind::Variable);
        self.emit(self.function.span, Action::Introduce(variable));
        variable
    }

    pub fn constant(&mut self, constant: Constant) -> Slot {
        if let Some(&slot) = self.constants.get(&constant) {
            return slot;
        }
        let slot = self.slot(SlotKind::Constant(constant.clone()));
        self.constants.insert(constant, slot);
        slot
    }

    pub fn int(&mut self, number: impl Into<BigInt>) -> Slot {
        self.constant(Constant::Int(number.into()))
    }

    pub fn as_int(&self, slot: Slot) -> Option<&BigInt> {
        self.function.as_int(slot)
    }

    pub fn label(&mut self) -> Label {
        self.function.labels += 1;
        self.function.labels - 1
    }

    pub fn emit(&mut self, span: Span, action: Action) {
        self.scopes.last_mut().into_iter().for_each(|scope| scope.1 = scope.1.max(span.start + 1));
        self.function.code.push(Instruction { span, action });
    }

    pub fn place(&mut self, span: Span, label: Label) {
        self.available = FxHashMap::default();
        self.emit(span, Action::Label(label));
    }

    pub fn set(&mut self, span: Span, variable: Slot, value: Slot) {
        self.available.insert(Op::Get(variable), value);
        self.emit(span, Action::Set { variable, value });
    }

    pub fn set_bool(&mut self, span: Span, variable: Slot, value: bool) {
        let value = self.constant(Constant::Bool(value));
        self.set(span, variable, value);
    }

    pub fn define(&mut self, span: Span, op: Op) -> Slot {
        if let Some(slot) = self.fold(&op) {
            return slot;
        }
        let reusable = !matches!(op, Op::Call(..) | Op::Record(..) | Op::List(_));
        if reusable && let Some(&slot) = self.available.get(&op) {
            return slot;
        }
        let slot = self.slot(SlotKind::Temporary);
        if reusable {
            self.available.insert(op.clone(), slot);
        }
        self.emit(span, Action::Define(slot, op));
        slot
    }

    /// The static slot for an operation whose result is known now.
    fn fold(&mut self, op: &Op) -> Option<Slot> {
        let parts = match op {
            Op::Record(_, parts) | Op::List(parts) => &parts[..],
            Op::Construct(_, payload) => std::slice::from_ref(payload),
            _ => return self.fold_number(op).map(|number| self.int(number)),
        };
        let is_literal = parts.iter().all(|&part| self.function.is_static(part));
        is_literal.then(|| self.slot(SlotKind::Literal(op.clone())))
    }

    fn fold_number(&self, op: &Op) -> Option<BigInt> {
        let number = |slot| self.as_int(slot).filter(|number| number.bits() <= MAX_FOLDED_BITS);
        let (Op::Arithmetic(_, left, right) | Op::Direction(left, right)) = *op else {
            return None;
        };
        let (left, right) = (number(left)?, number(right)?);
        match op {
            Op::Arithmetic(Arithmetic::Add, ..) => Some(left + right),
            Op::Arithmetic(Arithmetic::Subtract, ..) => Some(left - right),
            Op::Arithmetic(Arithmetic::Multiply, ..) => Some(left * right),
            Op::Arithmetic(Arithmetic::Divide, ..) => left.checked_div(right),
            Op::Direction(..) => Some(if left <= right { 1 } else { -1 }.into()),
            _ => None,
        }
    }

    pub fn arithmetic(&mut self, span: Span, kind: Arithmetic, left: Slot, right: Slot) -> Slot {
        let (kind, right) = match self.rounded_down(right) {
            Some((dividend, divisor)) if kind == Arithmetic::Subtract && dividend == left => {
                (Arithmetic::Remainder, divisor)
            }
            _ => (kind, right),
        };
        let slot = self.define(span, Op::Arithmetic(kind, left, right));
        if !self.function.is_static(slot) {
            self.arithmetic.insert(slot, (kind, left, right));
        }
        slot
    }

    /// Also turns `a / m * m == a` into a test of the remainder.
    pub fn equal(&mut self, span: Span, left: Slot, right: Slot) -> Slot {
        for (product, other) in [(left, right), (right, left)] {
            if self.rounded_down(product).is_some_and(|(dividend, _)| dividend == other) {
                let remainder = self.arithmetic(span, Arithmetic::Subtract, other, product);
                let zero = self.int(0);
                return self.define(span, Op::Equal(remainder, zero));
            }
        }
        self.define(span, Op::Equal(left, right))
    }

    /// `a` and `m`, if the slot holds `a / m * m` or `m * (a / m)`.
    fn rounded_down(&self, slot: Slot) -> Option<(Slot, Slot)> {
        let &(Arithmetic::Multiply, left, right) = self.arithmetic.get(&slot)? else { return None };
        [(left, right), (right, left)].into_iter().find_map(|(quotient, factor)| {
            let &(kind, dividend, divisor) = self.arithmetic.get(&quotient)?;
            (kind == Arithmetic::Divide && divisor == factor).then_some((dividend, divisor))
        })
    }
}
