//! The dominator tree, by the iterative algorithm of Cooper, Harvey and Kennedy.

use smallvec::SmallVec;

use super::Cfg;
use crate::{Block, Body, Table};

/// A step of the walk over the tree.
#[derive(Clone, Copy)]
pub enum Visit {
    Enter(Block),
    Leave(Block),
}

pub struct Dominators {
    /// The entry is its own.
    parents: Table<Block, Block>,
    /// Where each block is entered and left in `walk`.
    spans: Table<Block, (u32, u32)>,
    /// Depth first, with children by rank: a block is entered after all its forward predecessors.
    pub walk: Vec<Visit>,
}

impl Dominators {
    pub fn new(body: &Body, cfg: &Cfg) -> Dominators {
        let (count, entry) = (body.blocks.len(), body.entry());
        let mut tree = Dominators {
            parents: Table::filled(count, entry),
            spans: Table::filled(count, (0, 0)),
            walk: vec![Visit::Enter(entry); 2 * cfg.order.len()],
        };
        let mut first_round = true;
        while tree.improve(cfg, first_round) {
            first_round = false;
        }

        let mut sizes = Table::filled(count, 2u32);
        for &block in cfg.order[1..].iter().rev() {
            sizes[tree.parents[block]] += sizes[block];
        }
        let mut free = Table::filled(count, 0u32);
        for &block in &cfg.order {
            let start = free[tree.parents[block]];
            let end = start + sizes[block] - 1;
            free[tree.parents[block]] = end + 1;
            free[block] = start + 1;
            tree.spans[block] = (start, end);
            tree.walk[start as usize] = Visit::Enter(block);
            tree.walk[end as usize] = Visit::Leave(block);
        }
        tree
    }

    fn improve(&mut self, cfg: &Cfg, first_round: bool) -> bool {
        let mut changed = false;
        for &block in &cfg.order[1..] {
            // The last predecessor first: at the join of a long `else if` chain each step is short.
            let known = |&from: &Block| !first_round || !cfg.is_back_edge(from, block);
            let predecessors = cfg.predecessors(block).rev().filter(known);
            let parent = predecessors.reduce(|a, b| self.common(cfg, a, b));
            let parent = parent.expect("a reachable block has a forward predecessor");
            changed |= std::mem::replace(&mut self.parents[block], parent) != parent;
        }
        changed
    }

    /// The nearest block that dominates both.
    pub fn common(&self, cfg: &Cfg, mut a: Block, mut b: Block) -> Block {
        while a != b {
            if cfg.rank(a) > cfg.rank(b) { a = self.parents[a] } else { b = self.parents[b] }
        }
        a
    }

    pub fn parent(&self, block: Block) -> Block {
        self.parents[block]
    }

    /// Whether every path to `b` passes through `a`. A block dominates itself.
    pub fn dominates(&self, a: Block, b: Block) -> bool {
        let (start, end) = self.spans[a];
        (start..=end).contains(&self.spans[b].0)
    }

    /// For each block, the joins at which its dominance ends.
    pub(crate) fn frontiers(&self, cfg: &Cfg) -> Table<Block, SmallVec<[Block; 4]>> {
        let mut frontiers = Table::<_, SmallVec<_>>::filled(self.parents.len(), SmallVec::new());
        for &join in &cfg.order {
            for mut runner in cfg.predecessors(join) {
                while runner != self.parents[join] && frontiers[runner].last() != Some(&join) {
                    frontiers[runner].push(join);
                    runner = self.parents[runner];
                }
            }
        }
        frontiers
    }
}
