//! Turns a switch that only picks a constant into a load from a table.

use crate::body::Values;
use crate::{
    Access, BinaryOp, Block, Body, Cond, Data, Edge, Exit, ExitKind, Module, Op, Region, Type,
    UnaryOp, Value, Width,
};

/// The block that an edge passes its values to, or none if it only returns them; and the values.
fn outcome<'a>(body: &'a Body, edge: &'a Edge) -> (Option<Block>, &'a [Value]) {
    let data = &body[edge.to];
    match data.insts.is_empty() && data.params.is_empty() && data.exit.kind == ExitKind::Return {
        true => (None, &data.exit.args),
        false => (Some(edge.to), &edge.args),
    }
}

/// If the edges differ in just one value, a constant on each: its position, and the constants.
fn choices(body: &Body, edges: &[Edge]) -> Option<(usize, Vec<i64>)> {
    let (target, first) = outcome(body, edges.first()?);
    let outcomes = || edges.iter().map(|edge| outcome(body, edge));
    if outcomes().any(|(other, _)| other != target) {
        return None;
    }
    let mut varying =
        (0..first.len()).filter(|&at| outcomes().any(|(_, values)| values[at] != first[at]));
    let position = varying.next().filter(|_| varying.next().is_none())?;
    let constants = outcomes().map(|(_, values)| body.as_const(values[position]));
    Some((position, constants.collect::<Option<_>>()?))
}

pub fn form_lookups(module: &mut Module, body: &mut Body) {
    for block in body.blocks.ids() {
        let exit = &body[block].exit;
        let Some((default, cases)) =
            exit.edges.split_last().filter(|_| exit.kind == ExitKind::Switch)
        else {
            continue;
        };
        let Some((position, constants)) = choices(body, cases) else { continue };
        let (target, values) = outcome(body, &cases[0]);
        let (index, origin, default, mut args) =
            (exit.args[0], exit.origin, default.clone(), Values::from(values));

        let ty = body[args[position]].ty;
        let size = ty.bits() as usize / 8;
        let bytes: Vec<u8> = constants
            .iter()
            .flat_map(|number| number.to_le_bytes().into_iter().take(size))
            .collect();
        let table = module.add_data(Data::read_only("", bytes));
        let table = body.constant(Op::Address(table.into(), 0), Type::I64);
        let (count, scale) =
            (body.int(body[index].ty, constants.len() as i64), body.int(Type::I64, size as i64));

        let found = body.new_block();
        let wide = match body[index].ty {
            Type::I32 => {
                body.append(found, Op::Unary(UnaryOp::ZeroExtend), Type::I64, &[index], origin)
            }
            _ => index,
        };
        let offset =
            body.append(found, Op::Binary(BinaryOp::Mul), Type::I64, &[wide, scale], origin);
        let address =
            body.append(found, Op::Binary(BinaryOp::Add), Type::I64, &[offset, table], origin);
        let access = if ty == Type::I32 { Access::new(Width::Word) } else { Access::QUAD };
        args[position] =
            body.append(found, Op::Load(access.within(Region::IMMUTABLE)), ty, &[address], origin);
        body[found].exit = match target {
            Some(to) => Exit::jump(Edge { to, args }, origin),
            None => Exit { kind: ExitKind::Return, args, origin, ..Exit::default() },
        };
        let is_inside =
            body.append(block, Op::Compare(Cond::ULt), Type::I32, &[index, count], origin);
        body[block].exit = Exit::branch(is_inside, found.into(), default, origin);
    }
}
