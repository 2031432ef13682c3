//! A model of Linux, as plain data: cloning a [`Kernel`] takes a snapshot of the whole machine.
//!
//! A system call that has to wait returns [`Abort::Wait`]. Its thread sleeps on the queues that
//! the call named, and when one is woken the same call is simply made again; what it has to
//! remember in between is in its [`Call`]. Nothing here depends on the host or on where a run was
//! paused, so equal inputs give equal runs.

mod boot;
mod calls;
mod clock;
mod core_dump;
mod delivery;
mod exit;
mod files;
mod fs;
mod ipc;
mod kinds;
mod limits;
mod live_input;
mod net;
mod owner;
mod processor;
mod random;
mod scheduler;
mod sharing;
mod signal_frame;
mod signals;
pub mod steering;
mod strace;
mod task;
mod tracee;
mod tty;
mod usage;
mod user;
mod wait;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use polyemu_isa::linux::errno::Errno;

pub use calls::served_system_calls;
pub use fs::SYSTEM_PATHS;

use crate::cpu::{Context, Progress};
use crate::host::Host;
use crate::memory::Memory;
use crate::{Ending, Image, Interest, Notice, Registers, Signal, SystemCall, ThreadId, loader};
use calls::Call;
use task::{Process, Thread};

/// The id of the one user, and of the one group.
pub const USER_ID: u32 = 1000;
const MAX_NOTICES: usize = 1000;

/// Why a system call has no result, or none yet.
#[derive(Clone, Copy, PartialEq)]
pub enum Abort {
    Error(Errno),
    Wait(Interruption),
    /// The thread is gone.
    Never,
}

/// What a signal with a handler does to a call that waits.
#[derive(Clone, Copy, PartialEq)]
pub enum Interruption {
    Fails,
    /// It starts again after a handler with `SA_RESTART`, and fails after any other.
    Restarts,
    /// It starts again after any handler.
    AlwaysRestarts,
    /// The handler has to wait.
    Deferred,
}

impl From<Errno> for Abort {
    fn from(errno: Errno) -> Abort {
        Abort::Error(errno)
    }
}

type Outcome<T = u64> = Result<T, Abort>;

const WAIT: Abort = Abort::Wait(Interruption::Restarts);

fn ensure(condition: bool, otherwise: Errno) -> Result<(), Errno> {
    if condition { Ok(()) } else { Err(otherwise) }
}

/// Something that the observer has yet to hear.
#[derive(Clone)]
pub enum Event {
    SystemCall(SystemCall),
    /// A process got code at these addresses.
    Mapped(u32, Range<u64>),
    Forked {
        parent: u32,
        child: u32,
    },
    Replaced(u32),
    Switched(ThreadId),
    Signal(ThreadId, Signal, Option<u64>),
}

#[derive(Clone)]
pub struct Kernel {
    pub host: Host,
    /// Its current space is that of the current thread.
    pub memory: Memory,
    pub tree: fs::Tree,
    files: files::Files,
    pipes: BTreeMap<kinds::pipe::PipeId, kinds::pipe::Pipe>,
    network: net::Network,
    /// The files that have `O_ASYNC`, by their queues.
    signalled_files: BTreeSet<(wait::Queue, files::FileId)>,
    watchers: kinds::epoll::Watchers,
    ipc: ipc::Ipc,
    locks: calls::Locks,
    watches: fs::watches::Watches,
    refusals: fs::Refusals,
    terminals: tty::Terminals,
    live_input: live_input::LiveInput,

    /// Always holds the current thread, even if that has just ended.
    pub threads: BTreeMap<u32, Thread>,
    processes: BTreeMap<u32, Process>,
    pub current: ThreadId,
    last_id: u32,
    /// The system call that the current thread is making.
    call: Call,
    waiters: wait::Waiters,
    scheduler: scheduler::Scheduler,

    pub progress: Progress,
    clock: clock::Clock,
    pub options: crate::Options,
    pub missed_cpu_features: bool,
    pub steering: steering::Steering,
    seed: u64,
    random: random::Random,
    max_memory: u64,

    pub interest: Interest,
    pub events: Vec<Event>,
    pub notices: Vec<Notice>,
    pub system_calls: u64,
    /// Set once the first process has ended while others live on.
    aftermath: Option<scheduler::Aftermath>,
    pub ending: Option<Ending>,
}

impl Kernel {
    pub fn thread(&self) -> &Thread {
        &self.threads[&self.current.thread]
    }

    pub fn thread_mut(&mut self) -> &mut Thread {
        self.threads.get_mut(&self.current.thread).expect("the current thread")
    }

    pub fn context_and_memory(&mut self) -> (&mut Context, &mut Memory) {
        let thread = self.threads.get_mut(&self.current.thread).expect("the current thread");
        (&mut thread.context, &mut self.memory)
    }

    pub fn registers(&mut self) -> &mut Registers {
        &mut self.thread_mut().context.registers
    }

    pub fn process(&self) -> &Process {
        &self.processes[&self.current.process]
    }

    fn process_mut(&mut self) -> &mut Process {
        self.processes.get_mut(&self.current.process).expect("the current process")
    }

    fn notice(&mut self, notice: Notice) {
        let is_path = matches!(notice, Notice::PathOutside(_) | Notice::PathReadOnly(_));
        let room = if is_path { MAX_NOTICES / 2 } else { MAX_NOTICES };
        if self.notices.len() < room && !self.notices.contains(&notice) {
            self.notices.push(notice);
        }
    }

    /// Stops the machine.
    pub fn halt(&mut self, ending: Ending) {
        self.write_back();
        let ending = self.host.take_failure().map_or(ending, |why| self.host_failure(&why));
        self.ending.get_or_insert(ending);
    }

    fn host_failure(&self, why: &str) -> Ending {
        let (address, instruction) = (self.thread().context.registers.rip, String::new());
        Ending::Unsupported { address, instruction, reason: format!("the host has failed: {why}") }
    }

    /// Lets the current thread run again after the machine has stopped.
    pub fn revive(&mut self) {
        self.ending = None;
        self.abandon_call(self.current.thread);
        self.make_ready(self.current.thread);
    }

    /// Stops the machine if it has passed its limit on memory, or the host has failed it.
    pub fn check_resources(&mut self) {
        let (is_exhausted, is_starved) = self.memory.pool.take_exhausted();
        let starved = || is_starved.then(|| "it has no more memory".to_owned());
        if let Some(why) = self.host.take_failure().or_else(starved) {
            self.halt(self.host_failure(&why));
        } else if is_exhausted {
            self.halt(Ending::OutOfMemory(self.max_memory));
        }
    }

    /// The ELF files that have code within `addresses`.
    pub fn images(&self, process: u32, addresses: Range<u64>) -> Vec<Image> {
        let space =
            self.processes.get(&process).and_then(|process| self.memory.space(process.space));
        let mut images: Vec<Image> = Vec::new();
        for (start, region) in space.into_iter().flat_map(|space| space.regions(addresses.clone()))
        {
            let known = images.last().is_some_and(|image| image.addresses.contains(&start));
            if let Some(backing) =
                region.backing.as_ref().filter(|_| region.protection.execute && !known)
            {
                images.extend(loader::image(&self.memory, start, backing));
            }
        }
        images
    }
}
