//! `polyemu check`: the front end alone.

use std::path::PathBuf;

use clap::Args;

use crate::failure::Outcome;
use crate::program::BuildFlags;

/// Report a source file's errors without writing anything
#[derive(Args)]
#[command(after_help = "Examples:
  polyemu check examples/fibonacci.turbo
  polyemu check - --lang turbo --message-format json < examples/fibonacci.turbo")]
pub struct CheckArgs {
    /// The source file; - is standard input
    source: PathBuf,

    #[command(flatten)]
    flags: BuildFlags,
}

pub fn execute(args: CheckArgs) -> Outcome {
    args.flags.translate(&args.source).map(|_| 0)
}
