//! The files of one build, and places in them.

use std::fmt;
use std::io::{self, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::decode::decode;

const MAX_SOURCE_BYTES: u64 = 64 << 20;

/// A file in a [`SourceMap`]: its index, in the order of loading.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FileId(pub u32);

/// A range of bytes in a file's decoded text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(file: FileId, range: Range<usize>) -> Span {
        Span { file, start: range.start as u32, end: range.end as u32 }
    }

    /// The span from the start of this one to the end of `last`, if that follows in the same file.
    pub fn to(self, last: Span) -> Span {
        if last.file == self.file { Span { end: last.end.max(self.end), ..self } } else { self }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// A line and a column, both from 1. Columns count characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Location {
    pub line: u32,
    pub column: u32,
}

/// A file that could not be read.
#[derive(Debug)]
pub struct ReadError {
    pub name: String,
    pub cause: io::Error,
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        // The host's own words differ between systems, and golden tests record these messages.
        match self.cause.kind() {
            io::ErrorKind::NotFound => write!(f, "cannot read {}: no such file", self.name),
            io::ErrorKind::IsADirectory => write!(f, "cannot read {}: it is a folder", self.name),
            _ => write!(f, "cannot read {}: {}", self.name, self.cause),
        }
    }
}

impl std::error::Error for ReadError {}

/// One file's text, as UTF-8 with LF line ends and without a byte-order mark or `#!` line.
pub struct SourceFile {
    id: FileId,
    name: String,
    path: Option<PathBuf>,
    text: String,
    line_starts: Vec<u32>,
    /// The offset of each UTF-8 continuation byte, to find a column without scanning its line.
    continuations: Vec<u32>,
    pub(crate) undecodable: Vec<(u32, u8)>,
}

impl SourceFile {
    pub fn id(&self) -> FileId {
        self.id
    }

    /// The name for messages: the path as it was given, with `/` between its parts.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Where the file was read from; none for standard input and bundled sources.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn location(&self, offset: u32) -> Location {
        let line = self.line_starts.partition_point(|&start| start <= offset);
        let start = self.line_starts[line - 1];
        let before = |end: u32| self.continuations.partition_point(|&at| at < end) as u32;
        Location {
            line: line as u32,
            column: offset - start - (before(offset) - before(start)) + 1,
        }
    }

    /// The bytes of a line (from 1) without its line end; empty at the end of the text if past it.
    pub fn line_range(&self, line: u32) -> Range<usize> {
        let start_of = |index: usize| self.line_starts.get(index).map(|&start| start as usize);
        let index = line.max(1) as usize - 1;
        let end = self.text.len();
        start_of(index).unwrap_or(end)..start_of(index + 1).map_or(end, |next| next - 1)
    }
}

/// All the files that a build has read.
#[derive(Default)]
pub struct SourceMap {
    files: Vec<SourceFile>,
    folder: PathBuf,
}

impl SourceMap {
    pub fn new() -> SourceMap {
        SourceMap::default()
    }

    /// For a build that names its files as if it ran in `folder`, which builds on several threads
    /// cannot make their working directory. Paths stay real ones: they start with `folder`.
    pub fn in_folder(folder: impl Into<PathBuf>) -> SourceMap {
        SourceMap { files: vec![], folder: folder.into() }
    }

    /// What stands for the working directory. It is empty if that is the process's own.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Reads and decodes a file.
    pub fn load(&mut self, path: &Path) -> Result<FileId, ReadError> {
        let name = self.relative(path).to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/");
        // The first file is the user's to name, and the others are named by sources.
        if !self.files.is_empty() && crate::is_misspelt(path) {
            return Err(ReadError { name, cause: io::ErrorKind::NotFound.into() });
        }
        crate::note_input(path);
        let id = match std::fs::File::open(path) {
            Ok(file) => self.read(name, file)?,
            Err(cause) => return Err(ReadError { name, cause }),
        };
        self.files[id.0 as usize].path = Some(path.to_owned());
        Ok(id)
    }

