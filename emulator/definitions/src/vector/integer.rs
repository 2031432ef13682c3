//! Arithmetic, logic, comparisons and shifts on vectors of integers.

use iced_x86::{Instruction, Mnemonic, OpKind};

use super::{Element, is_negative};
use crate::Cpu;
use crate::definition::{Definition, Outcome, Run};
use crate::flags::{CARRY, ZERO, flag};

pub fn prepare(instruction: &Instruction) -> Option<Definition> {
    let mnemonic = instruction.mnemonic();
    let body = arithmetic(mnemonic).or(logic(mnemonic)).or(across_elements(mnemonic));
    let body = body.or(match instruction.op_kinds().any(|kind| kind == OpKind::Immediate8) {
        true => shifts::<true>(mnemonic),
        false => shifts::<false>(mnemonic),
    })?;
    Some(Definition::on_registers(instruction, body))
}

fn arithmetic(mnemonic: Mnemonic) -> Option<Run> {
    use Mnemonic::*;
    Some(match mnemonic {
        Paddb | Vpaddb => |d, cpu| d.each(cpu, u8::wrapping_add),
        Paddw | Vpaddw => |d, cpu| d.each(cpu, u16::wrapping_add),
        Paddd | Vpaddd => |d, cpu| d.each(cpu, u32::wrapping_add),
        Paddq | Vpaddq => |d, cpu| d.each(cpu, u64::wrapping_add),
        Paddsb | Vpaddsb => |d, cpu| d.each(cpu, i8::saturating_add),
        Paddsw | Vpaddsw => |d, cpu| d.each(cpu, i16::saturating_add),
        Paddusb | Vpaddusb => |d, cpu| d.each(cpu, u8::saturating_add),
        Paddusw | Vpaddusw => |d, cpu| d.each(cpu, u16::saturating_add),
        Psubb | Vpsubb => |d, cpu| d.each(cpu, u8::wrapping_sub),
        Psubw | Vpsubw => |d, cpu| d.each(cpu, u16::wrapping_sub),
        Psubd | Vpsubd => |d, cpu| d.each(cpu, u32::wrapping_sub),
        Psubq | Vpsubq => |d, cpu| d.each(cpu, u64::wrapping_sub),
        Psubsb | Vpsubsb => |d, cpu| d.each(cpu, i8::saturating_sub),
        Psubsw | Vpsubsw => |d, cpu| d.each(cpu, i16::saturating_sub),
        Psubusb | Vpsubusb => |d, cpu| d.each(cpu, u8::saturating_sub),
        Psubusw | Vpsubusw => |d, cpu| d.each(cpu, u16::saturating_sub),
        Pmullw | Vpmullw => |d, cpu| d.each(cpu, u16::wrapping_mul),
        Pmulld | Vpmulld => |d, cpu| d.each(cpu, u32::wrapping_mul),
        Pmulhw | Vpmulhw => |d, cpu| d.each(cpu, |a, b| (product(a, b) >> 16) as i16),
        Pmulhrsw | Vpmulhrsw => {
            |d, cpu| d.each(cpu, |a, b| ((product(a, b) + 0x4000) >> 15) as i16)
        }
        Pmulhuw | Vpmulhuw => {
            |d, cpu| d.each(cpu, |a: u16, b| ((a as u32 * b as u32) >> 16) as u16)
        }
        Pmuludq | Vpmuludq => |d, cpu| d.each(cpu, |a: u64, b| a as u32 as u64 * (b as u32 as u64)),
        Pmuldq | Vpmuldq => |d, cpu| d.each(cpu, |a: i64, b| a as i32 as i64 * (b as i32 as i64)),
        Pavgb | Vpavgb => |d, cpu| d.each(cpu, |a: u8, b| (a | b) - ((a ^ b) >> 1)),
        Pavgw | Vpavgw => |d, cpu| d.each(cpu, |a: u16, b| (a | b) - ((a ^ b) >> 1)),
        Pabsb | Vpabsb => |d, cpu| d.each(cpu, |_, b: i8| b.wrapping_abs()),
        Pabsw | Vpabsw => |d, cpu| d.each(cpu, |_, b: i16| b.wrapping_abs()),
        Pabsd | Vpabsd => |d, cpu| d.each(cpu, |_, b: i32| b.wrapping_abs()),
        Psignb | Vpsignb => |d, cpu| d.each(cpu, |a: i8, b| a.wrapping_mul(b.signum())),
        Psignw | Vpsignw => |d, cpu| d.each(cpu, |a: i16, b| a.wrapping_mul(b.signum())),
        Psignd | Vpsignd => |d, cpu| d.each(cpu, |a: i32, b| a.wrapping_mul(b.signum())),
        Pminsb | Vpminsb => |d, cpu| d.each(cpu, i8::min),
        Pminsw | Vpminsw => |d, cpu| d.each(cpu, i16::min),
        Pminsd | Vpminsd => |d, cpu| d.each(cpu, i32::min),
        Pminub | Vpminub => |d, cpu| d.each(cpu, u8::min),
        Pminuw | Vpminuw => |d, cpu| d.each(cpu, u16::min),
        Pminud | Vpminud => |d, cpu| d.each(cpu, u32::min),
        Pmaxsb | Vpmaxsb => |d, cpu| d.each(cpu, i8::max),
        Pmaxsw | Vpmaxsw => |d, cpu| d.each(cpu, i16::max),
        Pmaxsd | Vpmaxsd => |d, cpu| d.each(cpu, i32::max),
        Pmaxub | Vpmaxub => |d, cpu| d.each(cpu, u8::max),
        Pmaxuw | Vpmaxuw => |d, cpu| d.each(cpu, u16::max),
        Pmaxud | Vpmaxud => |d, cpu| d.each(cpu, u32::max),
        _ => return None,
    })
}

