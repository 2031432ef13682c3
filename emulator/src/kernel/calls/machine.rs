//! The facts of the machine.

use std::collections::BTreeSet;

use polyemu_isa::linux::errno::*;

use crate::kernel::clock::{SECOND, START_UPTIME};
use crate::kernel::{Kernel, Outcome, ensure};
use crate::memory::{Intent, PAGE};

/// The fields of `struct utsname`.
pub const SYSTEM_NAMES: [&str; 6] = ["Linux", "polyemu", "6.1.0", "#1 SMP", "x86_64", "(none)"];
const MOST_RANDOM_BYTES: u64 = 32 << 20;
const MOST_CPUS: u32 = 64;

const GRND_RANDOM: u32 = 2;
const GRND_INSECURE: u32 = 4;

impl Kernel {
    /// The number that programs are told. Only one thread runs at a time all the same.
    pub(in crate::kernel) fn cpus(&self) -> u32 {
        match self.options.cpus {
            0 if self.options.schedule.is_some() => crate::Schedule::CPUS,
            count => count.clamp(1, MOST_CPUS),
        }
    }

    pub(super) fn system_name(&mut self, address: u64) -> Outcome {
        const PER_LINUX32: u8 = 8;
        let mut names = SYSTEM_NAMES;
        if self.thread().attributes.personality as u8 == PER_LINUX32 {
            names[4] = "i686";
        }
        let fields = names.map(|name| format!("{name:\0<65}")).concat();
        Ok(self.write_bytes(address, fields.as_bytes()).and(Ok(0))?)
    }

    /// In bytes: what the resident pages of all processes leave.
    pub(in crate::kernel) fn free_memory(&self) -> u64 {
        let living = self.processes.values().filter(|process| !process.has_ended());
        let spaces: BTreeSet<_> = living.map(|process| process.space).collect();
        let spaces = spaces.into_iter().filter_map(|space| self.memory.space(space));
        self.max_memory.saturating_sub(spaces.map(|space| space.resident_pages() * PAGE).sum())
    }

    pub(super) fn system_information(&mut self, address: u64) -> Outcome {
        let uptime = (START_UPTIME + self.now()) / SECOND;
        let (total, free, tasks) = (self.max_memory, self.free_memory(), self.threads.len() as u64);
        let words = [uptime, 0, 0, 0, total, free, 0, 0, 0, 0, tasks, 0, 0, 1];
        Ok(self.write_words(address, &words).and(Ok(0))?)
    }

    pub(super) fn get_random(&mut self, address: u64, size: u64, flags: u32) -> Outcome {
        ensure(flags < GRND_RANDOM | GRND_INSECURE, EINVAL)?;
        let count =
            self.memory.accessible(address, size.min(MOST_RANDOM_BYTES) as usize, Intent::Write);
        ensure(count > 0 || size == 0, EFAULT)?;
        let bytes = self.random.bytes(count);
        Ok(self.write_bytes(address, &bytes).and(Ok(count as u64))?)
    }
}
