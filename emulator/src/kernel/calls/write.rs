//! Writing to open files.

use polyemu_isa::linux::errno::*;

use super::io::{Buffers, CHUNK, SMALL_CHUNK, Transfer};
use crate::Signal;
use crate::kernel::files::{FileId, O_APPEND};
use crate::kernel::kinds::device::Device;
use crate::kernel::{Kernel, Outcome, WAIT};
use crate::memory::Intent;

impl Kernel {
    pub(super) fn write(
        &mut self,
        fd: i32,
        from: Buffers,
        position: Option<u64>,
        flags: u32,
    ) -> Outcome {
        let (id, transfer) = self.begin_transfer(fd, (from, Intent::Read), position, flags)?;
        (self.operations(id).write_from_guest)(self, id, &transfer)
    }

    /// The usual way of [`FileKind::write_from_guest`](crate::kernel::kinds::FileKind::write_from_guest).
    pub(in crate::kernel) fn write_in_chunks(
        &mut self,
        id: FileId,
        transfer: &Transfer,
    ) -> Outcome {
        // A file of records takes one from each buffer. It refuses an empty write, as /dev/full does.
        let is_single = transfer.spans.len() == 1 && self.is_anonymous(id);
        if is_single || transfer.length() == 0 && self.files[id].is::<Device>() {
            let written = self.write_chunk(id, transfer).map(|count| count as u64);
            return written.or_else(|abort| self.stop_short(abort, 0, transfer.may_wait));
        }
        while self.call.progress < transfer.length() as u64 {
            match self.write_chunk(id, transfer) {
                Ok(count) => self.call.progress += count as u64,
                Err(abort) => return self.stop_short(abort, self.call.progress, transfer.may_wait),
            }
        }
        Ok(self.call.progress)
    }

    fn write_chunk(&mut self, id: FileId, transfer: &Transfer) -> Outcome<usize> {
        let done = self.call.progress;
        let most = if self.files[id].is_seekable() { CHUNK } else { SMALL_CHUNK };
        let bytes = self.gather(&transfer.spans, done as usize, most)?;
        let mut position = transfer.position.map(|position| position + done);
        if let Some(end) = self.end_of(id).filter(|_| transfer.appends) {
            *position.as_mut().unwrap_or(&mut self.files[id].offset) = end;
        }
        self.give(id, position, &bytes)
    }

    fn end_of(&self, id: FileId) -> Option<u64> {
        self.files[id].inode.map(|inode| self.size_of(inode))
    }

    /// Writes at least one of `bytes` to an open file.
    pub(super) fn give(
        &mut self,
        id: FileId,
        position: Option<u64>,
        bytes: &[u8],
    ) -> Outcome<usize> {
        let file = &self.files[id];
        let end = if file.flags & O_APPEND == 0 { None } else { self.end_of(id) };
        let offset = end.or(position).unwrap_or(file.offset);
        let outcome = (file.operations().write)(self, id, offset, bytes);
        if let (Ok(count), None) = (outcome, position) {
            self.files[id].offset = offset + count as u64;
        }
        self.after_writing(id, outcome)
    }

    /// Does what has to be done when a file has no room, or no reader.
    pub(super) fn after_writing(&mut self, id: FileId, outcome: Outcome<usize>) -> Outcome<usize> {
        if outcome == Err(WAIT) {
            self.await_room(id);
        } else if outcome == Err(EPIPE.into()) {
            self.signal_self(Signal::PIPE);
        }
        outcome
    }

    pub(super) fn await_room(&mut self, id: FileId) {
        self.files[id].owner.awaits_room = true;
        self.wait_on_file(id);
    }
}
