//! Moving through a run in either direction.
//!
//! A moment is an instruction count. To go back, the machine is set to the last snapshot before
//! the moment and runs forward; it replays what the host answered, so nothing is done twice.
//! Snapshots are kept dense near the present and sparse far from it.

use std::collections::BTreeMap;

use polyemu_emulator::{Machine, Snapshot, Stop, Until};

const MOST_SNAPSHOTS: usize = 64;
/// For the pages that only snapshots hold, unless the guest itself has used more.
const SNAPSHOT_MEMORY: u64 = 512 << 20;
/// A replay of this many instructions takes no longer than a snapshot.
const SHORTEST_GAP: u64 = 1 << 12;

pub struct Timeline<'a> {
    pub machine: &'a mut Machine,
    snapshots: BTreeMap<u64, Snapshot>,
}

impl<'a> Timeline<'a> {
    pub fn new(machine: &'a mut Machine) -> Timeline<'a> {
        let mut timeline = Timeline { machine, snapshots: BTreeMap::new() };
        timeline.remember();
        timeline
    }

    pub fn now(&self) -> u64 {
        self.machine.instructions()
    }

    /// The earliest moment that can be reached.
    pub fn start(&self) -> u64 {
        *self.snapshots.keys().next().expect("the first snapshot is never dropped")
    }

    pub fn since_snapshot(&self) -> u64 {
        self.now() - self.snapshots.range(..=self.now()).next_back().map_or(0, |it| *it.0)
    }

    /// After the debugger has changed the state: no replay would lead here, or on from here to
    /// what happened before.
    pub fn begin_anew(&mut self) {
        self.machine.forget_future();
        self.snapshots.clear();
        self.remember();
    }

    pub fn remember(&mut self) {
        let now = self.now();
        self.snapshots.entry(now).or_insert_with(|| self.machine.snapshot());
        let budget = SNAPSHOT_MEMORY.max(self.machine.peak_memory());
        while self.snapshots.len() > MOST_SNAPSHOTS
            || self.snapshots.len() > 2 && self.machine.snapshot_memory() > budget
        {
            let moments: Vec<_> = self.snapshots.keys().copied().collect();
            let loss =
                |around: &[u64]| (around[2] - around[0]) as f64 / around[1].abs_diff(now) as f64;
            let least = moments.windows(3).min_by(|a, b| loss(a).total_cmp(&loss(b)));
            self.snapshots.remove(&least.expect("there are three")[1]);
        }
    }

    /// Leaves snapshots ever closer to `moment`, as the next wish is often for just before it.
    pub fn go_to(&mut self, moment: u64) {
        let (_, snapshot) =
            self.snapshots.range(..=moment).next_back().expect("it is not before the start");
        self.machine.restore(snapshot);
        while moment - self.now() > SHORTEST_GAP {
            let nearer = moment - (moment - self.now()) / 8;
            if self.machine.run(&Until::instructions(nearer), &mut ()) != Stop::Limit {
                return;
            }
            self.remember();
        }
        self.machine.run(&Until::instructions(moment), &mut ());
    }
}
