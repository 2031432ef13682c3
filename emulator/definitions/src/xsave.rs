//! Saving and restoring the x87, SSE and AVX registers, by instruction or for a signal's frame.
//!
//! A component counts as in use if it differs from its initial state. Real CPUs may also count one
//! that has merely been touched.

use std::ops::Range;

use iced_x86::{Instruction, Mnemonic};

use crate::definition::{Definition, Outcome, Run, Slot};
use crate::{Cpu, Extended, Fault, Vector, X87};

/// Of an image with all components.
pub const SIZE: usize = 832;
type Image = [u8; SIZE];

/// The components, as XCR0 has them.
const X87_STATE: u64 = 1;
const SSE: u64 = 2;
const AVX: u64 = 4;
const ALL: u64 = X87_STATE | SSE | AVX;
/// In the header's second word, with the components that the image has room for.
const COMPACTED: u64 = 1 << 63;

/// Places in an image. With these components, a compacted one has the same.
const X87_WORDS: Range<usize> = 0..24;
const POINTERS: Range<usize> = 6..24;
const MXCSR: Range<usize> = 24..32;
const X87_REGISTERS: Range<usize> = 32..160;
const XMM: Range<usize> = 160..416;
const HEADER: Range<usize> = 512..576;
const YMM_HIGH: Range<usize> = 576..SIZE;

const INITIAL_MXCSR: u32 = 0x1f80;
const MXCSR_MASK: u32 = 0xffff;

pub(crate) fn prepare(instruction: &Instruction) -> Option<Definition> {
    use Mnemonic::*;
    let body: Run = match instruction.mnemonic() {
        Ldmxcsr | Vldmxcsr => |d, cpu| {
            d.read_operand(cpu)?;
            *cpu.mxcsr = checked_mxcsr(cpu.vector(Slot::MEMORY).get(0))?;
            Ok(())
        },
        Stmxcsr | Vstmxcsr => |_, cpu| cpu.memory.write(cpu.address, &cpu.mxcsr.to_le_bytes()),
        Fxsave => |_, cpu| fxsave(cpu, shorten_pointers),
        Fxsave64 => |_, cpu| fxsave(cpu, |_| {}),
        Fxrstor => |_, cpu| fxrstor(cpu, shorten_pointers),
        Fxrstor64 => |_, cpu| fxrstor(cpu, |_| {}),
        Xsave | Xsaveopt => |_, cpu| xsave(cpu, shorten_pointers, false),
        Xsave64 | Xsaveopt64 => |_, cpu| xsave(cpu, |_| {}, false),
        Xsavec => |_, cpu| xsave(cpu, shorten_pointers, true),
        Xsavec64 => |_, cpu| xsave(cpu, |_| {}, true),
        Xrstor => |_, cpu| xrstor(cpu, shorten_pointers),
        Xrstor64 => |_, cpu| xrstor(cpu, |_| {}),
        _ => return None,
    };
    Some(Definition::new(instruction, body))
}

/// What `xsave64` writes over zeros, for all components.
pub fn save(vectors: &[Vector], mxcsr: u32, x87: &X87) -> [u8; SIZE] {
    let mut image = [0; SIZE];
    let used = (0..8).map(|number| u16::from(x87.empty[number] == 0) << number).sum();
    put(&mut image, 0, [x87.control, x87.status_word(), used, x87.opcode]);
    put(&mut image, 8, [x87.ip, x87.dp]);
    put(&mut image, MXCSR.start, [mxcsr, MXCSR_MASK]);
    let stack =
        std::array::from_fn(|place| x87.registers[x87.physical(Slot(place as u8))].to_bits());
    put::<[u128; 8]>(&mut image, X87_REGISTERS.start, stack);
    for (number, vector) in vectors[..16].iter().enumerate() {
        put::<u128>(&mut image, XMM.start + 16 * number, vector.get(0));
        put::<u128>(&mut image, YMM_HIGH.start + 16 * number, vector.get(1));
    }
    let if_nonzero =
        |place: Range<usize>, component| if image[place] == [0; 256] { 0 } else { component };
    let in_use =
        u64::from(*x87 != X87::default()) | if_nonzero(XMM, SSE) | if_nonzero(YMM_HIGH, AVX);
    put(&mut image, HEADER.start, in_use);
    image
}

/// What `xrstor64` does when `components` are requested.
pub fn restore(
    image: &[u8; SIZE],
    components: u64,
    vectors: &mut [Vector],
    mxcsr: &mut u32,
    x87: &mut X87,
) -> Result<(), Fault> {
    let [present, format, reserved @ ..]: [u64; 8] = take(image, HEADER.start);
    let is_compacted = format & COMPACTED != 0;
    let is_valid = match is_compacted {
        true => {
            format & !(COMPACTED | ALL) == 0 && present & !(format & ALL) == 0 && reserved == [0; 6]
        }
        false => format == 0 && present & !ALL == 0 && reserved[0] == 0,
    };
    if !is_valid {
        return Err(Fault::GeneralProtection);
    }
    if is_compacted && components & !present & SSE != 0 {
        *mxcsr = INITIAL_MXCSR;
    } else if components & if is_compacted { SSE } else { SSE | AVX } != 0 {
        *mxcsr = checked_mxcsr(take(image, MXCSR.start))?;
    }
    if components & X87_STATE != 0 {
        *x87 = if present & X87_STATE == 0 { X87::default() } else { x87_of(image) };
    }
    for (lane, component, place) in [(0, SSE, XMM), (1, AVX, YMM_HIGH)] {
        for (number, vector) in
            vectors[..16].iter_mut().enumerate().filter(|_| components & component != 0)
        {
            let saved: u128 = take(image, place.start + 16 * number);
            vector.set(lane, if present & component == 0 { 0 } else { saved });
        }
    }
    Ok(())
}

