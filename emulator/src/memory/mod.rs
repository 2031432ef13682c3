//! Virtual memory. The engine sees only arenas of physical frames; our own page tables answer its
//! TLB misses, so mappings cost it nothing, and a page gets a frame when it is first touched.

mod access;
mod content;
mod frames;
mod held;
mod marks;
mod space;

use std::collections::BTreeMap;
use std::mem;
use std::ops::Range;
use std::rc::Rc;

pub use access::{Denial, Grant, Intent};
pub use content::{Content, Contents, Handle, Origin};
pub use frames::{ARENA_SIZE, Frame, OutOfMemory, Pool};
pub use held::archived;
pub use marks::Marks;
pub use space::{Backing, Region, Space};

pub const PAGE: u64 = 4096;
/// The addresses that a process can map.
pub const USER_ADDRESSES: Range<u64> = PAGE..0x7fff_ffff_f000;

pub fn page_floor(address: u64) -> u64 {
    address & !(PAGE - 1)
}

/// The pages that hold `length` bytes at `address`, if all can be mapped.
pub fn page_range(address: u64, length: u64) -> Option<Range<u64>> {
    let end = address.checked_add(length)?.checked_next_multiple_of(PAGE)?;
    (end <= USER_ADDRESSES.end).then_some(page_floor(address)..end)
}

/// Cuts a run of bytes at page borders: the page, the offset in it, and the part of the run.
fn pieces(start: u64, length: usize) -> impl Iterator<Item = (u64, usize, Range<usize>)> {
    let mut done = 0;
    std::iter::from_fn(move || {
        let address = start.wrapping_add(done as u64);
        let within = (address % PAGE) as usize;
        let part = done..length.min(done + PAGE as usize - within);
        done = part.end;
        (!part.is_empty()).then_some((page_floor(address), within, part))
    })
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Protection {
    pub read: bool,
    pub write: bool,
    pub execute: bool,
}

impl Protection {
    pub const DATA: Protection = Protection { read: true, write: true, execute: false };
    pub const CODE: Protection = Protection { read: true, write: false, execute: true };
    pub const ALL: Protection = Protection { read: true, write: true, execute: true };
}

/// What the CPU has cached and must drop before it goes on.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stale {
    #[default]
    Nothing,
    Tlb,
    /// Also which code is at which address.
    CodeAddresses,
}

pub type SpaceId = u32;

/// All address spaces. One is current, and the methods act on that.
#[derive(Clone)]
pub struct Memory {
    pub pool: Rc<Pool>,
    pub contents: Contents,
    pub space: Space,
    current: SpaceId,
    last_id: SpaceId,
    others: BTreeMap<SpaceId, Space>,
    /// Stands in for every page that was read but never written.
    zeroes: Frame,
    stale: Stale,
}

impl Memory {
    pub fn new(limit: u64) -> Result<Memory, OutOfMemory> {
        let pool = Rc::new(Pool::default());
        pool.set_limit(limit);
        Ok(Memory {
            zeroes: pool.allocate()?,
            pool,
            contents: Contents::default(),
            space: Space::default(),
            current: 0,
            last_id: 0,
            others: BTreeMap::new(),
            stale: Stale::Nothing,
        })
    }

    pub fn invalidate(&mut self, stale: Stale) {
        self.stale = self.stale.max(stale);
    }

    pub fn take_stale(&mut self) -> Stale {
        mem::take(&mut self.stale)
    }

    /// Whether the CPU has to stop and catch up with changes.
    pub fn has_changed(&self) -> bool {
        self.stale != Stale::Nothing || self.pool.has_overwritten()
    }

    pub fn space(&self, id: SpaceId) -> Option<&Space> {
        if id == self.current { Some(&self.space) } else { self.others.get(&id) }
    }

    pub fn add_space(&mut self, space: Space) -> SpaceId {
        // Pages that the new space shares may be writable in the TLB.
        self.invalidate(Stale::Tlb);
        self.last_id += 1;
        self.others.insert(self.last_id, space);
        self.last_id
    }

    pub fn switch_to(&mut self, id: SpaceId) {
        if id != self.current {
            let previous =
                mem::replace(&mut self.space, self.others.remove(&id).unwrap_or_default());
            if previous.region_count() > 0 {
                self.others.insert(self.current, previous);
            }
            self.current = id;
            self.invalidate(Stale::CodeAddresses);
        }
    }

    pub fn remove_space(&mut self, id: SpaceId) {
        if id == self.current {
            self.space = Space::default();
            self.invalidate(Stale::CodeAddresses);
        }
        self.others.remove(&id);
    }

