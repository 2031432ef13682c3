//! Fused multiply-add.

use iced_x86::{CpuidFeature, Instruction};

use super::arithmetic::{ALL, EVEN, NONE, ODD};
use super::host::{Elements, Lane};
use super::{Operands, Operation, lowest, packed};
use crate::definition::{Definition, Run};
use crate::float::Value;

/// The sixty mnemonics are regular: `vfnmadd`, `231`, `ps`.
pub fn prepare(instruction: &Instruction) -> Option<Definition> {
    if instruction.cpuid_features() != [CpuidFeature::FMA] {
        return None;
    }
    let name = format!("{:?}", instruction.mnemonic());
    let (operation, rest) = name.split_at(name.len() - 5);
    let (order, shape) = rest.split_at(3);
    let body = match operation {
        "Vfmadd" => shaped::<Fused<NONE, NONE>>(shape),
        "Vfmsub" => shaped::<Fused<NONE, ALL>>(shape),
        "Vfnmadd" => shaped::<Fused<ALL, NONE>>(shape),
        "Vfnmsub" => shaped::<Fused<ALL, ALL>>(shape),
        "Vfmaddsub" => shaped::<Fused<NONE, EVEN>>(shape),
        _ => shaped::<Fused<NONE, ODD>>(shape),
    };
    let plain = Definition::on_registers(instruction, body);
    // The digits name the operands that are the two factors and the addend.
    let operand =
        |digit: usize| [plain.to, plain.a, plain.b][usize::from(order.as_bytes()[digit] - b'1')];
    Some(Definition { a: operand(0), b: operand(1), c: operand(2), ..plain })
}

fn shaped<O: Operation>(shape: &str) -> Run {
    match shape {
        "ps" => packed::<O, f32>,
        "pd" => packed::<O, f64>,
        "ss" => |d, cpu| lowest::<O, f32>(d, cpu, d.to),
        _ => |d, cpu| lowest::<O, f64>(d, cpu, d.to),
    }
}

struct Fused<const NEGATED_PRODUCTS: Elements, const SUBTRACTED: Elements>;

impl<const NEGATED_PRODUCTS: Elements, const SUBTRACTED: Elements> Operation
    for Fused<NEGATED_PRODUCTS, SUBTRACTED>
{
    #[inline(always)]
    fn on_host<L: Lane>([a, b, c]: [L; 3]) -> (L, Elements) {
        L::fused(a.negated(NEGATED_PRODUCTS), b, c.negated(SUBTRACTED))
    }

    #[inline(always)]
    fn exact<L: Lane>([a, b, c]: [L; 3], result: L) -> Elements {
        let product = a.negated(NEGATED_PRODUCTS) * b;
        let is_exact = a.short() & b.short() & product.in_range(a.zero() | b.zero());
        (is_exact & result.exact_sum(product, c.negated(SUBTRACTED))).elements()
    }

    fn in_software(operands: &mut Operands) -> Value {
        let a = operands.source(0).negated_if(NEGATED_PRODUCTS == ALL);
        let b = operands.source(1);
        let c = operands.source(2).negated_if(SUBTRACTED >> operands.index & 1 == 1);
        let exact = operands.environment.multiply_add(a, b, c);
        operands.environment.round(exact, operands.format)
    }
}
