//! Moves what a loop computes the same on each turn to a block before the loop.

use super::effects::{EffectTable, Regions};
use crate::analysis::{Cfg, Dominators, Loops, Shape};
use crate::{Access, Block, Body, Edge, Exit, Linkage, Module, Op, Region, Symbol, Table, Value};

pub fn hoist_invariants(module: &Module, effects: &EffectTable, body: &mut Body) {
    let preheaders = add_preheaders(body);
    let Shape { cfg, loops, cold, .. } = Shape::new(module, body);
    let written = effects.written_in_loops(body, &loops);
    let mut homes = body.homes();
    for &block in
        cfg.order.iter().filter(|&&block| loops.innermost(block).is_some() && !cold[block])
    {
        // Until a header's first effect, each instruction runs as soon as the loop is entered.
        let mut runs_first = loops.is_header(block);
        let mut insts = std::mem::take(&mut body[block].insts);
        insts.retain(|&inst| {
            let node = &body[inst];
            let can_leave = |header: Block| {
                let is_first = runs_first && header == block;
                let is_outside =
                    |&arg: &Value| homes[arg].is_none_or(|home| !loops.contains(header, home));
                node.args.iter().all(is_outside)
                    && match node.op {
                        // They cost no more than testing their result would.
                        Op::Compare(_) | Op::Overflows(_) => false,
                        Op::Load(access) => {
                            let is_static = is_static(module, body[node.args[0]].op, access);
                            is_unchanged(access, written[header], is_first)
                                && (is_first || is_static)
                        }
                        Op::Binary(_) if is_first => true,
                        op => op.is_pure(),
                    }
            };
            let outermost = loops.around(block).take_while(|&header| can_leave(header)).last();
            let Some(target) = outermost.and_then(|header| preheaders[header]) else {
                runs_first &= !node.op.has_effect();
                return true;
            };
            homes[inst] = Some(target);
            body[target].insts.push(inst);
            false
        });
        body[block].insts = insts;
    }
}

fn is_unchanged(access: Access, written: Regions, runs_first: bool) -> bool {
    !written.contains(access.region) || access.region == Region::IMMUTABLE && runs_first
}

/// Whether the load cannot fault.
fn is_static(module: &Module, address: Op, access: Access) -> bool {
    let Op::Address(Symbol::Data(id), offset) = address else { return false };
    let start = u64::try_from(i64::from(offset) + i64::from(access.offset));
    module[id].linkage == Linkage::Private
        && start.is_ok_and(|start| start + access.width as u64 <= module[id].size)
}

/// Gives each loop a block that only jumps to its header, and through which it is always entered.
fn add_preheaders(body: &mut Body) -> Table<Block, Option<Block>> {
    let cfg = Cfg::new(body);
    let loops = Loops::new(body, &cfg, &Dominators::new(body, &cfg));
    let mut preheaders = Table::filled(body.blocks.len(), None);
    for &header in cfg.order.iter().filter(|&&block| loops.is_header(block)) {
        let preheader = body.new_block();
        let params = body[header].params.clone();
        let args = params.iter().map(|&param| body.add_param(preheader, body[param].ty)).collect();
        for &(from, edge) in
            cfg.edges_into(header).iter().filter(|edge| !loops.contains(header, edge.0))
        {
            body[from].exit.edges[edge as usize].to = preheader;
            body[preheader].exit.origin = body[from].exit.origin;
        }
        body[preheader].exit = Exit::jump(Edge { to: header, args }, body[preheader].exit.origin);
        preheaders[header] = Some(preheader);
    }
    preheaders
}
