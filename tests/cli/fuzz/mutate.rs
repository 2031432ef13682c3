//! Small changes to good input, which reach much further than random bytes do.

use crate::random::Random;

pub const EDGES: &[i64] = &[
    0,
    1,
    2,
    3,
    7,
    8,
    63,
    64,
    65,
    127,
    128,
    255,
    256,
    4095,
    4096,
    65535,
    65536,
    0x7FFF_FFFF,
    0x8000_0000,
    0xFFFF_FFFF,
    1 << 32,
    1 << 40,
    (1 << 47) - 1,
    1 << 47,
    1 << 62,
    i64::MAX,
    i64::MIN,
    -1,
    -2,
    -128,
    -4096,
    -0x8000_0000,
];

const ODDITIES: &[&str] = &[
    "\0",
    "\t",
    "\r",
    "\\",
    "\\\n",
    "\"",
    "'",
    "`",
    "é",
    "“",
    "\u{A0}",
    "😀",
    "\u{FEFF}",
    "/*",
    "#",
    "0x",
    "1e999",
    "-",
    ".",
    "99999999999999999999",
];

#[derive(PartialEq)]
enum Class {
    Word,
    Number,
    Space,
    Other,
}

fn class(token: &str) -> Class {
    match token.chars().next() {
        Some('0'..='9') => Class::Number,
        Some(c) if c.is_alphabetic() || c == '_' => Class::Word,
        Some(c) if c.is_whitespace() => Class::Space,
        _ => Class::Other,
    }
}

/// Words, numbers, runs of spaces and single marks, which serve for any language.
pub fn tokens(text: &str) -> Vec<String> {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let characters: Vec<char> = text.chars().collect();
    let runs = characters.chunk_by(|&a, &b| (is_word(a) && is_word(b)) || (a == ' ' && b == ' '));
    runs.map(String::from_iter).collect()
}

/// The line around token `at`.
fn line(tokens: &[String], at: usize) -> std::ops::Range<usize> {
    let start = tokens[..at].iter().rposition(|token| token == "\n").map_or(0, |end| end + 1);
    let length = tokens[at..].iter().position(|token| token == "\n");
    start..length.map_or(tokens.len(), |length| at + length + 1)
}

/// One of `corpus`, changed in a few places.
pub fn text(corpus: &[Vec<String>], random: &mut Random) -> Vec<u8> {
    let own = &corpus[random.below(corpus.len())];
    let mut tokens = own.clone();
    for _ in 0..random.pick(&[1, 1, 1, 2, 2, 3, 6]) {
        let donor = if random.chance(60) { own } else { &corpus[random.below(corpus.len())] };
        if tokens.is_empty() {
            break;
        }
        let (at, from) = (random.below(tokens.len()), random.below(donor.len()));
        let next = |tokens: &[String], at: usize, wanted: &dyn Fn(Class) -> bool| {
            (at..tokens.len()).find(|&index| wanted(class(&tokens[index]))).unwrap_or(at)
        };
        let at = next(&tokens, at, &|class| class != Class::Space);
        let run = at..(at + 1 + random.below(6)).min(tokens.len());
        match random.below(20) {
            0..=6 => {
                let like = next(donor, from, &|it| it == class(&tokens[at]));
                tokens[at] = donor[like].clone();
            }
            7..=9 => {
                let number = next(&tokens, at, &|class| class == Class::Number);
                tokens[number] = random.pick(EDGES).to_string();
            }
            10..=12 => {
                let start = line(&tokens, at).start;
                tokens.splice(start..start, donor[line(donor, from)].to_vec());
            }
            13 => drop(tokens.drain(line(&tokens, at))),
            14 => drop(tokens.drain(run)),
            15 => {
                drop(tokens.splice(run, donor[from..].iter().take(1 + random.below(12)).cloned()))
            }
            16 => tokens.insert(at, tokens[run].concat().repeat(random.pick(&[1, 1, 2, 20, 3000]))),
            17 => tokens.insert(at, random.pick(ODDITIES).to_owned()),
            18 => tokens.insert(at, format!("{} ", donor[from])),
            _ => tokens.truncate(at + 1),
        }
    }
    let mut bytes = tokens.concat().into_bytes();
    if random.chance(3) && !bytes.is_empty() {
        let at = random.below(bytes.len());
        bytes[at] = random.bits() as u8;
    }
    bytes
}

/// An ELF file with a few fields changed, most of them in its headers.
pub fn elf(file: &[u8], random: &mut Random) -> Vec<u8> {
    let mut bytes = file.to_vec();
    let section_headers = u64::from_le_bytes(file[40..48].try_into().unwrap()) as usize;
    for _ in 0..1 + random.below(4) {
        let part = match random.below(5) {
            0 | 1 => 0..500.min(file.len()),
            2 => section_headers..file.len(),
            _ => 0..file.len(),
        };
        // Padding is of no interest.
        let places = (0..20).map(|_| part.start + random.below(part.len()));
        let mut places = Vec::from_iter(places).into_iter();
        let at = places.find(|&at| file[at & !15..].iter().take(16).any(|&byte| byte != 0));
        let size = random.pick(&[1, 2, 4, 8, 8]);
        let Some(field) = bytes[at.unwrap_or(0) / size * size..].get_mut(..size) else { continue };
        let old = field.iter().rev().fold(0, |value, &byte| value << 8 | i64::from(byte));
        let new = match random.below(4) {
            0 => old.wrapping_add(random.pick(EDGES)),
            1 => old ^ 1 << random.below(size * 8),
            _ => random.pick(EDGES),
        };
        field.copy_from_slice(&new.to_le_bytes()[..size]);
    }
    if random.chance(5) {
        bytes.truncate(random.below(file.len()));
    }
    bytes
}
