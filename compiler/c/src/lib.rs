//! Reads the functions and structs that a C header declares, as C for x86-64 Linux.
//!
//! The header is split into `tokens` and `preprocess`ed (with `macros` and `condition`). Each
//! declaration is cut down to an `outline`, which lang-c parses; `declarations` gives it types, and
//! `records` lays out its structs. A header that does not stand alone needs some `repair`.

mod condition;
mod declarations;
mod layout;
mod macros;
mod outline;
mod preprocess;
mod reader;
mod records;
mod repair;
mod tokens;
mod types;

use std::path::{Path, PathBuf};

pub use layout::{Class, Layout};
use reader::Reader;
pub use types::{Field, Function, Header, Prototype, Record, Type};

/// Where headers are looked for, and which macros they start with.
#[derive(Clone, Debug, Default)]
pub struct HeaderSearch {
    /// The folder of the source file.
    pub source_folder: Option<PathBuf>,
    /// What stands for the working directory; empty for the process's own.
    pub working_folder: PathBuf,
    /// Searched before the system's folders.
    pub include_folders: Vec<PathBuf>,
    /// The tree that holds `usr/include`; the host's own if none.
    pub sysroot: Option<PathBuf>,
    /// Each `NAME` or `NAME=VALUE`.
    pub defines: Vec<String>,
}

/// Finds and reads a header that a C compiler would accept. An error names its file and line.
pub fn read(path: &str, search: &HeaderSearch) -> Result<Header, String> {
    Reader::default().strictly(&preprocess::strictly(path, search)?)
}

/// Reads what can be understood of a header that need not stand alone: its includes may be
/// missing, and its macros and types undefined. It fails only if the file cannot be read or passes
/// a limit.
pub fn read_leniently(path: &Path, search: &HeaderSearch) -> Result<Header, String> {
    Ok(Reader::default().leniently(preprocess::leniently(path, search)?))
}

#[cfg(test)]
mod tests;
