//! Copies blocks within a body. The values that then have several definitions pass through
//! variables, and SSA construction joins them again.

use rustc_hash::FxHashMap;

use crate::{
    Block, BlockData, Body, Exit, ExitKind, Op, Origin, Table, Type, Value, Variable, ssa,
};

pub struct Copier {
    variables: Table<Variable, Type>,
}

impl Copier {
    /// Makes `originals` ready to be copied: no other block names their values any more.
    pub fn new(body: &mut Body, originals: impl IntoIterator<Item = Block>) -> Copier {
        let mut homes = Table::filled(body.nodes.len(), None);
        for block in originals {
            body[block]
                .params
                .iter()
                .chain(&body[block].insts)
                .for_each(|&value| homes[value] = Some(block));
        }
        let mut variables = Table::default();
        let mut holders: FxHashMap<Value, Variable> = FxHashMap::default();
        let mut sets = Vec::new();
        for block in body.blocks.ids() {
            let is_foreign = |&value: &Value| homes[value].is_some_and(|home| home != block);
            let mut foreign: Vec<Value> = body.uses_in(block).filter(is_foreign).collect();
            if foreign.is_empty() {
                continue;
            }
            foreign.sort_unstable();
            foreign.dedup();
            let get = |&value: &Value| {
                let variable = *holders.entry(value).or_insert_with(|| {
                    sets.push(value);
                    variables.push(body[value].ty)
                });
                body.new_node(Op::Get(variable), body[value].ty, &[], Origin::default())
            };
            let gets: Vec<Value> = foreign.iter().map(get).collect();
            body.map_uses_in(block, |value| {
                foreign.binary_search(&value).map_or(value, |at| gets[at])
            });
            body[block].insts.splice(..0, gets);
        }
        for (value, variable) in sets.into_iter().zip(variables.ids()) {
            let home = homes[value].expect("an original defines it");
            body.append(home, Op::Set(variable), Type::Void, &[value], Origin::default());
        }
        Copier { variables }
    }

    /// A copy of an original, which ends with `exit`, given in terms of the original's values.
    pub fn copy(&self, body: &mut Body, original: Block, exit: Exit) -> Block {
        let copy = body.new_block();
        let mut copies = FxHashMap::default();
        for param in body[original].params.clone() {
            copies.insert(param, body.add_param(copy, body[param].ty));
        }
        for inst in body[original].insts.clone() {
            let twin = body.nodes.push(body[inst].clone());
            body[copy].insts.push(twin);
            copies.insert(inst, twin);
        }
        (body[copy].exit, body[copy].cold) = (exit, body[original].cold);
        body.map_uses_in(copy, |value| copies.get(&value).copied().unwrap_or(value));
        copy
    }

    pub fn finish(self, body: &mut Body) {
        ssa::construct(body, &self.variables);
    }
}

/// Gives each edge into a block that only returns a return of its own, so that the paths need not
/// agree on a frame or on registers.
pub fn split_returns(body: &mut Body) {
    let only_returns =
        |data: &BlockData| data.insts.is_empty() && data.exit.kind == ExitKind::Return;
    let returns: Table<Block, bool> = body.blocks.values().map(only_returns).collect();
    for block in returns.ids() {
        for index in 0..body[block].exit.edges.len() {
            let edge = body[block].exit.edges[index].clone();
            if !returns[edge.to] || body[block].exit.edges.len() > 2 {
                continue;
            }
            let mut exit = body[edge.to].exit.clone();
            exit.args.iter_mut().for_each(|arg| *arg = body.passed(&edge, *arg));
            let own = body.split_edge(block, index);
            (body[own].exit, body[own].cold) = (exit, body[edge.to].cold);
        }
    }
}
