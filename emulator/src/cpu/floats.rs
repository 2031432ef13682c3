//! A thread's vector and x87 registers, between the form that users see and that of definitions.

use std::array::from_fn;

use polyemu_definitions::{Extended, Vector, X87};

use crate::FloatRegisters;

const TOP_SHIFT: u16 = 11;
const EMPTY: u16 = 3;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Floats {
    pub registers: FloatRegisters,
    /// Bits 128 to 255 of each ymm register.
    pub ymm_high: [u128; 16],
    /// The opcode, the address and the operand's address of the last x87 instruction.
    last: (u16, u64, u64),
}

/// The lower and the upper half.
pub fn halves(vector: &Vector) -> [u128; 2] {
    from_fn(|half| u128::from_le_bytes(vector.bytes.as_chunks().0[half]))
}

fn tag(Extended { significand, sign_exponent }: Extended) -> u16 {
    match sign_exponent & 0x7fff {
        0 if significand == 0 => 1,
        0 | 0x7fff => 2,
        _ if significand >> 63 == 0 => 2,
        _ => 0,
    }
}

impl Floats {
    pub fn new(vectors: &[Vector], mxcsr: u32, x87: &X87) -> Floats {
        let st = from_fn(|index| {
            let Extended { significand, sign_exponent } =
                x87.registers[(x87.top as usize + index) % 8];
            let bytes = (u128::from(sign_exponent) << 64 | u128::from(significand)).to_le_bytes();
            from_fn(|index| bytes[index])
        });
        let tag = |number: usize| match x87.empty[number] {
            0 => tag(x87.registers[number]),
            _ => EMPTY,
        };
        let registers = FloatRegisters {
            xmm: from_fn(|number| halves(&vectors[number])[0]),
            mxcsr,
            st,
            control: x87.control,
            status: x87.status | (x87.top as u16) << TOP_SHIFT,
            tags: (0..8).map(|number| tag(number) << (2 * number)).sum(),
        };
        let ymm_high = from_fn(|number| halves(&vectors[number])[1]);
        Floats { registers, ymm_high, last: (x87.opcode, x87.ip, x87.dp) }
    }

    pub fn vectors(&self) -> [Vector; 16] {
        from_fn(|number| {
            let mut bytes = [0; 32];
            bytes[..16].copy_from_slice(&self.registers.xmm[number].to_le_bytes());
            bytes[16..].copy_from_slice(&self.ymm_high[number].to_le_bytes());
            Vector::new(bytes)
        })
    }

    pub fn x87(&self) -> X87 {
        let FloatRegisters { st, control, status, tags, .. } = self.registers;
        let top = usize::from(status >> TOP_SHIFT & 7);
        let (opcode, ip, dp) = self.last;
        X87 {
            top: top as u32,
            status: status & !(7 << TOP_SHIFT),
            control,
            empty: from_fn(|number| u8::from(tags >> (2 * number) & 3 == EMPTY)),
            registers: from_fn(|number| {
                let [low @ .., a, b] = st[(number + 8 - top) % 8];
                Extended {
                    significand: u64::from_le_bytes(low),
                    sign_exponent: u16::from_le_bytes([a, b]),
                }
            }),
            opcode,
            ip,
            dp,
            ..X87::default()
        }
    }
}
