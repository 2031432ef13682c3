//! The hardware model: two first-level caches before a shared last level, and a branch predictor.
//!
//! Accesses are counted by cachegrind's rules, so that the two can be compared: one that reads and
//! writes is a read, and one that spans two lines misses at most once.

mod cache;
mod events;
mod predictor;

use iced_x86::FlowControl;
use polyemu_emulator::Step;
use serde::Serialize;

pub use cache::Geometry;
pub use events::{EVENT_NAMES, Event, Events};

use crate::flags::DIRECTION;
use cache::Cache;
use predictor::Predictor;

const L1_MISS_CYCLES: u64 = 10;
const LAST_LEVEL_MISS_CYCLES: u64 = 100;
const MISPREDICTION_CYCLES: u64 = 15;

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Caches {
    pub l1i: Geometry,
    pub l1d: Geometry,
    pub ll: Geometry,
}

impl Default for Caches {
    fn default() -> Caches {
        Caches { l1i: Geometry::FIRST_LEVEL, l1d: Geometry::FIRST_LEVEL, ll: Geometry::LAST_LEVEL }
    }
}

pub struct Model {
    instructions: Cache,
    data: Cache,
    last_level: Cache,
    predictor: Predictor,
}

impl Model {
    pub fn new(caches: Caches) -> Model {
        let [instructions, data, last_level] = [caches.l1i, caches.l1d, caches.ll].map(Cache::new);
        Model { instructions, data, last_level, predictor: Predictor::default() }
    }

    pub fn step(&mut self, step: &Step, process: u32) -> Events {
        use Event::*;
        let mut events = Events::default();
        let instruction = step.instruction();
        let (address, length) = (instruction.ip(), instruction.len() as u32);
        if self.instructions.misses(process, address, length) {
            events[L1InstructionMisses] = 1;
            events[LastInstructionMisses] = self.last_level.misses(process, address, length).into();
        }
        let elements = step.accesses.iter().map(|access| access.count).max().unwrap_or(1);
        self.access_data(step, elements, process, &mut events);
        match instruction.flow_control() {
            FlowControl::ConditionalBranch => {
                let taken = step.after.rip != instruction.next_ip();
                events[Branches] = 1;
                events[BranchMisses] = self.predictor.mispredicts_direction(address, taken).into();
            }
            FlowControl::IndirectBranch | FlowControl::IndirectCall => {
                events[IndirectBranches] = 1;
                events[IndirectMisses] =
                    self.predictor.mispredicts_target(address, step.after.rip).into();
            }
            _ => {}
        }
        let [_, l1i, l1d, last_level, mispredicted] = events.summary();
        events[Cycles] = elements
            + (l1i + l1d) * L1_MISS_CYCLES
            + last_level * LAST_LEVEL_MISS_CYCLES
            + mispredicted * MISPREDICTION_CYCLES;
        events
    }

    /// Element by element, and for each the reads before the writes.
    fn access_data(&mut self, step: &Step, elements: u64, process: u32, events: &mut Events) {
        use Event::*;
        let backwards = step.before.rflags & DIRECTION != 0;
        for turn in 0..elements {
            let element = if backwards { elements - 1 - turn } else { turn };
            for (reads, [all, first_level, last_level]) in [
                (true, [Reads, L1ReadMisses, LastReadMisses]),
                (false, [Writes, L1WriteMisses, LastWriteMisses]),
            ] {
                for access in step.accesses.iter().filter(|access| access.read == reads) {
                    let address = access.address.wrapping_add(element * u64::from(access.size));
                    events[all] += 1;
                    if self.data.misses(process, address, access.size) {
                        events[first_level] += 1;
                        events[last_level] +=
                            u64::from(self.last_level.misses(process, address, access.size));
                    }
                }
            }
        }
    }
}
