//! A deterministic x86-64 Linux machine.
//!
//! A run is a function of the program and its [`Config`]: time, randomness, addresses, ids and
//! scheduling all come from the model, and no system call of the guest is passed to the host.
//! Configure, load, and run with an [`Observer`]:
//!
//! ```
//! use polyemu_emulator::*;
//!
//! struct CallLog(Vec<String>);
//!
//! impl Observer for CallLog {
//!     fn interest(&self) -> Interest {
//!         Interest { system_calls: true, ..Interest::default() }
//!     }
//!     fn system_call(&mut self, call: &SystemCall) -> Flow {
//!         self.0.push(call.text.clone());
//!         Flow::Continue(())
//!     }
//! }
//!
//! // `Machine::load` takes an ELF file; this program is `mov edi, 7; mov eax, 60; syscall`.
//! let mut machine = Machine::bare(Config::default())?;
//! machine.map(0x1000, 12, Protection::CODE)?;
//! machine.write_memory(0x1000, b"\xbf\x07\0\0\0\xb8\x3c\0\0\0\x0f\x05")?;
//! machine.registers_mut().rip = 0x1000;
//!
//! let mut log = CallLog(Vec::new());
//! assert_eq!(machine.run(&Until::instructions(1), &mut log), Stop::Limit);
//! assert_eq!(machine.registers()[Register::RDI], 7);
//! assert_eq!(machine.run(&Until::default(), &mut log), Stop::Ended(Ending::Exited(7)));
//! assert_eq!(machine.instructions(), 3);
//! assert_eq!(log.0, ["exit(7) = ?"]);
//! # Ok::<(), Error>(())
//! ```

mod config;
mod cpu;
mod execution;
mod host;
mod kernel;
mod loader;
mod machine;
mod memory;
mod note;
mod observer;
mod registers;
mod schedule;
mod signal;
mod steering;
mod stop;

pub use config::{Capture, Config, FileTimes, Mount, Options, System, Terminal, WORKING_DIRECTORY};
pub use cpu::CpuLevel;
pub use iced_x86::Register;
pub use kernel::{SYSTEM_PATHS, served_system_calls};
pub use machine::{Error, ForeignSnapshot, Machine, Snapshot};
pub use memory::Protection;
pub use note::Note;
pub use observer::{
    Access, Block, Flow, Guest, Image, Interest, Observer, Passage, Step, SystemCall, ThreadId,
};
pub use registers::{FloatRegisters, Registers};
pub use schedule::{Decision, Disturbance, Schedule, TokenError};
pub use signal::Signal;
pub use stop::{Crash, Ending, Fault, Notice, Stop, Until, Watchpoint};
