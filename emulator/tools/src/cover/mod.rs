//! Exact line, function and branch coverage of any program with DWARF.
//!
//! A [`Recorder`] only counts blocks. When the run is over, each function that has lines is decoded
//! whole (`function`), so that what never ran is known too, and the counts become a [`Coverage`].

mod function;
mod gcov;
mod html;
mod lcov;
mod table;

use std::collections::BTreeMap;
use std::rc::Rc;

use polyemu_emulator::{Block, Flow, Guest, Image, Interest, Machine, Observer, Passage, ThreadId};
use rustc_hash::FxHashMap;

pub use lcov::LcovError;

use crate::Sources;
use crate::images::{Images, Object};
use crate::text::percent;

/// The counts of source files, by their names.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Coverage {
    files: BTreeMap<String, FileCoverage>,
}

#[derive(Clone, Debug, Default, PartialEq)]
struct FileCoverage {
    lines: BTreeMap<u32, u64>,
    /// By name, the line and the number of calls.
    functions: BTreeMap<String, (u32, u64)>,
    /// By line, and by number in it. A conditional jump is two: not taken, and taken.
    branches: BTreeMap<(u32, u32), u64>,
}

/// How many of some things ran.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Ratio {
    pub covered: u64,
    pub all: u64,
}

impl Ratio {
    fn of(counts: impl Iterator<Item = u64>) -> Ratio {
        let one = |count| Ratio { covered: u64::from(count > 0), all: 1 };
        counts.map(one).fold(Ratio::default(), Ratio::plus)
    }

    fn plus(self, other: Ratio) -> Ratio {
        Ratio { covered: self.covered + other.covered, all: self.all + other.all }
    }

    pub fn percent(self) -> f64 {
        percent(self.covered, self.all)
    }
}

impl FileCoverage {
    fn ratios(&self) -> [Ratio; 3] {
        let functions = Ratio::of(self.functions.values().map(|function| function.1));
        [
            Ratio::of(self.lines.values().copied()),
            functions,
            Ratio::of(self.branches.values().copied()),
        ]
    }

    fn add_function(&mut self, name: &str, line: u32, calls: u64) {
        // A comma would end the name in lcov's format.
        let known = self.functions.entry(name.replace(',', ";")).or_insert((line, 0));
        *known = (known.0.min(line), known.1.saturating_add(calls));
    }
}

fn add_to<K: Ord>(counts: &mut BTreeMap<K, u64>, key: K, count: u64) {
    let sum = counts.entry(key).or_default();
    *sum = sum.saturating_add(count);
}

impl Coverage {
    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    /// Of lines, functions and branches.
    pub fn totals(&self) -> [Ratio; 3] {
        let add =
            |sum: [Ratio; 3], next: [Ratio; 3]| std::array::from_fn(|it| sum[it].plus(next[it]));
        self.files.values().map(FileCoverage::ratios).fold(Default::default(), add)
    }

    /// How often a line ran, if it has code.
    pub fn line(&self, file: &str, line: u32) -> Option<u64> {
        self.files.get(file)?.lines.get(&line).copied()
    }

    /// Adds the counts of another run, of the same sources.
    pub fn merge(&mut self, other: Coverage) {
        for (name, file) in other.files {
            let own = self.files.entry(name).or_default();
            file.lines.into_iter().for_each(|(line, count)| add_to(&mut own.lines, line, count));
            file.branches
                .into_iter()
                .for_each(|(key, count)| add_to(&mut own.branches, key, count));
            file.functions
                .iter()
                .for_each(|(name, &(line, calls))| own.add_function(name, line, calls));
        }
    }

    pub fn retain(&mut self, is_wanted: impl Fn(&str) -> bool) {
        self.files.retain(|name, _| is_wanted(name));
    }
}

/// How often a block ran to its end, and how often it then did not go on with the next address.
#[derive(Clone, Copy, Default)]
struct Runs {
    /// 0 until the block is known.
    end: u64,
    all: u64,
    jumped: u64,
}

/// By an instruction's address in its file, how often it ran and how often it jumped.
type Counts = FxHashMap<u64, (u64, u64)>;

