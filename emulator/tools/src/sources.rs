//! The text of the source lines that DWARF names.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use crate::text::printable;

type Reader = Box<dyn FnMut(&str) -> Option<String>>;

/// Source files, each asked for once.
pub struct Sources {
    read: Reader,
    files: FxHashMap<String, Option<Vec<String>>>,
}

impl Sources {
    /// `read` is given a file's name as the executable records it.
    pub fn new(read: impl FnMut(&str) -> Option<String> + 'static) -> Sources {
        Sources { read: Box::new(read), files: FxHashMap::default() }
    }

    pub(crate) fn lines(&mut self, file: &str) -> Option<&[String]> {
        let clean = |line: &str| printable(&line.replace('\t', "    "));
        let load = || (self.read)(file).map(|text| text.lines().map(clean).collect());
        self.files.entry(file.to_owned()).or_insert_with(load).as_deref()
    }

    /// Without its indentation; empty if the file or the line is not there.
    pub(crate) fn line(&mut self, file: &str, line: u32) -> &str {
        let index = (line as usize).wrapping_sub(1);
        self.lines(file).and_then(|lines| lines.get(index)).map_or("", |text| text.trim())
    }
}

impl Default for Sources {
    /// Finds no file.
    fn default() -> Sources {
        Sources::new(|_| None)
    }
}

/// The absolute path of a source that an executable in `folder` names, if this host has it. A
/// relative name starts at the working directory, or else at `folder` or above it.
pub fn find_source(recorded: &str, folder: &Path) -> Option<PathBuf> {
    let folder = std::path::absolute(Path::new(".").join(folder)).ok()?;
    let places = [Path::new(".")].into_iter().chain(folder.ancestors());
    let found = places.map(|place| place.join(recorded)).find(|path| path.is_file())?;
    // On Windows a canonical path has a prefix that other tools do not take.
    if cfg!(windows) { std::path::absolute(found).ok() } else { found.canonicalize().ok() }
}

/// Whether a source file is likely the user's own, and not a toolchain's or a package's.
pub fn is_users(path: &str) -> bool {
    const STARTS: [&str; 8] = [
        "<",
        "/usr/include/",
        "/usr/lib/",
        "/usr/share/",
        "/usr/local/go/",
        "/rustc/",
        "/rust/deps/",
        "library/",
    ];
    const PARTS: [&str; 4] = ["/.cargo/", "/.rustup/", "/pkg/mod/", "/sysdeps/"];
    let path = path.replace('\\', "/");
    !STARTS.iter().any(|it| path.starts_with(it)) && !PARTS.iter().any(|it| path.contains(it))
}
