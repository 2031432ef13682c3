//! The accounts that calls and returns are entered in.
//!
//! Each thread has a clock that counts its instructions. A function's inclusive cost is the time
//! during which the thread has it open at least once, which is right under any recursion. A call
//! from inlined code also opens the inlined functions around the call.

use indexmap::IndexMap;
use polyemu_emulator::ThreadId;
use rustc_hash::FxHashMap;

use super::catalogue::Catalogue;
use super::model::Events;
use super::scopes::OUTSIDE;
use super::summary::Cost;
use super::tree::{ROOT, Tree};
use crate::stack::{Entry, Frame, Ledger};

pub const NONE: u32 = u32::MAX;

/// All calls from one instruction to one function.
#[derive(Clone, Default)]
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
    pub scope: u32,
    /// The latest call from a line of the user's, on the way here.
    pub origin: u32,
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
    /// Stands for the caller of its first frame.
    pub root: Mark,
    /// Its index in [`Books::lanes`], if threads are told apart.
    pub lane: Option<u32>,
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

#[derive(Clone)]
pub struct Books {
    pub catalogue: Catalogue,
    pub tree: Tree,
    pub accounts: Vec<Account>,
    pub arcs: Vec<Arc>,
    pub thread: ThreadBooks,
    /// The threads that are told apart, each with its root in the tree.
    pub lanes: IndexMap<ThreadId, u32>,
    /// Instructions by lane, function and origin.
    pub by_lane: FxHashMap<(u32, u32, u32), u64>,
    /// Instructions inside benchmarks, by scope and function.
    pub by_scope: FxHashMap<(u32, u32), u64>,
    /// The cost of the runtime's own functions, by origin.
    pub by_origin: FxHashMap<u32, Cost>,
    arc_indexes: FxHashMap<(u32, u32), u32>,
    /// A direct-mapped cache.
    shortcuts: Box<[Option<Shortcut>; SHORTCUTS]>,
    last_context: u64,
}

impl ThreadBooks {
    pub fn new(catalogue: &Catalogue) -> ThreadBooks {
        let (node, scope, origin, arc, inlined_site) = (ROOT, OUTSIDE, NONE, NONE, NONE);
        ThreadBooks {
            root: Mark {
                context: 0,
                node,
                scope,
                origin,
                arc,
                inlined_site,
                is_first: true,
                since: 0,
            },
            lane: None,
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
        Books {
            thread: ThreadBooks::new(&catalogue),
            catalogue,
            tree: Tree::default(),
            accounts: Vec::new(),
            arcs: Vec::new(),
            lanes: IndexMap::new(),
            by_lane: FxHashMap::default(),
            by_scope: FxHashMap::default(),
            by_origin: FxHashMap::default(),
            arc_indexes: FxHashMap::default(),
            shortcuts: Box::new([None; SHORTCUTS]),
            last_context: 0,
        }
    }

    pub fn new_context(&mut self) -> u64 {
        self.last_context += 1;
        self.last_context
    }

    /// The latest line of the user's, in the frame of `mark` at `site`.
    pub fn origin_at(&self, site: u32, mark: &Mark) -> u32 {
        let found = self.catalogue.sites.get(site as usize);
        if found.is_some_and(|site| site.user_line().is_some()) { site } else { mark.origin }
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
        let above = caller.map_or(self.thread.root, |caller| caller.mark);
        // The site's function is gone if it has just returned or been dispensed with.
        let from = self.catalogue.sites.get(site as usize);
        let from =
            from.filter(|from| caller.is_some_and(|caller| caller.function == from.function));
        let inlined = from.map_or(&[][..], |from| &from.inlined);
        let node = self.tree.descend(above.node, inlined);
        let node = self.tree.child(node, callee);
        let is_first = inlined
            .iter()
            .chain([&callee])
            .any(|&function| self.thread.open[function as usize] == 0);
        // Recursion stays in its context, or the shortcuts would never apply to it.
        let same = caller.filter(|caller| !is_first && caller.mark.node == node);
        let inlined_site = if inlined.is_empty() { NONE } else { site };
        let from = from.map(|_| site);
        let context = same.map_or_else(|| self.new_context(), |caller| caller.mark.context);
        let scope = self.catalogue.scope_within(above.scope, from, Some(callee));
        let origin = self.origin_at(from.unwrap_or(NONE), &above);
        Mark { context, node, scope, origin, arc, inlined_site, is_first, since: 0 }
    }

    #[inline(always)]
    fn mark(&mut self, callee: u32, caller: Option<&Frame<Mark>>) -> Mark {
        let context = caller.map_or(self.thread.root.context, |caller| caller.mark.context);
        let key = (context, self.thread.site, callee);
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
        if entry == Entry::Jump && mark.scope != caller.map_or(self.thread.root, |it| it.mark).scope
        {
            self.catalogue
                .scopes
                .resumed
                .extend(self.catalogue.functions[function as usize].benchmark);
        }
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
