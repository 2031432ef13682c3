//! Conversions between integers and floats of each size, and rounding to whole numbers.

use bytemuck::Pod;
use iced_x86::{Instruction, Mnemonic, OpKind};

use super::host::Float;
use super::{ROUNDING_MODE, may_round, settle, write_scalar};
use crate::definition::{Definition, Outcome, Run};
use crate::float::wide::Wide;
use crate::float::{Environment, HALF, INEXACT, Value};
use crate::{Cpu, Vector};

pub fn prepare(instruction: &Instruction) -> Option<Definition> {
    use Mnemonic::*;
    let is_64 = instruction.op0_register().is_gpr64();
    let body: Run = match instruction.mnemonic() {
        Cvtps2pd | Vcvtps2pd => packed::<f32, f64, Convert>,
        Cvtpd2ps | Vcvtpd2ps => packed::<f64, f32, Convert>,
        Cvtdq2ps | Vcvtdq2ps => packed::<i32, f32, Convert>,
        Cvtdq2pd | Vcvtdq2pd | Cvtpi2pd => packed::<i32, f64, Convert>,
        Cvtps2dq | Vcvtps2dq => packed::<f32, i32, Convert>,
        Cvtpd2dq | Vcvtpd2dq | Cvtpd2pi => packed::<f64, i32, Convert>,
        Cvttps2dq | Vcvttps2dq => packed::<f32, i32, Truncate>,
        Cvttpd2dq | Vcvttpd2dq | Cvttpd2pi => packed::<f64, i32, Truncate>,
        Cvtpi2ps => pair::<i32, f32, Convert>,
        Cvtps2pi => pair::<f32, i32, Convert>,
        Cvttps2pi => pair::<f32, i32, Truncate>,
        Vcvtph2ps => packed::<Half, f32, Convert>,
        Vcvtps2ph if instruction.op0_kind() == OpKind::Memory => {
            return Some(Definition::new(instruction, store_halves));
        }
        Vcvtps2ph => packed::<f32, Half, ByImmediate>,
        Cvtss2sd | Vcvtss2sd => scalar::<f32, f64, Convert>,
        Cvtsd2ss | Vcvtsd2ss => scalar::<f64, f32, Convert>,
        Cvtsi2ss | Vcvtsi2ss => from_general::<f32>,
        Cvtsi2sd | Vcvtsi2sd => from_general::<f64>,
        Cvtss2si | Vcvtss2si => to_general::<f32, Convert>(is_64),
        Cvtsd2si | Vcvtsd2si => to_general::<f64, Convert>(is_64),
        Cvttss2si | Vcvttss2si => to_general::<f32, Truncate>(is_64),
        Cvttsd2si | Vcvttsd2si => to_general::<f64, Truncate>(is_64),
        Roundps | Vroundps => packed::<f32, f32, Integral>,
        Roundpd | Vroundpd => packed::<f64, f64, Integral>,
        Roundss | Vroundss => scalar::<f32, f32, Integral>,
        Roundsd | Vroundsd => scalar::<f64, f64, Integral>,
        _ => return None,
    };
    Some(Definition::on_registers(instruction, body))
}

/// On the host every conversion goes through a double; in software, through a [`Value`].
trait Number: Pod {
    /// `None` unless the double is exact, and neither denormal nor a NaN in either format.
    fn to_host(self) -> Option<f64>;
    /// Rounded as `mxcsr` says; `None` if the host cannot, or there may be an exception but inexact.
    fn from_host(x: f64, mxcsr: u32) -> Option<Self>;
    fn unpack(self, environment: &mut Environment) -> Value;
    fn pack(value: Value, environment: &mut Environment) -> Self;
}

