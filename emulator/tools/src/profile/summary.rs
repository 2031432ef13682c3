//! A finished profile: the books, added up by function, line and class.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use polyemu_isa::symbols::SourceLine;
use serde::Serialize;

use super::allocations::{HeapCost, HeapSummary, Place};
use super::books::{Account, Books};
use super::catalogue::{Function, Site};
use super::model::{Caches, Events};
use super::stacks::{self, StackFrame};
use super::threads::{self, ThreadCost};
use crate::text::printable;

/// Of the JSON format, which is this module's types as they are serialised.
pub const VERSION: u32 = 1;

#[derive(Clone, Copy, Default, Serialize)]
pub struct Cost {
    pub instructions: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub events: Option<Events>,
}

impl Cost {
    pub(super) fn nothing(model: Option<Caches>) -> Cost {
        Cost { instructions: 0, events: model.map(|_| Events::default()) }
    }

    pub fn add(&mut self, other: Cost) {
        self.instructions += other.instructions;
        if let Some(events) = other.events {
            *self.events.get_or_insert_default() += events;
        }
    }

    /// What tables are sorted by.
    pub fn weight(&self) -> u64 {
        self.events.map_or(self.instructions, |events| events[super::model::Event::Cycles])
    }
}

#[derive(Clone, Serialize)]
pub struct FunctionCost {
    pub name: String,
    pub object: String,
    pub file: Option<String>,
    pub line: Option<u32>,
    #[serde(rename = "self")]
    pub own: u64,
    pub inclusive: u64,
    pub calls: u64,
    /// The part of `own` that ran in inlined copies.
    pub inlined: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub events: Option<Events>,
    #[serde(skip)]
    pub id: u32,
}

impl FunctionCost {
    pub fn cost(&self) -> Cost {
        Cost { instructions: self.own, events: self.events }
    }
}

#[derive(Clone, Serialize)]
pub struct LineCost {
    pub file: String,
    pub line: u32,
    pub function: String,
    #[serde(flatten)]
    pub cost: Cost,
}

#[derive(Clone, Serialize)]
pub struct ClassCost {
    pub class: &'static str,
    pub instructions: u64,
}

/// Its lists are sorted, the most costly first.
#[derive(Clone, Serialize)]
pub struct Profile {
    version: u32,
    pub(super) program: String,
    /// `None` if the run was cut short.
    pub(super) status: Option<u8>,
    /// The function that it is confined to.
    pub(super) function: Option<String>,
    #[serde(flatten)]
    pub(super) total: Cost,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) caches: Option<Caches>,
    pub(super) functions: Vec<FunctionCost>,
    pub(super) lines: Vec<LineCost>,
    pub(super) classes: Vec<ClassCost>,
    /// Those that a flame graph shows.
    pub(super) stacks: Vec<StackFrame>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) threads: Vec<ThreadCost>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) heap: Option<HeapSummary>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(super) hides_runtime: bool,
    #[serde(skip)]
    allocations: Option<Vec<(Place, HeapCost)>>,
    #[serde(skip)]
    pub(super) books: Books,
    /// By site.
    #[serde(skip)]
    pub(super) costs: Vec<Cost>,
}

impl Profile {
    /// `counts` and `events` are by site.
    pub(super) fn new(
        program: &str,
        status: Option<u8>,
        books: Books,
        counts: &[u64],
        events: &[Events],
        allocations: Option<Vec<(Place, HeapCost)>>,
    ) -> Profile {
        let caches = books.catalogue.options.model;
        let cost = |(site, &instructions): (usize, &u64)| Cost {
            instructions,
            events: caches.map(|_| events.get(site).copied().unwrap_or_default()),
        };
        let mut profile = Profile {
            version: VERSION,
            program: printable(program),
            status,
            function: books.catalogue.options.function.clone(),
            total: Cost::nothing(caches),
            caches,
            functions: vec![],
            lines: vec![],
            classes: vec![],
            stacks: vec![],
            threads: vec![],
            heap: None,
            hides_runtime: false,
            allocations,
            books,
            costs: counts.iter().enumerate().map(cost).collect(),
        };
        profile.costs.iter().for_each(|&cost| profile.total.add(cost));
        profile.classes = profile.by_class();
        profile.heap = profile.heap_summary(false);
        profile.add_up();
        profile
    }

    pub(super) fn add_up(&mut self) {
        self.functions = self.by_function();
        self.lines = self.by_line();
        self.stacks = stacks::widest(self.all_stacks());
        self.threads = threads::by_thread(&self.books, self.hides_runtime);
    }

    pub(super) fn heap_summary(&self, hides_runtime: bool) -> Option<HeapSummary> {
        Some(HeapSummary::new(self.allocations.as_ref()?, &self.books, hides_runtime))
    }

    /// The number of instructions that were counted.
    pub fn instructions(&self) -> u64 {
        self.total.instructions
    }

    /// The instructions that ran.
    pub(super) fn sites(&self) -> impl Iterator<Item = (&Site, Cost)> {
        let all = self.books.catalogue.sites.iter().zip(self.costs.iter().copied());
        all.filter(|(_, cost)| cost.instructions > 0)
    }

    pub(super) fn function(&self, id: u32) -> &Function {
        &self.books.catalogue.functions[id as usize]
    }

    fn by_function(&self) -> Vec<FunctionCost> {
        let mut sums = vec![(Cost::nothing(self.caches), 0); self.books.accounts.len()];
        for (site, cost) in self.sites() {
            let (own, inlined) = &mut sums[site.owner() as usize];
            own.add(cost);
            *inlined += if site.inlined.is_empty() { 0 } else { cost.instructions };
        }
        let row = |(id, (own, inlined)): (u32, (Cost, u64))| {
            let Function { name, object, source, .. } = self.function(id);
            let Account { inclusive, calls } = self.books.accounts[id as usize];
            (inclusive > 0).then(|| FunctionCost {
                name: name.clone(),
                object: object.clone(),
                file: source.as_ref().map(|source| source.file.clone()),
                line: source.as_ref().map(|source| source.line),
                own: own.instructions,
                inclusive,
                calls,
                inlined,
                events: own.events,
                id,
            })
        };
        let mut rows: Vec<_> = (0..).zip(sums).filter_map(row).collect();
        rows.sort_by_key(|row| (Reverse(row.cost().weight()), Reverse(row.inclusive)));
        rows
    }

    fn by_line(&self) -> Vec<LineCost> {
        let mut sums: BTreeMap<&SourceLine, (u32, Cost)> = BTreeMap::new();
        for (site, cost) in self.sites() {
            if let Some(line) = &site.line {
                sums.entry(line).or_insert((site.owner(), Cost::default())).1.add(cost);
            }
        }
        let row = |(source, (function, cost)): (&SourceLine, (u32, Cost))| LineCost {
            file: source.file.clone(),
            line: source.line,
            function: self.function(function).name.clone(),
            cost,
        };
        let mut rows: Vec<_> = sums.into_iter().map(row).collect();
        rows.sort_by_key(|row| Reverse(row.cost.weight()));
        rows
    }

    fn by_class(&self) -> Vec<ClassCost> {
        let mut sums = BTreeMap::new();
        self.sites()
            .for_each(|(site, cost)| *sums.entry(site.class).or_default() += cost.instructions);
        let row = |(class, instructions)| ClassCost { class, instructions };
        let mut rows: Vec<_> = sums.into_iter().map(row).collect();
        rows.sort_by_key(|row| Reverse(row.instructions));
        rows
    }
}
