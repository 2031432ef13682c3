//! How far to run, and why a run stopped.

use std::fmt;
use std::ops::Range;

use crate::{Signal, ThreadId};

/// Where [`crate::Machine::run`] pauses. The default is nowhere.
#[derive(Clone, Debug, Default)]
pub struct Until {
    /// When exactly this many instructions have completed since the machine began.
    pub instructions: Option<u64>,
    /// Before an instruction at one of these addresses, unless it is the first of the run.
    pub breakpoints: Vec<u64>,
    /// Like a breakpoint, before any instruction in one of these, even the first of the run.
    pub regions: Vec<Range<u64>>,
    /// After an instruction that touches one of these. The guest is single-stepped meanwhile.
    pub watchpoints: Vec<Watchpoint>,
}

impl Until {
    pub fn instructions(count: u64) -> Until {
        Until { instructions: Some(count), ..Until::default() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Watchpoint {
    pub addresses: Range<u64>,
    pub read: bool,
    pub write: bool,
}

/// Why a run stopped. Pausing and going on never changes what the guest does.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    /// The program is over; its registers and memory can still be read.
    Ended(Ending),
    /// [`Until::instructions`], or the budget of a call, was reached.
    Limit,
    Breakpoint,
    Watchpoint(Watchpoint),
    /// A callback asked for it.
    Observer,
    /// The function given to [`crate::Machine::call`] returned.
    Returned,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    Exited(u8),
    Killed(Crash),
    /// An instruction that the emulator cannot run correctly. If `instruction` is empty, it is
    /// the host that could not go on, as when its disk is full.
    Unsupported {
        address: u64,
        instruction: String,
        reason: String,
    },
    /// No thread can ever run again; each is listed with the call that it waits in.
    Deadlock(Vec<(ThreadId, String)>),
    /// The guest touched more than [`crate::Config::max_memory`], which is given.
    OutOfMemory(u64),
}

/// The signal that killed the program.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Crash {
    pub signal: Signal,
    pub thread: ThreadId,
    /// Where the thread was.
    pub address: u64,
    /// Set when an instruction raised the signal, rather than `kill` or the like.
    pub fault: Option<Fault>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    /// Such as "write to unmapped address 0x10".
    pub cause: String,
    /// Disassembled; `None` if there is no code at the address.
    pub instruction: Option<String>,
}

impl Ending {
    /// The exit status of `polyemu run`.
    pub fn status(&self) -> u8 {
        match self {
            Ending::Exited(status) => *status,
            Ending::Killed(crash) => 128 + crash.signal.0,
            Ending::OutOfMemory(_) => 128 + Signal::KILL.0,
            Ending::Unsupported { .. } | Ending::Deadlock(_) => 125,
        }
    }

    /// The address of the instruction to blame.
    pub fn address(&self) -> Option<u64> {
        match self {
            Ending::Unsupported { instruction, .. } if instruction.is_empty() => None,
            Ending::Killed(Crash { address, .. }) | Ending::Unsupported { address, .. } => {
                Some(*address)
            }
            _ => None,
        }
    }
}

impl fmt::Display for Ending {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Ending::Exited(status) => write!(f, "the program exited with status {status}"),
            Ending::Killed(Crash { signal, address, fault, .. }) => {
                write!(f, "the program was killed by {signal}")?;
                let Some(Fault { cause, instruction }) = fault else { return Ok(()) };
                write!(f, ": {cause}")?;
                instruction.iter().try_for_each(|text| write!(f, " in `{text}` at {address:#x}"))
            }
            Ending::Unsupported { instruction, reason, .. } if instruction.is_empty() => {
                write!(f, "{reason}")
            }
            Ending::Unsupported { address, instruction, reason } => {
                write!(f, "unsupported instruction `{instruction}` at {address:#x}: {reason}")
            }
            Ending::Deadlock(threads) => {
                write!(f, "deadlock: every thread waits, and nothing can wake one")?;
                threads.iter().try_for_each(|(id, call)| {
                    write!(f, "\n  thread {} of process {} waits in {call}", id.thread, id.process)
                })
            }
            Ending::OutOfMemory(limit) => {
                write!(f, "the program was killed: it used more than {limit} bytes of memory")
            }
        }
    }
}

/// Something about a run that its user may need to know. Each is recorded once.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Notice {
    /// The guest got ENOSYS.
    UnknownSystemCall(u64),
    /// The same for `int 0x80`, by the 32-bit number.
    UnknownLegacyCall(u64),
    /// The guest asked for this path, which lies outside everything that it was given.
    PathOutside(String),
    /// The guest tried to change this path in a read-only folder.
    PathReadOnly(String),
    /// The guest tried to reach an address outside the machine.
    Network,
}
