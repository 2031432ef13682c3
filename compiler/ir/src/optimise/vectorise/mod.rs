//! Runs four turns of a loop at once, if the loop is one block that only counts and accumulates
//! 32-bit integers.
//!
//! The wide loop goes before the plain one, and always leaves it at least one turn. So whatever
//! follows the loop gets its values from the plain one, as before.

mod lanes;
mod reduction;

use lanes::Widener;

use crate::analysis::Shape;
use crate::{BinaryOp, Block, Body, Cond, Edge, Exit, ExitKind, Module, Op, Type, Value};

const LANES: i64 = 4;
/// With fewer turns, setting up costs more than it saves.
const LEAST_TURNS: i64 = 24;
const LARGEST_LOOP: usize = 80;
const LARGEST_STEP: u64 = 1 << 16;

/// The parameter that decides how long a loop runs. The loop goes on at least until the counter,
/// starting short of the bound, has reached it.
struct Counter {
    param: usize,
    /// A power of two, or its negation.
    step: i64,
    bound: Value,
    is_unsigned: bool,
}

/// A loop of one block, with one way in.
struct Candidate {
    block: Block,
    entry: (Block, usize),
    /// For each parameter: its first value, its next one, and what each turn adds if that is fixed.
    starts: Vec<Value>,
    nexts: Vec<Value>,
    steps: Vec<Option<Value>>,
}

/// Gives whether the body changed.
pub fn vectorise_loops(module: &Module, body: &mut Body) -> bool {
    let Shape { cfg, cold, .. } = Shape::new(module, body);
    let mut changed = false;
    for &block in cfg.order.iter().filter(|&&block| !cold[block]) {
        if let &[(from, edge), (latch, back)] = cfg.edges_into(block)
            && latch == block
            && let Some(found) = Candidate::new(body, block, (from, edge as usize), back as usize)
            && let Some(counter) = found.counter(body, back as usize)
        {
            // An attempt that fails leaves blocks that nothing leads to.
            found.widen(body, &counter);
            changed = true;
        }
    }
    changed
}

fn is_defined_in(body: &Body, block: Block, value: Value) -> bool {
    body[block].params.contains(&value) || body[block].insts.contains(&value)
}

impl Candidate {
    fn new(body: &Body, block: Block, entry: (Block, usize), back: usize) -> Option<Candidate> {
        let data = &body[block];
        let is_plain = data.exit.kind == ExitKind::Branch
            && data.params.len() + data.insts.len() <= LARGEST_LOOP
            && data.params.iter().all(|&param| body[param].ty == Type::I32)
            && data.insts.iter().all(|&inst| body[inst].op.is_pure());
        if !is_plain {
            return None;
        }
        let nexts = data.exit.edges[back].args.to_vec();
        let step = |(&param, &next): (&Value, &Value)| match (body[next].op, &body[next].args[..]) {
            (Op::Binary(BinaryOp::Add), &[a, b]) if a == param || b == param => {
                Some(if a == param { b } else { a }).filter(|&by| !is_defined_in(body, block, by))
            }
            _ => None,
        };
        let steps = data.params.iter().zip(&nexts).map(step).collect();
        let starts = body[entry.0].exit.edges[entry.1].args.to_vec();
        Some(Candidate { block, entry, starts, nexts, steps })
    }

    fn counter(&self, body: &Body, back: usize) -> Option<Counter> {
        let data = &body[self.block];
        let test = &body[data.exit.args[0]];
        let (Op::Compare(cond), &[a, b]) = (test.op, &test.args[..]) else { return None };
        let stays = if back == 0 { cond } else { cond.negated() };
        let (tested, stays, bound) = match is_defined_in(body, self.block, b) {
            true => (b, stays.swapped(), a),
            false => (a, stays, b),
        };
        let is_tested = |&at: &usize| tested == data.params[at] || tested == self.nexts[at];
        let param = (0..data.params.len()).find(is_tested)?;
        let step = body.as_const(self.steps[param]?)?;
        let approaches = match stays {
            Cond::Lt | Cond::Le | Cond::ULt | Cond::ULe => step > 0,
            Cond::Gt | Cond::Ge | Cond::UGt | Cond::UGe => step < 0,
            Cond::Ne => true,
            Cond::Eq => false,
        };
        let is_short = match (body.as_const(self.starts[param]), body.as_const(bound)) {
            (Some(start), Some(bound)) => (bound - start).abs() < LEAST_TURNS * step.abs(),
            _ => false,
        };
        let size = step.unsigned_abs();
        let is_usable = size.is_power_of_two() && size <= LARGEST_STEP && approaches && !is_short;
        (is_usable && !is_defined_in(body, self.block, bound)).then_some(Counter {
            param,
            step,
            bound,
            is_unsigned: stays.is_unsigned(),
        })
    }

    fn widen(&self, body: &mut Body, counter: &Counter) -> Option<()> {
        let mut wide = Widener::new(body, self.block);
        let params = wide.body[self.block].params.clone();
        for (at, &param) in params.iter().enumerate() {
            if let Some(step) = self.steps[at] {
                wide.add_induction(param, self.starts[at], step);
            }
        }
        let (start, origin) = (self.starts[counter.param], wide.origin);
        let (low, high) =
            if counter.step > 0 { (start, counter.bound) } else { (counter.bound, start) };
        let (guard, check) = (wide.body.new_block(), wide.body.new_block());
        let distance = wide.scalar(guard, Op::Binary(BinaryOp::Sub), high, low);
        let reach = wide.scalar_with(wide.before, BinaryOp::Add, distance, -1);
        let stride = LANES * counter.step.abs();
        let rounds = wide.scalar_with(wide.before, BinaryOp::Shr, reach, stride.ilog2().into());
        let turns = wide.scalar_with(wide.after, BinaryOp::Mul, rounds, LANES);

        let mut resumed = Edge::from(self.block);
        for (at, &param) in params.iter().enumerate() {
            resumed.args.push(match self.steps[at] {
                Some(step) => {
                    let moved = wide.scalar(wide.after, Op::Binary(BinaryOp::Mul), turns, step);
                    wide.scalar(wide.after, Op::Binary(BinaryOp::Add), moved, self.starts[at])
                }
                None => wide.reduce(param, self.starts[at], self.nexts[at])?,
            });
        }

        // A distance that has wrapped around can look long, hence the second test.
        let least = wide.body.int(Type::I32, LEAST_TURNS * counter.step.abs());
        let is_long = wide.scalar(guard, Op::Compare(Cond::Ge), distance, least);
        let below = if counter.is_unsigned { Cond::ULt } else { Cond::Lt };
        let is_ordered = wide.scalar(check, Op::Compare(below), low, high);
        let before = wide.close(rounds, resumed);
        let entry = &mut body[self.entry.0].exit.edges[self.entry.1];
        let plain = std::mem::replace(entry, guard.into());
        for (block, test, next) in [(guard, is_long, check), (check, is_ordered, before)] {
            body[block].exit = match body.as_const(test) {
                Some(0) => Exit::jump(plain.clone(), origin),
                Some(_) => Exit::jump(next.into(), origin),
                None => Exit::branch(test, next.into(), plain.clone(), origin),
            };
        }
        Some(())
    }
}
