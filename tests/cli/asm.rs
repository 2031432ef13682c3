//! `polyemu asm`: its formats, its files, and the tools that read what it writes.

use crate::support::{Scratch, project_file};

const MAIN: &str = "extern twice\nglobal main\nmain: mov edi, 21\njmp twice\n";
const TWICE: &str = "global twice\ntwice: lea eax, [rdi + rdi]\nret\n";

#[test]
fn sources_and_objects_are_linked() {
    let scratch = Scratch::with("main.asm", MAIN);
    scratch.write("twice.asm", TWICE);
    scratch.polyemu(&["asm", "main.asm", "twice.asm"]).succeeds();
    scratch.run("./a.out", &[]).exits_with(42);

    scratch.write("twice.c", "int twice(int n) { return 2 * n + 1; }");
    scratch.run("gcc", &["-c", "twice.c"]).succeeds();
    scratch.polyemu(&["asm", "main.asm", "twice.o"]).succeeds();
    scratch.run("./a.out", &[]).exits_with(43);
}

#[test]
fn gcc_and_ld_link_our_objects() {
    let scratch = Scratch::new();
    let object = |source| {
        scratch.polyemu(&["asm", "-f", "elf64", &project_file(source), "-o", "a.o"]).succeeds()
    };
    object("tests/asm/c_math.asm");
    assert_eq!(scratch.run("gcc", &["a.o", "-lm"]).succeeds().stderr, "");
    assert_eq!(scratch.run("./a.out", &[]).succeeds().stdout, "0.500000 1024.0\n");
    object("tests/asm/sieve.asm");
    assert_eq!(scratch.run("ld", &["a.o"]).succeeds().stderr, "");
    assert_eq!(scratch.run("./a.out", &[]).succeeds().stdout, "1229\n");
}

#[test]
fn defines_and_include_folders_reach_the_preprocessor() {
    let scratch = Scratch::with("a.asm", "%include 'b.inc'\n%ifdef FLAG\ndb SIZE\n%endif");
    scratch.write("inc/b.inc", "org 0x100\ndw $");
    scratch.polyemu(&["asm", "-fbin", "a.asm", "-Iinc", "-DFLAG", "-D", "SIZE=3+4"]).succeeds();
    assert_eq!(scratch.read("a.bin"), [0, 1, 7]);
}

#[test]
fn the_listing_has_the_columns_of_nasm() {
    let scratch = Scratch::new();
    let source = project_file("examples/hello.asm");
    scratch
        .polyemu(&["asm", "-felf64", "-g", "-Fdwarf", &source, "-o", "a.o", "-l", "ours.lst"])
        .succeeds();
    let ours = scratch.read_text("ours.lst");
    scratch.run("nasm", &["-felf64", &source, "-o", "a.o", "-l", "a.lst"]).succeeds();
    let theirs = scratch.read_text("a.lst");
    assert_eq!(Vec::from_iter(ours.lines()), Vec::from_iter(theirs.lines().map(str::trim_end)));
}

#[test]
fn gdb_shows_the_source_and_steps_over_a_macro() {
    let source = "%macro two 0\nnop\nnop\n%endmacro\n_start: xor eax, eax\ntwo\nud2\n";
    let scratch = Scratch::with("a.asm", source);
    scratch.polyemu(&["asm", "a.asm"]).succeeds();
    let commands = ["-nx", "-batch", "-ex", "break a.asm:6", "-ex", "run", "-ex", "step", "a.out"];
    scratch.run("gdb", &commands).succeeds().stdout_has("6\ttwo\n").stdout_has("7\tud2\n");
}

#[test]
fn an_error_shows_the_include_and_leaves_no_file() {
    let scratch = Scratch::with("a.asm", "nop\n%include 'b.inc'");
    scratch.write("b.inc", "\n  jmp nowhere");
    let failed = scratch.polyemu(&["asm", "a.asm", "--listing", "a.lst"]).exits_with(1);
    failed.stderr_has("b.inc:2:7").stderr_has("in the file included here").stderr_has("a.asm:2:10");
    assert!(!scratch.path("a.out").exists() && !scratch.path("a.lst").exists());
}

#[test]
fn an_include_of_itself_meets_the_limit() {
    let scratch = Scratch::with("a.asm", "%include 'a.asm'");
    scratch.polyemu(&["asm", "a.asm"]).exits_with(1).stderr_has("deeper than the limit of 1000");
}

#[test]
fn no_input_is_overwritten() {
    let scratch = Scratch::with("a.asm", "incbin 'a.bin'");
    scratch.write("a.bin", "data");
    scratch.polyemu(&["asm", "-f", "bin", "a.asm"]).exits_with(2).stderr_has("refusing");
    scratch.polyemu(&["asm", "-f", "elf64", "a.asm", "--listing", "a.asm"]).exits_with(2);
    assert_eq!(scratch.read("a.bin"), b"data");
}