    /// `path` as seen from the folder, unless the two share no more than the root.
    fn relative(&self, path: &Path) -> PathBuf {
        let mut shared = self
            .folder
            .ancestors()
            .enumerate()
            .filter(|(steps, it)| *steps == 0 || it.parent().is_some());
        let from = |(steps, above)| {
            Some(Path::new(&"../".repeat(steps)).join(path.strip_prefix(above).ok()?))
        };
        shared.find_map(from).unwrap_or_else(|| path.to_owned())
    }

    /// Reads and decodes a stream, up to the size limit.
    pub fn read(&mut self, name: String, input: impl Read) -> Result<FileId, ReadError> {
        let mut bytes = Vec::new();
        let cause = match input.take(MAX_SOURCE_BYTES + 1).read_to_end(&mut bytes) {
            Ok(size) if size as u64 <= MAX_SOURCE_BYTES => return Ok(self.add(name, bytes)),
            Ok(_) => io::Error::other(format!("it is larger than {} MiB", MAX_SOURCE_BYTES >> 20)),
            Err(cause) => cause,
        };
        Err(ReadError { name, cause })
    }

    /// Decodes text that is already in memory.
    pub fn add(&mut self, name: impl Into<String>, bytes: impl AsRef<[u8]>) -> FileId {
        let id = FileId(self.files.len() as u32);
        let decoded = decode(bytes.as_ref());
        let line_ends = decoded.text.match_indices('\n').map(|(at, _)| at as u32 + 1);
        let mut continuations = Vec::new();
        if !decoded.text.is_ascii() {
            let bytes = (0..).zip(decoded.text.bytes());
            continuations.extend(bytes.filter(|(_, byte)| byte & 0xC0 == 0x80).map(|(at, _)| at));
        }
        self.files.push(SourceFile {
            id,
            name: name.into(),
            path: None,
            line_starts: std::iter::once(0).chain(line_ends).collect(),
            continuations,
            text: decoded.text,
            undecodable: decoded.undecodable,
        });
        id
    }

    pub fn file(&self, id: FileId) -> &SourceFile {
        &self.files[id.0 as usize]
    }

    pub fn files(&self) -> &[SourceFile] {
        &self.files
    }

    pub fn text(&self, span: Span) -> &str {
        &self.file(span.file).text[span.range()]
    }

    pub fn location(&self, span: Span) -> Location {
        self.file(span.file).location(span.start)
    }

    /// `FILE:LINE:COL` of a span's start.
    pub fn describe(&self, span: Span) -> String {
        let Location { line, column } = self.location(span);
        format!("{}:{line}:{column}", self.file(span.file).name)
    }

    /// The name of a file as it goes into an executable, where no absolute path may appear:
    /// relative to the working directory if the file is below it, else the bare file name.
    pub fn portable_name(&self, id: FileId) -> String {
        let file = self.file(id);
        let Some(path) = file.path().filter(|_| Path::new(&file.name).has_root()) else {
            return file.name.clone();
        };
        let working = std::env::current_dir().ok().filter(|_| self.folder == Path::new(""));
        let below = working.as_ref().and_then(|folder| path.strip_prefix(folder).ok());
        let relative = below.or(path.file_name().map(Path::new)).unwrap_or(path);
        relative.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_characters() {
        let mut sources = SourceMap::new();
        let file = sources.add("a", "é\n日本 x");
        assert_eq!(sources.describe(Span::new(file, 10..11)), "a:2:4");
    }

    #[test]
    fn files_are_named_from_the_folder() {
        let sources = SourceMap::in_folder("/work/tests");
        let names = ["/work/tests/a/b.sl", "/work/lib/c.sl", "/usr/d.h"]
            .map(|it| sources.relative(it.as_ref()));
        assert_eq!(names, ["a/b.sl", "../lib/c.sl", "/usr/d.h"].map(PathBuf::from));
    }

    #[test]
    fn an_endless_stream_is_refused() {
        let error = SourceMap::new().read("zeros".into(), io::repeat(0)).unwrap_err();
        assert_eq!(error.to_string(), "cannot read zeros: it is larger than 64 MiB");
    }
}
