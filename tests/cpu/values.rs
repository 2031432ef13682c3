//! Pools of awkward and random values. An entry has 256 bits, and is often related to those before.

use crate::random::Random;

const ENTRIES: usize = 4096;
type Entry = [u64; 4];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pool {
    Zero,
    Integer,
    /// 0 to 16.
    Count,
    /// From -256 to 255.
    BitOffset,
    Flags,
    /// Added to an address: mostly 0, else one that makes it misaligned, unmapped, read-only or not
    /// canonical.
    Displacement,
    /// Of a gather.
    Indices32,
    Indices64,
    Vector,
    Text,
    Half,
    Single,
    Double,
    Extended,
    /// Less than a quarter in magnitude.
    SmallExtended,
    Decimal,
    Mxcsr,
    X87Words,
    /// For eax of `xsave`.
    Components,
    XsaveHeader,
}

use Pool::*;

pub const POOLS: [Pool; 20] = [
    Zero,
    Integer,
    Count,
    BitOffset,
    Flags,
    Displacement,
    Indices32,
    Indices64,
    Vector,
    Text,
    Half,
    Single,
    Double,
    Extended,
    SmallExtended,
    Decimal,
    Mxcsr,
    X87Words,
    Components,
    XsaveHeader,
];

pub fn pool(pool: Pool, random: &mut Random) -> Vec<Entry> {
    let mut entries = Vec::with_capacity(ENTRIES);
    let mut last = [[0; 4]; 2];
    for _ in 0..ENTRIES {
        last = [last[1], entry(pool, last, random)];
        entries.push(last[1]);
    }
    entries
}

fn entry(pool: Pool, [older, old]: [Entry; 2], random: &mut Random) -> Entry {
    let word = |value| [value, 0, 0, 0];
    let style = random.below(12);
    match pool {
        Zero => word(0),
        Integer if style < 2 => old.map(|word| word ^ random.pick(&[0, 0, 1, 1 << 32])),
        Integer => elements(64, |_| integer(64, random)),
        Count => word(random.bits() % 17),
        BitOffset => word((random.bits() % 512).wrapping_sub(256)),
        Flags => word(random.bits() & 0xcd5),
        Displacement => word(match random.below(100) {
            0 => random.pick(&[16, 32, 48, 64, 1 << 12, 2 << 12, 2 << 12, 1 << 62]),
            1 => 32 + random.bits() % 32,
            2..5 => random.bits() % 32,
            _ => 0,
        }),
        Indices32 | Indices64 => elements(if pool == Indices32 { 32 } else { 64 }, |_| {
            if random.below(200) == 0 { 1 << 12 } else { (random.bits() % 12).wrapping_sub(4) }
        }),
        Vector if style < 2 => {
            old.map(|word| word ^ random.bits() & random.bits() & 0x8001_0080_0100_8001)
        }
        Vector => {
            let bits = 8 << random.below(4);
            elements(bits, |_| integer(bits, random))
        }
        Text => {
            let (bits, ends) = (8 << random.below(2), random.pick(&[4, 16, 64]));
            elements(bits, |_| {
                if random.below(ends) == 0 { 0 } else { random.pick(&[1, 1, 1, 2, 2, 0x7f, !0]) }
            })
        }
        Half => elements(16, |_| {
            random.bits() & random.pick(&[!0, !0, 0x83ff, 0xfc00]) | random.pick(&[0, 0, 0, 0x7c00])
        }),
        Single | Double => {
            let (bits, format) = if pool == Single { (32, SINGLE) } else { (64, DOUBLE) };
            let part = |entry: Entry, at: u32| {
                u128::from(entry[at as usize / 64] << (64 - bits - at % 64) >> (64 - bits))
            };
            elements(bits, |at| {
                format.number(style, [part(older, at), part(old, at)], random) as u64
            })
        }
        Extended | SmallExtended => {
            let packed = |entry: Entry| u128::from(entry[1]) << 63 | u128::from(entry[0] << 1 >> 1);
            let mut bits = EXTENDED.number(style, [packed(older), packed(old)], random);
            if pool == SmallExtended
                && (0x3ffd..=0x7fff).contains(&(bits >> 63 & 0x7fff))
                && style != 11
            {
                bits = bits & !(0x7fff << 63) | (0x3ffc - random.below(4) as u128) << 63;
            } else if pool == SmallExtended && bits >> 63 & 0x7fff >= 0x3ffd {
                bits |= 0x7fff << 63 | 1;
            }
            // The leading bit is stored, and may contradict the exponent.
            let leading = (bits >> 63 & 0x7fff != 0) != (random.below(60) == 0);
            [bits as u64 & !(1 << 63) | u64::from(leading) << 63, (bits >> 63) as u64, 0, 0]
        }
        Decimal => {
            let (digits, base) = (random.bits() as u32 % 20, random.pick(&[10, 10, 10, 16]));
            let mut entry =
                elements(4, |at| if at < 4 * digits { random.bits() % base } else { 0 });
            entry[1] |= random.bits() & 0x8000;
            entry
        }
        Mxcsr => word(mxcsr(style, random)),
        X87Words => word(x87_words(style, random)),
        Components => word(random.bits() % 8),
        XsaveHeader => {
            let mut header = [
                random.bits() % 8,
                random.pick(&[0, 0, 0, 1 << 63 | 7, 1 << 63 | 5, 1 << 63 | 3]),
                0,
                0,
            ];
            header[random.below(4)] |= u64::from(style == 0) << 20;
            header
        }
    }
}

