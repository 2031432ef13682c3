//! The times of Python's sources.
//!
//! Python uses a compiled module if it records the size and the time of its source. If all files
//! had one time, every run would compile the system's modules anew, and would miss an edit of the
//! user's that keeps the size. So these get a time that follows from bytes which the guest can read.

use super::{InodeId, Kind};
use crate::kernel::Kernel;
use crate::kernel::clock::{SECOND, START_TIME};
use crate::kernel::random::Random;

/// Where a .pyc file records the time, in seconds.
const RECORDED_TIME: u64 = 8;
const LARGEST_SOURCE: usize = 1 << 20;

impl Kernel {
    /// Dates `id` if it is a Python source of the host that has the time which all files start with.
    pub(in crate::kernel) fn date_python_source(&mut self, id: InodeId) {
        let inode = &self.tree[id];
        let is_undated =
            matches!(inode.kind, Kind::HostFile(_)) && inode.modified == START_TIME.into();
        let Some(stem) =
            inode.name.strip_suffix(b"py").filter(|stem| is_undated && stem.ends_with(b"."))
        else {
            return;
        };
        let seconds = match inode.is_writable {
            true => self.time_from_contents(id),
            false => self.recorded_time(inode.parent, stem.to_vec()),
        };
        if let Some(seconds) = seconds {
            let time = (seconds * SECOND).into();
            (self.tree[id].modified, self.tree[id].changed) = (time, time);
        }
    }

    fn peek(&mut self, id: InodeId, offset: u64, count: usize) -> Option<Vec<u8>> {
        self.tree[id].holds += 1;
        let bytes = self.read_file(id, offset, count);
        self.tree.let_go(id);
        bytes.ok()
    }

    /// Some time in the year before the run.
    fn time_from_contents(&mut self, id: InodeId) -> Option<u64> {
        let bytes = self.peek(id, 0, LARGEST_SOURCE)?;
        let digest = bytes.iter().fold(0, |digest, &byte| Random(digest ^ u64::from(byte)).next());
        Some(START_TIME / SECOND - 1 - digest % (365 * 86400))
    }

    fn recorded_time(&mut self, directory: InodeId, stem: Vec<u8>) -> Option<u64> {
        let cache = self.look_up(directory, b"__pycache__").ok()??;
        let name = self.list(cache).ok()?.into_iter().find(|name| name.starts_with(&stem))?;
        let compiled = self.look_up(cache, &name).ok()??;
        Some(u32::from_le_bytes(self.peek(compiled, RECORDED_TIME, 4)?.try_into().ok()?).into())
    }
}
