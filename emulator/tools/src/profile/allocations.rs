//! The heap's accounts, by the call stack and the line that asked for the memory.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use serde::Serialize;

use super::books::Books;
use crate::heap::{self, Change, Watcher};

/// A node of the tree of stacks, and the user's latest site on the way to it.
pub type Place = (u32, u32);

#[derive(Clone, Copy, Default, Serialize)]
pub struct HeapCost {
    pub allocations: u64,
    pub bytes: u64,
    /// Live at the moment when the whole heap was largest.
    pub peak_bytes: u64,
    /// Not freed when the run ended.
    pub leaked_allocations: u64,
    pub leaked_bytes: u64,
}

impl HeapCost {
    pub const HEADINGS: [&str; 5] = ["allocations", "bytes", "at peak", "leaks", "leaked bytes"];

    pub fn numbers(&self) -> [u64; 5] {
        [self.allocations, self.bytes, self.peak_bytes, self.leaked_allocations, self.leaked_bytes]
    }

    fn add(&mut self, other: &HeapCost) {
        self.allocations += other.allocations;
        self.bytes += other.bytes;
        self.peak_bytes += other.peak_bytes;
        self.leaked_allocations += other.leaked_allocations;
        self.leaked_bytes += other.leaked_bytes;
    }
}

#[derive(Clone, Default)]
struct Account {
    cost: HeapCost,
    live: u64,
    /// The peak that `cost.peak_bytes` is of. If that is not the latest, nothing has changed since
    /// the latest, and so `live` is the answer.
    peak: u64,
}

#[derive(Default)]
pub struct Allocations {
    pub watcher: Watcher<Place>,
    accounts: FxHashMap<Place, Account>,
    live: u64,
    peak: u64,
}

impl Allocations {
    pub fn book_changes(&mut self) {
        for change in self.watcher.changes.drain(..) {
            let (Change::Allocated(place, size) | Change::Freed(place, size)) = change;
            let account = self.accounts.entry(place).or_default();
            account.catch_up(self.peak);
            if let Change::Allocated(..) = change {
                account.cost.allocations += 1;
                account.cost.bytes += size;
                (account.live, self.live) = (account.live + size, self.live + size);
                self.peak = self.peak.max(self.live);
            } else {
                (account.live, self.live) = (account.live - size, self.live - size);
            }
        }
    }

    pub fn finish(mut self) -> Vec<(Place, HeapCost)> {
        self.book_changes();
        for (place, size) in self.watcher.leaks() {
            let cost = &mut self.accounts.entry(place).or_default().cost;
            cost.leaked_allocations += 1;
            cost.leaked_bytes += size;
        }
        self.accounts.values_mut().for_each(|account| account.catch_up(self.peak));
        self.accounts.into_iter().map(|(place, account)| (place, account.cost)).collect()
    }
}

impl Account {
    fn catch_up(&mut self, peak: u64) {
        if std::mem::replace(&mut self.peak, peak) != peak {
            self.cost.peak_bytes = self.live;
        }
    }
}

#[derive(Clone, Serialize)]
pub struct HeapStack {
    /// Callers first.
    pub stack: Vec<String>,
    /// The last line on the way that has debug data.
    pub file: Option<String>,
    pub line: Option<u32>,
    #[serde(flatten)]
    pub cost: HeapCost,
}

#[derive(Clone, Serialize)]
pub struct HeapSummary {
    #[serde(flatten)]
    pub total: HeapCost,
    /// The most bytes first.
    pub stacks: Vec<HeapStack>,
}

impl HeapSummary {
    pub fn new(places: &[(Place, HeapCost)], books: &Books, hides_runtime: bool) -> HeapSummary {
        let (mut total, mut sums) = (HeapCost::default(), BTreeMap::<_, HeapCost>::new());
        for ((node, origin), cost) in places {
            let path = books.tree.path(*node).into_iter();
            let functions = path.map(|id| &books.catalogue.functions[id as usize]);
            let shown = functions.filter(|function| !(hides_runtime && function.is_runtime));
            let mut stack: Vec<_> = shown.map(|function| function.name.clone()).collect();
            stack.truncate(stack.iter().take_while(|name| !heap::is_allocator(name)).count());
            let site = books.catalogue.sites.get(*origin as usize);
            sums.entry((stack, site.and_then(|site| site.user_line()))).or_default().add(cost);
            total.add(cost);
        }
        let row = |((stack, line), cost): ((_, Option<&polyemu_isa::symbols::SourceLine>), _)| {
            let (file, line) = line.map(|at| (at.file.clone(), at.line)).unzip();
            HeapStack { stack, file, line, cost }
        };
        let mut stacks: Vec<_> = sums.into_iter().map(row).collect();
        stacks.sort_by_key(|row| Reverse(row.cost.bytes));
        HeapSummary { total, stacks }
    }
}
