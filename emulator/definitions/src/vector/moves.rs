//! Moves of whole vectors and of their parts: inserts, extracts, broadcasts and extensions.

use iced_x86::{Instruction, Mnemonic, OpKind};

use super::Element;
use crate::Cpu;
use crate::definition::{Definition, Outcome, Run};

pub fn prepare(instruction: &Instruction) -> Option<Definition> {
    use Mnemonic::*;
    let stores = instruction.op0_kind() == OpKind::Memory;
    let merges = match instruction.mnemonic() {
        Movss | Movsd => instruction.op_kinds().all(|kind| kind == OpKind::Register),
        Movlps | Movlpd => !stores,
        _ => instruction.op_count() == 3,
    };
    let body: Run = match instruction.mnemonic() {
        Movaps | Vmovaps | Movapd | Vmovapd | Movups | Vmovups | Movupd | Vmovupd | Movdqa
        | Vmovdqa | Movdqu | Vmovdqu | Lddqu | Vlddqu | Movntps | Vmovntps | Movntpd | Vmovntpd
        | Movntdq | Vmovntdq | Movntdqa | Vmovntdqa => |d, cpu| d.each(cpu, |_, b: u64| b),
        Movss | Vmovss if merges => insert::<u32>,
        Movsd | Vmovsd | Movlps | Vmovlps | Movlpd | Vmovlpd if merges => insert::<u64>,
        Movd | Vmovd | Movss | Vmovss => {
            |d, cpu| zero_extend(d, cpu, cpu.integer(d.b) as u32 as u64)
        }
        Movq | Vmovq | Movsd | Vmovsd | Movlps | Vmovlps | Movlpd | Vmovlpd | Movntq | Movq2dq
        | Movdq2q => |d, cpu| zero_extend(d, cpu, cpu.integer(d.b)),
        Movhps | Vmovhps | Movhpd | Vmovhpd if stores => {
            |d, cpu| cpu.set_integer(d.to, cpu.vector(d.b).get(1))
        }
        Movhps | Vmovhps | Movhpd | Vmovhpd | Movlhps | Vmovlhps => {
            |d, cpu| d.write_xmm(cpu, [cpu.integer(d.a), cpu.integer(d.b)])
        }
        Movhlps | Vmovhlps => {
            |d, cpu| d.write_xmm(cpu, [d.b, d.a].map(|slot| cpu.vector(slot).get::<u64>(1)))
        }
        Pinsrb | Vpinsrb => insert::<u8>,
        Pinsrw | Vpinsrw => insert::<u16>,
        Pinsrd | Vpinsrd => insert::<u32>,
        Pinsrq | Vpinsrq => insert::<u64>,
        Insertps | Vinsertps if instruction.op_kinds().any(|kind| kind == OpKind::Memory) => {
            |d, cpu| insert_float(d, cpu, 0)
        }
        Insertps | Vinsertps => |d, cpu| insert_float(d, cpu, d.selector(3)),
        Pextrb | Vpextrb => extract::<u8>,
        Pextrw | Vpextrw => extract::<u16>,
        Pextrd | Vpextrd | Extractps | Vextractps => extract::<u32>,
        Pextrq | Vpextrq => extract::<u64>,
        Vinsertf128 | Vinserti128 => |d, cpu| {
            d.write_lanes(cpu, |cpu, number| match d.bit(0) == (number == 1) {
                true => cpu.vector(d.b).get::<[u8; 16]>(0),
                false => cpu.vector(d.a).get(number),
            })
        },
        Vextractf128 | Vextracti128 => {
            |d, cpu| d.write_xmm(cpu, cpu.vector(d.b).get::<[u8; 16]>(d.immediate.into()))
        }
        Vpbroadcastb => broadcast::<u8>,
        Vpbroadcastw => broadcast::<u16>,
        Vpbroadcastd | Vbroadcastss => broadcast::<u32>,
        Vpbroadcastq | Vbroadcastsd => broadcast::<u64>,
        Vbroadcastf128 | Vbroadcasti128 => broadcast::<u128>,
        Pmovsxbw | Vpmovsxbw => extend::<i8, i16>,
        Pmovsxbd | Vpmovsxbd => extend::<i8, i32>,
        Pmovsxbq | Vpmovsxbq => extend::<i8, i64>,
        Pmovsxwd | Vpmovsxwd => extend::<i16, i32>,
        Pmovsxwq | Vpmovsxwq => extend::<i16, i64>,
        Pmovsxdq | Vpmovsxdq => extend::<i32, i64>,
        Pmovzxbw | Vpmovzxbw => extend::<u8, u16>,
        Pmovzxbd | Vpmovzxbd => extend::<u8, u32>,
        Pmovzxbq | Vpmovzxbq => extend::<u8, u64>,
        Pmovzxwd | Vpmovzxwd => extend::<u16, u32>,
        Pmovzxwq | Vpmovzxwq => extend::<u16, u64>,
        Pmovzxdq | Vpmovzxdq => extend::<u32, u64>,
        Vzeroupper => |_, cpu| {
            cpu.vectors[..16].iter_mut().for_each(|vector| vector.set(1, [0_u8; 16]));
            Ok(())
        },
        Vzeroall => |_, cpu| {
            cpu.vectors[..16].iter_mut().for_each(|vector| vector.bytes = [0; 32]);
            Ok(())
        },
        _ => return None,
    };
    Some(Definition::on_registers(instruction, body))
}

fn zero_extend(d: &Definition, cpu: &mut Cpu, value: u64) -> Outcome {
    if d.to.is_general() { cpu.set_integer(d.to, value) } else { d.write_xmm(cpu, [value, 0]) }
}

fn insert<T: Element>(d: &Definition, cpu: &mut Cpu) -> Outcome {
    let mut lane: T::Lane = cpu.vector(d.a).get(0);
    let value = cpu.integer(d.b).to_le_bytes();
    lane[usize::from(d.immediate) % T::COUNT] =
        bytemuck::pod_read_unaligned(&value[..size_of::<T>()]);
    d.write_xmm(cpu, lane)
}

fn insert_float(d: &Definition, cpu: &mut Cpu, from: usize) -> Outcome {
    d.within_lanes(cpu, |a: &[u32; 4], b, index| match index {
        _ if d.bit(index) => 0,
        _ if index == d.selector(2) => b[from],
        _ => a[index],
    })
}

fn extract<T: Element + Into<u64>>(d: &Definition, cpu: &mut Cpu) -> Outcome {
    let element: T = cpu.vector(d.b).get(usize::from(d.immediate) % T::COUNT);
    cpu.set_integer(d.to, element.into())
}

fn broadcast<T: Element>(d: &Definition, cpu: &mut Cpu) -> Outcome {
    d.write_elements(cpu, |cpu, _| cpu.vector(d.b).get::<T>(0))
}

fn extend<T: Element, U: Element + From<T>>(d: &Definition, cpu: &mut Cpu) -> Outcome {
    d.write_elements(cpu, |cpu, index| U::from(cpu.vector(d.b).get(index)))
}
