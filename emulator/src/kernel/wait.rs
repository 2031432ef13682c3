//! Wait queues. A thread sleeps on the queues of the things that it needs, and a change wakes one
//! queue alone.
//!
//! A call names its queues anew in each attempt, with [`Kernel::wait_on`], before it returns
//! [`Abort::Wait`](super::Abort::Wait). Its deadline, or a signal that it does not block, wakes it
//! too. Waking a thread in vain does no harm.

use std::collections::BTreeSet;

use polyemu_isa::linux::errno::Errno;

use super::Kernel;
use super::calls::{Call, FutexKey};
use super::files::FileId;
use super::kinds::pipe::PipeId;
use super::net::SocketId;
use super::task::State;
use super::tty::TerminalId;

/// Something to wait for. A queue is only a name, so it needs neither making nor freeing.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Queue {
    /// A change of one open file.
    File(FileId),
    PipeReaders(PipeId),
    PipeWriters(PipeId),
    Socket(SocketId),
    Slave(TerminalId),
    Master(TerminalId),
    /// The stdin that the guest converses over.
    Input,
    /// A signal for this process or for one of its threads, blocked or not.
    Signals(u32),
    /// News of a child of this process.
    Children(u32),
    FileLocks,
    /// A child of `vfork` has no more use for its parent's memory.
    Released(u32),
    ProcessEnd(u32),
    /// The end of any thread, which may own a priority-inheriting lock.
    LockOwners,
    Futex(FutexKey),
    /// By System V id.
    Semaphores(i32),
    Messages(i32),
    PosixMessages(super::ipc::PosixQueueId),
}

#[derive(Clone, Default)]
pub struct Waiters {
    /// A queue, the serial number of a call in it, and the call's thread.
    queued: BTreeSet<(Queue, u64, u32)>,
}

impl Kernel {
    /// If the current call goes to sleep, it will be on `queue`.
    pub(super) fn wait_on(&mut self, queue: Queue) {
        self.call.queues.push(queue);
    }

    pub(super) fn wait_on_file(&mut self, file: FileId) {
        let queues = (self.operations(file).queues)(self, file);
        self.call.queues.extend(queues);
    }

    /// The threads on a queue, in the order in which their calls began.
    pub(super) fn waiters(&self, queue: Queue) -> impl Iterator<Item = u32> {
        self.waiters.queued.range((queue, 0, 0)..=(queue, !0, !0)).map(|&(_, _, thread)| thread)
    }

    /// Wakes the threads on a queue, and tells every `epoll` that watches it.
    pub(super) fn wake(&mut self, queue: Queue) {
        self.wake_for(queue, !0);
    }

    /// Like [`Kernel::wake`], but only an `epoll` that asks for one of `events` is told.
    pub(super) fn wake_for(&mut self, queue: Queue, events: u32) {
        self.begin_round();
        self.wake_threads(queue);
        self.notify_watchers(queue, events);
        self.signal_owners(queue, events);
    }

    pub(super) fn wake_threads(&mut self, queue: Queue) {
        self.call.missed_wake |= self.call.queues.contains(&queue);
        let all = (queue, 0, 0)..=(queue, !0, !0);
        for (_, _, thread) in self.waiters.queued.extract_if(all, |_| true).collect::<Vec<_>>() {
            self.make_ready(thread);
        }
    }

    /// Takes a waiting thread off its queues, and puts it on `queues`.
    pub(super) fn requeue(&mut self, thread: u32, queues: Vec<Queue>) {
        let call = self.threads.get_mut(&thread).and_then(|thread| thread.call.as_mut());
        let Some(Call { queues: old, serial, .. }) = call else { return };
        for &queue in old.iter() {
            self.waiters.queued.remove(&(queue, *serial, thread));
        }
        self.waiters.queued.extend(queues.iter().map(|&queue| (queue, *serial, thread)));
        *old = queues;
    }

    /// Ends the call that another thread waits in, which then is not made again.
    pub(super) fn complete_call(&mut self, thread: u32, result: Result<u64, Errno>) {
        self.requeue(thread, Vec::new());
        self.make_ready(thread);
        if let Some(call) = self.threads.get_mut(&thread).and_then(|thread| thread.call.as_mut()) {
            call.result = Some(result);
        }
    }

    /// Leaves the current call with its thread, to be made again.
    pub(super) fn park_call(&mut self) {
        let mut call = std::mem::take(&mut self.call);
        let mut queues = std::mem::take(&mut call.queues);
        // A signal for the process goes to whichever of these sleepers runs first.
        queues.extend(call.futex.is_none().then_some(Queue::Signals(self.current.process)));
        call.has_waited = true;
        self.thread_mut().call = Some(call);
        self.requeue(self.current.thread, queues);
    }

    /// Takes the call that a thread waits in, if any.
    pub(super) fn unpark_call(&mut self, thread: u32) -> Option<Call> {
        if self.threads.get(&thread)?.state == State::Asleep {
            self.make_ready(thread);
        }
        self.requeue(thread, Vec::new());
        self.threads.get_mut(&thread)?.call.take()
    }

    /// Ends the wait of a thread that will not make its call again.
    pub(super) fn abandon_call(&mut self, thread: u32) {
        if let Some(file) = self.unpark_call(thread).and_then(|call| call.file) {
            self.release_file(file);
        }
    }
}
