//! File names exactly as they are spelt, so that what builds on Windows or macOS builds on Linux.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

/// The file that a source calls `name`, if it is in `folder`. Letter case counts on every host, and
/// only `/` separates folders.
pub fn find_file(folder: &Path, name: &str) -> Option<PathBuf> {
    let path = folder.join(name);
    let mut parts = name.split('/').filter(|part| !matches!(*part, "" | "."));
    let step = |folder: PathBuf, part: &str| {
        (part == ".." || is_listed(&folder, part.as_ref())).then(|| folder.join(part))
    };
    let is_found = path.is_file()
        && (Path::new(name).has_root() || parts.try_fold(folder.to_owned(), step).is_some());
    is_found.then_some(path)
}

/// Whether `path` is there, but only because the file system ignores letter case in its last part.
pub fn is_misspelt(path: &Path) -> bool {
    path.exists()
        && path
            .parent()
            .zip(path.file_name())
            .is_some_and(|(folder, name)| !is_listed(folder, name))
}

/// Whether `folder`, which answers to `name`, has an entry of just that spelling.
fn is_listed(folder: &Path, name: &OsStr) -> bool {
    let upper = name.to_ascii_uppercase();
    let other = if upper == name { name.to_ascii_lowercase() } else { upper };
    // Where letter case counts, which is quick to find out, the folder need not be read.
    !folder.join(other).exists()
        || (Path::new(".").join(folder).read_dir())
            .map_or(true, |entries| entries.flatten().any(|entry| entry.file_name() == name))
}
