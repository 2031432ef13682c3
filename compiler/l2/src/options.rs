//! What a build may ask of the front end.

use std::path::PathBuf;
use std::time::Duration;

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
    /// Stands in for `/` where a C header includes a system header.
    pub sysroot: Option<PathBuf>,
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
