//! Plans where a function bets that its Ints are small.
//!
//! Code that runs often is *speculative*: there, the slots that take part in arithmetic hold only
//! small Ints. They are tested where they come in, so an operation costs just its overflow branch.
//! When the bet is lost, the call goes on in a second version of the function that makes none
//! (see `lower::resume`).

mod liveness;

use crate::flat::{Action, Function, Op, Slot, Ty, Usage};
use crate::infer::Types;

pub struct Plan {
    /// By instruction: all of a function that runs often, and otherwise its loops.
    pub is_speculative: Vec<bool>,
    /// By slot: whether speculative code keeps it small.
    pub is_kept_small: Vec<bool>,
    /// By instruction: the slots that the second version needs to start there.
    pub live: Vec<Vec<Slot>>,
    /// Whether callers must test the arguments that are kept small.
    pub covers_entry: bool,
}

/// None if the function has no arithmetic that runs often, or too many values at once.
pub fn plan(function: &Function, types: &[Types], usage: Usage) -> Option<Plan> {
    let covers_entry = usage >= Usage::Often;
    let is_speculative =
        if covers_entry { vec![true; function.code.len()] } else { function.in_loop() };
    let is_int = |slot: Slot| types[slot].single() == Some(Ty::Int);
    let mut pending = Vec::new();
    let mut copies = vec![Vec::new(); function.slots.len()];
    let speculative = function.code.iter().zip(&is_speculative).filter(|pair| *pair.1);
    for (instruction, _) in speculative {
        match instruction.action {
            Action::Define(to, Op::Get(from) | Op::Expect(from, _))
            | Action::Set { variable: to, value: from }
                if is_int(to) && is_int(from) =>
            {
                copies[to].push(from);
                copies[from].push(to);
            }
            Action::Define(result, Op::Arithmetic(..) | Op::Advance { .. }) => {
                pending.push(result);
                instruction.action.for_each_operand(|slot| pending.push(slot));
            }
            Action::Define(_, Op::Compare(_, left, right) | Op::Direction(left, right)) => {
                pending.extend([left, right]);
            }
            Action::Define(_, Op::Equal(left, right))
                if [left, right]
                    .into_iter()
                    .all(|slot| is_int(slot) && !function.is_static(slot)) =>
            {
                pending.extend([left, right]);
            }
            _ => {}
        }
    }
    if pending.is_empty() {
        return None;
    }

    let mut is_kept_small = vec![false; function.slots.len()];
    while let Some(slot) = pending.pop() {
        if !function.is_static(slot) && !std::mem::replace(&mut is_kept_small[slot], true) {
            pending.extend(&copies[slot]);
        }
    }
    let live = liveness::live_slots(function)?;
    Some(Plan { is_speculative, is_kept_small, live, covers_entry })
}
