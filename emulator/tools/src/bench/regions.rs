//! The regions that a program marks, by callgrind's rules.
//!
//! Callgrind is told on its command line whether the first toggle turns counting off or on. We
//! keep a meter for either reading, and choose at the first dump.

use std::collections::{BTreeMap, BTreeSet};

use polyemu_emulator::{Step, ThreadId};

use super::requests::Request;
use super::{Meter, Options, WHOLE_PROGRAM};
use crate::profile::model::Model;
use crate::profile::{Caches, Profiler};

/// More than the requests around an empty region take, even unoptimised.
const REQUEST_INSTRUCTIONS: u64 = 100;

/// The meter that was running: which filling of them, and for which side of the toggle.
pub type Tag = Option<(u64, bool)>;

#[derive(Default)]
pub struct Regions {
    collect_at_start: Option<bool>,
    has_functions: bool,
    /// For threads that have toggled an even number of times, and for the others.
    meters: [Meter; 2],
    filling: u64,
    model: Option<Model>,
    toggled: BTreeSet<ThreadId>,
    has_toggled: bool,
    /// `None` before the first start or stop.
    is_started: Option<bool>,
    /// The instructions in the meters that came before any request; `None` before the first.
    start_up: Option<u64>,
    dumps: u64,
    measured: BTreeMap<String, Meter>,
    notes: Vec<String>,
}

impl Regions {
    pub fn new(options: &Options) -> Regions {
        let has_functions = !options.functions.is_empty();
        Regions { collect_at_start: options.collect_at_start, has_functions, ..Regions::default() }
    }

    pub fn tag(&self, thread: ThreadId) -> Tag {
        (self.is_started != Some(false)).then(|| (self.filling, self.toggled.contains(&thread)))
    }

    pub fn meter(&mut self, tag: Tag) -> Option<&mut Meter> {
        let (_, is_toggled) = tag.filter(|tag| tag.0 == self.filling)?;
        Some(&mut self.meters[usize::from(is_toggled)])
    }

    pub fn model(&mut self, step: &Step, thread: ThreadId, caches: Caches) {
        if let Some((_, is_toggled)) = self.tag(thread) {
            let model = self.model.get_or_insert_with(|| Model::new(caches));
            self.meters[usize::from(is_toggled)].events += model.step(step, thread.process);
        }
    }

    /// Takes over what the profiler has counted since the last request.
    fn catch_up(&mut self, profiler: &mut Profiler) {
        profiler.flush();
        let books = &mut profiler.books;
        for ((lane, function, _), count) in std::mem::take(&mut books.by_lane) {
            let tag = books.lanes.get_index(lane as usize).and_then(|lane| self.tag(*lane.0));
            if let Some(meter) = self.meter(tag) {
                *meter.functions.entry(function).or_default() += count;
            }
        }
    }

    pub fn serve(&mut self, request: Request, thread: ThreadId, profiler: &mut Profiler) {
        self.catch_up(profiler);
        self.start_up.get_or_insert_with(|| self.meters[0].instructions());
        match request {
            Request::Zero => self.zero(),
            Request::Toggle => {
                self.has_toggled = true;
                _ = self.toggled.remove(&thread) || self.toggled.insert(thread);
            }
            Request::Start => {
                // Such a program expects to be run with --instr-atstart=no.
                if self.is_started.replace(true).is_none() {
                    self.zero();
                }
            }
            Request::Stop => self.is_started = Some(false),
            Request::Dump(name) => {
                self.dumps += 1;
                let is_empty = self.meters[0].instructions() - self.start_up.unwrap_or(0)
                    < REQUEST_INSTRUCTIONS;
                self.dump(name.unwrap_or_else(|| format!("dump {}", self.dumps)), !is_empty);
            }
        }
    }

    fn zero(&mut self) {
        (self.meters, self.model, self.start_up) = (Default::default(), None, Some(0));
        self.filling += 1;
    }

    fn dump(&mut self, name: String, guess: bool) {
        if self.has_toggled && self.collect_at_start.is_none() {
            let (state, other) = if guess { ("off", "no") } else { ("on", "yes") };
            self.notes.push(format!(
                "the first toggle was taken to turn counting {state}; \
                 --collect-atstart {other} reverses that"
            ));
            self.collect_at_start = Some(guess);
        }
        let meter = &mut self.meters[usize::from(self.collect_at_start == Some(false))];
        self.measured.entry(name).or_default().add(std::mem::take(meter));
        self.zero();
    }

    /// The regions by name, and what the user should know of them.
    pub fn finish(mut self, profiler: &mut Profiler) -> (BTreeMap<String, Meter>, Vec<String>) {
        self.catch_up(profiler);
        if self.dumps == 0 && !self.has_functions {
            let name = if self.start_up.is_some() { "(marked region)" } else { WHOLE_PROGRAM };
            // Nobody marks a region in order to measure all but it.
            self.dump(name.to_owned(), !self.toggled.is_empty());
        }
        (self.measured, self.notes)
    }
}
