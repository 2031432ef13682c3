//! What threads and processes have used.

use super::Kernel;
use crate::memory::Space;

#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub cpu_time: u64,
    pub peak_pages: u64,
    /// The time slices that ended in a wait, and the others.
    pub waits: u64,
    pub preemptions: u64,
}

impl Usage {
    pub fn and(self, other: Usage) -> Usage {
        Usage {
            cpu_time: self.cpu_time + other.cpu_time,
            peak_pages: self.peak_pages.max(other.peak_pages),
            waits: self.waits + other.waits,
            preemptions: self.preemptions + other.preemptions,
        }
    }
}

impl Kernel {
    /// What a process has used up to now.
    pub(super) fn usage_of(&self, process: u32) -> Usage {
        let cpu_time = if process == self.current.process { self.unaccounted_time() } else { 0 };
        let peak_pages = self.space_of(process).map_or(0, Space::peak_pages);
        self.processes[&process].usage.and(Usage { cpu_time, peak_pages, ..Usage::default() })
    }

    /// Likewise for a live thread, whose memory is that of its process.
    pub(super) fn thread_usage(&self, id: u32) -> Usage {
        let (thread, is_current) = (&self.threads[&id], id == self.current.thread);
        let cpu_time = if is_current { self.unaccounted_time() } else { 0 };
        let peak_pages = self.usage_of(thread.id.process).peak_pages;
        thread.usage.and(Usage { cpu_time, peak_pages, ..Usage::default() })
    }
}
