//! One address space: what is mapped where, and which pages have frames.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::content::Handle;
use super::frames::Frame;
use super::{Marks, Protection};

/// Where mappings go when the guest leaves the choice to us.
const MMAP_AREA: Range<u64> = 0x6000_0000_0000..0x7fff_0000_0000;

#[derive(Clone)]
pub struct Region {
    pub end: u64,
    pub protection: Protection,
    /// `None` for private zeroed memory.
    pub backing: Option<Backing>,
    pub marks: Marks,
}

#[derive(Clone)]
pub struct Backing {
    pub content: Handle,
    /// Added to an address, with wrapping, it gives the offset in the content.
    pub shift: u64,
    pub shared: bool,
    /// False for a shared mapping of a file that was opened read-only.
    pub may_write: bool,
}

impl Backing {
    pub fn private(content: &Handle, address: u64, offset: u64) -> Backing {
        let shift = offset.wrapping_sub(address);
        Backing { content: content.clone(), shift, shared: false, may_write: true }
    }

    pub fn offset(&self, address: u64) -> u64 {
        address.wrapping_add(self.shift)
    }
}

impl Region {
    pub fn is_shared(&self) -> bool {
        self.backing.as_ref().is_some_and(|backing| backing.shared)
    }

    fn continues(&self, other: &Region) -> bool {
        (self.protection, self.marks) == (other.protection, other.marks)
            && match (&self.backing, &other.backing) {
                (None, None) => true,
                (Some(a), Some(b)) => {
                    Handle::ptr_eq(&a.content, &b.content)
                        && (a.shift, a.shared, a.may_write) == (b.shift, b.shared, b.may_write)
                }
                _ => false,
            }
    }
}

#[derive(Clone)]
pub struct Space {
    regions: BTreeMap<u64, Region>,
    /// The free stretches of [`MMAP_AREA`] as (length, start), for a best fit in logarithmic time.
    gaps: BTreeSet<(u64, u64)>,
    /// The frames of private pages that were touched. Those of shared pages are in their content.
    pub(super) pages: BTreeMap<u64, Frame>,
    /// From the start of the heap to the program break.
    pub heap: Range<u64>,
    /// Those that new mappings get.
    pub new_marks: Marks,
    /// The most pages that there were before some were dropped.
    pub(super) earlier_peak: u64,
}

impl Default for Space {
    fn default() -> Space {
        let gaps = BTreeSet::from([(MMAP_AREA.end - MMAP_AREA.start, MMAP_AREA.start)]);
        let (regions, pages, new_marks) = Default::default();
        Space { regions, gaps, pages, heap: 0..0, new_marks, earlier_peak: 0 }
    }
}

impl Space {
    /// Drops the private copies of a file's pages from `offset` on, where it has been cut off.
    pub(super) fn drop_copies(&mut self, content: &Handle, offset: u64) {
        let cut = self.regions(0..u64::MAX).filter_map(|(start, region)| {
            let backing =
                region.backing.as_ref().filter(|it| Handle::ptr_eq(&it.content, content))?;
            let kept = offset.saturating_sub(backing.offset(start));
            (kept < region.end - start).then(|| start + kept..region.end)
        });
        for addresses in cut.collect::<Vec<_>>() {
            self.pages.extract_if(addresses, |_, _| true).for_each(drop);
        }
    }

    pub fn region(&self, address: u64) -> Option<&Region> {
        let (_, region) = self.regions.range(..=address).next_back()?;
        (address < region.end).then_some(region)
    }

    pub fn region_count(&self) -> usize {
        self.regions.len()
    }

    /// The number of private pages that were touched.
    pub fn resident_pages(&self) -> u64 {
        self.pages.len() as u64
    }

    pub fn resident_in(&self, range: Range<u64>) -> u64 {
        self.pages.range(range).count() as u64
    }

    pub fn first_resident(&self, from: u64) -> Option<u64> {
        self.pages.range(from..).next().map(|(&page, _)| page)
    }

    pub fn peak_pages(&self) -> u64 {
        self.earlier_peak.max(self.resident_pages())
    }

