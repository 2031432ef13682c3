//! The choices that NASM's command line offers beyond [`super::Options`].

use std::collections::BTreeMap;

/// Which of several encodings is taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Optimisation {
    /// `-O0`: numbers and `jmp` are long unless written otherwise.
    None,
    /// `-O1`: numbers are short, and all jumps are long.
    Minimal,
    /// `-Ox`: the shortest.
    #[default]
    Full,
}

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// Do as NASM does even where we otherwise differ on purpose, as spec/assembly.md lists.
    pub is_strict: bool,
    pub optimisation: Optimisation,
    /// What follows each `-w`, such as `+error` or `-number-overflow`.
    pub warnings: Vec<String>,
    /// Lines to read before the source.
    pub prelude: Vec<String>,
    /// `-g`. Unless strict, objects have line information anyway.
    pub asks_for_debug_data: bool,
    /// `--no-line`
    pub ignores_line_directives: bool,
    /// `-MG`: a file that is missing is a dependency like any other.
    pub expects_generated_files: bool,
    /// What `%!NAME` and `%ifenv` see. Without it they are errors.
    pub environment: Option<BTreeMap<String, String>>,
    /// Seconds since 1970, for `__?DATE?__` and its kin. Without it they are not defined.
    pub time: Option<i64>,
}
