//! What a process has said about its regions, and what follows from that.

use std::ops::Range;

use super::{Denial, Intent, Memory, Origin, PAGE, Region, Space};

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Marks {
    /// It is the stack that the program started with.
    pub is_stack: bool,
    /// It was mapped to grow when a page below it is touched.
    pub grows_down: bool,
    pub is_locked: bool,
    /// Its pages count as resident before they are touched.
    pub is_faulted_in: bool,
    pub is_left_on_fork: bool,
    pub is_wiped_on_fork: bool,
}

impl Marks {
    /// `Some` locks, and tells whether at once rather than page by page; `None` unlocks.
    pub fn lock(&mut self, at_once: Option<bool>) {
        (self.is_locked, self.is_faulted_in) = (at_once.is_some(), at_once == Some(true));
    }
}

impl Region {
    /// Whether it counts against the limit on data.
    pub fn is_data(&self) -> bool {
        self.protection.write && !self.is_shared() && !self.marks.is_stack
    }
}

impl Space {
    /// The regions that overlap `range`, each with the part that does.
    fn overlaps(&self, range: Range<u64>) -> impl Iterator<Item = (Range<u64>, &Region)> {
        let regions = self.regions(range.clone());
        let parts =
            regions.map(move |(start, r)| (start.max(range.start)..r.end.min(range.end), r));
        parts.filter(|(part, _)| !part.is_empty())
    }

    /// Likewise, for a caller that changes them.
    pub fn parts(&self, range: Range<u64>) -> Vec<(Range<u64>, Region)> {
        self.overlaps(range).map(|(part, region)| (part, region.clone())).collect()
    }

    pub fn bytes_where(&self, range: Range<u64>, counts: impl Fn(&Region) -> bool) -> u64 {
        let parts = self.overlaps(range).filter(|(_, region)| counts(region));
        parts.map(|(part, _)| part.end - part.start).sum()
    }

    pub fn mark(&mut self, range: Range<u64>, change: impl Fn(&mut Marks)) {
        for (part, region) in self.parts(range) {
            let mut marks = region.marks;
            change(&mut marks);
            if marks != region.marks {
                self.replace(part.clone(), Some(Region { end: part.end, marks, ..region }));
            }
        }
    }

    /// The copy that `fork` makes.
    pub fn for_child(&self) -> Space {
        let mut child = self.clone();
        (child.new_marks, child.earlier_peak) = (Marks::default(), 0);
        for (part, Region { marks, .. }) in self.overlaps(0..u64::MAX) {
            if marks.is_left_on_fork || marks.is_wiped_on_fork {
                child.pages.extract_if(part.clone(), |_, _| true).for_each(drop);
            }
            if marks.is_left_on_fork {
                child.replace(part, None);
            } else if marks.is_locked {
                child.mark(part, |marks| marks.lock(None));
            }
        }
        child
    }
}

impl Memory {
    /// Touches each page of `range`.
    pub fn populate(&mut self, range: Range<u64>, intent: Intent) -> Result<(), Denial> {
        self.invalidate(super::Stale::Tlb);
        range.step_by(PAGE as usize).try_for_each(|page| self.fault(page, intent).map(drop))
    }

    /// As `mincore` tells it. A file that the run began with counts as cached.
    pub fn is_resident(&self, page: u64) -> bool {
        let Some(region) = self.space.region(page) else { return false };
        let is_cached = region.backing.as_ref().is_some_and(|file| {
            let (content, offset) = (&self.contents[&file.content], file.offset(page));
            let is_given = !matches!(content.origin, Origin::Zero) && offset < content.size();
            is_given || content.resident(offset).is_some()
        });
        is_cached || region.marks.is_faulted_in || self.space.pages.contains_key(&page)
    }
}
