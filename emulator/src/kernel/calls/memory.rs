//! The calls that change an address space.

use std::ops::Range;

use polyemu_isa::linux::errno::*;

use crate::Protection;
use crate::kernel::kinds::device::Device;
use crate::kernel::kinds::regular::Regular;
use crate::kernel::{Event, Kernel, Outcome, ensure};
use crate::memory::{Backing, Content, Origin, PAGE, page_floor, page_range};

const MAP_SHARED: u32 = 1;
const MAP_PRIVATE: u32 = 2;
const MAP_FIXED: u32 = 0x10;
const MAP_ANONYMOUS: u32 = 0x20;
const MAP_32BIT: u32 = 0x40;
const MAP_HUGETLB: u32 = 0x40000;
const MAP_FIXED_NOREPLACE: u32 = 0x100000;
const MREMAP_MAYMOVE: u32 = 1;
const MREMAP_FIXED: u32 = 2;
const MADV_DONTNEED: i32 = 4;
const MADV_REMOVE: i32 = 9;
const MADV_WIPEONFORK: i32 = 18;
const LAST_ADVICE: i32 = 25;

const LOW_AREA: Range<u64> = 0x4000_0000..0x8000_0000;
/// Linux keeps the pages below this for catching null pointers.
const LOWEST_MAPPING: u64 = 0x10000;
const MAX_REGIONS: usize = 1 << 20;

fn protection(bits: u32) -> Protection {
    Protection { read: bits & 1 != 0, write: bits & 2 != 0, execute: bits & 4 != 0 }
}

/// The pages of a range that starts on a page.
fn pages(address: u64, length: u64, too_large: Errno) -> Result<Range<u64>, Errno> {
    ensure(address.is_multiple_of(PAGE), EINVAL)?;
    page_range(address, length).ok_or(too_large)
}

impl Kernel {
    pub(super) fn move_break(&mut self, wanted: u64) -> Outcome {
        let heap = self.memory.space.heap.clone();
        let top = heap.end.next_multiple_of(PAGE);
        let new_top = page_range(wanted, 0)
            .filter(|_| wanted >= heap.start && heap.start > 0)
            .map(|pages| pages.end);
        match new_top {
            Some(new_top) if new_top <= top => self.memory.unmap(new_top..top),
            Some(new_top) if self.memory.space.is_free(top..new_top) => {
                self.memory.map(top..new_top, Protection::DATA, None)
            }
            _ => return Ok(heap.end),
        }
        self.memory.space.heap.end = wanted;
        Ok(wanted)
    }

    fn check_region_count(&self) -> Result<(), Errno> {
        ensure(self.memory.space.region_count() < MAX_REGIONS, ENOMEM)
    }

    fn choose_address(&self, hint: u64, length: u64, flags: u32) -> Result<u64, Errno> {
        let space = &self.memory.space;
        if flags & (MAP_FIXED | MAP_FIXED_NOREPLACE) != 0 {
            let range = pages(hint, length, ENOMEM)?;
            ensure(hint >= LOWEST_MAPPING, EPERM)?;
            return ensure(flags & MAP_FIXED_NOREPLACE == 0 || space.is_free(range), EEXIST)
                .and(Ok(hint));
        }
        let hinted = page_range(page_floor(hint), length)
            .filter(|range| hint >= LOWEST_MAPPING && space.is_free(range.clone()));
        let anywhere = || match flags & MAP_32BIT {
            0 => space.find_room(length),
            _ => space.find_room_within(LOW_AREA, length),
        };
        hinted.map(|range| range.start).or_else(anywhere).ok_or(ENOMEM)
    }

    pub(super) fn map(
        &mut self,
        hint: u64,
        length: u64,
        bits: u32,
        flags: u32,
        fd: i32,
        offset: u64,
    ) -> Outcome {
        ensure(
            length > 0 && offset.is_multiple_of(PAGE) && flags & (MAP_SHARED | MAP_PRIVATE) != 0,
            EINVAL,
        )?;
        ensure(flags & MAP_HUGETLB == 0, ENOMEM).and(self.check_region_count())?;
        let length = length.checked_next_multiple_of(PAGE).ok_or(ENOMEM)?;
        let (protection, shared) = (protection(bits), flags & MAP_SHARED != 0);
        let address = self.choose_address(hint, length, flags)?;
        let file = if flags & MAP_ANONYMOUS == 0 { Some(self.file(fd)?) } else { None };
        let backing = match file.map(|file| (file, file.kind(), file.kind())) {
            Some((file, Some(&Regular(inode)), _)) => {
                let may_write = !shared || file.is_writable();
                ensure(file.is_readable() && (may_write || !protection.write), EACCES)?;
                ensure(offset.checked_add(length).is_some_and(|end| end as i64 >= 0), EOVERFLOW)?;
                let content = self.pages_of(inode, shared && may_write)?;
                Some(Backing { shared, may_write, ..Backing::private(&content, address, offset) })
            }
            None | Some((_, _, Some(Device::Zero))) => shared.then(|| {
                let content = self.memory.contents.add(Content::new(
                    "/dev/zero".to_owned(),
                    Origin::Zero,
                    length,
                ));
                Backing { shared, ..Backing::private(&content, address, 0) }
            }),
            Some(_) => return Err(ENODEV.into()),
        };
        if let Some(backing) = backing.as_ref().filter(|_| protection.execute) {
            if let Some(outcome) = self.restart_for_library(&backing.content) {
                return outcome;
            }
            self.events.push(Event::Mapped(self.current.process, address..address + length));
        }
        self.memory.map(address..address + length, protection, backing);
        Ok(address)
    }

