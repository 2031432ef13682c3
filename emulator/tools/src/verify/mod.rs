//! Checking the emulator against the real CPU, instruction by instruction.
//!
//! The real CPU runs a puppet: an empty process that is given the emulator's registers, and copies
//! of its pages as it first touches them. From there each goes its own way, and they are compared
//! after every instruction. Only the emulator makes system calls, so a run has no more effect on
//! the host than usual; after each, the puppet starts afresh.

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
#[path = "."]
mod host {
    mod compare;
    mod ptrace;
    mod puppet;
    mod verifier;

    pub use verifier::Verifier;
}

#[cfg(not(all(target_os = "linux", target_arch = "x86_64")))]
#[path = "elsewhere.rs"]
mod host;

pub use host::Verifier;

/// The real CPU cannot be stepped.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

#[derive(Debug, Default)]
pub struct Report {
    /// The instructions that both ran, with equal results.
    pub agreed: u64,
    /// System calls, and instructions whose results are not the same on all CPUs.
    pub skipped: u64,
    /// Where and how the two first differed, as lines of text.
    pub difference: Option<String>,
}
