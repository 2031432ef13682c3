//! Fused multiply-add.

use iced_x86::{CpuidFeature, Instruction};

use super::arithmetic::{ALL, EVEN, NONE, ODD, contains, negated_if};
use super::host::Float;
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
        "Vfmadd" => shaped::<Fused<false, NONE>>(shape),
        "Vfmsub" => shaped::<Fused<false, ALL>>(shape),
        "Vfnmadd" => shaped::<Fused<true, NONE>>(shape),
        "Vfnmsub" => shaped::<Fused<true, ALL>>(shape),
        "Vfmaddsub" => shaped::<Fused<false, EVEN>>(shape),
        _ => shaped::<Fused<false, ODD>>(shape),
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

struct Fused<const NEGATES_PRODUCT: bool, const SUBTRACTED: u8>;

impl<const NEGATES_PRODUCT: bool, const SUBTRACTED: u8> Fused<NEGATES_PRODUCT, SUBTRACTED> {
    #[inline(always)]
    fn signed<F: Float>([a, b, c]: [F; 3], index: usize) -> [F; 3] {
        [negated_if(NEGATES_PRODUCT, a), b, negated_if(contains(SUBTRACTED, index), c)]
    }
}

impl<const NEGATES_PRODUCT: bool, const SUBTRACTED: u8> Operation
    for Fused<NEGATES_PRODUCT, SUBTRACTED>
{
    #[inline(always)]
    fn on_host<F: Float>(sources: [F; 3], index: usize) -> (F, bool) {
        let [a, b, c] = Self::signed(sources, index);
        F::fused(a, b, c)
    }

    fn is_exact<F: Float>(sources: [F; 3], index: usize, result: F) -> bool {
        let [a, b, c] = Self::signed(sources, index);
        let is_zero = a == F::ZERO || b == F::ZERO;
        a.has_exact_product(b) && (a * b).is_in_range(is_zero) && result.is_exact_sum(a * b, c)
    }

    fn in_software(operands: &mut Operands) -> Value {
        let a = operands.source(0).negated_if(NEGATES_PRODUCT);
        let b = operands.source(1);
        let c = operands.source(2).negated_if(contains(SUBTRACTED, operands.index));
        let exact = operands.environment.multiply_add(a, b, c);
        operands.environment.round(exact, operands.format)
    }
}
