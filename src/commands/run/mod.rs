//! `polyemu run`: a program in the emulator, or on the real CPU.

mod causes;
mod gdb;
mod report;
mod trace;

use std::path::{Path, PathBuf};

use clap::Args;
use polyemu_emulator::{Flow, Interest, Machine, Observer, Signal, SystemCall, ThreadId, Until};
use polyemu_tools::convention::Checker;
use polyemu_tools::cover::Recorder;
use polyemu_tools::gdb::Farewell;

use crate::coverage::{self, CoverFlags};
use crate::failure::{Failure, Outcome};
use crate::guest::{MachineFlags, Pacer};
use crate::native;
use causes::Replay;
use report::Report;
use trace::{Trace, TraceFlags};

const STATISTICS_VERSION: u32 = 1;

/// Run a program in the emulator, building it first if it is a source file
#[derive(Args)]
#[command(after_help = "Examples:
  polyemu run examples/fibonacci.turbo --stats
  polyemu run examples/fibonacci.turbo --trace --trace-function fibonacci
  polyemu run --native examples/fibonacci.turbo
  polyemu run --strace --dir /data:/in:ro /usr/bin/wc -- -l /in/words.txt")]
pub struct RunArgs {
    /// An x86-64 Linux executable, a #! script or a source file
    program: PathBuf,

    /// Run on the real CPU, unconfined, instead of in the emulator
    #[arg(long, conflicts_with_all = ["stats", "strace", "gdb", "tracing", "max_instructions", "max_memory", "mounts", "file_times", "seed", "schedule", "cpu"])]
    native: bool,

    /// Print the instruction count and more to stderr, or write them to FILE as JSON
    #[arg(long, value_name = "FILE", require_equals = true)]
    stats: Option<Option<PathBuf>>,

    /// Print each system call to stderr, or to FILE
    #[arg(long, value_name = "FILE", require_equals = true)]
    strace: Option<Option<PathBuf>>,

    /// Check that hand-written assembly keeps the System V calling convention
    #[arg(long, conflicts_with_all = ["native", "gdb", "tracing"])]
    check_calls: bool,

    /// Wait for gdb on this port of 127.0.0.1; 0 picks a free one
    #[arg(long, value_name = "PORT", conflicts_with_all = ["strace", "tracing"])]
    gdb: Option<u16>,

    #[command(flatten)]
    trace: TraceFlags,

    #[command(flatten)]
    pub machine: MachineFlags,
}

impl RunArgs {
    /// With no option of `run` itself.
    pub fn plain(program: PathBuf, machine: MachineFlags) -> RunArgs {
        let (native, stats, strace, check_calls, gdb, trace) = Default::default();
        RunArgs { program, native, stats, strace, check_calls, gdb, trace, machine }
    }
}

pub fn execute(args: RunArgs) -> Outcome {
    run(args, None)
}

/// `cover` is an lcov file to add to.
pub fn run(mut args: RunArgs, cover: Option<&Path>) -> Outcome {
    args.machine.adopt_schedule()?;
    if args.native {
        return native::run(&args.program, &args.machine);
    }
    // A program that is built for gdb is never stored, so its paths can tell nobody anything.
    args.machine.build.absolute_paths |= args.gdb.is_some() && args.program.is_absolute();
    let mut pacer = Pacer::new("running", args.machine.max_instructions);
    let (program, setup) =
        (args.machine.program(&args.program)?, args.machine.setup(&args.program));
    let mut machine = args.machine.load(&program, pacer.share_terminal(setup))?;
    let mut checker = args.check_calls.then(|| Checker::new(&machine));
    let mut replay =
        Replay::prepare(&program, &mut machine, checker.is_none() && args.gdb.is_none());
    let open = |file: &Option<Option<PathBuf>>| {
        file.as_ref().map(|file| Report::open(file.as_deref())).transpose()
    };
    let mut trace = args.trace.start(&machine, &args.program)?;
    let statistics = open(&args.stats)?;
    let mut call_log = open(&args.strace)?.map(|report| CallLog {
        report,
        first: machine.thread(),
        failure: None,
    });
    let streams =
        [trace.as_ref().map(|trace| &trace.report), call_log.as_ref().map(|log| &log.report)];
    if streams.iter().flatten().any(|report| report.is_on_terminal()) {
        pacer.hide();
    }
    if let Some(port) = args.gdb
        && gdb::serve(&mut machine, &program, port, pacer.limit())? == Farewell::Killed
    {
        return Ok(128 + Signal::KILL.0);
    }
    if trace.is_some() || statistics.is_some() || call_log.is_some() {
        pacer.catch_interrupt();
    }
    let mut recorder = cover.map(|_| Recorder::new(&machine));
    let mut observers = (&mut call_log, &mut recorder);
    let stop = pacer.run(&mut machine, |machine, limit| {
        replay.keep_if_short(machine);
        match (&mut trace, &mut checker) {
            (Some(trace), _) => trace.tracer.run(machine, limit, &mut observers),
            (_, Some(checker)) => checker.run(machine, limit, &mut observers),
            _ => machine.run(&Until::instructions(limit), &mut observers),
        }
    });
    trace.map(Trace::finish).transpose()?;
    call_log.map(CallLog::finish).transpose()?;
    let status = pacer.conclude(&mut machine, &stop);
    replay.name_causes(&mut machine, &stop);
    statistics.map(|report| write_statistics(report, &machine, status)).transpose()?;
    if let Some((recorder, path)) = recorder.zip(cover) {
        coverage::append(path, CoverFlags::default().finish(recorder, &args.program))?;
    }
    machine.abandon();
    Ok(checker.map_or(status, |checker| causes::report(&checker, status)))
}

fn write_statistics(report: Report, machine: &Machine, status: u8) -> Result<(), Failure> {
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
