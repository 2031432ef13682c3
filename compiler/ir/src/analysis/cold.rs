//! Which blocks rarely run.

use super::{Cfg, Loops};
use crate::{Block, Body, Callee, ExitKind, Module, Op, Table};

/// A block is cold if it is marked so, is a side branch that calls a cold function, leads only to
/// the program's end, or follows only cold blocks. A loop is never taken for cold.
pub fn cold_blocks(module: &Module, body: &Body, cfg: &Cfg, loops: &Loops) -> Table<Block, bool> {
    let mut cold = Table::filled(body.blocks.len(), false);
    for &block in cfg.order[1..].iter().rev() {
        let exit = &body[block].exit;
        let ends = exit.kind == ExitKind::Unreachable;
        let leads_to_cold = !exit.edges.is_empty() && exit.targets().all(|next| cold[next]);
        let calls_cold = || {
            body[block].insts.iter().any(
                |&inst| matches!(body[inst].op, Op::Call(Callee::Direct(id)) if module[id].cold),
            )
        };
        let is_side_branch = |(from, _): (Block, usize)| {
            body[from].exit.edges.len() > 1 && !loops.is_exit(from, block)
        };
        cold[block] = body[block].cold
            || ends
            || leads_to_cold
            || cfg.only_edge_into(block).is_some_and(is_side_branch) && calls_cold();
    }
    for &block in &cfg.order[1..] {
        cold[block] |= cfg.predecessors(block).all(|from| cold[from]);
        cold[block] &= !loops.is_header(block);
    }
    cold
}
