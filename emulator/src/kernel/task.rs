//! Threads and processes.

use polyemu_isa::linux::errno::*;

use super::calls::{Call, Invocation};
use super::files::Descriptor;
use super::fs::{InodeId, ROOT};
use super::limits::{Limits, Resource};
use super::sharing::Sharing;
use super::signals::{Action, AlternateStack, SignalInfo};
use super::tracee::Tracee;
use super::usage::Usage;
use super::{Kernel, USER_ID, ensure, user::pair};
use crate::cpu::Context;
use crate::memory::{Space, SpaceId};
use crate::{Signal, ThreadId};

/// The parent of the first process and of orphans. It runs no code, and ignores every signal.
pub const INIT: u32 = 1;
pub const FIRST_PROCESS: u32 = 100;
pub const MAX_THREADS: usize = 4096;
pub const MAX_PROCESSES: usize = 1024;
pub const MAX_ID: u32 = 1 << 22;
/// Of a thread's name.
pub const LONGEST_NAME: usize = 15;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum State {
    #[default]
    Ready,
    Asleep,
    Ended,
}

/// What a thread passes on to those that it creates, and keeps across `execve`.
#[derive(Clone, Default)]
pub struct Attributes {
    pub name: Vec<u8>,
    pub personality: u32,
    pub gains_no_privileges: bool,
    pub keeps_capabilities: bool,
    /// These only read back: the scheduler treats all threads alike, and timers are exact.
    pub nice: i32,
    pub policy: u32,
    pub resets_on_fork: bool,
    pub io_priority: u32,
    pub excluded_cpus: u64,
    pub timer_slack: Option<u64>,
    /// What setting the slack to 0 goes back to.
    pub first_timer_slack: Option<u64>,
}

#[derive(Clone, Default)]
pub struct Thread {
    pub id: ThreadId,
    pub context: Context,
    pub(super) state: State,
    /// A system call that has to be made again before the thread can run.
    pub(super) call: Option<Call>,
    pub(super) attributes: Attributes,
    pub(super) blocked: u64,
    /// The mask to go back to after a call such as `sigsuspend`.
    pub(super) usually_blocked: Option<u64>,
    pub(super) pending: Vec<SignalInfo>,
    pub(super) alternate_stack: AlternateStack,
    pub(super) parent_death_signal: Option<Signal>,
    pub(super) tracee: Option<Tracee>,
    /// A futex to clear and wake when the thread ends.
    pub(super) clear_on_exit: u64,
    pub(super) robust_list: u64,
    pub(super) started: u64,
    pub(super) usage: Usage,
}

impl Thread {
    pub(super) fn is_held_by_tracer(&self) -> bool {
        self.tracee.as_ref().is_some_and(|tracee| tracee.stop.is_some())
    }
}

/// What `execve` was given.
#[derive(Clone, Default)]
pub struct Program {
    pub(super) file: Option<InodeId>,
    pub(super) invocation: Invocation,
    pub(super) processor: super::processor::Processor,
    /// Where the arguments start, where the environment does, and where that ends.
    pub(super) strings: [u64; 3],
    pub(super) first_stack_pointer: u64,
    pub entry: u64,
    pub auxiliary_vector: Vec<u8>,
    pub(super) is_undumpable: bool,
    /// The commands of `membarrier` that it has registered for.
    pub(super) barriers: u32,
}

/// How a process ended, or that it stopped or went on.
#[derive(Clone, Copy, PartialEq)]
pub enum Change {
    Exited(u8),
    Killed(Signal),
    /// Killed, leaving a core.
    Dumped(Signal),
    /// Stopped for its tracer.
    Trapped(Signal),
    Stopped(Signal),
    Continued,
}

impl Change {
    /// As `wait4` gives it.
    pub fn status(self) -> u32 {
        match self {
            Change::Exited(status) => u32::from(status) << 8,
            Change::Killed(signal) => signal.0.into(),
            Change::Dumped(signal) => u32::from(signal.0) | 0x80,
            Change::Trapped(signal) | Change::Stopped(signal) => u32::from(signal.0) << 8 | 0x7f,
            Change::Continued => 0xffff,
        }
    }

    /// As `waitid` and a handler get it.
    pub fn info(self, signal: Signal, child: u32) -> SignalInfo {
        let (code, status) = match self {
            Change::Exited(status) => (1, status),
            Change::Killed(signal) => (2, signal.0),
            Change::Dumped(signal) => (3, signal.0),
            Change::Trapped(signal) => (4, signal.0),
            Change::Stopped(signal) => (5, signal.0),
            Change::Continued => (6, Signal::CONT.0),
        };
        SignalInfo::with_fields(signal, code, [pair(child, USER_ID), status.into()])
    }
}

