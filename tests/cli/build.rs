//! `polyemu build` and `polyemu check`: flags, files, and what other tools make of the result.

use std::fs;

use crate::support::{POLYEMU, Scratch, finish, project_file};

const SEVEN: &str = "fn main() -> int { return 7; }";

fn fibonacci() -> Scratch {
    Scratch::with("fibonacci.turbo", fs::read(project_file("examples/fibonacci.turbo")).unwrap())
}

#[test]
fn every_level_gives_a_working_program() {
    for level in ["-O0", "-O1", "-O2"] {
        fibonacci().build_and_run("fibonacci.turbo", &[level]).exits_with(55);
    }
}

#[test]
fn readelf_has_no_complaints() {
    let scratch = fibonacci();
    scratch.polyemu(&["build", "fibonacci.turbo"]).succeeds();
    let report = scratch.run("readelf", &["-a", "-w", "--wide", "a.out"]).succeeds();
    assert_eq!(report.stderr, "");
    assert!(!report.stdout.contains("RWE") && !report.stdout.contains("INTERP"));
    report.stdout_has("EXEC (Executable file)").stdout_has("fibonacci.turbo").stdout_has("FDE");
}

#[test]
fn gdb_breaks_on_a_line_and_walks_the_stack() {
    for level in ["-O0", "-O2"] {
        let scratch = fibonacci();
        scratch.polyemu(&["build", "fibonacci.turbo", level]).succeeds();
        let commands = ["break fibonacci.turbo:2", "run", "continue", "continue", "backtrace"];
        let mut args = vec!["-batch", "-nx", "a.out"];
        args.extend(commands.iter().flat_map(|command| ["-ex", command]));
        let session = scratch.run("gdb", &args).succeeds();
        let frames: Vec<_> = session.stdout.lines().filter(|line| line.starts_with('#')).collect();
        let expected = [("fibonacci", 2), ("fibonacci", 3), ("fibonacci", 3), ("main", 7)];
        assert!(frames.len() >= expected.len(), "{level}: {session:?}");
        for (frame, (name, line)) in frames.iter().zip(expected) {
            let is_right = frame.contains(&format!(" {name} ("))
                && frame.ends_with(&format!("fibonacci.turbo:{line}"));
            assert!(is_right, "{level}: {frames:#?}");
        }
        assert!(!session.stdout.contains("??"), "{level}: {frames:#?}");
    }
}

#[test]
fn the_folder_does_not_change_the_bytes() {
    let (first, second) = (fibonacci(), fibonacci());
    first.polyemu(&["build", "fibonacci.turbo"]).succeeds();
    second.polyemu(&["build", second.path("fibonacci.turbo").to_str().unwrap()]).succeeds();
    assert!(first.read("a.out") == second.read("a.out"));
}

#[test]
fn source_comes_from_stdin_with_lang() {
    let scratch = Scratch::new();
    finish(&mut scratch.command(POLYEMU, &["build", "-"]), SEVEN)
        .exits_with(2)
        .stderr_has("--lang");
    let args = ["build", "-", "--lang", "turbo", "-o", "seven", "--run"];
    finish(&mut scratch.command(POLYEMU, &args), SEVEN).exits_with(7);
    scratch.run("./seven", &[]).exits_with(7);
}

#[test]
fn the_extension_names_the_language_in_any_case() {
    let scratch = Scratch::with("süß one.TURBO", SEVEN);
    scratch.build_and_run("süß one.TURBO", &[]).exits_with(7);
    scratch.write("seven.txt", SEVEN);
    scratch.polyemu(&["build", "seven.txt"]).exits_with(2).stderr_has("cannot tell the language");
    scratch.polyemu(&["build", "absent.turbo"]).exits_with(1).stderr_has("no such file");
}

#[test]
fn a_failed_build_keeps_the_old_output_and_the_source() {
    let scratch = Scratch::with("bad.turbo", "fn main() -> int { return x; }");
    scratch.write("a.out", "old");
    scratch.polyemu(&["build", "bad.turbo"]).exits_with(1).stderr_has("bad.turbo:1:27");
    assert_eq!(scratch.read_text("a.out"), "old");
    scratch.write("good.turbo", SEVEN);
    scratch.polyemu(&["build", "good.turbo", "-o", "./good.turbo"]).exits_with(2);
    assert_eq!(scratch.read_text("good.turbo"), SEVEN);
}

#[test]
fn verbosity_is_a_count_or_a_number() {
    let scratch = fibonacci();
    for flags in [&["-v"][..], &["-v", "2"]] {
        let built = scratch.polyemu(&[&["build"], flags, &["fibonacci.turbo"]].concat());
        let built = built.succeeds().stderr_has("front end{").stderr_has("optimiser{");
        assert!(!built.stderr_has("back end{").stderr_has("linker{").stderr.contains("TRACE"));
    }
    assert_eq!(scratch.polyemu(&["build", "-v", "0", "fibonacci.turbo"]).succeeds().stderr, "");
}

#[test]
fn checking_writes_nothing() {
    let scratch = fibonacci();
    scratch.polyemu(&["check", "fibonacci.turbo"]).succeeds();
    scratch.polyemu(&["build", "fibonacci.turbo", "--no-artifact"]).succeeds();
    assert!(!scratch.path("a.out").exists());
    scratch.write("bad.turbo", "fn main() -> int { return true; }");
    let checked =
        scratch.polyemu(&["check", "bad.turbo", "--message-format", "json"]).exits_with(1);
    let error: serde_json::Value = serde_json::from_str(&checked.stderr).unwrap();
    assert_eq!(error["message"], "type mismatch: expected `int`, found `bool`");
}

#[test]
fn the_optimiser_folds_inlines_and_drops_dead_code() {
    let source = "fn square(x: int) -> int { let unused: int = x * 12345; return x * x; }
                  fn main() -> int { return square(111); }";
    let scratch = Scratch::with("a.turbo", source);
    let plain = scratch.polyemu(&["build", "a.turbo", "-O0", "--emit", "ir"]).stdout_has("square");
    assert!(!plain.stdout.contains("12321"));
    let folded = scratch.polyemu(&["build", "a.turbo", "--emit", "ir"]).stdout_has("12321");
    assert!(!folded.stdout.contains("12345") && !folded.stdout.contains("square"));
}

#[test]
fn graphs_go_to_the_temporary_folder_and_clean_removes_only_them() {
    let scratch = fibonacci();
    scratch.polyemu(&["build", "--dump-cfg", "fibonacci.turbo"]).succeeds();
    let graph = scratch.read_text("build/fibonacci.cfg.dot");
    assert!(graph.starts_with("digraph") && graph.contains("fibonacci"), "{graph}");
    scratch.write("build/mine.asm", "; for polyemu\nnop");
    scratch.polyemu(&["build", "--clean"]).succeeds();
    assert!(!scratch.path("build/fibonacci.cfg.dot").exists());
    fs::remove_file(scratch.path("build/mine.asm")).unwrap();
    scratch.polyemu(&["build", "--clean"]).succeeds();
    assert!(!scratch.path("build").exists());
}
