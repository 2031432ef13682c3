//! Opening files, and changing their size.

use polyemu_isa::linux::errno::*;

use crate::kernel::files::*;
use crate::kernel::fs::{AT_FDCWD, Inode, InodeId, Kind, MAY_READ, MAY_WRITE};
use crate::kernel::kinds::FileKind;
use crate::kernel::kinds::device::Device;
use crate::kernel::kinds::directory::Directory;
use crate::kernel::kinds::path::PathOnly;
use crate::kernel::kinds::pipe::PipeEnd;
use crate::kernel::kinds::regular::Regular;
use crate::kernel::kinds::stream::{Input, Output};
use crate::kernel::kinds::terminal::TerminalFile;
use crate::kernel::kinds::text::Text;
use crate::kernel::{Kernel, Outcome, ensure};

impl Kernel {
    pub(super) fn open(&mut self, at: i32, path: u64, flags: u32, mode: u32) -> Outcome {
        if let Some(fifo) = self.call.file {
            return self.await_partner(fifo);
        }
        let flags = if flags & O_PATH != 0 {
            flags & (O_PATH | O_CLOEXEC | O_DIRECTORY | O_NOFOLLOW)
        } else {
            flags
        };
        let has = |wanted| flags & wanted == wanted;
        let place = self.place_at(at, path, !has(O_NOFOLLOW) && !has(O_CREAT | O_EXCL))?;
        self.free_descriptor(0)?;
        let Some(id) = place.inode else {
            ensure(has(O_CREAT), ENOENT).and(ensure(!place.wants_directory, EISDIR))?;
            let id = self.create(&place, None, mode)?;
            self.storage(id, true)?;
            return self.open_object(Regular(id), id, flags);
        };
        ensure(!has(O_CREAT | O_EXCL), EEXIST)?;
        ensure(!has(O_DIRECTORY) || self.tree[id].is_directory(), ENOTDIR)?;
        ensure(!has(O_TMPFILE), EOPNOTSUPP)?;
        if has(O_PATH) {
            return self.open_object(PathOnly, id, flags);
        }
        let (reads, writes) = (flags & O_ACCMODE != O_WRONLY, flags & O_ACCMODE != O_RDONLY);
        let is_regular = match self.tree[id].kind {
            Kind::Directory(_) if writes || has(O_CREAT) => return Err(EISDIR.into()),
            Kind::File(_) | Kind::HostFile(_) => true,
            Kind::Directory(_) | Kind::Generated(_) | Kind::Device(_) => false,
            Kind::Fifo(_) => return self.open_fifo(id, flags),
            Kind::Socket => return Err(ENXIO.into()),
            Kind::Descriptor(fd) if !has(O_NOFOLLOW) => return self.reopen(fd, flags),
            Kind::Foreign => return Err(EACCES.into()),
            _ => return Err(ELOOP.into()),
        };
        let truncates = is_regular && has(O_TRUNC);
        if is_regular && writes || truncates {
            self.check_writable(id, b"")?;
        }
        let access =
            if reads { MAY_READ } else { 0 } | if writes || truncates { MAY_WRITE } else { 0 };
        ensure(self.tree[id].permits(access), EACCES)?;
        if truncates {
            self.resize_file(id, 0)?;
        } else if is_regular {
            self.storage(id, writes)?;
        }
        match self.tree[id].kind {
            Kind::Directory(_) => {
                self.open_object(Directory { inode: id, listing: None }, id, flags)
            }
            Kind::Generated(generate) => self.open_object(Text(generate(self).into()), id, flags),
            Kind::Device(device @ (Device::Terminal | Device::Multiplexer | Device::Slave(_))) => {
                self.open_terminal(device, id, flags)
            }
            Kind::Device(device) => self.open_object(device, id, flags),
            _ => self.open_object(Regular(id), id, flags),
        }
    }

    fn open_object(&mut self, kind: impl FileKind, id: InodeId, flags: u32) -> Outcome {
        Ok(self.install(kind, Some(id), flags | O_LARGEFILE)? as u64)
    }

    /// Opens a stream or a pipe by its name in /proc/self/fd.
    fn reopen(&mut self, fd: i32, flags: u32) -> Outcome {
        let file = self.file(fd)?;
        let is_stream = file.is::<Input>()
            || file.is::<Output>()
            || file.is::<TerminalFile>()
            || file.is::<PipeEnd>();
        ensure(is_stream, ENXIO)?;
        Ok(self.install_copy(self.file_id(fd)?, flags & !O_ACCMODE | file.flags & O_ACCMODE)?
            as u64)
    }

    pub(super) fn create_memory_file(&mut self, name: u64, flags: u32) -> Outcome {
        const MFD_CLOEXEC: u32 = 1;
        let name = [&b"memfd:"[..], &self.read_string(name, 249)?].concat();
        self.free_descriptor(0)?;
        let inode = Inode::new(self.new_file(&[b"/", name.as_slice()].concat()), 0o777);
        let id = self.tree.add(Inode { is_writable: true, name, ..inode });
        self.open_object(
            Regular(id),
            id,
            O_RDWR | if flags & MFD_CLOEXEC != 0 { O_CLOEXEC } else { 0 },
        )
    }

    pub(super) fn truncate(&mut self, path: u64, size: u64) -> Outcome {
        let id = self.inode_at(AT_FDCWD, path, 0)?;
        ensure(!self.tree[id].is_directory(), EISDIR)?;
        self.check_writable(id, b"")?;
        ensure(self.tree[id].permits(MAY_WRITE), EACCES)?;
        self.tree[id].holds += 1;
        let resized = self.resize_file(id, size);
        self.tree.let_go(id);
        Ok(resized.and(Ok(0))?)
    }

    fn writable_file(&self, fd: i32) -> Result<InodeId, Errno> {
        let file = self.file(fd)?;
        file.kind().filter(|_| file.is_writable()).map(|&Regular(id)| id).ok_or(EINVAL)
    }

    pub(super) fn truncate_open(&mut self, fd: i32, size: u64) -> Outcome {
        self.resize_file(self.writable_file(fd)?, size)?;
        Ok(0)
    }

    pub(super) fn allocate(&mut self, fd: i32, mode: u32, offset: u64, length: u64) -> Outcome {
        const KEEP_SIZE: u32 = 1;
        let id = self.writable_file(fd)?;
        ensure(mode <= KEEP_SIZE, EOPNOTSUPP)?;
        if mode != KEEP_SIZE && offset.saturating_add(length) > self.size_of(id) {
            self.resize_file(id, offset.saturating_add(length))?;
        }
        Ok(0)
    }
}