    pub(super) fn unmap(&mut self, address: u64, length: u64) -> Outcome {
        ensure(length > 0, EINVAL)?;
        self.memory.unmap(pages(address, length, EINVAL)?);
        Ok(0)
    }

    fn mapped_pages(&self, address: u64, length: u64) -> Result<Range<u64>, Errno> {
        let range = pages(address, length, ENOMEM)?;
        ensure(self.memory.space.is_mapped(range.clone()), ENOMEM).and(Ok(range))
    }

    pub(super) fn protect(&mut self, address: u64, length: u64, bits: u32) -> Outcome {
        const PROT_GROWSDOWN: u32 = 0x0100_0000;
        ensure(bits & !PROT_GROWSDOWN < 16, EINVAL).and(self.check_region_count())?;
        let (mut range, protection) = (self.mapped_pages(address, length)?, protection(bits));
        let regions = || self.memory.space.regions(range.clone());
        let is_read_only = regions()
            .any(|(_, region)| region.backing.as_ref().is_some_and(|file| !file.may_write));
        ensure(!(protection.write && is_read_only), EACCES)?;
        let region_start =
            regions().next().filter(|_| bits & PROT_GROWSDOWN != 0).map(|(start, _)| start);
        range.start = region_start.unwrap_or(range.start);
        if !range.is_empty() {
            self.memory.protect(range, protection);
        }
        Ok(0)
    }

    pub(super) fn remap(
        &mut self,
        address: u64,
        old_length: u64,
        length: u64,
        flags: u32,
        target: u64,
    ) -> Outcome {
        ensure(matches!(flags, 0 | MREMAP_MAYMOVE | 3) && old_length > 0 && length > 0, EINVAL)?;
        self.check_region_count()?;
        let (old, length) = (pages(address, old_length, EFAULT)?, pages(0, length, ENOMEM)?.end);
        let space = &self.memory.space;
        let region =
            space.region(address).filter(|region| region.end >= old.end).cloned().ok_or(EFAULT)?;
        let in_place = page_range(address, length).filter(|_| flags & MREMAP_FIXED == 0);
        match in_place {
            Some(new) if new.end <= old.end => self.memory.unmap(new.end..old.end),
            Some(new) if space.is_free(old.end..new.end) => {
                self.memory.map(old.end..new.end, region.protection, region.backing)
            }
            _ => {
                ensure(flags & MREMAP_MAYMOVE != 0, ENOMEM)?;
                let (hint, placing) =
                    if flags & MREMAP_FIXED == 0 { (0, 0) } else { (target, MAP_FIXED) };
                let start = self.choose_address(hint, length, placing)?;
                ensure(start + length <= old.start || old.end <= start, EINVAL)?;
                self.memory.relocate(old, region, start..start + length);
                return Ok(start);
            }
        }
        Ok(address)
    }

    pub(super) fn advise(&mut self, address: u64, length: u64, advice: i32) -> Outcome {
        // Advice that is more than a hint has to be refused if it is not followed.
        ensure(
            (0..=LAST_ADVICE).contains(&advice) && !matches!(advice, MADV_REMOVE | MADV_WIPEONFORK),
            EINVAL,
        )?;
        let range = self.mapped_pages(address, length)?;
        if advice == MADV_DONTNEED {
            self.memory.discard(range);
        }
        Ok(0)
    }

    pub(super) fn synchronise(&mut self, address: u64, length: u64) -> Outcome {
        self.mapped_pages(address, length)?;
        self.write_back();
        Ok(0)
    }

    /// Every mapped page counts as resident.
    pub(super) fn residency(&mut self, address: u64, length: u64, vector: u64) -> Outcome {
        let range = self.mapped_pages(address, length)?;
        let count = (range.end - range.start) / PAGE;
        for done in (0..count).step_by(PAGE as usize) {
            self.write_bytes(
                vector.wrapping_add(done),
                &[1; PAGE as usize][..PAGE.min(count - done) as usize],
            )?;
        }
        Ok(0)
    }
}
