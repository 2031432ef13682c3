//! Removes code that cannot run and values that nothing reads.
//!
//! Inference depends on the first: the Unit at the end of a function that has already returned
//! would spoil the type of its result. The second drops the quotient and product of a remainder.

use super::{Action, Constant, Function, Op, SlotKind};

impl Function {
    pub fn prune(&mut self) {
        self.remove_unreachable();
        self.remove_unread();
    }

    /// One pass is enough, as a jump backwards comes from within its loop.
    fn remove_unreachable(&mut self) {
        let mut is_target = vec![false; self.labels];
        let mut is_reached = true;
        self.code.retain_mut(|instruction| {
            let action = &mut instruction.action;
            if let Action::Label(label) = *action {
                is_reached |= is_target[label];
            }
            if let Action::Branch { on, when, to } = *action
                && let SlotKind::Constant(Constant::Bool(value)) = self.slots[on]
            {
                if value != when {
                    return false;
                }
                *action = Action::Jump(to);
            }
            if !is_reached {
                return false;
            }
            action.for_each_target(|label| is_target[label] = true);
            is_reached = action.falls_through();
            true
        });
    }

    fn remove_unread(&mut self) {
        let mut is_read = vec![false; self.slots.len()];
        self.code.reverse();
        self.code.retain(|instruction| {
            if let Action::Define(slot, op) = &instruction.action
                && !is_read[*slot]
                && !op.has_effect()
            {
                return false;
            }
            instruction.action.for_each_operand(|slot| is_read[slot] = true);
            true
        });
        self.code.reverse();
    }
}

impl Op {
    fn has_effect(&self) -> bool {
        matches!(self, Op::Expect(..) | Op::Plus(..) | Op::Field(..) | Op::Index(..) | Op::Call(..))
    }
}
