//! The subcommands, one module each.

mod completions;

use clap::Subcommand;

use crate::failure::Outcome;

#[derive(Subcommand)]
pub enum Command {
    Completions(completions::CompletionsArgs),
}

impl Command {
    pub fn execute(self) -> Outcome {
        match self {
            Command::Completions(args) => completions::execute(args),
        }
    }
}
