//! Changing the mode, the owner and the times of files.

use polyemu_isa::linux::errno::*;

use super::time::Unit;
use crate::kernel::clock::SECOND;
use crate::kernel::fs::watches::{IN_ACCESS, IN_ATTRIB, IN_MODIFY};
use crate::kernel::fs::*;
use crate::kernel::{Kernel, Outcome, USER_ID, ensure};

const UTIME_NOW: u64 = (1 << 30) - 1;
const UTIME_OMIT: u64 = (1 << 30) - 2;

/// How a call names the file that it is about.
#[derive(Clone, Copy)]
pub enum Target {
    /// A directory's descriptor, the address of a path from there, and `AT_` flags.
    Named(i32, u64, u32),
    /// A descriptor, but none of `O_PATH`.
    Open(i32),
    /// Any descriptor.
    Located(i32),
}

impl Target {
    pub fn follows(self) -> bool {
        !matches!(self, Target::Named(_, _, flags) if flags & (AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH) == AT_SYMLINK_NOFOLLOW)
    }

    /// Without flags that the call takes and that mean nothing here.
    pub fn without(self, ignored: u32) -> Target {
        match self {
            Target::Named(at, path, flags) => Target::Named(at, path, flags & !ignored),
            _ => self,
        }
    }
}

impl Kernel {
    pub(super) fn find(&mut self, target: Target) -> Result<InodeId, Errno> {
        match target {
            Target::Named(at, path, flags) => {
                ensure(flags & !(AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH) == 0, EINVAL)?;
                self.inode_at(at, path, flags)
            }
            Target::Open(fd) => self.usable_inode(fd),
            Target::Located(fd) => self.inode_of(fd),
        }
    }

    pub(super) fn on(
        &mut self,
        target: Target,
        call: fn(&mut Kernel, InodeId) -> Outcome,
    ) -> Outcome {
        self.find(target).map(|id| call(self, id))?
    }

    /// Pipes, devices and their kin are not stored in their folder, and so not read-only with it.
    fn check_status_writable(&mut self, id: InodeId) -> Result<(), Errno> {
        match self.tree[id].kind {
            Kind::Device(_) | Kind::Descriptor(..) => Ok(()),
            _ => self.check_writable(id, b""),
        }
    }

    pub(super) fn change_mode(&mut self, target: Target, mode: u32) -> Outcome {
        let id = self.find(target)?;
        ensure(!matches!(self.tree[id].kind, Kind::Link(_)), EOPNOTSUPP)?;
        self.check_status_writable(id)?;
        Ok(self.set_mode(id, mode).and(Ok(0))?)
    }

    /// The one user can give nothing away.
    pub(super) fn change_owner(&mut self, target: Target, ids: [i32; 2]) -> Outcome {
        let id = self.find(target)?;
        self.check_status_writable(id)?;
        ensure(ids.iter().all(|&id| id == -1 || id == USER_ID as i32), EPERM)?;
        if !self.tree[id].is_directory() {
            self.tree[id].drop_privileges();
        }
        self.touch_status(id);
        Ok(0)
    }

    /// Without a `unit`, the times are whole seconds.
    pub(super) fn change_times(
        &mut self,
        at: i32,
        path: u64,
        times: u64,
        unit: Option<Unit>,
        flags: u32,
    ) -> Outcome {
        let scale = unit.map_or(1, Unit::nanoseconds);
        let given = match unit {
            _ if times == 0 => [[0, UTIME_NOW]; 2],
            None => self.read_words(times)?.map(|seconds| [seconds, 0]),
            Some(_) => self.read_words(times).map(|[a, b, c, d]| [[a, b], [c, d]])?,
        };
        let is_valid = |[_, fraction]: &[u64; 2]| {
            *fraction < SECOND / scale
                || (times == 0 || scale == 1) && matches!(*fraction, UTIME_NOW | UTIME_OMIT)
        };
        if scale == 1 && given.iter().all(|time| time[1] == UTIME_OMIT) {
            return Ok(0);
        }
        let names_descriptor = path == 0 && at != AT_FDCWD;
        ensure(!names_descriptor || flags == 0, EINVAL)?;
        let id = self.find(if names_descriptor {
            Target::Open(at)
        } else {
            Target::Named(at, path, flags)
        })?;
        ensure(given.iter().all(is_valid), EINVAL)?;
        self.check_status_writable(id)?;
        let now = self.real_time().into();
        let [accessed, modified] = given.map(|[seconds, fraction]| match fraction {
            UTIME_NOW => Some(now),
            UTIME_OMIT => None,
            _ => {
                Some(i128::from(seconds as i64) * i128::from(SECOND) + i128::from(fraction * scale))
            }
        });
        if modified.is_some() {
            self.set_host_time(id, modified.filter(|_| given[1][1] != UTIME_NOW))?;
        }
        let inode = &mut self.tree[id];
        inode.accessed = accessed.unwrap_or(inode.accessed);
        (inode.modified, inode.changed) = (modified.unwrap_or(inode.modified), now);
        self.notify(
            id,
            match (accessed, modified) {
                (Some(_), None) => IN_ACCESS,
                (None, _) => IN_MODIFY,
                _ => IN_ATTRIB,
            },
        );
        Ok(0)
    }
}
