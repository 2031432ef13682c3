//! Greyalien, apart from the programs with their output, which are golden tests.

mod diagnostics;
mod inference;
mod integers;
mod limits;
mod memory;

use crate::support::{Finished, POLYEMU, Scratch, finish, project_file};

/// Builds `source` as `a.grl`, and runs it natively.
#[track_caller]
fn run(source: &str, flags: &[&str]) -> Finished {
    Scratch::with("a.grl", source).build_and_run("a.grl", flags)
}

/// A program whose `main` has `body` from line 2 on.
fn in_main(body: &str) -> String {
    format!("fn main() {{\n{body}\n}}\n")
}

#[test]
fn the_examples_run() {
    let examples = [
        ("pi.grl", "3.14159265358979323846", "62294895493038196\n"),
        ("queens.grl", "92 solutions", " . . . . Q . . .\n"),
        ("calculator/main.grl", "(1/6 + 1/3) * -4 = -2\n", "/3230237388259077233637600\n"),
    ];
    for (name, start, end) in examples {
        let path = project_file(&format!("examples/{name}"));
        let output = Scratch::new().build_and_run(&path, &[]).succeeds().stdout;
        assert!(output.starts_with(start) && output.ends_with(end), "{name}:\n{output}");
    }
}

#[test]
fn source_from_standard_input_is_the_module_main() {
    let scratch = Scratch::with("unit.grl", "export { Metre }; enum Length { Metre }");
    let mut command = scratch.command(POLYEMU, &["run", "--native", "--lang", "greyalien", "-"]);
    let source = "import unit; enum Side { Left } fn main() { print(Left, unit.Metre); }";
    assert_eq!(
        finish(&mut command, source).succeeds().stdout,
        "main.Side.Left unit.Length.Metre\n"
    );
}
