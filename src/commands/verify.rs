//! `polyemu verify`: the emulator against the real CPU.

use std::path::PathBuf;

use clap::Args;
use polyemu_emulator::{Ending, Stop, Until};
use polyemu_tools::grouped;
use polyemu_tools::verify::Verifier;

use crate::failure::{Failure, Outcome};
use crate::guest::{self, CANNOT_RUN, MachineFlags, Pacer};
use crate::output;

/// Step the real CPU and the emulator together, and report the first difference
#[derive(Args)]
#[command(after_help = "Examples:
  polyemu verify examples/gcd.turbo
  polyemu verify ./a.out --max-instructions 1000000 -- input.txt")]
pub struct VerifyArgs {
    /// An x86-64 Linux executable, a #! script or a source file
    program: PathBuf,

    #[command(flatten)]
    machine: MachineFlags,
}

pub fn execute(args: VerifyArgs) -> Outcome {
    let cannot_verify = |error| Failure::new(CANNOT_RUN, error);
    let mut pacer = Pacer::new("verifying", args.machine.max_instructions);
    let mut machine = pacer.load(&args.machine, &args.program)?;
    let mut verifier =
        Verifier::new(&mut machine, guest::sources(&args.program)).map_err(cannot_verify)?;
    pacer.catch_interrupt();
    let stop = pacer.run(&mut machine, |machine, limit| {
        machine.run(&Until::instructions(limit), &mut verifier)
    });
    let report = verifier.finish(&stop).map_err(cannot_verify)?;
    if let Some(difference) = report.difference {
        return Err(Failure::error(difference.trim_end()));
    }
    let status = pacer.conclude(&mut machine, &stop);
    let (agreed, skipped) = (grouped(report.agreed), grouped(report.skipped));
    output::say(format!(
        "the CPU and the emulator agree on {agreed} instructions; {skipped} could not be compared"
    ));
    let has_run_its_course = matches!(stop, Stop::Ended(Ending::Exited(_) | Ending::Killed(_)));
    Ok(if has_run_its_course && pacer.is_complete(&stop) { 0 } else { status })
}