#[derive(Clone)]
pub struct Process {
    pub program: Program,
    pub(super) parent: u32,
    /// The thread of the parent that made it, or that took it over.
    pub(super) parent_thread: u32,
    pub(super) group: u32,
    pub(super) session: u32,
    pub(super) space: SpaceId,
    pub(super) descriptors: Vec<Option<Descriptor>>,
    pub(super) directory: InodeId,
    pub(super) umask: u32,
    pub(super) limits: Limits,
    pub(super) actions: [Action; 64],
    pub(super) sharing: Sharing,
    pub(super) pending: Vec<SignalInfo>,
    pub(super) exit_signal: Signal,
    pub(super) stopped: bool,
    /// What the parent has not yet waited for.
    pub(super) change: Option<Change>,
    /// It came from `vfork`, and has neither ended nor called `execve`.
    pub(super) holds_parent: bool,
    /// The session whose terminal it has given up, without leading it.
    pub(super) detached_from: Option<u32>,
    pub(super) has_executed: bool,
    pub(super) is_subreaper: bool,
    pub(super) refuses_huge_pages: bool,
    pub(super) oom_score_adjustment: i32,
    /// Those of its first thread, once that has ended.
    pub(super) leader: Attributes,
    /// No two processes start at the same time.
    pub(super) started: u64,
    /// Its peak is that of the address spaces that it has left.
    pub(super) usage: Usage,
    pub(super) children_usage: Usage,
}

impl Process {
    pub(super) fn first() -> Process {
        Process {
            program: Program::default(),
            parent: INIT,
            parent_thread: INIT,
            group: FIRST_PROCESS,
            session: FIRST_PROCESS,
            space: 0,
            descriptors: Vec::new(),
            directory: ROOT,
            umask: 0o022,
            limits: Limits::default(),
            actions: [Action::default(); 64],
            sharing: Sharing::default(),
            pending: Vec::new(),
            exit_signal: Signal::CHLD,
            stopped: false,
            change: None,
            holds_parent: false,
            detached_from: None,
            has_executed: false,
            is_subreaper: false,
            refuses_huge_pages: false,
            oom_score_adjustment: 0,
            leader: Attributes::default(),
            started: 0,
            usage: Usage::default(),
            children_usage: Usage::default(),
        }
    }

    pub(super) fn init() -> Process {
        let leader = Attributes { name: b"init".into(), ..Attributes::default() };
        let (group, session, space) = (INIT, INIT, SpaceId::MAX);
        Process { parent: 0, parent_thread: 0, group, session, space, leader, ..Process::first() }
    }

    pub(super) fn has_ended(&self) -> bool {
        matches!(self.change, Some(Change::Exited(_) | Change::Killed(_) | Change::Dumped(_)))
    }
}

impl Kernel {
    pub fn live_threads(&self) -> impl Iterator<Item = &Thread> {
        self.threads.values().filter(|thread| thread.state != State::Ended)
    }

    pub(super) fn threads_of(&self, process: u32) -> impl Iterator<Item = &Thread> {
        self.live_threads().filter(move |thread| thread.id.process == process)
    }

    pub(super) fn live_thread(&self, id: u32) -> Option<&Thread> {
        self.threads.get(&id).filter(|thread| thread.state != State::Ended)
    }

    /// The thread with this id; 0 stands for the caller. A process's first thread counts until the
    /// process is reaped.
    pub(super) fn find_task(&self, id: i32) -> Result<ThreadId, Errno> {
        let id = if id == 0 { self.current.thread } else { id as u32 };
        let leader = || self.processes.get(&id).map(|_| ThreadId { process: id, thread: id });
        self.live_thread(id).map(|thread| thread.id).or_else(leader).ok_or(ESRCH)
    }

    /// The process of the thread with this id.
    pub(super) fn process_by_id(&self, id: i32) -> Result<&Process, Errno> {
        Ok(&self.processes[&self.find_task(id)?.process])
    }

    /// A process that is known to exist.
    pub(super) fn process_at(&mut self, id: u32) -> &mut Process {
        self.processes.get_mut(&id).expect("the caller has found it")
    }

    pub(super) fn attributes(&self, task: ThreadId) -> &Attributes {
        let own = self.live_thread(task.thread).map(|thread| &thread.attributes);
        own.unwrap_or_else(|| &self.processes[&task.process].leader)
    }

    pub(super) fn attributes_mut(&mut self, task: ThreadId) -> &mut Attributes {
        match self.threads.get_mut(&task.thread).filter(|thread| thread.state != State::Ended) {
            Some(thread) => &mut thread.attributes,
            None => &mut self.processes.get_mut(&task.process).expect("a task's process").leader,
        }
    }

    pub(super) fn space_of(&self, process: u32) -> Option<&Space> {
        let process = self.processes.get(&process).filter(|process| !process.has_ended())?;
        self.memory.space(process.space)
    }

    /// Does `work` with the memory of another process in place of the current one's.
    pub(super) fn in_memory_of<T>(&mut self, process: u32, work: impl FnOnce(&mut Self) -> T) -> T {
        self.memory.switch_to(self.processes[&process].space);
        let result = work(self);
        self.memory.switch_to(self.process().space);
        result
    }

    pub(super) fn new_id(&mut self) -> Result<u32, Errno> {
        let zombies = self.processes.values().filter(|process| process.has_ended()).count();
        ensure(self.threads.len() < MAX_THREADS, EAGAIN)?;
        ensure(((self.threads.len() + zombies) as u64) < self.limit(Resource::Threads), EAGAIN)?;
        loop {
            self.last_id =
                if self.last_id + 1 < MAX_ID { self.last_id + 1 } else { FIRST_PROCESS + 1 };
            if self.find_task(self.last_id as i32).is_err() {
                return Ok(self.last_id);
            }
        }
    }

    pub(super) fn set_program_file(&mut self, file: Option<InodeId>) {
        file.inspect(|&file| self.tree[file].holds += 1);
        if let Some(old) = std::mem::replace(&mut self.process_mut().program.file, file) {
            self.tree.let_go(old);
        }
    }
}
