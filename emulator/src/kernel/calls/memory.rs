//! The calls that change an address space.

use std::ops::Range;

use polyemu_isa::linux::errno::*;

use crate::Protection;
use crate::kernel::kinds::device::Device;
use crate::kernel::kinds::regular::Regular;
use crate::kernel::limits::{Resource, UNLIMITED};
use crate::kernel::{Event, Kernel, Outcome, ensure};
use crate::memory::{
    Backing, Content, Intent, Origin, PAGE, Region, USER_ADDRESSES, page_floor, page_range,
};

const MAP_SHARED: u32 = 1;
const MAP_PRIVATE: u32 = 2;
const MAP_SHARED_VALIDATE: u32 = 3;
const MAP_TYPE: u32 = 0xf;
const MAP_FIXED: u32 = 0x10;
const MAP_ANONYMOUS: u32 = 0x20;
const MAP_32BIT: u32 = 0x40;
const MAP_GROWSDOWN: u32 = 0x100;
const MAP_LOCKED: u32 = 0x2000;
const MAP_POPULATE: u32 = 0x8000;
const MAP_HUGETLB: u32 = 0x40000;
const MAP_FIXED_NOREPLACE: u32 = 0x100000;
/// Those that `MAP_SHARED_VALIDATE` accepts.
const KNOWN_FLAGS: u32 = 0x7c07_f973;
const PROT_GROWSDOWN: u32 = 0x0100_0000;
const READ_IMPLIES_EXEC: u32 = 0x0040_0000;

const LOW_AREA: Range<u64> = 0x4000_0000..0x8000_0000;
/// Linux keeps the pages below this for catching null pointers.
pub const LOWEST_MAPPING: u64 = 0x10000;
pub const MAX_REGIONS: usize = 1 << 20;

/// The pages of a range that starts on a page.
pub fn pages(address: u64, length: u64, too_large: Errno) -> Result<Range<u64>, Errno> {
    ensure(address.is_multiple_of(PAGE), EINVAL)?;
    page_range(address, length).ok_or(too_large)
}

impl Kernel {
    fn protection(&self, bits: u32) -> Protection {
        let (read, personality) = (bits & 1 != 0, self.thread().attributes.personality);
        let execute = bits & 4 != 0 || read && personality & READ_IMPLIES_EXEC != 0;
        Protection { read, write: bits & 2 != 0, execute }
    }

    /// `amount` is costly, and seldom needed.
    pub(super) fn is_within(&self, resource: Resource, amount: impl FnOnce() -> u64) -> bool {
        self.limit(resource) == UNLIMITED || amount() <= self.limit(resource)
    }

    pub(super) fn check_region_count(&self) -> Result<(), Errno> {
        ensure(self.memory.space.region_count() < MAX_REGIONS, ENOMEM)
    }

    /// Checks the limits for `length` more bytes like `region`, in place of what `replaced` holds.
    pub(super) fn check_growth(
        &self,
        length: u64,
        region: &Region,
        replaced: Range<u64>,
    ) -> Result<(), Errno> {
        let after = |counts: fn(&Region) -> bool| {
            let space = &self.memory.space;
            space.bytes_where(USER_ADDRESSES, counts) - space.bytes_where(replaced.clone(), counts)
                + length
        };
        ensure(!region.marks.is_locked || self.may_lock(length), EAGAIN)?;
        ensure(self.is_within(Resource::AddressSpace, || after(|_| true)), ENOMEM)?;
        ensure(
            !region.is_data() || self.is_within(Resource::Data, || after(Region::is_data)),
            ENOMEM,
        )
    }

    /// Maps `range` over whatever it holds, if the limits allow.
    pub(in crate::kernel) fn add_mapping(
        &mut self,
        range: Range<u64>,
        protection: Protection,
        backing: Option<Backing>,
    ) -> Result<(), Errno> {
        let region =
            Region { end: range.end, protection, backing, marks: self.memory.space.new_marks };
        self.check_growth(range.end - range.start, &region, range.clone())?;
        if protection.execute && region.backing.is_some() {
            self.events.push(Event::Mapped(self.current.process, range.clone()));
        }
        self.memory.map_region(range.start, region);
        Ok(())
    }

    /// Where `length` bytes go: at `fixed`, or wherever there is room.
    pub(in crate::kernel) fn place_mapping(
        &self,
        fixed: Option<u64>,
        length: u64,
    ) -> Result<Range<u64>, Errno> {
        self.check_region_count()?;
        let start = fixed.or_else(|| self.memory.space.find_room(length)).ok_or(ENOMEM)?;
        let range = pages(start, length, ENOMEM)?;
        ensure(start >= LOWEST_MAPPING, EPERM).and(Ok(range))
    }

    pub(super) fn move_break(&mut self, wanted: u64) -> Outcome {
        let heap = self.memory.space.heap.clone();
        let top = heap.end.next_multiple_of(PAGE);
        let new_top = page_range(wanted, 0)
            .filter(|_| wanted >= heap.start && heap.start > 0)
            .map(|pages| pages.end);
        match new_top {
            Some(new_top) if new_top <= top => self.memory.unmap(new_top..top),
            Some(new_top)
                if self.memory.space.is_free(top..new_top)
                    && self.add_mapping(top..new_top, Protection::DATA, None).is_ok() => {}
            _ => return Ok(heap.end),
        }
        self.memory.space.heap.end = wanted;
        Ok(wanted)
    }

