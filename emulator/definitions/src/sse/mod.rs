//! Floating point in vector registers: SSE, AVX, FMA and F16C.
//!
//! Each operation is defined in software. Beside that it says when the host's arithmetic must give
//! the same result, with no exception that MXCSR does not already record; see `host.rs`.

pub mod arithmetic;
pub mod compare;
pub mod convert;
pub mod fused;
mod host;

use bytemuck::cast;

use crate::definition::{Definition, Outcome, Slot};
use crate::float::{EXCEPTIONS, Environment, Format, INEXACT, OF_OPERANDS, Value};
use crate::vector::Element;
use crate::{Cpu, Fault};
use host::{Elements, Float, Lane};

const ROUNDING_MODE: u32 = 3 << 13;

/// What an instruction does to each element.
trait Operation {
    /// The host's results, and which of them are right for rounding to nearest, and raise no
    /// exception but inexact.
    fn on_host<L: Lane>(sources: [L; 3]) -> (L, Elements);

    /// Some of the host's results that were not rounded.
    fn exact<L: Lane>(sources: [L; 3], results: L) -> Elements;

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
#[inline(always)]
fn settle(cpu: &mut Cpu, raised: u8) -> Outcome {
    if raised == 0 {
        return Ok(());
    }
    let unmasked = raised & !(*cpu.mxcsr >> 7) as u8 & EXCEPTIONS;
    *cpu.mxcsr |=
        u32::from(if unmasked & OF_OPERANDS != 0 { raised & OF_OPERANDS } else { raised });
    if unmasked == 0 { Ok(()) } else { Err(Fault::Simd) }
}

#[inline(always)]
fn sources<T: bytemuck::Pod>(d: &Definition, cpu: &Cpu, index: usize) -> [T; 3] {
    [cpu.vector(d.a).get(index), cpu.vector(d.b).get(index), cpu.vector(d.c).get(index)]
}

/// The `wanted` elements of a lane. Their exceptions are added to `raised`.
#[inline(always)]
fn compute<O: Operation, L: Lane>(
    sources: [L; 3],
    wanted: Elements,
    mxcsr: u32,
    raised: &mut u8,
) -> L {
    let (results, mut sure) = O::on_host(sources);
    if !may_round(mxcsr) {
        sure &= if mxcsr & ROUNDING_MODE == 0 { O::exact(sources, results) } else { 0 };
    }
    match wanted & !sure {
        0 => results,
        doubtful => redo(O::in_software, sources, results, doubtful, mxcsr, raised),
    }
}

#[inline(never)]
fn redo<L: Lane>(
    in_software: fn(&mut Operands) -> Value,
    sources: [L; 3],
    results: L,
    doubtful: Elements,
    mxcsr: u32,
    raised: &mut u8,
) -> L {
    let (format, environment) = (L::Float::FORMAT, Environment::of_mxcsr(mxcsr));
    let [a, b, c, mut results] =
        [sources[0], sources[1], sources[2], results].map(cast::<L, <L::Float as Element>::Lane>);
    for index in (0..L::Float::COUNT).filter(|index| doubtful >> index & 1 == 1) {
        let sources = [a[index].bits(), b[index].bits(), c[index].bits()];
        let mut operands = Operands { environment, format, sources, index };
        results[index] = L::Float::with_bits(format.pack(in_software(&mut operands)));
        *raised |= operands.environment.raised;
    }
    cast(results)
}

fn packed<O: Operation, F: Float>(d: &Definition, cpu: &mut Cpu) -> Outcome {
    // Apart, so that the usual case needs no stack frame.
    #[inline(never)]
    fn in_general<O: Operation, L: Lane>(d: &Definition, cpu: &mut Cpu) -> Outcome {
        let (mut lanes, mut raised) = ([L::zeroed(); 2], 0);
        for (number, lane) in lanes[..d.lane_count()].iter_mut().enumerate() {
            *lane = compute::<O, L>(sources(d, cpu, number), L::ALL, *cpu.mxcsr, &mut raised);
        }
        settle(cpu, raised)?;
        d.write_lanes(cpu, |_, number| lanes[number])
    }
    if may_round(*cpu.mxcsr) {
        let (low, sure) = O::on_host::<F::Host>(sources(d, cpu, 0));
        let (high, also_sure) =
            if d.is_wide { O::on_host(sources(d, cpu, 1)) } else { (low, sure) };
        if sure & also_sure == F::Host::ALL {
            return d.write_lanes(cpu, |_, number| [low, high][number]);
        }
    }
    in_general::<O, F::Host>(d, cpu)
}

/// The lowest element. The others come from `rest`.
#[inline(always)]
fn lowest<O: Operation, F: Float>(d: &Definition, cpu: &mut Cpu, rest: Slot) -> Outcome {
    #[inline(always)]
    fn splats<F: Float>(d: &Definition, cpu: &Cpu) -> [F::Host; 3] {
        let [a, b, c] = sources(d, cpu, 0);
        [F::Host::splat(a), F::Host::splat(b), F::Host::splat(c)]
    }
    #[inline(never)]
    fn in_general<O: Operation, F: Float>(d: &Definition, cpu: &mut Cpu, rest: Slot) -> Outcome {
        let mut raised = 0;
        let results = compute::<O, _>(splats::<F>(d, cpu), 1, *cpu.mxcsr, &mut raised);
        settle(cpu, raised)?;
        write_scalar(d, cpu, rest, cast::<_, F::Lane>(results)[0])
    }
    let (results, sure) = O::on_host(splats::<F>(d, cpu));
    if sure & 1 == 0 || !may_round(*cpu.mxcsr) {
        return in_general::<O, F>(d, cpu, rest);
    }
    write_scalar(d, cpu, rest, cast::<_, F::Lane>(results)[0])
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
