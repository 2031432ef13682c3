//! Exact profiles.
//!
//! A [`Profiler`] sees every block that runs. It cuts each into stretches of one function
//! (`stretch`), counts those (`tallies`), follows the calls between them, and keeps accounts by
//! function, call site and call stack (`books`, `tree`). Its memory grows with the code that runs
//! and the depth of the stack, and never with the length of the run.

mod allocations;
mod baseline;
pub(crate) mod books;
mod catalogue;
mod class;
pub(crate) mod model;
mod profiler;
pub(crate) mod report;
mod runtime;
pub(crate) mod scopes;
mod stacks;
mod stretch;
mod summary;
mod tallies;
mod threads;
mod tree;

pub use baseline::Baseline;
pub use model::{Caches, Geometry};
pub use profiler::Profiler;
pub use summary::Profile;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Count only in this function and in what it calls.
    pub function: Option<String>,
    /// Credit inlined code to the function that it was written in, not the one it was put into.
    pub inlined: bool,
    /// Model caches and branch prediction. The guest is then single-stepped.
    pub model: Option<Caches>,
    /// Keep the text of each instruction, for [`Profile::html`].
    pub disassemble: bool,
}
