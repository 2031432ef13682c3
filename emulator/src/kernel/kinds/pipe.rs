//! Pipes, which FIFOs also are.

use std::collections::VecDeque;
use std::ops::Range;

use polyemu_isa::linux::errno::*;

use super::{FIONREAD, FileKind, Identity, POLLERR, POLLHUP, POLLIN, POLLOUT, events_if};
use crate::kernel::files::{FileId, O_DIRECT};
use crate::kernel::fs::S_IFIFO;
use crate::kernel::wait::Queue;
use crate::kernel::{Kernel, Outcome, WAIT, ensure};

const USUAL_CAPACITY: usize = 65536;
const LARGEST_CAPACITY: usize = 1 << 20;
/// No pipe can be enlarged beyond this sum of all capacities.
const TOTAL_CAPACITY: usize = 256 << 20;
/// A write of up to this many bytes is never split.
pub const PIPE_BUF: usize = 4096;

pub type PipeId = u64;

/// The readers of a pipe, or its writers.
#[derive(Clone, Copy, Default)]
pub struct Side {
    pub open: u32,
    /// How many there have ever been.
    pub opened: u64,
}

#[derive(Clone, Default)]
pub struct Pipe {
    bytes: VecDeque<u8>,
    /// How many bytes have left it.
    position: u64,
    /// The positions of what was written with `O_DIRECT`. A read ends with such a packet.
    packets: VecDeque<Range<u64>>,
    pub capacity: usize,
    pub readers: Side,
    pub writers: Side,
}

impl Pipe {
    fn room(&self) -> usize {
        match self.packets.len() * PIPE_BUF >= self.capacity {
            true => 0,
            false => self.capacity.saturating_sub(self.bytes.len()),
        }
    }

    /// The first packet, as indexes of `bytes`.
    fn first_packet(&self) -> Option<Range<usize>> {
        let index = |position: u64| position.saturating_sub(self.position) as usize;
        self.packets.front().map(|packet| index(packet.start)..index(packet.end))
    }
}

/// It reads, writes or both, as the flags of its file say.
#[derive(Clone, Copy)]
pub struct PipeEnd {
    pub pipe: PipeId,
    /// The count of the other side's openings, if none was open when this end was. Until that
    /// count moves, opening a FIFO waits, and a reader sees no hang-up.
    pub alone_since: Option<u64>,
}

impl Kernel {
    /// It goes away when its last end is closed.
    pub(in crate::kernel) fn new_pipe(&mut self) -> PipeId {
        let id = self.tree.new_number();
        self.pipes.insert(id, Pipe { capacity: USUAL_CAPACITY, ..Pipe::default() });
        id
    }

    fn pipe_mut(&mut self, id: PipeId) -> &mut Pipe {
        self.pipes.get_mut(&id).expect("an open end keeps its pipe")
    }

    pub(in crate::kernel) fn resize_pipe(&mut self, id: PipeId, wanted: u32) -> Outcome {
        ensure(wanted <= 1 << 31, EINVAL)?;
        let (pipe, capacity) =
            (&self.pipes[&id], (wanted as usize).next_power_of_two().max(PIPE_BUF));
        let total: usize = self.pipes.values().map(|pipe| pipe.capacity).sum();
        let may_grow = capacity <= LARGEST_CAPACITY && total + capacity <= TOTAL_CAPACITY;
        ensure(may_grow || capacity <= pipe.capacity, EPERM)?;
        ensure(capacity >= pipe.bytes.len(), EBUSY)?;
        self.pipe_mut(id).capacity = capacity;
        self.wake_for(Queue::PipeWriters(id), POLLOUT);
        Ok(capacity as u64)
    }

    /// Up to `count` bytes, which stay in the pipe.
    pub(in crate::kernel) fn peek_pipe(&self, id: PipeId, count: usize) -> Outcome<Vec<u8>> {
        let pipe = &self.pipes[&id];
        if pipe.bytes.is_empty() && pipe.writers.open > 0 {
            return Err(WAIT);
        }
        Ok(super::part_of(&pipe.bytes, 0, count))
    }

    pub(in crate::kernel) fn drain_pipe(&mut self, id: PipeId, count: usize) {
        if count == 0 {
            return;
        }
        let pipe = self.pipe_mut(id);
        pipe.bytes.drain(..count);
        pipe.position += count as u64;
        while pipe.packets.pop_front_if(|packet| packet.end <= pipe.position).is_some() {}
        self.wake_for(Queue::PipeWriters(id), POLLOUT);
    }

