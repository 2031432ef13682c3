//! Threads and processes, and how they end.

use polyemu_isa::linux::errno::*;

use super::calls::Call;
use super::files::Descriptor;
use super::fs::InodeId;
use super::scheduler::Aftermath;
use super::signals::{Action, AlternateStack, SA_NOCLDWAIT, SIG_IGN, SignalInfo};
use super::wait::Queue;
use super::{Kernel, USER_ID, ensure, user::pair};
use crate::cpu::Context;
use crate::loader::STACK_SIZE;
use crate::memory::SpaceId;
use crate::{Ending, Signal, ThreadId};

/// The parent of the first process and of orphans. It runs no code.
pub const INIT: u32 = 1;
pub const FIRST_PROCESS: u32 = 100;
pub const MAX_THREADS: usize = 4096;
pub const MAX_PROCESSES: usize = 1024;
pub const MAX_DESCRIPTORS: u64 = 16384;
const MAX_ID: u32 = 1 << 22;

pub const RLIMIT_STACK: usize = 3;
const RLIMIT_CORE: usize = 4;
const RLIMIT_NPROC: usize = 6;
pub const RLIMIT_NOFILE: usize = 7;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum State {
    #[default]
    Ready,
    Asleep,
    Ended,
}

#[derive(Clone, Default)]
pub struct Thread {
    pub id: ThreadId,
    pub context: Context,
    pub(super) state: State,
    /// A system call that has to be made again before the thread can run.
    pub(super) call: Option<Call>,
    pub(super) name: Vec<u8>,
    pub(super) blocked: u64,
    /// The mask to go back to after a call such as `sigsuspend`.
    pub(super) usually_blocked: Option<u64>,
    pub(super) pending: Vec<SignalInfo>,
    pub(super) alternate_stack: AlternateStack,
    /// A futex to clear and wake when the thread ends.
    pub(super) clear_on_exit: u64,
    pub(super) robust_list: u64,
    pub(super) cpu_time: u64,
}

/// What `execve` was given.
#[derive(Clone, Default)]
pub struct Program {
    pub(super) file: Option<InodeId>,
    pub(super) path: Vec<u8>,
    pub(super) processor: super::processor::Processor,
    pub(super) arguments: Vec<Vec<u8>>,
    pub(super) environment: Vec<Vec<u8>>,
    pub entry: u64,
    pub auxiliary_vector: Vec<u8>,
}

/// How a process ended, or that it stopped or went on.
#[derive(Clone, Copy, PartialEq)]
pub enum Change {
    Exited(u8),
    Killed(Signal),
    Stopped(Signal),
    Continued,
}

impl Change {
    /// As `wait4` gives it.
    pub fn status(self) -> u32 {
        match self {
            Change::Exited(status) => u32::from(status) << 8,
            Change::Killed(signal) => signal.0.into(),
            Change::Stopped(signal) => u32::from(signal.0) << 8 | 0x7f,
            Change::Continued => 0xffff,
        }
    }

    /// As `waitid` and a handler get it.
    pub fn info(self, signal: Signal, child: u32) -> SignalInfo {
        let (code, status) = match self {
            Change::Exited(status) => (1, status),
            Change::Killed(signal) => (2, signal.0),
            Change::Stopped(signal) => (5, signal.0),
            Change::Continued => (6, Signal::CONT.0),
        };
        SignalInfo { signal, code, fields: [pair(child, USER_ID), status.into()], trap: None }
    }
}

#[derive(Clone)]
pub struct Process {
    pub program: Program,
    pub(super) parent: u32,
    pub(super) group: u32,
    pub(super) session: u32,
    pub(super) space: SpaceId,
    pub(super) descriptors: Vec<Option<Descriptor>>,
    pub(super) directory: InodeId,
    pub(super) umask: u32,
    /// Soft and hard.
    pub(super) limits: [[u64; 2]; 16],
    pub(super) actions: [Action; 64],
    pub(super) pending: Vec<SignalInfo>,
    pub(super) exit_signal: Signal,
    pub(super) stopped: bool,
    /// What the parent has not yet waited for.
    pub(super) change: Option<Change>,
    /// It came from `vfork`, and has neither ended nor called `execve`.
    pub(super) holds_parent: bool,
    pub(super) cpu_time: u64,
    pub(super) children_cpu_time: u64,
}

impl Process {
    pub(super) fn first(directory: InodeId) -> Process {
        let mut limits = [[u64::MAX; 2]; 16];
        limits[RLIMIT_STACK][0] = STACK_SIZE;
        limits[RLIMIT_CORE][0] = 0;
        limits[RLIMIT_NPROC] = [MAX_THREADS as u64; 2];
        limits[RLIMIT_NOFILE] = [1024, MAX_DESCRIPTORS];
        Process {
            program: Program::default(),
            parent: INIT,
            group: FIRST_PROCESS,
            session: FIRST_PROCESS,
            space: 0,
            descriptors: Vec::new(),
            directory,
            umask: 0o022,
            limits,
            actions: [Action::default(); 64],
            pending: Vec::new(),
            exit_signal: Signal::CHLD,
            stopped: false,
            change: None,
            holds_parent: false,
            cpu_time: 0,
            children_cpu_time: 0,
        }
    }

