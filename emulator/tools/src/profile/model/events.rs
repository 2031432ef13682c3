//! What the hardware model counts.

use std::ops::{AddAssign, Index, IndexMut};

use serde::{Serialize, Serializer};

#[derive(Clone, Copy, Debug)]
pub enum Event {
    Reads,
    Writes,
    L1InstructionMisses,
    L1ReadMisses,
    L1WriteMisses,
    LastInstructionMisses,
    LastReadMisses,
    LastWriteMisses,
    Branches,
    BranchMisses,
    IndirectBranches,
    IndirectMisses,
    Cycles,
}

/// For each [`Event`] in order, its name in JSON and in callgrind's format.
pub const EVENT_NAMES: [(&str, &str); 13] = [
    ("reads", "Dr"),
    ("writes", "Dw"),
    ("l1_instruction_misses", "I1mr"),
    ("l1_read_misses", "D1mr"),
    ("l1_write_misses", "D1mw"),
    ("ll_instruction_misses", "ILmr"),
    ("ll_read_misses", "DLmr"),
    ("ll_write_misses", "DLmw"),
    ("branches", "Bc"),
    ("branch_mispredictions", "Bcm"),
    ("indirect_branches", "Bi"),
    ("indirect_mispredictions", "Bim"),
    ("cycles", "Cycles"),
];

#[derive(Clone, Copy, Debug, Default)]
pub struct Events(pub [u64; EVENT_NAMES.len()]);

impl Events {
    /// The headings of [`Events::summary`].
    pub const SUMMARY: [&str; 5] =
        ["cycles", "L1i misses", "L1d misses", "LL misses", "mispredicted"];

    pub fn summary(&self) -> [u64; 5] {
        use Event::*;
        [
            self[Cycles],
            self[L1InstructionMisses],
            self[L1ReadMisses] + self[L1WriteMisses],
            self[LastInstructionMisses] + self[LastReadMisses] + self[LastWriteMisses],
            self[BranchMisses] + self[IndirectMisses],
        ]
    }

    pub fn since(&self, start: &Events) -> Events {
        Events(std::array::from_fn(|event| self.0[event] - start.0[event]))
    }
}

impl AddAssign for Events {
    #[inline(always)]
    fn add_assign(&mut self, other: Events) {
        self.0.iter_mut().zip(other.0).for_each(|(sum, count)| *sum += count);
    }
}

impl Index<Event> for Events {
    type Output = u64;

    fn index(&self, event: Event) -> &u64 {
        &self.0[event as usize]
    }
}

impl IndexMut<Event> for Events {
    fn index_mut(&mut self, event: Event) -> &mut u64 {
        &mut self.0[event as usize]
    }
}

impl Serialize for Events {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(EVENT_NAMES.iter().map(|names| names.0).zip(self.0))
    }
}
