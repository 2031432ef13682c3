//! How often each function can run, judged from the call graph.

use super::{Action, FunctionId, Op, Program};

/// From this many calls on, a function's speed may matter.
const MANY_CALLS: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Usage {
    Never,
    Seldom,
    Often,
    /// In a cycle of calls, or called from one.
    UnderRecursion,
}

impl Program {
    /// The usage of each function.
    pub fn usage(&self) -> Vec<Usage> {
        let count = self.functions.len();
        let mut callees = vec![Vec::new(); count];
        let mut callers = vec![0; count];
        let mut usage = vec![Usage::Never; count];
        let mut pending = vec![self.main];
        while let Some(id) = pending.pop() {
            if std::mem::replace(&mut usage[id], Usage::UnderRecursion) == Usage::Never {
                callees[id] = self.calls(id);
                callees[id].iter().for_each(|&(callee, _)| callers[callee] += 1);
                pending.extend(callees[id].iter().map(|call| call.0));
            }
        }

        // Visit each function after all its callers. Those under a cycle are never visited.
        let mut runs = vec![0; count];
        pending.extend(Some(self.main).filter(|&main| callers[main] == 0));
        runs[self.main] = 1;
        while let Some(id) = pending.pop() {
            usage[id] = if runs[id] < MANY_CALLS { Usage::Seldom } else { Usage::Often };
            for &(callee, in_loop) in &callees[id] {
                runs[callee] += if in_loop { MANY_CALLS } else { runs[id].min(MANY_CALLS) };
                callers[callee] -= 1;
                if callers[callee] == 0 {
                    pending.push(callee);
                }
            }
        }
        usage
    }

    /// Each call's callee, and whether the call is in a loop.
    fn calls(&self, id: FunctionId) -> Vec<(FunctionId, bool)> {
        let function = &self.functions[id];
        let code = function.code.iter().zip(function.in_loop());
        code.filter_map(|(instruction, in_loop)| match instruction.action {
            Action::Define(_, Op::Call(callee, _)) => Some((callee, in_loop)),
            _ => None,
        })
        .collect()
    }
}
