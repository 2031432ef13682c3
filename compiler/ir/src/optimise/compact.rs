//! Numbers a body's blocks and values anew, in the order of its control flow.
//!
//! Passes leave removed instructions and blocks in the tables, and add theirs at the end. Without
//! this, each later pass would size its own tables by all of them, and read memory out of order.

use crate::analysis::Cfg;
use crate::{Block, BlockData, Body, Id, Node, Table, Value};

/// Does nothing unless a third of the values are gone. The body has no unreachable block.
pub fn compact_if_sparse(body: &mut Body) {
    let placed: usize = body.blocks.values().map(|data| data.params.len() + data.insts.len()).sum();
    let most_kept = placed + body.constants.len();
    if most_kept * 3 <= body.nodes.len() * 2 {
        compact(body, most_kept);
    }
}

fn compact(body: &mut Body, most_kept: usize) {
    let cfg = Cfg::new(body);
    let mut nodes: Table<Value, Node> = Table::with_capacity(most_kept);
    let mut blocks: Table<Block, BlockData> = Table::with_capacity(cfg.order.len());
    let mut numbers: Table<Value, Option<Value>> = Table::filled(body.nodes.len(), None);
    // In this order each instruction comes after its operands; constants are met on their first use.
    let mut renumber = |value: &mut Value, nodes: &mut Table<Value, Node>| {
        *value = *numbers[*value].get_or_insert_with(|| nodes.push(body.nodes[*value].clone()));
    };
    for &block in &cfg.order {
        let mut data = std::mem::take(&mut body.blocks[block]);
        for value in data.params.iter_mut().chain(&mut data.insts) {
            renumber(value, &mut nodes);
            let mut args = std::mem::take(&mut nodes[*value].args);
            args.iter_mut().for_each(|arg| renumber(arg, &mut nodes));
            nodes[*value].args = args;
        }
        data.exit.uses_mut().for_each(|arg| renumber(arg, &mut nodes));
        for edge in &mut data.exit.edges {
            edge.to = Block::new(cfg.rank(edge.to) as usize);
        }
        blocks.push(data);
    }
    body.constants.retain(|_, value| numbers[*value].map(|number| *value = number).is_some());
    (body.nodes, body.blocks) = (nodes, blocks);
}
