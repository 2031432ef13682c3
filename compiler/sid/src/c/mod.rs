//! Reads the functions that a C header declares, as C for x86-64 Linux.
//!
//! The header is split into `tokens`, `preprocess`ed here (with `macros` and `condition`), cut down
//! to an `outline` of its declarations, and parsed by lang-c; `declarations` gives the types.

mod condition;
mod declarations;
mod macros;
mod outline;
mod preprocess;
mod tokens;

use std::path::{Path, PathBuf};

use crate::label::{Label, Labels};
use crate::value::{Form, Outcome};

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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CType {
    Void,
    Int {
        bytes: u8,
        signed: bool,
    },
    Float,
    Double,
    /// `char *`
    Text,
    /// Any other pointer, with the SID type that it points to.
    Pointer(Form),
}

pub struct CFunction {
    pub name: Label,
    /// What the linker calls it.
    pub symbol: String,
    pub library: String,
    pub params: Vec<CType>,
    /// The keys of the struct form: one for each parameter, and `...` if it is variadic.
    pub param_names: Vec<Label>,
    pub variadic: bool,
    pub result: CType,
}

pub fn load_header(
    path: &str,
    library: Option<&str>,
    search: &HeaderSearch,
    labels: &mut Labels,
) -> Outcome<Vec<CFunction>> {
    let stem = Path::new(path).file_stem().unwrap_or_default().to_string_lossy();
    let read = preprocess::preprocess(path, search).and_then(|tokens| outline::parse(&tokens));
    let unit = read.map_err(|cause| format!("cannot load the header {path}: {cause}"))?;
    Ok(declarations::functions(&unit, library.unwrap_or(&stem), labels))
}

#[cfg(test)]
mod tests;
