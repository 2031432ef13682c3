//! The text of Greyalien's and SID's values, by the layouts of each language's `values.tsys`.

use polyemu_emulator::Machine;
use rustc_hash::FxHashMap;

use crate::images::Space;

const MOST_ITEMS: u64 = 64;
const MOST_DEPTH: u32 = 5;
const MOST_BYTES: u64 = 400;
const MOST_VERSIONS: usize = 100_000;
const LOW_HALF: u64 = 0xffff_ffff;
const FLOAT_BIAS: u64 = 5 << 59;
const HAS_STORE: u64 = 1 << 8;

pub struct Values<'a> {
    pub machine: &'a Machine,
    pub space: Space<'a>,
}

impl Values<'_> {
    /// `number` is what the debug data makes of the word: see `ValueType::Tagged`.
    pub fn show(&self, type_name: &str, number: i64) -> Option<String> {
        let is_integer = number.checked_mul(2).is_some();
        let text = match type_name {
            "greyalien_value" => self.greyalien(
                (number as u64 ^ u64::from(!is_integer) << 62) << 1 | u64::from(!is_integer),
                0,
            ),
            "sid_value" => self.sid(
                (number as u64 ^ u64::from(!is_integer) << 62) << 1 | u64::from(is_integer),
                0,
            ),
            _ => return None,
        };
        Some(text.unwrap_or("<unreadable>".into()))
    }

    fn bytes(&self, address: u64, length: u64) -> Option<Vec<u8>> {
        let mut bytes = vec![0; length as usize];
        self.machine.read_memory(address, &mut bytes).ok().map(|()| bytes)
    }

    fn word(&self, address: u64, index: u64) -> Option<u64> {
        Some(u64::from_le_bytes(
            self.bytes(address.wrapping_add(index.wrapping_mul(8)), 8)?.try_into().ok()?,
        ))
    }

    fn text(&self, string: u64) -> Option<String> {
        let header = self.word(string, 0)?;
        let start = if header & 1 == 1 { self.word(string, 1)? } else { string + 8 };
        let bytes = self.bytes(start, MOST_BYTES.min(header >> 32))?;
        Some(
            String::from_utf8_lossy(&bytes).into_owned()
                + if header >> 32 > MOST_BYTES { "..." } else { "" },
        )
    }

    fn name(&self, address: u64) -> Option<String> {
        let bytes =
            (0..MOST_BYTES).map_while(|at| Some(self.bytes(address.wrapping_add(at), 1)?[0]));
        String::from_utf8(bytes.take_while(|&byte| byte != 0).collect()).ok()
    }

    fn greyalien(&self, word: u64, depth: u32) -> Option<String> {
        match word {
            _ if word & 1 == 0 => return Some((word as i64 >> 1).to_string()),
            1 => return Some("<unbound>".into()),
            _ => {}
        }
        let header = self.word(word - 1, 0)?;
        let part = |position: u64| self.greyalien(self.word(word + 7, position)?, depth + 1);
        Some(match (header & LOW_HALF, header >> 32) {
            (0 | 1, _) => format!("{:?}", self.text(word - 1)?),
            (2 | 3, length) if length > MOST_ITEMS => format!("<an Int of {length} words>"),
            (form @ (2 | 3), length) => {
                "-".repeat(form as usize - 2) + &decimal(self.bytes(word + 7, 8 * length)?)
            }
            (7, length) => format!("[{}]", listed(length, depth, part)?),
            (form, _) => {
                let form = self.space.address_of("rt.FORMS")? + 48 * form;
                let (name, count, fields) =
                    (self.name(self.word(form, 1)?)?, self.word(form, 4)?, self.word(form, 5)?);
                let field = |at: u64| {
                    Some(format!(
                        "{}: {}",
                        self.name(self.word(fields, 2 * at)?)?,
                        part(self.word(fields, 2 * at + 1)?)?
                    ))
                };
                match (fields, count) {
                    (0, 0) => name,
                    (0, _) => format!("{name}({})", listed(1, depth, part)?),
                    _ => format!("{{{}}}", listed(count, depth, field)?),
                }
            }
        })
    }

    fn sid(&self, word: u64, depth: u32) -> Option<String> {
        let float = |bits| format!("{:?}", f64::from_bits(bits));
        let inner = |word: u64| self.sid(word, depth + 1);
        Some(match (word & 7, word >> 3 & 31) {
            (1 | 3 | 5 | 7, _) => (word as i64 >> 1).to_string(),
            (2 | 6, _) => float(word.rotate_right(4).wrapping_sub(FLOAT_BIAS)),
            (4, 1) => (word >> 8 != 0).to_string(),
            (4, 4) => format!(
                "'{}'",
                String::from_utf8_lossy(&word.to_le_bytes()[1..]).trim_end_matches('\0')
            ),
            (4, _) => {
                self.text(self.word(self.space.address_of("sid.labels")?, 4 * (word >> 8))?)?
            }
            _ if word == 0 => "<unbound>".into(),
            _ => match (self.word(word, 0)? & 255) >> 1 ^ 5 {
                2 => (self.word(word, 1)? as i64).to_string(),
                3 => float(self.word(word, 1)?),
                4 => format!("'{}'", self.text(self.word(word, 1)?)?),
                5 => format!("{:?}", self.text(word)?),
                7 => format!("[{}]", self.list(word, depth)?),
                kind @ (8 | 9) => {
                    let entries = self.entries(word)?;
                    let entry = |at: u64| match *entries.get(at as usize)? {
                        (key, _) if kind == 8 => inner(key),
                        (key, value) => Some(format!("{}: {}", inner(key)?, inner(value)?)),
                    };
                    let text = listed(self.word(word, 0)? >> 32, depth, entry)?;
                    format!("{{{}}}", if text.is_empty() && kind == 9 { ":" } else { &text })
                }
                13 => format!("<pointer {:#x}>", self.word(word, 1)?),
                14 => "<type>".into(),
                15 => "<name>".into(),
                _ => "<block>".into(),
            },
        })
    }

    /// The stale versions from this one on, and the current one, which has the store.
    fn versions(&self, mut version: u64) -> Option<(Vec<u64>, u64)> {
        let mut stale = Vec::new();
        while let next @ 1.. = self.word(version, 2).filter(|_| stale.len() < MOST_VERSIONS)? {
            stale.push(std::mem::replace(&mut version, next));
        }
        Some((stale, version))
    }

    fn list(&self, list: u64, depth: u32) -> Option<String> {
        let (stale, current) = self.versions(list)?;
        let changes =
            stale.iter().rev().map(|&it| Some((self.word(it, 1)? >> 32, self.word(it, 3)?)));
        let changes: FxHashMap<u64, u64> = changes.collect::<Option<_>>()?;
        let (items, start) = match stale[..] {
            [] => (self.word(list, 1)?, 0),
            _ => (self.word(current, 3)?.wrapping_add(16), self.word(list, 1)? & LOW_HALF),
        };
        let item =
            |at| changes.get(&at).copied().filter(|&it| it != 0).or_else(|| self.word(items, at));
        listed(self.word(list, 0)? >> 32, depth, |at| self.sid(item(start + at)?, depth + 1))
    }

    /// The first keys and values of a set or map.
    fn entries(&self, table: u64) -> Option<Vec<(u64, u64)>> {
        let header = self.word(table, 0)?;
        let count = MOST_ITEMS.min(header >> 32);
        if header & HAS_STORE == 0 {
            return (0..count)
                .map(|at| self.word(self.word(table, 1)?, at).zip(self.word(table, 2 + at)))
                .collect();
        }
        let (stale, current) = self.versions(table)?;
        let changes = stale.iter().rev().map(|&it| Some((self.word(it, 1)? & LOW_HALF, it + 24)));
        let (changes, store): (FxHashMap<u64, u64>, _) =
            (changes.collect::<Option<_>>()?, self.word(current, 1)?);
        let used = changes.keys().map(|at| at + 1).fold(self.word(store, 2)?, u64::max);
        let places = (0..used).map(|at| changes.get(&at).copied().unwrap_or(store + 32 + 24 * at));
        let entries = places.map_while(|place| self.word(place, 0).zip(self.word(place, 1)));
        Some(entries.filter(|entry| entry.0 != 0).take(count as usize).collect())
    }
}

fn listed(count: u64, depth: u32, item: impl Fn(u64) -> Option<String>) -> Option<String> {
    let most = if depth < MOST_DEPTH { MOST_ITEMS >> depth } else { 0 };
    let items = (0..count.min(most)).map(item).chain((count > most).then(|| Some("...".into())));
    Some(items.collect::<Option<Vec<_>>>()?.join(", "))
}

/// Of a little-endian number.
fn decimal(mut bytes: Vec<u8>) -> String {
    let mut digits = Vec::new();
    while bytes.iter().any(|&byte| byte != 0) {
        let rest = bytes.iter_mut().rev().fold(0, |rest, byte| {
            let dividend = rest << 8 | u32::from(*byte);
            *byte = (dividend / 10) as u8;
            dividend % 10
        });
        digits.extend(char::from_digit(rest, 10));
    }
    digits.into_iter().rev().collect()
}
