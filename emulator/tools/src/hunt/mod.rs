//! Hunting for the schedule under which a program fails.
//!
//! Each worker has a machine of its own (`runner`), which it runs from a snapshot under one
//! strategy after another (`search`). They may stop a thread at `points`, some of which are found
//! by `sharing`. A failure is made small (`shrink`) and then told (`story`).

mod points;
mod runner;
mod search;
mod sharing;
mod shrink;
mod story;
mod streams;

use std::io::Read;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use polyemu_emulator::{Disturbance, Machine, Schedule, Signal};

pub use streams::Standard;

use runner::{Runner, Trial};
use search::{Knowledge, Search};
use sharing::Survey;
use streams::Streams;

/// If so many schedules fail and none passes, the schedule is not to blame.
const RUNS_THAT_ALL_FAIL: u64 = 100;
const INSTRUCTIONS_THAT_ALL_FAIL: u64 = 500_000_000;
/// After the first few, one run in so many may be repeated in single steps.
const RUNS_TO_A_SURVEY: u64 = 50;
const FREE_SURVEYS: u64 = 6;

/// Makes a machine with these streams and this schedule. It must not change the host's files.
pub type Load<'a> = &'a (dyn Fn(Standard, Schedule) -> Result<Machine, String> + Sync);

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// In all shards together.
    pub runs: u64,
    pub jobs: usize,
    /// Of so many equal parts of the runs, this one, from 0.
    pub shard: (u64, u64),
    pub expected_status: u8,
    /// Whether stdout must be that of the first run.
    pub checks_output: bool,
    /// A longer run hangs. By default the limit follows from the first run.
    pub max_instructions: Option<u64>,
    /// For how many nanoseconds in all a run may be held up.
    pub longest_delay: u64,
    pub disturbances: Vec<Disturbance>,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            runs: 10_000,
            jobs: 1,
            shard: (0, 1),
            expected_status: 0,
            checks_output: false,
            max_instructions: None,
            longest_delay: 150_000_000,
            disturbances: Vec::new(),
        }
    }
}

/// How a run fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Symptom {
    Signal(Signal),
    Deadlock,
    Hang,
    Status(u8),
    Output,
    /// The emulator cannot go on, which is no fault of the program's.
    Unsupported,
}

#[non_exhaustive]
pub struct Failure {
    pub symptom: Symptom,
    pub schedule: Schedule,
    /// How the run ends, with backtraces.
    pub ending: String,
    pub story: Vec<String>,
    /// The end of what the program printed.
    pub output: String,
    /// No schedule that was tried passed.
    pub always_fails: bool,
    /// The instruction count that the run ends at.
    pub instructions: u64,
}

#[non_exhaustive]
pub struct Outcome {
    /// Up to and with the one that failed.
    pub runs: u64,
    pub failure: Option<Failure>,
    /// False if the program has one thread and no timer, and so one schedule.
    pub has_choices: bool,
}

struct Hunt<'a> {
    options: &'a Options,
    load: Load<'a>,
    input: streams::Input,
    progress: &'a (dyn Fn(u64) -> bool + Sync),
    done: AtomicU64,
    /// The number, within the shard, of the first run that has failed.
    first_failure: AtomicU64,
}

