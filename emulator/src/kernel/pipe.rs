//! Pipes. A pair of connected sockets is two of them.

use std::collections::VecDeque;

use polyemu_isa::linux::errno::*;

use super::calls::{POLLERR, POLLHUP, POLLIN, POLLOUT, POLLRDHUP, Readiness};
use super::{Abort, Interruption, Kernel, Outcome, ensure};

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
    /// These count what an edge-triggered `epoll` reports to a reader and to a writer.
    arrivals: u64,
    departures: u64,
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
    pub(super) fn new_pipe(&mut self, capacity: usize, keeps_messages: bool) -> PipeId {
        let id = self.tree.new_number();
        self.pipes.insert(
            id,
            Pipe { capacity, messages: keeps_messages.then(VecDeque::new), ..Pipe::default() },
        );
        id
    }

    pub(super) fn pipe_mut(&mut self, id: PipeId) -> &mut Pipe {
        self.pipes.get_mut(&id).expect("an open end keeps its pipe")
    }

    pub(super) fn attach(&mut self, ends: Ends) {
        ends.from.inspect(|&id| self.pipe_mut(id).readers += 1);
        ends.to.inspect(|&id| self.pipe_mut(id).writers += 1);
        let pipe = self.pipe_mut(ends.either());
        pipe.was_connected |= pipe.readers > 0 && pipe.writers > 0;
        self.stirred = true;
    }

    pub(super) fn detach(&mut self, ends: Ends) {
        ends.from.inspect(|&id| self.pipe_mut(id).readers -= 1);
        ends.to.inspect(|&id| self.pipe_mut(id).writers -= 1);
        for id in ends.from.into_iter().chain(ends.to) {
            if self.pipes.get(&id).is_some_and(|pipe| pipe.readers + pipe.writers == 0) {
                self.pipes.remove(&id);
            }
        }
        self.stirred = true;
    }

    pub(super) fn read_pipe(&mut self, id: PipeId, count: usize, peek: bool) -> Outcome<Vec<u8>> {
        let pipe = self.pipe_mut(id);
        if pipe.is_empty() {
            return if pipe.is_finished() {
                Ok(Vec::new())
            } else {
                Err(Abort::Wait(Interruption::Restarts))
            };
        }
        let message = pipe.messages.as_ref().and_then(|messages| messages.front().copied());
        let length = message.unwrap_or(pipe.bytes.len()).min(count);
        let bytes = pipe.bytes.make_contiguous()[..length].to_vec();
        if !peek {
            pipe.messages.as_mut().and_then(VecDeque::pop_front);
            pipe.bytes.drain(..message.unwrap_or(length));
            pipe.departures += 1;
            self.stirred = true;
        }
        Ok(bytes)
    }

    pub(super) fn write_pipe(&mut self, id: PipeId, bytes: &[u8]) -> Outcome<usize> {
        let pipe = self.pipe_mut(id);
        ensure(pipe.readers > 0 && !pipe.is_shut_down, EPIPE)?;
        ensure(pipe.messages.is_none() || bytes.len() < pipe.capacity, EMSGSIZE)?;
        let is_atomic = pipe.messages.is_some() || bytes.len() <= PIPE_BUF;
        if pipe.room() < if is_atomic { bytes.len() } else { 1 } {
            return Err(Abort::Wait(Interruption::Restarts));
        }
        let length = bytes.len().min(pipe.room());
        pipe.bytes.extend(&bytes[..length]);
        if let Some(messages) = &mut pipe.messages {
            messages.push_back(length);
        }
        pipe.arrivals += 1;
        self.stirred = true;
        Ok(length)
    }

    pub(super) fn pipe_readiness(&self, ends: Ends) -> Readiness {
        let (from, to) = (ends.from.map(|id| &self.pipes[&id]), ends.to.map(|id| &self.pipes[&id]));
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
        let traffic = from.map_or(0, |pipe| pipe.arrivals) + to.map_or(0, |pipe| pipe.departures);
        Readiness { events: open | closed, edges: traffic + u64::from(closed) }
    }
}