    fn choose_address(&self, hint: u64, length: u64, flags: u32) -> Result<Range<u64>, Errno> {
        let space = &self.memory.space;
        if flags & (MAP_FIXED | MAP_FIXED_NOREPLACE) != 0 {
            let range = self.place_mapping(Some(hint), length)?;
            ensure(flags & MAP_FIXED_NOREPLACE == 0 || space.is_free(range.clone()), EEXIST)?;
            return Ok(range);
        }
        let hinted = page_range(page_floor(hint), length)
            .filter(|range| hint >= LOWEST_MAPPING && space.is_free(range.clone()));
        let start = match hinted {
            None if flags & MAP_32BIT != 0 => {
                Some(space.find_room_within(LOW_AREA, length).ok_or(ENOMEM)?)
            }
            hinted => hinted.map(|range| range.start),
        };
        self.place_mapping(start, length)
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
        let has = |flag| flags & flag != 0;
        ensure(offset.is_multiple_of(PAGE), EINVAL)?;
        let file = (!has(MAP_ANONYMOUS)).then(|| self.usable_file(fd)).transpose()?;
        ensure(!has(MAP_HUGETLB), if file.is_some() { EINVAL } else { ENOMEM })?;
        ensure(length > 0, EINVAL)?;
        let length = length.checked_next_multiple_of(PAGE).ok_or(ENOMEM)?;
        let range @ Range { start: address, .. } = self.choose_address(hint, length, flags)?;
        ensure(!has(MAP_LOCKED) || self.limit(Resource::LockedMemory) > 0, EPERM)?;
        ensure(!has(MAP_LOCKED) || self.may_lock(length), EAGAIN)?;
        let shared = match flags & MAP_TYPE {
            MAP_SHARED_VALIDATE if file.is_some() => {
                ensure(!has(!KNOWN_FLAGS), EOPNOTSUPP).and(Ok(true))?
            }
            kind @ (MAP_SHARED | MAP_PRIVATE) => kind == MAP_SHARED,
            _ => return Err(EINVAL.into()),
        };
        ensure(!has(MAP_GROWSDOWN) || !shared && file.is_none(), EINVAL)?;
        let (protection, file) = (self.protection(bits), file.map(|file| &self.files[file]));
        let may_write = !shared || file.is_none_or(|file| file.is_writable());
        ensure(
            file.is_none_or(|file| file.is_readable()) && (may_write || !protection.write),
            EACCES,
        )?;
        let backing = match file.map(|file| (file.kind(), file.kind())) {
            Some((Some(&Regular(inode)), _)) => {
                ensure(offset.checked_add(length).is_some_and(|end| end as i64 >= 0), EOVERFLOW)?;
                let (content, may_write) = self.map_file(inode, shared, may_write, protection)?;
                Some(Backing { shared, may_write, ..Backing::private(&content, address, offset) })
            }
            None | Some((_, Some(Device::Zero))) => shared.then(|| {
                let zeroes = Content::new("/dev/zero".to_owned(), Origin::Zero, length);
                let content = self.memory.contents.add(zeroes);
                Backing { shared, may_write, ..Backing::private(&content, address, 0) }
            }),
            Some(_) => return Err(ENODEV.into()),
        };
        let code = backing.as_ref().filter(|_| protection.execute);
        if let Some(outcome) = code.and_then(|code| self.restart_for_library(&code.content)) {
            return outcome;
        }
        self.add_mapping(range.clone(), protection, backing)?;
        if has(MAP_GROWSDOWN) {
            self.memory.space.mark(range.clone(), |marks| marks.grows_down = true);
        }
        if has(MAP_LOCKED) {
            self.memory.space.mark(range, |marks| marks.lock(Some(true)));
        } else if has(MAP_POPULATE) && has(MAP_ANONYMOUS) && !shared {
            // As on Linux, pages that cannot be had do not fail the call.
            let _ = self.memory.populate(range, Intent::Read);
        }
        Ok(address)
    }

    pub(super) fn unmap(&mut self, address: u64, length: u64) -> Outcome {
        ensure(length > 0, EINVAL)?;
        self.memory.unmap(pages(address, length, EINVAL)?);
        Ok(0)
    }

    pub(super) fn mapped_pages(&self, address: u64, length: u64) -> Result<Range<u64>, Errno> {
        let range = pages(address, length, ENOMEM)?;
        ensure(self.memory.space.is_mapped(range.clone()), ENOMEM).and(Ok(range))
    }

    pub(super) fn protect(&mut self, address: u64, length: u64, bits: u32) -> Outcome {
        ensure(bits & !PROT_GROWSDOWN < 16, EINVAL).and(self.check_region_count())?;
        let (mut range, protection) = (self.mapped_pages(address, length)?, self.protection(bits));
        let space = &self.memory.space;
        let Some((start, first)) = space.regions(range.clone()).next().filter(|_| length > 0)
        else {
            return Ok(0);
        };
        if bits & PROT_GROWSDOWN != 0 {
            ensure(first.marks.is_stack || first.marks.grows_down, EINVAL)?;
            range.start = start;
        }
        if protection.write {
            let is_read_only =
                |region: &Region| region.backing.as_ref().is_some_and(|file| !file.may_write);
            ensure(space.bytes_where(range.clone(), is_read_only) == 0, EACCES)?;
            let new = space.bytes_where(range.clone(), |r| !r.protection.write && !r.is_shared());
            let data = || space.bytes_where(USER_ADDRESSES, Region::is_data) + new;
            ensure(new == 0 || self.is_within(Resource::Data, data), ENOMEM)?;
        }
        self.memory.protect(range, protection);
        Ok(0)
    }
}
