//! The streams for what `run` has to say.

use std::cell::RefCell;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use crate::failure::Failure;
use crate::output::OutputFile;

/// Where something that is not the program's own output goes: stderr, or a file.
pub struct Report {
    pub file: Option<PathBuf>,
    writer: Shared,
}

#[derive(Clone)]
struct Shared(Rc<RefCell<BufWriter<OutputFile>>>);

impl Write for Shared {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.borrow_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.borrow_mut().flush()
    }
}

impl Report {
    pub fn open(file: Option<&Path>) -> Result<Report, Failure> {
        let output = OutputFile::log(file.unwrap_or(Path::new("/dev/stderr")))?;
        // What shares a stream with the program must keep its place among the program's output.
        let buffer = if output.is_standard_stream() { 0 } else { 1 << 13 };
        let writer = Shared(Rc::new(BufWriter::with_capacity(buffer, output).into()));
        Ok(Report { file: file.map(Path::to_owned), writer })
    }

    pub fn is_on_terminal(&self) -> bool {
        match &self.file {
            None => io::stderr().is_terminal(),
            Some(path) => path == Path::new("-") && io::stdout().is_terminal(),
        }
    }

    /// The stream for someone else, who must drop it before [`Report::close`].
    pub fn writer(&self) -> Box<dyn Write> {
        Box::new(self.writer.clone())
    }

    pub fn failure(&self, error: io::Error) -> Failure {
        self.writer.0.borrow().get_ref().failure(error)
    }

    pub fn write(&self, text: &str) -> Result<(), Failure> {
        self.writer.clone().write_all(text.as_bytes()).map_err(|error| self.failure(error))
    }

    pub fn close(mut self) -> Result<(), Failure> {
        self.writer.flush().map_err(|error| self.failure(error))?;
        let writer = Rc::into_inner(self.writer.0).expect("the other writers are gone");
        writer.into_inner().into_parts().0.finish()
    }
}
