//! Natural loops, each known by its header. A cycle with several entries is not a loop here.

use super::{Cfg, Dominators};
use crate::{Block, Body, Table};

pub struct Loops {
    /// The header of the innermost loop that holds each block.
    innermost: Table<Block, Option<Block>>,
    /// For a header, that of the loop around its own.
    outer: Table<Block, Option<Block>>,
    /// For a block, where it stands in `order`; for a header, also where its loop ends.
    spans: Table<Block, (u32, u32)>,
    /// The reachable blocks in reverse postorder, but with each loop's together.
    pub order: Vec<Block>,
}

impl Loops {
    pub fn new(body: &Body, cfg: &Cfg, dominators: &Dominators) -> Loops {
        let count = body.blocks.len();
        let mut loops = Loops {
            innermost: Table::filled(count, None),
            outer: Table::filled(count, None),
            spans: Table::filled(count, (0, 0)),
            order: cfg.order.clone(),
        };
        let mut sizes = Table::filled(count, 1);
        let mut pending = Vec::new();
        for &header in cfg.order.iter().rev() {
            pending.extend(
                cfg.predecessors(header).filter(|&from| dominators.dominates(header, from)),
            );
            if !pending.is_empty() {
                loops.innermost[header] = Some(header);
            }
            while let Some(block) = pending.pop() {
                let member = loops.outermost_known(block);
                if member == header {
                    continue;
                }
                match loops.is_header(member) {
                    true => loops.outer[member] = Some(header),
                    false => loops.innermost[member] = Some(header),
                }
                sizes[header] += sizes[member];
                pending.extend(cfg.predecessors(member));
            }
        }
        loops.arrange(cfg, &sizes);
        loops
    }

    fn outermost_known(&self, block: Block) -> Block {
        self.around(block).last().unwrap_or(block)
    }

    fn arrange(&mut self, cfg: &Cfg, sizes: &Table<Block, u32>) {
        let (mut free, mut free_outside) = (Table::filled(sizes.len(), 0), 0);
        for &block in &cfg.order {
            let parent =
                if self.is_header(block) { self.outer[block] } else { self.innermost[block] };
            let next = parent.map_or(&mut free_outside, |parent| &mut free[parent]);
            let start = std::mem::replace(next, *next + sizes[block]);
            free[block] = start + 1;
            self.spans[block] = (start, start + sizes[block]);
            self.order[start as usize] = block;
        }
    }

    pub fn innermost(&self, block: Block) -> Option<Block> {
        self.innermost[block]
    }

    pub fn is_header(&self, block: Block) -> bool {
        self.innermost[block] == Some(block)
    }

    /// The loops that hold `block`, from the inside out.
    pub fn around(&self, block: Block) -> impl Iterator<Item = Block> {
        std::iter::successors(self.innermost[block], |&header| self.outer[header])
    }

    pub fn contains(&self, header: Block, block: Block) -> bool {
        let (start, end) = self.spans[header];
        (start..end).contains(&self.spans[block].0)
    }

    /// A loop's blocks, the header first.
    pub fn blocks(&self, header: Block) -> &[Block] {
        let (start, end) = self.spans[header];
        &self.order[start as usize..end as usize]
    }

    pub fn is_exit(&self, from: Block, to: Block) -> bool {
        self.innermost[from].is_some_and(|header| !self.contains(header, to))
    }
}
