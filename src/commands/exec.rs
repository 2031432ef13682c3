//! `polyemu exec`: `run` as a test tool's runner, with the host's environment and files.

use std::path::PathBuf;

use clap::Args;

use super::run::{self, RunArgs};
use crate::failure::Outcome;

/// Run a program with the host's environment and files, as the runner of cargo, go test or ctest
#[derive(Args)]
#[command(
    override_usage = "polyemu exec [OPTIONS] <PROGRAM> [ARGS]...",
    after_help = "Examples:
  polyemu exec --stats /bin/ls -l
  CARGO_TARGET_X86_64_UNKNOWN_LINUX_GNU_RUNNER='polyemu exec' cargo test
  go test -exec 'polyemu exec --cover coverage.info'"
)]
pub struct ExecArgs {
    /// Add the run's coverage to this lcov file
    #[arg(long, value_name = "FILE", conflicts_with = "native")]
    cover: Option<PathBuf>,

    #[command(flatten)]
    run: RunArgs,
}

pub fn execute(mut args: ExecArgs) -> Outcome {
    args.run.machine.as_exec = true;
    run::run(args.run, args.cover.as_deref())
}
