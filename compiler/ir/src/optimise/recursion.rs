//! Turns a function's last call of itself into a loop, also where a sum or a product is still to be
//! taken of the result.
//!
//! Recursion without end must still overflow the stack, so the loop counts the calls that it saves.

use BinaryOp::*;

use crate::{
    Access, BinaryOp, Block, Body, Cond, Edge, Exit, ExitKind, FuncId, Function, Op, Table, Type,
    Value,
};

/// More calls than fit the stack, so that no program fails for being optimised.
const MOST_SAVED_CALLS: i64 = 1 << 25;

struct LastCall {
    block: Block,
    /// Where it stands in the block.
    position: usize,
    /// `Add` or `Mul`, if its result is not returned as it is.
    pending: Option<BinaryOp>,
}

fn last_call(body: &Body, id: FuncId, block: Block, uses: &Table<Value, u32>) -> Option<LastCall> {
    let data = Some(&body[block]).filter(|data| data.exit.kind == ExitKind::Return)?;
    let position = data.insts.iter().rposition(|&inst| matches!(body[inst].op, Op::Call(_)))?;
    let after = &data.insts[position + 1..];
    if body[data.insts[position]].op != Op::Call(id.into()) {
        return None;
    }
    let in_order = (0..).zip(after).all(|(index, &inst)| body[inst].op == Op::Result(index));
    if in_order && after == &data.exit.args[..] {
        return Some(LastCall { block, position, pending: None });
    }

    let (&[returned], &[mut current, ref rest @ ..]) = (&data.exit.args[..], after) else {
        return None;
    };
    let mut pending = None;
    if body[current].op != Op::Result(0) || !rest.iter().all(|&inst| body[inst].op.is_pure()) {
        return None;
    }
    for &inst in rest {
        let Some(side) = body[inst].args.iter().position(|&arg| arg == current) else { continue };
        let family = match (body[inst].op, side) {
            (Op::Binary(Add), _) | (Op::Binary(Sub), 0) => Add,
            (Op::Binary(Mul), _) | (Op::Binary(Shl), 0) => Mul,
            _ => return None,
        };
        if uses[current] != 1 || *pending.get_or_insert(family) != family {
            return None;
        }
        current = inst;
    }
    (current == returned && pending.is_some()).then_some(LastCall { block, position, pending })
}

/// An argument that every call moves the same way, with the comparison that holds for a stretch
/// that it must soon leave. Until it does, the calls need no counting.
fn gauge(body: &Body, calls: &[LastCall]) -> Option<(usize, Cond, i64)> {
    body[body.entry()].params.iter().enumerate().find_map(|(index, &param)| {
        let mut directions = calls.iter().map(|call| {
            let arg = &body[body[body[call.block].insts[call.position]].args[index]];
            let is_step = arg.op == Op::Binary(Add) && arg.args[0] == param;
            is_step
                .then(|| body.as_const(arg.args[1]))?
                .filter(|step| step.unsigned_abs() < 1 << 16)
                .map(i64::signum)
        });
        let first =
            directions.next()?.filter(|&first| directions.all(|other| other == Some(first)))?;
        // The function's own test often shows that the first of these holds.
        Some(if first < 0 && body[param].ty == Type::I32 {
            (index, Cond::Ge, 0)
        } else {
            (index, Cond::ULt, MOST_SAVED_CALLS)
        })
    })
}

/// Gives whether any call became a jump.
pub fn loop_last_calls(id: FuncId, function: &Function, body: &mut Body) -> bool {
    let uses = body.use_counts();
    let mut calls: Vec<_> =
        body.blocks.ids().filter_map(|block| last_call(body, id, block, &uses)).collect();
    let pending = calls.iter().find_map(|call| call.pending);
    calls.retain(|call| call.pending.is_none() || call.pending == pending);
    // A buffer of one call must outlive the next.
    if calls.is_empty() || !body.slots.is_empty() {
        return false;
    }

    let gauge = gauge(body, &calls);
    let (entry, header) = (body.entry(), body.new_block());
    body[header] = std::mem::take(&mut body[entry]);
    let mut first = Edge::from(header);
    first.args.extend(function.signature.params.iter().map(|&ty| body.add_param(entry, ty)));
    first.args.push(body.int(Type::I32, MOST_SAVED_CALLS));
    let budget = body.add_param(header, Type::I32);
    let total = pending.map(|op| {
        let ty = function.signature.results[0];
        first.args.push(body.int(ty, (op == Mul).into()));
        body.add_param(header, ty)
    });
    body[entry].exit = Exit::jump(first, function.origin);

    let overflow = overflow_block(function, body);
    for call in calls {
        let block = if call.block == entry { header } else { call.block };
        let mut insts = body[block].insts.split_off(call.position).into_iter();
        let made = body[insts.next().expect("it is the call")].clone();
        let mut next_total = total;
        if let (Some(total), Some(_)) = (total, call.pending) {
            // The total so far takes the place of the call's result.
            let result = insts.next();
            body[block].insts.extend(insts);
            body.map_uses_in(block, |value| if Some(value) == result { total } else { value });
            next_total = Some(body[block].exit.args[0]);
        }
        let args = |left| made.args.iter().copied().chain([left]).chain(next_total).collect();
        let mut counting = block;
        if let Some((index, cond, limit)) = gauge {
            let (moved, rare) = (made.args[index], body.new_block());
            let limit = body.int(body[moved].ty, limit);
            let is_near =
                body.append(block, Op::Compare(cond), Type::I32, &[moved, limit], made.origin);
            let again = Edge { to: header, args: args(budget) };
            body[block].exit = Exit::branch(is_near, again, rare.into(), made.origin);
            (counting, body[rare].cold) = (rare, true);
        }
        let minus_one = body.int(Type::I32, -1);
        let left =
            body.append(counting, Op::Binary(Add), Type::I32, &[budget, minus_one], made.origin);
        let again = Edge { to: header, args: args(left) };
        body[counting].exit = Exit::branch(left, again, overflow.into(), made.origin);
    }
    if let Some((op, total)) = pending.zip(total) {
        for block in body.blocks.ids() {
            if let Exit { kind: ExitKind::Return, origin, ref args, .. } = body[block].exit {
                let args = [total, args[0]];
                body[block].exit.args[0] =
                    body.append(block, Op::Binary(op), body[total].ty, &args, origin);
            }
        }
    }
    true
}

/// Does what running out of stack does: calls the function's handler, or else faults.
fn overflow_block(function: &Function, body: &mut Body) -> Block {
    let block = body.new_block();
    let (op, args) = match &function.stack_check {
        Some(check) => (Op::Call(check.handler.into()), check.args.clone()),
        None => (Op::Store(Access::QUAD), vec![Op::Const(0); 2]),
    };
    let args: Vec<Value> = args.into_iter().map(|arg| body.constant(arg, Type::I64)).collect();
    body.append(block, op, Type::Void, &args, function.origin);
    body[block].exit.origin = function.origin;
    block
}
