//! What a process says or asks about its pages: advice, locks and residency. Nothing is ever swapped
//! out, so a lock only counts against its limit and makes a page resident.

use std::ops::Range;

use polyemu_isa::linux::errno::*;

use super::memory::pages;
use crate::kernel::limits::Resource;
use crate::kernel::{Kernel, Outcome, ensure};
use crate::memory::{Intent, Marks, Origin, PAGE, Region, USER_ADDRESSES, page_floor, page_range};

const MADV_DONTNEED: i32 = 4;
const MADV_FREE: i32 = 8;
const MADV_REMOVE: i32 = 9;
const MADV_DONTFORK: i32 = 10;
const MADV_DOFORK: i32 = 11;
const MADV_WIPEONFORK: i32 = 18;
const MADV_KEEPONFORK: i32 = 19;
const MADV_COLD: i32 = 20;
const MADV_PAGEOUT: i32 = 21;
const MADV_POPULATE_READ: i32 = 22;
const MADV_POPULATE_WRITE: i32 = 23;
const MADV_DONTNEED_LOCKED: i32 = 24;

const MS_ASYNC: u32 = 1;
const MS_INVALIDATE: u32 = 2;
const MS_SYNC: u32 = 4;

const MLOCK_ONFAULT: u32 = 1;
const MCL_CURRENT: u32 = 1;
const MCL_FUTURE: u32 = 2;
const MCL_ONFAULT: u32 = 4;

/// Commands of `membarrier`. The one after an expedited command registers for it.
const BARRIER_GLOBAL: u32 = 1;
const BARRIER_GLOBAL_EXPEDITED: u32 = 2;
const BARRIER_PRIVATE_EXPEDITED: u32 = 8;
const BARRIER_SYNC_CORE: u32 = 32;
const BARRIER_COMMANDS: u32 = 0x7f;

impl Kernel {
    /// Advice holds for the parts of the range that are mapped, even if others are not.
    pub(super) fn advise(&mut self, address: u64, length: u64, advice: i32) -> Outcome {
        ensure(matches!(advice, 0..=MADV_DONTNEED | MADV_FREE..=MADV_DONTNEED_LOCKED), EINVAL)?;
        ensure(address.checked_add(length).is_some_and(|end| end <= page_floor(u64::MAX)), EINVAL)?;
        let range = pages(address, length, ENOMEM)?;
        for (part, region) in self.memory.space.parts(range.clone()) {
            self.follow_advice(part, &region, advice)?;
        }
        Ok(ensure(self.memory.space.is_mapped(range), ENOMEM).and(Ok(0))?)
    }

    fn follow_advice(
        &mut self,
        part: Range<u64>,
        region: &Region,
        advice: i32,
    ) -> Result<(), Errno> {
        let drops =
            matches!(advice, MADV_DONTNEED | MADV_FREE | MADV_REMOVE | MADV_COLD | MADV_PAGEOUT);
        ensure(!(drops && region.marks.is_locked), EINVAL)?;
        ensure(!matches!(advice, MADV_FREE | MADV_WIPEONFORK) || region.backing.is_none(), EINVAL)?;
        match advice {
            MADV_DONTNEED | MADV_DONTNEED_LOCKED => self.memory.discard(part),
            MADV_DONTFORK | MADV_DOFORK => {
                self.memory
                    .space
                    .mark(part, |marks| marks.is_left_on_fork = advice == MADV_DONTFORK);
            }
            MADV_WIPEONFORK | MADV_KEEPONFORK => {
                self.memory
                    .space
                    .mark(part, |marks| marks.is_wiped_on_fork = advice == MADV_WIPEONFORK);
            }
            MADV_POPULATE_READ | MADV_POPULATE_WRITE => {
                let intent =
                    if advice == MADV_POPULATE_READ { Intent::Read } else { Intent::Write };
                ensure(region.protection.allows(intent), EINVAL)?;
                self.memory.populate(part, intent).or(Err(EFAULT))?;
            }
            MADV_REMOVE => {
                let file = region.backing.as_ref().ok_or(EINVAL)?;
                ensure(file.shared && file.may_write, EACCES)?;
                ensure(
                    matches!(self.memory.contents[&file.content].origin, Origin::Zero),
                    EOPNOTSUPP,
                )?;
                self.memory
                    .punch_content(&file.content, file.offset(part.start)..file.offset(part.end));
            }
            // The others are hints.
            _ => {}
        }
        Ok(())
    }

