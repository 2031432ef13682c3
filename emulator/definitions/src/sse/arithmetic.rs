//! Sums, products, quotients, roots, extremes, dot products and reciprocals.

use iced_x86::{Instruction, Mnemonic};

use super::host::Float;
use super::{Operands, Operation, element, packed, scalar, settle, write_scalar};
use crate::Cpu;
use crate::definition::{Definition, Outcome, Run, Slot};
use crate::float::{Environment, Value};
use crate::vector::lane;

pub fn prepare(instruction: &Instruction) -> Option<Definition> {
    use Mnemonic::*;
    let body: Run = match instruction.mnemonic() {
        Addps | Vaddps => packed::<Plus, f32>,
        Addpd | Vaddpd => packed::<Plus, f64>,
        Addss | Vaddss => scalar::<Plus, f32>,
        Addsd | Vaddsd => scalar::<Plus, f64>,
        Subps | Vsubps => packed::<Minus, f32>,
        Subpd | Vsubpd => packed::<Minus, f64>,
        Subss | Vsubss => scalar::<Minus, f32>,
        Subsd | Vsubsd => scalar::<Minus, f64>,
        Mulps | Vmulps => packed::<Multiply, f32>,
        Mulpd | Vmulpd => packed::<Multiply, f64>,
        Mulss | Vmulss => scalar::<Multiply, f32>,
        Mulsd | Vmulsd => scalar::<Multiply, f64>,
        Divps | Vdivps => packed::<Divide, f32>,
        Divpd | Vdivpd => packed::<Divide, f64>,
        Divss | Vdivss => scalar::<Divide, f32>,
        Divsd | Vdivsd => scalar::<Divide, f64>,
        Sqrtps | Vsqrtps => packed::<SquareRoot, f32>,
        Sqrtpd | Vsqrtpd => packed::<SquareRoot, f64>,
        Sqrtss | Vsqrtss => scalar::<SquareRoot, f32>,
        Sqrtsd | Vsqrtsd => scalar::<SquareRoot, f64>,
        Minps | Vminps => packed::<Minimum, f32>,
        Minpd | Vminpd => packed::<Minimum, f64>,
        Minss | Vminss => scalar::<Minimum, f32>,
        Minsd | Vminsd => scalar::<Minimum, f64>,
        Maxps | Vmaxps => packed::<Maximum, f32>,
        Maxpd | Vmaxpd => packed::<Maximum, f64>,
        Maxss | Vmaxss => scalar::<Maximum, f32>,
        Maxsd | Vmaxsd => scalar::<Maximum, f64>,
        Addsubps | Vaddsubps => packed::<Sum<EVEN>, f32>,
        Addsubpd | Vaddsubpd => packed::<Sum<EVEN>, f64>,
        Haddps | Vhaddps => horizontal::<Plus, f32>,
        Haddpd | Vhaddpd => horizontal::<Plus, f64>,
        Hsubps | Vhsubps => horizontal::<Minus, f32>,
        Hsubpd | Vhsubpd => horizontal::<Minus, f64>,
        Dpps | Vdpps => dot_product::<f32>,
        Dppd | Vdppd => dot_product::<f64>,
        Rcpps | Vrcpps => |d, cpu| d.each(cpu, |_, b| reciprocal(b, |x| x)),
        Rsqrtps | Vrsqrtps => |d, cpu| d.each(cpu, |_, b| reciprocal(b, f32::sqrt)),
        Rcpss | Vrcpss => {
            |d, cpu| write_scalar(d, cpu, d.a, reciprocal(cpu.vector(d.b).get(0), |x| x))
        }
        Rsqrtss | Vrsqrtss => {
            |d, cpu| write_scalar(d, cpu, d.a, reciprocal(cpu.vector(d.b).get(0), f32::sqrt))
        }
        _ => return None,
    };
    Some(Definition::on_registers(instruction, body))
}

/// Sets of elements, by the parity of their index.
pub const NONE: u8 = 0;
pub const EVEN: u8 = 1;
pub const ODD: u8 = 2;
pub const ALL: u8 = EVEN | ODD;

#[inline(always)]
pub fn contains(set: u8, index: usize) -> bool {
    set >> (index % 2) & 1 == 1
}

#[inline(always)]
pub fn negated_if<F: Float>(condition: bool, x: F) -> F {
    if condition { -x } else { x }
}

struct Sum<const SUBTRACTED: u8>;
type Plus = Sum<NONE>;
type Minus = Sum<ALL>;

impl<const SUBTRACTED: u8> Operation for Sum<SUBTRACTED> {
    #[inline(always)]
    fn on_host<F: Float>([a, b, _]: [F; 3], index: usize) -> (F, bool) {
        let sum = a + negated_if(contains(SUBTRACTED, index), b);
        (sum, a.is_ordinary() & b.is_ordinary() & sum.is_in_range(sum == F::ZERO))
    }

    fn is_exact<F: Float>([a, b, _]: [F; 3], index: usize, sum: F) -> bool {
        sum.is_exact_sum(a, negated_if(contains(SUBTRACTED, index), b))
    }

    fn in_software(operands: &mut Operands) -> Value {
        let subtracts = contains(SUBTRACTED, operands.index);
        operands.binary(|environment, a, b| environment.add(a, b.negated_if(subtracts)))
    }
}

