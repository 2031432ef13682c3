//! Clears up after other passes: needless parameters, dead code, and blocks that only pass control on.

use super::dead;
use crate::analysis::Cfg;
use crate::{Block, BlockData, Body, Edge, Exit, ExitKind, Table, Value};

/// Each round finds what the last one uncovered, one level of nesting further out.
const MOST_ROUNDS: usize = 4;
/// Comparing a block's parameters with each other takes quadratic time.
const MOST_COMPARED_PARAMS: usize = 24;

pub fn tidy(body: &mut Body) {
    for _ in 0..MOST_ROUNDS {
        let cfg = Cfg::new(body);
        for block in body.blocks.ids().filter(|&block| !cfg.is_reachable(block)) {
            body[block] = BlockData::default();
        }
        replace_needless_params(body, &cfg);
        let uses = dead::remove(body, &cfg);
        merge_blocks(body, &cfg);
        if !bypass_empty_blocks(body, &cfg, &uses) {
            break;
        }
    }
}

/// Values that stand for others.
struct Replacements(Table<Value, Value>);

impl Replacements {
    fn get(&mut self, mut value: Value) -> Value {
        while self.0[value] != value {
            self.0[value] = self.0[self.0[value]];
            value = self.0[value];
        }
        value
    }
}

/// A parameter is needless if it is always passed one value, or the same as its neighbour.
fn replace_needless_params(body: &mut Body, cfg: &Cfg) {
    let mut replaced = Replacements(body.nodes.ids().collect());
    let mut rounds = 0;
    while rounds < MOST_ROUNDS && find_needless_params(body, cfg, &mut replaced) {
        rounds += 1;
    }
    if rounds > 0 {
        cfg.order.iter().for_each(|&block| body.map_uses_in(block, |value| replaced.get(value)));
    }
}

fn find_needless_params(body: &Body, cfg: &Cfg, replaced: &mut Replacements) -> bool {
    let mut found = false;
    for &block in &cfg.order[1..] {
        let params = &body[block].params;
        let passed = |index: usize| {
            let edges = cfg.edges_into(block).iter();
            edges.map(move |&(from, edge)| body[from].exit.edges[edge as usize].args[index])
        };
        for (index, &param) in params.iter().enumerate() {
            if replaced.get(param) != param {
                continue;
            }
            let mut others = passed(index).map(|arg| replaced.get(arg)).filter(|&arg| arg != param);
            let only = others.next().filter(|&first| others.all(|arg| arg == first));
            let mut is_twin = |earlier: usize| {
                let twin = replaced.get(params[earlier]);
                let agree = |(a, b)| {
                    let (a, b) = (replaced.get(a), replaced.get(b));
                    a == b || (a, b) == (param, twin)
                };
                twin == params[earlier] && passed(index).zip(passed(earlier)).all(agree)
            };
            let earlier = 0..index.min(MOST_COMPARED_PARAMS);
            if let Some(same) =
                only.or_else(|| earlier.into_iter().find(|&at| is_twin(at)).map(|at| params[at]))
            {
                replaced.0[param] = same;
                found = true;
            }
        }
    }
    found
}

/// Appends a block to the one that alone jumps to it.
fn merge_blocks(body: &mut Body, cfg: &Cfg) {
    for &block in &cfg.order {
        while body[block].exit.kind == ExitKind::Jump {
            let next = body[block].exit.edges[0].to;
            if cfg.only_edge_into(next).is_none() || !body[next].params.is_empty() {
                break;
            }
            let BlockData { insts, exit, .. } = std::mem::take(&mut body[next]);
            body[block].insts.extend(insts);
            body[block].exit = exit;
        }
    }
}

/// Leads edges past blocks that only jump on. Gives whether that made a branch needless.
fn bypass_empty_blocks(body: &mut Body, cfg: &Cfg, uses: &Table<Value, u32>) -> bool {
    let mut is_bypassed = Table::filled(body.blocks.len(), false);
    let mut removed_branch = false;
    for &block in cfg.order.iter().rev() {
        // An empty cold block is all that says that its edge is rare.
        let is_empty = body[block].insts.is_empty() && !body[block].cold;
        let is_passage = is_empty && block != body.entry() && !cfg.is_reentered(block);
        is_bypassed[block] = is_passage && passes_its_params_on(&body[block], uses);
        for index in 0..body[block].exit.edges.len() {
            let edge = &body[block].exit.edges[index];
            if is_bypassed[edge.to] {
                body[block].exit.edges[index] = continuation(body, edge);
            }
        }
        let exit = &mut body[block].exit;
        if exit.edges.len() > 1 && exit.edges.iter().all(|edge| *edge == exit.edges[0]) {
            *exit = Exit::jump(exit.edges[0].clone(), exit.origin);
            removed_branch = true;
        }
    }
    let bypassed: Vec<Block> = body.blocks.ids().filter(|&block| is_bypassed[block]).collect();
    bypassed.into_iter().for_each(|block| body[block] = BlockData::default());
    removed_branch
}

fn passes_its_params_on(data: &BlockData, uses: &Table<Value, u32>) -> bool {
    let is_only_passed = |&param: &Value| {
        data.exit.uses().filter(|&arg| arg == param).count() == uses[param] as usize
    };
    data.exit.kind == ExitKind::Jump
        && data.params.len() <= MOST_COMPARED_PARAMS
        && data.params.iter().all(is_only_passed)
}

/// The edge that leaves the empty block that `edge` enters, in terms of `edge`'s arguments.
fn continuation(body: &Body, edge: &Edge) -> Edge {
    let next = &body[edge.to].exit.edges[0];
    Edge { to: next.to, args: next.args.iter().map(|&arg| body.passed(edge, arg)).collect() }
}
