//! Output files, which destroy neither an input nor each other.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use polyemu_diagnostics::{is_input, note_input, printable};

use super::draft::Draft;
use crate::failure::Failure;

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// Where this command's outputs are.
static TAKEN: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

#[derive(Clone, Copy, PartialEq)]
pub enum FileKind {
    /// It is made printable, as it will be looked at in a terminal.
    Text,
    Data,
    Executable,
}

enum Sink {
    /// It holds nothing that could be lost.
    Direct(Box<dyn Write>),
    Draft(Draft),
}

/// An output that is being written. It leaves an old file whole until [`OutputFile::finish`].
pub struct OutputFile {
    path: PathBuf,
    kind: FileKind,
    sink: Sink,
}

/// Fails if writing to `path` would destroy what has been read so far, or another output. Every
/// output is checked when it is finished; a command calls this only to fail before long work.
pub fn check(path: &Path) -> Result<(), Failure> {
    note_input(Path::new("/dev/stdin"));
    let refusal = match path.display() {
        _ if is_stream(path) => return Ok(()),
        name if is_input(path) => format!("refusing to overwrite the input {name}"),
        name if taken().contains(&resolved(path)) => format!("two outputs would both go to {name}"),
        _ => return Ok(()),
    };
    Err(Failure::usage(refusal))
}

/// Replaces `path` in one step, so that a failure leaves the old file whole. `-` is stdout.
pub fn write_file(path: &Path, bytes: &[u8], kind: FileKind) -> Result<(), Failure> {
    let mut file = OutputFile::new(path, kind)?;
    file.write_all(bytes).map_err(|error| failure(path, error))?;
    file.finish()
}

/// [`write_file`] without its check: for a file that the command is there to edit, or its own.
pub fn replace(path: &Path, bytes: &[u8], kind: FileKind) -> Result<(), Failure> {
    let write = || {
        let mut draft = Draft::new(resolved(path), kind == FileKind::Executable)?;
        draft.file.write_all(bytes)?;
        draft.commit()
    };
    write().map_err(|error| failure(path, error))
}

impl OutputFile {
    pub fn new(path: &Path, kind: FileKind) -> Result<OutputFile, Failure> {
        OutputFile::open(path, kind, false)
    }

    /// Unless there is an old log to keep, it can be read while it grows.
    pub fn log(path: &Path) -> Result<OutputFile, Failure> {
        OutputFile::open(path, FileKind::Text, fs::metadata(path).map_or(0, |it| it.len()) == 0)
    }

    fn open(path: &Path, kind: FileKind, may_grow_in_place: bool) -> Result<OutputFile, Failure> {
        check(path)?;
        let sink = match standard_stream(path) {
            Some(stream) => Ok(Sink::Direct(stream)),
            None if may_grow_in_place || is_stream(path) => {
                File::create(path).map(|file| Sink::Direct(Box::new(file)))
            }
            None => Draft::new(resolved(path), kind == FileKind::Executable).map(Sink::Draft),
        };
        taken().push(resolved(path));
        let sink = sink.map_err(|error| failure(path, error))?;
        Ok(OutputFile { path: path.to_owned(), kind, sink })
    }

    pub fn is_standard_stream(&self) -> bool {
        standard_stream(&self.path).is_some()
    }

    pub fn failure(&self, error: io::Error) -> Failure {
        failure(&self.path, error)
    }

    pub fn finish(self) -> Result<(), Failure> {
        let finished = match self.sink {
            Sink::Direct(mut stream) => stream.flush(),
            Sink::Draft(draft) => {
                // The file may have been read since it was opened, as by a guest.
                let own = resolved(&self.path);
                taken().retain(|other| *other != own);
                check(&self.path)?;
                taken().push(own);
                draft.commit()
            }
        };
        finished.map_err(|error| failure(&self.path, error))
    }

    fn stream(&mut self) -> &mut dyn Write {
        match &mut self.sink {
            Sink::Direct(stream) => stream,
            Sink::Draft(draft) => &mut draft.file,
        }
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let text = (self.kind == FileKind::Text).then(|| printable(bytes));
        let written = text.as_deref().map_or(bytes, str::as_bytes);
        self.stream().write_all(written).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream().flush()
    }
}

fn taken() -> std::sync::MutexGuard<'static, Vec<PathBuf>> {
    TAKEN.lock().expect("nothing panics under the lock")
}

fn failure(path: &Path, error: io::Error) -> Failure {
    match path.to_str() {
        Some("-") => Failure::printing(error),
        Some("/dev/stderr") => Failure::writing("to standard error", error),
        _ => Failure::writing(path.display(), error),
    }
}

/// A device or a pipe, such as /dev/null, must be written to and never replaced.
fn is_stream(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|found| !found.is_file()) || standard_stream(path).is_some()
}

/// Replacing the file that stdout is redirected to would lose all that is printed.
fn standard_stream(path: &Path) -> Option<Box<dyn Write>> {
    let name = path.to_str()?;
    if matches!(name, "-" | "/dev/stdout" | "/dev/fd/1" | "/proc/self/fd/1") {
        return Some(Box::new(io::stdout()));
    }
    matches!(name, "/dev/stderr" | "/dev/fd/2" | "/proc/self/fd/2")
        .then(|| Box::new(io::stderr()) as _)
}

/// The one name of a file that need not exist. A symbolic link stays, and what it names is written.
fn resolved(path: &Path) -> PathBuf {
    let mut path = Path::new(".").join(path);
    for _ in 0..MOST_LINKS {
        let Ok(target) = fs::read_link(&path) else { break };
        path = path.with_file_name(target);
    }
    let folder = path.parent().and_then(|folder| folder.canonicalize().ok());
    let names_a_folder = path.to_string_lossy().ends_with(std::path::is_separator);
    match (folder, path.file_name()) {
        (Some(folder), Some(name)) if !names_a_folder => folder.join(name),
        _ => path,
    }
}
