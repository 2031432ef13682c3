//! Tools that watch the emulator: tracer, profiler, benchmarks, coverage, the hunt for races,
//! backtraces, comparisons of runs, and debugging in both directions.
//!
//! They learn names and lines from the ELF files that the guest has mapped, and so serve programs
//! from any compiler. None of them changes what the guest does.

pub mod backtrace;
pub mod bench;
pub mod convention;
pub mod cover;
pub mod debug;
pub mod diff;
pub mod gdb;
pub mod hunt;
pub mod profile;
pub mod trace;
pub mod verify;

mod disassembly;
mod flags;
mod heap;
mod images;
mod names;
mod own;
mod per_block;
mod registers;
mod sources;
mod stack;
mod text;

pub use names::{fits, functions_other_than};
pub use own::own_code;
pub use sources::{Sources, find_source, is_users};
pub use text::grouped;
pub use trace::TraceDigest;
