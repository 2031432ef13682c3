//! System calls, one file for each family. `table` lists them all.

mod attributes;
mod children;
mod clone;
mod descriptors;
mod disturb;
mod epoll;
mod exec;
mod futex;
mod futex_locks;
mod identity;
mod io;
mod leases;
mod locks;
mod machine;
mod macros;
mod memory;
mod metadata;
mod open;
mod paths;
mod pipes;
mod poll;
mod prctl;
mod priority;
mod process;
mod ptrace;
mod read;
mod receive;
mod remap;
mod residency;
mod send;
mod signals;
mod sizes;
mod sockets;
mod splice;
mod stacks;
mod status;
mod table;
mod time;
mod timers;
mod write;

use iced_x86::Register::{R8, R9, R10, R11, RAX, RBP, RBX, RCX, RDI, RDX, RSI};
use polyemu_isa::linux::errno::{EINTR, Errno};
use polyemu_isa::linux::syscall as number;

pub use exec::Invocation;
pub use futex::Key as FutexKey;
pub use io::Transfer;
pub use locks::{LockOwner, Locks};
pub use machine::SYSTEM_NAMES;
pub use memory::{LOWEST_MAPPING, MAX_REGIONS};
pub use prctl::LAST_CAPABILITY;
pub use ptrace::register_words;
pub use signals::signal_to_send;
pub use table::{served_system_calls, signature};
pub use time::CLOCK_REALTIME;
pub use timers::{SIGEV_NONE, SIGEV_SIGNAL, SIGEV_THREAD};

use super::files::FileId;
use super::signals::{SA_RESTART, SIG_IGN};
use super::wait::Queue;
use super::{Abort, Event, Interruption, Kernel};
use crate::{Signal, SystemCall};

/// The length of `syscall`, and of `int 0x80`.
const INSTRUCTION_LENGTH: u64 = 2;
/// Added to the number of a 32-bit call that is not served.
const LEGACY_BASE: u64 = 1 << 32;

/// The calls that `int 0x80` reaches, by their 32-bit numbers: those that pass no structures.
const LEGACY_CALLS: [(u64, u64); 16] = [
    (1, number::EXIT),
    (2, number::FORK),
    (3, number::READ),
    (4, number::WRITE),
    (5, number::OPEN),
    (6, number::CLOSE),
    (8, number::CREAT),
    (10, number::UNLINK),
    (19, number::LSEEK),
    (20, number::GETPID),
    (37, number::KILL),
    (39, number::MKDIR),
    (42, number::PIPE),
    (45, number::BRK),
    (63, number::DUP2),
    (252, number::EXIT_GROUP),
];

/// A system call in progress.
#[derive(Clone, Default)]
pub struct Call {
    pub number: u64,
    pub arguments: [u64; 6],
    /// What `rax` held.
    selector: u64,
    /// The number of calls that the machine had begun with this one.
    pub serial: u64,
    pub has_waited: bool,
    /// What the last attempt waits for.
    pub queues: Vec<Queue>,
    /// One of those was woken while the attempt was still under way.
    pub missed_wake: bool,
    /// The file that it keeps open.
    pub file: Option<FileId>,
    /// When to try again, even if nothing has happened.
    pub deadline: Option<u64>,
    /// What earlier attempts achieved, such as the bytes written.
    progress: u64,
    /// The messages that earlier attempts sent or received whole.
    messages: u64,
    /// The time of the first attempt.
    began: u64,
    pub futex: Option<futex::Waiter>,
    pub semaphore_operations: Vec<super::ipc::SemaphoreOperation>,
    /// Set by the thread that has completed it.
    pub result: Option<Result<u64, Errno>>,
    /// The lock that it waits for.
    lock: Option<locks::Lock>,
    /// Decoded in advance, for a call that destroys its own arguments.
    text: Option<String>,
}

impl Call {
    pub fn has_progressed(&self) -> bool {
        self.progress > 0
    }
}

impl Kernel {
    /// The current thread has just passed a `syscall`.
    pub fn enter_system_call(&mut self) {
        let registers = self.registers();
        (registers[RCX], registers[R11]) = (registers.rip, registers.rflags);
        let arguments = [RDI, RSI, RDX, R10, R8, R9].map(|register| registers[register]);
        let number = registers[RAX] & 0xffff_ffff;
        self.begin_call(number, arguments);
    }

