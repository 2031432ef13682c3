//! Runs an executable on a case's inputs, in the emulator or on the host, and says what it did.

mod emulated;
#[cfg(unix)]
mod native;

use std::collections::BTreeMap;
use std::path::PathBuf;

use polyemu_api::Program;

pub use emulated::{check_calls, cover, run as emulate};
#[cfg(unix)]
pub use native::run as run_natively;

/// The most that a case may write to each of its streams.
const MAX_OUTPUT_BYTES: usize = 64 << 20;

/// Whether this host can run an x86-64 Linux executable itself.
pub const fn can_run_natively() -> bool {
    polyemu_api::native::IS_POSSIBLE
}

#[cfg(not(unix))]
pub fn run_natively(_: &Launch, _: std::time::Duration) -> Result<Run, String> {
    Err("this host cannot run x86-64 Linux programs".into())
}

pub struct Launch {
    pub program: Program,
    /// Its path, if that is in the working directory.
    pub own_path: Option<String>,
    pub arguments: Vec<String>,
    pub environment: BTreeMap<String, String>,
    pub stdin: Vec<u8>,
    /// The working directory's files.
    pub files: BTreeMap<String, Vec<u8>>,
    /// Files and folders of the host that it holds as well, by name.
    pub borrowed: Vec<(String, PathBuf)>,
}

/// What only the emulator can be told.
pub struct Emulation {
    pub cpu: Option<crate::format::Cpu>,
    pub seed: u64,
    pub schedule: Option<polyemu_emulator::Schedule>,
    pub max_instructions: u64,
    pub sysroot: Option<PathBuf>,
    /// How many instructions, from the first on, go into the trace digest.
    pub traced: u64,
}

/// A run that came to its end by itself or by a signal.
#[derive(Clone, Default)]
pub struct Run {
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
    /// 128 + N for signal N.
    pub exit: u8,
    /// The files that are new or changed.
    pub files_written: BTreeMap<String, Vec<u8>>,
    pub files_removed: Vec<String>,
    pub instructions: Option<u64>,
    pub trace: Option<String>,
    /// What may explain a failure, such as the cause of a crash.
    pub notes: Vec<String>,
}

impl Launch {
    /// A run that has only its changes to files, given those that are there at its end.
    fn changes(&self, mut files: BTreeMap<String, Vec<u8>>) -> Run {
        let removed = self.files.keys().filter(|path| !files.contains_key(*path));
        let files_removed = removed.cloned().collect();
        let own = self.own_path.as_deref();
        files.retain(|path, bytes| self.files.get(path) != Some(bytes) && Some(&**path) != own);
        Run { files_written: files, files_removed, ..Run::default() }
    }
}

fn too_much_output() -> String {
    format!("the program wrote more than the limit of {} MiB to a stream", MAX_OUTPUT_BYTES >> 20)
}
