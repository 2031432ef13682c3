//! Source files, spans and error messages.
//!
//! Every text that polyemu reads goes through [`SourceMap`], so all languages treat encodings and
//! line ends alike. A [`Diagnostic`] points into that map and is rendered only by the command.

mod characters;
mod decode;
mod diagnostic;
mod inputs;
mod printable;
mod render;
mod source;
mod spelling;

pub use diagnostic::{Diagnostic, Severity, closest};
pub use inputs::{is_input, note_input};
pub use printable::printable;
pub use source::{FileId, Location, ReadError, SourceFile, SourceMap, Span};
pub use spelling::{find_file, is_misspelt};

/// How deep brackets, blocks and other nested constructs may go in any language.
pub const MAX_NESTING: usize = 2_000;

/// The stack that a front end needs to recurse [`MAX_NESTING`] deep. Only touched pages cost memory.
pub const STACK_BYTES: usize = 512 << 20;

/// How many errors one build reports.
pub const MAX_ERRORS: usize = 20;

/// Runs `work` on a stack of [`STACK_BYTES`], which is the caller's own if that is one.
pub fn with_deep_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    thread_local!(static IS_DEEP: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });
    if IS_DEEP.get() {
        return work();
    }
    let work = || {
        IS_DEEP.set(true);
        work()
    };
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
        let outcome = thread.expect("the host can start a thread").join();
        outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
