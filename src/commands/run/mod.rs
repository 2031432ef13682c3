//! `polyemu run`: a program in the emulator, or on the real CPU.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use polyemu_emulator::{Flow, Interest, Machine, Observer, Signal, SystemCall, ThreadId};

use crate::failure::{Failure, Outcome};
use crate::guest::{self, MachineFlags};
use crate::{native, output};

const STATISTICS_VERSION: u32 = 1;

/// Run a program in the emulator, building it first if it is a source file
#[derive(Args)]
#[command(after_help = "Examples:
  polyemu run examples/fibonacci.turbo --stats
  polyemu run --native examples/fibonacci.turbo
  polyemu run --strace --dir /data:/in:ro /usr/bin/wc -- -l /in/words.txt")]
pub struct RunArgs {
    /// An x86-64 Linux executable, a #! script or a source file
    program: PathBuf,

    /// Run on the real CPU, unconfined, instead of in the emulator
    #[arg(long, conflicts_with_all = ["stats", "strace", "max_instructions", "max_memory", "mounts", "seed"])]
    native: bool,

    /// Print the instruction count and more to stderr, or write them to FILE as JSON
    #[arg(long, value_name = "FILE", require_equals = true)]
    stats: Option<Option<PathBuf>>,

    /// Print each system call to stderr, or to FILE
    #[arg(long, value_name = "FILE", require_equals = true)]
    strace: Option<Option<PathBuf>>,

    #[command(flatten)]
    machine: MachineFlags,
}

pub fn execute(args: RunArgs) -> Outcome {
    if args.native {
        return native::run(&args.program, &args.machine);
    }
    let mut machine = args.machine.load(&args.program)?;
    let open = |file: &Option<Option<PathBuf>>| {
        file.as_ref().map(|file| Report::open(file.as_deref(), &args.program)).transpose()
    };
    let statistics = open(&args.stats)?;
    let mut call_log = open(&args.strace)?.map(|report| CallLog {
        report,
        first: machine.thread(),
        failure: None,
    });
    let stop = machine.run(&args.machine.until(), &mut call_log);
    call_log.map(CallLog::finish).transpose()?;
    let status = guest::conclude(&machine, &stop);
    statistics.map(|report| write_statistics(report, &machine, status)).transpose()?;
    Ok(status)
}

/// Where something that is not the program's own output goes: stderr, or a file.
struct Report {
    file: Option<PathBuf>,
    writer: Box<dyn Write>,
}

impl Report {
    fn open(file: Option<&Path>, program: &Path) -> Result<Report, Failure> {
        let writer: Box<dyn Write> = match file {
            None => Box::new(io::stderr()),
            Some(path) if path == Path::new("-") => Box::new(io::stdout()),
            Some(path) => {
                output::protect_inputs(path, [program])?;
                Box::new(BufWriter::new(
                    File::create(path).map_err(|error| Failure::writing(path.display(), error))?,
                ))
            }
        };
        Ok(Report { file: file.map(Path::to_owned), writer })
    }

    fn failure(&self, error: io::Error) -> Failure {
        Failure::writing(
            self.file.as_deref().unwrap_or(Path::new("to standard error")).display(),
            error,
        )
    }

    fn write(&mut self, text: &str) -> Result<(), Failure> {
        self.writer.write_all(text.as_bytes()).map_err(|error| self.failure(error))
    }

    fn close(mut self) -> Result<(), Failure> {
        self.writer.flush().map_err(|error| self.failure(error))
    }
}

fn write_statistics(mut report: Report, machine: &Machine, status: u8) -> Result<(), Failure> {
    let (instructions, calls, memory) =
        (machine.instructions(), machine.system_calls(), machine.peak_memory());
    let text = match report.file {
        None => format!(
            "instructions: {instructions}\nsystem calls: {calls}\npeak memory:  {} KiB\n",
            memory / 1024
        ),
        Some(_) => {
            let fields = serde_json::json!({
                "version": STATISTICS_VERSION,
                "instructions": instructions,
                "system_calls": calls,
                "peak_memory_bytes": memory,
                "exit_status": status,
            });
            format!("{fields:#}\n")
        }
    };
    report.write(&text)?;
    report.close()
}

/// The observer behind `--strace`.
struct CallLog {
    report: Report,
    /// The one thread whose lines are not marked with its id.
    first: ThreadId,
    failure: Option<Failure>,
}

impl CallLog {
    fn line(&mut self, thread: ThreadId, text: &str) {
        let mark =
            if thread == self.first { String::new() } else { format!("[pid {}] ", thread.thread) };
        if let Err(failure) = self.report.write(&format!("{mark}{text}\n")) {
            self.failure = Some(failure);
        }
    }

    fn finish(self) -> Result<(), Failure> {
        self.failure.map_or_else(|| self.report.close(), Err)
    }
}

impl Observer for CallLog {
    fn interest(&self) -> Interest {
        Interest { system_calls: true, ..Interest::default() }
    }

    fn system_call(&mut self, call: &SystemCall) -> Flow {
        self.line(call.thread, &call.text);
        if self.failure.is_some() { Flow::Break(()) } else { Flow::Continue(()) }
    }

    fn signal(&mut self, thread: ThreadId, signal: Signal, handler: Option<u64>) {
        match handler {
            Some(_) => self.line(thread, &format!("--- {signal} ---")),
            None => self.line(thread, &format!("+++ killed by {signal} +++")),
        }
    }
}
