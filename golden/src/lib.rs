//! Golden tests: programs whose behaviour is recorded once and checked everywhere.
//!
//! A run goes through these files:
//!
//! 1. `find` walks the paths, and `suite` loads each file as it is reached: `format` is our YAML,
//!    and `l2_layout` the companion files of L2's own harness.
//! 2. `plan` hands the cases to worker threads, and takes their results back in order. Only a
//!    window of cases is in memory at a time.
//! 3. `judge` takes one case through `build`, `launch` and `compare`, or `record` for an update.
//! 4. `report` turns the results into text, JSON and JUnit XML.
//!
//! Nothing here prints or writes to the suite: the caller is given [`Event`]s.

mod build;
mod compare;
mod cover;
mod diff;
mod find;
mod format;
mod judge;
mod l2_layout;
mod launch;
mod plan;
mod record;
pub mod report;
mod suite;

use std::path::PathBuf;
use std::time::Duration;

use polyemu_driver::{Language, Options};

pub use find::FindError;
pub use launch::can_run_natively;
pub use plan::{Event, Plan, Selection, Shard};

/// The instruction limit of a case that sets none.
pub const DEFAULT_MAX_INSTRUCTIONS: u64 = 1_000_000_000;

/// Where programs run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Emulated,
    Native,
    /// Each run must meet the expectations, and the two must agree.
    Both,
}

/// Reads a case's `flags` as `polyemu build` does. The language is the one that `--lang` names.
pub type FlagParser = fn(&[String]) -> Result<(Options, Option<Language>), String>;

/// What an update adds to every case. What a case has already is kept up to date anyway.
#[derive(Clone, Copy, Debug, Default)]
pub struct Update {
    pub instructions: bool,
    pub trace: bool,
}

/// How cases are run.
#[derive(Clone, Debug)]
pub struct Settings {
    pub mode: Mode,
    /// Record what happens, instead of failing where it differs.
    pub update: Option<Update>,
    pub parse_flags: FlagParser,
    /// Build flags that follow each case's own.
    pub flags: Vec<String>,
    /// Leave instruction counts, budgets and traces unchecked.
    pub ignore_counts: bool,
    /// Fill in [`report::Report::digests`].
    pub digests: bool,
    pub sysroot: Option<PathBuf>,
    pub max_instructions: u64,
    /// For native runs, which have no instruction limit.
    pub timeout: Duration,
    pub jobs: usize,
}
