//! `polyemu test`: golden tests.

mod reporter;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum};
use polyemu_api::Build;
use polyemu_driver::{Language, Options};
use polyemu_golden::{Event, Mode, Plan, Selection, Settings, Shard, Update};

use crate::coverage::CoverFlags;
use crate::failure::{Failure, Outcome};
use crate::output::{self, FileKind};
use reporter::Reporter;

const DEFAULT_TIMEOUT_SECONDS: u64 = 60;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Recorded {
    /// The exact number of instructions
    Instructions,
    /// A digest of the executed instructions
    Trace,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum Format {
    #[default]
    Text,
    Json,
}

/// Check programs against their recorded behaviour
#[derive(Args)]
#[command(after_help = "Examples:
  polyemu test --update examples/fibonacci.turbo
  polyemu test --update --record instructions,trace tests
  polyemu test tests --shard 1/4 --junit results.xml")]
pub struct TestArgs {
    /// Folders, golden files or programs; PATH::CASE is one case
    #[arg(value_name = "PATH", default_value = ".")]
    paths: Vec<PathBuf>,

    /// Only the cases whose PATH::CASE contains TEXT; may be repeated
    #[arg(long = "filter", value_name = "TEXT")]
    filters: Vec<String>,

    /// Only the I-th of N equal parts of the cases
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,

    /// Test each of these in the place of the golden files' own programs, with a total for each
    #[arg(long = "program", value_name = "PATH", num_args = 1.., conflicts_with_all = ["update", "record"])]
    programs: Vec<PathBuf>,

    /// Name the cases, and run none
    #[arg(long, conflicts_with = "junit")]
    list: bool,

    /// Record new programs, and rewrite the expectations that changed
    #[arg(long)]
    update: bool,

    /// Update, and also record these
    #[arg(long, value_delimiter = ',', value_name = "WHAT", conflicts_with_all = ["native", "ignore_counts"])]
    record: Vec<Recorded>,

    /// Run on this host's CPU, where there are no counts and no sandbox
    #[arg(long)]
    native: bool,

    /// Run in the emulator and natively, and compare the two
    #[arg(long, visible_alias = "both", conflicts_with = "native")]
    compare: bool,

    /// Add a build flag to every case, as in --flag=-O0; may be repeated
    #[arg(long = "flag", value_name = "FLAG", allow_hyphen_values = true)]
    flags: Vec<String>,

    /// The edition of L2 for the cases that name none: 1 or 2 [default: 1]
    #[arg(long, value_name = "N", value_parser = ["1", "2"], hide_possible_values = true)]
    l2_edition: Option<String>,

    /// Do not check instruction counts, budgets and trace digests
    #[arg(long)]
    ignore_counts: bool,

    /// The instruction limit of a case that sets none
    #[arg(long, value_name = "N", default_value_t = polyemu_golden::DEFAULT_MAX_INSTRUCTIONS)]
    max_instructions: u64,

    /// The time limit of a native run
    #[arg(long, value_name = "SECONDS", default_value_t = DEFAULT_TIMEOUT_SECONDS)]
    timeout: u64,

    /// Build and run against the system libraries in DIR, which stands in for `/`
    #[arg(long, value_name = "DIR")]
    sysroot: Option<PathBuf>,

    /// How many cases run at once [default: the number of CPUs]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    jobs: Option<u16>,

    /// What to print
    #[arg(long, value_enum, default_value_t)]
    format: Format,

    /// With --format json, add digests of each executable, output and trace
    #[arg(long)]
    digests: bool,

    /// Also write the results as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,

    /// Also print the suite's coverage to stderr, or write it to FILE: .info for lcov, or .html
    #[arg(long, value_name = "FILE", require_equals = true, conflicts_with = "list")]
    cover: Option<Option<PathBuf>>,

    #[command(flatten)]
    coverage: CoverFlags,
}

pub fn execute(args: TestArgs) -> Outcome {
    let settings = args.settings()?;
    let selection =
        Selection { paths: args.paths.clone(), filters: args.filters.clone(), shard: args.shard };
    let mut plan = Plan::new(selection, settings.update.is_some()).map_err(Failure::error)?;
    plan.drop_modules(&settings);
    if !args.programs.is_empty() {
        plan.for_programs(&args.programs);
    }
    if args.cover.is_some() {
        let flags = args.coverage.clone();
        plan.cover(move |path| flags.wants(path));
    } else if args.coverage.is_used() {
        return Err(Failure::usage("the coverage options need --cover"));
    }
    if plan.is_empty() {
        return Err(Failure::error(match plan.files() {
            0 => "no tests found; --update records the programs that have no golden file",
            _ => "no tests match the filter",
        }));
    }
    plan.survey().iter().try_for_each(|warning| output::print_to_stderr(warning))?;
    if args.list {
        return list(&plan, args.format);
    }
    let mut reporter = Reporter::new(&args, plan.files())?;
    plan.run(&settings, |event| match event {
        Event::Finished(report, files_done) => {
            reporter.add(report, files_done, plan.program(files_done))
        }
        Event::Replace(path, bytes) => output::replace(path, bytes, FileKind::Data),
    })?;
    let status = reporter.finish()?;
    if let Some((coverage, file)) = plan.into_coverage().zip(args.cover) {
        args.coverage.report(coverage, None, file.as_deref())?;
    }
    Ok(status)
}

fn list(plan: &Plan, format: Format) -> Outcome {
    let mut ids = plan.list().map(|id| id.to_string());
    match format {
        Format::Text => ids.try_for_each(|id| output::print(id + "\n"))?,
        Format::Json => {
            let list = serde_json::json!({"version": 1, "cases": ids.collect::<Vec<_>>()});
            output::print(format!("{list}\n"))?;
        }
    }
    Ok(0)
}

impl TestArgs {
    fn settings(&self) -> Result<Settings, Failure> {
        let mode = match (self.native, self.compare) {
            (true, _) => Mode::Native,
            (_, true) => Mode::Both,
            _ => Mode::Emulated,
        };
        if mode != Mode::Emulated && !polyemu_golden::can_run_natively() {
            let (os, cpu) = (std::env::consts::OS, std::env::consts::ARCH);
            return Err(Failure::usage(format!(
                "a native run needs an x86-64 Linux host, and this is {os} on {cpu}; \
                 without --native and --compare, the emulator runs the same tests"
            )));
        }
        parse_flags(&self.flags).map_err(Failure::usage)?;
        let sysroot = self.sysroot.as_ref().map(|path| {
            let folder = std::path::absolute(path).ok().filter(|it| it.is_dir());
            folder.ok_or_else(|| Failure::usage(format!("{} is not a folder", path.display())))
        });
        let update = Update {
            instructions: self.record.contains(&Recorded::Instructions),
            trace: self.record.contains(&Recorded::Trace),
        };
        let cpus = || std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        Ok(Settings {
            mode,
            update: (self.update || !self.record.is_empty()).then_some(update),
            parse_flags,
            flags: self.build_flags(),
            ignore_counts: self.ignore_counts,
            digests: self.digests,
            sysroot: sysroot.transpose()?,
            max_instructions: self.max_instructions,
            timeout: Duration::from_secs(self.timeout),
            jobs: self.jobs.map_or_else(cpus, usize::from),
        })
    }

    fn build_flags(&self) -> Vec<String> {
        let edition = self.l2_edition.iter().map(|edition| format!("--l2-edition={edition}"));
        edition.chain(self.flags.clone()).collect()
    }

    /// The options that decide a case's verdict, for the command that runs it again.
    fn deciding_options(&self) -> Vec<String> {
        let switches = [
            ("--native", self.native),
            ("--compare", self.compare),
            ("--ignore-counts", self.ignore_counts),
        ];
        let mut options: Vec<String> =
            switches.iter().filter(|it| it.1).map(|it| it.0.into()).collect();
        options.extend(self.build_flags().iter().map(|flag| format!("--flag={flag}")));
        options.extend(self.sysroot.iter().map(|path| format!("--sysroot={}", path.display())));
        if self.max_instructions != polyemu_golden::DEFAULT_MAX_INSTRUCTIONS {
            options.push(format!("--max-instructions={}", self.max_instructions));
        }
        if self.timeout != DEFAULT_TIMEOUT_SECONDS {
            options.push(format!("--timeout={}", self.timeout));
        }
        options
    }
}

/// The `flags` of a case.
fn parse_flags(flags: &[String]) -> Result<(Options, Option<Language>), String> {
    let build = Build::from_flags(flags).map_err(|error| error.to_string())?;
    Ok((build.options(), build.language_of("".as_ref()).ok()))
}
