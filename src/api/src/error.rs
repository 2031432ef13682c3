//! Why there is no program, or no machine for it.

use std::fmt;
use std::sync::Arc;

use polyemu_diagnostics::{Diagnostic, ReadError, SourceMap};
use polyemu_driver::Language;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file that is no source cannot be read. For a source that is a compile error.
    #[error(transparent)]
    Read(#[from] ReadError),
    #[error("{0} is not an ELF file; {hint}", hint = sources_hint())]
    NotAProgram(String),
    #[error("cannot tell the language of {0}; {hint}", hint = sources_hint())]
    UnknownLanguage(String),
    #[error("wrong build flags: {0}")]
    Flags(String),
    #[error("{0}")]
    Compile(Messages),
    #[error("cannot run {program}: {cause}")]
    Load { program: String, cause: polyemu_emulator::Error },
}

fn sources_hint() -> String {
    let extensions = Language::ALL.map(|language| format!(".{}", language.extensions()[0]));
    format!("a source file ends in one of {}, or needs --lang", extensions.join(" "))
}

/// Errors and warnings, with the sources that they point into. They display as the compiler's do.
#[derive(Clone, Default)]
pub struct Messages {
    pub sources: Arc<SourceMap>,
    pub diagnostics: Vec<Diagnostic>,
}

impl fmt::Display for Messages {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.diagnostics.iter().try_for_each(|it| f.write_str(&it.render(&self.sources, false)))
    }
}

impl fmt::Debug for Messages {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
