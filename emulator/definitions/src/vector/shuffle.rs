//! Shuffles, permutations, interleaving and blends.

use iced_x86::{Instruction, Mnemonic, OpKind};

use super::Element;
use crate::Cpu;
use crate::definition::{Definition, Outcome, Run};

type Words = [u16; 8];
type Doublewords = [u32; 4];

pub fn prepare(instruction: &Instruction) -> Option<Definition> {
    use Mnemonic::*;
    let has_indices = instruction.op2_kind() != OpKind::Immediate8;
    let body: Run = match instruction.mnemonic() {
        Punpcklbw | Vpunpcklbw => interleave::<u8, 0>,
        Punpcklwd | Vpunpcklwd => interleave::<u16, 0>,
        Punpckldq | Vpunpckldq | Unpcklps | Vunpcklps => interleave::<u32, 0>,
        Punpcklqdq | Vpunpcklqdq | Unpcklpd | Vunpcklpd => interleave::<u64, 0>,
        Punpckhbw | Vpunpckhbw => interleave::<u8, 8>,
        Punpckhwd | Vpunpckhwd => interleave::<u16, 4>,
        Punpckhdq | Vpunpckhdq | Unpckhps | Vunpckhps => interleave::<u32, 2>,
        Punpckhqdq | Vpunpckhqdq | Unpckhpd | Vunpckhpd => interleave::<u64, 1>,
        Movsldup | Vmovsldup => |d, cpu| d.within_lanes(cpu, |_, b: &Doublewords, i| b[i & !1]),
        Movshdup | Vmovshdup => |d, cpu| d.within_lanes(cpu, |_, b: &Doublewords, i| b[i | 1]),
        Movddup | Vmovddup => |d, cpu| d.within_lanes(cpu, |_, b: &[u64; 2], _| b[0]),
        Pshufb | Vpshufb => shuffle_bytes,
        Pshufw | Pshuflw | Vpshuflw => {
            |d, cpu| d.within_lanes(cpu, |_, b: &Words, i| b[if i < 4 { d.selector(i) } else { i }])
        }
        Pshufhw | Vpshufhw => |d, cpu| {
            d.within_lanes(cpu, |_, b: &Words, i| b[if i < 4 { i } else { 4 + d.selector(i) }])
        },
        Vpermilps if has_indices => {
            |d, cpu| d.within_lanes(cpu, |a: &Doublewords, b, i| a[b[i] as usize % 4])
        }
        Vpermilpd if has_indices => {
            |d, cpu| d.within_lanes(cpu, |a: &[u64; 2], b, i| a[b[i] as usize / 2 % 2])
        }
        Pshufd | Vpshufd | Vpermilps => {
            |d, cpu| d.within_lanes(cpu, |_, b: &Doublewords, i| b[d.selector(i)])
        }
        Vpermilpd => |d, cpu| shuffle_quadwords(&Definition { a: d.b, ..*d }, cpu),
        Shufps | Vshufps => |d, cpu| {
            d.within_lanes(cpu, |a: &Doublewords, b, i| if i < 2 { a } else { b }[d.selector(i)])
        },
        Shufpd | Vshufpd => shuffle_quadwords,
        Palignr | Vpalignr => |d, cpu| {
            d.each(cpu, |a: u128, b| match 8 * u32::from(d.immediate) {
                by @ ..128 => b >> by | a.unbounded_shl(128 - by),
                by => a.unbounded_shr(by - 128),
            })
        },
        Vpermd | Vpermps => |d, cpu| {
            d.write_elements(cpu, |cpu, i| {
                cpu.vector(d.b).get::<u32>(cpu.vector(d.a).get::<u32>(i) as usize)
            })
        },
        Vpermq | Vpermpd => {
            |d, cpu| d.write_elements(cpu, |cpu, i| cpu.vector(d.b).get::<u64>(d.selector(i)))
        }
        Vperm2f128 | Vperm2i128 => |d, cpu| {
            d.write_lanes(cpu, |cpu, number| match usize::from(d.immediate >> (4 * number)) {
                choice if choice & 8 != 0 => [0_u8; 16],
                choice => cpu.vector(if choice & 2 == 0 { d.a } else { d.b }).get(choice),
            })
        },
        Pblendw | Vpblendw => blend::<u16>,
        Vpblendd | Blendps | Vblendps => blend::<u32>,
        Blendpd | Vblendpd => blend::<u64>,
        Pblendvb | Vpblendvb => blend_by_signs::<i8>,
        Blendvps | Vblendvps => blend_by_signs::<i32>,
        Blendvpd | Vblendvpd => blend_by_signs::<i64>,
        _ => return None,
    };
    Some(Definition::on_registers(instruction, body))
}

fn interleave<T: Element, const FIRST: usize>(d: &Definition, cpu: &mut Cpu) -> Outcome {
    d.within_lanes(cpu, |a: &T::Lane, b, index| [a, b][index % 2][FIRST + index / 2])
}

/// Eight bytes are put together at a time, and those that become zero are cleared all at once.
fn shuffle_bytes(d: &Definition, cpu: &mut Cpu) -> Outcome {
    d.write_elements(
        cpu,
        #[inline(always)]
        |cpu, index| {
            let (table, choices) =
                (&cpu.vector(d.a).bytes[index / 2 * 16..][..16], cpu.vector(d.b).get::<u64>(index));
            let chosen =
                (0..64).step_by(8).map(|at| u64::from(table[(choices >> at) as usize % 16]) << at);
            chosen.fold(0, |all, byte| all | byte)
                & !((choices >> 7 & 0x0101_0101_0101_0101) * 0xff)
        },
    )
}

fn shuffle_quadwords(d: &Definition, cpu: &mut Cpu) -> Outcome {
    d.write_elements(cpu, |cpu, index| {
        cpu.vector([d.a, d.b][index % 2]).get::<u64>(index & !1 | usize::from(d.bit(index)))
    })
}

fn blend<T: Element>(d: &Definition, cpu: &mut Cpu) -> Outcome {
    d.write_elements(cpu, |cpu, index| {
        cpu.vector(if d.bit(index) { d.b } else { d.a }).get::<T>(index)
    })
}

fn blend_by_signs<T: Element + Ord + Default>(d: &Definition, cpu: &mut Cpu) -> Outcome {
    d.write_elements(cpu, |cpu, index| {
        let element = |slot| cpu.vector(slot).get::<T>(index);
        std::hint::select_unpredictable(element(d.c) < T::default(), element(d.b), element(d.a))
    })
}
