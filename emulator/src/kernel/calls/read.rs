//! Reading from each kind of open file.

use polyemu_isa::linux::errno::*;

use super::io::{Buffers, CHUNK, WAIT};
use crate::kernel::clock::TimerKey;
use crate::kernel::files::{Device, FileId, Object};
use crate::kernel::user::{pair, to_bytes};
use crate::kernel::{Abort, Kernel, Outcome, ensure};
use crate::memory::{Intent, read_fully};

const MSG_PEEK: u32 = 2;

impl Kernel {
    pub(super) fn read(&mut self, fd: i32, buffers: Buffers, position: Option<u64>) -> Outcome {
        self.read_with(self.file_id(fd)?, buffers, position, 0)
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
                Err(abort) => return Err(abort),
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
        let bytes = match &mut self.files[id].object {
            &mut Object::Regular(inode) => self.read_file(inode, offset, count)?,
            Object::Text(text) => text.iter().skip(offset as usize).take(count).copied().collect(),
            Object::Directory(..) => return Err(EISDIR.into()),
            Object::Device(Device::Null) => return Ok(Vec::new()),
            Object::Device(Device::Zero | Device::Full) => return Ok(vec![0; count]),
            Object::Device(Device::Random) => return Ok(self.random.bytes(count)),
            Object::Device(Device::Terminal) => return self.read_terminal(count),
            // Always as much as was asked for, so that it cannot matter how the host splits it.
            Object::Input => self.host.attempt(|outside| {
                let mut bytes = vec![0; count];
                let filled = read_fully(&mut outside.stdin, &mut bytes)?;
                bytes.truncate(filled);
                Ok(bytes)
            })?,
            &mut Object::Pipe(ends) => {
                return self.read_pipe(ends.from.ok_or(EBADF)?, count, flags & MSG_PEEK != 0);
            }
            Object::Event { .. } | Object::Timer if count < 8 => return Err(EINVAL.into()),
            Object::Event { count: 0, .. } => return Err(WAIT),
            Object::Event { count, is_semaphore, .. } => {
                let taken = if *is_semaphore { 1 } else { *count };
                *count -= taken;
                self.stirred = true;
                to_bytes(&[taken])
            }
            Object::Timer => {
                self.fire_timers();
                let timer = self.clock.timers.get_mut(&TimerKey::File(id)).ok_or(EINVAL)?;
                let expirations =
                    Some(std::mem::take(&mut timer.expirations)).filter(|&count| count > 0);
                to_bytes(&[expirations.ok_or(WAIT)?])
            }
            &mut Object::Signals(set) if count >= 128 => {
                let info = self.take_signal(set).ok_or(WAIT)?;
                let [sender, value] = info.fields;
                let mut record = [0; 16];
                record[..3].copy_from_slice(&[
                    info.signal.0.into(),
                    pair(info.code as u32, sender as u32),
                    sender >> 32,
                ]);
                record[5..7].copy_from_slice(&[pair(value as u32, value as u32), value]);
                to_bytes(&record)
            }
            _ => return Err(EINVAL.into()),
        };
        if position.is_none() {
            self.files[id].offset += bytes.len() as u64;
        }
        Ok(bytes)
    }
}
