//! An executable, and where it came from.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use polyemu_diagnostics::{FileId, ReadError, SourceMap, note_input, with_deep_stack};
use polyemu_driver::Errors;

use crate::{Build, Error, Messages, paths};

/// How executables start: ELF, a script, and PE and Mach-O, which the loader refuses by name.
const MAGIC_NUMBERS: [&[u8]; 6] =
    [b"\x7fELF", b"#!", b"MZ", b"\xcf\xfa\xed\xfe", b"\xce\xfa\xed\xfe", b"\xca\xfe\xba\xbe"];

#[derive(Clone, Debug)]
pub(crate) enum Origin {
    Host(PathBuf),
    /// Its path in the guest, and its `argv[0]` if that differs.
    Memory(String, Option<String>),
}

/// An x86-64 Linux executable or a `#!` script. It is cheap to clone, and can go to other threads.
#[derive(Clone)]
pub struct Program {
    /// For messages.
    pub(crate) name: String,
    pub(crate) origin: Origin,
    bytes: Arc<[u8]>,
    warnings: Messages,
}

impl Program {
    /// Builds a source file, or reads any other. `-` is a source on standard input.
    pub fn open(path: impl AsRef<Path>, build: &Build) -> Result<Program, Error> {
        let (path, name) = (path.as_ref(), path.as_ref().display().to_string());
        if build.is_source(path) {
            return Program::compile(path, build, |sources| Build::read(sources, path));
        }
        match read_executable(path) {
            Ok(Some(bytes)) => Ok(Program {
                origin: Origin::Host(path.into()),
                ..Program::from_executable(&name, bytes)
            }),
            Ok(None) => Err(Error::NotAProgram(name)),
            Err(cause) => Err(ReadError { name, cause }.into()),
        }
    }

    /// Builds a text. The extension of `name` tells its language, unless `build` does.
    pub fn from_source(name: &str, text: &str, build: &Build) -> Result<Program, Error> {
        Program::compile(name.as_ref(), build, |sources| Ok(sources.add(name, text)))
    }

    /// In the guest it is `/program/NAME`.
    pub fn from_executable(name: &str, bytes: impl Into<Arc<[u8]>>) -> Program {
        let (path, argv0) = paths::apart(name);
        let (name, warnings) = (name.to_owned(), Messages::default());
        Program { name, origin: Origin::Memory(path, argv0), bytes: bytes.into(), warnings }
    }

    /// The same at another path in the guest, which is also its `argv[0]`.
    pub fn at(self, guest_path: impl Into<String>) -> Program {
        Program { origin: Origin::Memory(guest_path.into(), None), ..self }
    }

    pub fn bytes(&self) -> &Arc<[u8]> {
        &self.bytes
    }

    /// Those of its build.
    pub fn warnings(&self) -> &Messages {
        &self.warnings
    }

    fn compile(
        path: &Path,
        build: &Build,
        read: impl FnOnce(&mut SourceMap) -> Result<FileId, Errors> + Send,
    ) -> Result<Program, Error> {
        let language = build.language_of(path)?;
        with_deep_stack(|| {
            let (mut sources, mut diagnostics) = (SourceMap::new(), Vec::new());
            let linked = read(&mut sources).and_then(|file| {
                let mut unit = build.translate(&mut sources, file, language)?;
                diagnostics.append(&mut unit.warnings);
                unit.optimise(build.level()).link(&sources)
            });
            let linked = linked.map_err(|errors| diagnostics.extend(errors));
            let warnings = Messages { sources: sources.into(), diagnostics };
            let Ok(bytes) = linked else { return Err(Error::Compile(warnings)) };
            let name = path.display().to_string();
            Ok(Program { name, warnings, ..Program::from_executable(paths::BUILT_NAME, bytes) })
        })
    }
}

/// Looks at the first bytes before it reads on, as the file may be endless.
fn read_executable(path: &Path) -> io::Result<Option<Vec<u8>>> {
    note_input(path);
    let mut file = File::open(path)?;
    let mut bytes = Vec::new();
    file.by_ref().take(4).read_to_end(&mut bytes)?;
    if !MAGIC_NUMBERS.iter().any(|magic| bytes.starts_with(magic)) {
        return Ok(None);
    }
    file.read_to_end(&mut bytes)?;
    Ok(Some(bytes))
}
