//! A deterministic x86-64 Linux machine.

mod config;
mod machine;
mod observer;
mod registers;
mod signal;
mod stop;

pub use config::{Capture, Config, Mount, System, Terminal, WORKING_DIRECTORY};
pub use iced_x86::Register;
pub use machine::{Error, Machine, Protection, Snapshot};
pub use observer::{
    Access, Block, Flow, Guest, Image, Interest, Observer, Step, SystemCall, ThreadId,
};
pub use registers::{FloatRegisters, Registers};
pub use signal::Signal;
pub use stop::{Crash, Ending, Fault, Notice, Stop, Until, Watchpoint};
