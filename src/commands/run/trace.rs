//! `--trace` and its filters.

use std::ops::Range;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use polyemu_emulator::Machine;
use polyemu_tools::trace::{self, Filter, Options, Tracer};

use super::report::Report;
use crate::failure::Failure;
use crate::{guest, output};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Text,
    /// One object on each line
    Json,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum View {
    /// Each instruction, with all that it changed
    Instructions,
    /// Each source line
    Lines,
    /// Calls and returns, as a tree
    Calls,
}

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Trace options (each implies --trace)")]
#[group(id = "tracing", multiple = true)]
pub struct TraceFlags {
    /// Print what the program executes to stderr, or to FILE
    #[arg(long, value_name = "FILE", require_equals = true)]
    trace: Option<Option<PathBuf>>,

    /// [default: json if FILE ends in .json or .jsonl, or else text]
    #[arg(long, value_name = "FORMAT")]
    trace_format: Option<Format>,

    /// What a record stands for [default: instructions]
    #[arg(long, value_name = "VIEW")]
    trace_view: Option<View>,

    /// Trace only in this function and its inlined copies; may be repeated
    #[arg(long, value_name = "NAME")]
    trace_function: Vec<String>,

    /// Trace only at these hexadecimal addresses, END excluded; may be repeated
    #[arg(long, value_name = "START..END", value_parser = addresses)]
    trace_range: Vec<Range<u64>>,

    /// Trace only the program's own functions, without libraries and the runtime
    #[arg(long)]
    trace_own_code: bool,

    /// Also trace what those functions and addresses call
    #[arg(long)]
    trace_callees: bool,

    /// Trace only the instructions with these indexes, TO excluded; either end may be left out
    #[arg(long, value_name = "FROM..TO", value_parser = indexes)]
    trace_window: Option<Range<u64>>,
}

fn range(text: &str, number: fn(&str) -> Option<u64>, example: &str) -> Result<Range<u64>, String> {
    let end = |text: &str, open| if text.is_empty() { Some(open) } else { number(text) };
    let range =
        text.split_once("..").and_then(|(from, to)| Some(end(from, 0)?..end(to, u64::MAX)?));
    range
        .filter(|range| !range.is_empty())
        .ok_or(format!("expected a rising range, such as {example}"))
}

fn addresses(text: &str) -> Result<Range<u64>, String> {
    range(
        text,
        |text| u64::from_str_radix(text.trim_start_matches("0x"), 16).ok(),
        "0x401000..0x401080",
    )
}

fn indexes(text: &str) -> Result<Range<u64>, String> {
    range(text, |text| guest::count(text).ok(), "1000..1200")
}

pub struct Trace {
    pub tracer: Tracer,
    pub report: Report,
    is_filtered: bool,
}

impl TraceFlags {
    pub fn start(&self, machine: &Machine, program: &Path) -> Result<Option<Trace>, Failure> {
        if *self == TraceFlags::default() {
            return Ok(None);
        }
        self.trace_function.iter().try_for_each(|name| guest::check_function(machine, name))?;
        let file = self.trace.as_ref().and_then(Option::as_deref);
        let is_named_json =
            file.and_then(Path::extension).is_some_and(|end| end == "json" || end == "jsonl");
        let is_json = self.trace_format.map_or(is_named_json, |format| format == Format::Json);
        let own =
            self.trace_own_code.then(|| polyemu_tools::own_code(machine, &guest::is_own_source));
        let filter = Filter {
            window: self.trace_window.clone().unwrap_or(0..u64::MAX),
            functions: self.trace_function.clone(),
            addresses: self.trace_range.iter().cloned().chain(own.into_iter().flatten()).collect(),
            callees: self.trace_callees,
        };
        let is_filtered = filter != Filter::default();
        let options = Options {
            format: if is_json { trace::Format::Json } else { trace::Format::Text },
            view: match self.trace_view {
                None | Some(View::Instructions) => trace::View::Instructions,
                Some(View::Lines) => trace::View::Lines,
                Some(View::Calls) => trace::View::Calls,
            },
            filter,
        };
        let report = Report::open(file)?;
        let tracer = Tracer::new(machine, options, guest::sources(program), report.writer());
        Ok(Some(Trace { tracer, report, is_filtered }))
    }
}

impl Trace {
    pub fn finish(self) -> Result<(), Failure> {
        if self.is_filtered && !self.tracer.has_selected() {
            output::say("warning: no instruction passed the trace's filters");
        }
        self.tracer.finish().map_err(|error| self.report.failure(error))?;
        self.report.close()
    }
}
