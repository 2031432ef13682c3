//! The reachable blocks of a body, in order, with their predecessors.

use crate::{Block, Body, Id, Table};

pub struct Cfg {
    /// Reverse postorder: a block comes before its successors, except along the back edge of a
    /// loop. Of two branches, the first edge's comes first.
    pub order: Vec<Block>,
    ranks: Table<Block, u32>,
    starts: Vec<u32>,
    predecessors: Vec<(Block, u32)>,
}

const UNREACHABLE: u32 = u32::MAX;

impl Cfg {
    pub fn new(body: &Body) -> Cfg {
        let count = body.blocks.len();
        let mut ranks = Table::filled(count, UNREACHABLE);
        let mut order = Vec::with_capacity(count);
        let mut starts = vec![0u32; count + 2];
        let mut stack = vec![(body.entry(), body[body.entry()].exit.edges.len())];
        while let Some((block, left)) = stack.last_mut() {
            if *left == 0 {
                order.push(*block);
                stack.pop();
                continue;
            }
            *left -= 1;
            let next = body[*block].exit.edges[*left].to;
            starts[next.index() + 2] += 1;
            if std::mem::replace(&mut ranks[next], 0) == UNREACHABLE {
                stack.push((next, body[next].exit.edges.len()));
            }
        }
        order.reverse();

        for index in 1..starts.len() {
            starts[index] += starts[index - 1];
        }
        let mut predecessors = vec![(body.entry(), 0); starts[count + 1] as usize];
        for (rank, &block) in (0..).zip(&order) {
            ranks[block] = rank;
            for (edge, target) in (0..).zip(body[block].exit.targets()) {
                let next = &mut starts[target.index() + 1];
                predecessors[*next as usize] = (block, edge);
                *next += 1;
            }
        }
        Cfg { order, ranks, starts, predecessors }
    }

    /// The place of a reachable block in [`Cfg::order`].
    pub fn rank(&self, block: Block) -> u32 {
        self.ranks[block]
    }

    pub fn is_reachable(&self, block: Block) -> bool {
        self.ranks[block] != UNREACHABLE
    }

    /// The edges into `block`, each as its source and its index there, by the source's rank.
    pub fn edges_into(&self, block: Block) -> &[(Block, u32)] {
        let index = block.index();
        &self.predecessors[self.starts[index] as usize..self.starts[index + 1] as usize]
    }

    pub fn predecessors(&self, block: Block) -> impl DoubleEndedIterator<Item = Block> {
        self.edges_into(block).iter().map(|&(from, _)| from)
    }

    /// The only edge into `block`, if there is just one.
    pub fn only_edge_into(&self, block: Block) -> Option<(Block, usize)> {
        if let &[(from, edge)] = self.edges_into(block) {
            Some((from, edge as usize))
        } else {
            None
        }
    }

    pub fn is_back_edge(&self, from: Block, to: Block) -> bool {
        self.ranks[to] <= self.ranks[from]
    }

    /// Whether a back edge leads to `block`.
    pub fn is_reentered(&self, block: Block) -> bool {
        self.predecessors(block).next_back().is_some_and(|from| self.is_back_edge(from, block))
    }

    pub fn has_cycle(&self) -> bool {
        self.order.iter().any(|&block| self.is_reentered(block))
    }
}
