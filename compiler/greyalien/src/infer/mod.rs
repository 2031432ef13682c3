//! Whole-program inference of what each slot may hold. It rejects nothing: its results only let
//! the lowering leave out checks.
//!
//! Each slot, function result, payload, list literal and field of a kind of record is a *node* with
//! a set of [`Types`]. The code gives flows between nodes, and the sets grow along them until
//! none does.

mod sums;
mod types;

use rustc_hash::{FxHashMap, FxHashSet};
pub use sums::MAX_PIECES;
pub use types::*;

use crate::flat::{
    Action, Arithmetic, Constant, FieldId, Function, FunctionId, Op, Program, ShapeId, Slot,
    SlotKind, Ty, Usage, VariantId, as_small,
};

type Node = usize;

pub struct Inference {
    types: Vec<Types>,
    /// Each function's nodes are its result and then its slots.
    results: Vec<Node>,
}

impl Inference {
    pub fn result(&self, function: FunctionId) -> &Types {
        &self.types[self.results[function]]
    }

    /// By slot.
    pub fn slots(&self, function: FunctionId) -> &[Types] {
        &self.types[self.results[function] + 1..]
    }

    fn node(&self, function: FunctionId, slot: Slot) -> Node {
        self.results[function] + 1 + slot
    }
}

/// Unless `whole_program` is set, anything may come from a call, an argument or an object.
/// Each `+` that can only add, or only join, is rewritten to say so.
pub fn infer(program: &mut Program, usage: &[Usage], whole_program: bool) -> Inference {
    let mut solver = Solver::new(program, whole_program);
    for id in (0..usage.len()).filter(|&id| usage[id] != Usage::Never) {
        solver.add_function(id);
    }
    let inference = solver.solve();
    for (id, function) in program.functions.iter_mut().enumerate() {
        sums::specialise(function, inference.slots(id));
    }
    inference
}

/// What the values of one node give to another.
#[derive(Clone, Copy)]
enum Flow {
    Same,
    OfType(Ty),
    Field(FieldId),
    Elements,
    /// What `+` makes of them and of this node's.
    Plus(Node),
}

/// The nodes inside objects.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Part {
    Field(ShapeId, FieldId),
    FieldOfAnyRecord(FieldId),
    ElementOfAnyList,
    Payload(VariantId),
}

struct Solver<'a> {
    program: &'a Program,
    whole_program: bool,
    found: Inference,
    flows: Vec<Vec<(Flow, Node)>>,
    parts: FxHashMap<Part, Node>,
    /// The flows that were added while solving.
    discovered: FxHashSet<(Node, Node)>,
    /// The nodes whose latest values have not been passed on.
    pending: std::collections::VecDeque<Node>,
    is_pending: Vec<bool>,
}