/// Watches a run, or any number of consecutive runs of one machine.
pub struct Recorder {
    images: Images,
    process: u32,
    /// By block id.
    runs: Vec<Runs>,
    /// For each block or part of one that lies in a file: its id or else that it ran once, the
    /// file, and the addresses there.
    blocks: Vec<(Option<u32>, Rc<Object>, Vec<u64>)>,
}

impl Recorder {
    pub fn new(machine: &Machine) -> Recorder {
        let (images, process) = (Images::of(machine), machine.thread().process);
        Recorder { images, process, runs: Vec::new(), blocks: Vec::new() }
    }

    fn place(&mut self, id: Option<u32>, block: &Block, executed: usize) {
        if let Some(mapping) = self.images.space(self.process).mapping(block.address) {
            let addresses =
                block.instructions[..executed].iter().map(|it| it.ip().wrapping_sub(mapping.bias));
            self.blocks.push((id, Rc::clone(&mapping.object), addresses.collect()));
        }
    }

    #[inline(always)]
    fn count<'a>(&mut self, id: u32, next: u64, block: impl FnOnce() -> &'a Block) {
        if self.runs.get(id as usize).is_none_or(|runs| runs.end == 0) {
            self.learn(block());
        }
        let runs = &mut self.runs[id as usize];
        runs.all += 1;
        runs.jumped += u64::from(next != runs.end);
    }

    #[cold]
    fn learn(&mut self, block: &Block) {
        let id = block.id as usize;
        self.runs.resize(self.runs.len().max(id + 1), Runs::default());
        self.runs[id].end = block.address + block.bytes.len() as u64;
        self.place(Some(block.id), block, block.instructions.len());
    }

    /// `name` is given each source file's name as the program records it, and answers with its
    /// name in the report, or `None` to leave it out. `sources` is asked for the latter.
    pub fn finish(
        self,
        mut name: impl FnMut(&str) -> Option<String>,
        sources: &mut Sources,
    ) -> Coverage {
        let (mut coverage, mut names) = (Coverage::default(), FxHashMap::default());
        let mut name = |recorded: &str| match names.get(recorded) {
            Some(known) => Option::clone(known),
            None => {
                names.entry(recorded.to_owned()).or_insert(name(recorded).map(Rc::from)).clone()
            }
        };
        for object in self.images.objects() {
            let mut counts = Counts::default();
            for (id, _, addresses) in self.blocks.iter().filter(|it| Rc::ptr_eq(&it.1, object)) {
                let runs =
                    id.map_or(Runs { all: 1, ..Runs::default() }, |id| self.runs[id as usize]);
                addresses.iter().for_each(|&at| counts.entry(at).or_default().0 += runs.all);
                counts.entry(addresses[addresses.len() - 1]).or_default().1 += runs.jumped;
            }
            for symbol in object.symbols.functions() {
                if let Some(code) = function::Code::read(object, symbol, &counts, &mut name) {
                    code.report(&object.symbols, &mut coverage, sources);
                }
            }
        }
        coverage
    }
}

impl Observer for Recorder {
    fn interest(&self) -> Interest {
        Interest { trail: true, images: true, ..Interest::default() }
    }

    fn block(&mut self, block: &Block, executed: usize, next: u64, _: &dyn Guest) -> Flow {
        if executed == block.instructions.len() {
            self.count(block.id, next, || block);
        } else {
            self.place(None, block, executed);
        }
        Flow::Continue(())
    }

    fn trail<'a>(&mut self, passages: &[Passage], blocks: &dyn Fn(u32) -> &'a Block) {
        passages.iter().for_each(|it| self.count(it.block, it.next, || blocks(it.block)));
    }

    fn image_mapped(&mut self, process: u32, image: &Image) {
        self.images.add(process, image);
    }

    fn process_forked(&mut self, parent: u32, child: u32) {
        self.images.fork(parent, child);
    }

    fn process_replaced(&mut self, process: u32) {
        self.images.forget(process);
    }

    fn thread_switched(&mut self, thread: ThreadId) {
        self.process = thread.process;
    }
}
