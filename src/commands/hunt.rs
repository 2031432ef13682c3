//! `polyemu hunt`: the schedule under which a program fails.

use std::io::{self, IsTerminal};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::{Args, ValueEnum};
use indicatif::{ProgressBar, ProgressStyle};
use polyemu_emulator::{Disturbance, Machine, Schedule};
use polyemu_tools::grouped;
use polyemu_tools::hunt::{self, Options, Standard, Symptom};
use serde_json::json;

use super::run::{self, RunArgs};
use crate::failure::{Failure, Outcome};
use crate::guest::{self, CANNOT_RUN, MachineFlags, SCHEDULE_VARIABLE};
use crate::output;

const JSON_VERSION: u32 = 1;
const OUTPUT_LINES: usize = 15;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Text,
    Json,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
#[value(rename_all = "UPPER")]
enum Error {
    Enospc,
    Eio,
    Enomem,
    Econnreset,
}

/// Run a program under many schedules, to find one that makes it fail and can be replayed
#[derive(Args)]
#[command(after_help = "Examples:
  polyemu hunt ./server_test
  polyemu hunt ./server_test --runs 100000 --shard 1/4 --format json
  polyemu hunt ./copy --faults --fail-calls ENOSPC,EIO -- from to")]
pub struct HuntArgs {
    /// An x86-64 Linux executable, a #! script or a source file
    program: PathBuf,

    /// How many schedules to try [default: 10000, unless --time is given]
    #[arg(long, value_name = "N", value_parser = clap::builder::ValueParser::new(runs))]
    runs: Option<u64>,

    /// Stop after so many seconds
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    time: Option<Duration>,

    /// How many run at once [default: the number of CPUs]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    jobs: Option<u16>,

    /// Only the I-th of N equal parts of the runs
    #[arg(long, value_name = "I/N", value_parser = shard)]
    shard: Option<(u64, u64)>,

    /// The status of a run that passes
    #[arg(long, value_name = "STATUS", default_value_t = 0)]
    expect_status: u8,

    /// Also fail if stdout differs from that of the first run
    #[arg(long)]
    check_output: bool,

    /// Also try short reads and writes, EINTR and spurious wake-ups
    #[arg(long)]
    faults: bool,

    /// Also make calls fail with these errors
    #[arg(long, value_name = "ERRORS", value_delimiter = ',', ignore_case = true)]
    fail_calls: Vec<Error>,

    /// For how long a run may be held up in all, so that sleeps end and timers fire early in its work
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "0.15")]
    max_delay: Duration,

    /// What to print
    #[arg(long, default_value = "text")]
    format: Format,

    #[command(flatten)]
    machine: MachineFlags,
}

fn runs(text: &str) -> Result<u64, &'static str> {
    guest::count(text).ok().filter(|&runs| runs > 0).ok_or("expected a number of at least 1")
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.trim_end_matches('s').parse().ok();
    seconds
        .and_then(|it| Duration::try_from_secs_f64(it).ok())
        .ok_or("expected seconds, such as 60 or 0.5")
}

fn shard(text: &str) -> Result<(u64, u64), &'static str> {
    let parse = |(a, b): (&str, &str)| {
        Some((a.parse::<u32>().ok()?.checked_sub(1)?, b.parse::<u32>().ok()?))
    };
    let shard = text.split_once('/').and_then(parse).filter(|it| it.0 < it.1);
    shard.map(|it| (it.0.into(), it.1.into())).ok_or("expected I/N, with I from 1 to N")
}

pub fn execute(mut args: HuntArgs) -> Outcome {
    args.machine.adopt_schedule()?;
    // A test tool may only want the tests' names, or a schedule replayed.
    let lists = args.machine.as_exec && args.machine.arguments.iter().any(|it| it == "--list");
    if lists || args.machine.schedule.is_some() {
        return run::execute(RunArgs::plain(args.program, args.machine));
    }
    let program = args.machine.program(&args.program)?;
    let load = |(stdin, stdout, stderr): Standard, schedule: Schedule| -> Result<Machine, String> {
        let mut setup = args.machine.setup(&args.program);
        let config = &mut setup.config;
        (config.stdin, config.stdout, config.stderr, config.terminal) =
            (stdin, stdout, stderr, None);
        (setup.options.schedule, setup.options.keeps_host_files) = (Some(schedule), true);
        setup.load(&program).map_err(|error| error.to_string())
    };
    let (options, started) = (args.options(), Instant::now());
    let style = ProgressStyle::with_template("hunting: {human_pos} runs, {per_sec} ({elapsed})");
    let bar = ProgressBar::no_length().with_style(style.expect("the template is valid"));
    let progress = |done| {
        bar.set_position(done);
        done == 0 || args.time.is_none_or(|time| started.elapsed() < time)
    };
    let stdin = if io::stdin().is_terminal() {
        Box::new(io::empty()) as _
    } else {
        Box::new(io::stdin()) as _
    };
    let outcome = hunt::hunt(&options, &load, stdin, &progress);
    bar.finish_and_clear();
    let outcome = outcome.map_err(|why| Failure::new(CANNOT_RUN, why))?;
    if let Some(failure) = outcome.failure.as_ref().filter(|it| it.symptom == Symptom::Unsupported)
    {
        return Err(Failure::new(CANNOT_RUN, &failure.ending));
    }
    output::print(match args.format {
        Format::Text => args.text(&outcome),
        Format::Json => args.json(&outcome),
    })?;
    Ok(outcome.failure.is_some().into())
}