    /// Notes that the CPU may remember pages of `range` that are about to change.
    fn disturb(&mut self, range: &Range<u64>) {
        let mut stale = Stale::Nothing;
        for (start, region) in self.space.regions(range.clone()) {
            let part = start.max(range.start)..region.end.min(range.end);
            if region.is_shared() || self.space.pages.range(part).next().is_some() {
                let code = region.protection.execute;
                stale = stale.max(if code { Stale::CodeAddresses } else { Stale::Tlb });
            }
        }
        self.invalidate(stale);
    }

    /// Drops the private pages of `range`, which then show their backing, or zeroes, again.
    pub fn discard(&mut self, range: Range<u64>) {
        self.disturb(&range);
        self.space.earlier_peak = self.space.peak_pages();
        self.space.pages.extract_if(range, |_, _| true).for_each(drop);
    }

    pub fn map(&mut self, range: Range<u64>, protection: Protection, backing: Option<Backing>) {
        let region = Region { end: range.end, protection, backing, marks: Marks::default() };
        self.map_region(range.start, region);
    }

    pub fn map_region(&mut self, start: u64, region: Region) {
        if start < region.end {
            self.discard(start..region.end);
            self.space.replace(start..region.end, Some(region));
        }
    }

    pub fn unmap(&mut self, range: Range<u64>) {
        if !range.is_empty() {
            self.discard(range.clone());
            self.space.replace(range, None);
        }
    }

    pub fn protect(&mut self, range: Range<u64>, protection: Protection) {
        for (part, region) in self.space.parts(range) {
            if region.protection != protection {
                self.disturb(&part);
                self.space
                    .replace(part.clone(), Some(Region { end: part.end, protection, ..region }));
            }
        }
    }

    /// Moves `from`, which lies in `region`, to the start of `to`, and maps the rest of `to` alike.
    pub fn relocate(&mut self, from: Range<u64>, region: Region, to: Range<u64>) {
        let distance = to.start.wrapping_sub(from.start);
        self.disturb(&from);
        let kept = from.start..from.end.min(from.start + (to.end - to.start));
        let pages: Vec<_> = self.space.pages.extract_if(kept, |_, _| true).collect();
        self.unmap(from);
        let shifted = |old: Backing| Backing { shift: old.shift.wrapping_sub(distance), ..old };
        let backing = region.backing.map(shifted);
        self.map_region(to.start, Region { end: to.end, backing, ..region });
        let moved = pages.into_iter().map(|(page, frame)| (page.wrapping_add(distance), frame));
        self.space.pages.extend(moved);
    }

    /// Whether any process has a mapping of `content` that `is_chosen`.
    pub fn is_mapped(&self, content: &Handle, is_chosen: impl Fn(&Backing) -> bool) -> bool {
        let spaces = self.others.values().chain([&self.space]);
        let regions = spaces.flat_map(|space| space.regions(0..u64::MAX));
        let mut backings = regions.filter_map(|(_, region)| region.backing.as_ref());
        backings.any(|backing| Handle::ptr_eq(&backing.content, content) && is_chosen(backing))
    }

    /// Writes into a file's pages; with `only_resident`, just into those that are in memory.
    pub fn write_content(
        &mut self,
        handle: &Handle,
        offset: u64,
        bytes: &[u8],
        only_resident: bool,
    ) -> Result<(), OutOfMemory> {
        for (page, within, part) in pieces(offset, bytes.len()) {
            let content = &mut self.contents[handle];
            let end = offset + part.end as u64;
            if end > content.size() {
                content.resize(end);
            }
            if only_resident && content.resident(page).is_none() {
                continue;
            }
            let frame = content.frame(page, &self.pool)?;
            if frame.make_exclusive()? {
                self.stale = Stale::CodeAddresses;
            }
            frame.write(within, &bytes[part]);
        }
        Ok(())
    }

    /// Makes whole pages of a content that began as zeroes read as zeroes again.
    pub fn punch_content(&mut self, handle: &Handle, range: Range<u64>) {
        self.contents[handle].drop_pages(range);
        self.invalidate(Stale::CodeAddresses);
    }

    pub fn resize_content(&mut self, handle: &Handle, size: u64) -> Result<(), OutOfMemory> {
        let cut =
            self.contents[handle].size().min(size.next_multiple_of(PAGE)).saturating_sub(size);
        self.write_content(handle, size, &[0; PAGE as usize][..cut as usize], true)?;
        if self.contents[handle].resize(size) {
            for space in self.others.values_mut().chain([&mut self.space]) {
                space.drop_copies(handle, size.next_multiple_of(PAGE));
            }
            self.invalidate(Stale::CodeAddresses);
        }
        Ok(())
    }
}
