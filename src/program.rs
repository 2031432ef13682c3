//! From a path on the command line to a compiled program, with its messages printed.

use std::ops::{Deref, DerefMut};
use std::path::Path;

use clap::Args;
use polyemu_api::{Build, Error, Program};
use polyemu_diagnostics::SourceMap;
use polyemu_driver::{Errors, Unit, names_unknown_option};

use crate::failure::Failure;
use crate::guest::CANNOT_RUN;
use crate::output::MessageArgs;

/// The flags of every command that compiles a source file.
#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Build options")]
pub struct BuildFlags {
    #[command(flatten)]
    pub messages: MessageArgs,

    #[command(flatten)]
    build: Build,
}

impl Deref for BuildFlags {
    type Target = Build;

    fn deref(&self) -> &Build {
        &self.build
    }
}

impl DerefMut for BuildFlags {
    fn deref_mut(&mut self) -> &mut Build {
        &mut self.build
    }
}

/// A source file that its front end has accepted.
pub struct Translated {
    pub sources: SourceMap,
    pub unit: Unit,
}

impl BuildFlags {
    /// Reads a source file (`-` is stdin) and runs its front end, printing what that has to say.
    pub fn translate(&self, path: &Path) -> Result<Translated, Failure> {
        let language = self.language_of(path).map_err(|error| self.failure(error))?;
        let mut sources = SourceMap::new();
        let file = Build::read(&mut sources, path);
        let unit = file.and_then(|file| self.build.translate(&mut sources, file, language));
        let is_misuse = unit.as_ref().is_err_and(|errors| names_unknown_option(errors));
        let unit = self.or_report(&sources, unit);
        let unit =
            unit.map_err(|failure| if is_misuse { failure.into_trouble() } else { failure })?;
        self.messages.print(&sources, &unit.warnings);
        Ok(Translated { sources, unit })
    }

    /// Prints the errors of a failed step.
    pub fn or_report<T>(
        &self,
        sources: &SourceMap,
        result: Result<T, Errors>,
    ) -> Result<T, Failure> {
        self.messages.or_report(sources, result)
    }

    /// What PROGRAM stands for: a source file is built, and any other file is read.
    pub fn program(&self, path: &Path) -> Result<Program, Failure> {
        let program = Program::open(path, self).map_err(|error| self.failure(error))?;
        self.messages.print(&program.warnings().sources, &program.warnings().diagnostics);
        Ok(program)
    }

    pub fn failure(&self, error: Error) -> Failure {
        match error {
            Error::Compile(messages) => {
                self.messages.print(&messages.sources, &messages.diagnostics);
                Failure::silent(if names_unknown_option(&messages.diagnostics) { 2 } else { 1 })
            }
            Error::UnknownLanguage(name) if name == "-" => {
                Failure::usage("source from standard input needs --lang")
            }
            Error::UnknownLanguage(_) => Failure::usage(error),
            _ => Failure::new(CANNOT_RUN, error),
        }
    }
}

/// A text file, in any encoding that a source may have.
pub fn read_text(path: &Path) -> Result<String, Failure> {
    let mut sources = SourceMap::new();
    let file = sources.load(path).map_err(Failure::error)?;
    Ok(sources.file(file).text().to_owned())
}
