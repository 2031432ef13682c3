//! Checks that hand-written assembly keeps the System V calling convention.
//!
//! Compilers keep it where it matters and bend it where they know better, so only hand-written
//! functions are checked. They are single-stepped, and all else runs at full speed.

mod rules;

use std::collections::BTreeSet;
use std::fmt;
use std::ops::Range;

use polyemu_emulator::{
    Flow, Guest, Image, Interest, Machine, Observer, Step, Stop, SystemCall, Until,
};
use polyemu_isa::symbols::{Symbol, Symbols};
use rustc_hash::FxHashMap;

use crate::images::{Images, Space, in_memory};
use crate::text::file_name;
use rules::Thread;

const ASSEMBLY_ENDINGS: [&str; 6] = [".asm", ".nasm", ".inc", ".s", ".S", ".as"];
/// Our compiler's programs have one of these, also when they were built from `--emit asm`.
const COMPILED_MARKS: [&str; 3] = ["rt.", "l2.", "dstack_top"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Rule {
    SavedRegister,
    Balance,
    Alignment,
    Direction,
    VectorCount,
    StaleRegister,
    /// No part of the convention, but a cause of crashes.
    RunsOffTheEnd,
}

#[derive(Clone, Debug)]
pub struct Violation {
    rule: Rule,
    /// Such as `main.asm:12`.
    place: String,
    message: String,
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", self.place, self.message)
    }
}

pub struct Checker {
    images: Images,
    /// By process, where the hand-written code is.
    regions: FxHashMap<u32, Vec<Range<u64>>>,
    has_new_regions: bool,
    is_stepping: bool,
    threads: FxHashMap<u32, Thread>,
    entry_point: u64,
    /// Each instruction is blamed once for each rule.
    blamed: BTreeSet<(u64, Rule)>,
    violations: Vec<Violation>,
}

fn is_hand_written(symbols: &Symbols, function: &Symbol) -> bool {
    match symbols.line_at(function.addresses.start) {
        Some(line) => {
            ASSEMBLY_ENDINGS.iter().any(|it| line.file.ends_with(it))
                && is_users_assembly(&line.file)
        }
        None => symbols.is_bare_label(function) && !C_LIBRARY_LABELS.contains(&&*function.raw_name),
    }
}

/// The C libraries have assembly of their own, in folders named for the CPU.
fn is_users_assembly(file: &str) -> bool {
    crate::is_users(file) && !file.contains("/x86_64/")
}

/// Those of the C libraries' start-up code.
const C_LIBRARY_LABELS: [&str; 4] = ["_init", "_fini", "__restore_rt", "__cp_begin"];

/// Whether a file may hold hand-written code; a test that is quick enough for every run.
pub fn may_have_assembly(executable: &[u8]) -> bool {
    const LARGEST: usize = 4 << 20;
    executable.len() < LARGEST
        && [".asm\0", ".nasm\0", ".s\0"]
            .iter()
            .any(|it| memchr::memmem::find(executable, it.as_bytes()).is_some())
}

impl Checker {
    pub fn new(machine: &Machine) -> Checker {
        let (images, regions, threads, blamed, violations) = Default::default();
        let (entry_point, has_new_regions, is_stepping) = (machine.entry_point(), false, false);
        let mut checker = Checker {
            images,
            regions,
            has_new_regions,
            is_stepping,
            threads,
            entry_point,
            blamed,
            violations,
        };
        let process = machine.thread().process;
        machine.images(process).iter().for_each(|image| checker.image_mapped(process, image));
        checker
    }

    /// Runs until the program ends, or the machine has completed `limit` instructions.
    pub fn run(&mut self, machine: &mut Machine, limit: u64, other: &mut dyn Observer) -> Stop {
        let mut is_inside = false;
        loop {
            (self.is_stepping, self.has_new_regions) = (is_inside, false);
            let regions = self.regions.values().flatten().filter(|_| !is_inside).cloned().collect();
            match machine.run(
                &Until { regions, ..Until::instructions(limit) },
                &mut (&mut *self, &mut *other),
            ) {
                Stop::Breakpoint => is_inside = true,
                Stop::Observer if self.has_new_regions || is_inside && !self.is_stepping => {
                    is_inside = false
                }
                stop => return stop,
            }
        }
    }

    /// Whether there was anything to check.
    pub fn has_seen_assembly(&self) -> bool {
        !self.threads.is_empty()
    }

    /// In the order in which they happened.
    pub fn violations(&self) -> impl Iterator<Item = &Violation> {
        self.violations.iter().filter(|it| it.rule != Rule::RunsOffTheEnd)
    }

    /// Those that can make a program crash, other than by an instruction that needs alignment.
    pub fn causes_of_crash(&self) -> impl Iterator<Item = &Violation> {
        self.violations.iter().filter(|it| it.rule != Rule::Alignment)
    }
}

fn place(address: u64, space: Space) -> String {
    space.line(address).map_or_else(
        || space.position(address),
        |it| format!("{}:{}", file_name(&it.file), it.line),
    )
}

impl Observer for Checker {
    fn interest(&self) -> Interest {
        Interest {
            instructions: self.is_stepping,
            images: true,
            system_calls: true,
            ..Interest::default()
        }
    }

    fn instruction(&mut self, step: &Step, guest: &dyn Guest) -> Flow {
        let id = guest.thread();
        let regions = self.regions.get(&id.process).map_or(&[][..], Vec::as_slice);
        let is_own = |address| regions.iter().any(|it| it.contains(&address));
        if self.is_stepping && is_own(step.before.rip) {
            let space = self.images.space(id.process);
            let context = rules::Context {
                step,
                guest,
                space,
                is_own: &is_own,
                entry_point: self.entry_point,
            };
            for (rule, address, message) in
                self.threads.entry(id.thread).or_default().check(&context)
            {
                if self.blamed.insert((address, rule)) {
                    self.violations.push(Violation { rule, place: place(address, space), message });
                }
            }
        }
        if !self.is_stepping || is_own(step.after.rip) {
            return Flow::Continue(());
        }
        self.is_stepping = false;
        Flow::Break(())
    }

    fn system_call(&mut self, _: &SystemCall) -> Flow {
        if self.has_new_regions { Flow::Break(()) } else { Flow::Continue(()) }
    }

    fn image_mapped(&mut self, process: u32, image: &Image) {
        self.images.add(process, image);
        let Some(mapping) = self.images.space(process).mapping(image.addresses.start) else {
            return;
        };
        let symbols = &mapping.object.symbols;
        let is_compiled = symbols
            .labels()
            .iter()
            .any(|it| COMPILED_MARKS.iter().any(|mark| it.raw_name.starts_with(mark)));
        let own =
            symbols.functions().iter().filter(|it| !is_compiled && is_hand_written(symbols, it));
        let regions = self.regions.entry(process).or_default();
        for range in own.map(|function| in_memory(&function.addresses, mapping.bias)) {
            self.has_new_regions = true;
            match regions.last_mut() {
                Some(last) if last.end == range.start => last.end = range.end,
                _ => regions.push(range),
            }
        }
    }

    fn process_forked(&mut self, parent: u32, child: u32) {
        self.images.fork(parent, child);
        self.regions.insert(child, self.regions.get(&parent).cloned().unwrap_or_default());
    }

    fn process_replaced(&mut self, process: u32) {
        self.images.forget(process);
        self.regions.remove(&process);
        self.threads.entry(process).and_modify(|thread| *thread = Thread::default());
    }
}
