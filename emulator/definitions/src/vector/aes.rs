//! The rounds of AES (FIPS 197), and carry-less multiplication.

use iced_x86::{Instruction, Mnemonic};

use crate::Cpu;
use crate::definition::{Definition, Outcome, Run};

/// What each byte of the first row adds to its column.
type Table = [u32; 256];

pub fn prepare(instruction: &Instruction) -> Option<Definition> {
    use Mnemonic::*;
    let body: Run = match instruction.mnemonic() {
        Aesenc | Vaesenc => |d, cpu| round(d, cpu, &ENCRYPT, 1),
        Aesenclast | Vaesenclast => |d, cpu| round(d, cpu, &S_BOX, 1),
        Aesdec | Vaesdec => |d, cpu| round(d, cpu, &DECRYPT, 3),
        Aesdeclast | Vaesdeclast => |d, cpu| round(d, cpu, &INVERSE_S_BOX, 3),
        Aesimc | Vaesimc => |d, cpu| d.each(cpu, |_, column| unmix(column)),
        Aeskeygenassist | Vaeskeygenassist => |d, cpu| {
            d.within_lanes(cpu, |_, key: &[[u8; 4]; 4], index| {
                let word =
                    u32::from_le_bytes(key[index | 1].map(|byte| S_BOX[usize::from(byte)] as u8));
                if index % 2 == 0 { word } else { word.rotate_right(8) ^ u32::from(d.immediate) }
            })
        },
        Pclmulqdq | Vpclmulqdq => |d, cpu| {
            d.within_lanes(cpu, |a: &[u64; 2], b, _| {
                carryless_product(a[usize::from(d.bit(0))], b[usize::from(d.bit(4))])
            })
        },
        _ => return None,
    };
    Some(Definition::on_registers(instruction, body))
}

/// Multiplies each byte by 2 in the field of AES.
const fn doubled(bytes: u32) -> u32 {
    (bytes & 0x7f7f_7f7f) << 1 ^ ((bytes >> 7 & 0x0101_0101) * 0x1b)
}

/// The inverse in the field, through the powers of its generator 3, then an affine map.
const S_BOX: Table = {
    let (mut powers, mut table, mut index) = ([1_u8; 256], [0x63; 256], 0);
    while index < 255 {
        powers[index + 1] = powers[index] ^ doubled(powers[index] as u32) as u8;
        index += 1;
    }
    while index > 0 {
        let x = powers[255 - index];
        table[powers[index] as usize] ^=
            (x ^ x.rotate_left(1) ^ x.rotate_left(2) ^ x.rotate_left(3) ^ x.rotate_left(4)) as u32;
        index -= 1;
    }
    table
};

const INVERSE_S_BOX: Table = {
    let (mut table, mut index) = ([0; 256], 0);
    while index < 256 {
        table[S_BOX[index] as usize] = index as u32;
        index += 1;
    }
    table
};

const ENCRYPT: Table = mixed(S_BOX, false);
const DECRYPT: Table = mixed(INVERSE_S_BOX, true);

const fn mixed(mut table: Table, is_inverse: bool) -> Table {
    let mut index = 0;
    while index < 256 {
        table[index] = if is_inverse { unmix(table[index]) } else { mix(table[index]) };
        index += 1;
    }
    table
}

const fn mix(column: u32) -> u32 {
    let pairs = column ^ column.rotate_right(8);
    doubled(pairs) ^ column.rotate_right(8) ^ pairs.rotate_right(16)
}

const fn unmix(column: u32) -> u32 {
    mix(column ^ doubled(doubled(column ^ column.rotate_right(16))))
}

/// Each row of the state in `a` moves by `step` more columns than the last. `b` is the key.
#[inline(always)]
fn round(d: &Definition, cpu: &mut Cpu, table: &Table, step: usize) -> Outcome {
    d.write_elements(
        cpu,
        #[inline(always)]
        |cpu, column| {
            let part = |row: usize| {
                let byte =
                    cpu.vector(d.a).bytes[column / 4 * 16 + (column + step * row) % 4 * 4 + row];
                table[usize::from(byte)].rotate_left(8 * row as u32)
            };
            part(0) ^ part(1) ^ part(2) ^ part(3) ^ cpu.vector(d.b).get::<u32>(column)
        },
    )
}

/// Four bits of `b` at a time.
fn carryless_product(a: u64, b: u64) -> u128 {
    let mut multiples = [0; 16];
    for factor in 1..16 {
        multiples[factor] = multiples[factor / 2] << 1 ^ (u128::from(a) * (factor as u128 % 2));
    }
    (0..16).rev().fold(0, |sum, digit| sum << 4 ^ multiples[(b >> (4 * digit)) as usize % 16])
}
