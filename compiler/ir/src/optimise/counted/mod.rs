//! Loops of one block that run until a counter reaches a bound.

mod skip;
mod unroll;

pub use skip::skip_to_last_turns;
pub use unroll::unroll_short_loops;

use crate::analysis::Shape;
use crate::{BinaryOp, Block, Body, Cond, Edge, ExitKind, Module, Op, Value};

const LARGEST_LOOP: usize = 80;

/// The parameter that decides how long a loop runs. The loop goes on at least until the counter,
/// starting short of the bound, has reached it.
pub struct Counter {
    pub param: usize,
    pub step: i64,
    pub bound: Value,
    /// The loop goes on while this holds between the counter and the bound.
    pub stays: Cond,
    /// The counter is tested after its step.
    pub tests_next: bool,
}

pub struct CountedLoop {
    pub block: Block,
    /// The one way in.
    entry: (Block, usize),
    /// Which of the block's two edges leads back to it.
    back: usize,
    /// For each parameter: its next value, and what each turn adds if that is fixed.
    pub nexts: Vec<Value>,
    pub steps: Vec<Option<Value>>,
    pub counter: Counter,
}

pub fn counted_loops(module: &Module, body: &Body) -> Vec<CountedLoop> {
    let Shape { cfg, cold, .. } = Shape::new(module, body);
    let counted = |&block: &Block| match *cfg.edges_into(block) {
        [(from, edge), (latch, back)] if latch == block && !cold[block] => {
            CountedLoop::new(body, block, (from, edge as usize), back as usize)
        }
        _ => None,
    };
    cfg.order.iter().filter_map(counted).collect()
}

pub fn is_defined_in(body: &Body, block: Block, value: Value) -> bool {
    body[block].params.contains(&value) || body[block].insts.contains(&value)
}

/// What `next` adds to `param`, if it is such a sum.
fn addend(body: &Body, param: Value, next: Value) -> Option<Value> {
    match (body[next].op, &body[next].args[..]) {
        (Op::Binary(BinaryOp::Add), &[a, b]) if a == param => Some(b),
        (Op::Binary(BinaryOp::Add), &[a, b]) if b == param => Some(a),
        _ => None,
    }
}

impl CountedLoop {
    fn new(body: &Body, block: Block, entry: (Block, usize), back: usize) -> Option<CountedLoop> {
        let data = &body[block];
        if data.exit.kind != ExitKind::Branch || data.params.len() + data.insts.len() > LARGEST_LOOP
        {
            return None;
        }
        let is_fixed = |&value: &Value| !is_defined_in(body, block, value);
        let nexts = data.exit.edges[back].args.to_vec();
        let step = |(&param, &next): (&Value, &Value)| addend(body, param, next).filter(is_fixed);
        let steps: Vec<_> = data.params.iter().zip(&nexts).map(step).collect();

        let test = &body[data.exit.args[0]];
        let (Op::Compare(cond), &[a, b]) = (test.op, &test.args[..]) else { return None };
        let stays = if back == 0 { cond } else { cond.negated() };
        let (tested, stays, bound) =
            if is_fixed(&b) { (a, stays, b) } else { (b, stays.swapped(), a) };
        let is_tested = |&at: &usize| tested == data.params[at] || tested == nexts[at];
        let param = (0..nexts.len()).filter(|&at| steps[at].is_some()).find(is_tested)?;
        let step = body.as_const(steps[param]?)?;
        let approaches = match stays {
            Cond::Lt | Cond::Le | Cond::ULt | Cond::ULe => step > 0,
            Cond::Gt | Cond::Ge | Cond::UGt | Cond::UGe => step < 0,
            Cond::Ne => step != 0,
            Cond::Eq => false,
        };
        let counter = Counter { param, step, bound, stays, tests_next: tested == nexts[param] };
        let found = CountedLoop { block, entry, back, nexts, steps, counter };
        (approaches && is_fixed(&bound)).then_some(found)
    }

    /// The first value of each parameter.
    pub fn starts<'a>(&self, body: &'a Body) -> &'a [Value] {
        &body[self.entry.0].exit.edges[self.entry.1].args
    }

    /// The counter's start and its bound, the one that ought to be lower first.
    pub fn span(&self, body: &Body) -> (Value, Value) {
        let (start, bound) = (self.starts(body)[self.counter.param], self.counter.bound);
        if self.counter.step > 0 { (start, bound) } else { (bound, start) }
    }

    /// The comparison that tells whether the span's ends are in order.
    pub fn is_below(&self) -> Op {
        Op::Compare(if self.counter.stays.is_unsigned() { Cond::ULt } else { Cond::Lt })
    }

    pub fn is_pure(&self, body: &Body) -> bool {
        body[self.block].insts.iter().all(|&inst| body[inst].op.is_pure())
    }

    /// Leads the way in to `block`, and gives the edge that it was.
    pub fn divert_entry(&self, body: &mut Body, block: Block) -> Edge {
        std::mem::replace(&mut body[self.entry.0].exit.edges[self.entry.1], block.into())
    }
}
