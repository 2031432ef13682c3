//! The build flags that only L2 has.

use std::time::Duration;

use clap::Args;
use polyemu_driver::{L2Options, L2Settings, L2Setup, Streams};

pub const HEADING: &str = "L2 options";

#[derive(Args, Clone, Default)]
#[command(next_help_heading = HEADING)]
pub struct L2Flags {
    /// Run `main` once the program is compiled, and ignore its status
    #[arg(long)]
    pub ct_run_main: bool,

    /// How deep macros may expand within each other [default: 256]
    #[arg(long, value_name = "N")]
    macro_expansion_limit: Option<u32>,

    /// How many words and instructions may run at compile time [default: 200000000]
    #[arg(long, value_name = "N")]
    ct_steps: Option<u64>,

    /// How long the `:py` blocks may run in all [default: 30]
    #[arg(long, value_name = "N")]
    py_seconds: Option<u64>,

    /// Keep `not not`, which is otherwise removed
    #[arg(long)]
    no_peephole: bool,

    /// Make warnings errors
    #[arg(long = "Werror")]
    warnings_are_errors: bool,

    /// Accepted, as all warnings are always on: redefine or all
    #[arg(short = 'W', value_name = "WARNING")]
    warnings: Vec<String>,

    /// Accepted without effect, as are --no-cache, --no-loop-unroll, --no-auto-inline,
    /// --no-static-list-folding, --no-stack-check, --no-extern-type-check and --debug
    #[arg(
        long,
        action = clap::ArgAction::Count,
        aliases = [
            "no-cache", "no-loop-unroll", "no-auto-inline", "no-static-list-folding",
            "no-stack-check", "no-extern-type-check", "debug",
        ],
    )]
    no_folding: u8,

    /// Only a command lends compile-time code its streams.
    #[arg(skip = true)]
    pub(crate) has_standard_streams: bool,
}

impl L2Flags {
    pub fn setup(&self) -> L2Setup {
        let mut setup = L2Setup::default();
        // What compile-time code prints is a program's own output, which passes as it is.
        if self.has_standard_streams {
            setup.streams = Streams::STANDARD;
        }
        setup
    }

    pub fn settings(&self) -> L2Settings {
        let defaults = L2Options::default();
        let front_end = L2Options {
            macro_expansion_limit: self
                .macro_expansion_limit
                .unwrap_or(defaults.macro_expansion_limit),
            step_limit: self.ct_steps.unwrap_or(defaults.step_limit),
            python_time_limit: self
                .py_seconds
                .map_or(defaults.python_time_limit, Duration::from_secs),
            peephole: !self.no_peephole,
            warnings_are_errors: self.warnings_are_errors,
            ..defaults
        };
        L2Settings { front_end, run_main: self.ct_run_main, transcript: None }
    }
}
