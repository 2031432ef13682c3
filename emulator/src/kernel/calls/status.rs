//! The metadata of files.

use polyemu_isa::linux::errno::*;

use super::time::Unit;
use crate::kernel::clock::{SECOND, START_TIME};
use crate::kernel::fs::*;
use crate::kernel::kinds::Identity;
use crate::kernel::kinds::device::Device;
use crate::kernel::user::pair;
use crate::kernel::{Kernel, Outcome, USER_ID, ensure};
use crate::memory::PAGE;

const UTIME_NOW: u64 = (1 << 30) - 1;
const UTIME_OMIT: u64 = (1 << 30) - 2;
/// The device number of pipes and their kin. The tree in memory has 2, and mounted folders follow.
const ANONYMOUS_DEVICE: u32 = 1;

#[derive(Default)]
struct Status {
    device: u32,
    number: u64,
    links: u32,
    mode: u32,
    /// Major and minor.
    represents: (u32, u32),
    size: u64,
    /// Seconds and nanoseconds.
    accessed: [u64; 2],
    modified: [u64; 2],
}

fn timespec(time: i128) -> [u64; 2] {
    [time.div_euclid(SECOND.into()) as u64, time.rem_euclid(SECOND.into()) as u64]
}

fn device_number(device: Device) -> (u32, u32) {
    match device {
        Device::Null => (1, 3),
        Device::Zero => (1, 5),
        Device::Full => (1, 7),
        Device::Random => (1, 9),
        Device::Terminal => (5, 0),
        Device::Multiplexer => (5, 2),
        Device::Slave(number) => (136 + number / 256, number % 256),
    }
}

impl Kernel {
    fn status(&mut self, at: i32, path: u64, flags: u32) -> Result<Status, Errno> {
        let mut id = self.inode_at(at, path, flags)?;
        if let (Kind::Descriptor(fd), 0) = (&self.tree[id].kind, flags & AT_SYMLINK_NOFOLLOW) {
            let Identity { file_type: mode, number, .. } = self.identity(self.file_id(*fd)?);
            if mode != S_IFCHR {
                let (accessed, modified) =
                    (timespec(START_TIME.into()), timespec(START_TIME.into()));
                let status =
                    Status { device: ANONYMOUS_DEVICE, number, links: 1, ..Status::default() };
                return Ok(Status { mode: mode | 0o600, accessed, modified, ..status });
            }
            id = self.resolve(AT_FDCWD, b"/dev/tty", true)?.inode.ok_or(ENOENT)?;
        }
        self.date_python_source(id);
        let inode = &self.tree[id];
        Ok(Status {
            device: inode.mount.map_or(2, |mount| 3 + mount as u32),
            number: id,
            links: inode.links,
            mode: inode.kind.file_type() | inode.mode,
            represents: if let Kind::Device(device) = inode.kind {
                device_number(device)
            } else {
                (0, 0)
            },
            size: self.size_of(id),
            accessed: timespec(inode.accessed),
            modified: timespec(inode.modified),
        })
    }

    pub(super) fn stat(&mut self, at: i32, path: u64, address: u64, flags: u32) -> Outcome {
        let Status {
            device,
            number,
            links,
            mode,
            represents: (major, minor),
            size,
            accessed,
            modified,
        } = self.status(at, path, flags)?;
        let identity = [device.into(), number, links.into(), pair(mode, USER_ID), USER_ID.into()];
        let extent = [u64::from(major << 8 | minor), size, PAGE, size.div_ceil(PAGE) * 8];
        self.write_words(
            address,
            &[&identity[..], &extent, &accessed, &modified, &modified, &[0; 3]].concat(),
        )?;
        Ok(0)
    }

    pub(super) fn statx(&mut self, at: i32, path: u64, flags: u32, address: u64) -> Outcome {
        const STATX_BASIC_STATS: u32 = 0x7ff;
        let Status {
            device,
            number,
            links,
            mode,
            represents: (major, minor),
            size,
            accessed,
            modified,
        } = self.status(at, path, flags)?;
        let head =
            [pair(STATX_BASIC_STATS, PAGE as u32), 0, pair(links, USER_ID), pair(USER_ID, mode)];
        let extent = [number, size, size.div_ceil(PAGE) * 8, 0];
        let devices = [pair(major, minor), pair(0, device)];
        self.write_words(
            address,
            &[&head[..], &extent, &accessed, &[0; 2], &modified, &modified, &devices, &[0; 14]]
                .concat(),
        )?;
        Ok(0)
    }

    pub(super) fn stat_file_system(
        &mut self,
        at: i32,
        path: u64,
        address: u64,
        flags: u32,
    ) -> Outcome {
        const TMPFS_MAGIC: u64 = 0x0102_1994;
        const BLOCKS: u64 = 1 << 24;
        let id = self.inode_at(at, path, flags)?;
        let read_only = (!self.tree[id].is_writable).into();
        let counts = [BLOCKS; 5];
        self.write_words(
            address,
            &[&[TMPFS_MAGIC, PAGE][..], &counts, &[0, 255, PAGE, read_only], &[0; 4]].concat(),
        )?;
        Ok(0)
    }

    pub(super) fn access(&mut self, at: i32, path: u64, wanted: u32, flags: u32) -> Outcome {
        ensure(wanted < 8, EINVAL)?;
        let id = self.inode_at(at, path, flags)?;
        let inode = &self.tree[id];
        let is_stored = matches!(inode.kind.file_type(), S_IFREG | S_IFDIR);
        ensure(wanted & MAY_WRITE == 0 || inode.is_writable || !is_stored, EROFS)?;
        Ok(ensure(inode.permits(wanted), EACCES).and(Ok(0))?)
    }

    pub(super) fn change_mode(&mut self, at: i32, path: u64, mode: u32, flags: u32) -> Outcome {
        let id = self.inode_at(at, path, flags)?;
        ensure(!matches!(self.tree[id].kind, Kind::Link(_)), EOPNOTSUPP)?;
        Ok(self.set_mode(id, mode).and(Ok(0))?)
    }

    pub(super) fn change_owner(
        &mut self,
        at: i32,
        path: u64,
        ids: [i32; 2],
        flags: u32,
    ) -> Outcome {
        self.inode_at(at, path, flags)?;
        self.keep_ids(&ids)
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
        let id = self.inode_at(
            at,
            path,
            if path == 0 && at != AT_FDCWD { AT_EMPTY_PATH } else { flags },
        )?;
        let given = match unit {
            _ if times == 0 => [0, UTIME_NOW, 0, UTIME_NOW],
            None => {
                self.read_words(times).map(|[accessed, modified]| [accessed, 0, modified, 0])?
            }
            Some(_) => self.read_words(times)?,
        };
        if matches!(self.tree[id].kind.file_type(), S_IFREG | S_IFDIR) {
            self.check_writable(id, b"")?;
        }
        let (now, scale) = (self.real_time(), unit.map_or(1, Unit::nanoseconds));
        let time = |seconds: u64, fraction: u64, old: i128| match fraction {
            UTIME_NOW => Ok(now.into()),
            UTIME_OMIT => Ok(old),
            _ if fraction >= SECOND / scale => Err(EINVAL),
            _ => Ok(i128::from(seconds as i64) * i128::from(SECOND) + i128::from(fraction * scale)),
        };
        let inode = &mut self.tree[id];
        (inode.accessed, inode.modified) =
            (time(given[0], given[1], inode.accessed)?, time(given[2], given[3], inode.modified)?);
        Ok(0)
    }
}
