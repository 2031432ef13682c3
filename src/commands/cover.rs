//! `polyemu cover`: which lines, functions and branches a run reaches.

use std::path::PathBuf;

use clap::Args;
use polyemu_emulator::Until;
use polyemu_tools::cover::{Coverage, Recorder};

use crate::coverage::{self, CoverFlags, Format};
use crate::failure::{Failure, Outcome};
use crate::guest::{self, MachineFlags, Pacer};
use crate::output;

/// Show exactly which lines, functions and branches of a program run
#[derive(Args)]
#[command(after_help = "Examples:
  polyemu cover examples/primes.turbo
  polyemu cover ./tests -o coverage.html --fail-under 80
  polyemu cover ./parser --merge first.info -o both.info -- second.txt")]
pub struct CoverArgs {
    /// An executable with DWARF, a source file, or an lcov file (.info or .lcov) to report on
    program: PathBuf,

    /// [default: the one that FILE's extension names, or else table]
    #[arg(long)]
    format: Option<Format>,

    /// Write the report to FILE instead of stderr. With `-` it goes to stdout, and the program's
    /// output to stderr
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    #[command(flatten)]
    cover: CoverFlags,

    #[command(flatten)]
    machine: MachineFlags,
}

pub fn execute(mut args: CoverArgs) -> Outcome {
    let (coverage, status) = match Format::of(Some(&args.program)) {
        Format::Lcov => (coverage::read(&args.program)?, 0),
        _ => args.run()?,
    };
    let reported = args.cover.report(coverage, args.format, args.output.as_deref());
    reported.map(|()| status)
}

impl CoverArgs {
    fn run(&mut self) -> Result<(Coverage, u8), Failure> {
        self.machine.build.keep_all_code();
        let mut pacer = Pacer::new("covering", self.machine.max_instructions);
        let mut machine = pacer.load_with(&self.machine, &self.program, |config| {
            guest::yield_stdout(config, self.output.as_deref());
        })?;
        self.output.as_deref().map(output::check).transpose()?;
        let mut recorder = Recorder::new(&machine);
        pacer.catch_interrupt();
        let stop = pacer.run(&mut machine, |machine, limit| {
            machine.run(&Until::instructions(limit), &mut recorder)
        });
        let status = pacer.conclude(&mut machine, &stop);
        Ok((self.cover.finish(recorder, &self.program), status))
    }
}
