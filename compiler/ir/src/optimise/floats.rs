//! Keeps a float in a float register round a loop, where the language holds it as an integer's bits.

use crate::analysis::Cfg;
use crate::{Body, Op, Table, Type, UnaryOp, Value};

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
