//! Reading from open files.

use super::io::{Buffers, CHUNK, Transfer, length_of};
use crate::kernel::files::FileId;
use crate::kernel::kinds::directory::Directory;
use crate::kernel::{Kernel, Outcome, WAIT};
use crate::memory::Intent;

impl Kernel {
    pub(super) fn read(
        &mut self,
        fd: i32,
        to: Buffers,
        position: Option<u64>,
        flags: u32,
    ) -> Outcome {
        let (id, transfer) = self.begin_transfer(fd, (to, Intent::Write), position, flags)?;
        (self.operations(id).read_to_guest)(self, id, &transfer)
    }

    /// The usual way of [`FileKind::read_to_guest`](crate::kernel::kinds::FileKind::read_to_guest).
    pub(in crate::kernel) fn read_in_chunks(&mut self, id: FileId, transfer: &Transfer) -> Outcome {
        // Files of records, and directories, refuse even an empty read.
        if transfer.length() == 0 && !self.is_anonymous(id) && !self.files[id].is::<Directory>() {
            return Ok(0);
        }
        let mut done = 0;
        loop {
            match self.read_chunk(id, transfer, done) {
                Ok(CHUNK) if done + CHUNK < transfer.length() => done += CHUNK,
                Ok(count) => return Ok((done + count) as u64),
                Err(abort) => {
                    return self.stop_short(abort, done as u64, transfer.may_wait && done == 0);
                }
            }
        }
    }

    fn read_chunk(&mut self, id: FileId, transfer: &Transfer, done: usize) -> Outcome<usize> {
        let chunk = self.chunk(&transfer.spans, done, CHUNK, Intent::Write)?;
        let position = transfer.position.map(|position| position + done as u64);
        let bytes = self.take(id, position, length_of(&chunk))?;
        Ok(self.scatter(&chunk, &bytes).and(Ok(bytes.len()))?)
    }

    /// Up to `count` bytes of an open file.
    pub(super) fn take(
        &mut self,
        id: FileId,
        position: Option<u64>,
        count: usize,
    ) -> Outcome<Vec<u8>> {
        let offset = position.unwrap_or(self.files[id].offset);
        let outcome = (self.operations(id).read)(self, id, offset, count);
        match &outcome {
            Ok(bytes) if position.is_none() => self.files[id].offset += bytes.len() as u64,
            Err(WAIT) => self.wait_on_file(id),
            _ => {}
        }
        outcome
    }
}
