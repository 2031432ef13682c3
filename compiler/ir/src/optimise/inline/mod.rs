//! Inlining: which calls are worth replacing by their callee's body.
//!
//! Callees are optimised before their callers, so a size here is one after simplification.

mod exits;
mod splice;

pub use exits::early_exits;

use super::OptLevel;
use crate::analysis::{CallGraph, Cfg, Shape};
use crate::{
    Block, Body, Callee, ExitKind, FuncId, Inline, Linkage, Module, Node, Op, Table, Value,
};

/// Sizes count instructions and blocks. A callee this small is no larger than its call.
const TINY: usize = 6;
/// For a call in a function that is called again and again.
const SMALL: usize = 30;
const IN_LOOP: usize = 80;
const PER_CONSTANT_ARGUMENT: usize = 12;
/// The only call of a function: the code moves and does not grow.
const ONLY_CALL: usize = 300;
/// Past this much added to one function, only tiny callees are inlined.
const MOST_GROWTH: usize = 2_000;
/// A recursive function takes in copies of itself up to this size.
const UNROLLED: usize = 200;
/// So many instructions that rarely run count as one.
const COLD_PER_HOT: usize = 3;
const LARGEST_BUFFER_BYTES: u32 = 64;

#[derive(Clone, Copy, Default)]
struct Profile {
    /// None until it is optimised, or if it cannot be inlined.
    size: Option<usize>,
    calls: u32,
    /// It is called from a loop, or recursively, or through a pointer, or by one that is.
    repeats: bool,
}

pub struct Inliner {
    level: OptLevel,
    profiles: Table<FuncId, Profile>,
}

fn direct_callee(node: &Node) -> Option<FuncId> {
    if let Op::Call(Callee::Direct(id)) = node.op { Some(id) } else { None }
}

pub fn calls_itself(id: FuncId, body: &Body) -> usize {
    body.instructions().filter(|node| direct_callee(node) == Some(id)).count()
}

/// The calls of `id`, apart from those in blocks that are marked cold.
pub fn hot_calls_of(id: FuncId, body: &Body) -> Vec<Value> {
    let insts = body.blocks.values().filter(|data| !data.cold).flat_map(|data| &data.insts);
    insts.copied().filter(|&inst| direct_callee(&body[inst]) == Some(id)).collect()
}

/// None if the body needs a frame of its own.
fn size(module: &Module, body: &Body) -> Option<usize> {
    let Shape { cfg, cold, .. } = Shape::new(module, body);
    let mut sizes = [0, 0];
    for &block in &cfg.order {
        let weight = |&inst: &Value| match body[inst].op {
            Op::SpillRegisters | Op::CallOnStack(_) => None,
            Op::Call(_) => Some(1 + body[inst].args.len() / 2),
            Op::Result(_) => Some(0),
            _ => Some(1),
        };
        let exit = match body[block].exit.kind {
            ExitKind::TailCall(_) => return None,
            _ => body[block].exit.edges.len().saturating_sub(1),
        };
        sizes[usize::from(cold[block])] +=
            exit + body[block].insts.iter().map(weight).sum::<Option<usize>>()?;
    }
    Some(sizes[0] + sizes[1].div_ceil(COLD_PER_HOT))
}

impl Inliner {
    pub fn new(module: &Module, graph: &CallGraph, level: OptLevel) -> Inliner {
        let mut profiles = Table::filled(module.functions.len(), Profile::default());
        for &id in graph.order.iter().rev() {
            let Some(body) = &module[id].body else { continue };
            let is_indirect = graph.escapes[id] && module[id].linkage == Linkage::Private;
            let recurses = body.instructions().filter_map(direct_callee).any(|callee| {
                module[callee].body.is_some() && graph.may_recurse(id, callee.into())
            });
            profiles[id].repeats |= is_indirect || recurses;
            profiles[id].calls += u32::from(graph.escapes[id]);
            // A block lies in a cycle if a back edge spans it.
            let (cfg, mut cycle_start) = (Cfg::new(body), u32::MAX);
            for &block in cfg.order.iter().rev() {
                cycle_start = body[block]
                    .exit
                    .targets()
                    .fold(cycle_start, |least, to| least.min(cfg.rank(to)));
                let repeats = profiles[id].repeats || cycle_start <= cfg.rank(block);
                for callee in
                    body[block].insts.iter().filter_map(|&inst| direct_callee(&body[inst]))
                {
                    profiles[callee].calls += 1;
                    profiles[callee].repeats |= repeats && !body[block].cold;
                }
            }
        }
        Inliner { level, profiles }
    }

    /// Notes a function whose body is ready to be inlined.
    pub fn offer(&mut self, module: &Module, id: FuncId, body: &Body) {
        self.profiles[id].size = size(module, body).filter(|_| calls_itself(id, body) == 0);
    }

