//! Makes a call direct once its target is known, and drops one that only repeats an earlier call.

use rustc_hash::FxHashMap;

use super::Simplifier;
use crate::body::Values;
use crate::{Block, Callee, Op, Symbol, Value};

/// The results of the latest repeatable call with each list of arguments.
#[derive(Default)]
pub struct Made(FxHashMap<(Callee, Values), (Values, Block)>);

impl Simplifier<'_> {
    /// `following` starts with the call's `Result`s.
    pub(super) fn call(&mut self, inst: Value, following: &[Value]) {
        let callee = self.resolve_callee(inst);
        if self.effects.of(Op::Call(callee)).is_repeatable() {
            let results = following.iter().map_while(|&value| match self.body[value].op {
                Op::Result(index) => Some((value, index as usize)),
                _ => None,
            });
            let results: Vec<(Value, usize)> = results.collect();
            let key = (callee, self.body[inst].args.clone());
            let earlier = self.calls.0.get(&key);
            if let Some((known, _)) = earlier.filter(|made| self.tree.dominates(made.1, self.block))
            {
                let known = known.clone();
                return results.into_iter().for_each(|(value, at)| self.replace(value, known[at]));
            }
            if results.len() == self.module.signature(callee).results.len() {
                self.calls
                    .0
                    .insert(key, (results.iter().map(|found| found.0).collect(), self.block));
            }
        }
        self.add(inst);
    }

    fn resolve_callee(&mut self, inst: Value) -> Callee {
        let node = &self.body[inst];
        let Op::Call(callee) = node.op else { unreachable!("it is a call") };
        let target = node.args.last().map(|&target| self.body[target].op);
        match (callee, target) {
            (Callee::Indirect(_), Some(Op::Address(Symbol::Function(id), 0)))
                if self.module[id].signature == *self.module.signature(callee) =>
            {
                self.body[inst].op = Op::Call(id.into());
                self.body[inst].args.pop();
                self.found_callee = true;
                id.into()
            }
            _ => callee,
        }
    }
}