macro_rules! numbers {
    ($($float:ident, $integer:ident;)*) => {$(
        impl Number for $float {
            #[inline(always)]
            fn to_host(self) -> Option<f64> {
                self.is_normal_or_zero().then_some(self.into())
            }

            #[inline(always)]
            fn from_host(x: f64, mxcsr: u32) -> Option<$float> {
                let rounded = x as $float;
                let is_right = mxcsr & ROUNDING_MODE == 0 || f64::from(rounded) == x;
                let is_in_range = rounded.is_finite() && rounded.abs() > $float::MIN_POSITIVE || x == 0.0;
                (is_right && is_in_range).then_some(rounded)
            }

            fn unpack(self, environment: &mut Environment) -> Value {
                environment.unpack(self.bits(), $float::FORMAT)
            }

            fn pack(value: Value, environment: &mut Environment) -> $float {
                let value = environment.quieted(value);
                $float::with_bits($float::FORMAT.pack(environment.round(value, $float::FORMAT)))
            }
        }

        impl Number for $integer {
            #[inline(always)]
            fn to_host(self) -> Option<f64> {
                (i64::from(self).unsigned_abs() < 1 << 53).then_some(self as f64)
            }

            #[inline(always)]
            fn from_host(x: f64, mxcsr: u32) -> Option<$integer> {
                (integral(x, mxcsr)? as i64).try_into().ok()
            }

            fn unpack(self, _: &mut Environment) -> Value {
                Value::Finite(Wide::integer(self.into()))
            }

            fn pack(value: Value, environment: &mut Environment) -> $integer {
                let integer = environment.convert_to_integer(value, $integer::MIN.into()..=$integer::MAX.into());
                integer.map_or($integer::MIN, |integer| integer as $integer)
            }
        }
    )*};
}
numbers!(f32, i32; f64, i64;);

/// The bits of a half-precision number.
type Half = u16;

impl Number for Half {
    fn to_host(self) -> Option<f64> {
        let (sign, magnitude) = (u64::from(self) >> 15 << 63, u64::from(self & 0x7fff));
        match magnitude {
            0 => Some(f64::from_bits(sign)),
            0x400..0x7c00 => Some(f64::from_bits(sign | ((magnitude << 42) + ((1023 - 15) << 52)))),
            _ => None,
        }
    }

    fn from_host(_: f64, _: u32) -> Option<Half> {
        None
    }

    fn unpack(self, environment: &mut Environment) -> Value {
        // A denormal half is a number like any other.
        Environment { denormals_are_zero: false, ..*environment }.unpack(self.into(), HALF)
    }

    fn pack(value: Value, environment: &mut Environment) -> Half {
        environment.flush_to_zero = false;
        let value = environment.quieted(value);
        HALF.pack(environment.round(value, HALF)) as Half
    }
}

/// Adding 2^52 leaves no bit for a fraction.
#[inline(always)]
fn integral(x: f64, mxcsr: u32) -> Option<f64> {
    const NO_FRACTION: f64 = (1_u64 << 52) as f64;
    let nearest = (x.abs() + NO_FRACTION - NO_FRACTION).copysign(x);
    let step = |is_needed: bool| if is_needed { 1.0 } else { 0.0 };
    let rounded = match (mxcsr & ROUNDING_MODE) >> 13 {
        0 => nearest,
        1 => nearest - step(nearest > x),
        2 => nearest + step(nearest < x),
        _ => nearest.abs() - step(nearest.abs() > x.abs()),
    };
    (x.abs() < NO_FRACTION).then_some(rounded.copysign(x))
}

/// How an instruction rounds.
trait Mode {
    const MAKES_INTEGRAL: bool = false;
    /// MXCSR, with the rounding mode that applies.
    fn mxcsr(immediate: u8, mxcsr: u32) -> u32;
}

struct Convert;
struct Truncate;
struct ByImmediate;
struct Integral;

impl Mode for Convert {
    fn mxcsr(_: u8, mxcsr: u32) -> u32 {
        mxcsr
    }
}

impl Mode for Truncate {
    fn mxcsr(_: u8, mxcsr: u32) -> u32 {
        mxcsr | ROUNDING_MODE
    }
}

impl Mode for ByImmediate {
    fn mxcsr(immediate: u8, mxcsr: u32) -> u32 {
        if immediate & 4 == 0 {
            mxcsr & !ROUNDING_MODE | u32::from(immediate % 4) << 13
        } else {
            mxcsr
        }
    }
}

impl Mode for Integral {
    const MAKES_INTEGRAL: bool = true;

    fn mxcsr(immediate: u8, mxcsr: u32) -> u32 {
        ByImmediate::mxcsr(immediate, mxcsr)
    }
}