fn kind(symptom: Symptom) -> &'static str {
    match symptom {
        Symptom::Signal(_) => "signal",
        Symptom::Deadlock => "deadlock",
        Symptom::Hang => "hang",
        Symptom::Status(_) => "status",
        _ => "output",
    }
}

fn ending(failure: &hunt::Failure) -> &str {
    match failure.symptom {
        Symptom::Output => "the program's output differs from that of the first run",
        _ => &failure.ending,
    }
}

impl HuntArgs {
    fn options(&self) -> Options {
        let mut options = Options::default();
        options.runs = self.runs.or(self.time.map(|_| u64::MAX >> 1)).unwrap_or(options.runs);
        let cpus = || std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        options.jobs = self.jobs.map_or_else(cpus, usize::from);
        options.shard = self.shard.unwrap_or(options.shard);
        (options.expected_status, options.checks_output) = (self.expect_status, self.check_output);
        options.max_instructions = self.machine.max_instructions;
        options.longest_delay = self.max_delay.as_nanos().try_into().unwrap_or(u64::MAX);
        let harmless =
            [Disturbance::Short, Disturbance::Interrupt].into_iter().filter(|_| self.faults);
        let errors = self.fail_calls.iter().map(|error| match error {
            Error::Enospc => Disturbance::NoSpace,
            Error::Eio => Disturbance::InputOutput,
            Error::Enomem => Disturbance::NoMemory,
            Error::Econnreset => Disturbance::ConnectionReset,
        });
        options.disturbances = harmless.chain(errors).collect();
        options
    }

    /// This command line, without the options that are `hunt`'s own.
    fn replay(&self, failure: &hunt::Failure) -> String {
        let schedule = &failure.schedule;
        if self.machine.as_exec && guest::is_run_by_test_tool(&self.program) {
            return format!(
                "the same command, with {SCHEDULE_VARIABLE}={schedule} in its environment"
            );
        }
        let command = HuntArgs::augment_args(clap::Command::new("hunt"));
        let shared = MachineFlags::augment_args(clap::Command::new("run"));
        let takes_value = |word: &str| {
            let is_named = |it: &&clap::Arg| match word.strip_prefix("--") {
                Some(long) => it.get_long() == long.split('=').next(),
                None => {
                    word.starts_with('-')
                        && it.get_short().is_some()
                        && it.get_short() == word.chars().nth(1)
                }
            };
            let own = command
                .get_arguments()
                .find(is_named)
                .filter(|_| !shared.get_arguments().any(|it| is_named(&it)))?;
            let has_value =
                if word.starts_with("--") { word.contains('=') } else { word.len() > 2 };
            Some(own.get_action().takes_values() && !has_value)
        };
        let mut line =
            vec!["polyemu".into(), "run".into(), "--schedule".into(), schedule.to_string()];
        if failure.symptom == Symptom::Hang && self.machine.max_instructions.is_none() {
            line.push(format!("--max-instructions={}", failure.instructions));
        }
        let words =
            crate::arguments::rewritten().into_iter().map(|it| it.to_string_lossy().into_owned());
        let mut words = words.skip_while(|word| word != "hunt").skip(1);
        while let Some(word) = words.next() {
            match takes_value(&word) {
                _ if word == "--" => line.extend([word].into_iter().chain(words.by_ref())),
                None => line.push(word),
                Some(true) => drop(words.next()),
                Some(false) => {}
            }
        }
        line.iter().map(|word| output::shell_word(word)).collect::<Vec<_>>().join(" ")
    }

    fn text(&self, outcome: &hunt::Outcome) -> String {
        let runs = grouped(outcome.runs);
        let Some(failure) = &outcome.failure else {
            return match outcome.has_choices {
                true => format!("no failure in {runs} runs\n"),
                false => {
                    "no failure; with one thread and no timer there is only one schedule\n".into()
                }
            };
        };
        let mut text = match (failure.always_fails, failure.symptom) {
            (true, Symptom::Status(status)) => format!(
                "the program fails under every schedule that was tried, unless you mean --expect-status {status}\n"
            ),
            (true, _) => "the program fails under every schedule that was tried\n".to_owned(),
            _ if outcome.runs == 1 => "run 1 fails, under the usual schedule\n".to_owned(),
            _ => format!("run {runs} fails\n"),
        };
        if !failure.story.is_empty() {
            text += &format!("\n{}\n", failure.story.join("\n"));
        }
        text += &format!("\n{}\n", ending(failure));
        if !failure.output.is_empty() {
            let last: Vec<_> = failure.output.lines().rev().take(OUTPUT_LINES).collect();
            text += "\nits last output:\n";
            text.extend(last.iter().rev().map(|line| format!("  {line}\n")));
        }
        format!("{text}\nschedule: {}\nreplay:   {}\n", failure.schedule, self.replay(failure))
    }

    fn json(&self, outcome: &hunt::Outcome) -> String {
        let mut report = json!({"version": JSON_VERSION, "runs": outcome.runs});
        if let Some(failure) = &outcome.failure {
            report["schedule"] = json!(failure.schedule.to_string());
            report["decisions"] = json!(failure.schedule.decisions().len());
            report["failure"] = json!(kind(failure.symptom));
            report["every_schedule"] = json!(failure.always_fails);
            report["message"] = json!(ending(failure));
            report["story"] = json!(failure.story);
            report["output"] = json!(failure.output);
            report["replay"] = json!(self.replay(failure));
        }
        format!("{report:#}\n")
    }
}