struct Multiply;

impl Operation for Multiply {
    #[inline(always)]
    fn on_host<F: Float>([a, b, _]: [F; 3], _: usize) -> (F, bool) {
        let (product, is_zero) = (a * b, (a == F::ZERO) | (b == F::ZERO));
        (product, a.is_ordinary() & b.is_ordinary() & product.is_in_range(is_zero))
    }

    fn is_exact<F: Float>([a, b, _]: [F; 3], _: usize, _: F) -> bool {
        a.has_exact_product(b)
    }

    fn in_software(operands: &mut Operands) -> Value {
        operands.binary(Environment::multiply)
    }
}

struct Divide;

impl Operation for Divide {
    #[inline(always)]
    fn on_host<F: Float>([a, b, _]: [F; 3], _: usize) -> (F, bool) {
        let quotient = a / b;
        (quotient, a.is_ordinary() & b.is_ordinary() & quotient.is_in_range(a == F::ZERO))
    }

    fn is_exact<F: Float>([a, b, _]: [F; 3], _: usize, quotient: F) -> bool {
        quotient.has_exact_product(b) && quotient * b == a && a.is_in_range(a == F::ZERO)
    }

    fn in_software(operands: &mut Operands) -> Value {
        operands.binary(Environment::divide)
    }
}

struct SquareRoot;

impl Operation for SquareRoot {
    #[inline(always)]
    fn on_host<F: Float>([_, b, _]: [F; 3], _: usize) -> (F, bool) {
        (b.root(), (b >= F::LEAST_NORMAL) | (b == F::ZERO))
    }

    fn is_exact<F: Float>([_, b, _]: [F; 3], _: usize, root: F) -> bool {
        root.has_exact_product(root) && root * root == b
    }

    fn in_software(operands: &mut Operands) -> Value {
        let square = operands.source(1);
        let root = operands.environment.square_root(square);
        operands.environment.round(root, operands.format)
    }
}

/// `b`, even if it is a signalling NaN, unless `a` is beyond it.
struct Extreme<const GREATER: bool>;
type Minimum = Extreme<false>;
type Maximum = Extreme<true>;

impl<const GREATER: bool> Operation for Extreme<GREATER> {
    #[inline(always)]
    fn on_host<F: Float>([a, b, _]: [F; 3], _: usize) -> (F, bool) {
        let is_beyond = if GREATER { a > b } else { a < b };
        (if is_beyond { a } else { b }, a.is_ordinary() & b.is_ordinary())
    }

    fn is_exact<F: Float>(_: [F; 3], _: usize, _: F) -> bool {
        true
    }

    fn in_software(operands: &mut Operands) -> Value {
        let (a, b) = (operands.source(0), operands.source(1));
        let order = operands.environment.compare(a, b, false);
        if order.is_some_and(|order| if GREATER { order.is_gt() } else { order.is_lt() }) {
            a
        } else {
            b
        }
    }
}

/// Combines neighbours: first those of `a`, then those of `b`.
fn horizontal<O: Operation, F: Float>(d: &Definition, cpu: &mut Cpu) -> Outcome {
    for (parity, to) in Slot::SPARE.into_iter().enumerate() {
        Definition { to, ..*d }.within_lanes(cpu, |a: &F::Lane, b, index| {
            (if 2 * index < F::COUNT { a } else { b })[2 * index % F::COUNT + parity]
        })?;
    }
    packed::<O, F>(&Definition { a: Slot::SPARE[0], b: Slot::SPARE[1], ..*d }, cpu)
}

/// The products are added in pairs. Each step may raise an exception that stops the instruction.
fn dot_product<F: Float>(d: &Definition, cpu: &mut Cpu) -> Outcome {
    let (mut terms, mut count, mut raised) = ([F::ZERO; 8], F::COUNT * d.lane_count(), 0);
    for index in (0..count).filter(|index| d.bit(4 + index % F::COUNT)) {
        terms[index] =
            element::<Multiply, F>(super::sources(d, cpu, index), 0, *cpu.mxcsr, &mut raised);
    }
    settle(cpu, raised)?;
    while count > d.lane_count() {
        count /= 2;
        for index in 0..count {
            let pair = [terms[2 * index], terms[2 * index + 1], F::ZERO];
            terms[index] = element::<Plus, F>(pair, 0, *cpu.mxcsr, &mut raised);
        }
        settle(cpu, raised)?;
    }
    d.write_lanes(cpu, |_, number| lane(|index| if d.bit(index) { terms[number] } else { F::ZERO }))
}

/// Real CPUs give estimates, each its own; this is as near as two roundings allow. Like them it
/// ignores MXCSR, and takes denormal operands and results for zero.
#[inline(always)]
fn reciprocal(bits: u32, first: impl Fn(f32) -> f32) -> u32 {
    let flushed = |x: f32| if x.is_subnormal() { 0.0_f32.copysign(x) } else { x };
    let x = f32::from_bits(bits);
    match flushed(1.0 / first(flushed(x))) {
        _ if x.is_nan() => bits | 0x40_0000,
        result if result.is_nan() => 0xffc0_0000,
        result => result.to_bits(),
    }
}
