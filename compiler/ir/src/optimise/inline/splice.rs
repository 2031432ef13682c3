//! Puts a copy of a callee's body in place of a call.

use crate::analysis::Cfg;
use crate::{
    Block, Body, Edge, Exit, ExitKind, FuncId, Id, InlineSite, Node, Op, Origin, SlotId, Table,
    Value,
};

/// Ends `block`, which holds the instructions before `call`, by running a copy of `callee`. Its
/// returns jump to `next`, with the results as arguments.
pub fn splice(body: &mut Body, block: Block, call: &Node, id: FuncId, callee: &Body, next: Block) {
    let site = body.inline_sites.len() as u32;
    let moved = |origin: Origin| Origin {
        place: origin.place.or(call.origin.place),
        inlined: Some(origin.inlined.map_or(site, |inner| site + 1 + inner)),
    };
    body.inline_sites.push(InlineSite { callee: id, call: call.origin });
    let inner =
        callee.inline_sites.iter().map(|inner| InlineSite { call: moved(inner.call), ..*inner });
    body.inline_sites.extend(inner);
    let first_slot = body.slots.len();
    callee.slots.values().for_each(|&slot| _ = body.slots.push(slot));

    let cfg = Cfg::new(callee);
    let mut blocks = Table::filled(callee.blocks.len(), block);
    let mut values: Table<Value, Option<Value>> = Table::filled(callee.nodes.len(), None);
    for (&param, &arg) in callee[callee.entry()].params.iter().zip(&call.args) {
        values[param] = Some(arg);
    }
    for &original in &cfg.order[1..] {
        let copy = body.new_block();
        (blocks[original], body[copy].cold) = (copy, callee[original].cold);
        for &param in &callee[original].params {
            values[param] = Some(body.add_param(copy, callee[param].ty));
        }
    }
    // In this order only a constant can be used before it has its copy.
    let translate = |body: &mut Body, values: &mut Table<Value, Option<Value>>, value: Value| {
        *values[value].get_or_insert_with(|| match callee[value].op {
            Op::SlotAddress(slot) => body.constant(
                Op::SlotAddress(SlotId::new(first_slot + slot.index())),
                callee[value].ty,
            ),
            op => body.constant(op, callee[value].ty),
        })
    };
    for &original in &cfg.order {
        for &inst in &callee[original].insts {
            let mut node = Node { origin: moved(callee[inst].origin), ..callee[inst].clone() };
            node.args.iter_mut().for_each(|arg| *arg = translate(body, &mut values, *arg));
            let copy = body.nodes.push(node);
            body[blocks[original]].insts.push(copy);
            values[inst] = Some(copy);
        }
        let mut exit =
            Exit { origin: moved(callee[original].exit.origin), ..callee[original].exit.clone() };
        exit.uses_mut().for_each(|arg| *arg = translate(body, &mut values, *arg));
        exit.edges.iter_mut().for_each(|edge| edge.to = blocks[edge.to]);
        if exit.kind == ExitKind::Return {
            exit = Exit::jump(Edge { to: next, args: exit.args }, exit.origin);
        }
        body[blocks[original]].exit = exit;
    }
}
