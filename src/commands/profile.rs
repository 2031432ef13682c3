//! `polyemu profile`: where a program's instructions go.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use polyemu_diagnostics::{ReadError, note_input};
use polyemu_emulator::{Ending, Machine, Stop, Until};
use polyemu_tools::profile::{Baseline, Caches, Geometry, Options, Profile, Profiler};

use crate::failure::{Failure, Outcome};
use crate::guest::{self, MachineFlags, Pacer};
use crate::output::{self, FileKind};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    /// Functions, source lines and instruction classes
    Table,
    /// All rows of the table; also serves as a baseline
    Json,
    /// For callgrind_annotate and KCachegrind
    Callgrind,
    /// One line for each call stack, for flame-graph tools
    Folded,
    /// A flame graph
    Svg,
    /// One page with the flame graph, the tables and the annotated source
    Html,
}

/// Count exactly how many instructions each function and source line runs
#[derive(Args)]
#[command(after_help = "Examples:
  polyemu profile examples/primes.turbo
  polyemu profile examples/primes.turbo --cache -o profile.html
  polyemu profile examples/pi.grl --no-runtime --heap
  polyemu profile new.json --baseline old.json -o changes.svg
  polyemu profile ./parser --function parse --baseline old.json --fail-above 2 -- input.txt")]
pub struct ProfileArgs {
    /// An x86-64 Linux executable, a #! script, a source file, or a saved profile to compare
    program: PathBuf,

    /// [default: the one that FILE's extension names, or else table]
    #[arg(long)]
    format: Option<Format>,

    /// Write the profile to FILE instead of stderr. With `-` it goes to stdout, and the program's
    /// output to stderr
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// The number of functions and of lines in the table
    #[arg(long, value_name = "N", default_value_t = 15)]
    top: usize,

    /// Count only inside this function, and in what it calls
    #[arg(long, value_name = "NAME")]
    function: Option<String>,

    /// Credit inlined code to the function that it was put into, as callgrind does
    #[arg(long)]
    no_inlined: bool,

    /// Credit the runtime and L2's library to the lines that call them
    #[arg(long)]
    no_runtime: bool,

    /// Also count each thread and process apart
    #[arg(long)]
    threads: bool,

    /// Also count allocations, their peak and leaks, by call stack
    #[arg(long)]
    heap: bool,

    /// Show what changed since this profile, made with --format json
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,

    /// Exit with 1 if instructions grew by more than this since the baseline
    #[arg(long, value_name = "PERCENT", requires = "baseline", value_parser = percentage)]
    fail_above: Option<f64>,

    #[command(flatten)]
    model: ModelFlags,

    #[command(flatten)]
    machine: MachineFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Hardware model (each implies --cache)")]
pub struct ModelFlags {
    /// Also count cache misses and mispredicted branches, and estimate cycles
    #[arg(long)]
    cache: bool,

    /// The first-level instruction cache [default: 32K,8,64]
    #[arg(long, value_name = "SIZE,WAYS,LINE")]
    l1i: Option<Geometry>,

    /// The first-level data cache [default: 32K,8,64]
    #[arg(long, value_name = "SIZE,WAYS,LINE")]
    l1d: Option<Geometry>,

    /// The last-level cache [default: 8M,16,64]
    #[arg(long, value_name = "SIZE,WAYS,LINE")]
    ll: Option<Geometry>,
}

impl ModelFlags {
    pub fn caches(&self) -> Option<Caches> {
        let usual = Caches::default();
        (self.cache || self.l1i.or(self.l1d).or(self.ll).is_some()).then(|| Caches {
            l1i: self.l1i.unwrap_or(usual.l1i),
            l1d: self.l1d.unwrap_or(usual.l1d),
            ll: self.ll.unwrap_or(usual.ll),
        })
    }
}

pub fn percentage(text: &str) -> Result<f64, &'static str> {
    let number = text.trim_end_matches('%').parse::<f64>().ok();
    number
        .filter(|number| number.is_finite() && *number >= 0.0)
        .ok_or("expected a percentage, such as 2 or 0.5")
}

pub fn execute(args: ProfileArgs) -> Outcome {
    let format = args.format();
    let baseline = args.baseline.as_deref().map(read_saved).transpose()?;
    if is_saved(&args.program) {
        let missing =
            || Failure::usage("a saved profile can only be compared; name another with --baseline");
        return args.compare_saved(format, &baseline.ok_or_else(missing)?).map(|()| 0);
    }
    if let Some(baseline) = &baseline {
        args.comparable(baseline.check_scope(args.function.as_deref()))?;
    }
    let mut pacer = Pacer::new("profiling", args.machine.max_instructions);
    let mut machine = pacer.load_with(&args.machine, &args.program, |config| {
        guest::yield_stdout(config, args.output.as_deref());
    })?;
    args.check_output(format)?;
    args.function.iter().try_for_each(|name| guest::check_function(&machine, name))?;

    let mut profiler = args.profiler(&machine, format);
    pacer.catch_interrupt();
    let stop = pacer.run(&mut machine, |machine, limit| {
        machine.run(&Until::instructions(limit), &mut profiler)
    });
    let status = pacer.conclude(&mut machine, &stop);
    let is_complete = pacer.is_complete(&stop);
    if args.heap && !profiler.has_seen_allocator() {
        return Err(Failure::error(polyemu_tools::bench::Error::NoAllocator));
    }
    let profile = profiler.finish(&args.program.to_string_lossy(), is_complete.then_some(status));
    let profile = if args.no_runtime { profile.without_runtime() } else { profile };
    let has_exited = is_complete && matches!(stop, Stop::Ended(Ending::Exited(_)));
    if let Some(name) = args.function.as_ref().filter(|_| has_exited && profile.instructions() == 0)
    {
        return Err(Failure::error(format!("no function `{name}` ran")));
    }

    args.comparable(baseline.iter().try_for_each(|old| old.check_comparable(&(&profile).into())))?;
    args.write(format, &profile, baseline.as_ref())?;
    if let Some((baseline, allowed)) = baseline.zip(args.fail_above).filter(|_| has_exited) {
        baseline.check(&profile, allowed).map_err(Failure::error)?;
    }
    Ok(if has_exited { 0 } else { status })
}

