//! Starts a loop at its last turn, if a formula gives each variable's value there.

use super::{CountedLoop, addend, counted_loops};
use crate::{BinaryOp, Body, Exit, Module, Op, Type, Value};

/// How a parameter changes with each turn.
enum Growth {
    /// By this value.
    Even(Value),
    /// By the parameter at this index, which grows evenly; before or after its own step.
    Summing { term: usize, step: Value, is_stepped: bool },
}

/// Gives whether the body changed.
pub fn skip_to_last_turns(module: &Module, body: &mut Body) -> bool {
    let mut changed = false;
    for found in counted_loops(module, body) {
        if let Some(growths) = found.growths(body) {
            found.skip(body, &growths);
            changed = true;
        }
    }
    changed
}

impl CountedLoop {
    pub fn has_formula(&self, body: &Body) -> bool {
        self.growths(body).is_some()
    }

    fn growths(&self, body: &Body) -> Option<Vec<Growth>> {
        let params = &body[self.block].params;
        let ty = body[self.counter.bound].ty;
        let is_usable = self.counter.step.unsigned_abs().is_power_of_two()
            && params.iter().all(|&param| body[param].ty == ty)
            && self.is_pure(body);
        let growth = |at: usize| {
            self.steps[at].map(Growth::Even).or_else(|| {
                let added = addend(body, params[at], self.nexts[at])?;
                (0..params.len()).find_map(|term| {
                    let (step, is_stepped) = (self.steps[term]?, added == self.nexts[term]);
                    let growth = Growth::Summing { term, step, is_stepped };
                    (is_stepped || added == params[term]).then_some(growth)
                })
            })
        };
        is_usable.then(|| (0..params.len()).map(growth).collect())?
    }

    fn skip(&self, body: &mut Body, growths: &[Growth]) {
        use BinaryOp::{Add, Mul, Or, Shr, Sub};
        let ((low, high), before) = (self.span(body), body.new_block());
        let (ty, origin) = (body[low].ty, body[self.block].exit.origin);
        let mut entry = self.divert_entry(body, before);
        let shift = self.counter.step.unsigned_abs().ilog2().into();
        let [zero, one, shift] = [0, 1, shift].map(|number| body.int(ty, number));
        let binary =
            |body: &mut Body, op, a, b| body.append(before, Op::Binary(op), ty, &[a, b], origin);

        let distance = binary(body, Sub, high, low);
        let reach = binary(body, Sub, distance, one);
        let turns = binary(body, Shr, reach, shift);
        let is_ordered = body.append(before, self.is_below(), Type::I32, &[low, high], origin);
        let turns = body.append(before, Op::Select, ty, &[is_ordered, turns, zero], origin);
        // turns * (turns - 1) / 2, halving the even factor so that no bit is lost.
        let (half, fewer) = (binary(body, Shr, turns, one), binary(body, Sub, turns, one));
        let odd = binary(body, Or, fewer, one);
        let triangle = binary(body, Mul, half, odd);

        let starts = entry.args.clone();
        for (arg, growth) in entry.args.iter_mut().zip(growths) {
            let gain = match *growth {
                Growth::Even(step) => binary(body, Mul, turns, step),
                Growth::Summing { term, step, is_stepped } => {
                    let first =
                        binary(body, Add, starts[term], if is_stepped { step } else { zero });
                    let (base, rise) =
                        (binary(body, Mul, turns, first), binary(body, Mul, triangle, step));
                    binary(body, Add, base, rise)
                }
            };
            *arg = binary(body, Add, *arg, gain);
        }
        body[before].exit = Exit::jump(entry, origin);
    }
}
