//! Resource limits. Each is enforced where its resource is taken.

use std::ops::{Index, IndexMut};

use polyemu_isa::linux::errno::*;

use super::task::MAX_THREADS;
use super::{Kernel, Outcome, ensure};
use crate::loader::STACK_SIZE;

pub const UNLIMITED: u64 = u64::MAX;
pub const MAX_DESCRIPTORS: u64 = 16384;

/// The `RLIMIT_*`, by number. As on Linux, the one on resident memory has no effect.
#[derive(Clone, Copy)]
pub enum Resource {
    CpuSeconds = 0,
    FileSize = 1,
    Data = 2,
    Stack = 3,
    Core = 4,
    Resident = 5,
    Threads = 6,
    Descriptors = 7,
    LockedMemory = 8,
    AddressSpace = 9,
    PendingSignals = 11,
    MessageQueues = 12,
    Nice = 13,
    RealTimePriority = 14,
}

/// The soft and the hard limit of each resource.
#[derive(Clone)]
pub struct Limits(pub [[u64; 2]; 16]);

impl Default for Limits {
    fn default() -> Limits {
        let mut limits = Limits([[UNLIMITED; 2]; 16]);
        limits[Resource::Stack][0] = STACK_SIZE;
        limits[Resource::Core][0] = 0;
        limits[Resource::Threads] = [MAX_THREADS as u64; 2];
        limits[Resource::Descriptors] = [1024, MAX_DESCRIPTORS];
        limits[Resource::Nice] = [0; 2];
        limits[Resource::RealTimePriority] = [0; 2];
        limits
    }
}

impl Index<Resource> for Limits {
    type Output = [u64; 2];

    fn index(&self, resource: Resource) -> &[u64; 2] {
        &self.0[resource as usize]
    }
}

impl IndexMut<Resource> for Limits {
    fn index_mut(&mut self, resource: Resource) -> &mut [u64; 2] {
        &mut self.0[resource as usize]
    }
}

impl Kernel {
    /// The current process's soft limit.
    pub(super) fn limit(&self, resource: Resource) -> u64 {
        self.process().limits[resource][0]
    }

    pub(super) fn resource_limit(&mut self, id: i32, resource: i32, new: u64, old: u64) -> Outcome {
        let (new, resource) = (self.read_optional(new)?, resource as usize);
        let process = self.find_task(id)?.process;
        let limit = self.process_at(process).limits.0.get_mut(resource).ok_or(EINVAL)?;
        let previous = *limit;
        if let Some([soft, hard]) = new {
            ensure(soft <= hard, EINVAL).and(ensure(hard <= previous[1], EPERM))?;
            *limit = [soft, hard];
            if resource == Resource::Stack as usize {
                self.resize_stack(process);
            } else if resource == Resource::CpuSeconds as usize {
                self.watch_cpu_limit(process);
                self.limit_slice();
            }
        }
        Ok(self.write_optional(old, &previous).and(Ok(0))?)
    }
}