fn x87_of(image: &Image) -> X87 {
    let ([control, status, used, opcode], [ip, dp]): ([u16; 4], _) =
        (take(image, 0), take(image, 8));
    let empty = std::array::from_fn(|number| u8::from(used >> number & 1 == 0));
    let [ip, dp] = [ip, dp].map(|pointer: i64| (pointer << 16 >> 16) as u64);
    let mut x87 = X87 { empty, opcode: opcode & 0x7ff, ip, dp, ..X87::default() };
    x87.set_control_word(control);
    x87.set_status_word(status);
    for (place, bits) in (0..).zip(take::<[u128; 8]>(image, X87_REGISTERS.start)) {
        x87.registers[x87.physical(Slot(place))] = Extended::from_bits(bits);
    }
    x87
}

fn put<T: bytemuck::Pod>(image: &mut Image, start: usize, value: T) {
    image[start..][..size_of::<T>()].copy_from_slice(bytemuck::bytes_of(&value));
}

fn take<T: bytemuck::Pod>(image: &Image, start: usize) -> T {
    bytemuck::pod_read_unaligned(&image[start..][..size_of::<T>()])
}

fn checked_mxcsr(value: u32) -> Result<u32, Fault> {
    if value & !MXCSR_MASK == 0 { Ok(value) } else { Err(Fault::GeneralProtection) }
}

/// Without REX.W, a selector takes the place of each pointer's upper half.
fn shorten_pointers(image: &mut Image) {
    put(image, 12, 0_u32);
    put(image, 20, 0_u32);
}

/// As AMD's CPUs do, the instructions store the x87's pointers only if an exception is pending.
fn image_of(cpu: &Cpu, adjust: fn(&mut Image)) -> Image {
    let mut image = save(cpu.vectors, *cpu.mxcsr, cpu.x87);
    if cpu.x87.check_pending().is_ok() {
        image[POINTERS].fill(0);
    }
    adjust(&mut image);
    image
}

fn fxsave(cpu: &mut Cpu, adjust: fn(&mut Image)) -> Outcome {
    cpu.check_alignment(16)?;
    let image = image_of(cpu, adjust);
    cpu.memory.write(cpu.address, &image[..XMM.end])
}

fn fxrstor(cpu: &mut Cpu, adjust: fn(&mut Image)) -> Outcome {
    cpu.check_alignment(16)?;
    let mut image = [0; SIZE];
    cpu.memory.read(cpu.address, &mut image[..XMM.end])?;
    adjust(&mut image);
    put(&mut image, HEADER.start, X87_STATE | SSE);
    restore(&image, X87_STATE | SSE, cpu.vectors, cpu.mxcsr, cpu.x87)
}

/// The components that eax asks for.
fn requested(cpu: &Cpu) -> Result<u64, Fault> {
    cpu.check_alignment(64).map(|()| cpu.general[0] & ALL)
}

fn size_with(components: u64) -> usize {
    if components & AVX == 0 { HEADER.end } else { SIZE }
}

fn xsave(cpu: &mut Cpu, adjust: fn(&mut Image), compacts: bool) -> Outcome {
    let (requested, new, mut image) = (requested(cpu)?, image_of(cpu, adjust), [0; SIZE]);
    // What is not saved stays. Any fault is that of the write.
    _ = cpu.memory.read(cpu.address, &mut image[..size_with(requested)]);
    let in_use = take::<u64>(&new, HEADER.start) & requested;
    let (saved, with_mxcsr) = if compacts {
        let in_use = in_use | if *cpu.mxcsr == INITIAL_MXCSR { 0 } else { requested & SSE };
        put(&mut image, HEADER.start, [in_use, COMPACTED | requested]);
        (in_use, SSE)
    } else {
        let others = take::<u64>(&image, HEADER.start) & !requested;
        put(&mut image, HEADER.start, others | in_use);
        (requested, SSE | AVX)
    };
    let parts = [
        (X87_STATE, X87_WORDS),
        (with_mxcsr, MXCSR),
        (X87_STATE, X87_REGISTERS),
        (SSE, XMM),
        (AVX, YMM_HIGH),
    ];
    for (_, place) in parts.into_iter().filter(|(component, _)| saved & component != 0) {
        image[place.clone()].copy_from_slice(&new[place]);
    }
    cpu.memory.write(cpu.address, &image[..size_with(requested)])
}

fn xrstor(cpu: &mut Cpu, adjust: fn(&mut Image)) -> Outcome {
    let (requested, mut image) = (requested(cpu)?, [0; SIZE]);
    cpu.memory.read(cpu.address, &mut image[..HEADER.end])?;
    if requested & take::<u64>(&image, HEADER.start) & AVX != 0 {
        cpu.memory.read(cpu.address.wrapping_add(YMM_HIGH.start as u64), &mut image[YMM_HIGH])?;
    }
    adjust(&mut image);
    restore(&image, requested, cpu.vectors, cpu.mxcsr, cpu.x87)
}
