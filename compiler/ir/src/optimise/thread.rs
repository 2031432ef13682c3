//! Jump threading: where the way into a join decides the branch that ends it, that edge gets a copy
//! of the join without the branch.

use rustc_hash::FxHashMap;

use super::copy::Copier;
use super::knowledge::{Facts, Flow};
use crate::analysis::{Cfg, Dominators};
use crate::{Block, Body, Exit, Module, Op};

const LARGEST_COPIED_BLOCK: usize = 10;

/// Gives whether any edge was threaded.
pub fn thread_jumps(module: &Module, body: &mut Body) -> bool {
    let cfg = Cfg::new(body);
    // A copy of a loop's header would give the loop a second way in.
    let is_candidate = |block: Block| {
        let data = &body[block];
        data.exit.edges.len() > 1
            && cfg.edges_into(block).len() > 1
            && !cfg.is_reentered(block)
            && data.insts.len() <= LARGEST_COPIED_BLOCK
            && !data.insts.iter().any(|&inst| matches!(body[inst].op, Op::Call(_)))
    };
    if !cfg.order.iter().any(|&block| is_candidate(block)) {
        return false;
    }
    let tree = Dominators::new(body, &cfg);
    let mut threads = Vec::new();
    Flow::new(module, body, &cfg, &tree).survey(body, |facts, block| {
        for (index, join) in body[block].exit.targets().enumerate() {
            if is_candidate(join) {
                threads.extend(
                    outcome(facts, body, block, index).map(|taken| (block, index, join, taken)),
                );
            }
        }
    });
    if threads.is_empty() {
        return false;
    }

    let copier = Copier::new(body, threads.iter().map(|&(_, _, join, _)| join));
    let mut copies = FxHashMap::default();
    // Last first, so that a copy takes over the threaded edges of its original.
    for &(from, index, join, taken) in threads.iter().rev() {
        body[from].exit.edges[index].to = *copies.entry((join, taken)).or_insert_with(|| {
            let exit = Exit::jump(body[join].exit.edges[taken].clone(), body[join].exit.origin);
            copier.copy(body, join, exit)
        });
    }
    copier.finish(body);
    true
}

/// The edge that the target of `from`'s edge takes, when it is entered that way.
fn outcome(facts: &mut Facts, body: &Body, from: Block, index: usize) -> Option<usize> {
    let (edge, mark) = (&body[from].exit.edges[index], facts.mark());
    facts.assume_edge(body, &body[from].exit, index);
    for (&param, &arg) in body[edge.to].params.iter().zip(&edge.args) {
        facts.suppose(param, facts.range(arg));
    }
    for &inst in &body[edge.to].insts {
        facts.suppose(inst, facts.evaluate(body, &body[inst]));
    }
    let taken = facts.decide(&body[edge.to].exit);
    facts.take_back(mark);
    taken
}
