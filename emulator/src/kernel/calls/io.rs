//! What reading and writing share: the guest's buffers, and the position in a file.

use polyemu_isa::linux::errno::*;

use crate::kernel::files::{FileId, O_NONBLOCK};
use crate::kernel::{Kernel, Outcome, ensure};
use crate::memory::Intent;

/// The most bytes that one call moves, as on Linux, and that one step of it does.
const LONGEST_TRANSFER: u64 = 0x7fff_f000;
pub const CHUNK: usize = 1 << 20;
const IOV_MAX: u64 = 1024;

const SEEK_HOLE: i32 = 4;
const MSG_DONTWAIT: u32 = 0x40;

/// Guest memory, as an address and a length, or as an array of `iovec` and its length.
#[derive(Clone, Copy)]
pub enum Buffers {
    One(u64, u64),
    Vector(u64, u64),
}

/// Addresses and lengths.
type Spans = Vec<(u64, usize)>;

impl Kernel {
    pub(super) fn spans(&self, buffers: Buffers) -> Result<Spans, Errno> {
        let listed = match buffers {
            Buffers::One(address, length) => vec![[address, length]],
            Buffers::Vector(address, count) => {
                ensure(count <= IOV_MAX, EINVAL)?;
                (0..count)
                    .map(|i| self.read_words(address.wrapping_add(16 * i)))
                    .collect::<Result<_, _>>()?
            }
        };
        let mut room = LONGEST_TRANSFER;
        let fit = |[address, length]: [u64; 2]| {
            ensure(
                length as i64 >= 0,
                if matches!(buffers, Buffers::One(..)) { EFAULT } else { EINVAL },
            )?;
            let length = length.min(room);
            room -= length;
            Ok((address, length as usize))
        };
        listed.into_iter().map(fit).collect()
    }

    /// The next chunk of `spans` after `done` bytes, as far as it allows `intent`.
    pub(super) fn chunk(
        &self,
        spans: &Spans,
        mut done: usize,
        intent: Intent,
    ) -> Result<Spans, Errno> {
        let (mut chunk, mut room) = (Vec::new(), CHUNK);
        for &(address, length) in spans {
            let skipped = done.min(length);
            done -= skipped;
            let (address, wanted) =
                (address.wrapping_add(skipped as u64), (length - skipped).min(room));
            let usable = self.memory.accessible(address, wanted, intent);
            chunk.push((address, usable));
            room -= usable;
            if usable < wanted {
                ensure(room < CHUNK, EFAULT)?;
                break;
            }
        }
        Ok(chunk)
    }

    pub(super) fn may_wait(&self, id: FileId, flags: u32) -> bool {
        self.files[id].flags & O_NONBLOCK == 0 && flags & MSG_DONTWAIT == 0
    }

    pub(super) fn check_position(&self, id: FileId, position: Option<u64>) -> Result<(), Errno> {
        let Some(position) = position else { return Ok(()) };
        ensure(self.files[id].is_seekable(), ESPIPE).and(ensure(position as i64 >= 0, EINVAL))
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
