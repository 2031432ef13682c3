//! Which blocks are written, and in what order.

use crate::allocate::Step;
use crate::frame::Frame;
use crate::machine::{Inst, Kind, MachineCode};

/// The blocks that have code, the cold ones last, each with whether an inner loop starts there.
pub fn order(
    code: &MachineCode,
    steps: &[Vec<Step>],
    destinations: &[usize],
) -> Vec<(usize, bool)> {
    let is_written = |&block: &usize| destinations[block] == block;
    let written = (0..code.blocks.len()).filter(is_written);
    let (cold, mut hot): (Vec<_>, Vec<_>) = written
        .map(|block| (block, code.starts_inner_loop(block)))
        .partition(|&(block, _)| code.blocks[block].cold);
    for start in 0..hot.len() {
        let (header, starts_inner_loop) = hot[start];
        if !starts_inner_loop {
            continue;
        }
        let is_inside = |entry: &&(usize, bool)| entry.0 < code.blocks[header].loop_end;
        let turn = start..start + hot[start..].iter().take_while(is_inside).count();
        // The moves for the next turn go before the header, so that the test can jump to them.
        let last = hot[turn.end - 1].0;
        if last != header && only_moves_on_to(code, steps, last) == Some(header) {
            hot[turn].rotate_right(1);
            (hot[start].1, hot[start + 1].1) = (true, false);
        }
    }
    hot.extend(cold);
    hot
}

/// Where `block` leads, if it is one way out of a branch and does nothing but move values.
fn only_moves_on_to(code: &MachineCode, steps: &[Vec<Step>], block: usize) -> Option<usize> {
    let [moves @ .., Step::Inst(Inst { kind: Kind::Jump, .. }, _)] = &steps[block][..] else {
        return None;
    };
    let [from] = code.blocks[block].predecessors[..] else { return None };
    let only_moves = moves.iter().all(|step| matches!(step, Step::Move { .. }));
    (only_moves && code.blocks[from.index()].successors.len() == 2)
        .then(|| code.blocks[block].successors[0].index())
}

/// For each block, the first on from it that has any code.
pub fn destinations(code: &MachineCode, steps: &[Vec<Step>], frame: &Frame) -> Vec<usize> {
    let mut destinations: Vec<usize> = (0..code.blocks.len()).collect();
    for (index, block) in code.blocks.iter().enumerate().skip(1).rev() {
        let [Step::Inst(Inst { kind: Kind::Jump, .. }, _)] = steps[index][..] else {
            continue;
        };
        let next = block.successors[0].index();
        let mut neighbours = block.predecessors.iter().chain(&block.successors);
        let keeps_frame =
            neighbours.all(|other| frame.inside[other.index()] == frame.inside[index]);
        // Of a cycle of empty blocks, one has to stay.
        if keeps_frame && follow(&destinations, next) != index {
            destinations[index] = follow(&destinations, next);
        }
    }
    (0..destinations.len()).map(|block| follow(&destinations, block)).collect()
}

fn follow(destinations: &[usize], mut block: usize) -> usize {
    while destinations[block] != block {
        block = destinations[block];
    }
    block
}
