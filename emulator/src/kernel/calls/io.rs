//! Reading, writing and seeking.

use polyemu_isa::linux::errno::*;

use crate::Signal;
use crate::kernel::clock::TimerKey;
use crate::kernel::files::{Device, FileId, O_APPEND, O_NONBLOCK, Object};
use crate::kernel::user::{pair, to_bytes};
use crate::kernel::{Abort, Interruption, Kernel, Outcome, ensure};
use crate::memory::{Intent, read_fully};

/// The most bytes that one call moves, as on Linux, and that one step of it does.
const LONGEST_TRANSFER: u64 = 0x7fff_f000;
const CHUNK: usize = 1 << 20;
const IOV_MAX: u64 = 1024;

pub const MSG_PEEK: u32 = 2;
pub const MSG_DONTWAIT: u32 = 0x40;
const MSG_NOSIGNAL: u32 = 0x4000;
const WAIT: Abort = Abort::Wait(Interruption::Restarts);

/// Guest memory, as an address and a length, or as an array of `iovec` and its length.
#[derive(Clone, Copy)]
pub enum Buffers {
    One(u64, u64),
    Vector(u64, u64),
}

/// Addresses and lengths.
type Spans = Vec<(u64, usize)>;

impl Kernel {
    pub(in crate::kernel) fn spans(&self, buffers: Buffers) -> Result<Spans, Errno> {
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
    fn chunk(&self, spans: &Spans, mut done: usize, intent: Intent) -> Result<Spans, Errno> {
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

    fn may_wait(&self, id: FileId, flags: u32) -> bool {
        self.files[id].flags & O_NONBLOCK == 0 && flags & MSG_DONTWAIT == 0
    }

    fn check_position(&self, id: FileId, position: Option<u64>) -> Result<(), Errno> {
        let Some(position) = position else { return Ok(()) };
        ensure(self.files[id].is_seekable(), ESPIPE).and(ensure(position as i64 >= 0, EINVAL))
    }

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

    pub(super) fn seek(&mut self, fd: i32, offset: i64, whence: i32) -> Outcome {
        const SEEK_DATA: i32 = 3;
        const SEEK_HOLE: i32 = 4;
        let id = self.file_id(fd)?;
        let file = &self.files[id];
        ensure(file.is_seekable(), ESPIPE)?;
        let size = file.inode.map_or(0, |inode| self.size_of(inode)) as i64;
        let target = match whence {
            _ if matches!(file.object, Object::Device(_)) => Some(0),
            0 => Some(offset),
            1 => offset.checked_add(file.offset as i64),
            2 => offset.checked_add(size),
            SEEK_DATA | SEEK_HOLE if !(0..size).contains(&offset) => return Err(ENXIO.into()),
            SEEK_DATA => Some(offset),
            SEEK_HOLE => Some(size),
            _ => None,
        };
        self.files[id].offset = target.filter(|&target| target >= 0).ok_or(EINVAL)? as u64;
        Ok(self.files[id].offset)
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
