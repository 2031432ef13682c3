//! Keeps floats away from the general registers.

use crate::analysis::Cfg;
use crate::{Access, Body, Module, Op, Region, Table, Type, UnaryOp, Value};

const TO_BITS: Op = Op::Unary(UnaryOp::FloatToBits);
const TO_FLOAT: Op = Op::Unary(UnaryOp::BitsToFloat);

/// Makes `F64` the parameters that are passed a float's bits. The conversions that this adds on each
/// side cancel against those that were there.
pub fn retype_params(body: &mut Body) {
    if !body.instructions().any(|node| node.op == TO_BITS) {
        return;
    }
    let cfg = Cfg::new(body);
    let mut is_float: Table<Value, bool> =
        body.nodes.values().map(|node| node.op == TO_BITS).collect();
    let mut retyped = Vec::new();
    // The second round sees what the back edges pass.
    for &block in cfg.order[1..].iter().chain(&cfg.order[1..]) {
        for (index, &param) in body[block].params.iter().enumerate() {
            let edges = cfg.edges_into(block).iter();
            let passed =
                edges.map(|&(from, edge)| body[from].exit.edges[edge as usize].args[index]);
            let is_computed = |arg: Value| matches!(body[arg].op, Op::Binary(_) | Op::Select);
            if !is_float[param]
                && passed.clone().any(|arg| is_float[arg])
                && !passed.clone().any(is_computed)
            {
                is_float[param] = true;
                retyped.push((block, index));
            }
        }
    }
    for &(block, index) in &retyped {
        let (bits, origin) = (body[block].params[index], body[block].exit.origin);
        let float = body.new_node(Op::Param, Type::F64, &[], origin);
        body[block].params[index] = float;
        (body[bits].op, body[bits].origin) = (TO_BITS, origin);
        body[bits].args.push(float);
        body[block].insts.insert(0, bits);
        for &(from, edge) in cfg.edges_into(block) {
            let (arg, origin) =
                (body[from].exit.edges[edge as usize].args[index], body[from].exit.origin);
            body[from].exit.edges[edge as usize].args[index] =
                body.append(from, TO_FLOAT, Type::F64, &[arg], origin);
        }
    }
}

/// Loads the constant operands of float operations from memory, where an instruction can read them
/// itself, and from where a loop fetches them just once.
pub fn load_constants(module: &mut Module, body: &mut Body) {
    let is_constant =
        |body: &Body, value: Value| body[value].ty == Type::F64 && body.as_const(value).is_some();
    if !body.nodes.ids().any(|value| is_constant(body, value)) {
        return;
    }
    for block in body.blocks.ids() {
        for inst in std::mem::take(&mut body[block].insts) {
            for index in 0..body[inst].args.len() {
                let arg = body[inst].args[index];
                if !matches!(body[inst].op, Op::Binary(_) | Op::Compare(_))
                    || !is_constant(body, arg)
                {
                    continue;
                }
                let data = module.string(&body.as_const(arg).unwrap_or(0).to_le_bytes());
                module[data].align = 8;
                let address = body.constant(Op::Address(data.into(), 0), Type::I64);
                let load = Op::Load(Access::QUAD.within(Region::IMMUTABLE));
                body[inst].args[index] =
                    body.append(block, load, Type::F64, &[address], body[inst].origin);
            }
            body[block].insts.push(inst);
        }
    }
}
