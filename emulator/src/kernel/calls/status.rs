//! Reading the metadata of files.

use polyemu_isa::linux::errno::*;

use super::metadata::Target;
use crate::FileTimes;
use crate::kernel::clock::{SECOND, START_TIME};
use crate::kernel::fs::*;
use crate::kernel::kinds::Identity;
use crate::kernel::kinds::device::Device;
use crate::kernel::user::pair;
use crate::kernel::{Kernel, Outcome, USER_ID, ensure};
use crate::memory::PAGE;

const AT_NO_AUTOMOUNT: u32 = 0x800;
const AT_STATX_SYNC_TYPE: u32 = 0x6000;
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
    /// Of 512 bytes.
    blocks: u64,
    /// Of the last access, modification and change, in seconds and nanoseconds.
    times: [[u64; 2]; 3],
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
    /// What is known of the open file that `id` stands in for, if it does.
    fn anonymous_file(&self, id: InodeId, target: Target) -> Result<Option<Identity>, Errno> {
        match self.tree[id].kind {
            Kind::Descriptor(process, fd) if target.follows() => {
                Ok(Some(self.identity(self.file_of_process(process, fd)?)))
            }
            _ => Ok(None),
        }
    }

    fn status(&mut self, target: Target) -> Result<Status, Errno> {
        let mut id = self.find(target.without(AT_NO_AUTOMOUNT | AT_STATX_SYNC_TYPE))?;
        if let Some(Identity { file_type: mode, number, .. }) = self.anonymous_file(id, target)? {
            if mode != S_IFCHR {
                let status =
                    Status { device: ANONYMOUS_DEVICE, number, links: 1, ..Status::default() };
                let times = [timespec(START_TIME.into()); 3];
                return Ok(Status {
                    mode: mode | if mode == S_IFSOCK { 0o777 } else { 0o600 },
                    times,
                    ..status
                });
            }
            id = self.resolve(AT_FDCWD, b"/dev/tty", true)?.inode.ok_or(ENOENT)?;
        }
        self.date_python_source(id);
        let (links, size) = (self.link_count(id), self.size_of(id));
        let allocated = match self.tree[id].is_stored() {
            true => self.extents(id).allocated_bytes(),
            false => size.next_multiple_of(PAGE),
        };
        if self.options.file_times == FileTimes::Host {
            // Or what the guest makes from a file would seem older than that.
            self.advance_real_time_to(self.tree[id].changed);
        }
        let inode = &self.tree[id];
        Ok(Status {
            device: inode.mount.map_or(2, |mount| 3 + mount as u32),
            number: id,
            links,
            mode: inode.kind.file_type() | inode.mode,
            represents: if let Kind::Device(device) = inode.kind {
                device_number(device)
            } else {
                (0, 0)
            },
            size,
            blocks: allocated / 512,
            times: [inode.accessed, inode.modified, inode.changed].map(timespec),
        })
    }

    pub(super) fn stat(&mut self, target: Target, address: u64) -> Outcome {
        let Status { device, number, links, mode, represents, size, blocks, times } =
            self.status(target)?;
        let identity = [device.into(), number, links.into(), pair(mode, USER_ID), USER_ID.into()];
        let extent = [u64::from(represents.0 << 8 | represents.1), size, PAGE, blocks];
        self.write_words(
            address,
            &[&identity[..], &extent, times.as_flattened(), &[0; 3]].concat(),
        )?;
        Ok(0)
    }

    pub(super) fn statx(
        &mut self,
        at: i32,
        path: u64,
        flags: u32,
        mask: u32,
        address: u64,
    ) -> Outcome {
        const STATX_BASIC_STATS: u32 = 0x7ff;
        const STATX_RESERVED: u32 = 1 << 31;
        ensure(mask & STATX_RESERVED == 0 && !flags & AT_STATX_SYNC_TYPE != 0, EINVAL)?;
        let Status { device, number, links, mode, represents, size, blocks, times } =
            self.status(Target::Named(at, path, flags))?;
        let head =
            [pair(STATX_BASIC_STATS, PAGE as u32), 0, pair(links, USER_ID), pair(USER_ID, mode)];
        let (extent, [accessed, modified, changed]) = ([number, size, blocks, 0], times);
        let devices = [pair(represents.0, represents.1), pair(0, device)];
        self.write_words(
            address,
            &[&head[..], &extent, &accessed, &[0; 2], &changed, &modified, &devices, &[0; 14]]
                .concat(),
        )?;
        Ok(0)
    }

    pub(super) fn stat_file_system(&mut self, target: Target, address: u64) -> Outcome {
        const TMPFS_MAGIC: u64 = 0x0102_1994;
        const ST_VALID: u64 = 0x20;
        const ST_RELATIME: u64 = 0x1000;
        let id = self.find(target)?;
        let file_type = self.anonymous_file(id, target)?.map(|identity| identity.file_type);
        let magic = match (file_type, self.file_system_name(id)) {
            (Some(S_IFIFO), _) => 0x5049_5045,
            (Some(S_IFSOCK), _) => 0x534f_434b,
            (Some(0), _) => 0x0904_1934,
            (None, Some(b"proc")) => 0x9fa0,
            (None, Some(b"sys")) => 0x6265_6572,
            _ if self.tree.path(id).starts_with(b"/dev/pts") => 0x1cd1,
            _ => TMPFS_MAGIC,
        };
        let (inode, total) = (&self.tree[id], self.capacity(id) / PAGE);
        let used = if inode.mount.is_some() { total / 4 } else { self.memory.pool.in_use() / PAGE };
        let (free, unused) =
            (total.saturating_sub(used), MAX_INODES.saturating_sub(self.tree.inode_count()));
        let counts = [total, free, free, MAX_INODES as u64, unused as u64];
        let counts = if magic == TMPFS_MAGIC { counts } else { [0; 5] };
        let is_read_only = magic == TMPFS_MAGIC && !inode.is_writable;
        let device = inode.mount.map_or(2, |mount| 3 + mount as u64);
        let rest =
            [device, NAME_MAX as u64, PAGE, ST_VALID | ST_RELATIME | u64::from(is_read_only)];
        self.write_words(address, &[&[magic, PAGE][..], &counts, &rest, &[0; 4]].concat())?;
        Ok(0)
    }

    pub(super) fn access(&mut self, at: i32, path: u64, wanted: u32, flags: u32) -> Outcome {
        const AT_EACCESS: u32 = 0x200;
        ensure(wanted < 8, EINVAL)?;
        let id = self.find(Target::Named(at, path, flags & !AT_EACCESS))?;
        let is_stored = self.tree[id].is_stored() || self.tree[id].is_directory();
        ensure(wanted & MAY_WRITE == 0 || !is_stored || self.is_writable(id), EROFS)?;
        Ok(ensure(self.tree[id].permits(wanted), EACCES).and(Ok(0))?)
    }
}