    /// The largest callee that is worth inlining at this call.
    fn allowance(
        &self,
        caller: FuncId,
        body: &Body,
        shape: &Shape,
        block: Block,
        call: &Node,
    ) -> usize {
        let constants = call.args.iter().filter(|&&arg| body[arg].op.is_constant()).count();
        let bonus = PER_CONSTANT_ARGUMENT * constants.min(4);
        let is_only_call = direct_callee(call).is_some_and(|id| self.profiles[id].calls == 1);
        let in_loop = shape.loops.innermost(block).is_some();
        match () {
            _ if shape.cold[block] || self.level < OptLevel::O2 => TINY,
            _ if !in_loop && !self.profiles[caller].repeats => TINY + bonus / 2,
            _ if is_only_call => ONLY_CALL,
            _ if in_loop => IN_LOOP + bonus,
            _ => SMALL + bonus,
        }
    }

    /// Inlines the calls that are worth it, and gives their callees.
    pub fn inline_calls(&mut self, module: &Module, id: FuncId, body: &mut Body) -> Vec<FuncId> {
        let offered = |node: &Node| {
            direct_callee(node)
                .filter(|&callee| callee != id && self.profiles[callee].size.is_some())
        };
        if !body.instructions().any(|node| offered(node).is_some()) {
            return Vec::new();
        }
        let shape = Shape::new(module, body);
        let (mut chosen, mut growth) = (Vec::new(), 0);
        // Calls in loops have the first claim on the room to grow.
        let mut blocks = shape.cfg.order.clone();
        blocks.sort_by_cached_key(|&block| {
            std::cmp::Reverse(shape.loops.around(block).take(3).count())
        });
        for block in blocks {
            for &inst in &body[block].insts {
                let Some(callee) = offered(&body[inst]) else { continue };
                let (function, size) = (&module[callee], self.profiles[callee].size.unwrap_or(0));
                let mut slots = function.body.iter().flat_map(|body| body.slots.values());
                let is_worth_it = match function.inline {
                    Inline::Always => true,
                    Inline::Never => false,
                    _ if function.cold || self.level == OptLevel::O0 => false,
                    _ if slots.any(|slot| slot.size > LARGEST_BUFFER_BYTES) => false,
                    _ if growth > MOST_GROWTH => size <= TINY,
                    _ => size <= self.allowance(id, body, &shape, block, &body[inst]),
                };
                if is_worth_it {
                    chosen.push((inst, callee));
                    growth +=
                        if function.inline == Inline::Auto { size.saturating_sub(TINY) } else { 0 };
                }
            }
        }
        let callee_body = |callee: FuncId| module[callee].body.as_ref().expect("it was offered");
        for &(_, callee) in &chosen {
            let nested = callee_body(callee).instructions().filter_map(direct_callee);
            nested.for_each(|inner| self.profiles[inner].calls += 1);
        }
        replace_calls(module, body, &chosen, callee_body);
        chosen.into_iter().map(|(_, callee)| callee).collect()
    }
}

/// Inlines a small function's calls of itself, once. Gives whether it did.
pub fn unroll(module: &Module, id: FuncId, body: &mut Body, original: &Body) -> bool {
    let calls: Vec<_> = hot_calls_of(id, body).into_iter().map(|call| (call, id)).collect();
    let fits = |(own, added): (usize, usize)| own + calls.len() * added <= UNROLLED;
    let may_inline =
        module[id].inline != Inline::Never && body.slots.is_empty() && !calls.is_empty();
    let unrolls = may_inline && size(module, body).zip(size(module, original)).is_some_and(fits);
    if unrolls {
        replace_calls(module, body, &calls, |_| original);
    }
    unrolls
}

fn replace_calls<'a>(
    module: &Module,
    body: &mut Body,
    calls: &[(Value, FuncId)],
    callee_body: impl Fn(FuncId) -> &'a Body,
) {
    let mut callees = Table::filled(body.nodes.len(), None);
    calls.iter().for_each(|&(call, callee)| callees[call] = Some(callee));
    for mut block in body.blocks.ids() {
        if body[block].insts.iter().all(|&inst| callees[inst].is_none()) {
            continue;
        }
        let exit = std::mem::take(&mut body[block].exit);
        for inst in std::mem::take(&mut body[block].insts) {
            match (body[inst].op, callees[inst]) {
                (_, Some(callee)) => {
                    let (call, next) = (body[inst].clone(), body.new_block());
                    module[callee]
                        .signature
                        .results
                        .iter()
                        .for_each(|&ty| _ = body.add_param(next, ty));
                    splice::splice(body, block, &call, callee, callee_body(callee), next);
                    block = next;
                }
                (Op::Result(index), _) if callees[body[inst].args[0]].is_some() => {
                    body[inst].op = Op::Param;
                    body[inst].args.clear();
                    body[block].params[index as usize] = inst;
                }
                _ => body[block].insts.push(inst),
            }
        }
        body[block].exit = exit;
    }
}
