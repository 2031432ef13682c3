//! Chooses the cases, runs them on several threads, and reports them in order.

use std::collections::{BTreeSet, VecDeque};
use std::panic::{self, AssertUnwindSafe};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use polyemu_diagnostics::{note_input, with_deep_stack};
use polyemu_tools::cover::Coverage;

use crate::cover::Covering;
use crate::find::{self, Entry, FindError, Kind};
use crate::format::Case;
use crate::report::{CaseId, Problem, Report, Verdict};
use crate::suite::Suite;
use crate::{Settings, build, judge, record};

/// How many cases each thread may be ahead of the oldest one that is still running.
const WINDOW_PER_JOB: usize = 32;

/// Every `count`-th case, starting with the `number`-th.
#[derive(Clone, Copy, Debug)]
pub struct Shard {
    number: usize,
    count: usize,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Shard, &'static str> {
        let parse =
            |(a, b): (&str, &str)| Some(Shard { number: a.parse().ok()?, count: b.parse().ok()? });
        let shard = text.split_once('/').and_then(parse);
        shard
            .filter(|it| (1..=it.count).contains(&it.number))
            .ok_or("expected I/N, with I from 1 to N")
    }
}

#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Folders, golden files and programs; `PATH::CASE` is one case.
    pub paths: Vec<PathBuf>,
    /// If there are any, a case's id must contain one of them.
    pub filters: Vec<String>,
    pub shard: Option<Shard>,
}

pub enum Event<'a> {
    /// A case is over, and this many of [`Plan::files`] came before its own.
    Finished(&'a Report, usize),
    /// An update wants this file replaced, in one step. The file's cases are reported afterwards.
    Replace(&'a Path, &'a [u8]),
}

/// The files to take cases from. They are read as the run reaches them.
pub struct Plan {
    entries: Vec<Entry>,
    selection: Selection,
    covering: Option<Covering>,
}

struct Job {
    id: CaseId,
    file_number: usize,
    /// A file that cannot be loaded counts as one case.
    case: Result<(Arc<Suite>, usize), String>,
}

/// A job with its report and, under an update, its new form.
struct Done(Job, Report, Option<Case>);

impl Plan {
    pub fn new(selection: Selection, with_new_programs: bool) -> Result<Plan, FindError> {
        Ok(Plan {
            entries: find::find(&selection.paths, with_new_programs)?,
            selection,
            covering: None,
        })
    }

    /// Holds each of `programs` in turn to the golden files, in the place of their own.
    pub fn for_programs(&mut self, programs: &[PathBuf]) {
        let files = self.entries.iter().filter(|entry| entry.kind == Kind::Golden);
        let for_program = |program: &PathBuf| {
            files
                .clone()
                .map(|entry| Entry { program: Some(program.clone()), ..entry.clone() })
                .collect::<Vec<_>>()
        };
        self.entries = programs.iter().flat_map(for_program).collect();
    }

    /// The one of [`Plan::for_programs`] that a file is run with, by the number that an event gives.
    pub fn program(&self, file: usize) -> Option<String> {
        self.entries.get(file)?.program.as_deref().map(find::shown)
    }

    /// Also measures coverage, of the source files whose absolute paths `is_wanted` accepts.
    pub fn cover(&mut self, is_wanted: impl Fn(&str) -> bool + Send + Sync + 'static) {
        self.covering = Some(Covering { is_wanted: Box::new(is_wanted), total: Mutex::default() });
    }

    /// What [`Plan::cover`] asked for, once the cases have run.
    pub fn into_coverage(self) -> Option<Coverage> {
        self.covering?.total.into_inner().ok()
    }

    /// Drops the new programs that are only parts of other tests.
    pub fn drop_modules(&mut self, settings: &Settings) {
        let is_doubtful = |entry: &Entry| entry.kind == Kind::New { was_named: false };
        let doubtful = self.entries.iter().filter(|entry| is_doubtful(entry));
        let extensions: BTreeSet<_> = doubtful.map(|entry| entry.path.extension()).collect();
        if extensions.is_empty() {
            return;
        }
        let mut parts = BTreeSet::new();
        for entry in &self.entries {
            let Ok(suite) = Suite::load(entry) else { continue };
            if suite.top.program.is_some() {
                parts.extend(suite.program.canonicalize());
            }
            if extensions.contains(&suite.program.extension()) {
                parts.extend(build::imports(&suite, settings));
            }
        }
        let is_part = |entry: &Entry| entry.path.canonicalize().is_ok_and(|it| parts.contains(&it));
        self.entries.retain(|entry| !(is_doubtful(entry) && is_part(entry)));
    }

    /// Loads every file before any case runs. It notes their inputs, and gives their warnings.
    pub fn survey(&self) -> Vec<String> {
        let of_entry = |entry: &Entry| match Suite::load(entry) {
            Ok(suite) => {
                suite.note_inputs();
                suite.warnings
            }
            Err(_) => {
                let programs = find::programs_of(&entry.path);
                programs.iter().chain([&entry.path]).for_each(|path| note_input(path));
                vec![]
            }
        };
        let mut seen = BTreeSet::new();
        self.entries.iter().flat_map(of_entry).filter(|it| seen.insert(it.clone())).collect()
    }

    pub fn files(&self) -> usize {
        self.entries.len()
    }

    /// Whether no shard has any case.
    pub fn is_empty(&self) -> bool {
        self.all_jobs().next().is_none()
    }

