//! Which slots are still to be read, at each instruction.

use crate::flat::{Action, Function, Slot};

/// The average number of live slots at which the analysis gives up, so that it takes linear time.
const MAX_AVERAGE_LIVE: usize = 64;

/// For each instruction, the slots that are live before it, in order and without static ones.
pub fn live_slots(function: &Function) -> Option<Vec<Vec<Slot>>> {
    let code = &function.code;
    let mut jumps = vec![Vec::new(); function.labels];
    let mut readers = vec![Vec::new(); function.slots.len()];
    for (position, instruction) in code.iter().enumerate() {
        instruction.action.for_each_target(|label| jumps[label].push(position));
        instruction.action.for_each_operand(|slot| readers[slot].push(position));
    }

    let mut live: Vec<Vec<Slot>> = vec![Vec::new(); code.len()];
    let mut budget = MAX_AVERAGE_LIVE * code.len();
    for (slot, mut pending) in readers.into_iter().enumerate() {
        if function.is_static(slot) {
            continue;
        }
        while let Some(position) = pending.pop() {
            if live[position].last() == Some(&slot) {
                continue;
            }
            live[position].push(slot);
            budget = budget.checked_sub(1)?;
            let above = position.checked_sub(1).map(|above| (above, &code[above].action));
            let keeps = |action: &Action| action.falls_through() && action.result() != Some(slot);
            pending.extend(above.filter(|above| keeps(above.1)).map(|above| above.0));
            if let Action::Label(label) = code[position].action {
                pending.extend(&jumps[label]);
            }
        }
    }
    Some(live)
}
