//! Sums, products, quotients, roots, extremes, dot products and reciprocals.

use bytemuck::{Zeroable, cast};
use iced_x86::{Instruction, Mnemonic};

use super::host::{Elements, Float, Lane};
use super::{Operands, Operation, compute, packed, scalar, settle, write_scalar};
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

pub const NONE: Elements = 0;
pub const EVEN: Elements = 0b0101;
pub const ODD: Elements = 0b1010;
pub const ALL: Elements = EVEN | ODD;

struct Sum<const SUBTRACTED: Elements>;
type Plus = Sum<NONE>;
type Minus = Sum<ALL>;

impl<const SUBTRACTED: Elements> Operation for Sum<SUBTRACTED> {
    #[inline(always)]
    fn on_host<L: Lane>([a, b, _]: [L; 3]) -> (L, Elements) {
        let sum = a + b.negated(SUBTRACTED);
        (sum, (a.ordinary() & b.ordinary() & sum.in_range(sum.zero())).elements())
    }

    #[inline(always)]
    fn exact<L: Lane>([a, b, _]: [L; 3], sum: L) -> Elements {
        sum.exact_sum(a, b.negated(SUBTRACTED)).elements()
    }

    fn in_software(operands: &mut Operands) -> Value {
        let subtracts = SUBTRACTED >> operands.index & 1 == 1;
        operands.binary(|environment, a, b| environment.add(a, b.negated_if(subtracts)))
    }
}

struct Multiply;

impl Operation for Multiply {
    #[inline(always)]
    fn on_host<L: Lane>([a, b, _]: [L; 3]) -> (L, Elements) {
        let product = a * b;
        (product, (a.ordinary() & b.ordinary() & product.in_range(a.zero() | b.zero())).elements())
    }

    #[inline(always)]
    fn exact<L: Lane>([a, b, _]: [L; 3], _: L) -> Elements {
        (a.short() & b.short()).elements()
    }

    fn in_software(operands: &mut Operands) -> Value {
        operands.binary(Environment::multiply)
    }
}

struct Divide;

impl Operation for Divide {
    #[inline(always)]
    fn on_host<L: Lane>([a, b, _]: [L; 3]) -> (L, Elements) {
        let quotient = a / b;
        (quotient, (a.ordinary() & b.ordinary() & quotient.in_range(a.zero())).elements())
    }

    #[inline(always)]
    fn exact<L: Lane>([a, b, _]: [L; 3], quotient: L) -> Elements {
        (quotient.short() & b.short() & (quotient * b).cmp_eq(a) & a.in_range(a.zero())).elements()
    }

    fn in_software(operands: &mut Operands) -> Value {
        operands.binary(Environment::divide)
    }
}

struct SquareRoot;

impl Operation for SquareRoot {
    #[inline(always)]
    fn on_host<L: Lane>([_, b, _]: [L; 3]) -> (L, Elements) {
        (b.root(), (b.ordinary() & L::zeroed().cmp_le(b)).elements())
    }

    #[inline(always)]
    fn exact<L: Lane>([_, b, _]: [L; 3], root: L) -> Elements {
        (root.short() & (root * root).cmp_eq(b)).elements()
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
    fn on_host<L: Lane>([a, b, _]: [L; 3]) -> (L, Elements) {
        let is_beyond = if GREATER { b.cmp_lt(a) } else { a.cmp_lt(b) };
        (b ^ (a ^ b) & is_beyond, (a.ordinary() & b.ordinary()).elements())
    }

    #[inline(always)]
    fn exact<L: Lane>(_: [L; 3], _: L) -> Elements {
        ALL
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
    let (mut lanes, mut raised) = ([F::Lane::zeroed(); 2], 0);
    let keep = |terms: F::Lane, first_bit: usize| {
        lane(|index| if d.bit(first_bit + index) { terms[index] } else { F::default() })
    };
    for (number, terms) in lanes[..d.lane_count()].iter_mut().enumerate() {
        let (factors, wanted) = (super::sources(d, cpu, number), Elements::from(d.immediate >> 4));
        *terms =
            keep(cast(compute::<Multiply, F::Host>(factors, wanted, *cpu.mxcsr, &mut raised)), 4);
    }
    settle(cpu, raised)?;
    for step in (1..F::COUNT).filter(|step| step.is_power_of_two()) {
        for terms in &mut lanes[..d.lane_count()] {
            let half = |offset: usize| cast(lane(|index| terms[index & !step | offset]));
            *terms = cast(compute::<Plus, F::Host>(
                [half(0), half(step), half(0)],
                ALL,
                *cpu.mxcsr,
                &mut raised,
            ));
        }
        settle(cpu, raised)?;
    }
    d.write_lanes(cpu, |_, number| keep(lanes[number], 0))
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