fn logic(mnemonic: Mnemonic) -> Option<Run> {
    use Mnemonic::*;
    Some(match mnemonic {
        Pand | Vpand | Andps | Vandps | Andpd | Vandpd => |d, cpu| d.each(cpu, |a: u64, b| a & b),
        Pandn | Vpandn | Andnps | Vandnps | Andnpd | Vandnpd => {
            |d, cpu| d.each(cpu, |a: u64, b| !a & b)
        }
        Por | Vpor | Orps | Vorps | Orpd | Vorpd => |d, cpu| d.each(cpu, |a: u64, b| a | b),
        Pxor | Vpxor | Xorps | Vxorps | Xorpd | Vxorpd => |d, cpu| d.each(cpu, |a: u64, b| a ^ b),
        Pcmpeqb | Vpcmpeqb => |d, cpu| d.each(cpu, |a, b| -i8::from(a == b)),
        Pcmpeqw | Vpcmpeqw => |d, cpu| d.each(cpu, |a, b| -i16::from(a == b)),
        Pcmpeqd | Vpcmpeqd => |d, cpu| d.each(cpu, |a, b| -i32::from(a == b)),
        Pcmpeqq | Vpcmpeqq => |d, cpu| d.each(cpu, |a, b| -i64::from(a == b)),
        Pcmpgtb | Vpcmpgtb => |d, cpu| d.each(cpu, |a, b| -i8::from(a > b)),
        Pcmpgtw | Vpcmpgtw => |d, cpu| d.each(cpu, |a, b| -i16::from(a > b)),
        Pcmpgtd | Vpcmpgtd => |d, cpu| d.each(cpu, |a, b| -i32::from(a > b)),
        Pcmpgtq | Vpcmpgtq => |d, cpu| d.each(cpu, |a, b| -i64::from(a > b)),
        Ptest | Vptest => |d, cpu| test(d, cpu, u64::MAX),
        Vtestps => |d, cpu| test(d, cpu, 1 << 63 | 1 << 31),
        Vtestpd => |d, cpu| test(d, cpu, 1 << 63),
        Pmovmskb | Vpmovmskb => signs_of_bytes,
        Movmskps | Vmovmskps => signs::<u32>,
        Movmskpd | Vmovmskpd => signs::<u64>,
        _ => return None,
    })
}

