//! Runs four turns of a loop at once, if the loop is one block that only counts and accumulates
//! 32-bit integers.
//!
//! The wide loop goes before the plain one, and always leaves it at least one turn. So whatever
//! follows the loop gets its values from the plain one, as before.

mod lanes;
mod reduction;

use lanes::Widener;

use super::counted::{CountedLoop, counted_loops};
use crate::{BinaryOp, Body, Cond, Edge, Exit, Module, Op, Type};

const LANES: i64 = 4;
/// With fewer turns, setting up costs more than it saves.
const LEAST_TURNS: i64 = 24;
const LARGEST_STEP: u64 = 1 << 16;

/// Gives whether the body changed.
pub fn vectorise_loops(module: &Module, body: &mut Body) -> bool {
    let mut changed = false;
    for found in counted_loops(module, body) {
        if found.may_be_widened(body) {
            // An attempt that fails leaves blocks that nothing leads to.
            found.widen(body);
            changed = true;
        }
    }
    changed
}

impl CountedLoop {
    fn may_be_widened(&self, body: &Body) -> bool {
        let ((low, high), step) = (self.span(body), self.counter.step.unsigned_abs());
        let is_short = |(low, high): (i64, i64)| high.abs_diff(low) < LEAST_TURNS as u64 * step;
        body[self.block].params.iter().all(|&param| body[param].ty == Type::I32)
            && step.is_power_of_two()
            && step <= LARGEST_STEP
            && !body.as_const(low).zip(body.as_const(high)).is_some_and(is_short)
            && self.is_pure(body)
            && !self.has_formula(body)
    }

    fn widen(&self, body: &mut Body) -> Option<()> {
        let (counter, starts) = (&self.counter, self.starts(body).to_vec());
        let (low, high) = self.span(body);
        let mut wide = Widener::new(body, self.block);
        let params = wide.body[self.block].params.clone();
        for (at, &param) in params.iter().enumerate() {
            if let Some(step) = self.steps[at] {
                wide.add_induction(param, starts[at], step);
            }
        }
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
                    wide.scalar(wide.after, Op::Binary(BinaryOp::Add), moved, starts[at])
                }
                None => wide.reduce(param, starts[at], self.nexts[at])?,
            });
        }

        // A distance that has wrapped around can look long, hence the second test.
        let least = wide.body.int(Type::I32, LEAST_TURNS * counter.step.abs());
        let is_long = wide.scalar(guard, Op::Compare(Cond::Ge), distance, least);
        let is_ordered = wide.scalar(check, self.is_below(), low, high);
        let before = wide.close(rounds, resumed);
        let (plain, origin) = (self.divert_entry(body, guard), body[self.block].exit.origin);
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
