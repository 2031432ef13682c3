//! Tools that watch the emulator: tracer, profiler, trace comparison, comparison with the real
//! CPU, and a reversible gdb stub.
//!
//! They learn names and lines from the ELF files that the guest has mapped, and so serve programs
//! from any compiler. None of them changes what the guest does.

pub mod diff;
pub mod gdb;
pub mod profile;
pub mod trace;
pub mod verify;

mod disassembly;
mod flags;
mod images;
mod names;
mod per_block;
mod registers;
mod sources;
mod stack;
mod text;

pub use names::functions_other_than;
pub use sources::Sources;
pub use text::grouped;
pub use trace::TraceDigest;
