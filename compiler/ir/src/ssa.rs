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
    /// The blocks that read it before they set it.
    readers: SmallVec<[Block; 4]>,
    /// The first block to mention it, if that sets it first and dominates all the other mentions.
    /// The variable is dead outside the blocks that this one dominates.
    scope: Option<Block>,
}

fn mentions(body: &Body, count: usize, cfg: &Cfg, tree: &Dominators) -> Table<Variable, Mentions> {
    let mut table = Table::filled(count, Mentions::default());
    for &block in &cfg.order {
        for &inst in &body[block].insts {
            let (Op::Get(variable) | Op::Set(variable)) = body[inst].op else { continue };
            let sets = matches!(body[inst].op, Op::Set(_));
            let found = &mut table[variable];
            found.scope = match found.setters.is_empty() && found.readers.is_empty() {
                true => sets.then_some(block),
                false => found.scope.filter(|&scope| tree.dominates(scope, block)),
            };
            match found.setters.last() == Some(&block) {
                false if sets => found.setters.push(block),
                false if found.readers.last() != Some(&block) => found.readers.push(block),
                _ => {}
            }
        }
    }
    table
}

/// For each block, the last variable found to be set in it, and to be live at its start.
struct Marks {
    sets: Table<Block, Option<Variable>>,
    needs: Table<Block, Option<Variable>>,
}

impl Marks {
    fn trace(&mut self, cfg: &Cfg, variable: Variable, found: &Mentions) {
        let mark = Some(variable);
        found.setters.iter().for_each(|&block| self.sets[block] = mark);
        let mut pending = found.readers.clone();
        while let Some(block) = pending.pop() {
            if std::mem::replace(&mut self.needs[block], mark) != mark {
                pending.extend(cfg.predecessors(block).filter(|&from| self.sets[from] != mark));
            }
        }
    }
}

/// A join gets a parameter only for a variable that is live there.
fn add_params(
    body: &mut Body,
    types: &Table<Variable, Type>,
    cfg: &Cfg,
    tree: &Dominators,
) -> Joins {
    let frontiers = tree.frontiers(cfg);
    let mut joins: Joins = Table::filled(body.blocks.len(), SmallVec::new());
    let unmarked = Table::filled(body.blocks.len(), None);
    let mut marks = Marks { sets: unmarked.clone(), needs: unmarked };
    for (variable, found) in mentions(body, types.len(), cfg, tree).iter() {
        // Tracing takes as long as the variable lives, so it is spared where one value must do.
        if found.readers.is_empty() || found.scope.is_some() && found.setters.len() == 1 {
            continue;
        }
        marks.trace(cfg, variable, found);
        let mut pending = found.setters.clone();
        while let Some(block) = pending.pop() {
            for &join in &frontiers[block] {
                let is_new = joins[join].last().is_none_or(|last| last.0 != variable);
                if is_new && marks.needs[join] == Some(variable) {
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
