//! Writing to each kind of open file.

use polyemu_isa::linux::errno::*;

use super::io::{Buffers, CHUNK, WAIT};
use crate::Signal;
use crate::kernel::files::{Device, FileId, O_APPEND, Object};
use crate::kernel::{Abort, Kernel, Outcome, ensure};
use crate::memory::Intent;

const MSG_NOSIGNAL: u32 = 0x4000;

impl Kernel {
    pub(super) fn write(&mut self, fd: i32, buffers: Buffers, position: Option<u64>) -> Outcome {
        self.write_with(self.file_id(fd)?, buffers, position, 0)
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
        let file = &mut self.files[id];
        let (offset, appends) = (position.unwrap_or(file.offset), file.flags & O_APPEND != 0);
        let all = |result: Result<(), Errno>| result.and(Ok(bytes.len())).map_err(Abort::from);
        let outcome = match &mut file.object {
            &mut Object::Regular(inode) => {
                let offset = if appends { self.size_of(inode) } else { offset };
                self.write_file(inode, offset, bytes)?;
                if position.is_none() {
                    self.files[id].offset = offset + bytes.len() as u64;
                }
                Ok(bytes.len())
            }
            Object::Device(Device::Full) => Err(ENOSPC.into()),
            Object::Device(Device::Terminal) => all(self.write_terminal(bytes)),
            Object::Device(_) => Ok(bytes.len()),
            &mut Object::Output(stream) => all(self.host.attempt(|outside| {
                let output = &mut outside.outputs[stream];
                output.write_all(bytes).and_then(|()| output.flush())
            })),
            &mut Object::Pipe(ends) => self.write_pipe(ends.to.ok_or(EBADF)?, bytes),
            Object::Event { count, writes, .. } => {
                let added = bytes
                    .first_chunk()
                    .map(|&word| u64::from_le_bytes(word))
                    .filter(|&n| n < u64::MAX);
                *count = count
                    .checked_add(added.ok_or(EINVAL)?)
                    .filter(|&sum| sum < u64::MAX)
                    .ok_or(WAIT)?;
                *writes += 1;
                self.stirred = true;
                Ok(8)
            }
            _ => Err(EINVAL.into()),
        };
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
        let Object::Regular(inode) = self.files[from].object else { return Err(EINVAL.into()) };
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
