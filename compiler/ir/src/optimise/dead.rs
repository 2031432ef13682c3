//! Removes the instructions and parameters that nothing with an effect depends on.

use crate::analysis::Cfg;
use crate::{Block, Body, Op, Table, Value};

/// Gives how many times each value is still read.
pub fn remove(body: &mut Body, cfg: &Cfg) -> Table<Value, u32> {
    let uses = count_live_uses(body, cfg);
    for &block in &cfg.order {
        let nodes = &body.nodes;
        body.blocks[block].insts.retain(|&inst| uses[inst] > 0 || nodes[inst].op.has_effect());
        if block == body.entry() || body[block].params.iter().all(|&param| uses[param] > 0) {
            continue;
        }
        let is_live: Vec<bool> = body[block].params.iter().map(|&param| uses[param] > 0).collect();
        body[block].params.retain(|param| uses[*param] > 0);
        for &(from, edge) in cfg.edges_into(block) {
            let mut is_live = is_live.iter();
            body[from].exit.edges[edge as usize].args.retain(|_| is_live.next() == Some(&true));
        }
    }
    uses
}

fn count_live_uses(body: &Body, cfg: &Cfg) -> Table<Value, u32> {
    let mut places: Table<Value, (Block, u32)> = Table::filled(body.nodes.len(), (body.entry(), 0));
    let mut pending: Vec<Value> = Vec::new();
    for &block in &cfg.order {
        let data = &body[block];
        (0..).zip(&data.params).for_each(|(index, &param)| places[param] = (block, index));
        for node in data.insts.iter().map(|&inst| &body[inst]).filter(|node| node.op.has_effect()) {
            pending.extend_from_slice(&node.args);
        }
        pending.extend_from_slice(&data.exit.args);
    }
    let mut uses = Table::filled(body.nodes.len(), 0);
    while let Some(value) = pending.pop() {
        uses[value] += 1;
        match body[value].op {
            op if uses[value] > 1 || op.has_effect() => {}
            Op::Param => {
                let (block, index) = places[value];
                let edges = cfg.edges_into(block).iter();
                let edges = edges.map(|&(from, edge)| &body[from].exit.edges[edge as usize]);
                pending.extend(edges.map(|edge| edge.args[index as usize]));
            }
            _ => pending.extend_from_slice(&body[value].args),
        }
    }
    uses
}