/// Whether the file starts as the JSON of a profile does, and no trace or program.
pub fn is_saved(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = |file: File| file.take(4096).read_to_end(&mut start);
    // What is read from a pipe would be missing later.
    path.is_file() && File::open(path).and_then(read).is_ok() && {
        let text = String::from_utf8_lossy(&start);
        text.starts_with('{')
            && ["\"program\"", "\"status\"", "\"function\""].iter().all(|key| text.contains(key))
    }
}

pub fn read_saved(path: &Path) -> Result<Baseline, Failure> {
    let name = path.display().to_string();
    note_input(path);
    let file = File::open(path)
        .map_err(|cause| Failure::usage(ReadError { name: name.clone(), cause }))?;
    Baseline::read_any(file)
        .map_err(|problem| Failure::usage(format!("cannot compare with {name}: {problem}")))
}

impl ProfileArgs {
    fn format(&self) -> Format {
        let extension = self.output.as_deref().and_then(Path::extension);
        let by_extension = extension.and_then(|end| Format::from_str(end.to_str()?, true).ok());
        self.format.or(by_extension).unwrap_or(Format::Table)
    }

    /// What can be known before the run, which may be long.
    fn check_output(&self, format: Format) -> Result<(), Failure> {
        let Some(path) = &self.output else {
            if matches!(format, Format::Svg | Format::Html) && io::stderr().is_terminal() {
                return Err(Failure::usage("this format is for a browser; name a file with -o"));
            }
            return Ok(());
        };
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        if let Some(folder) = folder.filter(|folder| !folder.is_dir()) {
            let (path, folder) = (path.display(), folder.display());
            return Err(Failure::error(format!(
                "cannot write {path}: there is no folder {folder}"
            )));
        }
        output::check(path)
    }

    fn profiler(&self, machine: &Machine, format: Format) -> Profiler {
        let options = Options {
            function: self.function.clone(),
            inlined: !self.no_inlined && format != Format::Callgrind,
            model: self.model.caches(),
            disassemble: format == Format::Html,
        };
        let mut profiler = Profiler::new(machine, options);
        if self.no_runtime || format == Format::Html || self.heap {
            profiler = profiler.with_runtime(polyemu_driver::is_bundled);
        }
        profiler = if self.threads { profiler.with_threads() } else { profiler };
        if self.heap { profiler.with_heap() } else { profiler }
    }

    fn comparable(&self, checked: Result<(), String>) -> Result<(), Failure> {
        let name = self.baseline.as_deref().unwrap_or(&self.program).display();
        checked.map_err(|problem| Failure::usage(format!("cannot compare with {name}: {problem}")))
    }

    /// No program runs, so the result goes to stdout.
    fn compare_saved(&self, format: Format, old: &Baseline) -> Result<(), Failure> {
        let new = read_saved(&self.program)?;
        self.comparable(old.check_comparable(&new))?;
        let text = match format {
            Format::Table => old.changes_to(&new, self.top),
            Format::Svg => old.svg(&new),
            _ => {
                return Err(Failure::usage("two saved profiles are compared as a table or as svg"));
            }
        };
        let path = self.output.as_deref().unwrap_or(Path::new("-"));
        output::write_file(path, text.as_bytes(), FileKind::Text)?;
        self.fail_above
            .map_or(Ok(()), |allowed| old.check_saved(&new, allowed).map_err(Failure::error))
    }

    fn write(
        &self,
        format: Format,
        profile: &Profile,
        baseline: Option<&Baseline>,
    ) -> Result<(), Failure> {
        let mut sources = guest::sources(&self.program);
        let mut text = match format {
            Format::Table => profile.table(self.top, &mut sources),
            Format::Json => profile.json(),
            Format::Callgrind => profile.callgrind(),
            Format::Folded => profile.folded(),
            Format::Svg => baseline.map_or_else(|| profile.svg(), |old| old.svg(&profile.into())),
            Format::Html => profile.html(&mut sources),
        };
        let mut changes = baseline.map(|baseline| baseline.changes(profile, self.top));
        text.extend(
            changes.take_if(|_| format == Format::Table).map(|changes| format!("\n{changes}")),
        );
        match &self.output {
            Some(path) => output::write_file(path, text.as_bytes(), FileKind::Text)?,
            None => output::print_to_stderr(&text)?,
        }
        output::print_to_stderr(&changes.unwrap_or_default())
    }
}
