//! Pipes. A pair of connected sockets is two of them.

use std::collections::VecDeque;

use polyemu_isa::linux::errno::*;

use super::*;
use crate::kernel::fs::{S_IFIFO, S_IFSOCK};
use crate::kernel::{WAIT, ensure};

pub const PIPE_CAPACITY: usize = 65536;
pub const SOCKET_CAPACITY: usize = 212992;
/// A write of up to this many bytes is never split.
const PIPE_BUF: usize = 4096;

pub type PipeId = u64;

#[derive(Clone, Default)]
pub struct Pipe {
    pub bytes: VecDeque<u8>,
    /// The lengths of the messages in `bytes`, if it keeps them apart.
    pub messages: Option<VecDeque<usize>>,
    pub capacity: usize,
    pub readers: u32,
    pub writers: u32,
    pub is_shut_down: bool,
    /// It has had a reader and a writer at once, which opening a FIFO waits for.
    pub was_connected: bool,
}

impl Pipe {
    fn is_finished(&self) -> bool {
        self.writers == 0 || self.is_shut_down
    }

    fn is_empty(&self) -> bool {
        self.messages.as_ref().map_or(self.bytes.is_empty(), VecDeque::is_empty)
    }

    fn room(&self) -> usize {
        self.capacity
            .saturating_sub(self.bytes.len() + self.messages.as_ref().map_or(0, VecDeque::len))
    }
}

/// The pipes that an open file reads from and writes to.
#[derive(Clone, Copy)]
pub struct Ends {
    pub from: Option<PipeId>,
    pub to: Option<PipeId>,
}

impl Ends {
    pub fn is_socket(self) -> bool {
        self.from.zip(self.to).is_some_and(|(from, to)| from != to)
    }

    pub fn either(self) -> PipeId {
        self.from.or(self.to).expect("an open pipe has an end")
    }
}

impl Kernel {
    /// It goes away when its last end is closed.
    pub(in crate::kernel) fn new_pipe(&mut self, capacity: usize, keeps_messages: bool) -> PipeId {
        let id = self.tree.new_number();
        self.pipes.insert(
            id,
            Pipe { capacity, messages: keeps_messages.then(VecDeque::new), ..Pipe::default() },
        );
        id
    }

    pub(in crate::kernel) fn pipe_mut(&mut self, id: PipeId) -> &mut Pipe {
        self.pipes.get_mut(&id).expect("an open end keeps its pipe")
    }

    pub(in crate::kernel) fn read_pipe(
        &mut self,
        id: PipeId,
        count: usize,
        peek: bool,
    ) -> Outcome<Vec<u8>> {
        let pipe = self.pipe_mut(id);
        if pipe.is_empty() {
            return if pipe.is_finished() { Ok(Vec::new()) } else { Err(WAIT) };
        }
        let message = pipe.messages.as_ref().and_then(|messages| messages.front().copied());
        let length = message.unwrap_or(pipe.bytes.len()).min(count);
        let bytes = pipe.bytes.make_contiguous()[..length].to_vec();
        if !peek {
            pipe.messages.as_mut().and_then(VecDeque::pop_front);
            pipe.bytes.drain(..message.unwrap_or(length));
            self.wake_for(Queue::PipeWriters(id), POLLOUT);
        }
        Ok(bytes)
    }

    pub(in crate::kernel) fn write_pipe(&mut self, id: PipeId, bytes: &[u8]) -> Outcome<usize> {
        let pipe = self.pipe_mut(id);
        ensure(pipe.readers > 0 && !pipe.is_shut_down, EPIPE)?;
        ensure(pipe.messages.is_none() || bytes.len() < pipe.capacity, EMSGSIZE)?;
        let is_atomic = pipe.messages.is_some() || bytes.len() <= PIPE_BUF;
        if pipe.room() < if is_atomic { bytes.len() } else { 1 } {
            return Err(WAIT);
        }
        let length = bytes.len().min(pipe.room());
        pipe.bytes.extend(&bytes[..length]);
        if let Some(messages) = &mut pipe.messages {
            messages.push_back(length);
        }
        self.wake_for(Queue::PipeReaders(id), POLLIN);
        Ok(length)
    }
}

