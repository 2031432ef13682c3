//! Writing results and diagnostics without losing what was there.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use clap::{Args, ValueEnum};
use polyemu_diagnostics::{Diagnostic, SourceMap};

use crate::failure::Failure;

#[derive(Clone, Copy, Default, ValueEnum)]
enum MessageFormat {
    #[default]
    Human,
    Json,
}

#[derive(Args, Clone, Copy, Default)]
pub struct MessageArgs {
    /// How to print errors and warnings; json gives one object per line
    #[arg(long, value_enum, default_value_t, value_name = "FORMAT")]
    message_format: MessageFormat,
}

impl MessageArgs {
    /// Prints the errors of a failed step.
    pub fn or_report<T>(
        self,
        sources: &SourceMap,
        result: Result<T, Vec<Diagnostic>>,
    ) -> Result<T, Failure> {
        result.map_err(|errors| {
            self.print(sources, &errors);
            Failure::silent(1)
        })
    }

    pub fn print(self, sources: &SourceMap, diagnostics: &[Diagnostic]) {
        let mut stderr = anstream::stderr();
        for diagnostic in diagnostics {
            let text = match self.message_format {
                MessageFormat::Human => diagnostic.render(sources, true),
                MessageFormat::Json => diagnostic.to_json(sources) + "\n",
            };
            // With stderr gone there is nobody left to tell.
            let _ = stderr.write_all(text.as_bytes());
        }
    }
}

pub fn print(bytes: impl AsRef<[u8]>) -> Result<(), Failure> {
    let mut stdout = io::stdout().lock();
    let written = stdout.write_all(bytes.as_ref()).and_then(|()| stdout.flush());
    written.map_err(|error| Failure::writing("to standard output", error))
}

#[derive(Clone, Copy, PartialEq)]
pub enum FileKind {
    Data,
    Executable,
}

/// Replaces `path` in one step, so that a failure leaves the old file whole. `-` is stdout.
pub fn write_file(path: &Path, bytes: &[u8], kind: FileKind) -> Result<(), Failure> {
    if path == Path::new("-") {
        return print(bytes);
    }
    replace(path, bytes, kind).map_err(|error| Failure::writing(path.display(), error))
}

fn replace(path: &Path, bytes: &[u8], kind: FileKind) -> io::Result<()> {
    // A device or a pipe, such as /dev/null, must be written to and never replaced.
    if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        return fs::write(path, bytes);
    }
    // A symbolic link stays, and the file that it names is replaced.
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let mut file = tempfile::Builder::new()
        .prefix(".polyemu")
        .make_in(folder.unwrap_or(Path::new(".")), |temporary| create(temporary, kind))?;
    file.as_file_mut().write_all(bytes)?;
    Ok(file.into_temp_path().persist(path)?)
}

fn create(path: &Path, kind: FileKind) -> io::Result<fs::File> {
    let mut options = fs::OpenOptions::new();
    options.write(true).create_new(true);
    let mode = if kind == FileKind::Executable { 0o777 } else { 0o666 };
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
    #[cfg(not(unix))]
    let _ = mode;
    options.open(path)
}

/// Fails if writing `output` would destroy one of `inputs`.
pub fn protect_inputs<'a>(
    output: &Path,
    inputs: impl IntoIterator<Item = &'a Path>,
) -> Result<(), Failure> {
    let Ok(target) = fs::canonicalize(output) else { return Ok(()) };
    if inputs.into_iter().any(|input| fs::canonicalize(input).is_ok_and(|input| input == target)) {
        let output = output.display();
        return Err(Failure::usage(format!("refusing to overwrite the input {output}")));
    }
    Ok(())
}