    /// The current thread has just passed an `int 0x80`.
    pub fn enter_legacy_system_call(&mut self) {
        let registers = self.registers();
        let [legacy, mut arguments @ ..] =
            [RAX, RBX, RCX, RDX, RSI, RDI, RBP].map(|r| registers[r] & 0xffff_ffff);
        let number = LEGACY_CALLS
            .iter()
            .find(|call| call.0 == legacy)
            .map_or(LEGACY_BASE + legacy, |call| call.1);
        if number == number::LSEEK {
            arguments[1] = arguments[1] as i32 as u64;
        }
        self.begin_call(number, arguments);
    }

    fn begin_call(&mut self, number: u64, arguments: [u64; 6]) {
        let mut call =
            Call { number, arguments, selector: self.registers()[RAX], ..Call::default() };
        if self.interest.system_calls && matches!(number, number::EXECVE | number::EXECVEAT) {
            call.text = Some(self.describe_call(&call, None));
        }
        self.note_call(number);
        self.system_calls += 1;
        (call.serial, call.began) = (self.system_calls, self.now());
        if self.now() >= self.clock.next_deadline {
            self.progress.slice_end = 0;
        }
        self.make_call(call);
    }

    pub(super) fn make_call(&mut self, call: Call) {
        self.call = Call { missed_wake: false, ..call };
        let disturbance = self.steering.disturbance.take_if(|it| it.0 == self.current.thread);
        let outcome = match (self.call.result, disturbance) {
            (Some(result), _) => result.map_err(Abort::from),
            (None, Some((_, kind))) => self.dispatch_disturbed(kind),
            (None, None) => self.dispatch(self.call.number, self.call.arguments),
        };
        let result = match outcome {
            Ok(value) => Some(value),
            Err(Abort::Error(errno)) => Some(errno.to_result()),
            Err(Abort::Never) => None,
            Err(Abort::Wait(interruption)) => {
                let signal =
                    self.interrupting_signal().filter(|_| interruption != Interruption::Deferred);
                let Some(signal) = signal else { return self.sleep() };
                let restarts = self.process().action(signal).flags & SA_RESTART != 0;
                if restarts && interruption == Interruption::Restarts
                    || interruption == Interruption::AlwaysRestarts
                {
                    let selector = self.call.selector;
                    let registers = self.registers();
                    (registers[RAX], registers.rip) =
                        (selector, registers.rip.wrapping_sub(INSTRUCTION_LENGTH));
                    None
                } else {
                    Some(EINTR.to_result())
                }
            }
        };
        if let Some(value) = result {
            self.registers()[RAX] = value;
        }
        if let Some(file) = self.call.file.take() {
            self.release_file(file);
        }
        self.free_unused_pages();
        if self.interest.system_calls {
            self.report_call(result.map(|value| value as i64));
        }
    }

    fn report_call(&mut self, result: Option<i64>) {
        let Call { number, arguments, .. } = self.call;
        let text = self.call.text.take().unwrap_or_else(|| self.describe_call(&self.call, result));
        let text = format!("{text} = {}", super::strace::describe_result(number, result));
        self.events.push(Event::SystemCall(SystemCall {
            thread: self.current,
            number,
            arguments,
            result,
            text,
        }));
    }

    /// The signal that is taken next, if it has a handler and so ends a wait.
    pub(super) fn interrupting_signal(&self) -> Option<Signal> {
        let signal = self.first_pending(!self.thread().blocked)?;
        (self.process().action(signal).handler > SIG_IGN).then_some(signal)
    }

    fn sleep(&mut self) {
        self.park_call();
        let unhandled = match self.interrupting_signal() {
            Some(_) => super::signals::UNBLOCKABLE,
            None => !self.thread().blocked,
        };
        match self.take_signal(unhandled) {
            Some(info) => self.act_on(info),
            None => self.fall_asleep(),
        }
    }

    /// Whether the call has waited for `timeout`, counted from its first attempt.
    pub(super) fn times_out(&mut self, timeout: Option<u64>) -> bool {
        if !self.call.has_waited {
            self.call.deadline = timeout.and_then(|timeout| self.time_after(timeout));
        }
        self.call.deadline.is_some_and(|deadline| deadline <= self.now())
    }
}
