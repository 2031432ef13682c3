//! Loop rotation: a loop that tests at its top gets a copy of the test before it, and from then on
//! tests at its bottom. Each turn saves a jump, and the body's first block is sure to run.

use super::copy::Copier;
use crate::analysis::Shape;
use crate::{Block, Body, ExitKind, Module};

const LARGEST_COPIED_HEADER: usize = 16;

/// Gives whether any loop was rotated.
pub fn rotate_loops(module: &Module, body: &mut Body) -> bool {
    let Shape { cfg, loops, cold, .. } = Shape::new(module, body);
    let leaves = |header: Block, block: Block| {
        body[block].exit.targets().any(|next| !loops.contains(header, next) && !cold[next])
    };
    let tests_at_top = |&header: &Block| {
        let mut latches = cfg.predecessors(header).filter(|&from| loops.contains(header, from));
        let mut inside = body[header].exit.targets().filter(|&next| loops.contains(header, next));
        body[header].exit.kind == ExitKind::Branch
            && body[header].insts.len() <= LARGEST_COPIED_HEADER
            && leaves(header, header)
            && latches.any(|latch| !leaves(header, latch) && !cold[latch])
            && inside.all(|first| cfg.only_edge_into(first).is_some())
    };
    let headers = cfg.order.iter().copied().filter(|&block| loops.is_header(block));
    let headers: Vec<Block> = headers.filter(tests_at_top).collect();
    if headers.is_empty() {
        return false;
    }

    let copier = Copier::new(body, headers.iter().copied());
    // Last first: a header may lead straight into the next loop, and its copy must do the same.
    for &header in headers.iter().rev() {
        let guard = copier.copy(body, header, body[header].exit.clone());
        for &(from, edge) in
            cfg.edges_into(header).iter().filter(|edge| !loops.contains(header, edge.0))
        {
            body[from].exit.edges[edge as usize].to = guard;
        }
    }
    copier.finish(body);
    true
}
