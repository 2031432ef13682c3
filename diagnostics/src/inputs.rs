//! Which files this process has read, so that no output can destroy one.
//!
//! Readers are spread over many crates and threads, and an output is a danger to all of them, so
//! there is one record for the whole process.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The same under every name of a file.
#[cfg(unix)]
type Identity = (u64, u64);
#[cfg(not(unix))]
type Identity = std::path::PathBuf;

fn inputs() -> MutexGuard<'static, BTreeSet<Identity>> {
    static INPUTS: Mutex<BTreeSet<Identity>> = Mutex::new(BTreeSet::new());
    INPUTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Only a regular file has contents to lose.
fn identity(path: &Path) -> Option<Identity> {
    let file = path.metadata().ok().filter(|found| found.is_file());
    #[cfg(unix)]
    return file.map(|file| {
        use std::os::unix::fs::MetadataExt;
        (file.dev(), file.ino())
    });
    #[cfg(not(unix))]
    file.and_then(|_| path.canonicalize().ok())
}

/// Records that the file at `path` is an input. Whoever reads a user's file calls this.
pub fn note_input(path: &Path) {
    let identity = identity(path);
    inputs().extend(identity);
}

/// Whether [`note_input`] has been told of this file, under any name.
pub fn is_input(path: &Path) -> bool {
    identity(path).is_some_and(|identity| inputs().contains(&identity))
}
