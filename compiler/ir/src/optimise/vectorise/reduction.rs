//! Accumulators. If the order of their terms does not matter, each lane gathers its own share, and
//! the four are combined after the loop.

use rustc_hash::FxHashMap;

use super::lanes::{Widener, extremum};
use crate::{BinaryOp, Op, Value, VectorOp};

/// What some turns combine with an accumulator. None is nothing: the operation's identity.
type Term = Option<Value>;

/// The operations that gather, each with the operand that changes nothing.
const IDENTITIES: [(VectorOp, i64); 5] = [
    (VectorOp::Add, 0),
    (VectorOp::Or, 0),
    (VectorOp::Xor, 0),
    (VectorOp::And, -1),
    (VectorOp::Mul, 1),
];

impl Widener<'_> {
    /// The value of the accumulator `param` after the wide loop.
    pub fn reduce(&mut self, param: Value, start: Value, next: Value) -> Option<Value> {
        let (op, first, term) = match extremum(self.body, next) {
            Some((op, a, b)) if a == param || b == param => {
                (op, self.splat(start), self.lanes(if a == param { b } else { a })?)
            }
            _ => IDENTITIES.into_iter().find_map(|(op, identity)| {
                let term = self.term(param, next, op, identity)?;
                let nothing = self.splat_number(identity);
                Some((op, self.vector(self.before, VectorOp::Insert(0), &[nothing, start]), term))
            })?,
        };
        let mut all = self.carry(first, |wide, gathered| wide.each_turn(op, &[gathered, term]));
        for order in [[2, 3, 0, 1], [1, 0, 3, 2]] {
            let others = self.vector(self.after, VectorOp::Shuffle(order), &[all]);
            all = self.vector(self.after, op, &[others, all]);
        }
        Some(self.vector(self.after, VectorOp::First, &[all]))
    }

    /// The `x` for which `next` is `param op x`, if there is one that does not depend on `param`.
    fn term(&mut self, param: Value, next: Value, op: VectorOp, identity: i64) -> Option<Value> {
        let mut terms: FxHashMap<Value, Term> = [(param, None)].into_iter().collect();
        for inst in self.body[self.plain].insts.clone() {
            let node = self.body[inst].clone();
            let known: Vec<_> = node.args.iter().map(|arg| terms.get(arg).copied()).collect();
            let term = match (node.op, &known[..]) {
                (Op::Binary(BinaryOp::Sub), &[Some(term), None]) if op == VectorOp::Add => {
                    let (from, taken) = (self.or_identity(term, 0), self.lanes(node.args[1])?);
                    Some(self.each_turn(VectorOp::Sub, &[from, taken]))
                }
                (Op::Binary(binary), &[Some(term), None] | &[None, Some(term)])
                    if VectorOp::of(binary) == Some(op) =>
                {
                    let more = self.lanes(node.args[usize::from(known[0].is_some())])?;
                    Some(term.map_or(more, |term| self.each_turn(op, &[term, more])))
                }
                (Op::Select, &[None, Some(yes), Some(no)]) => {
                    let mask = self.mask(node.args[0])?;
                    Some(match (yes, no) {
                        (Some(only), None) | (None, Some(only)) if identity == 0 => {
                            self.keep(mask, yes.is_some(), only)
                        }
                        _ => {
                            let [yes, no] = [yes, no].map(|term| self.or_identity(term, identity));
                            self.choose(mask, yes, no)
                        }
                    })
                }
                // Whatever else reads the accumulator has no lanes, so no term can come from it.
                _ => continue,
            };
            terms.insert(inst, term);
        }
        *terms.get(&next)?
    }

    fn or_identity(&mut self, term: Term, identity: i64) -> Value {
        term.unwrap_or_else(|| self.splat_number(identity))
    }
}
