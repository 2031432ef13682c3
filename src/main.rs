//! The `polyemu` command: arguments in, library calls, printing.

mod commands;
mod failure;
mod guest;
mod l2_flags;
mod log;
mod native;
mod output;
mod program;

use std::process::ExitCode;

use clap::{ArgAction, Parser};

use commands::Command;

/// An x86-64 compiler, assembler and deterministic emulator.
#[derive(Parser)]
#[command(name = "polyemu", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Log what polyemu itself does to stderr; repeat for more. RUST_LOG selects by module
    #[arg(short, long, global = true, action = ArgAction::Count)]
    verbose: u8,
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    log::start(cli.verbose);
    let outcome = polyemu_diagnostics::with_deep_stack(|| cli.command.execute());
    ExitCode::from(outcome.unwrap_or_else(failure::Failure::report))
}