#[inline(always)]
fn convert<S: Number, T: Number, M: Mode>(
    d: &Definition,
    source: S,
    mxcsr: u32,
    raised: &mut u8,
) -> T {
    let reported = if M::MAKES_INTEGRAL && d.bit(3) { !INEXACT } else { u8::MAX };
    let (is_noted, mxcsr) = (may_round(mxcsr), M::mxcsr(d.immediate, mxcsr));
    if let Some(x) = source.to_host()
        && let Some(rounded) = if M::MAKES_INTEGRAL { integral(x, mxcsr) } else { Some(x) }
        && let Some(result) = T::from_host(rounded, mxcsr)
    {
        if !is_noted && result.to_host() != Some(x) {
            *raised |= INEXACT & reported;
        }
        return result;
    }
    let (result, exceptions) = in_software(source, mxcsr, M::MAKES_INTEGRAL);
    *raised |= exceptions & reported;
    result
}

#[inline(never)]
fn in_software<S: Number, T: Number>(source: S, mxcsr: u32, makes_integral: bool) -> (T, u8) {
    let mut environment = Environment::of_mxcsr(mxcsr);
    let mut value = source.unpack(&mut environment);
    if makes_integral {
        environment.ignore_denormals();
        value = environment.round_to_integral(value);
    }
    (T::pack(value, &mut environment), environment.raised)
}

/// The first `count` elements, followed by zeros, and their exceptions.
#[inline(always)]
fn elements<S: Number, T: Number, M: Mode>(
    d: &Definition,
    cpu: &Cpu,
    count: usize,
) -> (Vector, u8) {
    let (mut results, mut raised) = (Vector::default(), 0);
    for index in 0..count {
        results
            .set(index, convert::<S, T, M>(d, cpu.vector(d.b).get(index), *cpu.mxcsr, &mut raised));
    }
    (results, raised)
}

fn packed<S: Number, T: Number, M: Mode>(d: &Definition, cpu: &mut Cpu) -> Outcome {
    let count = 16 * d.lane_count() / size_of::<S>().max(size_of::<T>());
    let (results, raised) = elements::<S, T, M>(d, cpu, count);
    settle(cpu, raised)?;
    d.write_lanes(cpu, |_, number| results.get::<[u8; 16]>(number))
}

/// The two elements of an MMX register.
fn pair<S: Number, T: Number, M: Mode>(d: &Definition, cpu: &mut Cpu) -> Outcome {
    let (results, raised) = elements::<S, T, M>(d, cpu, 2);
    settle(cpu, raised)?;
    cpu.set_integer(d.to, results.get(0))
}

fn store_halves(d: &Definition, cpu: &mut Cpu) -> Outcome {
    // MXCSR stays as it is if the store faults.
    d.probe_operand(cpu)?;
    packed::<f32, Half, ByImmediate>(d, cpu)?;
    d.write_operand(cpu)
}

#[inline(always)]
fn one<S: Number, T: Number, M: Mode>(
    d: &Definition,
    cpu: &mut Cpu,
    source: S,
) -> Result<T, crate::Fault> {
    let mut raised = 0;
    let result = convert::<S, T, M>(d, source, *cpu.mxcsr, &mut raised);
    settle(cpu, raised).map(|()| result)
}

fn scalar<S: Number, T: Number, M: Mode>(d: &Definition, cpu: &mut Cpu) -> Outcome {
    let result = one::<S, T, M>(d, cpu, cpu.vector(d.b).get(0))?;
    write_scalar(d, cpu, d.a, result)
}

fn from_general<T: Number>(d: &Definition, cpu: &mut Cpu) -> Outcome {
    let source = cpu.integer(d.b) as i64;
    let result =
        one::<i64, T, Convert>(d, cpu, if d.size == 4 { (source as i32).into() } else { source })?;
    write_scalar(d, cpu, d.a, result)
}

fn to_general<S: Number, M: Mode>(is_64: bool) -> Run {
    fn run<S: Number, T: Number + Into<i64>, M: Mode>(d: &Definition, cpu: &mut Cpu) -> Outcome {
        let result: i64 = one::<S, T, M>(d, cpu, cpu.vector(d.b).get(0))?.into();
        cpu.set_integer(d.to, result as u64 & u64::MAX >> (64 - 8 * size_of::<T>()))
    }
    if is_64 { run::<S, i64, M> } else { run::<S, i32, M> }
}
