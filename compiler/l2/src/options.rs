//! What a build may ask of the front end.

use std::path::PathBuf;
use std::time::Duration;

use crate::Edition;

#[derive(Clone, Debug)]
pub struct Options {
    /// Searched by `import`, after the working directory.
    pub include_dirs: Vec<PathBuf>,
    /// The names that `ifdef` sees.
    pub defines: Vec<String>,
    /// How deep macros may expand within each other.
    pub macro_expansion_limit: u32,
    /// How many words and instructions may run at compile time.
    pub step_limit: u64,
    /// How long the `:py` blocks may run in all.
    pub python_time_limit: Duration,
    /// Whether `not not` is removed.
    pub peephole: bool,
    pub warnings_are_errors: bool,
}

/// What else a build may ask for. Unlike [`Options`] it may gain fields, so start from the default.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Features {
    pub edition: Edition,
    /// Stands in for `/` where a C header includes a system header.
    pub sysroot: Option<PathBuf>,
    /// Which of [`crate::EVALUATORS`] a linked library supplies.
    pub linked_symbols: Vec<String>,
    /// `--source-embed`
    pub embeds_source: bool,
    /// `--no-string-dedup`
    pub separates_strings: bool,
    /// `--preview`, which the host prints.
    pub previews: bool,
    /// `--macro-preview`, which gives a note for each expansion.
    pub previews_macros: bool,
    /// `--macro-profile`
    pub profiles_macros: bool,
    /// `--ct-run-main`. The program then looks at [`crate::IN_COMPILER`] for the value of `CT`.
    pub runs_main: bool,
    /// `--leak-check`. The mappings of `[ ]` then have the flag [`crate::LIST_MAPPING_FLAG`].
    pub checks_leaks: bool,

    // The front end only collects the rest, from `flags` lines.
    /// `--ct-argv`
    pub main_arguments: Vec<String>,
    /// `--no-artifact`
    pub omits_executable: bool,
    /// `-l`, `-L` and `-O`
    pub libraries: Vec<String>,
    pub library_dirs: Vec<PathBuf>,
    pub level: Option<u8>,
}

impl Options {
    pub const MACRO_EXPANSION_LIMIT: u32 = 256;
    pub const STEP_LIMIT: u64 = 200_000_000;
    pub const PYTHON_SECONDS: u64 = 30;
}

impl Default for Options {
    fn default() -> Options {
        Options {
            include_dirs: vec![],
            defines: vec![],
            macro_expansion_limit: Options::MACRO_EXPANSION_LIMIT,
            step_limit: Options::STEP_LIMIT,
            python_time_limit: Duration::from_secs(Options::PYTHON_SECONDS),
            peephole: true,
            warnings_are_errors: false,
        }
    }
}
