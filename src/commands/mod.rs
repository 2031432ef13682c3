//! The subcommands, one module each.

mod build;
mod check;
mod completions;
mod disasm;

use clap::Subcommand;

use crate::failure::Outcome;

#[derive(Subcommand)]
pub enum Command {
    Build(build::BuildArgs),
    Check(check::CheckArgs),
    Disasm(disasm::DisasmArgs),
    Completions(completions::CompletionsArgs),
}

impl Command {
    pub fn execute(self) -> Outcome {
        match self {
            Command::Build(args) => build::execute(args),
            Command::Check(args) => check::execute(args),
            Command::Disasm(args) => disasm::execute(args),
            Command::Completions(args) => completions::execute(args),
        }
    }
}
