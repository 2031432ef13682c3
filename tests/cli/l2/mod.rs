//! L2 from the command line. Whole programs with their output are the golden cases in `tests/l2`.

mod c_calls;
mod compile_time;
mod editions;
mod errors;
mod flags;
mod limits;
mod linux;
mod macros;
mod python;
mod random;

use crate::support::{Finished, Scratch};

/// `text` as `a.sl`, after a first line that imports the library.
fn program(text: &str) -> Scratch {
    Scratch::with("a.sl", format!("import stdlib.sl\n{text}\n"))
}

#[track_caller]
fn output(text: &str) -> String {
    program(text).build_and_run("a.sl", &[]).succeeds().stdout
}

/// Checks that the build fails at `place`, a line and perhaps a column, and writes nothing.
#[track_caller]
fn refused(text: &str, flags: &[&str], place: &str, message: &str) -> Finished {
    let scratch = program(text);
    let build = scratch.polyemu(&[&["build", "a.sl"], flags].concat());
    assert!(!scratch.path("a.out").exists(), "{text}");
    build.exits_with(1).stderr_has(&format!("a.sl:{place}")).stderr_has(message)
}
