//! Comparisons, into masks and into flags.

use std::cmp::Ordering;

use iced_x86::{Instruction, Mnemonic};

use super::host::{Float, Lane};
use super::{settle, sources, write_scalar};
use crate::definition::{Definition, Outcome, Run};
use crate::float::Environment;
use crate::{Cpu, Vector, flags};

pub fn prepare(instruction: &Instruction) -> Option<Definition> {
    use Mnemonic::*;
    let body: Run = match instruction.mnemonic() {
        Cmpps | Vcmpps => packed::<f32>,
        Cmppd | Vcmppd => packed::<f64>,
        Cmpss | Vcmpss => scalar::<f32>,
        Cmpsd | Vcmpsd => scalar::<f64>,
        Comiss | Vcomiss => into_flags::<f32, false>,
        Comisd | Vcomisd => into_flags::<f64, false>,
        Ucomiss | Vucomiss => into_flags::<f32, true>,
        Ucomisd | Vucomisd => into_flags::<f64, true>,
        _ => return None,
    };
    let mut definition = Definition::on_registers(instruction, body);
    definition.immediate = predicate(definition.immediate % if definition.is_vex { 32 } else { 8 });
    Some(definition)
}

/// A prepared immediate has a bit for each outcome that satisfies it, and one if NaNs are valid.
const LESS: u8 = 1;
const EQUAL: u8 = 2;
const GREATER: u8 = 4;
const UNORDERED: u8 = 8;
const QUIET: u8 = 0x10;

fn predicate(number: u8) -> u8 {
    let base = [EQUAL | QUIET, LESS, LESS | EQUAL, UNORDERED | QUIET][usize::from(number % 4)];
    let toggles = [(4, LESS | EQUAL | GREATER | UNORDERED), (8, UNORDERED), (16, QUIET)];
    toggles
        .into_iter()
        .filter(|(bit, _)| number & bit != 0)
        .fold(base, |set, (_, toggled)| set ^ toggled)
}

#[inline(always)]
fn order<F: Float>(
    [a, b, _]: [F; 3],
    is_quiet: bool,
    mxcsr: u32,
    raised: &mut u8,
) -> Option<Ordering> {
    #[cold]
    fn in_software<F: Float>(a: F, b: F, is_quiet: bool, mxcsr: u32) -> (Option<Ordering>, u8) {
        let mut environment = Environment::of_mxcsr(mxcsr);
        let [a, b] = [a, b].map(|x| environment.unpack(x.bits(), F::FORMAT));
        (environment.compare(a, b, is_quiet), environment.raised)
    }
    if (F::Host::splat(a).ordinary() & F::Host::splat(b).ordinary()).elements() != 0 {
        return Some((a > b).cmp(&(a < b)));
    }
    let (order, exceptions) = in_software(a, b, is_quiet, mxcsr);
    *raised |= exceptions;
    order
}

#[inline(always)]
fn mask<F: Float>(d: &Definition, cpu: &Cpu, index: usize, raised: &mut u8) -> F {
    let order = order::<F>(sources(d, cpu, index), d.immediate & QUIET != 0, *cpu.mxcsr, raised);
    let outcome = order.map_or(UNORDERED, |order| 1 << (order as i8 + 1));
    F::with_bits(all_bits_if(d.immediate & outcome != 0))
}

#[inline(always)]
fn all_bits_if(condition: bool) -> u64 {
    u64::from(condition).wrapping_neg()
}

#[inline(always)]
fn on_host<L: Lane>(d: &Definition, cpu: &Cpu, number: usize) -> Option<L> {
    let [a, b, _] = sources::<L>(d, cpu, number);
    let satisfies = |outcome| L::with_bits(all_bits_if(d.immediate & outcome != 0));
    let masks = a.cmp_lt(b) & satisfies(LESS)
        | a.cmp_eq(b) & satisfies(EQUAL)
        | b.cmp_lt(a) & satisfies(GREATER);
    ((a.ordinary() & b.ordinary()).elements() == L::ALL).then_some(masks)
}

fn packed<F: Float>(d: &Definition, cpu: &mut Cpu) -> Outcome {
    if let Some(low) = on_host::<F::Host>(d, cpu, 0)
        && let Some(high) = if d.is_wide { on_host(d, cpu, 1) } else { Some(low) }
    {
        return d.write_lanes(cpu, |_, number| [low, high][number]);
    }
    let (mut masks, mut raised) = (Vector::default(), 0);
    for index in 0..F::COUNT * d.lane_count() {
        masks.set(index, mask::<F>(d, cpu, index, &mut raised));
    }
    settle(cpu, raised)?;
    d.write_elements(cpu, |_, index| masks.get::<F>(index))
}

fn scalar<F: Float>(d: &Definition, cpu: &mut Cpu) -> Outcome {
    let mut raised = 0;
    let mask = mask::<F>(d, cpu, 0, &mut raised);
    settle(cpu, raised)?;
    write_scalar(d, cpu, d.a, mask)
}

fn into_flags<F: Float, const IS_QUIET: bool>(d: &Definition, cpu: &mut Cpu) -> Outcome {
    let mut raised = 0;
    let order = order::<F>(sources(d, cpu, 0), IS_QUIET, *cpu.mxcsr, &mut raised);
    settle(cpu, raised)?;
    cpu.set_flags(flags::of_order(order));
    Ok(())
}
