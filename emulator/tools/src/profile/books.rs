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
    /// Frames with the same context have the same node, and the same functions open.
    pub context: u64,
    pub node: u32,
    arc: u32,
    /// The site of the call, if that opened inlined functions.
    inlined_site: u32,
    /// Something was not open before.
    is_first: bool,
    pub since: u64,
}

/// A call from a site in a context, and the mark of its frame, which is the same each time.
#[derive(Clone, Copy)]
struct Shortcut {
    key: (u64, u32, u32),
    mark: Mark,
}

const SHORTCUTS: usize = 1 << 12;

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
    /// A direct-mapped cache.
    shortcuts: Box<[Option<Shortcut>; SHORTCUTS]>,
    last_context: u64,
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
        let (tree, accounts, arcs, arc_indexes) = Default::default();
        let shortcuts = Box::new([None; SHORTCUTS]);
        Books { catalogue, tree, accounts, arcs, thread, arc_indexes, shortcuts, last_context: 0 }
    }

    /// Must follow each addition to the catalogue, and each change of thread.
    pub fn make_room(&mut self) {
        self.accounts.resize(self.catalogue.functions.len(), Account::default());
        self.thread.open.resize(self.catalogue.functions.len(), 0);
    }

    #[inline(always)]
    fn open(&mut self, function: u32) {
        let count = &mut self.thread.open[function as usize];
        *count += 1;
        if *count == 1 {
            self.thread.open_foci +=
                u32::from(self.catalogue.functions[function as usize].is_focus);
        }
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
    fn new_mark(&mut self, callee: u32, caller: Option<&Frame<Mark>>) -> Mark {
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
        let node = self.tree.child(node, callee);
        let is_first = inlined
            .iter()
            .chain([&callee])
            .any(|&function| self.thread.open[function as usize] == 0);
        // Recursion stays in its context, or the shortcuts would never apply to it.
        let same = caller.filter(|caller| !is_first && caller.mark.node == node);
        self.last_context += 1;
        let context = same.map_or(self.last_context, |caller| caller.mark.context);
        let inlined_site = if inlined.is_empty() { NONE } else { site };
        Mark { context, node, arc, inlined_site, is_first, since: 0 }
    }

    #[inline(always)]
    fn mark(&mut self, callee: u32, caller: Option<&Frame<Mark>>) -> Mark {
        let key = (caller.map_or(0, |caller| caller.mark.context), self.thread.site, callee);
        let hash = (key.0 << 40 ^ u64::from(key.1) << 16 ^ u64::from(key.2))
            .wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let slot = (hash >> (64 - SHORTCUTS.ilog2())) as usize;
        match &self.shortcuts[slot] {
            Some(shortcut) if shortcut.key == key => shortcut.mark,
            _ => {
                let mark = self.new_mark(callee, caller);
                self.shortcuts[slot] = Some(Shortcut { key, mark });
                mark
            }
        }
    }
}

impl Ledger for Books {
    type Mark = Mark;

    #[inline(always)]
    fn enter(&mut self, function: u32, entry: Entry, caller: Option<&Frame<Mark>>) -> Mark {
        let mark @ Mark { arc, inlined_site, .. } = self.mark(function, caller);
        if inlined_site != NONE {
            for index in 0..self.inlined_at(inlined_site).len() {
                self.open(self.inlined_at(inlined_site)[index]);
            }
        }
        self.open(function);
        if self.thread.open_foci > 0 {
            self.arcs[arc as usize].count += 1;
            self.accounts[function as usize].calls += u64::from(entry != Entry::Jump);
        }
        if let Some((now, starts)) = &mut self.thread.events {
            starts.push(*now);
        }
        Mark { since: self.thread.clock, ..mark }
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
