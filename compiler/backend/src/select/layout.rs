//! The machine blocks of a function: its IR blocks in order, and a block for each edge that may
//! need moves of its own.

use polyemu_ir::analysis::{Cfg, Loops};
use polyemu_ir::{Block, Body, Table};
use smallvec::SmallVec;

use crate::machine::MachineBlock;

#[derive(Clone, Copy)]
pub enum Piece {
    Block(Block),
    /// A block's edge of this index.
    Edge(Block, usize),
}

pub struct Layout {
    pub pieces: Vec<Piece>,
    /// One for each piece, linked but still without code.
    pub blocks: Vec<MachineBlock>,
}

impl Layout {
    pub fn new(body: &Body, cfg: &Cfg, loops: &Loops, cold: &Table<Block, bool>) -> Layout {
        let is_split = |from: Block, to: Block| {
            let is_plain = cfg.only_edge_into(to).is_some() && body[to].params.is_empty();
            body[from].exit.edges.len() > 1 && !is_plain
        };
        let mut pieces = Vec::with_capacity(loops.order.len() * 2);
        let mut indexes = Table::filled(body.blocks.len(), 0);
        for &block in &loops.order {
            // The way out of a loop stands after the loop, and any other edge after its source.
            let leaves_loop = |from, to| loops.is_exit(from, to) && !cfg.is_back_edge(from, to);
            let entering = cfg.edges_into(block).iter();
            let entering =
                entering.filter(|&&(from, _)| is_split(from, block) && leaves_loop(from, block));
            pieces.extend(entering.map(|&(from, edge)| Piece::Edge(from, edge as usize)));
            indexes[block] = pieces.len();
            pieces.push(Piece::Block(block));
            let leaving = body[block].exit.targets().enumerate();
            let leaving = leaving.filter(|&(_, to)| is_split(block, to) && !leaves_loop(block, to));
            pieces.extend(leaving.map(|(edge, _)| Piece::Edge(block, edge)));
        }

        let machine_block = |block: Block| regalloc2::Block::new(indexes[block]);
        let linked = |piece: &Piece| match *piece {
            Piece::Block(block) => MachineBlock {
                successors: body[block].exit.targets().map(machine_block).collect(),
                cold: cold[block],
                ..MachineBlock::default()
            },
            Piece::Edge(from, edge) => {
                let to = body[from].exit.edges[edge].to;
                let successors = SmallVec::from_slice(&[machine_block(to)]);
                MachineBlock { successors, cold: cold[from] || cold[to], ..MachineBlock::default() }
            }
        };
        let mut blocks: Vec<MachineBlock> = pieces.iter().map(linked).collect();
        for (index, &piece) in pieces.iter().enumerate() {
            if let Piece::Edge(from, edge) = piece {
                blocks[indexes[from]].successors[edge] = regalloc2::Block::new(index);
            }
        }
        for index in 0..blocks.len() {
            for next in blocks[index].successors.clone() {
                blocks[next.index()].predecessors.push(regalloc2::Block::new(index));
            }
        }
        for (index, &piece) in pieces.iter().enumerate() {
            let (Piece::Block(from) | Piece::Edge(from, _)) = piece;
            let to = if let Piece::Edge(_, edge) = piece {
                body[from].exit.edges[edge].to
            } else {
                from
            };
            for header in loops.around(from).filter(|&header| loops.contains(header, to)) {
                blocks[index].innermost_loop.get_or_insert(indexes[header]);
                blocks[index].loop_depth += 1;
                blocks[indexes[header]].loop_end = index + 1;
            }
        }
        Layout { pieces, blocks }
    }
}
