//! Turns variables into SSA values, by dominance frontiers (Cytron and others).
//!
//! Front ends rely on it, and so do passes that copy code: they put the values that now have
//! several definitions into variables, and leave the joins to this module.

use smallvec::SmallVec;

use crate::analysis::{Cfg, Dominators, Visit};
use crate::{Block, BlockData, Body, Op, Table, Type, Value, Variable};

type Joins = Table<Block, SmallVec<[(Variable, Value); 2]>>;

/// Removes every `Get` and `Set`, and empties the unreachable blocks.
pub fn construct(body: &mut Body, variables: &Table<Variable, Type>) {
    let cfg = Cfg::new(body);
    for block in body.blocks.ids().filter(|&block| !cfg.is_reachable(block)) {
        body[block] = BlockData::default();
    }
    if !variables.is_empty() {
        let dominators = Dominators::new(body, &cfg);
        let joins = add_params(body, variables, &cfg, &dominators);
        rename(body, variables, &dominators, &joins);
    }
}

#[derive(Clone, Default)]
struct Mentions {
    setters: SmallVec<[Block; 4]>,
    /// Some block reads it before setting it.
    crosses_blocks: bool,
    /// The first block to mention it, if that sets it first and dominates all the other mentions.
    /// The variable is dead outside the blocks that this one dominates.
    scope: Option<Block>,
    seen: bool,
}

fn mentions(body: &Body, count: usize, cfg: &Cfg, tree: &Dominators) -> Table<Variable, Mentions> {
    let mut table = Table::filled(count, Mentions::default());
    for &block in &cfg.order {
        for &inst in &body[block].insts {
            let (Op::Get(variable) | Op::Set(variable)) = body[inst].op else { continue };
            let sets = matches!(body[inst].op, Op::Set(_));
            let found = &mut table[variable];
            found.scope = match std::mem::replace(&mut found.seen, true) {
                false => sets.then_some(block),
                true => found.scope.filter(|&scope| tree.dominates(scope, block)),
            };
            match found.setters.last() == Some(&block) {
                false if sets => found.setters.push(block),
                false => found.crosses_blocks = true,
                true => {}
            }
        }
    }
    table
}

fn add_params(
    body: &mut Body,
    types: &Table<Variable, Type>,
    cfg: &Cfg,
    tree: &Dominators,
) -> Joins {
    let frontiers = tree.frontiers(cfg);
    let mut joins: Joins = Table::filled(body.blocks.len(), SmallVec::new());
    for (variable, found) in mentions(body, types.len(), cfg, tree).iter() {
        let in_scope =
            |join| found.scope.is_none_or(|top| top != join && tree.dominates(top, join));
        let mut pending = if found.crosses_blocks { found.setters.clone() } else { continue };
        while let Some(block) = pending.pop() {
            for &join in &frontiers[block] {
                if joins[join].last().is_none_or(|last| last.0 != variable) && in_scope(join) {
                    joins[join].push((variable, body.add_param(join, types[variable])));
                    pending.push(join);
                }
            }
        }
    }
    joins
}

fn rename(body: &mut Body, types: &Table<Variable, Type>, tree: &Dominators, joins: &Joins) {
    let mut current: Table<Variable, Value> = types.values().map(|&ty| body.int(ty, 0)).collect();
    let mut replaced: Table<Value, Value> = body.nodes.ids().collect();
    let mut undo: Vec<(Variable, Value)> = Vec::new();
    let mut marks = Vec::new();
    for &visit in &tree.walk {
        let Visit::Enter(block) = visit else {
            let mark = marks.pop().expect("the block was entered");
            undo.drain(mark..).rev().for_each(|(variable, value)| current[variable] = value);
            continue;
        };
        marks.push(undo.len());
        for &(variable, param) in &joins[block] {
            undo.push((variable, std::mem::replace(&mut current[variable], param)));
        }
        let data = &mut body.blocks[block];
        data.insts.retain(|&inst| {
            let node = &mut body.nodes[inst];
            node.args.iter_mut().for_each(|arg| *arg = replaced[*arg]);
            match node.op {
                Op::Get(variable) => replaced[inst] = current[variable],
                Op::Set(variable) => {
                    undo.push((variable, std::mem::replace(&mut current[variable], node.args[0])));
                }
                _ => return true,
            }
            false
        });
        data.exit.uses_mut().for_each(|arg| *arg = replaced[*arg]);
        for edge in &mut data.exit.edges {
            edge.args.extend(joins[edge.to].iter().map(|&(variable, _)| current[variable]));
        }
    }
}
