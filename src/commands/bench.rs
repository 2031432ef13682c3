//! `polyemu bench`: a suite of benchmarks in one run, and the gate on them.

use std::io;
use std::path::{Path, PathBuf};

use clap::builder::BoolishValueParser;
use clap::{Args, ValueEnum};
use polyemu_emulator::{Ending, Stop};
use polyemu_tools::bench::{Baseline, Bench, Options};

use super::profile::{ModelFlags, percentage};
use crate::failure::{Failure, Outcome};
use crate::guest::{MachineFlags, Pacer};
use crate::output::{self, FileKind};
use crate::program::read_text;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Table,
    /// For a pull request
    Markdown,
    Json,
}

/// Count the instructions of a program's benchmarks, and fail if they have grown
#[derive(Args)]
#[command(after_help = "Examples:
  polyemu bench examples/primes.turbo --function is_prime
  polyemu bench ./benches --function 'bench_*' --baseline bench.yaml --update
  polyemu bench ./benches --baseline bench.yaml --fail-above 1 --format markdown")]
pub struct BenchArgs {
    /// An x86-64 Linux executable, a #! script or a source file
    program: PathBuf,

    /// Measure each function that matches; may be repeated [default: the baseline's]
    #[arg(long = "function", value_name = "GLOB")]
    functions: Vec<String>,

    /// Compare with this file
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,

    /// Write the measurements to the baseline, instead of failing where they differ
    #[arg(long, requires = "baseline")]
    update: bool,

    /// How much a figure may grow before the status is 1 [default: 0]
    #[arg(long, value_name = "PERCENT", requires = "baseline", value_parser = percentage)]
    fail_above: Option<f64>,

    /// What to print
    #[arg(long, default_value = "table")]
    format: Format,

    /// Also count allocations, their bytes and their peak
    #[arg(long)]
    heap: bool,

    /// Whether regions count before the program's first toggle, as in callgrind
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    collect_atstart: Option<bool>,

    #[command(flatten)]
    model: ModelFlags,

    #[command(flatten)]
    machine: MachineFlags,
}

pub fn execute(args: BenchArgs) -> Outcome {
    let baseline =
        args.baseline.as_deref().map(|path| args.read_baseline(path)).transpose()?.flatten();
    let mut pacer = Pacer::new("measuring", args.machine.max_instructions);
    let mut machine = pacer.load_with(&args.machine, &args.program, |config| {
        // A terminal would change the counts, and stdout is the report's.
        (config.terminal, config.stdout) = (None, Box::new(io::stderr()));
    })?;
    let mut bench = Bench::new(&machine, args.options(baseline.as_ref()));
    let stop = pacer.run(&mut machine, |machine, limit| bench.run(machine, limit));
    match (pacer.conclude(&mut machine, &stop), stop) {
        (0, _) => {}
        (status, Stop::Ended(Ending::Exited(_))) => {
            return Err(Failure::error(format!("the program failed, with status {status}")));
        }
        (status, _) => return Ok(status),
    }

    let mut report = bench.finish(&args.program.to_string_lossy()).map_err(Failure::error)?;
    if let Some(baseline) = baseline {
        report = report.against(baseline, args.fail_above.unwrap_or(0.0));
    }
    report.notes.iter().for_each(|note| output::say(format!("note: {note}")));
    output::print(match args.format {
        Format::Table => report.table(),
        Format::Markdown => report.markdown(),
        Format::Json => report.json(),
    })?;
    match (&args.baseline, &report.failures()[..]) {
        (Some(path), _) if args.update => {
            output::replace(path, report.baseline().to_string().as_bytes(), FileKind::Text)
                .map(|()| 0)
        }
        (_, []) => Ok(0),
        (_, names) => Err(Failure::error(format!(
            "worse than the baseline: {}; if that is meant, --update records it",
            names.join(", ")
        ))),
    }
}

impl BenchArgs {
    /// Only a baseline is ever replaced, so one that is there must be readable even for an update.
    fn read_baseline(&self, path: &Path) -> Result<Option<Baseline>, Failure> {
        if self.update && path.metadata().map_or(0, |found| found.len()) == 0 {
            return Ok(None);
        }
        let name = path.display();
        if !path.exists() {
            return Err(Failure::usage(format!("there is no baseline {name}; --update makes it")));
        }
        let read = Baseline::read(&read_text(path).map_err(Failure::into_trouble)?);
        read.map(Some).map_err(|why| Failure::usage(format!("cannot compare with {name}: {why}")))
    }

    /// What the baseline has measured is measured again, or it would go unchecked.
    fn options(&self, baseline: Option<&Baseline>) -> Options {
        let mut options = Options::default();
        let known = baseline.filter(|_| self.functions.is_empty()).map(|it| &it.functions);
        options.functions.clone_from(known.unwrap_or(&self.functions));
        let had_caches = baseline.is_some_and(Baseline::has_caches);
        options.caches = self.model.caches().or(had_caches.then(Default::default));
        options.heap = self.heap || baseline.is_some_and(Baseline::has_heap);
        options.collect_at_start = self.collect_atstart;
        options
    }
}
