//! What the random program generators share.
//!
//! `POLYEMU_RANDOM_PROGRAMS` says how many programs each of them tries, and `POLYEMU_RANDOM_SEED`
//! with which seed it starts. A seed gives the same program on every host.

use std::ops::Range;

/// The seeds to try: `quick` of them, unless the environment says otherwise.
pub fn seeds(quick: u64) -> Range<u64> {
    let setting = |name| std::env::var(name).ok().map(|text| text.parse().expect(name));
    let first = setting("POLYEMU_RANDOM_SEED").unwrap_or(0);
    first..first + setting("POLYEMU_RANDOM_PROGRAMS").unwrap_or(quick)
}

/// The splitmix64 generator.
#[derive(Clone)]
pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Random {
        Random(seed)
    }

    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        mixed ^ (mixed >> 31)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        (self.bits() % bound as u64) as usize
    }

    /// True so many times in a hundred.
    pub fn chance(&mut self, percent: usize) -> bool {
        self.below(100) < percent
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }
}
