//! How often stretches have run of late, and in which contexts.
//!
//! What one run of a stretch adds to the books depends only on the context of its frame. So runs
//! are merely counted here, in a direct-mapped cache, and entered in the books when their slot is
//! needed or the profile is finished.

use super::books::{Books, Mark, NONE};
use super::scopes::OUTSIDE;
use super::stretch::Stretch;
use crate::stack::Exit;

const SLOTS: usize = 1 << 14;

#[derive(Clone, Copy)]
pub struct Tally {
    context: u64,
    runs: u64,
    stretch: u32,
    /// The instructions that each run adds to the clock; 0 outside the profile's focus.
    pub cost: u32,
    pub last_site: u32,
    pub exit: Exit,
}

/// What was true of the context, for entering a tally later.
#[derive(Clone, Default)]
struct Circumstances {
    node: u32,
    scope: u32,
    origin: u32,
    lane: Option<u32>,
    /// The inlined functions that were not open, and so not charged by the clock, with their
    /// numbers of instructions.
    closed: Vec<(u32, u32)>,
}

pub struct Tallies {
    slots: Box<[Tally; SLOTS]>,
    circumstances: Vec<Circumstances>,
}

impl Default for Tallies {
    fn default() -> Tallies {
        let empty = Tally {
            context: u64::MAX,
            runs: 0,
            stretch: NONE,
            cost: 0,
            last_site: NONE,
            exit: Exit::Stays,
        };
        Tallies {
            slots: Box::new([empty; SLOTS]),
            circumstances: vec![Circumstances::default(); SLOTS],
        }
    }
}

/// The stretches of one context lie side by side.
#[inline(always)]
fn slot(stretch: u32, context: u64) -> usize {
    ((context.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as usize + stretch as usize) % SLOTS
}

impl Tallies {
    /// Counts a run, if there is a tally for it.
    #[inline(always)]
    pub fn count_again(&mut self, stretch: u32, context: u64) -> Option<&Tally> {
        let tally = &mut self.slots[slot(stretch, context)];
        if tally.stretch != stretch || tally.context != context {
            return None;
        }
        tally.runs += 1;
        Some(tally)
    }

    /// Counts a run in the frame that has `mark`, which is the running one.
    pub fn count(
        &mut self,
        index: u32,
        mark: &Mark,
        stretches: &mut [Stretch],
        books: &mut Books,
    ) -> Tally {
        if let Some(tally) = self.count_again(index, mark.context) {
            return *tally;
        }
        let slot = slot(index, mark.context);
        self.book(slot, stretches, books);
        let (stretch, thread) = (&stretches[index as usize], &books.thread);
        let Circumstances { node, scope, origin, lane, closed } = &mut self.circumstances[slot];
        (*node, *scope, *origin, *lane) = (mark.node, mark.scope, mark.origin, thread.lane);
        closed.clear();
        closed.extend(
            stretch.inlined.iter().filter(|(function, _)| thread.open[*function as usize] == 0),
        );
        self.slots[slot] = Tally {
            context: mark.context,
            runs: 1,
            stretch: index,
            cost: if thread.open_foci > 0 || stretch.is_focus {
                stretch.sites.len() as u32
            } else {
                0
            },
            last_site: stretch.last_site,
            exit: stretch.exit,
        };
        self.slots[slot]
    }

    /// Brings the books up to date.
    pub fn flush(&mut self, stretches: &mut [Stretch], books: &mut Books) {
        for slot in 0..SLOTS {
            if self.slots[slot].runs > 0 {
                self.book(slot, stretches, books);
                self.slots[slot].runs = 0;
            }
        }
    }

    fn book(&self, slot: usize, stretches: &mut [Stretch], books: &mut Books) {
        let (Tally { runs: runs @ 1.., stretch, cost: 1.., .. }, circumstances) =
            (self.slots[slot], &self.circumstances[slot])
        else {
            return;
        };
        let &Circumstances { node, scope, origin, lane, ref closed } = circumstances;
        let stretch = &mut stretches[stretch as usize];
        stretch.runs += runs;
        for &(function, share) in closed {
            books.accounts[function as usize].inclusive += runs * u64::from(share);
        }
        for &(site, length) in &stretch.nestings {
            let (place, count) = (&books.catalogue.sites[site as usize], runs * u64::from(length));
            let (node, owner) = (books.tree.descend(node, &place.inlined), place.owner());
            books.tree.nodes[node as usize].instructions += count;
            if place.is_runtime {
                books.by_origin.entry(origin).or_default().instructions += count;
            }
            if let Some(lane) = lane {
                let is_hidden = books.catalogue.functions[owner as usize].is_runtime;
                let origin = if place.is_runtime {
                    origin
                } else if is_hidden {
                    site
                } else {
                    NONE
                };
                *books.by_lane.entry((lane, owner, origin)).or_default() += count;
            }
            let scope = books.catalogue.scope_within(scope, Some(site), None);
            if scope != OUTSIDE {
                *books.by_scope.entry((scope, owner)).or_default() += count;
            }
        }
    }
}
