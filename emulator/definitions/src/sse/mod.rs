//! Floating point in vector registers: SSE, AVX, FMA and F16C.
//!
//! Each operation is defined in software. Beside that it says when the host's arithmetic must give
//! the same result, with no exception that MXCSR does not already record; see `host.rs`.

pub mod arithmetic;
pub mod compare;
pub mod convert;
pub mod fused;
mod host;

use crate::definition::{Definition, Outcome, Slot};
use crate::float::{EXCEPTIONS, Environment, Format, INEXACT, OF_OPERANDS, Value};
use crate::vector::lane;
use crate::{Cpu, Fault};
use host::Float;

const ROUNDING_MODE: u32 = 3 << 13;

/// What an instruction does to the element at `index` of a lane.
trait Operation {
    /// The host's result, and whether it is right and raises no exception but inexact, provided
    /// that rounding is to nearest.
    fn on_host<F: Float>(sources: [F; 3], index: usize) -> (F, bool);

    /// True only if the host's result was not rounded. It may be false even so.
    fn is_exact<F: Float>(sources: [F; 3], index: usize, result: F) -> bool;

    /// Unpacks only the sources that it uses.
    fn in_software(element: &mut Operands) -> Value;
}

/// The sources of one element, for [`Operation::in_software`].
struct Operands {
    environment: Environment,
    format: Format,
    sources: [u64; 3],
    index: usize,
}

impl Operands {
    fn source(&mut self, number: usize) -> Value {
        self.environment.unpack(self.sources[number], self.format)
    }

    fn binary(&mut self, operation: impl Fn(&mut Environment, Value, Value) -> Value) -> Value {
        let (a, b) = (self.source(0), self.source(1));
        let exact = operation(&mut self.environment, a, b);
        self.environment.round(exact, self.format)
    }
}

/// Whether rounding is to nearest, and one more inexact result would go unnoticed.
#[inline(always)]
fn may_round(mxcsr: u32) -> bool {
    const FLAG_AND_MASK: u32 = INEXACT as u32 | (INEXACT as u32) << 7;
    mxcsr & (ROUNDING_MODE | FLAG_AND_MASK) == FLAG_AND_MASK
}

/// Records the exceptions of all elements, before any result is written.
#[inline]
fn settle(cpu: &mut Cpu, raised: u8) -> Outcome {
    let unmasked = raised & !(*cpu.mxcsr >> 7) as u8 & EXCEPTIONS;
    *cpu.mxcsr |=
        u32::from(if unmasked & OF_OPERANDS != 0 { raised & OF_OPERANDS } else { raised });
    if unmasked == 0 { Ok(()) } else { Err(Fault::Simd) }
}

/// One element, on the host if possible. Its exceptions are added to `raised`.
#[inline(always)]
fn element<O: Operation, F: Float>(
    sources: [F; 3],
    index: usize,
    mxcsr: u32,
    raised: &mut u8,
) -> F {
    let (result, is_right) = O::on_host(sources, index);
    if is_right
        && (may_round(mxcsr) || mxcsr & ROUNDING_MODE == 0 && O::is_exact(sources, index, result))
    {
        return result;
    }
    let environment = Environment::of_mxcsr(mxcsr);
    let mut operands =
        Operands { environment, format: F::FORMAT, sources: sources.map(F::bits), index };
    let result = O::in_software(&mut operands);
    *raised |= operands.environment.raised;
    F::with_bits(F::FORMAT.pack(result))
}

#[inline(always)]
fn sources<T: bytemuck::Pod>(d: &Definition, cpu: &Cpu, index: usize) -> [T; 3] {
    [cpu.vector(d.a).get(index), cpu.vector(d.b).get(index), cpu.vector(d.c).get(index)]
}

/// All elements at once, without a branch for each, so that the host can use its vector unit.
fn packed<O: Operation, F: Float>(d: &Definition, cpu: &mut Cpu) -> Outcome {
    let on_host = |number| {
        let ([a, b, c], mut all_right) = (sources::<F::Lane>(d, cpu, number), true);
        let results = lane(|index| {
            let (result, is_right) = O::on_host([a[index], b[index], c[index]], index);
            all_right &= is_right;
            result
        });
        all_right.then_some(results)
    };
    if may_round(*cpu.mxcsr)
        && let Some(low) = on_host(0)
    {
        if !d.is_wide {
            return d.write_xmm(cpu, low);
        }
        if let Some(high) = on_host(1) {
            cpu.vector_mut(d.to).set(0, low);
            cpu.vector_mut(d.to).set(1, high);
            return Ok(());
        }
    }
    one_by_one::<O, F>(d, cpu)
}

#[inline(never)]
fn one_by_one<O: Operation, F: Float>(d: &Definition, cpu: &mut Cpu) -> Outcome {
    let (mut results, mut raised) = (crate::Vector::default(), 0);
    for index in 0..F::COUNT * d.lane_count() {
        results.set(index, element::<O, F>(sources(d, cpu, index), index, *cpu.mxcsr, &mut raised));
    }
    settle(cpu, raised)?;
    d.write_lanes(cpu, |_, number| results.get::<F::Lane>(number))
}

/// The lowest element. The others come from `rest`.
#[inline(always)]
fn lowest<O: Operation, F: Float>(d: &Definition, cpu: &mut Cpu, rest: Slot) -> Outcome {
    #[inline(never)]
    fn in_general<O: Operation, F: Float>(d: &Definition, cpu: &mut Cpu, rest: Slot) -> Outcome {
        let mut raised = 0;
        let result = element::<O, F>(sources(d, cpu, 0), 0, *cpu.mxcsr, &mut raised);
        settle(cpu, raised)?;
        write_scalar(d, cpu, rest, result)
    }
    match O::on_host::<F>(sources(d, cpu, 0), 0) {
        (result, true) if may_round(*cpu.mxcsr) => write_scalar(d, cpu, rest, result),
        _ => in_general::<O, F>(d, cpu, rest),
    }
}

fn scalar<O: Operation, F: Float>(d: &Definition, cpu: &mut Cpu) -> Outcome {
    lowest::<O, F>(d, cpu, d.a)
}

#[inline(always)]
fn write_scalar<T: bytemuck::Pod>(d: &Definition, cpu: &mut Cpu, rest: Slot, result: T) -> Outcome {
    if d.is_vex {
        // In pieces, because the host is slow to load at once what it has just stored in parts.
        let (second, high): (u32, u64) = (cpu.vector(rest).get(1), cpu.vector(rest).get(1));
        let to = cpu.vector_mut(d.to);
        to.set(1, second);
        to.set(1, high);
        to.set(1, [0_u8; 16]);
    }
    cpu.vector_mut(d.to).set(0, result);
    Ok(())
}
