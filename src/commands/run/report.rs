//! The streams for what `run` has to say.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use crate::failure::Failure;
use crate::output;

/// Where something that is not the program's own output goes: stderr, or a file.
pub struct Report {
    pub file: Option<PathBuf>,
    writer: Box<dyn Write>,
}

impl Report {
    pub fn open(file: Option<&Path>, program: &Path) -> Result<Report, Failure> {
        let writer: Box<dyn Write> = match file {
            None => Box::new(io::stderr()),
            Some(path) if path == Path::new("-") => Box::new(io::stdout()),
            Some(path) => {
                output::protect_inputs(path, [program])?;
                Box::new(BufWriter::new(
                    File::create(path).map_err(|error| Failure::writing(path.display(), error))?,
                ))
            }
        };
        Ok(Report { file: file.map(Path::to_owned), writer })
    }

    pub fn is_on_terminal(&self) -> bool {
        match &self.file {
            None => io::stderr().is_terminal(),
            Some(path) => path == Path::new("-") && io::stdout().is_terminal(),
        }
    }

    /// Hands the stream to someone else, whose errors [`Report::failure`] can still word.
    pub fn take_writer(&mut self) -> Box<dyn Write> {
        std::mem::replace(&mut self.writer, Box::new(io::sink()))
    }

    pub fn failure(&self, error: io::Error) -> Failure {
        Failure::writing(
            self.file.as_deref().unwrap_or(Path::new("to standard error")).display(),
            error,
        )
    }

    pub fn write(&mut self, text: &str) -> Result<(), Failure> {
        self.writer.write_all(text.as_bytes()).map_err(|error| self.failure(error))
    }

    pub fn close(mut self) -> Result<(), Failure> {
        self.writer.flush().map_err(|error| self.failure(error))
    }
}