fn across_elements(mnemonic: Mnemonic) -> Option<Run> {
    use Mnemonic::*;
    Some(match mnemonic {
        Phaddw | Vphaddw => |d, cpu| pairs(d, cpu, u16::wrapping_add),
        Phaddd | Vphaddd => |d, cpu| pairs(d, cpu, u32::wrapping_add),
        Phaddsw | Vphaddsw => |d, cpu| pairs(d, cpu, i16::saturating_add),
        Phsubw | Vphsubw => |d, cpu| pairs(d, cpu, u16::wrapping_sub),
        Phsubd | Vphsubd => |d, cpu| pairs(d, cpu, u32::wrapping_sub),
        Phsubsw | Vphsubsw => |d, cpu| pairs(d, cpu, i16::saturating_sub),
        Packsswb | Vpacksswb => |d, cpu| pack(d, cpu, |x: i16| x.clamp(-0x80, 0x7f) as i8),
        Packuswb | Vpackuswb => |d, cpu| pack(d, cpu, |x: i16| x.clamp(0, 0xff) as u8),
        Packssdw | Vpackssdw => |d, cpu| pack(d, cpu, |x: i32| x.clamp(-0x8000, 0x7fff) as i16),
        Packusdw | Vpackusdw => |d, cpu| pack(d, cpu, |x: i32| x.clamp(0, 0xffff) as u16),
        Pmaddwd | Vpmaddwd => |d, cpu| {
            d.within_lanes(cpu, |a: &[[i16; 2]; 4], b, i| {
                product(a[i][0], b[i][0]).wrapping_add(product(a[i][1], b[i][1]))
            })
        },
        Pmaddubsw | Vpmaddubsw => |d, cpu| {
            d.each(cpu, |a: i16, b| {
                ((a & 0xff) * (b << 8 >> 8)).saturating_add((a >> 8 & 0xff) * (b >> 8))
            })
        },
        Psadbw | Vpsadbw => {
            |d, cpu| d.within_lanes(cpu, |a: &[[u8; 8]; 2], b, i| u64::from(distance(&a[i], &b[i])))
        }
        Mpsadbw | Vmpsadbw => sliding_distances,
        Phminposuw | Vphminposuw => |d, cpu| {
            let words: [u16; 8] = cpu.vector(d.b).get(0);
            let (least, index) = words.into_iter().zip(0..).fold((u16::MAX, 8), Ord::min);
            d.write_xmm(cpu, [least, index, 0, 0, 0, 0, 0, 0])
        },
        _ => return None,
    })
}

fn shifts<const BY_IMMEDIATE: bool>(mnemonic: Mnemonic) -> Option<Run> {
    use Mnemonic::*;
    Some(match mnemonic {
        Psllw | Vpsllw => |d, cpu| shift(d, cpu, BY_IMMEDIATE, u16::unbounded_shl),
        Pslld | Vpslld => |d, cpu| shift(d, cpu, BY_IMMEDIATE, u32::unbounded_shl),
        Psllq | Vpsllq => |d, cpu| shift(d, cpu, BY_IMMEDIATE, u64::unbounded_shl),
        Psrlw | Vpsrlw => |d, cpu| shift(d, cpu, BY_IMMEDIATE, u16::unbounded_shr),
        Psrld | Vpsrld => |d, cpu| shift(d, cpu, BY_IMMEDIATE, u32::unbounded_shr),
        Psrlq | Vpsrlq => |d, cpu| shift(d, cpu, BY_IMMEDIATE, u64::unbounded_shr),
        Psraw | Vpsraw => |d, cpu| shift(d, cpu, BY_IMMEDIATE, |x: i16, by| x >> by.min(15)),
        Psrad | Vpsrad => |d, cpu| shift(d, cpu, BY_IMMEDIATE, |x: i32, by| x >> by.min(31)),
        Pslldq | Vpslldq => |d, cpu| shift(d, cpu, true, |x: u128, by| x.unbounded_shl(8 * by)),
        Psrldq | Vpsrldq => |d, cpu| shift(d, cpu, true, |x: u128, by| x.unbounded_shr(8 * by)),
        Vpsllvd => |d, cpu| d.each(cpu, u32::unbounded_shl),
        Vpsrlvd => |d, cpu| d.each(cpu, u32::unbounded_shr),
        Vpsravd => |d, cpu| d.each(cpu, |a: i32, b| a.unbounded_shr(b as u32)),
        Vpsllvq => |d, cpu| d.each(cpu, |a: u64, b| a.unbounded_shl(b.min(64) as u32)),
        Vpsrlvq => |d, cpu| d.each(cpu, |a: u64, b| a.unbounded_shr(b.min(64) as u32)),
        _ => return None,
    })
}

