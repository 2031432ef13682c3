//! A set-associative cache that replaces the least recently used line.

use std::fmt;
use std::str::FromStr;

use serde::Serialize;

const MOST_LINES: u64 = 1 << 26;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Geometry {
    size: u64,
    ways: u64,
    line_size: u64,
}

impl Geometry {
    pub(super) const FIRST_LEVEL: Geometry = Geometry { size: 32 << 10, ways: 8, line_size: 64 };
    pub(super) const LAST_LEVEL: Geometry = Geometry { size: 8 << 20, ways: 16, line_size: 64 };
}

/// `SIZE,WAYS,LINE`, as in `32K,8,64`.
impl FromStr for Geometry {
    type Err = String;

    fn from_str(text: &str) -> Result<Geometry, String> {
        let numbers: Option<Vec<_>> = text.split(',').map(size).collect();
        let Some(&[size, ways, line_size]) = numbers.as_deref() else {
            return Err("expected SIZE,WAYS,LINE with numbers above 0, as in 32K,8,64".into());
        };
        if !line_size.is_power_of_two() || line_size < 8 {
            return Err(format!("a line of {line_size} bytes is not a power of two from 8 up"));
        }
        if ways.checked_mul(line_size).is_none_or(|set| size % set != 0) {
            return Err(format!("{size} bytes are not a whole number of sets of {ways} lines"));
        }
        if size / line_size > MOST_LINES {
            return Err(format!("a cache may have at most {MOST_LINES} lines"));
        }
        Ok(Geometry { size, ways, line_size })
    }
}

fn size(text: &str) -> Option<u64> {
    let text = text.trim().to_ascii_uppercase();
    let mut units = [("K", 1 << 10), ("M", 1 << 20), ("G", 1 << 30), ("", 1)].into_iter();
    let (digits, unit) =
        units.find_map(|(suffix, unit)| Some((text.strip_suffix(suffix)?, unit)))?;
    digits.parse::<u64>().ok()?.checked_mul(unit).filter(|&size| size > 0)
}

impl fmt::Display for Geometry {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.size.trailing_zeros() {
            20.. => write!(f, "{}M", self.size >> 20)?,
            10.. => write!(f, "{}K", self.size >> 10)?,
            _ => write!(f, "{}", self.size)?,
        }
        write!(f, ",{},{}", self.ways, self.line_size)
    }
}

pub struct Cache {
    /// Set after set, each with its most recently used line first. 0 is no line.
    tags: Vec<u64>,
    sets: u64,
    ways: usize,
    line_bits: u32,
}

impl Cache {
    pub fn new(Geometry { size, ways, line_size }: Geometry) -> Cache {
        let (lines, line_bits) = (size / line_size, line_size.ilog2());
        Cache { tags: vec![0; lines as usize], sets: lines / ways, ways: ways as usize, line_bits }
    }

    /// Loads every line of the access, and tells whether any was absent. Lines of different
    /// processes are different lines.
    #[inline(always)]
    pub fn misses(&mut self, process: u32, address: u64, size: u32) -> bool {
        let last = address.saturating_add(u64::from(size.max(1)) - 1);
        let mut missed = false;
        for line in address >> self.line_bits..(last >> self.line_bits) + 1 {
            let set =
                if self.sets.is_power_of_two() { line & (self.sets - 1) } else { line % self.sets };
            let tags = &mut self.tags[set as usize * self.ways..][..self.ways];
            let tag = line ^ u64::from(process) << 44 | 1 << 63;
            if tags[0] != tag {
                let way = tags.iter().position(|&held| held == tag);
                missed |= way.is_none();
                tags.copy_within(..way.unwrap_or(self.ways - 1), 1);
                tags[0] = tag;
            }
        }
        missed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_recently_used_line_goes() {
        let mut cache = Cache::new("128,2,64".parse().unwrap());
        let missed = [0, 64, 0, 128, 0, 64].map(|address| cache.misses(1, address, 8));
        assert_eq!(missed, [true, true, false, true, false, true]);
        assert!(cache.misses(2, 64, 8), "another process has other memory");
    }

    #[test]
    fn an_impossible_geometry_is_refused() {
        assert_eq!("48k,12,64".parse::<Geometry>().unwrap().to_string(), "48K,12,64");
        for text in
            ["", "32K", "32K,0,64", "32K,8,48", "1000,8,64", "64G,8,64", "1G,99999999999G,1G"]
        {
            assert!(text.parse::<Geometry>().is_err(), "{text}");
        }
    }
}
