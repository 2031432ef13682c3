//! Regular files.

use polyemu_isa::linux::errno::*;

use super::{FIONREAD, FileKind};
use crate::kernel::files::{FileId, O_NOATIME};
use crate::kernel::fs::InodeId;
use crate::kernel::fs::seals::{F_SEAL_GROW, WRITE_SEALS};
use crate::kernel::fs::watches::{IN_ACCESS, IN_MODIFY, IN_OPEN};
use crate::kernel::{Kernel, Outcome, ensure};

const SEEK_DATA: i32 = 3;

#[derive(Clone, Copy)]
pub struct Regular(pub InodeId);

impl FileKind for Regular {
    const HAS_OFFSETS: bool = true;

    fn read(kernel: &mut Kernel, file: FileId, offset: u64, count: usize) -> Outcome<Vec<u8>> {
        let &Regular(id) = kernel.state(file);
        ensure(offset.checked_add(count as u64).is_some_and(|end| end as i64 >= 0), EINVAL)?;
        let bytes = kernel.read_file(id, offset, count)?;
        if kernel.files[file].flags & O_NOATIME == 0 {
            kernel.note_access(id);
        }
        if !bytes.is_empty() {
            kernel.notify(id, IN_ACCESS);
        }
        Ok(bytes)
    }

    fn write(kernel: &mut Kernel, file: FileId, offset: u64, bytes: &[u8]) -> Outcome<usize> {
        let &Regular(id) = kernel.state(file);
        ensure(offset.checked_add(bytes.len() as u64).is_some_and(|end| end as i64 >= 0), EINVAL)?;
        let room = kernel.size_limit().saturating_sub(offset);
        // A call that has written something only comes up short.
        ensure(room > 0 || !kernel.call.has_progressed(), EFBIG)?;
        kernel.check_size_limit(offset + 1)?;
        let bytes = &bytes[..room.min(bytes.len() as u64) as usize];
        let grows = offset + bytes.len() as u64 > kernel.size_of(id);
        kernel.check_unsealed(id, WRITE_SEALS | if grows { F_SEAL_GROW } else { 0 })?;
        kernel.write_file(id, offset, bytes)?;
        kernel.note_modification(id);
        Ok(bytes.len())
    }

    fn seek(kernel: &mut Kernel, file: FileId, offset: i64, whence: i32) -> Result<u64, Errno> {
        let &Regular(id) = kernel.state(file);
        let (plain, size) = (kernel.offset_from(file, offset, whence)?, kernel.size_of(id));
        match whence {
            ..SEEK_DATA => Ok(plain),
            SEEK_DATA => kernel.extents(id).next_data(plain).filter(|&at| at < size).ok_or(ENXIO),
            _ => Ok(kernel.extents(id).next_hole(offset as u64).min(size)),
        }
    }

    fn ioctl(kernel: &mut Kernel, file: FileId, request: u32, argument: u64) -> Outcome {
        ensure(request == FIONREAD, ENOTTY)?;
        let size = kernel.size_of(kernel.state::<Self>(file).0);
        kernel.report_int(argument, size.saturating_sub(kernel.files[file].offset) as usize)
    }

    fn opened(kernel: &mut Kernel, file: FileId) {
        let (&Regular(id), writes) = (kernel.state(file), kernel.files[file].is_writable());
        let inode = &mut kernel.tree[id];
        (inode.opens, inode.writers) = (inode.opens + 1, inode.writers + u32::from(writes));
        inode.is_unread &= writes;
        kernel.notify(id, IN_OPEN);
    }

    fn close(kernel: &mut Kernel, file: FileId) {
        let (&Regular(id), writes) = (kernel.state(file), kernel.files[file].is_writable());
        let inode = &mut kernel.tree[id];
        (inode.opens, inode.writers) = (inode.opens - 1, inode.writers - u32::from(writes));
        kernel.end_lease(id, file);
        kernel.notify_close(id, file);
    }
}

impl Kernel {
    /// What follows each change to the bytes of a file.
    pub(in crate::kernel) fn note_modification(&mut self, id: InodeId) {
        self.tree[id].drop_privileges();
        self.touch(id);
        self.notify(id, IN_MODIFY);
    }
}