    pub fn list(&self) -> impl Iterator<Item = CaseId> {
        self.jobs().map(|job| job.id)
    }

    fn all_jobs(&self) -> impl Iterator<Item = Job> {
        let filters = &self.selection.filters;
        let jobs =
            self.entries.iter().enumerate().flat_map(|(number, entry)| jobs_of(number, entry));
        jobs.filter(|job| {
            filters.is_empty() || filters.iter().any(|it| job.id.to_string().contains(it))
        })
    }

    fn jobs(&self) -> impl Iterator<Item = Job> {
        let Shard { number, count } = self.selection.shard.unwrap_or(Shard { number: 1, count: 1 });
        self.all_jobs().skip(number - 1).step_by(count)
    }

    /// Stops at the first error of `on_event`.
    pub fn run<E>(
        &self,
        settings: &Settings,
        mut on_event: impl FnMut(Event) -> Result<(), E>,
    ) -> Result<(), E> {
        let (queue, waiting) = mpsc::channel::<(Job, Sender<Done>)>();
        let (waiting, is_over) = (Mutex::new(waiting), AtomicBool::new(false));
        let next = || waiting.lock().ok()?.recv().ok().filter(|_| !is_over.load(Ordering::Relaxed));
        std::thread::scope(|scope| {
            for _ in 0..settings.jobs {
                let serve = || {
                    std::iter::from_fn(next).for_each(|(job, to)| {
                        _ = to.send(work(job, settings, self.covering.as_ref()))
                    })
                };
                scope.spawn(move || with_deep_stack(serve));
            }
            let started = self.jobs().map(move |job| {
                let (reply, result) = mpsc::channel();
                queue.send((job, reply)).expect("the queue outlives the run");
                result
            });
            let outcome = collect(started, settings.jobs * WINDOW_PER_JOB, &mut on_event);
            is_over.store(true, Ordering::Relaxed);
            outcome
        })
    }
}

fn jobs_of(file_number: usize, entry: &Entry) -> Vec<Job> {
    let file = find::shown(&entry.path);
    let job = |name, case| Job { id: CaseId { file: file.clone(), name }, file_number, case };
    let suite = match Suite::load(entry) {
        Ok(suite) => Arc::new(suite),
        Err(error) => return vec![job(None, Err(error))],
    };
    let indexes = 0..suite.top.own_cases().len();
    let jobs = indexes.map(|index| job(suite.case_name(index), Ok((suite.clone(), index))));
    let jobs: Vec<Job> =
        jobs.filter(|job| entry.case.is_none() || job.id.name == entry.case).collect();
    if jobs.is_empty() {
        vec![job(entry.case.clone(), Err("there is no such case".into()))]
    } else {
        jobs
    }
}

fn work(job: Job, settings: &Settings, covering: Option<&Covering>) -> Done {
    let (start, mut report) = (Instant::now(), Report::new(job.id.clone()));
    let judged = job.case.clone().and_then(|(suite, index)| {
        let judge =
            AssertUnwindSafe(|| judge::judge(&suite, index, settings, covering, &mut report));
        panic::catch_unwind(judge).map_err(|_| "polyemu itself failed on this case".to_owned())
    });
    let changed = judged.unwrap_or_else(|error| {
        report.verdict = Verdict::Failed(vec![Problem::brief(error)]);
        None
    });
    report.duration = start.elapsed();
    Done(job, report, changed)
}

/// Takes the results in order. From a file's first change on, its reports are held back until the
/// file has been replaced, so that none claims an update that did not happen.
fn collect<E>(
    mut started: impl Iterator<Item = Receiver<Done>>,
    window: usize,
    on_event: &mut impl FnMut(Event) -> Result<(), E>,
) -> Result<(), E> {
    let (mut running, mut held) = (VecDeque::new(), Vec::<Done>::new());
    loop {
        running.extend(started.by_ref().take(window - running.len()));
        let Some(result) = running.pop_front() else { return release(held, on_event) };
        let done: Done = result.recv().expect("a worker answers every job");
        if held.first().is_some_and(|first| first.0.file_number != done.0.file_number) {
            release(std::mem::take(&mut held), on_event)?;
        }
        match done {
            Done(job, report, None) if held.is_empty() => {
                on_event(Event::Finished(&report, job.file_number))?
            }
            done => held.push(done),
        }
    }
}

/// Replaces the file that the `held` cases are from, and reports them.
fn release<E>(
    mut held: Vec<Done>,
    on_event: &mut impl FnMut(Event) -> Result<(), E>,
) -> Result<(), E> {
    let Some(Done(Job { case: Ok((suite, _)), .. }, ..)) = held.first() else { return Ok(()) };
    let changed =
        held.iter().filter_map(|Done(job, _, new)| Some((job.case.as_ref().ok()?.1, new.clone()?)));
    match record::rewrite(suite, changed.collect()) {
        Ok(files) => {
            files.iter().try_for_each(|(path, bytes)| on_event(Event::Replace(path, bytes)))?
        }
        Err(why) => {
            let problem =
                Problem::brief(format!("cannot update {}: {why}", find::shown(&suite.path)));
            for Done(_, report, _) in held.iter_mut().filter(|done| done.2.is_some()) {
                report.verdict = Verdict::Failed(vec![problem.clone()]);
            }
        }
    }
    held.iter()
        .try_for_each(|Done(job, report, _)| on_event(Event::Finished(report, job.file_number)))
}