    pub(super) fn has_ended(&self) -> bool {
        matches!(self.change, Some(Change::Exited(_) | Change::Killed(_)))
    }
}

impl Kernel {
    pub fn live_threads(&self) -> impl Iterator<Item = &Thread> {
        self.threads.values().filter(|thread| thread.state != State::Ended)
    }

    pub(super) fn threads_of(&self, process: u32) -> impl Iterator<Item = &Thread> {
        self.live_threads().filter(move |thread| thread.id.process == process)
    }

    pub(super) fn new_id(&mut self) -> Result<u32, Errno> {
        ensure(self.threads.len() < MAX_THREADS, EAGAIN)?;
        loop {
            self.last_id =
                if self.last_id + 1 < MAX_ID { self.last_id + 1 } else { FIRST_PROCESS + 1 };
            if !self.threads.contains_key(&self.last_id)
                && !self.processes.contains_key(&self.last_id)
            {
                return Ok(self.last_id);
            }
        }
    }

    pub(super) fn end_thread(&mut self, status: u8) {
        if self.threads_of(self.current.process).nth(1).is_none() {
            return self.end_process(Ending::Exited(status));
        }
        self.release_futexes();
        self.thread_mut().state = State::Ended;
        self.pass_on_signals();
    }

    pub(super) fn end_other_threads(&mut self) {
        let current = self.current;
        let ids = self.threads.values().map(|thread| thread.id);
        let others = ids.filter(|id| id.process == current.process && *id != current);
        others.collect::<Vec<_>>().into_iter().for_each(|id| _ = self.remove_thread(id.thread));
    }

    /// Gives up an address space that the current process has stopped using.
    pub(super) fn leave_space(&mut self, space: SpaceId) {
        if !self.processes.values().any(|process| process.space == space && !process.has_ended()) {
            self.memory.remove_space(space);
        }
        self.process_mut().holds_parent = false;
        self.wake(Queue::Children(self.process().parent));
    }

    pub(super) fn end_process(&mut self, ending: Ending) {
        self.suspect_cpu(&ending);
        let id = self.current.process;
        let is_alone = self.live_threads().all(|thread| thread.id.process == id);
        if id == FIRST_PROCESS && is_alone {
            // Nothing is torn down, so that the program can still be looked at.
            return self.halt(ending);
        }
        let change = match &ending {
            Ending::Killed(crash) => Change::Killed(crash.signal),
            _ => Change::Exited(ending.status()),
        };
        self.release_futexes();
        self.end_other_threads();
        self.abandon_call(self.current.thread);
        self.close_descriptors(|_| true);
        self.clock.timers.retain(|key, _| key.process() != Some(id));
        self.account();
        self.thread_mut().state = State::Ended;
        self.process_mut().change = Some(change);
        if id == FIRST_PROCESS {
            self.aftermath = Some(Aftermath::new(ending, self.thread().clone(), self.now()));
        } else {
            self.leave_space(self.process().space);
            self.set_program_file(None);
        }
        self.processes.retain(|_, child| child.parent != id || !child.has_ended());
        self.processes
            .values_mut()
            .filter(|child| child.parent == id)
            .for_each(|child| child.parent = INIT);
        self.tell_parent(id, change);
        let parent = self.processes.get(&self.process().parent);
        let action = parent.map(|parent| parent.action(Signal::CHLD));
        if action
            .is_some_and(|action| action.handler == SIG_IGN || action.flags & SA_NOCLDWAIT != 0)
        {
            self.process_mut().parent = INIT;
        }
    }

    pub(super) fn tell_parent(&mut self, child: u32, change: Change) {
        const SA_NOCLDSTOP: u64 = 1;
        let process = self.processes.get_mut(&child).expect("the child has just changed");
        process.change = Some(change);
        let (parent, ended) = (process.parent, process.has_ended());
        let signal = if ended { process.exit_signal } else { Signal::CHLD };
        let wants_stops = |parent: &Process| parent.action(Signal::CHLD).flags & SA_NOCLDSTOP == 0;
        if signal.0 != 0 && (ended || self.processes.get(&parent).is_some_and(wants_stops)) {
            self.send_signal(parent, None, change.info(signal, child));
        }
        self.wake(Queue::Children(parent));
    }

    pub(super) fn set_program_file(&mut self, file: Option<InodeId>) {
        file.inspect(|&file| self.tree[file].holds += 1);
        if let Some(old) = std::mem::replace(&mut self.process_mut().program.file, file) {
            self.tree.let_go(old);
        }
    }
}