    pub(super) fn synchronise(&mut self, address: u64, length: u64, flags: u32) -> Outcome {
        ensure(matches!(flags & !MS_INVALIDATE, 0 | MS_ASYNC | MS_SYNC), EINVAL)?;
        let range = self.mapped_pages(address, length)?;
        ensure(flags & MS_INVALIDATE == 0 || self.locked_bytes(range) == 0, EBUSY)?;
        self.write_back();
        Ok(0)
    }

    pub(super) fn residency(&mut self, address: u64, length: u64, vector: u64) -> Outcome {
        let range = self.mapped_pages(address, length)?;
        let count = (range.end - range.start) / PAGE;
        for done in (0..count).step_by(PAGE as usize) {
            let pages = (done..count.min(done + PAGE)).map(|index| address + index * PAGE);
            let answers: Vec<_> = pages.map(|page| self.memory.is_resident(page).into()).collect();
            self.write_bytes(vector.wrapping_add(done), &answers)?;
        }
        Ok(0)
    }

    fn locked_bytes(&self, range: Range<u64>) -> u64 {
        self.memory.space.bytes_where(range, |region| region.marks.is_locked)
    }

    /// Whether the limit allows `more` bytes to be locked.
    pub(super) fn may_lock(&self, more: u64) -> bool {
        self.is_within(Resource::LockedMemory, || self.locked_bytes(USER_ADDRESSES) + more)
    }

    /// `mlock2`, or without flags `munlock`.
    pub(super) fn lock_pages(&mut self, address: u64, length: u64, flags: Option<u32>) -> Outcome {
        ensure(flags.is_none_or(|flags| flags <= MLOCK_ONFAULT), EINVAL)?;
        ensure(flags.is_none() || self.limit(Resource::LockedMemory) > 0, EPERM)?;
        ensure(address.checked_add(length).is_some(), EINVAL)?;
        let range = page_range(address, length).ok_or(ENOMEM)?;
        let more = range.end - range.start - self.locked_bytes(range.clone());
        ensure(self.memory.space.is_mapped(range.clone()), ENOMEM)?;
        ensure(flags.is_none() || self.may_lock(more), ENOMEM)?;
        self.check_region_count()?;
        self.memory.space.mark(range, |marks| marks.lock(flags.map(|flags| flags == 0)));
        Ok(0)
    }

    /// `mlockall`, or without flags `munlockall`.
    pub(super) fn lock_all_pages(&mut self, flags: Option<u32>) -> Outcome {
        ensure(flags.is_none_or(|flags| matches!(flags & !MCL_ONFAULT, 1..=3)), EINVAL)?;
        ensure(flags.is_none() || self.limit(Resource::LockedMemory) > 0, EPERM)?;
        let lock = |which| flags.filter(|flags| flags & which != 0).map(|f| f & MCL_ONFAULT == 0);
        let unlocked =
            self.memory.space.bytes_where(USER_ADDRESSES, |region| !region.marks.is_locked);
        ensure(lock(MCL_CURRENT).is_none() || self.may_lock(unlocked), ENOMEM)?;
        let space = &mut self.memory.space;
        space.new_marks = Marks::default();
        space.new_marks.lock(lock(MCL_FUTURE));
        if flags.is_none_or(|flags| flags & MCL_CURRENT != 0) {
            space.mark(USER_ADDRESSES, |marks| marks.lock(lock(MCL_CURRENT)));
        }
        Ok(0)
    }

    /// Threads never overlap, so every barrier is already in place.
    pub(super) fn memory_barrier(&mut self, command: u32, flags: u32) -> Outcome {
        ensure(flags == 0 && command <= BARRIER_COMMANDS && command.count_ones() <= 1, EINVAL)?;
        let registered = &mut self.process_mut().program.barriers;
        match command {
            0 => return Ok(BARRIER_COMMANDS.into()),
            BARRIER_GLOBAL | BARRIER_GLOBAL_EXPEDITED => {}
            BARRIER_PRIVATE_EXPEDITED | BARRIER_SYNC_CORE => {
                ensure(*registered & command != 0, EPERM)?
            }
            _ => *registered |= command >> 1,
        }
        Ok(0)
    }
}
