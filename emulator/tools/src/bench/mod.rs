//! A suite of benchmarks in one run.
//!
//! A benchmark is a function that a glob matches, with all that it calls and the threads that it
//! starts, or a region that the program marks (`regions`). The profiler does the counting.

mod baseline;
mod regions;
mod report;
mod requests;

use std::collections::{BTreeMap, BTreeSet};

use polyemu_emulator::{
    Block, Flow, Guest, Image, Interest, Machine, Observer, Passage, Signal, Step, Stop,
    SystemCall, ThreadId, Until,
};
use rustc_hash::FxHashMap;

pub use baseline::{Baseline, BaselineError};
pub use report::Report;

use crate::heap::{Change, Watcher};
use crate::names;
use crate::profile::model::{Events, Model};
use crate::profile::scopes::{OUTSIDE, Scopes};
use crate::profile::{self, Caches, Profiler};
use regions::Regions;

/// The name of the one benchmark of a program that has no other.
pub const WHOLE_PROGRAM: &str = "(whole program)";

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Globs for the functions to measure.
    pub functions: Vec<String>,
    /// Also model caches and branches. Each benchmark has a model of its own, which starts cold.
    pub caches: Option<Caches>,
    /// Also count allocations.
    pub heap: bool,
    /// Whether regions count before the first toggle; by default, whichever measures something.
    pub collect_at_start: Option<bool>,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("no function that ran matches `{0}`")]
    NoMatch(String),
    #[error("the program has no allocator that can be watched; is it static and stripped?")]
    NoAllocator,
}

/// What one benchmark has cost.
#[derive(Clone, Default)]
struct Meter {
    /// Instructions, by the function that they belong to.
    functions: FxHashMap<u32, u64>,
    events: Events,
    allocations: u64,
    bytes: u64,
    live_bytes: u64,
    peak_bytes: u64,
}

impl Meter {
    fn instructions(&self) -> u64 {
        self.functions.values().sum()
    }

    fn record<T>(&mut self, change: Change<T>) {
        match change {
            Change::Allocated(_, size) => {
                (self.allocations, self.bytes) = (self.allocations + 1, self.bytes + size);
                self.live_bytes += size;
                self.peak_bytes = self.peak_bytes.max(self.live_bytes);
            }
            Change::Freed(_, size) => self.live_bytes = self.live_bytes.saturating_sub(size),
        }
    }

    /// Another pass through the same region.
    fn add(&mut self, other: Meter) {
        other
            .functions
            .iter()
            .for_each(|(&id, count)| *self.functions.entry(id).or_default() += count);
        self.events += other.events;
        self.allocations += other.allocations;
        self.bytes += other.bytes;
        self.peak_bytes = self.peak_bytes.max(other.peak_bytes);
    }
}

pub struct Bench {
    options: Options,
    profiler: Profiler,
    /// By the number that the scopes give a function.
    meters: FxHashMap<u32, Meter>,
    models: FxHashMap<u32, Model>,
    regions: Regions,
    /// An allocation is tagged with its scope, and its region.
    heap: Option<Watcher<(u32, regions::Tag)>>,
    /// Where the program makes client requests.
    breakpoints: Vec<u64>,
    /// The files whose requests are yet to be found.
    new_images: Vec<Image>,
    thread: ThreadId,
    /// The benchmarks whose threads ran during another.
    overrun: BTreeSet<u32>,
}

impl Bench {
    pub fn new(machine: &Machine, options: Options) -> Bench {
        let profile = profile::Options { inlined: true, ..Default::default() };
        let mut profiler = Profiler::new(machine, profile).with_threads();
        profiler.books.catalogue.scopes = Scopes::new(&options.functions);
        Bench {
            profiler,
            meters: FxHashMap::default(),
            models: FxHashMap::default(),
            regions: Regions::new(&options),
            heap: options.heap.then(Watcher::default),
            breakpoints: Vec::new(),
            new_images: machine.images(machine.thread().process),
            thread: machine.thread(),
            overrun: BTreeSet::new(),
            options,
        }
    }

    /// Runs until the program ends, or the machine has completed `limit` instructions.
    pub fn run(&mut self, machine: &mut Machine, limit: u64) -> Stop {
        loop {
            let found = self.new_images.drain(..).flat_map(|image| requests::find(&image));
            self.breakpoints
                .extend(found.filter(|at| !self.breakpoints.contains(at)).collect::<Vec<_>>());
            // A run passes a breakpoint that it starts at, even after a change of thread, so let
            // any that is due happen first.
            match machine.run(&Until::instructions(machine.instructions()), self) {
                Stop::Limit => {}
                Stop::Observer => continue,
                stop => return stop,
            }
            if machine.instructions() < limit
                && let Some(request) = requests::take(machine)
            {
                self.regions.serve(request, machine.thread(), &mut self.profiler);
            }
            let until =
                Until { breakpoints: self.breakpoints.clone(), ..Until::instructions(limit) };
            match machine.run(&until, self) {
                Stop::Breakpoint | Stop::Observer => {}
                stop => return stop,
            }
        }
    }

