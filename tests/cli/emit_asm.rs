//! `polyemu build --emit asm`: the text must build into a program that does the same.

use std::fs;

use crate::support::{Finished, POLYEMU, Scratch, project_file};

/// Names that NASM reserves, or that clash with the runtime's.
const AWKWARD_NAMES: &str = r#"
fn rax(n: int) -> int { return n + 1; }
fn times(n: int) -> int { return rax(n) * 2; }
fn add(n: int) -> int { return times(n) + 3; }  // ends in a backslash \
fn _start(n: int) -> int { return add(n) / n; }
fn main() -> int { return _start(1); }
"#;

fn assert_same_behaviour(scratch: &Scratch, source: &str, level: &str) {
    let seen = |run: Finished| (run.status, run.stdout, run.stderr);
    let direct = seen(scratch.build_and_run(source, &[level]));
    scratch.polyemu(&["build", source, level, "--emit", "asm", "-o", "a.asm"]).succeeds();
    let text = scratch.read_text("a.asm");
    let libraries = text.lines().next().unwrap().split_once("THIS_FILE").unwrap().1;
    let start = if text.contains("\nglobal _start") { "-nostartfiles" } else { "" };
    let by_us = format!("'{POLYEMU}' asm a.asm {libraries}");
    let by_nasm = format!("nasm -f elf64 a.asm && gcc -no-pie {start} a.o -lm");
    for script in [by_us, by_nasm] {
        scratch.run("sh", &["-ec", &format!("rm a.out; {script}")]).succeeds();
        assert_eq!(seen(scratch.run("./a.out", &[])), direct, "{source} {level}: {script}");
    }
}

#[test]
fn reserved_words_can_be_the_names_of_functions() {
    let scratch = Scratch::with("names.turbo", AWKWARD_NAMES);
    assert_same_behaviour(&scratch, "names.turbo", "-O0");
    assert_eq!(scratch.run("./a.out", &[]).status, 7);
    assert!(scratch.read_text("a.asm").contains("; names.turbo:2: fn rax(n: int)"));
}

/// Every `POLYEMU_EMIT_STRIDE`-th of the golden programs that build without flags.
#[test]
fn golden_programs_survive_the_round_trip() {
    let stride = std::env::var("POLYEMU_EMIT_STRIDE").map_or(25, |it| it.parse().unwrap());
    let languages =
        [("turbo", "turbo"), ("greyalien", "grl"), ("l2", "sl"), ("sid", "sid"), ("asm", "asm")];
    for (language, extension) in languages {
        let folder = fs::read_dir(project_file(&format!("tests/{language}"))).unwrap();
        let mut programs: Vec<_> = folder.map(|entry| entry.unwrap().path()).collect();
        programs.retain(|path| {
            let golden = fs::read_to_string(path.with_extension("yaml")).unwrap_or_default();
            let is_special = ["compile_error", "flags:"].iter().any(|it| golden.contains(it));
            path.extension().is_some_and(|it| it == extension) && !golden.is_empty() && !is_special
        });
        programs.sort();
        assert!(programs.len() > 10);
        for (path, level) in programs.iter().step_by(stride).zip(["-O2", "-O0"].iter().cycle()) {
            assert_same_behaviour(&Scratch::new(), path.to_str().unwrap(), level);
        }
    }
}

#[test]
fn the_by_product_never_replaces_a_file_of_the_users() {
    let scratch = Scratch::with("names.turbo", AWKWARD_NAMES);
    for _ in 0..2 {
        scratch.polyemu(&["build", "names.turbo", "--emit-asm"]).succeeds();
    }
    assert!(
        scratch.read_text("build/names.asm").contains("\nmain:") && !scratch.path("a.out").exists()
    );
    scratch.write("build/names.asm", "ret\n");
    scratch.polyemu(&["build", "names.turbo", "--emit-asm"]).exits_with(2).stderr_has("refusing");
}