    /// The regions that overlap `range`, with their starts.
    pub fn regions(&self, range: Range<u64>) -> impl Iterator<Item = (u64, &Region)> {
        let before = self.regions.range(..range.start).next_back();
        let before = before.filter(|(_, region)| region.end > range.start);
        before.into_iter().chain(self.regions.range(range)).map(|(&start, region)| (start, region))
    }

    pub fn is_free(&self, range: Range<u64>) -> bool {
        self.regions(range).next().is_none()
    }

    pub fn is_mapped(&self, range: Range<u64>) -> bool {
        let extend =
            |reached, (start, region): (u64, &Region)| (start <= reached).then_some(region.end);
        self.regions(range.clone())
            .try_fold(range.start, extend)
            .is_some_and(|end| end >= range.end)
    }

    /// Room for `length` bytes, at the top of the smallest gap that fits, as stacks expect.
    pub fn find_room(&self, length: u64) -> Option<u64> {
        self.gaps.range((length, 0)..).next().map(|(gap, start)| start + gap - length)
    }

    pub fn find_room_within(&self, area: Range<u64>, length: u64) -> Option<u64> {
        let mut candidate = area.start;
        for (start, region) in self.regions(area.clone()) {
            if start.saturating_sub(candidate) >= length {
                break;
            }
            candidate = region.end;
        }
        (area.end.saturating_sub(candidate) >= length).then_some(candidate)
    }

    /// The gaps that overlap or adjoin `range`.
    fn gaps_near(&self, range: &Range<u64>) -> Vec<(u64, u64)> {
        let mut from = self.regions.range(..range.start).next_back().map_or(0, |(_, r)| r.end);
        let after = self.regions.range(range.end..).next().map_or(u64::MAX, |(&start, _)| start);
        let inside = self.regions.range(range.clone()).map(|(&start, region)| (start, region.end));
        let mut gaps = Vec::new();
        for (start, end) in inside.chain([(after, after)]) {
            let gap = from.max(MMAP_AREA.start)..start.min(MMAP_AREA.end);
            if !gap.is_empty() {
                gaps.push((gap.end - gap.start, gap.start));
            }
            from = end;
        }
        gaps
    }

    fn split(&mut self, address: u64) {
        if let Some((_, region)) = self.regions.range_mut(..address).next_back()
            && region.end > address
        {
            let upper = region.clone();
            region.end = address;
            self.regions.insert(address, upper);
        }
    }

    fn join(&mut self, address: u64) {
        let Some(upper) = self.regions.get(&address).cloned() else { return };
        if let Some((_, lower)) = self.regions.range_mut(..address).next_back()
            && lower.end == address
            && lower.continues(&upper)
        {
            lower.end = upper.end;
            self.regions.remove(&address);
        }
    }

    /// Makes `range` one region, or a hole. Its pages are left alone.
    pub(super) fn replace(&mut self, range: Range<u64>, region: Option<Region>) {
        self.split(range.start);
        self.split(range.end);
        for gap in self.gaps_near(&range) {
            self.gaps.remove(&gap);
        }
        self.regions.extract_if(range.clone(), |_, _| true).for_each(drop);
        self.regions.extend(region.map(|region| (range.start, region)));
        self.gaps.extend(self.gaps_near(&range));
        self.join(range.start);
        self.join(range.end);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::memory::PAGE;

    fn map(space: &mut Space, start: u64, pages: u64) {
        let end = start + pages * PAGE;
        let (protection, marks) = (Protection::DATA, Marks::default());
        space.replace(start..end, Some(Region { end, protection, backing: None, marks }));
    }

    #[test]
    fn holes_are_reused_and_neighbours_join() {
        let mut space = Space::default();
        let first = space.find_room(10 * PAGE).unwrap();
        assert_eq!(first, MMAP_AREA.end - 10 * PAGE);
        map(&mut space, first, 10);
        space.replace(first + PAGE..first + 3 * PAGE, None);
        assert_eq!(space.region_count(), 2);
        assert!(!space.is_mapped(first..MMAP_AREA.end));
        assert_eq!(space.find_room(3 * PAGE), Some(first - 3 * PAGE));
        assert_eq!(space.find_room(2 * PAGE), Some(first + PAGE));
        map(&mut space, first + PAGE, 2);
        assert_eq!(space.region_count(), 1);
        space.replace(0..u64::MAX, None);
        assert_eq!(space.gaps, Space::default().gaps);
    }
}
