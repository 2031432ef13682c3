//! Finds and reads the files that a source names, and knows what `%line` has said of them.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use polyemu_diagnostics::{Diagnostic, FileId, ReadError, Span};

use super::Result;
use super::context::Context;
use super::limits::MAX_OUTPUT;

/// A `%line`.
pub struct Renumbering {
    /// The directive's own line, as it is and as it claims to be.
    actual: u32,
    claimed: i64,
    step: i64,
    file: String,
}

impl Context<'_> {
    /// Looks where NASM does, and then beside the file that asks.
    pub fn find_file(&self, name: &[u8], span: Span) -> Result<PathBuf> {
        let name = String::from_utf8_lossy(name);
        let beside = self.sources.file(span.file).path().and_then(Path::parent);
        let folders = self.options.include_dirs.iter().map(PathBuf::as_path);
        let mut paths = [self.sources.folder()].into_iter().chain(folders).chain(beside);
        let found = paths.find_map(|folder| polyemu_diagnostics::find_file(folder, &name));
        found.ok_or_else(|| {
            Diagnostic::error(span, format!("cannot find the file `{name}`")).help(
                "it is looked for in the working folder, each `-I` folder, and beside this file",
            )
        })
    }

    pub fn is_yet_to_be_made(&self, name: &[u8], span: Span) -> bool {
        self.settings.expects_generated_files && self.find_file(name, span).is_err()
    }

    pub fn load_source(&mut self, name: &[u8], span: Span) -> Result<FileId> {
        let path = self.find_file(name, span)?;
        if let Some(&file) = self.included.get(&path) {
            return Ok(file);
        }
        let file =
            self.sources.load(&path).map_err(|it| Diagnostic::error(span, it.to_string()))?;
        self.dependencies.insert(path.clone());
        self.included.insert(path, file);
        Ok(file)
    }

    pub fn load_binary(&mut self, name: &[u8], span: Span) -> Result<Rc<[u8]>> {
        if self.is_yet_to_be_made(name, span) {
            self.dependencies.insert(String::from_utf8_lossy(name).as_ref().into());
            return Ok([].into());
        }
        let path = self.find_file(name, span)?;
        if let Some(bytes) = self.binary_inputs.get(&path) {
            return Ok(bytes.clone());
        }
        polyemu_diagnostics::note_input(&path);
        self.dependencies.insert(path.clone());
        let mut bytes = vec![];
        let read = |file: std::fs::File| file.take(MAX_OUTPUT + 1).read_to_end(&mut bytes);
        let cause = match std::fs::File::open(&path).and_then(read) {
            Ok(size) if size as u64 <= MAX_OUTPUT => {
                return Ok(self.binary_inputs.entry(path).or_insert(bytes.into()).clone());
            }
            Ok(_) => std::io::Error::other(format!("it is larger than {} MiB", MAX_OUTPUT >> 20)),
            Err(cause) => cause,
        };
        let name = String::from_utf8_lossy(name).into_owned();
        Err(Diagnostic::error(span, ReadError { name, cause }.to_string()))
    }

    /// Obeys the `%line` at `span`.
    pub fn renumber(&mut self, span: Span, claimed: i64, step: i64, file: Option<String>) {
        if !self.settings.ignores_line_directives {
            let file = file.unwrap_or_else(|| self.presumed_place(span).0);
            let actual = self.sources.location(span).line;
            self.renumberings.insert(span, Renumbering { actual, claimed, step, file });
        }
    }

    /// The file and line that `span` is in, or that a `%line` above it claims.
    pub fn presumed_place(&self, span: Span) -> (String, u32) {
        self.renumbered(span).unwrap_or_else(|| {
            (self.sources.portable_name(span.file), self.sources.location(span).line)
        })
    }

    pub fn renumbered(&self, span: Span) -> Option<(String, u32)> {
        let (_, last) = self.renumberings.range(Span::new(span.file, 0..0)..=span).next_back()?;
        let lines = i64::from(self.sources.location(span).line - last.actual);
        Some((last.file.clone(), last.claimed.wrapping_add(lines.wrapping_mul(last.step)) as u32))
    }
}
