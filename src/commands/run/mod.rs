//! `polyemu run`: a program in the emulator, or on the real CPU.

mod gdb;
mod report;
mod trace;

use std::path::PathBuf;

use clap::Args;
use polyemu_emulator::{Flow, Interest, Machine, Observer, Signal, SystemCall, ThreadId, Until};
use polyemu_tools::gdb::Farewell;

use crate::failure::{Failure, Outcome};
use crate::guest::{MachineFlags, Pacer};
use crate::native;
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
    #[arg(long, conflicts_with_all = ["stats", "strace", "gdb", "tracing", "max_instructions", "max_memory", "mounts", "seed", "cpu"])]
    native: bool,

    /// Print the instruction count and more to stderr, or write them to FILE as JSON
    #[arg(long, value_name = "FILE", require_equals = true)]
    stats: Option<Option<PathBuf>>,

    /// Print each system call to stderr, or to FILE
    #[arg(long, value_name = "FILE", require_equals = true)]
    strace: Option<Option<PathBuf>>,

    /// Wait for gdb on this port of 127.0.0.1; 0 picks a free one
    #[arg(long, value_name = "PORT", conflicts_with_all = ["strace", "tracing"])]
    gdb: Option<u16>,

    #[command(flatten)]
    trace: TraceFlags,

    #[command(flatten)]
    machine: MachineFlags,
}

pub fn execute(args: RunArgs) -> Outcome {
    if args.native {
        return native::run(&args.program, &args.machine);
    }
    let mut pacer = Pacer::new("running", args.machine.max_instructions);
    let mut machine = pacer.load(&args.machine, &args.program)?;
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
        && gdb::serve(&mut machine, port, pacer.limit())? == Farewell::Killed
    {
        return Ok(128 + Signal::KILL.0);
    }
    if trace.is_some() || statistics.is_some() || call_log.is_some() {
        pacer.catch_interrupt();
    }
    let stop = pacer.run(&mut machine, |machine, limit| match &mut trace {
        Some(trace) => trace.tracer.run(machine, limit, &mut call_log),
        None => machine.run(&Until::instructions(limit), &mut call_log),
    });
    trace.map(Trace::finish).transpose()?;
    call_log.map(CallLog::finish).transpose()?;
    let status = pacer.conclude(&machine, &stop);
    statistics.map(|report| write_statistics(report, &machine, status)).transpose()?;
    machine.abandon();
    Ok(status)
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
