//! `mremap`.

use polyemu_isa::linux::errno::*;

use super::memory::pages;
use crate::kernel::{Kernel, Outcome, ensure};
use crate::memory::{Region, page_range};

const MAYMOVE: u32 = 1;
const FIXED: u32 = 2;
const DONTUNMAP: u32 = 4;

impl Kernel {
    pub(super) fn remap(
        &mut self,
        address: u64,
        old_length: u64,
        length: u64,
        flags: u32,
        target: u64,
    ) -> Outcome {
        let has = |flag| flags & flag != 0;
        ensure(flags < 8 && (flags == 0 || has(MAYMOVE)) && length > 0, EINVAL)?;
        ensure(!has(DONTUNMAP) || old_length == length, EINVAL)?;
        self.check_region_count()?;
        let too_large = if has(FIXED) { EINVAL } else { ENOMEM };
        let (old, length) = (pages(address, old_length, EFAULT)?, pages(0, length, too_large)?.end);
        let region = self.memory.space.region(address).cloned().ok_or(EFAULT)?;
        let (old_length, must_move) = (old.end - old.start, has(FIXED | DONTUNMAP));
        if length <= old_length && !must_move {
            self.memory.unmap(address + length..old.end);
            return Ok(address);
        }
        // A length of 0 asks for a second mapping of shared pages.
        ensure(old_length > 0 || region.is_shared(), EINVAL)?;
        ensure(region.end >= old.end.min(address + length), EFAULT)?;
        let replaced = if has(FIXED) { pages(target, length, EINVAL)? } else { 0..0 };
        ensure(replaced.end <= old.start || old.end <= replaced.start, EINVAL)?;
        let growth = if has(DONTUNMAP) { length } else { length.saturating_sub(old_length) };
        if growth > 0 {
            self.check_growth(growth, &region, replaced)?;
        }
        let is_free = |range| self.memory.space.is_free(range);
        let in_place = page_range(address, length).filter(|_| !must_move && old_length > 0);
        if let Some(new) = in_place.filter(|new| is_free(old.end..new.end)) {
            self.memory.map_region(old.end, Region { end: new.end, ..region });
            return Ok(address);
        }
        ensure(has(MAYMOVE), ENOMEM)?;
        let new = self.place_mapping(has(FIXED).then_some(target), length)?;
        self.memory.relocate(old.clone(), region.clone(), new.clone());
        if has(DONTUNMAP) {
            self.memory.map_region(address, Region { end: old.end, ..region });
            self.memory.space.mark(old, |marks| marks.lock(None));
        }
        Ok(new.start)
    }
}