/// `element` gets the place of each in bits.
fn elements(bits: u32, mut element: impl FnMut(u32) -> u64) -> Entry {
    let mut entry = [0; 4];
    for at in (0..256).step_by(bits as usize) {
        entry[at as usize / 64] |= (element(at) & u64::MAX >> (64 - bits)) << (at % 64);
    }
    entry
}

fn integer(bits: u32, random: &mut Random) -> u64 {
    let (word, place) = (random.bits(), random.bits() as u32 % bits);
    let edge = 1_u64 << (random.pick(&[8, 16, 32, 64]).min(bits) - 1);
    match random.below(14) {
        0 => 0,
        1 => !0,
        2 | 3 => word % 70,
        4 => (word % 20).wrapping_neg(),
        5 => 1 << place,
        6 => (1 << place) - 1,
        7 => edge - word % 2,
        8 => (edge - word % 2).wrapping_neg(),
        9 => word >> place,
        10 => (word % 0x20) << 8 | word >> 8 & 0x3f,
        _ => word,
    }
}

/// Sign, exponent and fraction, without a leading bit.
#[derive(Clone, Copy)]
struct Format {
    exponent_bits: u32,
    fraction_bits: u32,
}

const SINGLE: Format = Format { exponent_bits: 8, fraction_bits: 23 };
const DOUBLE: Format = Format { exponent_bits: 11, fraction_bits: 52 };
const EXTENDED: Format = Format { exponent_bits: 15, fraction_bits: 63 };

impl Format {
    /// All elements of an entry have one `style`, so that whole vectors are ordinary.
    fn number(self, style: usize, [older, old]: [u128; 2], random: &mut Random) -> u128 {
        let Format { exponent_bits, fraction_bits } = self;
        let (special, bias) = ((1_i64 << exponent_bits) - 1, (1 << (exponent_bits - 1)) - 1);
        let (sign, ones) =
            (1_u128 << (exponent_bits + fraction_bits), (1_u64 << fraction_bits) - 1);
        let exponent_of = |bits: u128| (bits >> fraction_bits) as i64 & special;
        let (word, place, near) =
            (random.bits(), random.bits() as u32 % fraction_bits, random.below(5) as i64 - 2);
        let fraction = ones
            & match random.below(10) {
                0 => 0,
                1 => ones - word % 3,
                2 => 1 << place,
                3 => ones << place,
                4 | 5 => word << place,
                6 => word << place | 1,
                _ => word,
            };
        let exponent = match style {
            // The same or nearly, and what nearly cancels the product of the last two.
            0 => {
                return (old.wrapping_add_signed(near as i128 / 2) % (2 * sign))
                    ^ random.pick(&[0, sign]);
            }
            1 => {
                let significand = |bits: u128| bits & u128::from(ones) | 1 << fraction_bits;
                let product = significand(older) * significand(old);
                let carry = (product >> (2 * fraction_bits + 1)) as u32;
                let exponent = (exponent_of(older) + exponent_of(old) - bias + i64::from(carry))
                    .clamp(0, special);
                let fraction = ((product >> (fraction_bits + carry)) as u64 & ones) + word % 2;
                return (exponent as u128) << fraction_bits
                    | u128::from(fraction & ones)
                    | random.pick(&[0, sign]);
            }
            // So that a sum, a product or a quotient with the last is at the edge of something.
            2 => exponent_of(old) + near + random.pick(&[0, 24, -24, 53, -53, 64, -64]),
            3 => {
                let edge = random.pick(&[1, 1, 1 - i64::from(place), special - 1]) + near;
                random.pick(&[edge + bias - exponent_of(old), exponent_of(old) + bias - edge])
            }
            4..7 => bias + near * random.below(4) as i64,
            7 => bias + random.below(68) as i64 - 2,
            // The limits of integers and of narrower formats.
            8 => {
                bias + near
                    + random.pick(&[15, 31, 59, 63, -14, -24, 127, -126, -149, 1023, -1022, -1074])
            }
            9 => random.below(special as usize) as i64,
            _ if random.below(3) == 0 => {
                return random.pick(&[0, sign])
                    | (random.pick(&[0, 0, bias, special]) as u128) << fraction_bits;
            }
            _ => random.pick(&[0, 0, 1, special, special, special - 1, bias]),
        };
        random.pick(&[0, sign])
            | (exponent.clamp(0, special) as u128) << fraction_bits
            | u128::from(fraction)
    }
}

/// Mostly with all exceptions masked, because a signal takes long.
fn masks(random: &mut Random) -> u64 {
    if random.below(12) == 0 { random.bits() & 0x3f | random.bits() & 0x3f } else { 0x3f }
}

fn mxcsr(style: usize, random: &mut Random) -> u64 {
    let rounding = if style < 6 { 0 } else { random.bits() % 4 };
    let flags = [0, 0x20, random.bits() & 0x3f][style % 3];
    rounding << 13 | masks(random) << 7 | flags | random.bits() & random.bits() & 0x8040
}

fn x87_words(style: usize, random: &mut Random) -> u64 {
    let masks = if style < 2 { random.bits() & 0x3f } else { 0x3f };
    let precision = random.pick(&[3, 3, 3, 3, 2, 2, 0, 0, 1]);
    let control = (random.bits() % 4) << 10 | precision << 8 | 0x40 | masks;
    let flags = match random.below(30) {
        0 => random.bits() & 0x7f,
        1..8 => random.bits() & masks,
        _ => 0,
    };
    let pending = if flags & !masks & 0x3f == 0 { 0 } else { 0x8080 };
    let status = random.bits() & 0x7f00 | flags | pending;
    let used = match random.below(10) {
        0 => random.bits() as u8,
        1 => 0xff,
        _ => 0x7f,
    };
    u64::from(used.rotate_left(status as u32 >> 11 & 7)) << 32 | status << 16 | control
}
