//! Reading from open files.

use polyemu_isa::linux::errno::*;

use super::io::{Buffers, CHUNK};
use crate::kernel::files::FileId;
use crate::kernel::kinds::pipe::Ends;
use crate::kernel::{Abort, Kernel, Outcome, WAIT, ensure};
use crate::memory::Intent;

const MSG_PEEK: u32 = 2;

impl Kernel {
    pub(super) fn read(&mut self, fd: i32, buffers: Buffers, position: Option<u64>) -> Outcome {
        let id = self.hold_file(fd)?;
        self.read_with(id, buffers, position, 0)
    }

    pub(super) fn read_with(
        &mut self,
        id: FileId,
        buffers: Buffers,
        position: Option<u64>,
        flags: u32,
    ) -> Outcome {
        ensure(self.files[id].is_readable(), EBADF)?;
        self.check_position(id, position)?;
        let (spans, mut done) = (self.spans(buffers)?, 0);
        loop {
            let step =
                self.chunk(&spans, done, Intent::Write).map_err(Abort::from).and_then(|chunk| {
                    let count = chunk.iter().map(|span| span.1).sum();
                    let position = position.map(|position| position + done as u64);
                    let bytes = if count == 0 {
                        Vec::new()
                    } else {
                        self.take(id, position, count, flags)?
                    };
                    let mut rest = bytes.as_slice();
                    for (address, length) in chunk {
                        let part;
                        (part, rest) = rest.split_at(length.min(rest.len()));
                        self.write_bytes(address, part)?;
                    }
                    Ok(bytes.len())
                });
            match step {
                Ok(CHUNK) => done += CHUNK,
                Ok(count) => return Ok((done + count) as u64),
                Err(_) if done > 0 => return Ok(done as u64),
                Err(WAIT) if !self.may_wait(id, flags) => return Err(EAGAIN.into()),
                Err(abort) => {
                    self.wait_on_file(id);
                    return Err(abort);
                }
            }
        }
    }

    /// Up to `count` bytes of an open file.
    fn take(
        &mut self,
        id: FileId,
        position: Option<u64>,
        count: usize,
        flags: u32,
    ) -> Outcome<Vec<u8>> {
        let offset = position.unwrap_or(self.files[id].offset);
        let bytes = match self.files[id].kind() {
            Some(&Ends { from: Some(pipe), .. }) if flags & MSG_PEEK != 0 => {
                self.read_pipe(pipe, count, true)?
            }
            _ => (self.operations(id).read)(self, id, offset, count)?,
        };
        if position.is_none() {
            self.files[id].offset += bytes.len() as u64;
        }
        Ok(bytes)
    }
}