impl FileKind for Ends {
    fn read(kernel: &mut Kernel, file: FileId, _: u64, count: usize) -> Outcome<Vec<u8>> {
        kernel.read_pipe(kernel.state::<Self>(file).from.ok_or(EBADF)?, count, false)
    }

    fn write(kernel: &mut Kernel, file: FileId, _: u64, bytes: &[u8]) -> Outcome<usize> {
        kernel.write_pipe(kernel.state::<Self>(file).to.ok_or(EBADF)?, bytes)
    }

    fn queues(kernel: &Kernel, file: FileId) -> Vec<Queue> {
        let Ends { from, to } = *kernel.state(file);
        from.map(Queue::PipeReaders).into_iter().chain(to.map(Queue::PipeWriters)).collect()
    }

    fn ioctl(kernel: &mut Kernel, file: FileId, request: u32, argument: u64) -> Outcome {
        ensure(request == FIONREAD, ENOTTY)?;
        kernel.report_int(argument, kernel.pipes[&kernel.state::<Self>(file).either()].bytes.len())
    }

    fn identity(kernel: &Kernel, file: FileId) -> Identity {
        let ends: Ends = *kernel.state(file);
        let (file_type, name) =
            if ends.is_socket() { (S_IFSOCK, "socket") } else { (S_IFIFO, "pipe") };
        Identity { file_type, number: ends.either(), name: format!("{name}:[{}]", ends.either()) }
    }

    fn opened(kernel: &mut Kernel, file: FileId) {
        let ends: Ends = *kernel.state(file);
        ends.from.inspect(|&id| kernel.pipe_mut(id).readers += 1);
        ends.to.inspect(|&id| kernel.pipe_mut(id).writers += 1);
        let pipe = kernel.pipe_mut(ends.either());
        pipe.was_connected |= pipe.readers > 0 && pipe.writers > 0;
        kernel.wake_for(Queue::PipeReaders(ends.either()), 0);
        kernel.wake_for(Queue::PipeWriters(ends.either()), 0);
    }

    fn close(kernel: &mut Kernel, file: FileId) {
        let ends: Ends = *kernel.state(file);
        ends.from.inspect(|&id| kernel.pipe_mut(id).readers -= 1);
        ends.to.inspect(|&id| kernel.pipe_mut(id).writers -= 1);
        for id in ends.from.into_iter().chain(ends.to) {
            let Some(&Pipe { readers, writers, .. }) = kernel.pipes.get(&id) else { continue };
            kernel.wake_for(Queue::PipeReaders(id), events_if(writers == 0, POLLHUP));
            kernel.wake_for(Queue::PipeWriters(id), events_if(readers == 0, POLLERR));
            if readers + writers == 0 {
                kernel.pipes.remove(&id);
            }
        }
    }

    fn poll(kernel: &mut Kernel, file: FileId) -> u32 {
        let ends: Ends = *kernel.state(file);
        let (from, to) =
            (ends.from.map(|id| &kernel.pipes[&id]), ends.to.map(|id| &kernel.pipes[&id]));
        let when = |pipe: Option<&Pipe>, condition: fn(&Pipe) -> bool, events| {
            if pipe.is_some_and(condition) { events } else { 0 }
        };
        let (finished, abandoned) = if ends.is_socket() {
            (POLLIN | POLLRDHUP, POLLHUP | POLLOUT)
        } else {
            (POLLHUP, POLLERR)
        };
        let closed =
            when(from, Pipe::is_finished, finished) | when(to, |pipe| pipe.readers == 0, abandoned);
        let open = when(from, |pipe| !pipe.is_empty(), POLLIN)
            | when(to, |pipe| pipe.room() >= PIPE_BUF, POLLOUT);
        open | closed
    }
}
