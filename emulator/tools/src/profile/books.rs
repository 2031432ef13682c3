//! The accounts that calls and returns are entered in.
//!
//! Each thread has a clock that counts its instructions. A function's inclusive cost is the time
//! during which the thread has it open at least once, which is right under any recursion. A call
//! from inlined code also opens the inlined functions around the call.

use rustc_hash::FxHashMap;

use super::catalogue::Catalogue;
use super::model::Events;
use super::tree::{ROOT, Tree};
use crate::stack::{Entry, Frame, Ledger};

pub const NONE: u32 = u32::MAX;

/// All calls from one instruction to one function.
#[derive(Default)]
pub struct Arc {
    pub site: u32,
    pub callee: u32,
    pub count: u64,
    /// The costs are those of the calls that were not made inside another call of the callee.
    pub instructions: u64,
    pub events: Events,
}

#[derive(Clone, Copy, Default)]
pub struct Account {
    pub inclusive: u64,
    pub calls: u64,
}

#[derive(Clone, Copy)]
pub struct Mark {
    pub node: u32,
    arc: u32,
    /// The site of the call, if that opened inlined functions.
    inlined_site: u32,
    /// Something was not open before.
    is_first: bool,
    pub since: u64,
}

/// What a site led to last time, which is nearly always what it leads to next.
#[derive(Clone, Copy)]
struct Shortcut {
    from_node: u32,
    callee: u32,
    arc: u32,
    node: u32,
    inlined_site: u32,
}

const NO_SHORTCUT: Shortcut =
    Shortcut { from_node: NONE, callee: NONE, arc: NONE, node: ROOT, inlined_site: NONE };

#[derive(Clone)]
pub struct ThreadBooks {
    pub clock: u64,
    /// By function, how often it is open.
    pub open: Vec<u32>,
    /// Instructions count while this is not 0.
    pub open_foci: u32,
    /// The instruction that ran last.
    pub site: u32,
    /// With the hardware model: the thread's events, and what they were at each frame's start.
    pub events: Option<(Events, Vec<Events>)>,
}

pub struct Books {
    pub catalogue: Catalogue,
    pub tree: Tree,
    pub accounts: Vec<Account>,
    pub arcs: Vec<Arc>,
    pub thread: ThreadBooks,
    arc_indexes: FxHashMap<(u32, u32), u32>,
    shortcuts: Vec<Shortcut>,
}

impl ThreadBooks {
    pub fn new(catalogue: &Catalogue) -> ThreadBooks {
        ThreadBooks {
            clock: 0,
            open: Vec::new(),
            open_foci: catalogue.options.function.is_none().into(),
            site: NONE,
            events: catalogue.options.model.map(|_| Default::default()),
        }
    }
}

impl Books {
    pub fn new(catalogue: Catalogue) -> Books {
        let thread = ThreadBooks::new(&catalogue);
        let (tree, accounts, arcs, arc_indexes, shortcuts) = Default::default();
        Books { catalogue, tree, accounts, arcs, thread, arc_indexes, shortcuts }
    }

    /// Must follow each addition to the catalogue, and each change of thread.
    pub fn make_room(&mut self) {
        self.accounts.resize(self.catalogue.functions.len(), Account::default());
        self.thread.open.resize(self.catalogue.functions.len(), 0);
        self.shortcuts.resize(self.catalogue.sites.len(), NO_SHORTCUT);
    }

    #[inline(always)]
    fn open(&mut self, function: u32) -> bool {
        let count = &mut self.thread.open[function as usize];
        *count += 1;
        let is_first = *count == 1;
        if is_first {
            self.thread.open_foci +=
                u32::from(self.catalogue.functions[function as usize].is_focus);
        }
        is_first
    }

    #[inline(always)]
    fn close(&mut self, function: u32, cost: u64) -> bool {
        let count = &mut self.thread.open[function as usize];
        *count -= 1;
        let is_last = *count == 0;
        if is_last {
            self.accounts[function as usize].inclusive += cost;
            self.thread.open_foci -=
                u32::from(self.catalogue.functions[function as usize].is_focus);
        }
        is_last
    }

    fn inlined_at(&self, site: u32) -> &[u32] {
        &self.catalogue.sites[site as usize].inlined
    }

    #[inline(never)]
    fn find_way(&mut self, callee: u32, caller: Option<&Frame<Mark>>) -> Shortcut {
        let site = self.thread.site;
        let arc = *self.arc_indexes.entry((site, callee)).or_insert_with(|| {
            self.arcs.push(Arc { site, callee, ..Arc::default() });
            self.arcs.len() as u32 - 1
        });
        let from_node = caller.map_or(ROOT, |caller| caller.mark.node);
        // The site's function is gone if it has just returned or been dispensed with.
        let from = self.catalogue.sites.get(site as usize);
        let from =
            from.filter(|from| caller.is_some_and(|caller| caller.function == from.function));
        let inlined = from.map_or(&[][..], |from| &from.inlined);
        let node = self.tree.descend(from_node, inlined);
        let inlined_site = if inlined.is_empty() { NONE } else { site };
        let way =
            Shortcut { from_node, callee, arc, node: self.tree.child(node, callee), inlined_site };
        if let Some(shortcut) = self.shortcuts.get_mut(site as usize) {
            *shortcut = way;
        }
        way
    }
}

impl Ledger for Books {
    type Mark = Mark;

    #[inline(always)]
    fn enter(&mut self, function: u32, entry: Entry, caller: Option<&Frame<Mark>>) -> Mark {
        let from_node = caller.map_or(ROOT, |caller| caller.mark.node);
        let Shortcut { arc, node, inlined_site, .. } =
            match self.shortcuts.get(self.thread.site as usize) {
                Some(&way) if way.from_node == from_node && way.callee == function => way,
                _ => self.find_way(function, caller),
            };
        let mut is_first = false;
        if inlined_site != NONE {
            for index in 0..self.inlined_at(inlined_site).len() {
                is_first |= self.open(self.inlined_at(inlined_site)[index]);
            }
        }
        is_first |= self.open(function);
        if self.thread.open_foci > 0 {
            self.arcs[arc as usize].count += 1;
            self.accounts[function as usize].calls += u64::from(entry != Entry::Jump);
        }
        if let Some((now, starts)) = &mut self.thread.events {
            starts.push(*now);
        }
        Mark { node, arc, inlined_site, is_first, since: self.thread.clock }
    }

    #[inline(always)]
    fn leave(&mut self, frame: &Frame<Mark>) {
        let Mark { arc, inlined_site, since, .. } = frame.mark;
        let cost = self.thread.clock - since;
        let is_last = self.close(frame.function, cost);
        if is_last {
            self.arcs[arc as usize].instructions += cost;
        }
        if let Some((now, starts)) = &mut self.thread.events
            && let Some(start) = starts.pop().filter(|_| is_last)
        {
            self.arcs[arc as usize].events += now.since(&start);
        }
        if inlined_site != NONE {
            for index in 0..self.inlined_at(inlined_site).len() {
                self.close(self.inlined_at(inlined_site)[index], cost);
            }
        }
    }

    fn is_dispensable(&self, mark: &Mark) -> bool {
        !mark.is_first
    }
}
