//! One walk down the dominator tree that folds constants, applies algebraic rules, reuses values
//! already computed or loaded, and drops the branches whose outcome is known.
//!
//! Each block's instructions are added anew, one at a time. Adding one gives the value that stands
//! for it, and a rule builds its replacement by adding further instructions in the same way.

mod arithmetic;
mod calls;
mod comparisons;
mod division;
mod memory;

use rustc_hash::{FxHashMap, FxHashSet};

use super::effects::{EffectTable, Regions};
use super::knowledge::{Flow, Range};
use crate::analysis::{Cfg, Dominators, Loops, Visit};
use crate::{
    BinaryOp, Block, Body, Cond, Exit, ExitKind, Module, Op, Origin, Table, Type, UnaryOp, Value,
};

#[derive(Clone, Copy, Default)]
pub struct Options {
    /// Finds the ranges of loop variables, which takes a few more walks.
    pub studies_loops: bool,
    /// Turns divisions and multiplications by constants into cheaper instructions, whose meaning
    /// later passes no longer see.
    pub lowers: bool,
}

/// An operation and its operands, the first repeated to fill the list.
type Key = (Op, Type, [Value; 3]);

struct Simplifier<'a> {
    module: &'a Module,
    effects: &'a EffectTable,
    options: Options,
    body: &'a mut Body,
    cfg: &'a Cfg,
    tree: &'a Dominators,
    flow: Flow<'a>,
    replaced: Table<Value, Value>,
    /// An estimate, for the rules that pay only if their operand dies.
    uses: Table<Value, u32>,
    /// The latest instruction of each form. It serves the blocks that its own dominates.
    computed: FxHashMap<Key, (Value, Block)>,
    quotients: FxHashSet<(BinaryOp, Value, Value)>,
    calls: calls::Made,
    memory: memory::Memory,
    block: Block,
    origin: Origin,
    found_callee: bool,
}

/// Gives whether an indirect call became direct.
pub fn simplify(module: &Module, effects: &EffectTable, body: &mut Body, options: Options) -> bool {
    let cfg = Cfg::new(body);
    let tree = Dominators::new(body, &cfg);
    let mut flow = Flow::new(module, body, &cfg, &tree);
    let mut written = Table::filled(body.blocks.len(), Regions::ALL);
    if cfg.has_cycle() {
        let loops = Loops::new(body, &cfg, &tree);
        let in_loops = effects.written_in_loops(body, &loops);
        for &header in cfg.order.iter().filter(|&&block| loops.is_header(block)) {
            let mut late = cfg.predecessors(header).filter(|&from| cfg.is_back_edge(from, header));
            if late.all(|from| loops.contains(header, from)) {
                written[header] = in_loops[header];
            }
        }
        if options.studies_loops {
            flow.study_loops(body);
        }
    }
    let mut simplifier = Simplifier {
        module,
        effects,
        options,
        cfg: &cfg,
        tree: &tree,
        flow,
        replaced: body.nodes.ids().collect(),
        uses: body.use_counts(),
        computed: FxHashMap::with_capacity_and_hasher(body.nodes.len() / 2, Default::default()),
        quotients: if options.lowers { division::quotients(body) } else { FxHashSet::default() },
        calls: calls::Made::default(),
        memory: memory::Memory::new(written),
        block: body.entry(),
        origin: Origin::default(),
        found_callee: false,
        body,
    };
    for &visit in &tree.walk {
        match visit {
            Visit::Enter(block) => simplifier.visit(block),
            Visit::Leave(_) => simplifier.flow.leave(),
        }
    }
    simplifier.found_callee
}

