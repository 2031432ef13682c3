//! Writing to open files.

use polyemu_isa::linux::errno::*;

use super::io::{Buffers, CHUNK};
use crate::Signal;
use crate::kernel::files::{FileId, O_APPEND};
use crate::kernel::kinds::regular::Regular;
use crate::kernel::{Abort, Kernel, Outcome, WAIT, ensure};
use crate::memory::Intent;

const MSG_NOSIGNAL: u32 = 0x4000;

impl Kernel {
    pub(super) fn write(&mut self, fd: i32, buffers: Buffers, position: Option<u64>) -> Outcome {
        let id = self.hold_file(fd)?;
        self.write_with(id, buffers, position, 0)
    }

    pub(super) fn write_with(
        &mut self,
        id: FileId,
        buffers: Buffers,
        position: Option<u64>,
        flags: u32,
    ) -> Outcome {
        ensure(self.files[id].is_writable(), EBADF)?;
        self.check_position(id, position)?;
        let spans = self.spans(buffers)?;
        let total: usize = spans.iter().map(|span| span.1).sum();
        while self.call.progress < total as u64 {
            let done = self.call.progress;
            let step = self
                .chunk(&spans, done as usize, Intent::Read)
                .map_err(Abort::from)
                .and_then(|chunk| {
                    let parts =
                        chunk.into_iter().map(|(address, length)| self.read_bytes(address, length));
                    let bytes = parts.collect::<Result<Vec<_>, _>>()?.concat();
                    self.give(id, position.map(|position| position + done), &bytes, flags)
                });
            match step {
                Ok(count) => self.call.progress += count as u64,
                Err(WAIT)
                    if self.may_wait(id, flags)
                        && (done == 0 || self.interrupting_signal().is_none()) =>
                {
                    return Err(WAIT);
                }
                Err(_) if done > 0 => break,
                Err(WAIT) => return Err(EAGAIN.into()),
                Err(abort) => return Err(abort),
            }
        }
        Ok(self.call.progress)
    }

    /// Writes at least one of `bytes` to an open file.
    fn give(
        &mut self,
        id: FileId,
        position: Option<u64>,
        bytes: &[u8],
        flags: u32,
    ) -> Outcome<usize> {
        let file = &self.files[id];
        let end =
            file.inode.filter(|_| file.flags & O_APPEND != 0).map(|inode| self.size_of(inode));
        let offset = end.or(position).unwrap_or(file.offset);
        let outcome = (file.operations().write)(self, id, offset, bytes);
        match outcome {
            Ok(count) if position.is_none() => self.files[id].offset = offset + count as u64,
            Err(WAIT) => self.wait_on_file(id),
            _ => {}
        }
        if outcome == Err(EPIPE.into()) && flags & MSG_NOSIGNAL == 0 {
            self.signal_self(Signal::PIPE);
        }
        outcome
    }

    /// `sendfile` and `copy_file_range`, from a regular file. The positions are pointers, or null.
    pub(super) fn copy_between(
        &mut self,
        from: i32,
        from_position: u64,
        to: i32,
        to_position: u64,
        count: u64,
    ) -> Outcome {
        let (from, to) = (self.file_id(from)?, self.file_id(to)?);
        ensure(self.files[from].is_readable() && self.files[to].is_writable(), EBADF)?;
        let Regular(inode) = *self.files[from].kind().ok_or(EINVAL)?;
        let source =
            self.read_optional(from_position)?.map_or(self.files[from].offset, |[offset]| offset);
        let target = self.read_optional(to_position)?.map(|[offset]| offset);
        self.check_position(to, target)?;
        let bytes = self.read_file(inode, source, count.min(CHUNK as u64) as usize)?;
        let copied = match if bytes.is_empty() { Ok(0) } else { self.give(to, target, &bytes, 0) } {
            Err(WAIT) if !self.may_wait(to, 0) => Err(EAGAIN.into()),
            outcome => outcome,
        }? as u64;
        if from_position == 0 {
            self.files[from].offset += copied;
        }
        self.write_optional(from_position, &[source + copied])?;
        self.write_optional(to_position, &[target.unwrap_or(0) + copied])?;
        Ok(copied)
    }
}
