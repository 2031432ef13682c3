//! Finds the branches that a processor will foresee, and whose outcome feeds their next test. As
//! selections they would make each turn wait for the last.
//!
//! One kind resets or turns round a value that moves by fixed amounts, as in a clock or a line
//! drawer. The other searches for a target that has barely moved since the last search.

use crate::analysis::Shape;
use crate::{BinaryOp, Block, Body, Cond, ExitKind, Op, Table, UnaryOp, Value};

/// How many values are traced back from one test.
const MOST_TRACED: usize = 24;
/// Multiplied by more, a counter may be a hash.
const LARGEST_FACTOR: u64 = 1 << 10;

pub fn foreseeable_branches(body: &Body, shape: &Shape) -> Table<Block, bool> {
    let homes = body.homes();
    let is_foreseeable = |block: Block| {
        let header = shape.loops.innermost(block)?;
        let exit = &body[block].exit;
        let &test = exit.args.first().filter(|_| exit.kind == ExitKind::Branch)?;
        let Op::Compare(cond) = body[test].op else { return None };
        let tracer = Tracer { body, shape, homes: &homes, header };
        // Either a rhythm, or a guess in a search.
        let moving = tracer.moving_operand(test)?;
        let sources = tracer.stepping_sources(moving).or_else(|| match cond {
            Cond::Eq | Cond::Ne => None,
            _ => tracer.search(test, moving),
        })?;

        let is_join = |home: Block| {
            exit.targets().any(|arm| arm == home || body[arm].exit.targets().eq([home]))
        };
        sources.into_iter().find(|&it| body[it].op == Op::Param && homes[it].is_some_and(is_join))
    };
    body.blocks.ids().map(|block| is_foreseeable(block).is_some()).collect()
}

/// The operations through which a value is traced, besides choices and negations.
#[derive(Clone, Copy)]
enum Through {
    Nothing,
    Steps,
    /// All arithmetic but that on this value.
    Arithmetic(Value),
}

#[derive(Clone, Copy)]
struct Tracer<'a> {
    body: &'a Body,
    shape: &'a Shape,
    homes: &'a Table<Value, Option<Block>>,
    header: Block,
}

impl Tracer<'_> {
    /// The sources of a guess, if it is compared with a target that creeps in the loop around.
    fn search(&self, test: Value, guess: Value) -> Option<Vec<Value>> {
        let &target = self.body[test].args.iter().find(|&&arg| arg != guess)?;
        let outer = Tracer { header: self.shape.loops.around(self.header).nth(1)?, ..*self };
        outer.stepping_sources(target)?;
        self.sources(guess, Through::Arithmetic(target))
    }

    /// The sources of `value`, if it moves by fixed amounts.
    fn stepping_sources(&self, value: Value) -> Option<Vec<Value>> {
        let is_step = |&value: &Value| matches!(self.body[value].op, Op::Binary(_));
        let sources = self.sources(self.unscaled(value), Through::Steps)?;
        sources.iter().any(is_step).then_some(sources)
    }

    /// The value that this one is a small multiple of. Some products are shifts and sums by now.
    fn unscaled(&self, value: Value) -> Value {
        let factor_of = |value: Value| {
            let &[a, b] = &self.body[value].args[..] else { return value };
            match (self.body[value].op, self.body.as_const(b).map(i64::unsigned_abs)) {
                (Op::Binary(BinaryOp::Mul), Some(factor)) if factor <= LARGEST_FACTOR => a,
                (Op::Binary(BinaryOp::Shl), Some(bits))
                    if bits <= LARGEST_FACTOR.ilog2().into() =>
                {
                    a
                }
                _ => value,
            }
        };
        match (self.body[value].op, &self.body[value].args[..]) {
            (Op::Binary(BinaryOp::Add | BinaryOp::Sub), &[a, b])
                if factor_of(a) == factor_of(b) =>
            {
                factor_of(a)
            }
            _ => factor_of(value),
        }
    }

    /// Of two operands, the one that is left when the other takes only a few values.
    fn moving_operand(&self, inst: Value) -> Option<Value> {
        let [a, b] = self.body[inst].args[..] else { return None };
        let is_steady = |value| self.sources(value, Through::Nothing).is_some();
        if is_steady(b) { Some(a) } else { is_steady(a).then_some(b) }
    }

    /// The values in the loop that `value` comes from, if all can be traced.
    fn sources(&self, value: Value, through: Through) -> Option<Vec<Value>> {
        let (body, Shape { cfg, loops, .. }) = (self.body, self.shape);
        let (mut found, mut pending) = (Vec::new(), vec![value]);
        while let Some(value) = pending.pop() {
            let home = self.homes[value].filter(|&home| loops.contains(self.header, home));
            let Some(home) = home.filter(|_| !found.contains(&value)) else { continue };
            found.push(value);
            if found.len() + cfg.edges_into(home).len() > MOST_TRACED {
                return None;
            }
            let args = &body[value].args;
            match (body[value].op, through) {
                (Op::Param, _) => {
                    pending.extend(cfg.edges_into(home).iter().map(|&(from, edge)| {
                        body.passed(&body[from].exit.edges[edge as usize], value)
                    }))
                }
                (Op::Select, _) => pending.extend(&args[1..]),
                (Op::Unary(UnaryOp::Neg), _) => pending.push(args[0]),
                (Op::Binary(BinaryOp::Add | BinaryOp::Sub), Through::Steps) => {
                    pending.push(self.moving_operand(value)?);
                }
                (op, Through::Arithmetic(target)) if op.is_pure() && !args.contains(&target) => {
                    pending.extend(args);
                }
                _ => return None,
            }
        }
        Some(found)
    }
}
