//! Writes out a loop whose few turns are known.

use rustc_hash::FxHashMap;

use super::{CountedLoop, counted_loops};
use crate::optimise::knowledge::evaluate;
use crate::{Body, Exit, Module, Op, Value};

const MOST_TURNS: usize = 16;
const MOST_INSTRUCTIONS: usize = 96;

/// Gives whether the body changed.
pub fn unroll_short_loops(module: &Module, body: &mut Body) -> bool {
    let mut changed = false;
    for found in counted_loops(module, body) {
        let insts = &body[found.block].insts;
        // Beside a call, a loop's own instructions cost nothing.
        let calls = insts.iter().any(|&inst| matches!(body[inst].op, Op::Call(_) | Op::Syscall));
        if let Some(turns) = found.turns(body)
            && turns * insts.len() <= MOST_INSTRUCTIONS
            && !calls
        {
            found.unroll(body, turns);
            changed = true;
        }
    }
    changed
}

impl CountedLoop {
    fn turns(&self, body: &Body) -> Option<usize> {
        let counter = &self.counter;
        let (start, bound) = (self.starts(body)[counter.param], body.as_const(counter.bound)?);
        let (ty, start) = (body[start].ty, body.as_const(start)?);
        (1..=MOST_TURNS).find(|&turn| {
            let steps = turn as i64 - i64::from(!counter.tests_next);
            let tested = ty.wrap(start.wrapping_add(counter.step.wrapping_mul(steps)));
            evaluate(Op::Compare(counter.stays), ty, &[tested, bound]) == Some(0)
        })
    }

    /// The loop's own block is the last turn, so what follows still finds its values.
    fn unroll(&self, body: &mut Body, turns: usize) {
        let (original, earlier) = (body[self.block].clone(), body.new_block());
        let mut entry = self.divert_entry(body, earlier);
        for _ in 1..turns {
            let mut copies: FxHashMap<Value, Value> =
                original.params.iter().copied().zip(entry.args).collect();
            for &inst in &original.insts {
                let mut node = body[inst].clone();
                node.args.iter_mut().for_each(|arg| *arg = *copies.get(arg).unwrap_or(arg));
                let copy = body.nodes.push(node);
                body[earlier].insts.push(copy);
                copies.insert(inst, copy);
            }
            entry.args = self.nexts.iter().map(|next| *copies.get(next).unwrap_or(next)).collect();
        }
        let Exit { mut edges, origin, .. } = original.exit;
        body[earlier].exit = Exit::jump(entry, origin);
        // An edge keeps its index, since it may be the way into the next loop.
        edges[self.back] = edges[1 - self.back].clone();
        body[self.block].exit.edges = edges;
    }
}
