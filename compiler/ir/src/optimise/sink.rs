//! Moves a computation down to the one block that uses it, where that runs less often.

use crate::analysis::Shape;
use crate::{Block, Body, Module, Op, Table, Value};

#[derive(Clone, Copy, PartialEq)]
enum Users {
    None,
    One(Block),
    Many,
}

pub fn sink(module: &Module, body: &mut Body) {
    let Shape { cfg, loops, cold, .. } = Shape::new(module, body);
    let mut users: Table<Value, Users> = Table::filled(body.nodes.len(), Users::None);
    let note = |users: &mut Users, block: Block| {
        let is_only = *users == Users::None || *users == Users::One(block);
        *users = if is_only { Users::One(block) } else { Users::Many };
    };
    // Last first, in both lists.
    let mut arrivals: Table<Block, Vec<Value>> = Table::filled(body.blocks.len(), Vec::new());
    // Every use of an instruction is met before the instruction is.
    for &block in cfg.order.iter().rev() {
        body[block].exit.uses().for_each(|value| note(&mut users[value], block));
        let mut insts = std::mem::take(&mut body[block].insts);
        let forks = body[block].exit.targets().filter(|&next| !cold[next]).count() > 1;
        let pays = |op: Op, user: Block| {
            let in_same_loop = loops.innermost(user) == loops.innermost(block);
            let is_arm = forks && cfg.only_edge_into(user).is_some_and(|(from, _)| from == block);
            let is_rarer =
                cold[user] && !cold[block] && (in_same_loop || loops.innermost(user).is_none());
            // A comparison next to its branch needs no register.
            is_rarer || in_same_loop && (is_arm || matches!(op, Op::Compare(_)))
        };
        insts.reverse();
        insts.retain(|&inst| {
            let node = &body[inst];
            let home = match users[inst] {
                Users::One(user) if node.op.is_pure() && pays(node.op, user) => user,
                _ => block,
            };
            node.args.iter().for_each(|&arg| note(&mut users[arg], home));
            if home != block {
                arrivals[home].push(inst);
            }
            home == block
        });
        insts.reverse();
        body[block].insts = insts;
    }
    for block in body.blocks.ids() {
        body[block].insts.splice(..0, arrivals[block].drain(..).rev());
    }
}