    /// How many bytes can be written, which is at least `needed`.
    pub(in crate::kernel) fn pipe_room(&self, id: PipeId, needed: usize) -> Outcome<usize> {
        let pipe = &self.pipes[&id];
        ensure(pipe.readers.open > 0, EPIPE)?;
        Some(pipe.room()).filter(|&room| room >= needed).ok_or(WAIT)
    }

    /// Counts a file among the readers and writers of its pipe, or takes it off them.
    fn count_end(&mut self, file: FileId, is_opening: bool) -> PipeId {
        let id = self.state::<PipeEnd>(file).pipe;
        let uses = [self.files[file].is_readable(), self.files[file].is_writable()];
        let Pipe { readers, writers, .. } = self.pipe_mut(id);
        for (side, _) in [readers, writers].into_iter().zip(uses).filter(|side| side.1) {
            side.open = if is_opening { side.open + 1 } else { side.open - 1 };
            side.opened += u64::from(is_opening);
        }
        id
    }
}

impl FileKind for PipeEnd {
    fn read(kernel: &mut Kernel, file: FileId, _: u64, count: usize) -> Outcome<Vec<u8>> {
        let id = kernel.state::<Self>(file).pipe;
        let packet = kernel.pipes[&id].first_packet().filter(|packet| packet.start < count);
        let bytes =
            kernel.peek_pipe(id, packet.as_ref().map_or(count, |packet| packet.end.min(count)))?;
        kernel.drain_pipe(id, packet.map_or(bytes.len(), |packet| packet.end));
        Ok(bytes)
    }

    fn write(kernel: &mut Kernel, file: FileId, _: u64, bytes: &[u8]) -> Outcome<usize> {
        let (id, is_packet) =
            (kernel.state::<Self>(file).pipe, kernel.files[file].flags & O_DIRECT != 0);
        let bytes = if is_packet { &bytes[..bytes.len().min(PIPE_BUF)] } else { bytes };
        let room = kernel.pipe_room(id, if bytes.len() <= PIPE_BUF { bytes.len() } else { 1 })?;
        let (pipe, count) = (kernel.pipe_mut(id), bytes.len().min(room));
        let start = pipe.position + pipe.bytes.len() as u64;
        pipe.packets.extend(is_packet.then_some(start..start + count as u64));
        pipe.bytes.extend(&bytes[..count]);
        kernel.wake_for(Queue::PipeReaders(id), POLLIN);
        Ok(count)
    }

    fn poll(kernel: &mut Kernel, file: FileId) -> u32 {
        let PipeEnd { pipe, alone_since } = *kernel.state(file);
        let (pipe, file) = (&kernel.pipes[&pipe], &kernel.files[file]);
        let has_ended = pipe.writers.open == 0 && alone_since != Some(pipe.writers.opened);
        let reading = events_if(!pipe.bytes.is_empty(), POLLIN) | events_if(has_ended, POLLHUP);
        let writing = events_if(pipe.room() >= PIPE_BUF, POLLOUT)
            | events_if(pipe.readers.open == 0, POLLERR);
        events_if(file.is_readable(), reading) | events_if(file.is_writable(), writing)
    }

    fn queues(kernel: &Kernel, file: FileId) -> Vec<Queue> {
        let (id, file) = (kernel.state::<Self>(file).pipe, &kernel.files[file]);
        let reading = file.is_readable().then_some(Queue::PipeReaders(id));
        reading.into_iter().chain(file.is_writable().then_some(Queue::PipeWriters(id))).collect()
    }

    fn ioctl(kernel: &mut Kernel, file: FileId, request: u32, argument: u64) -> Outcome {
        ensure(request == FIONREAD, ENOTTY)?;
        kernel.report_int(argument, kernel.pipes[&kernel.state::<Self>(file).pipe].bytes.len())
    }

    fn identity(kernel: &Kernel, file: FileId) -> Identity {
        let number = kernel.state::<Self>(file).pipe;
        Identity { file_type: S_IFIFO, number, name: format!("pipe:[{number}]") }
    }

    fn opened(kernel: &mut Kernel, file: FileId) {
        let id = kernel.count_end(file, true);
        kernel.wake_for(Queue::PipeReaders(id), 0);
        kernel.wake_for(Queue::PipeWriters(id), 0);
    }

    fn close(kernel: &mut Kernel, file: FileId) {
        let id = kernel.count_end(file, false);
        let Pipe { readers, writers, .. } = kernel.pipes[&id];
        kernel.wake_for(Queue::PipeReaders(id), events_if(writers.open == 0, POLLHUP));
        kernel.wake_for(Queue::PipeWriters(id), events_if(readers.open == 0, POLLERR));
        if readers.open + writers.open == 0 {
            kernel.pipes.remove(&id);
        }
    }
}