/// `progress` is told how many runs are done, and says whether to go on.
pub fn hunt(
    options: &Options,
    load: Load,
    stdin: Box<dyn Read + Send>,
    progress: &(dyn Fn(u64) -> bool + Sync),
) -> Result<Outcome, String> {
    let input = Arc::new(Mutex::new((stdin, Vec::new())));
    let hunt =
        Hunt { options, load, input, progress, done: 0.into(), first_failure: u64::MAX.into() };
    let outcomes: Vec<_> = std::thread::scope(|scope| {
        let hunt = &hunt;
        let workers: Vec<_> =
            (0..options.jobs as u64).map(|it| scope.spawn(move || hunt.work(it))).collect();
        workers
            .into_iter()
            .map(|it| it.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    });
    let outcomes = outcomes.into_iter().collect::<Result<Vec<_>, _>>()?;
    let has_choices = outcomes.iter().any(|it| it.has_choices);
    let failed = outcomes.into_iter().filter(|it| it.failure.is_some()).min_by_key(|it| it.runs);
    Ok(failed.unwrap_or(Outcome { runs: hunt.done.load(Relaxed), failure: None, has_choices }))
}

impl Hunt<'_> {
    /// Takes every `jobs`-th run, so that what each run knows does not depend on timing.
    fn work(&self, worker: u64) -> Result<Outcome, String> {
        let (mut runner, first) =
            Runner::new(self.load, self.options, Streams::new(self.input.clone()))?;
        let disturbances = self.options.disturbances.clone();
        let mut knowledge =
            Knowledge { length: first.instructions, disturbances, ..Default::default() };
        let (has_choices, (shard, shards)) = (runner.has_choices, self.options.shard);
        let (mut first, mut surveys) = (Some(first), 0);
        let numbers = (worker..).step_by(self.options.jobs).take_while(|&number| {
            let is_wanted =
                number * shards + shard < self.options.runs && (has_choices || number == 0);
            is_wanted
                && number < self.first_failure.load(Relaxed)
                && (self.progress)(self.done.load(Relaxed))
        });
        for (own_runs, number) in (0..).zip(numbers) {
            if own_runs == 0 && has_choices && first.as_ref().is_some_and(|it| it.symptom.is_none())
            {
                learn(&mut runner, &mut knowledge, None);
            }
            let trial = match first.take_if(|it| number == 0 || it.symptom.is_some()) {
                Some(_) if number > 0 => break,
                Some(first) => first,
                None => search(&mut runner, &mut knowledge, number * shards + shard),
            };
            self.done.fetch_add(1, Relaxed);
            if trial.symptom.is_some() {
                let is_first = self.first_failure.fetch_min(number, Relaxed) > number;
                let failure =
                    is_first.then(|| explain(&mut runner, &mut knowledge, trial, number == 0));
                return Ok(Outcome { runs: number + 1, failure, has_choices });
            }
            if runner.points.has_new_code && surveys < FREE_SURVEYS + own_runs / RUNS_TO_A_SURVEY {
                surveys += 1;
                learn(&mut runner, &mut knowledge, Some(trial.schedule));
            }
        }
        Ok(Outcome { runs: 0, failure: None, has_choices })
    }
}

fn search(runner: &mut Runner, knowledge: &mut Knowledge, seed: u64) -> Trial {
    let mut search = Search::new(seed, knowledge, &runner.points, false);
    let trial = runner.run(&mut search);
    knowledge.visits.resize(runner.points.visits.len(), 0);
    let seen = knowledge.visits.iter_mut().zip(&runner.points.visits);
    seen.filter(|(_, now)| **now > 0).for_each(|(known, now)| *known = *now);
    trial
}

/// Repeats a run, to see what its threads share.
fn learn(runner: &mut Runner, knowledge: &mut Knowledge, schedule: Option<Schedule>) {
    runner.rewind();
    schedule.into_iter().for_each(|schedule| runner.machine.follow(schedule));
    let go_code = if runner.is_go { runner.points.own_code.clone() } else { Vec::new() };
    let survey = Survey::of(&mut runner.machine, runner.limit, go_code);
    knowledge.classes.extend(survey.classes());
    runner.points.add_shared(survey.shared);
    runner.points.has_new_code = false;
}

fn explain(
    runner: &mut Runner,
    knowledge: &mut Knowledge,
    failed: Trial,
    is_first: bool,
) -> Failure {
    let mut always_fails = is_first;
    if is_first && runner.has_choices && failed.symptom != Some(Symptom::Unsupported) {
        let mut budget = INSTRUCTIONS_THAT_ALL_FAIL.saturating_sub(failed.instructions);
        always_fails = (0..RUNS_THAT_ALL_FAIL).all(|seed| {
            budget == 0 || {
                let trial = search(runner, knowledge, !seed);
                budget = budget.saturating_sub(trial.instructions);
                trial.symptom.is_some()
            }
        });
    }
    let trial = if is_first { failed } else { shrink::shrink(runner, knowledge, failed) };
    let (story, ending) = story::tell(runner, &trial.schedule, trial.instructions);
    Failure {
        symptom: trial.symptom.expect("it has failed"),
        output: runner.streams.tail(),
        instructions: runner.machine.instructions(),
        schedule: trial.schedule,
        ending,
        story,
        always_fails,
    }
}
