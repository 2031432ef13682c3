//! Which pages of a file hold data. The host is not asked, since its answer depends on its file
//! system: a file has no holes but those that the run has made.

use std::ops::Range;

use polyemu_isa::linux::errno::*;
use rangemap::RangeSet;

use super::InodeId;
use super::data::LARGEST_FILE;
use crate::kernel::{Kernel, ensure};
use crate::memory::{PAGE, page_floor};

/// In one file; only `fallocate` can make one without using memory or disk.
const MAX_EXTENTS: usize = 1 << 16;

/// Sets of whole pages, by the offsets of their bytes.
#[derive(Clone, Default)]
pub struct Extents {
    written: RangeSet<u64>,
    /// With those that `fallocate` has reserved, which read as holes.
    allocated: RangeSet<u64>,
}

fn pages_around(bytes: Range<u64>) -> Option<Range<u64>> {
    (!bytes.is_empty()).then(|| page_floor(bytes.start)..bytes.end.next_multiple_of(PAGE))
}

impl Extents {
    pub fn dense(size: u64) -> Extents {
        let mut extents = Extents::default();
        extents.fill(0..size);
        extents
    }

    pub fn fill(&mut self, bytes: Range<u64>) {
        if let Some(pages) = pages_around(bytes) {
            self.written.insert(pages.clone());
            self.allocated.insert(pages);
        }
    }

    /// Frees the pages that lie wholly within `bytes`.
    pub fn empty(&mut self, bytes: Range<u64>) {
        let pages = bytes.start.next_multiple_of(PAGE)..page_floor(bytes.end);
        if !pages.is_empty() {
            self.written.remove(pages.clone());
            self.allocated.remove(pages);
        }
    }

    pub fn allocated_bytes(&self) -> u64 {
        self.allocated.iter().map(|pages| pages.end - pages.start).sum()
    }

    pub fn next_data(&self, offset: u64) -> Option<u64> {
        self.written.overlapping(offset..u64::MAX).next().map(|pages| pages.start.max(offset))
    }

    pub fn next_hole(&self, offset: u64) -> u64 {
        self.written.get(&offset).map_or(offset, |pages| pages.end)
    }
}

impl Kernel {
    pub(in crate::kernel) fn reserve(
        &mut self,
        id: InodeId,
        bytes: Range<u64>,
    ) -> Result<(), Errno> {
        ensure(bytes.end <= LARGEST_FILE, EFBIG)?;
        ensure(bytes.end - bytes.start <= self.capacity(id), ENOSPC)?;
        let allocated = &mut self.extents(id).allocated;
        ensure(allocated.len() < MAX_EXTENTS, ENOSPC)?;
        allocated.extend(pages_around(bytes));
        Ok(())
    }

    /// The size that the file system of `id` has for the guest. The host's is none of its business.
    pub(in crate::kernel) fn capacity(&self, id: InodeId) -> u64 {
        if self.tree[id].mount.is_some() { 1 << 40 } else { self.max_memory }
    }

    /// Makes `bytes` read as zeroes, and frees their pages.
    pub(in crate::kernel) fn punch(&mut self, id: InodeId, bytes: Range<u64>) -> Result<(), Errno> {
        const STEP: usize = 1 << 16;
        ensure(bytes.end <= LARGEST_FILE, EFBIG)?;
        let within = bytes.start..bytes.end.min(self.size_of(id)).max(bytes.start);
        let written: Vec<_> = self.extents(id).written.overlapping(&within).cloned().collect();
        if let (_, Some(content)) = self.storage(id, true)? {
            self.memory.punch_content(&content, within.clone());
        }
        for pages in written {
            let part = pages.start.max(within.start)..pages.end.min(within.end);
            for offset in part.clone().step_by(STEP) {
                let mut old = self.read_file(id, offset, STEP.min((part.end - offset) as usize))?;
                if old.iter().any(|&byte| byte != 0) {
                    old.fill(0);
                    self.write_file(id, offset, &old)?;
                }
            }
        }
        self.extents(id).empty(bytes);
        Ok(())
    }
}
