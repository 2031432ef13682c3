//! Moves what a loop computes the same on each turn to a block before the loop.

use super::effects::{EffectTable, Regions};
use crate::analysis::{Cfg, Dominators, Loops, Shape};
use crate::{
    Access, BinaryOp, Block, Body, Data, DataKind, Edge, Exit, Linkage, Module, Op, Region, Symbol,
    Table, Type, Value,
};

struct Hoister<'a> {
    module: &'a Module,
    effects: &'a EffectTable,
    body: &'a mut Body,
    loops: &'a Loops,
    preheaders: Table<Block, Option<Block>>,
    written: Table<Block, Regions>,
    homes: Table<Value, Option<Block>>,
    uses: Table<Value, u32>,
    /// Read by a branch, which does a comparison for no more than it costs to test its result.
    is_condition: Table<Value, bool>,
}

pub fn hoist_invariants(module: &Module, effects: &EffectTable, body: &mut Body) {
    let preheaders = add_preheaders(body);
    let Shape { cfg, loops, cold, .. } = Shape::new(module, body);
    let written = effects.written_in_loops(body, &loops);
    let mut is_condition = Table::filled(body.nodes.len(), false);
    let branches = body.blocks.values().filter(|data| data.exit.edges.len() > 1);
    branches.for_each(|data| is_condition[data.exit.args[0]] = true);
    let (homes, uses) = (body.homes(), body.use_counts());
    let mut hoister = Hoister {
        module,
        effects,
        body,
        loops: &loops,
        preheaders,
        written,
        homes,
        uses,
        is_condition,
    };
    for &block in
        cfg.order.iter().filter(|&&block| loops.innermost(block).is_some() && !cold[block])
    {
        // Until a header's first effect, each instruction runs as soon as the loop is entered.
        let mut runs_first = loops.is_header(block);
        let mut insts = std::mem::take(&mut hoister.body[block].insts);
        insts.retain(|&inst| {
            let stays = !hoister.hoist(inst, block, runs_first);
            if stays {
                hoister.regroup(inst, block);
                runs_first &= !hoister.body[inst].op.has_effect();
            }
            stays
        });
        hoister.body[block].insts = insts;
    }
}

impl Hoister<'_> {
    fn is_outside(&self, header: Block, value: Value) -> bool {
        self.homes[value].is_none_or(|home| !self.loops.contains(header, home))
    }

    /// Puts `inst` before the outermost loop that it can leave. Gives whether there is one.
    fn hoist(&mut self, inst: Value, block: Block, runs_first: bool) -> bool {
        let node = &self.body[inst];
        let can_leave = |header: Block| {
            let is_first = runs_first && header == block;
            node.args.iter().all(|&arg| self.is_outside(header, arg))
                && match node.op {
                    Op::Load(access) => {
                        let data = static_data(self.module, self.body[node.args[0]].op, access);
                        data.is_some_and(|data| data.kind == DataKind::ReadOnly)
                            || is_unchanged(access, self.written[header], is_first)
                                && (is_first || data.is_some())
                    }
                    Op::Binary(_) if is_first => true,
                    Op::Call(_) => is_first && self.effects.of(node.op).is_repeatable(),
                    Op::Result(_) => true,
                    Op::Compare(_) | Op::Overflows(_) => !self.is_condition[inst],
                    op => op.is_pure(),
                }
        };
        let outermost = self.loops.around(block).take_while(|&header| can_leave(header)).last();
        let Some(target) = outermost.and_then(|header| self.preheaders[header]) else {
            return false;
        };
        self.homes[inst] = Some(target);
        self.body[target].insts.push(inst);
        true
    }

    /// The varying and the invariant operand of `value`, if it has one of each.
    fn split(&self, header: Block, value: Value) -> Option<(Value, Value)> {
        let (a, b) = (self.body[value].args[0], self.body[value].args[1]);
        match (self.is_outside(header, a), self.is_outside(header, b)) {
            (false, true) => Some((a, b)),
            (true, false) if self.body[value].op != Op::Binary(BinaryOp::Sub) => Some((b, a)),
            _ => None,
        }
    }

    /// Turns `(varying + a) + b` into `varying + (a + b)`, and hoists the second sum.
    fn regroup(&mut self, inst: Value, block: Block) -> Option<()> {
        use BinaryOp::*;
        let (header, op) = (self.loops.innermost(block)?, self.body[inst].op);
        let Op::Binary(Add | Sub | Mul | And | Or | Xor) = op else { return None };
        let (inner, second) = self.split(header, inst)?;
        let combining = match (self.body[inner].op, op) {
            _ if self.uses[inner] > 1 => return None,
            (Op::Binary(Add), Op::Binary(Sub)) | (Op::Binary(Sub), Op::Binary(Add)) => {
                Op::Binary(Sub)
            }
            (Op::Binary(Sub), Op::Binary(Sub)) => Op::Binary(Add),
            (inner, _) if inner == op => op,
            _ => return None,
        };
        let (varying, first) = self.split(header, inner)?;
        // An address takes a constant for nothing, and the collector cannot see through a difference.
        let has_constant = [first, second].iter().any(|&value| self.body[value].op.is_constant());
        let subtracts = [inner, inst].iter().any(|&value| self.body[value].op == Op::Binary(Sub));
        if self.body[inst].ty == Type::I64 && (has_constant || subtracts) {
            return None;
        }
        let (ty, origin) = (self.body[inst].ty, self.body[inst].origin);
        let both = self.body.new_node(combining, ty, &[first, second], origin);
        self.homes.push(None);
        self.uses.push(1);
        self.hoist(both, block, false);
        self.body[inst].op = self.body[inner].op;
        self.body[inst].args.copy_from_slice(&[varying, both]);
        Some(())
    }
}

fn is_unchanged(access: Access, written: Regions, runs_first: bool) -> bool {
    !written.contains(access.region) || access.region == Region::IMMUTABLE && runs_first
}

/// The data of ours that holds all that a load reads, which then cannot fault.
fn static_data(module: &Module, address: Op, access: Access) -> Option<&Data> {
    let Op::Address(Symbol::Data(id), offset) = address else { return None };
    let start = u64::try_from(i64::from(offset) + i64::from(access.offset)).ok()?;
    Some(&module[id])
        .filter(|data| data.linkage == Linkage::Private && start + access.width as u64 <= data.size)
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
