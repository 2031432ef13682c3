//! Loop rotation: a loop that tests at its top gets a copy of the test before it, and from then on
//! tests at its bottom. Each turn saves a jump, and the body's first block is sure to run.

use super::copy::Copier;
use crate::analysis::{Cfg, Shape};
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

        body[header].exit.kind == ExitKind::Branch
            && body[header].insts.len() <= LARGEST_COPIED_HEADER
            && leaves(header, header)
            && latches.any(|latch| !leaves(header, latch) && !cold[latch])
    };
    let headers = cfg.order.iter().copied().filter(|&block| loops.is_header(block));
    let headers: Vec<Block> = headers.filter(tests_at_top).collect();
    if headers.is_empty() {
        return false;
    }

    // The block that the test leads into becomes the header, so it must not be another loop's.
    for &header in &headers {
        for index in 0..2 {
            let next = body[header].exit.edges[index].to;
            if loops.contains(header, next) && cfg.only_edge_into(next).is_none() {
                body.split_edge(header, index);
            }
        }
    }
    let cfg = Cfg::new(body);
    let is_entry = |header, from| !cfg.is_back_edge(from, header);
    let copier = Copier::new(body, headers.iter().copied());
    // Last first: a header may lead straight into the next loop, and its copy must do the same.
    for &header in headers.iter().rev() {
        let guard = copier.copy(body, header, body[header].exit.clone());
        for &(from, edge) in cfg.edges_into(header).iter().filter(|edge| is_entry(header, edge.0)) {
            body[from].exit.edges[edge as usize].to = guard;
        }
    }
    copier.finish(body);
    true
}
