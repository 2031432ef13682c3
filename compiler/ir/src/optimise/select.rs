//! If-conversion: a branch whose arms only compute a few values becomes selections, which cannot be
//! mispredicted.

use super::foresee::foreseeable_branches;
use crate::analysis::{Cfg, Shape};
use crate::{
    BinaryOp, Block, BlockData, Body, Cond, Edge, Exit, ExitKind, Module, Op, Type, Value,
};

/// In simple instructions, for both arms and the selections together.
const MOST_COST: usize = 9;

fn cost(op: Op, ty: Type) -> usize {
    match op {
        _ if !op.is_pure() || ty == Type::F64 => MOST_COST + 1,
        Op::Select | Op::Binary(BinaryOp::Mul | BinaryOp::MulHigh | BinaryOp::UMulHigh) => 2,
        _ => 1,
    }
}

/// Gives whether any branch was converted.
pub fn convert_branches(module: &Module, body: &mut Body) -> bool {
    let shape = Shape::new(module, body);
    let (is_foreseeable, Shape { cfg, cold, .. }) = (foreseeable_branches(body, &shape), shape);
    let mut converted = false;
    // Last first, so that the inner branch of an `else if` is gone when the outer is met.
    for &block in cfg.order.iter().rev() {
        let exit = &body[block].exit;
        if exit.kind != ExitKind::Branch
            || exit.targets().any(|next| cold[next])
            || is_foreseeable[block]
        {
            continue;
        }
        let is_arm = |&next: &Block| {
            let data = &body[next];
            cfg.only_edge_into(next).is_some()
                && data.exit.kind == ExitKind::Jump
                && data.params.is_empty()
        };
        let arms = [0, 1].map(|side| Some(exit.edges[side].to).filter(is_arm));
        let [yes, no] =
            [0, 1].map(|side| arms[side].map_or(&exit.edges[side], |arm| &body[arm].exit.edges[0]));
        if yes.to != no.to {
            continue;
        }
        let work = arms
            .iter()
            .flatten()
            .flat_map(|&arm| &body[arm].insts)
            .map(|&inst| cost(body[inst].op, body[inst].ty));
        let choices = yes.args.iter().zip(&no.args).filter(|(a, b)| a != b);
        if work.chain(choices.map(|(&arg, _)| cost(Op::Select, body[arg].ty))).sum::<usize>()
            > MOST_COST
        {
            continue;
        }

        let (yes, no, condition, origin) = (yes.clone(), no.clone(), exit.args[0], exit.origin);
        for arm in arms.into_iter().flatten() {
            let insts = std::mem::take(&mut body[arm]).insts;
            body[block].insts.extend(insts);
        }
        let choose = |(&a, &b): (&Value, &Value)| match a == b {
            true => a,
            false => body.append(block, Op::Select, body[a].ty, &[condition, a, b], origin),
        };
        let args = yes.args.iter().zip(&no.args).map(choose).collect();
        body[block].exit = Exit::jump(Edge { to: yes.to, args }, origin);
        converted = true;
    }
    converted
}

/// Joins two branches in a row that bound one value from both sides, which makes them one comparison.
/// Gives whether there were any.
pub fn join_bounds(body: &mut Body) -> bool {
    let cfg = Cfg::new(body);
    let bounded = |body: &Body, block: Block| {
        let test = &body[*body[block]
            .exit
            .args
            .first()
            .filter(|_| body[block].exit.kind == ExitKind::Branch)?];
        let is_bound = matches!(test.op, Op::Compare(Cond::Lt | Cond::Le | Cond::Gt | Cond::Ge));
        let is_constant =
            || body.as_const(test.args[1]).is_some() && body[test.args[1]].ty.is_integer();
        (is_bound && is_constant()).then(|| test.args[0])
    };
    let mut joined = false;
    for &second in &cfg.order {
        let Some((first, side)) = cfg.only_edge_into(second) else { continue };
        let only_tests =
            body[second].params.is_empty() && body[second].insts[..] == body[second].exit.args[..];
        if !only_tests
            || bounded(body, second).is_none_or(|value| bounded(body, first) != Some(value))
        {
            continue;
        }
        let failure = body[first].exit.edges[1 - side].clone();
        let Some(shared) = body[second].exit.edges.iter().position(|edge| *edge == failure) else {
            continue;
        };
        let BlockData { insts, exit, .. } = std::mem::take(&mut body[second]);
        body[first].insts.extend(insts);
        let zero = body.int(Type::I32, 0);
        let passes =
            [(body[first].exit.args[0], side), (exit.args[0], 1 - shared)].map(|(test, edge)| {
                body.append(
                    first,
                    Op::Compare([Cond::Ne, Cond::Eq][edge]),
                    Type::I32,
                    &[test, zero],
                    exit.origin,
                )
            });
        let both = body.append(first, Op::Binary(BinaryOp::And), Type::I32, &passes, exit.origin);
        body[first].exit = Exit::branch(both, exit.edges[1 - shared].clone(), failure, exit.origin);
        joined = true;
    }
    joined
}