fn product(a: i16, b: i16) -> i32 {
    i32::from(a) * i32::from(b)
}

/// The sum of absolute differences.
#[inline(always)]
fn distance(a: &[u8], b: &[u8]) -> u32 {
    a.iter().zip(b).map(|(a, b)| u32::from(a.abs_diff(*b))).sum()
}

fn sliding_distances(d: &Definition, cpu: &mut Cpu) -> Outcome {
    d.write_elements(cpu, |cpu, index| {
        let (number, index) = (index / 8, index % 8);
        let offsets = usize::from(d.immediate >> (3 * number));
        let [a, b] = [d.a, d.b].map(|slot| cpu.vector(slot).get::<[u8; 16]>(number));
        distance(&a[(offsets & 4) + index..][..4], &b[(offsets & 3) * 4..][..4]) as u16
    })
}

#[inline(always)]
fn shift<T: Element>(
    d: &Definition,
    cpu: &mut Cpu,
    by_immediate: bool,
    shifted: impl Fn(T, u32) -> T,
) -> Outcome {
    if by_immediate {
        return d.each(cpu, |_, b| shifted(b, d.immediate.into()));
    }
    let count = cpu.integer(d.b).min(64) as u32;
    d.each(cpu, |a, _| shifted(a, count))
}

/// Combines neighbours: first those of `a`, then those of `b`.
#[inline(always)]
fn pairs<T: Element>(d: &Definition, cpu: &mut Cpu, combine: impl Fn(T, T) -> T) -> Outcome {
    d.within_lanes(cpu, |a: &T::Lane, b, index| {
        let (source, first) = (if 2 * index < T::COUNT { a } else { b }, 2 * index % T::COUNT);
        combine(source[first], source[first + 1])
    })
}

#[inline(always)]
fn pack<T: Element, U: Element>(d: &Definition, cpu: &mut Cpu, narrow: impl Fn(T) -> U) -> Outcome {
    d.within_lanes(cpu, |a: &T::Lane, b, index| {
        narrow(if index < T::COUNT { a } else { b }[index % T::COUNT])
    })
}

fn test(d: &Definition, cpu: &mut Cpu, tested: u64) -> Outcome {
    let (mut common, mut missing) = (0, 0);
    for index in 0..2 * d.lane_count() {
        let [a, b]: [u64; 2] = [cpu.vector(d.a).get(index), cpu.vector(d.b).get(index)];
        (common, missing) = (common | a & b, missing | !a & b);
    }
    cpu.set_flags(flag(ZERO, common & tested == 0) | flag(CARRY, missing & tested == 0));
    Ok(())
}

fn signs<T: Element>(d: &Definition, cpu: &mut Cpu) -> Outcome {
    let sign = |index| u64::from(is_negative(cpu.vector(d.b).get::<T>(index))) << index;
    let mask = (0..T::COUNT * d.lane_count()).map(sign).sum();
    cpu.set_integer(d.to, mask)
}

fn signs_of_bytes(d: &Definition, cpu: &mut Cpu) -> Outcome {
    let of_lane = |number| u64::from(cpu.vector(d.b).get::<wide::i8x16>(number).move_mask() as u16);
    let mask = of_lane(0) | if d.is_wide { of_lane(1) << 16 } else { 0 };
    cpu.set_integer(d.to, mask)
}
