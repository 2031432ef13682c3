//! polyemu as a library: build a source, give it a machine, run it, and read the result.
//!
//! A run is a function of the [`Program`] and its [`Setup`], on every host. Nothing here prints or
//! exits, or needs more than an ordinary thread's stack.
//!
//! ```
//! use polyemu::{Build, Program, Setup};
//!
//! let source = "fn main() -> int { print(6 * 7); return 3; }";
//! let program = Program::from_source("answer.turbo", source, &Build::from_flags(["-O1"])?)?;
//! let outcome = Setup::new().seed(7).max_instructions(1_000_000).run(&program, &mut ())?;
//! assert_eq!((outcome.status(), &*outcome.stdout), (Some(3), &b"42\n"[..]));
//! # Ok::<(), polyemu::Error>(())
//! ```
//!
//! # Errors
//!
//! ```
//! use polyemu::{Build, Error, Program};
//!
//! let built = Program::from_source("a.turbo", "fn main() -> int { return x; }", &Build::default());
//! let Err(Error::Compile(messages)) = built else { panic!("it should not compile") };
//! assert!(messages.to_string().contains("a.turbo:1:27"));
//! ```
//!
//! # Observers and snapshots
//!
//! An [`Observer`] hears of what it asks for, and changes no result. [`Setup::load`] gives the
//! [`Machine`] itself, which can be paused anywhere and set back.
//!
//! ```
//! use polyemu::*;
//!
//! struct Calls(Vec<String>);
//!
//! impl Observer for Calls {
//!     fn interest(&self) -> Interest {
//!         Interest { system_calls: true, ..Interest::default() }
//!     }
//!     fn system_call(&mut self, call: &SystemCall) -> Flow {
//!         self.0.push(call.text.clone());
//!         Flow::Continue(())
//!     }
//! }
//!
//! let program = Program::open("examples/fibonacci.turbo", &Build::default())?;
//! let mut machine = Setup::new().load(&program)?;
//! assert_eq!(machine.run(&Until::instructions(100), &mut ()), Stop::Limit);
//! let snapshot = machine.snapshot();
//!
//! let mut calls = Calls(Vec::new());
//! assert_eq!(machine.run(&Until::default(), &mut calls), Stop::Ended(Ending::Exited(55)));
//! assert_eq!(calls.0.last().unwrap(), "exit_group(55) = ?");
//!
//! machine.try_restore(&snapshot)?;
//! assert_eq!(machine.instructions(), 100);
//! assert_eq!(Setup::new().load(&program)?.try_restore(&snapshot), Err(ForeignSnapshot));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The profiler, the tracer and the other tools are observers too, in [`tools`].

pub use polyemu_api::{Build, Error, Messages, Outcome, Program, Setup};
pub use polyemu_emulator::{
    Block, Capture, Ending, Flow, ForeignSnapshot, Guest, Interest, Machine, Observer, Register,
    Registers, Schedule, Signal, Snapshot, Step, Stop, SystemCall, ThreadId, Until,
};
pub use polyemu_tools as tools;
