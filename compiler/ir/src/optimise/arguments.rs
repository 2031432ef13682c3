//! Gives a function the constants that all its callers pass.

use crate::analysis::CallGraph;
use crate::{Body, Callee, ExitKind, FuncId, Function, Module, Op, Table, Value};

/// Where an argument comes from.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    Constant(Op),
    /// The caller's own parameter of this index.
    Param(FuncId, usize),
    Other,
}

fn direct_calls(body: &Body) -> impl Iterator<Item = (FuncId, &[Value])> {
    let calls = body.instructions().filter_map(|node| match node.op {
        Op::Call(Callee::Direct(id)) | Op::CallOnStack(id) => Some((id, &node.args[..])),
        _ => None,
    });
    calls.chain(body.blocks.values().filter_map(|data| match data.exit.kind {
        ExitKind::TailCall(Callee::Direct(id)) => Some((id, &data.exit.args[..])),
        _ => None,
    }))
}

pub fn propagate_constants(module: &mut Module, graph: &CallGraph) {
    let params = |function: &Function| vec![Vec::new(); function.signature.params.len()];
    let mut sources: Table<FuncId, Vec<Vec<Source>>> =
        module.functions.values().map(params).collect();
    for &id in &graph.order {
        let Some(body) = &module[id].body else { continue };
        let source = |arg: Value| match body[arg].op {
            op @ (Op::Const(_) | Op::Address(..)) => Source::Constant(op),
            _ => {
                let position = body[body.entry()].params.iter().position(|&param| param == arg);
                position.map_or(Source::Other, |index| Source::Param(id, index))
            }
        };
        for (callee, args) in direct_calls(body) {
            sources[callee].iter_mut().zip(args).for_each(|(all, &arg)| all.push(source(arg)));
        }
        if let Some(check) = &module[id].stack_check {
            sources[check.handler].iter_mut().for_each(|all| all.push(Source::Other));
        }
    }

    // Callers first, so that a constant is handed down.
    let mut constants: Table<FuncId, Vec<Option<Op>>> = Table::filled(sources.len(), Vec::new());
    for &id in graph.order.iter().rev().filter(|&&id| !graph.escapes[id]) {
        let agreed = |(index, all): (usize, &Vec<Source>)| {
            let outside = all.iter().filter(|&&source| source != Source::Param(id, index));
            let mut values = outside.map(|&source| match source {
                Source::Constant(op) => Some(op),
                Source::Param(caller, index) => *constants[caller].get(index)?,
                Source::Other => None,
            });
            values.next()?.filter(|&first| values.all(|other| other == Some(first)))
        };
        constants[id] = sources[id].iter().enumerate().map(agreed).collect();
        let Some(body) = &mut module[id].body else { continue };
        for (index, &known) in constants[id].iter().enumerate() {
            let (param, Some(op)) = (body[body.entry()].params[index], known) else { continue };
            let constant = body.constant(op, body[param].ty);
            for block in body.blocks.ids() {
                body.map_uses_in(block, |value| if value == param { constant } else { value });
            }
        }
    }
}
