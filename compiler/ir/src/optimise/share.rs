//! Spares a function the calls of itself that it may have made already, on some paths only.
//!
//! The first call keeps its results and raises a flag. A later one with the same arguments runs,
//! on a cold path, only if the flag is down. Without loops, equal expressions are equal values.

use rustc_hash::{FxHashMap, FxHashSet};

use super::inline::hot_calls_of;
use crate::analysis::Cfg;
use crate::body::Values;
use crate::{Block, Body, Exit, FuncId, Module, Op, Origin, Table, Type, Value, Variable, ssa};

/// What the calls with one list of arguments share.
struct Memo {
    is_made: Variable,
    results: Vec<Variable>,
}

/// Calls of `id` must be repeatable. Gives whether the body changed.
pub fn share_calls(module: &Module, id: FuncId, body: &mut Body) -> bool {
    let cfg = Cfg::new(body);
    if cfg.has_cycle() {
        return false;
    }
    let (firsts, calls) = (first_of_each_form(body, &cfg), hot_calls_of(id, body));
    let repeats = possible_repeats(body, &cfg, &firsts, &calls);
    if repeats.is_empty() {
        return false;
    }
    let mut variables = Table::default();
    let mut memos = FxHashMap::default();
    for &call in &repeats {
        memos.entry(firsts[call]).or_insert_with(|| Memo {
            is_made: variables.push(Type::I32),
            results: module[id].signature.results.iter().map(|&ty| variables.push(ty)).collect(),
        });
    }
    let memo_of = |call: Value| memos.get(&firsts[call]).filter(|_| calls.contains(&call));

    for &(mut block) in &cfg.order {
        let exit = std::mem::take(&mut body[block].exit);
        let insts = std::mem::take(&mut body[block].insts);
        if block == body.entry() {
            for (variable, &ty) in variables.iter() {
                let zero = body.constant(Op::Const(0), ty);
                body.append(block, Op::Set(variable), Type::Void, &[zero], Origin::default());
            }
        }
        for inst in insts {
            if let Op::Result(index) = body[inst].op
                && let Some(memo) = memo_of(body[inst].args[0])
            {
                body[inst].op = Op::Get(memo.results[index as usize]);
                body[inst].args.clear();
            }
            match memo_of(inst) {
                Some(memo) if repeats.contains(&inst) => {
                    let (fallback, next) = (body.new_block(), body.new_block());
                    let origin = body[inst].origin;
                    let is_made = body.append(block, Op::Get(memo.is_made), Type::I32, &[], origin);
                    body[block].exit = Exit::branch(is_made, next.into(), fallback.into(), origin);
                    memo.record(body, fallback, inst, &variables);
                    (body[fallback].exit, body[fallback].cold) =
                        (Exit::jump(next.into(), origin), true);
                    block = next;
                }
                Some(memo) => memo.record(body, block, inst, &variables),
                None => body[block].insts.push(inst),
            }
        }
        body[block].exit = exit;
    }
    ssa::construct(body, &variables);
    true
}

impl Memo {
    /// Puts `call` at the end of `block`, and keeps what it gives.
    fn record(&self, body: &mut Body, block: Block, call: Value, types: &Table<Variable, Type>) {
        let origin = body[call].origin;
        body[block].insts.push(call);
        let result = |(index, &variable): (u32, &Variable)| {
            (variable, body.append(block, Op::Result(index), types[variable], &[call], origin))
        };
        let mut sets: Vec<_> = (0..).zip(&self.results).map(result).collect();
        sets.push((self.is_made, body.int(Type::I32, 1)));
        for (variable, value) in sets {
            body.append(block, Op::Set(variable), Type::Void, &[value], origin);
        }
    }
}

/// For each call and each computed value, the first with the same operation and equal operands.
fn first_of_each_form(body: &Body, cfg: &Cfg) -> Table<Value, Value> {
    let mut firsts: Table<Value, Value> = body.nodes.ids().collect();
    let mut forms: FxHashMap<(Op, Type, Values), Value> = FxHashMap::default();
    for &inst in cfg.order.iter().flat_map(|&block| &body[block].insts) {
        let node = &body[inst];
        if node.op.is_pure() || matches!(node.op, Op::Binary(_) | Op::Call(_)) {
            let args = node.args.iter().map(|&arg| firsts[arg]).collect();
            firsts[inst] = *forms.entry((node.op, node.ty, args)).or_insert(inst);
        }
    }
    firsts
}

/// Those of `calls` to which some path leads through another of the same form.
fn possible_repeats(
    body: &Body,
    cfg: &Cfg,
    firsts: &Table<Value, Value>,
    calls: &[Value],
) -> Vec<Value> {
    let mut made_by = Table::filled(body.blocks.len(), FxHashSet::default());
    let mut repeats = Vec::new();
    for &block in &cfg.order {
        let mut made: FxHashSet<Value> =
            cfg.predecessors(block).flat_map(|from| &made_by[from]).copied().collect();
        let own = body[block].insts.iter().filter(|inst| calls.contains(inst));
        repeats.extend(own.filter(|&&call| !made.insert(firsts[call])));
        made_by[block] = made;
    }
    repeats
}
