//! Which physical registers are live, so that a call on a cold path saves no more than those.

use crate::abi::RegSet;
use crate::allocate::Step;
use crate::machine::{CallKind, Inst, Kind, MachineCode};

fn saves_registers(step: &Step) -> bool {
    matches!(
        step,
        Step::Inst(Inst { kind: Kind::Call { kind: CallKind::Preserving(_), .. }, .. }, _)
    )
}

/// What is live at the end of each block; nothing, if no call wants to know.
pub fn live_out(code: &MachineCode, steps: &[Vec<Step>]) -> Vec<RegSet> {
    let mut live_out = vec![RegSet::default(); code.blocks.len()];
    if !steps.iter().flatten().any(saves_registers) {
        return live_out;
    }
    let summarise = |steps: &Vec<Step>| {
        steps.iter().rev().fold(Default::default(), |(read, written): (RegSet, RegSet), step| {
            let touched = step.touched(code);
            ((read - touched.written) | touched.read, written | touched.written)
        })
    };
    let effects: Vec<(RegSet, RegSet)> = steps.iter().map(summarise).collect();
    let mut pending: Vec<usize> = (0..code.blocks.len()).collect();
    while let Some(block) = pending.pop() {
        let (read, written) = effects[block];
        let live_in = (live_out[block] - written) | read;
        for from in code.blocks[block].predecessors.iter().map(|from| from.index()) {
            if !(live_in - live_out[from]).is_empty() {
                live_out[from] |= live_in;
                pending.push(from);
            }
        }
    }
    live_out
}

/// What is live after each step of a block; an empty list if no call in it wants to know.
pub fn live_after(code: &MachineCode, steps: &[Step], mut live: RegSet) -> Vec<RegSet> {
    if !steps.iter().any(saves_registers) {
        return Vec::new();
    }
    let mut after = vec![live; steps.len()];
    for (step, after) in steps.iter().zip(&mut after).rev() {
        let touched = step.touched(code);
        *after = live;
        live = (live - touched.written) | touched.read;
    }
    after
}
