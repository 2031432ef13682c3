//! Moves a computation down to the one block that uses it, where that runs less often.

use rustc_hash::FxHashSet;

use crate::analysis::Shape;
use crate::{BinaryOp, Block, Body, Module, Op, Table, Value};

/// With more values than this going round, a register more or less hardly matters.
const MOST_PASSED: usize = 32;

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

/// Moves the step of a loop's counter, with the test of it, past the last use of the old value, so
/// that both values can have one register.
pub fn step_counters_last(body: &mut Body) {
    for block in body.blocks.ids() {
        let data = &body[block];
        let passed: Vec<Value> =
            data.exit.edges.iter().flat_map(|edge| &edge.args).copied().collect();

        let is_step = |inst: Value| {
            let node = &body[inst];
            node.op == Op::Binary(BinaryOp::Add)
                && body[node.args[0]].op == Op::Param
                && body[node.args[1]].op.is_constant()
                && passed.contains(&inst)
        };
        if passed.len() > MOST_PASSED || !data.insts.iter().any(|&inst| is_step(inst)) {
            continue;
        }
        let (mut late, mut early) = (Vec::new(), Vec::new());
        let mut read_early = FxHashSet::default();
        for &inst in data.insts.iter().rev() {
            let node = &body[inst];
            let is_test = matches!(node.op, Op::Compare(_)) && data.exit.args[..] == [inst];
            let is_late = match is_test {
                true => node.args.iter().any(|&arg| is_step(arg)),
                false => is_step(inst) && read_early.contains(&node.args[0]),
            };
            if is_late && !read_early.contains(&inst) {
                late.push(inst);
            } else {
                early.push(inst);
                read_early.extend(node.args.iter().copied());
            }
        }
        body[block].insts = late.into_iter().chain(early).rev().collect();
    }
}
