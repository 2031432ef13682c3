//! Puts a copy of a callee's body in place of a call.

use crate::analysis::Cfg;
use crate::{
    Block, Body, Edge, Exit, ExitKind, FuncId, Id, InlineSite, Node, Op, Origin, SlotId, Table,
    Value,
};

/// Of a longer chain of inlined calls, debug data keeps this many inner ones and the outermost.
const DEEPEST_SITE: u32 = 32;

/// Copies the callee's inlined calls as far as its instructions still belong to them.
struct Sites<'a> {
    call: Origin,
    /// The index of the site for this call.
    own: u32,
    originals: &'a [InlineSite],
    copies: Vec<Option<u32>>,
}

impl<'a> Sites<'a> {
    fn new(body: &mut Body, call: Origin, id: FuncId, callee: &'a Body) -> Sites<'a> {
        let (own, originals) = (body.inline_sites.len() as u32, &callee.inline_sites[..]);
        body.inline_sites.push(InlineSite { callee: id, call });
        Sites { call, own, originals, copies: vec![None; originals.len()] }
    }

    fn moved(&mut self, body: &mut Body, origin: Origin, depth: u32) -> Origin {
        let copy = |index: u32| {
            let (original, known) = (self.originals[index as usize], self.copies[index as usize]);
            known.unwrap_or_else(|| {
                let call = self.moved(body, original.call, depth - 1);
                body.inline_sites.push(InlineSite { call, ..original });
                *self.copies[index as usize].insert(body.inline_sites.len() as u32 - 1)
            })
        };
        let site = origin.inlined.filter(|_| depth > 0).map(copy).unwrap_or(self.own);
        Origin { place: origin.place.or(self.call.place), inlined: Some(site) }
    }
}

/// Ends `block`, which holds the instructions before `call`, by running a copy of `callee`. Its
/// returns jump to `next`, with the results as arguments.
pub fn splice(body: &mut Body, block: Block, call: &Node, id: FuncId, callee: &Body, next: Block) {
    let mut sites = Sites::new(body, call.origin, id, callee);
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
            let mut node = Node {
                origin: sites.moved(body, callee[inst].origin, DEEPEST_SITE),
                ..callee[inst].clone()
            };
            node.args.iter_mut().for_each(|arg| *arg = translate(body, &mut values, *arg));
            let copy = body.nodes.push(node);
            body[blocks[original]].insts.push(copy);
            values[inst] = Some(copy);
        }
        let mut exit = Exit {
            origin: sites.moved(body, callee[original].exit.origin, DEEPEST_SITE),
            ..callee[original].exit.clone()
        };
        exit.uses_mut().for_each(|arg| *arg = translate(body, &mut values, *arg));
        exit.edges.iter_mut().for_each(|edge| edge.to = blocks[edge.to]);
        if exit.kind == ExitKind::Return {
            exit = Exit::jump(Edge { to: next, args: exit.args }, exit.origin);
        }
        body[blocks[original]].exit = exit;
    }
}
