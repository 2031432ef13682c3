//! `polyemu diff`: the first point where two runs part.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use clap::{Args, ValueEnum};
use polyemu_diagnostics::ReadError;
use polyemu_emulator::{Ending, Stop};
use polyemu_tools::diff::{self, Comparison, LiveTrace, Trace, Verdict};
use polyemu_tools::grouped;

use super::profile;
use crate::failure::{Failure, Outcome};
use crate::guest::{self, MachineFlags, Pacer};
use crate::output;

const LIMIT_REACHED: u8 = 124;
const FUNCTIONS_COMPARED: usize = 30;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Aspect {
    /// Every instruction, and all that it changes
    State,
    /// Only which instructions run, by symbol and offset
    Path,
    /// Only which source lines run, by number
    Lines,
}

/// Find the first point where two saved traces, or the runs of two programs, part
#[derive(Args)]
#[command(after_help = "Examples:
  polyemu diff good.trace bad.trace
  polyemu diff old.turbo new.turbo --by lines -O0
  polyemu diff ./before ./after -- input.txt")]
pub struct DiffArgs {
    /// A trace in text or JSON (`-` is stdin), an executable, a source file, or a saved profile
    a: PathBuf,

    /// Likewise
    b: PathBuf,

    /// What has to be equal
    #[arg(long, value_name = "ASPECT", default_value = "state")]
    by: Aspect,

    /// Show N records before the difference, and N after it
    #[arg(short = 'C', long, value_name = "N", default_value_t = 5)]
    context: usize,

    #[command(flatten)]
    machine: MachineFlags,
}

enum Side {
    Saved(Box<dyn BufRead>),
    Live(Box<LiveTrace>),
}

impl Side {
    fn input(&mut self) -> &mut dyn BufRead {
        match self {
            Side::Saved(input) => input,
            Side::Live(trace) => trace,
        }
    }

    fn stop(&self) -> Option<&Stop> {
        match self {
            Side::Saved(_) => None,
            Side::Live(trace) => trace.stop(),
        }
    }
}

/// One program's view of the standard input that both read.
#[derive(Clone, Default)]
struct SharedInput {
    side: usize,
    /// For each side, what only the other has read so far.
    unread: Rc<RefCell<[VecDeque<u8>; 2]>>,
}

impl Read for SharedInput {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut unread = self.unread.borrow_mut();
        if !unread[self.side].is_empty() {
            return unread[self.side].read(buffer);
        }
        let count = io::stdin().read(buffer)?;
        unread[1 - self.side].extend(&buffer[..count]);
        Ok(count)
    }
}

pub fn execute(args: DiffArgs) -> Outcome {
    compare(args).map_err(Failure::into_trouble)
}

fn compare(args: DiffArgs) -> Outcome {
    let paths = [args.a.as_path(), args.b.as_path()];
    if paths.iter().all(|path| *path == Path::new("-")) {
        return Err(Failure::usage("only one of the two can be standard input"));
    }
    if paths.into_iter().all(profile::is_saved) {
        let (old, new) = (profile::read_saved(paths[0])?, profile::read_saved(paths[1])?);
        old.check_comparable(&new).map_err(Failure::usage)?;
        output::print(old.changes_to(&new, FUNCTIONS_COMPARED))?;
        return Ok(u8::from(!old.has_counts_of(&new)));
    }
    let mut pacer = Pacer::new("comparing", args.machine.max_instructions);
    let saved = [args.saved_trace(paths[0])?, args.saved_trace(paths[1])?];
    let (input, are_programs) = (SharedInput::default(), saved.iter().all(Option::is_none));
    let open = |side: usize, saved: Option<_>| match saved {
        Some(trace) => Ok(Side::Saved(trace)),
        None => args.start(paths[side], SharedInput { side, ..input.clone() }, are_programs),
    };
    let [a, b] = saved;
    let [mut a, mut b] = [open(0, a)?, open(1, b)?];
    let names = paths.map(|path| path.display().to_string());
    let mut comparison = Comparison {
        aspect: match args.by {
            Aspect::State => diff::Aspect::State,
            Aspect::Path => diff::Aspect::Path,
            Aspect::Lines => diff::Aspect::Lines,
        },
        context: args.context,
        sources: guest::sources(&args.a),
    };
    let traces =
        [Trace { name: &names[0], input: a.input() }, Trace { name: &names[1], input: b.input() }];
    let verdict = comparison.compare(traces, &mut |count| pacer.show(count));
    pacer.hide();
    let count = match verdict.map_err(Failure::usage)? {
        Verdict::Different(report) => return output::print(report).map(|()| 1),
        Verdict::Same(count) => count,
    };
    let unit = if args.by == Aspect::Lines { "lines" } else { "instructions" };
    if count == 0 {
        return Err(Failure::usage(format!("there are no {unit} to compare")));
    }
    output::print(format!("no difference in {} {unit}\n", grouped(count)))?;
    match a.stop().or(b.stop()) {
        Some(Stop::Limit) => {
            Err(Failure::new(LIMIT_REACHED, "stopped at the limit of --max-instructions"))
        }
        Some(Stop::Ended(ending @ Ending::Unsupported { .. })) => {
            Err(Failure::new(ending.status(), ending))
        }
        _ => Ok(0),
    }
}

impl DiffArgs {
    fn start(&self, path: &Path, input: SharedInput, has_twin: bool) -> Result<Side, Failure> {
        let (mut program, mut setup) = (self.machine.program(path)?, self.machine.setup(path));
        if has_twin {
            // With names of their own, the two would differ from their first stack address on.
            let name = self.a.file_stem().unwrap_or_default().to_string_lossy();
            program = program.at(format!("/program/{name}"));
        }
        let config = &mut setup.config;
        (config.stdin, config.terminal) = (Box::new(input), None);
        (config.stdout, config.stderr) = (Box::new(io::sink()), Box::new(io::sink()));
        let (machine, limit) = (
            self.machine.load(&program, setup)?,
            self.machine.max_instructions.unwrap_or(u64::MAX),
        );
        Ok(Side::Live(Box::new(LiveTrace::new(machine, limit, guest::sources(path)))))
    }

    /// `None` if it is a program.
    fn saved_trace(&self, path: &Path) -> Result<Option<Box<dyn BufRead>>, Failure> {
        if path == Path::new("-") {
            return Ok(Some(Box::new(io::stdin().lock())));
        }
        if self.machine.build.is_source(path) {
            return Ok(None);
        }
        let open = || {
            let mut input = BufReader::with_capacity(1 << 16, File::open(self.machine.find(path))?);
            let start = input.fill_buf()?;
            let is_program = start.starts_with(b"\x7fELF") || start.starts_with(b"#!");
            Ok((!is_program).then(|| Box::new(input) as _))
        };
        open()
            .map_err(|cause| Failure::usage(ReadError { name: path.display().to_string(), cause }))
    }
}
