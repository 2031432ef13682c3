//! SID: compiled code against the comptime pass, Rust's formatting and its own limits.

mod builtins;
mod generator;
mod limits;
mod programs;
mod text;

use polyemu_diagnostics::{SourceMap, with_deep_stack};
use polyemu_sid::{HeaderSearch, Program};

use crate::support::{Scratch, finish, project_file};

/// The message of a program's first compile error.
fn compile_error(source: &str) -> Option<String> {
    let mut sources = SourceMap::new();
    let file = sources.add("oracle.sid", source);
    let read = || Program::read(&sources, file, &HeaderSearch::default()).err();
    with_deep_stack(read).map(|errors| errors[0].message.clone())
}

/// Runs `code` as root code in the comptime pass, an interpreter that shares nothing with the code
/// generator or the runtime. Gives the printed form of `result` after it, or the error's message.
fn interpret(code: &str, result: &str) -> Result<String, String> {
    let source = format!("[{code}] drop @! \"=\" {result} to_str @! concat @! fail @!");
    let message = compile_error(&source).expect("the source ends in `fail`");
    message.strip_prefix('=').map(str::to_owned).ok_or(message)
}

/// What kind of error a message reports, without the details.
fn kind_of_error(message: &str) -> &str {
    message.split(':').next().unwrap_or_default()
}

#[test]
fn the_examples_run() {
    let examples = [
        ("primes.sid", "1001 = 7 * 11 * 13\n2773 = 47 * 59\n"),
        ("shapes.sid", "{width: 4.0, height: 7.0} has area 28.00\nfalse\n"),
        ("word_count.sid", "3 a\n2 b\n1 c\n"),
        ("c_calls.sid", "sin 60 = 0.8660\nsin 90 = 1.0000\n"),
    ];
    for (name, end) in examples {
        let scratch = Scratch::new();
        scratch.polyemu(&["build", &project_file(&format!("examples/{name}"))]).succeeds();
        let output =
            finish(&mut scratch.command("./a.out", &[]), "c b A\na  b a").succeeds().stdout;
        assert!(output.ends_with(end), "{name}:\n{output}");
    }
}