impl Simplifier<'_> {
    fn visit(&mut self, block: Block) {
        if !self.flow.enter(self.body, block) {
            return;
        }
        self.block = block;
        self.enter_memory();
        let arrival = self.flow.only_arrival(block);
        for index in 0..self.body[block].params.len() {
            let param = self.body[block].params[index];
            let passed = arrival.map(|(from, edge)| self.body[from].exit.edges[edge].args[index]);
            let same = self.as_constant(param);
            self.replace(param, if same == param { passed.unwrap_or(param) } else { same });
        }

        let count = self.body[block].insts.len();
        let insts = std::mem::replace(&mut self.body[block].insts, Vec::with_capacity(count));
        for (index, &inst) in insts.iter().enumerate() {
            // The results of a call that was dropped.
            if self.replaced[inst] != inst {
                continue;
            }
            self.origin = self.body[inst].origin;
            for at in 0..self.body[inst].args.len() {
                self.body[inst].args[at] =
                    self.as_constant(self.replaced[self.body[inst].args[at]]);
            }
            match self.body[inst].op {
                Op::Call(_) => self.call(inst, &insts[index + 1..]),
                _ => {
                    let value = self.add(inst);
                    self.replace(inst, value);
                }
            }
        }
        self.exit();
        self.leave_memory();
        self.flow.depart(self.body, block);
    }

    fn replace(&mut self, old: Value, new: Value) {
        if old != new {
            self.replaced[old] = new;
            self.uses[new] += self.uses[old].saturating_sub(u32::from(new > old));
        }
    }

    fn exit(&mut self) {
        let mut exit = std::mem::take(&mut self.body[self.block].exit);
        exit.uses_mut().for_each(|arg| *arg = self.replaced[*arg]);
        if exit.kind == ExitKind::Branch && self.flow.facts.decide(&exit).is_none() {
            let (condition, is_negated) = self.plain_condition(exit.args[0]);
            exit.args[0] = condition;
            if is_negated {
                exit.edges.swap(0, 1);
            }
        }
        if let Some(taken) = self.flow.facts.decide(&exit) {
            exit = Exit::jump(exit.edges.swap_remove(taken), exit.origin);
        }
        self.body[self.block].exit = exit;
    }

    /// Puts an instruction at the end of the block, unless another value can stand for it.
    fn add(&mut self, inst: Value) -> Value {
        match self.body[inst].op {
            Op::Load(access) => self.load(inst, access),
            Op::Store(access) => self.store(inst, access),
            Op::Unary(_) | Op::Binary(_) | Op::Compare(_) | Op::Overflows(_) | Op::Select => {
                self.compute(inst)
            }
            op => {
                self.forget(op);
                self.keep(inst)
            }
        }
    }

    fn compute(&mut self, inst: Value) -> Value {
        self.canonicalise(inst);
        let range = self.flow.facts.evaluate(self.body, &self.body[inst]);
        if let Some(number) = range.constant().filter(|_| !self.may_trap(inst)) {
            return self.int(self.body[inst].ty, number);
        }
        let node = &self.body[inst];
        let rewritten = match (node.op, &node.args[..]) {
            (Op::Unary(op), &[a]) => self.rewrite_unary(op, a),
            (Op::Binary(op), &[a, b]) if op.is_division() => self.rewrite_division(op, a, b),
            (Op::Binary(op), &[a, b]) => self.rewrite_binary(op, a, b),
            (Op::Compare(cond), &[a, b]) => self.rewrite_comparison(cond, a, b),
            (Op::Select, &[condition, a, b]) => self.rewrite_select(condition, a, b),
            _ => None,
        };
        let Some(value) = rewritten.or_else(|| self.reuse(inst)) else {
            self.flow.facts.define(inst, range);
            self.body[self.block].insts.push(inst);
            return inst;
        };
        // What is known of the instruction here may not be known of the value that replaces it.
        if !self.body[value].op.is_constant() {
            self.flow.facts.suppose(value, self.range(value).intersection(range));
        }
        value
    }

    fn key(op: Op, ty: Type, args: &[Value]) -> Key {
        let mut operands = [args[0]; 3];
        operands[..args.len()].copy_from_slice(args);
        if matches!(op, Op::Binary(op) if op.is_commutative()) && args[0] > args[1] {
            operands = [args[1], args[0], args[1]];
        }
        (op, ty, operands)
    }

    fn find(&self, op: Op, ty: Type, args: &[Value]) -> Option<Value> {
        let &(value, home) = self.computed.get(&Self::key(op, ty, args))?;
        self.tree.dominates(home, self.block).then_some(value)
    }

    /// An earlier instruction of the same form. If there is none, this one will serve later ones.
    fn reuse(&mut self, inst: Value) -> Option<Value> {
        let node = &self.body[inst];
        let latest = self.computed.entry(Self::key(node.op, node.ty, &node.args));
        let latest = latest.or_insert((inst, self.block));
        if !self.tree.dominates(latest.1, self.block) {
            *latest = (inst, self.block);
        }
        Some(latest.0).filter(|&found| found != inst)
    }

    fn keep(&mut self, inst: Value) -> Value {
        let range = self.flow.facts.evaluate(self.body, &self.body[inst]);
        self.flow.facts.define(inst, range);
        self.body[self.block].insts.push(inst);
        inst
    }

    /// Gives a new value its place in the tables.
    fn adopt(&mut self, value: Value) -> Value {
        if self.replaced.len() < self.body.nodes.len() {
            self.replaced.push(value);
            self.uses.push(1);
            self.flow.facts.cover(self.body);
        }
        value
    }

    fn build(&mut self, op: Op, ty: Type, args: &[Value]) -> Value {
        let inst = self.body.new_node(op, ty, args, self.origin);
        self.adopt(inst);
        self.add(inst)
    }

    fn constant(&mut self, op: Op, ty: Type) -> Value {
        let value = self.body.constant(op, ty);
        self.adopt(value)
    }

    fn int(&mut self, ty: Type, number: i64) -> Value {
        self.constant(Op::Const(ty.wrap(number)), ty)
    }

    /// The constant that `value` is known to be here, or else `value`.
    fn as_constant(&mut self, value: Value) -> Value {
        match self.range(value).constant() {
            Some(number) if !self.body[value].op.is_constant() => self.int(self.ty(value), number),
            _ => value,
        }
    }

    fn unary(&mut self, op: UnaryOp, a: Value) -> Value {
        let ty = op.result(self.ty(a)).expect("the operand's type suits the operation");
        self.build(Op::Unary(op), ty, &[a])
    }

    fn binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        self.build(Op::Binary(op), self.ty(a), &[a, b])
    }

    fn binary_imm(&mut self, op: BinaryOp, a: Value, number: i64) -> Value {
        let b = self.int(self.ty(a), number);
        self.binary(op, a, b)
    }

    fn compare(&mut self, cond: Cond, a: Value, b: Value) -> Value {
        self.build(Op::Compare(cond), Type::I32, &[a, b])
    }

    fn compare_imm(&mut self, cond: Cond, a: Value, number: i64) -> Value {
        let b = self.int(self.ty(a), number);
        self.compare(cond, a, b)
    }

    fn ty(&self, value: Value) -> Type {
        self.body[value].ty
    }

    fn range(&self, value: Value) -> Range {
        self.flow.facts.range(value)
    }

    fn dies(&self, value: Value) -> bool {
        self.uses[value] <= 1
    }

    fn as_unary(&self, value: Value, op: UnaryOp) -> Option<Value> {
        (self.body[value].op == Op::Unary(op)).then(|| self.body[value].args[0])
    }

    fn as_binary(&self, value: Value, op: BinaryOp) -> Option<(Value, Value)> {
        let node = &self.body[value];
        (node.op == Op::Binary(op)).then(|| (node.args[0], node.args[1]))
    }

    /// The operands of `value`, if it is `op` with a constant on the right.
    fn as_binary_imm(&self, value: Value, op: BinaryOp) -> Option<(Value, i64)> {
        let (a, b) = self.as_binary(value, op)?;
        Some((a, self.body.as_const(b)?))
    }
}
