//! The size of regular files, their holes, copies between them, and the calls about their cached pages.

use polyemu_isa::linux::errno::*;

use super::io::CHUNK;
use crate::kernel::files::{FileId, O_APPEND};
use crate::kernel::fs::seals::WRITE_SEALS;
use crate::kernel::fs::{AT_FDCWD, InodeId, LARGEST_FILE, MAY_WRITE, S_IFDIR, S_IFIFO, S_IFREG};
use crate::kernel::kinds::regular::Regular;
use crate::kernel::{Kernel, Outcome, ensure};

const KEEP_SIZE: u32 = 1;
const PUNCH_HOLE: u32 = 2;
const ZERO_RANGE: u32 = 0x10;

impl Kernel {
    fn file_type_of(&self, file: FileId) -> u32 {
        let inode = self.files[file].inode;
        inode.map_or_else(|| self.identity(file).file_type, |id| self.tree[id].kind.file_type())
    }

    pub(super) fn check_not_running(&self, id: InodeId) -> Result<(), Errno> {
        let mut living = self.processes.values().filter(|process| !process.has_ended());
        ensure(!living.any(|process| process.program.file == Some(id)), ETXTBSY)
    }

    fn set_size(&mut self, id: InodeId, size: u64) -> Outcome {
        self.check_new_size(id, size)?;
        self.resize_file(id, size)?;
        self.note_modification(id);
        Ok(0)
    }

    pub(super) fn truncate(&mut self, path: u64, size: i64) -> Outcome {
        ensure(size >= 0, EINVAL)?;
        let id = self.inode_at(AT_FDCWD, path, 0)?;
        ensure(!self.tree[id].is_directory(), EISDIR)
            .and(ensure(self.tree[id].is_stored(), EINVAL))?;
        self.check_writable(id, b"")?;
        ensure(self.tree[id].permits(MAY_WRITE), EACCES).and(self.check_not_running(id))?;
        self.break_leases(id, true, true)?;
        let resized = self.set_size(id, size as u64);
        self.tree.collect(id);
        resized
    }

    pub(super) fn truncate_open(&mut self, fd: i32, size: i64) -> Outcome {
        ensure(size >= 0, EINVAL)?;
        let file = &self.files[self.usable_file(fd)?];
        let &Regular(id) = file.kind().filter(|_| file.is_writable()).ok_or(EINVAL)?;
        self.set_size(id, size as u64)
    }

    pub(super) fn allocate(&mut self, fd: i32, mode: u32, offset: i64, length: i64) -> Outcome {
        let file = self.usable_file(fd)?;
        ensure(offset >= 0 && length > 0, EINVAL)?;
        let (keeps_size, operation) = (mode & KEEP_SIZE != 0, mode & !KEEP_SIZE);
        ensure(
            matches!((operation, keeps_size), (0 | ZERO_RANGE, _) | (PUNCH_HOLE, true)),
            EOPNOTSUPP,
        )?;
        ensure(self.files[file].is_writable(), EBADF)?;
        ensure(self.file_type_of(file) != S_IFIFO, ESPIPE)?;
        let &Regular(id) = self.files[file].kind().ok_or(ENODEV)?;
        let bytes = offset as u64..offset.checked_add(length).ok_or(EFBIG)? as u64;
        let grows = operation != PUNCH_HOLE && bytes.end > self.size_of(id);
        if grows {
            self.check_new_size(id, bytes.end)?;
        }
        if operation != 0 {
            self.check_unsealed(id, WRITE_SEALS)?;
            self.punch(id, bytes.clone())?;
        }
        if operation != PUNCH_HOLE {
            self.reserve(id, bytes.clone())?;
        }
        if grows && !keeps_size {
            self.resize_file(id, bytes.end)?;
        }
        self.note_modification(id);
        Ok(0)
    }

    /// `copy_file_range`, from the first of each pair to the second. The offsets are at these
    /// addresses, or else the files' own.
    pub(super) fn copy_range(
        &mut self,
        fds: [i32; 2],
        addresses: [u64; 2],
        count: u64,
        flags: u32,
    ) -> Outcome {
        let files @ [from, to] = [self.usable_file(fds[0])?, self.usable_file(fds[1])?];
        let given = [self.read_optional(addresses[0])?, self.read_optional(addresses[1])?];
        let [start, target] =
            [0, 1].map(|end| given[end].map_or(self.files[files[end]].offset, |[at]| at));
        ensure(flags == 0, EINVAL)?;
        ensure(files.iter().all(|&file| self.file_type_of(file) != S_IFDIR), EISDIR)?;
        ensure(files.iter().all(|&file| self.file_type_of(file) == S_IFREG), EINVAL)?;
        let writes = self.files[to].is_writable() && self.files[to].flags & O_APPEND == 0;
        ensure(self.files[from].is_readable() && writes, EBADF)?;
        let (&Regular(source), &Regular(sink)) =
            self.files[from].kind().zip(self.files[to].kind()).ok_or(EXDEV)?;
        ensure(start.max(target).checked_add(count).is_some(), EOVERFLOW)?;
        ensure(start.max(target) as i64 >= 0, EINVAL)?;
        let count = count.min(self.size_of(source).saturating_sub(start));
        self.check_size_limit(target + 1).and(ensure(target < LARGEST_FILE, EFBIG))?;
        ensure(source != sink || start.abs_diff(target) >= count, EINVAL)?;
        let bytes = self.take(from, Some(start), count.min(CHUNK as u64) as usize)?;
        let copied = if bytes.is_empty() { 0 } else { self.give(to, Some(target), &bytes)? as u64 };
        for (end, offset) in [start + copied, target + copied].into_iter().enumerate() {
            match addresses[end] {
                0 => self.files[files[end]].offset = offset,
                address => self.write_words(address, &[offset])?,
            }
        }
        Ok(copied)
    }

    /// Writes go to the host at once, so only the stores through mappings have to be sent.
    pub(super) fn synchronise_file(&mut self, fd: i32) -> Outcome {
        let file = self.usable_file(fd)?;
        let is_stored = |&id: &InodeId| self.tree[id].is_stored() || self.tree[id].is_directory();
        Ok(self.flush(self.files[file].inode.filter(is_stored).ok_or(EINVAL)?).and(Ok(0))?)
    }

    pub(super) fn synchronise_range(
        &mut self,
        fd: i32,
        offset: i64,
        size: i64,
        flags: u32,
    ) -> Outcome {
        let file = self.usable_file(fd)?;
        ensure(
            flags < 8 && offset >= 0 && size >= 0 && offset.checked_add(size).is_some(),
            EINVAL,
        )?;
        ensure(matches!(self.file_type_of(file), S_IFREG | S_IFDIR), ESPIPE)?;
        Ok(self.files[file].inode.map_or(Ok(()), |id| self.flush(id)).and(Ok(0))?)
    }

    pub(super) fn synchronise_all(&mut self) -> Outcome {
        self.write_back();
        Ok(0)
    }

    /// No program can tell whether advice is followed.
    pub(super) fn advise_file(&mut self, fd: i32, size: i64, advice: i32) -> Outcome {
        ensure(self.file_type_of(self.usable_file(fd)?) != S_IFIFO, ESPIPE)?;
        Ok(ensure(size >= 0 && (0..=5).contains(&advice), EINVAL).and(Ok(0))?)
    }

    pub(super) fn read_ahead(&mut self, fd: i32) -> Outcome {
        let file = self.usable_file(fd)?;
        ensure(self.files[file].is_readable(), EBADF)?;
        Ok(ensure(self.file_type_of(file) == S_IFREG, EINVAL).and(Ok(0))?)
    }
}
