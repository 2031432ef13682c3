//! The early exits of a function: the tests at its start that return at once. In a tree of
//! recursive calls most are leaves, so inlining just these saves most of the calls.

use crate::analysis::Cfg;
use crate::{Body, Exit, ExitKind, FuncId, Function, Op, Table, Type};

/// In instructions and blocks.
const LARGEST_START: usize = 20;

/// A body that does what `body` does: by itself on the early exits, and else by calling `id`.
pub fn early_exits(id: FuncId, function: &Function, body: &Body) -> Option<Body> {
    let (cfg, mut size) = (Cfg::new(body), 0);
    let mut is_early = Table::filled(body.blocks.len(), false);
    for &block in &cfg.order {
        let insts = &body[block].insts;
        is_early[block] = cfg.predecessors(block).all(|from| is_early[from])
            && insts.iter().all(|&inst| !body[inst].op.has_effect())
            && size + insts.len() < LARGEST_START;
        size += if is_early[block] { insts.len() + 1 } else { 0 };
    }
    // Only what leads to a return is worth doing twice.
    for &block in cfg.order.iter().rev() {
        let exit = &body[block].exit;
        is_early[block] &=
            exit.kind == ExitKind::Return || exit.targets().any(|next| is_early[next]);
    }
    if !is_early[body.entry()] {
        return None;
    }

    let (mut start, origin) = (body.clone(), function.origin);
    let rest = start.new_block();
    let call =
        start.append(rest, Op::Call(id.into()), Type::Void, &body[body.entry()].params, origin);
    let results = (0..).zip(&function.signature.results);
    let args = results
        .map(|(index, &ty)| start.append(rest, Op::Result(index), ty, &[call], origin))
        .collect();
    start[rest].exit = Exit { kind: ExitKind::Return, args, origin, ..Exit::default() };
    for block in body.blocks.ids() {
        if !is_early[block] {
            start[block] = Default::default();
        }
        start[block]
            .exit
            .edges
            .iter_mut()
            .filter(|edge| !is_early[edge.to])
            .for_each(|edge| *edge = rest.into());
    }
    Some(start)
}
