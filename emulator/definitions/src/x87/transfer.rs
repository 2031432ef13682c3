//! Loads, stores and moves between registers.

use iced_x86::MemorySize;

use super::stack::{C1, Fpu, ST0};
use crate::Extended;
use crate::definition::{Outcome, Slot};
use crate::float::wide::Wide;
use crate::float::{
    DENORMAL, DOUBLE, Environment, Format, INDEFINITE, INEXACT, Rounding, SINGLE, Value,
};

const LARGEST_DECIMAL: i64 = 10_i64.pow(18) - 1;

impl Extended {
    /// From the low ten bytes.
    pub(crate) fn from_bits(bits: u128) -> Extended {
        Extended { significand: bits as u64, sign_exponent: (bits >> 64) as u16 }
    }

    pub(crate) fn to_bits(self) -> u128 {
        u128::from(self.sign_exponent) << 64 | u128::from(self.significand)
    }
}

/// A register's bits, whatever they mean.
#[inline(always)]
fn copy(fpu: &mut Fpu, slot: Slot) -> Extended {
    fpu.bits(slot).unwrap_or_else(|| INDEFINITE.into())
}

pub fn load(fpu: &mut Fpu) -> Outcome {
    let bits = match (fpu.definition.b, fpu.definition.memory) {
        (Slot::MEMORY, MemorySize::Float80) => {
            fpu.definition.read_operand(fpu.cpu)?;
            let operand = fpu.cpu.vector(Slot::MEMORY);
            Extended { significand: operand.get(0), sign_exponent: operand.get(4) }
        }
        (Slot::MEMORY, _) => {
            let value = fpu.source()?;
            // It is loaded even if that exception is unmasked.
            fpu.environment.masked |= DENORMAL;
            fpu.environment.quieted(value).into()
        }
        (register, _) => copy(fpu, register),
    };
    push(fpu, bits)
}

pub fn load_constant(fpu: &mut Fpu, constant: Wide) -> Outcome {
    push(fpu, Value::Finite(constant.rounded(64, fpu.environment.rounding).0).into())
}

#[inline(always)]
fn push(fpu: &mut Fpu, bits: Extended) -> Outcome {
    fpu.reserve();
    if fpu.settle() {
        fpu.push(bits);
    }
    Ok(())
}

pub fn store(fpu: &mut Fpu) -> Outcome {
    let (definition, bits) = (fpu.definition, copy(fpu, ST0));
    if definition.b != Slot::MEMORY {
        return fpu.finish(definition.b, bits);
    }
    let stored = encode(&mut fpu.environment, bits, definition.memory);
    if fpu.has_stack_fault() {
        fpu.environment.invalid();
    }
    if fpu.environment.unmasked() & !INEXACT == 0 {
        fpu.cpu.vector_mut(Slot::MEMORY).set(0, stored);
        definition.write_operand(fpu.cpu)?;
        fpu.pop();
    } else {
        definition.probe_operand(fpu.cpu)?;
        (fpu.environment.raised, fpu.environment.rounded_up) =
            (fpu.environment.raised & !INEXACT, false);
    }
    fpu.settle();
    Ok(())
}

/// An undocumented `fstp` that takes an empty register for nothing to store.
pub fn store_unchecked(fpu: &mut Fpu) -> Outcome {
    if !fpu.cpu.x87.is_empty(ST0) {
        return store(fpu);
    }
    fpu.settle();
    fpu.pop();
    Ok(())
}

pub fn store_truncated(fpu: &mut Fpu) -> Outcome {
    fpu.environment.rounding = Rounding::TowardsZero;
    store(fpu)
}

fn encode(environment: &mut Environment, bits: Extended, memory: MemorySize) -> u128 {
    let value = environment.unpack_extended(bits);
    environment.ignore_denormals();
    let mut float = |format: Format| {
        let value = environment.quieted(value);
        format.pack(environment.round(value, format)).into()
    };
    let least = match memory {
        MemorySize::Float80 => return bits.to_bits(),
        MemorySize::Float32 => return float(SINGLE),
        MemorySize::Float64 => return float(DOUBLE),
        MemorySize::Int16 => i16::MIN.into(),
        MemorySize::Int32 => i32::MIN.into(),
        MemorySize::Int64 => i64::MIN,
        _ => return to_decimal(environment, value),
    };
    environment.convert_to_integer(value, least..=!least).unwrap_or(least) as u128
}

/// Eighteen digits of four bits, and a sign in bit 79.
fn to_decimal(environment: &mut Environment, value: Value) -> u128 {
    let Some(integer) = environment.convert_to_integer(value, -LARGEST_DECIMAL..=LARGEST_DECIMAL)
    else {
        return Extended::from(INDEFINITE).to_bits();
    };
    let digit = |place| u128::from(integer.unsigned_abs() / 10_u64.pow(place) % 10) << (4 * place);
    (0..18).map(digit).sum::<u128>() | u128::from(value.is_negative()) << 79
}

pub fn from_decimal(bits: u128) -> Value {
    let magnitude = (0..18).rev().fold(0, |sum, place| sum * 10 + (bits >> (4 * place) & 0xf));
    Value::Finite(Wide::new(bits >> 79 & 1 == 1, 127, magnitude))
}

pub fn exchange(fpu: &mut Fpu) -> Outcome {
    let other = fpu.definition.b;
    let (first, second) = (copy(fpu, ST0), copy(fpu, other));
    if fpu.settle() {
        fpu.set(ST0, second);
        fpu.set(other, first);
    }
    Ok(())
}

/// Moves if "one of these flags is set" is as `wanted`.
pub fn move_if(fpu: &mut Fpu, flags: u64, wanted: bool) -> Outcome {
    let (old, new) = (copy(fpu, ST0), copy(fpu, fpu.definition.b));
    if fpu.has_stack_fault() {
        return fpu.finish(ST0, old);
    }
    fpu.set(ST0, if (fpu.cpu.flags & flags != 0) == wanted { new } else { old });
    Ok(())
}

pub fn change_sign(fpu: &mut Fpu, change: impl Fn(u16) -> u16) -> Outcome {
    let bits = copy(fpu, ST0);
    fpu.finish(ST0, Extended { sign_exponent: change(bits.sign_exponent), ..bits })
}

pub fn free(fpu: &mut Fpu) -> Outcome {
    fpu.cpu.x87.empty[fpu.cpu.x87.physical(fpu.definition.b)] = 1;
    fpu.pop();
    Ok(())
}

pub fn rotate(fpu: &mut Fpu, by: u8) -> Outcome {
    fpu.cpu.x87.top = fpu.cpu.x87.physical(Slot(by)) as u32;
    fpu.set_conditions(C1, 0);
    Ok(())
}