impl<'a> Solver<'a> {
    fn new(program: &'a Program, whole_program: bool) -> Solver<'a> {
        let mut count = 0;
        let first_node = |function: &Function| {
            let next = count + 1 + function.slots.len();
            std::mem::replace(&mut count, next)
        };
        let results = program.functions.iter().map(first_node).collect();
        Solver {
            program,
            whole_program,
            found: Inference { types: vec![Types::default(); count], results },
            flows: vec![Vec::new(); count],
            parts: FxHashMap::default(),
            discovered: FxHashSet::default(),
            pending: Default::default(),
            is_pending: vec![false; count],
        }
    }

    /// A node for something inside objects.
    fn new_part(&mut self) -> Node {
        self.found.types.push(Types::default());
        self.flows.push(Vec::new());
        self.is_pending.push(false);
        let node = self.flows.len() - 1;
        self.open_border(node);
        node
    }

    fn part(&mut self, part: Part) -> Node {
        self.parts.get(&part).copied().unwrap_or_else(|| {
            let node = self.new_part();
            self.parts.insert(part, node);
            node
        })
    }

    /// Marks a node through which values pass between functions.
    fn open_border(&mut self, node: Node) {
        if !self.whole_program {
            self.give(node, &Types::all(Kinds::MAX));
        }
    }

    fn give(&mut self, node: Node, types: &Types) {
        if self.found.types[node].absorb(types)
            && !std::mem::replace(&mut self.is_pending[node], true)
        {
            self.pending.push_back(node);
        }
    }

    fn add_function(&mut self, id: FunctionId) {
        let function = &self.program.functions[id];
        let result = self.found.results[id];
        (result..=result + function.arity).for_each(|node| self.open_border(node));
        for (slot, kind) in function.slots.iter().enumerate() {
            match kind {
                SlotKind::Constant(constant) => {
                    self.give(self.found.node(id, slot), &self.constant(constant))
                }
                SlotKind::Literal(op) => self.define(id, slot, op),
                SlotKind::Temporary | SlotKind::Variable => {}
            }
        }
        for instruction in &function.code {
            let (from, to) = match instruction.action {
                Action::Set { variable, value } => (value, self.found.node(id, variable)),
                Action::Return(value) => (value, result),
                Action::Define(slot, ref op) => {
                    self.define(id, slot, op);
                    continue;
                }
                _ => continue,
            };
            self.flows[self.found.node(id, from)].push((Flow::Same, to));
        }
    }

    fn constant(&self, constant: &Constant) -> Types {
        match constant {
            Constant::Unit => Types::all(UNIT),
            Constant::Bool(_) => Types::all(BOOL),
            Constant::Int(number) => {
                Types::all(if as_small(number).is_some() { SMALL } else { BIG })
            }
            Constant::String(_) => Types::all(STRING),
            Constant::Variant(id) => Types::one(ENUM, self.program.variants[*id].owner),
        }
    }

    fn define(&mut self, id: FunctionId, slot: Slot, op: &Op) {
        let first = self.found.node(id, 0);
        let to = first + slot;
        let flow =
            |solver: &mut Self, from: Slot, flow, to| solver.flows[first + from].push((flow, to));
        // An Int that is big only if one of these is.
        let bounded = |solver: &mut Self, bounds: &[Slot]| {
            bounds.iter().for_each(|&bound| flow(solver, bound, Flow::OfType(Ty::Int), to));
            solver.give(to, &Types::all(SMALL));
        };
        match *op {
            Op::Get(variable) => flow(self, variable, Flow::Same, to),
            Op::Expect(value, ty) => flow(self, value, Flow::OfType(ty), to),
            Op::Arithmetic(Arithmetic::Remainder, _, divisor) => bounded(self, &[divisor]),
            Op::Arithmetic(..) => self.give(to, &Types::all(INT)),
            Op::Direction(..) => bounded(self, &[]),
            Op::Advance { counter, bound, .. } => bounded(self, &[counter, bound]),
            Op::Compare(..) | Op::Equal(..) | Op::Not(_) | Op::IsVariant(..) => {
                self.give(to, &Types::all(BOOL))
            }
            Op::Plus(left, right) => {
                flow(self, left, Flow::Plus(first + right), to);
                flow(self, right, Flow::Plus(first + left), to);
            }
            Op::Join(_) => self.give(to, &Types::all(STRING)),
            Op::Payload(_, variant) => {
                let payload = self.part(Part::Payload(variant));
                self.flows[payload].push((Flow::Same, to));
            }
            Op::Construct(variant, value) => {
                let payload = self.part(Part::Payload(variant));
                flow(self, value, Flow::Same, payload);
                self.give(to, &self.constant(&Constant::Variant(variant)));
            }
            Op::Record(shape, ref values) => {
                for (&field, &value) in self.program.shapes[shape].iter().zip(values) {
                    for part in [Part::Field(shape, field), Part::FieldOfAnyRecord(field)] {
                        let node = self.part(part);
                        flow(self, value, Flow::Same, node);
                    }
                }
                self.give(to, &Types::one(RECORD, shape));
            }
            Op::Field(record, field) => flow(self, record, Flow::Field(field), to),
            Op::List(ref values) => {
                let (elements, any) = (self.new_part(), self.part(Part::ElementOfAnyList));
                values.iter().for_each(|&value| flow(self, value, Flow::Same, elements));
                self.flows[elements].push((Flow::Same, any));
                self.give(to, &Types::one(LIST, elements));
            }
            Op::Index(list, _) => flow(self, list, Flow::Elements, to),
            Op::Call(callee, ref arguments) => {
                for (parameter, &argument) in arguments.iter().enumerate() {
                    flow(self, argument, Flow::Same, self.found.node(callee, parameter));
                }
                self.flows[self.found.results[callee]].push((Flow::Same, to));
            }
        }
    }

    fn solve(mut self) -> Inference {
        while let Some(node) = self.pending.pop_front() {
            self.is_pending[node] = false;
            let types = self.found.types[node].clone();
            for index in 0..self.flows[node].len() {
                let (flow, to) = self.flows[node][index];
                self.follow(&types, flow, to);
            }
        }
        self.found
    }

    fn follow(&mut self, types: &Types, flow: Flow, to: Node) {
        match flow {
            Flow::Same => self.give(to, types),
            Flow::OfType(ty) => self.give(to, &types.restricted(ty)),
            Flow::Plus(other) => {
                let adds = types.may_be(INT) && self.found.types[other].may_be(INT);
                let joins = types.may_be(STRING);
                self.give(
                    to,
                    &Types::all(if adds { INT } else { 0 } | if joins { STRING } else { 0 }),
                );
            }
            Flow::Field(field) => match types.shapes() {
                Some(shapes) => {
                    shapes.for_each(|shape| self.read_part(Part::Field(shape, field), to))
                }
                None => self.read_part(Part::FieldOfAnyRecord(field), to),
            },
            Flow::Elements => match types.members(LIST) {
                Some(lists) => lists.for_each(|elements| self.discover(elements, to)),
                None => self.read_part(Part::ElementOfAnyList, to),
            },
        }
    }

    /// A part that no code makes has no values.
    fn read_part(&mut self, part: Part, to: Node) {
        if let Some(&from) = self.parts.get(&part) {
            self.discover(from, to);
        }
    }

    fn discover(&mut self, from: Node, to: Node) {
        if self.discovered.insert((from, to)) {
            self.flows[from].push((Flow::Same, to));
            self.give(to, &self.found.types[from].clone());
        }
    }
}
