//! The build flags that only L2 has.

use std::time::Duration;

use clap::Args;
use polyemu_diagnostics::Diagnostic;
use polyemu_driver::{Errors, L2Edition, L2Options, L2Settings, L2Setup, Streams};

pub const HEADING: &str = "L2 options";

#[derive(Args, Clone, Default)]
#[command(next_help_heading = HEADING)]
pub struct L2Flags {
    /// The edition of L2: 1 is the specification, and 2 the language as it is written today
    /// [default: 1]
    #[arg(long, value_name = "N", overrides_with = "l2_edition")]
    pub l2_edition: Option<L2Edition>,

    /// Run `main` once the program is compiled, and ignore its status
    #[arg(long)]
    pub ct_run_main: bool,

    /// An argument for --ct-run-main; may be repeated
    #[arg(long, value_name = "ARG", allow_hyphen_values = true)]
    ct_argv: Vec<String>,

    /// Like --script, and fail if `main` leaves memory mapped
    #[arg(long)]
    leak_check: bool,

    /// Let run-time `eval` call the program's words, and keep their source
    #[arg(long)]
    source_embed: bool,

    /// Give each string literal bytes of its own
    #[arg(long)]
    no_string_dedup: bool,

    /// List what ran at compile time, and the program's words after expansion
    #[arg(long)]
    preview: bool,

    /// Show each expansion of a macro
    #[arg(long)]
    macro_preview: bool,

    #[arg(skip)]
    pub profiles_macros: bool,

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
    /// --no-asm-opt, --no-stack-check, --no-extern-type-check, --force and --debug
    #[arg(
        long,
        action = clap::ArgAction::Count,
        aliases = [
            "no-cache", "no-loop-unroll", "no-auto-inline", "no-asm-opt",
            "no-stack-check", "no-extern-type-check", "force", "debug",
        ],
    )]
    no_folding: u8,

    /// Accepted without effect in edition 1
    #[arg(long, action = clap::ArgAction::Count)]
    no_static_list_folding: u8,

    /// Only a command lends compile-time code its streams.
    #[arg(skip = true)]
    pub(crate) has_standard_streams: bool,
}

impl L2Flags {
    /// The error for a flag that the edition lacks.
    pub(crate) fn check(&self) -> Result<(), Errors> {
        let is_gone = self.no_static_list_folding > 0 && self.l2_edition == Some(L2Edition::Second);
        let message = "unknown option `--no-static-list-folding`, in edition 2";
        if is_gone { Err(vec![Diagnostic::unplaced(message)]) } else { Ok(()) }
    }

    pub fn setup(&self) -> L2Setup {
        let mut setup = L2Setup::default();
        let features = &mut setup.features;
        features.edition = self.l2_edition.unwrap_or_default();
        features.main_arguments = self.ct_argv.clone();
        (features.checks_leaks, features.omits_executable) = (self.leak_check, self.leak_check);
        features.embeds_source = self.source_embed;
        features.separates_strings = self.no_string_dedup;
        (features.previews, features.previews_macros) = (self.preview, self.macro_preview);
        features.profiles_macros = self.profiles_macros;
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
        L2Settings { front_end, run_main: self.ct_run_main || self.leak_check, transcript: None }
    }
}