    pub fn finish(mut self, program: &str) -> Result<Report, Error> {
        let scopes = &self.profiler.books.catalogue.scopes;
        if let Some(glob) = scopes.unmatched_globs().next() {
            return Err(Error::NoMatch(glob.to_owned()));
        }
        if self.options.heap && !self.profiler.has_seen_allocator() {
            return Err(Error::NoAllocator);
        }
        let (regions, mut notes) = self.regions.finish(&mut self.profiler);
        let books = &self.profiler.books;
        let scopes = &books.catalogue.scopes;
        for (&(scope, function), count) in &books.by_scope {
            for &benchmark in scopes.members(scope) {
                *self
                    .meters
                    .entry(benchmark)
                    .or_default()
                    .functions
                    .entry(function)
                    .or_default() += count;
            }
        }
        let name = |id: u32| &scopes.names[id as usize];
        notes.extend(scopes.resumed.iter().map(|&id| {
            format!("`{}` changed stacks, as coroutines do, so its count may be too low", name(id))
        }));
        notes.extend(self.overrun.iter().map(|&id| {
            format!("a thread that `{}` started ran on during another benchmark, and counts for it alone", name(id))
        }));
        let mut meters: BTreeMap<_, _> =
            self.meters.into_iter().map(|(id, meter)| (name(id).clone(), meter)).collect();
        for (name, meter) in regions {
            let is_taken = meters.contains_key(&name);
            meters.insert(if is_taken { format!("{name} (region)") } else { name }, meter);
        }
        let name = |id: u32| names::original(&books.catalogue.functions[id as usize].name);
        let measured = meters
            .into_iter()
            .map(|(title, meter)| (title, baseline::Measurement::of(&meter, &self.options, name)));
        Ok(Report::new(program, self.options.functions.clone(), measured.collect(), notes))
    }

    fn book_heap_changes(&mut self) {
        let scopes = &self.profiler.books.catalogue.scopes;
        for change in self.heap.iter_mut().flat_map(|heap| heap.changes.drain(..)) {
            let (Change::Allocated((scope, region), _) | Change::Freed((scope, region), _)) =
                change;
            for &benchmark in scopes.members(scope) {
                self.meters.entry(benchmark).or_default().record(change);
            }
            self.regions.meter(region).into_iter().for_each(|meter| meter.record(change));
        }
    }
}

impl Observer for Bench {
    fn interest(&self) -> Interest {
        let (blocks, instructions) = (self.heap.is_some(), self.options.caches.is_some());
        Interest { blocks, instructions, ..self.profiler.interest() }
    }

    fn instruction(&mut self, step: &Step, _: &dyn Guest) -> Flow {
        let Some(caches) = self.options.caches else { return Flow::Continue(()) };
        let scope = self.profiler.scope_of(step.block);
        for &benchmark in self.profiler.books.catalogue.scopes.members(scope) {
            let model = self.models.entry(benchmark).or_insert_with(|| Model::new(caches));
            self.meters.entry(benchmark).or_default().events +=
                model.step(step, self.thread.process);
        }
        if self.options.functions.is_empty() || !self.breakpoints.is_empty() {
            self.regions.model(step, self.thread, caches);
        }
        Flow::Continue(())
    }

    fn block(&mut self, block: &Block, executed: usize, next: u64, guest: &dyn Guest) -> Flow {
        if let Some(heap) = self.heap.as_mut().filter(|_| executed == block.instructions.len()) {
            let region = self.regions.tag(self.thread);
            self.profiler.watch_heap(heap, block, next, guest, |books, mark, site| {
                (books.catalogue.scope_within(mark.scope, Some(site), None), region)
            });
            self.book_heap_changes();
        }
        self.profiler.block(block, executed, next, guest)
    }

    fn trail<'a>(&mut self, passages: &[Passage], blocks: &dyn Fn(u32) -> &'a Block) {
        self.profiler.trail(passages, blocks);
    }

    fn system_call(&mut self, call: &SystemCall) -> Flow {
        self.heap.iter_mut().for_each(|heap| heap.system_call(call));
        self.book_heap_changes();
        self.profiler.system_call(call)?;
        // A library's requests need their breakpoints before it runs.
        if self.new_images.is_empty() { Flow::Continue(()) } else { Flow::Break(()) }
    }

    fn image_mapped(&mut self, process: u32, image: &Image) {
        self.new_images.push(image.clone());
        self.heap.iter_mut().for_each(Watcher::forget_code);
        self.profiler.image_mapped(process, image);
    }

    fn process_forked(&mut self, parent: u32, child: u32) {
        self.profiler.process_forked(parent, child);
    }

    fn process_replaced(&mut self, process: u32) {
        self.heap.iter_mut().for_each(|heap| heap.forget_process(process));
        self.profiler.process_replaced(process);
    }

    fn thread_switched(&mut self, thread: ThreadId) {
        let before = self.profiler.scope();
        self.thread = thread;
        self.profiler.thread_switched(thread);
        let books = &self.profiler.books;
        let [before, now] =
            [before, books.thread.root.scope].map(|it| books.catalogue.scopes.members(it));
        if books.thread.root.scope != OUTSIDE && !before.is_empty() {
            self.overrun.extend(now.iter().filter(|_| !now.iter().any(|it| before.contains(it))));
        }
    }

    fn signal(&mut self, thread: ThreadId, signal: Signal, handler: Option<u64>) {
        self.profiler.signal(thread, signal, handler);
    }
}
