//! What reading and writing share: the guest's buffers, and the position in a file.

use polyemu_isa::linux::errno::*;

use crate::kernel::files::{FileId, O_NONBLOCK};
use crate::kernel::{Abort, Kernel, Outcome, WAIT, ensure};
use crate::memory::Intent;

/// The most bytes that one call moves, as on Linux, and that one step of it does.
pub const LONGEST_TRANSFER: u64 = 0x7fff_f000;
pub const CHUNK: usize = 1 << 20;
/// A step of writing to something that may take only a part.
pub const SMALL_CHUNK: usize = 1 << 16;
pub const IOV_MAX: u64 = 1024;
const END_OF_USER_SPACE: u64 = 0x7fff_ffff_f000;

const SEEK_HOLE: i32 = 4;
const RWF_NOWAIT: u32 = 8;
const RWF_APPEND: u32 = 16;

/// Guest memory, as an address and a length, or as an array of `iovec` and its length.
#[derive(Clone, Copy)]
pub enum Buffers {
    One(u64, u64),
    Vector(u64, u64),
}

/// Addresses and lengths.
pub type Spans = Vec<(u64, usize)>;

/// A read or a write, as the guest asked for it.
pub struct Transfer {
    pub spans: Spans,
    /// Where in the file, if not at its offset.
    pub position: Option<u64>,
    pub may_wait: bool,
    pub appends: bool,
}

pub fn length_of(spans: &Spans) -> usize {
    spans.iter().map(|span| span.1).sum()
}

impl Transfer {
    pub fn length(&self) -> usize {
        length_of(&self.spans)
    }
}

impl Kernel {
    pub(super) fn spans(&self, buffers: Buffers) -> Result<Spans, Errno> {
        let listed = match buffers {
            Buffers::One(address, length) => vec![[address, length]],
            Buffers::Vector(address, count) => {
                ensure(count <= IOV_MAX, EINVAL)?;
                let entries = (0..count).map(|i| self.read_words(address.wrapping_add(16 * i)));
                let entries: Vec<[u64; 2]> = entries.collect::<Result<_, _>>()?;
                ensure(entries.iter().all(|entry| entry[1] as i64 >= 0), EINVAL).and(Ok(entries))?
            }
        };
        let mut room = LONGEST_TRANSFER;
        let fit = |[address, length]: [u64; 2]| {
            ensure(length as i64 >= 0, EFAULT)?;
            let length = length.min(room);
            ensure(address <= END_OF_USER_SPACE, EFAULT)?;
            room -= length;
            Ok((address, length as usize))
        };
        listed.into_iter().map(fit).collect()
    }

    /// A transfer at the file's own offset.
    pub(super) fn plain_transfer(
        &self,
        buffers: Buffers,
        may_wait: bool,
    ) -> Result<Transfer, Errno> {
        Ok(Transfer { spans: self.spans(buffers)?, position: None, may_wait, appends: false })
    }

    /// Checks the arguments that all reads and writes have. `flags` are the `RWF_*`.
    pub(super) fn begin_transfer(
        &mut self,
        fd: i32,
        (buffers, intent): (Buffers, Intent),
        position: Option<u64>,
        flags: u32,
    ) -> Result<(FileId, Transfer), Errno> {
        ensure(position.unwrap_or(0) as i64 >= 0, EINVAL)?;
        let id = self.hold_file(fd)?;
        let file = &self.files[id];
        ensure(position.is_none() || file.is_seekable(), ESPIPE)?;
        ensure(
            if matches!(intent, Intent::Write) { file.is_readable() } else { file.is_writable() },
            EBADF,
        )?;
        let transfer =
            self.plain_transfer(buffers, self.may_wait(id) && flags & RWF_NOWAIT == 0)?;
        let end = position.unwrap_or(file.offset) + transfer.length() as u64;
        ensure(end as i64 >= 0, EINVAL).and(ensure(flags < 2 * RWF_APPEND, EOPNOTSUPP))?;
        Ok((id, Transfer { position, appends: flags & RWF_APPEND != 0, ..transfer }))
    }

    /// Up to `most` bytes of `spans` after `done`, as far as they allow `intent`.
    pub(super) fn chunk(
        &self,
        spans: &Spans,
        mut done: usize,
        most: usize,
        intent: Intent,
    ) -> Result<Spans, Errno> {
        let (mut chunk, mut room) = (Vec::new(), most);
        for &(address, length) in spans {
            let skipped = done.min(length);
            done -= skipped;
            let (address, wanted) = (address + skipped as u64, (length - skipped).min(room));
            let usable = self.memory.accessible(address, wanted, intent);
            chunk.push((address, usable));
            room -= usable;
            if usable < wanted {
                ensure(room < most, EFAULT)?;
                break;
            }
        }
        Ok(chunk)
    }

    /// Up to `most` of the guest's bytes after `done`.
    pub(super) fn gather(&self, spans: &Spans, done: usize, most: usize) -> Result<Vec<u8>, Errno> {
        let chunk = self.chunk(spans, done, most, Intent::Read)?;
        let parts = chunk.into_iter().map(|(address, length)| self.read_bytes(address, length));
        Ok(parts.collect::<Result<Vec<_>, _>>()?.concat())
    }

    pub(super) fn scatter(&mut self, spans: &Spans, mut bytes: &[u8]) -> Result<(), Errno> {
        for &(address, length) in spans {
            let part;
            (part, bytes) = bytes.split_at(length.min(bytes.len()));
            self.write_bytes(address, part)?;
        }
        Ok(())
    }

    pub(in crate::kernel) fn may_wait(&self, id: FileId) -> bool {
        self.files[id].flags & O_NONBLOCK == 0
    }

    /// How a call ends that cannot go on, having moved `done` bytes.
    pub(super) fn stop_short(&mut self, abort: Abort, done: u64, may_wait: bool) -> Outcome {
        match abort {
            Abort::Wait(_) if may_wait && (done == 0 || self.interrupting_signal().is_none()) => {
                Err(abort)
            }
            _ if done > 0 => Ok(done),
            WAIT => Err(EAGAIN.into()),
            _ => Err(abort),
        }
    }

    pub(super) fn seek(&mut self, fd: i32, offset: i64, whence: i32) -> Outcome {
        let id = self.usable_file(fd)?;
        ensure((0..=SEEK_HOLE).contains(&whence), EINVAL)?;
        self.files[id].offset = (self.operations(id).seek)(self, id, offset, whence)?;
        Ok(self.files[id].offset)
    }

    /// Where `lseek` leads in a file without holes.
    pub(in crate::kernel) fn offset_from(
        &self,
        id: FileId,
        offset: i64,
        whence: i32,
    ) -> Result<u64, Errno> {
        let file = &self.files[id];
        let size = file.inode.map_or(0, |inode| self.size_of(inode)) as i64;
        let target = match whence {
            0 => Some(offset),
            1 => offset.checked_add(file.offset as i64),
            2 => offset.checked_add(size),
            _ if !(0..size).contains(&offset) => return Err(ENXIO),
            SEEK_HOLE => Some(size),
            _ => Some(offset),
        };
        target.and_then(|target| u64::try_from(target).ok()).ok_or(EINVAL)
    }
}
