//! The rounds and message schedules of SHA-1 and SHA-256 (FIPS 180-4).

use std::array::from_fn;

use iced_x86::{Instruction, Mnemonic};

use crate::Cpu;
use crate::definition::{Definition, Outcome, Run, Slot};

type Words = [u32; 4];

pub fn prepare(instruction: &Instruction) -> Option<Definition> {
    use Mnemonic::*;
    let body: Run = match instruction.mnemonic() {
        Sha1rnds4 => |d, cpu| apply(d, cpu, |a, b| sha1_rounds(a, b, d.immediate % 4)),
        Sha1nexte => |d, cpu| {
            apply(d, cpu, |a, b| [b[0], b[1], b[2], b[3].wrapping_add(a[3].rotate_left(30))])
        },
        Sha1msg1 => {
            |d, cpu| apply(d, cpu, |a, b| [a[0] ^ b[2], a[1] ^ b[3], a[2] ^ a[0], a[3] ^ a[1]])
        }
        Sha1msg2 => |d, cpu| {
            apply(d, cpu, |a, b| {
                let word = |index: usize| (a[index] ^ b[index - 1]).rotate_left(1);
                [(a[0] ^ word(3)).rotate_left(1), word(1), word(2), word(3)]
            })
        },
        Sha256rnds2 => |d, cpu| {
            let message = cpu.vector(Slot(0)).get(0);
            apply(d, cpu, |a, b| sha256_rounds(a, b, message))
        },
        Sha256msg1 => |d, cpu| {
            let sigma = |x: u32| x.rotate_right(7) ^ x.rotate_right(18) ^ x >> 3;
            apply(d, cpu, |a, b| from_fn(|i| a[i].wrapping_add(sigma([a[1], a[2], a[3], b[0]][i]))))
        },
        Sha256msg2 => |d, cpu| {
            let next = |sum: u32, x: u32| {
                sum.wrapping_add(x.rotate_right(17) ^ x.rotate_right(19) ^ x >> 10)
            };
            apply(d, cpu, |a, b| {
                let (first, second) = (next(a[0], b[2]), next(a[1], b[3]));
                [first, second, next(a[2], first), next(a[3], second)]
            })
        },
        _ => return None,
    };
    Some(Definition::on_registers(instruction, body))
}

fn apply(d: &Definition, cpu: &mut Cpu, compute: impl Fn(Words, Words) -> Words) -> Outcome {
    d.write_xmm(cpu, compute(cpu.vector(d.a).get(0), cpu.vector(d.b).get(0)))
}

fn sum<const N: usize>(terms: [u32; N]) -> u32 {
    terms.into_iter().fold(0, u32::wrapping_add)
}

fn choose(x: u32, y: u32, z: u32) -> u32 {
    x & y | !x & z
}

fn majority(x: u32, y: u32, z: u32) -> u32 {
    x & y | x & z | y & z
}

/// The first word of the message, its highest, already includes `e`.
fn sha1_rounds([mut d, mut c, mut b, mut a]: Words, message: Words, stage: u8) -> Words {
    let mut e = 0;
    for word in message.into_iter().rev() {
        let (mixed, constant) = match stage {
            0 => (choose(b, c, d), 0x5a82_7999),
            1 => (b ^ c ^ d, 0x6ed9_eba1),
            2 => (majority(b, c, d), 0x8f1b_bcdc),
            _ => (b ^ c ^ d, 0xca62_c1d6),
        };
        (a, b, c, d, e) =
            (sum([mixed, a.rotate_left(5), word, e, constant]), a, b.rotate_left(30), c, d);
    }
    [d, c, b, a]
}

fn sha256_rounds(
    [mut h, mut g, mut d, mut c]: Words,
    [mut f, mut e, mut b, mut a]: Words,
    message: [u32; 2],
) -> Words {
    let spread = |x: u32, by: [u32; 3]| {
        x.rotate_right(by[0]) ^ x.rotate_right(by[1]) ^ x.rotate_right(by[2])
    };
    for word in message {
        let common = sum([choose(e, f, g), spread(e, [6, 11, 25]), word, h]);
        (e, f, g, h) = (common.wrapping_add(d), e, f, g);
        (a, b, c, d) = (sum([common, majority(a, b, c), spread(a, [2, 13, 22])]), a, b, c);
    }
    [f, e, b, a]
}
