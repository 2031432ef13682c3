//! The flags of L2's own driver.

use super::program;
use crate::support::Scratch;

const HALF: &str = "import float.sl\nword main \"half\" puts 0.5 fputln 3 exit end";

#[test]
fn ct_run_main_runs_with_run_time_semantics() {
    let scratch = program(HALF);
    assert_eq!(
        scratch.polyemu(&["build", "a.sl", "--script"]).succeeds().stdout,
        "half\n0.500000\n"
    );
    assert!(!scratch.path("a.out").exists());
    scratch.polyemu(&["build", "a.sl", "--ct-run-main"]).succeeds().stdout_has("0.500000");
    scratch.run("./a.out", &[]).exits_with(3);
}

#[test]
fn ct_run_main_is_skipped_after_compile_time_main() {
    let scratch = program("word main 1 print end compile-time main");
    assert_eq!(scratch.polyemu(&["build", "a.sl", "--script"]).succeeds().stdout, "1\n");
}

#[test]
fn only_no_peephole_keeps_not_not() {
    let scratch = program("word main argc 4 + not not end");
    let idle = [
        "--no-folding",
        "--no-cache",
        "--no-loop-unroll",
        "--no-auto-inline",
        "--debug",
        "--no-static-list-folding",
        "--no-stack-check",
        "--no-extern-type-check",
        "-W",
        "redefine",
    ];
    scratch.build_and_run("a.sl", &idle).exits_with(5);
    scratch.build_and_run("a.sl", &["--no-peephole"]).exits_with(1);
}

#[test]
fn the_meta_file_adds_libraries() {
    let scratch = program("extern long labs(long)\nword main -7 labs end");
    scratch.polyemu(&["build", "a.sl"]).exits_with(1).stderr_has("labs");
    scratch.write("a.meta.json", r#"{"libs": ["c"]}"#);
    scratch.build_and_run("a.sl", &[]).exits_with(7);
    scratch.write("a.meta.json", r#"{"libs": 5}"#);
    scratch.polyemu(&["build", "a.sl"]).exits_with(1).stderr_has("cannot read a.meta.json");
}

#[test]
fn a_stdlib_in_the_working_folder_comes_before_the_bundled_one() {
    let scratch = Scratch::with("src/a.sl", "import core.sl\nword main own end");
    scratch.write("stdlib/core.sl", "word own 9 end");
    scratch.build_and_run("src/a.sl", &[]).exits_with(9);
}

#[test]
fn the_graph_has_a_cluster_for_each_word() {
    let scratch = program("word down dup if 1 - end end word main argc down end");
    scratch.polyemu(&["build", "a.sl", "--dump-cfg", "--check"]).succeeds();
    let graph = scratch.read_text("build/a.cfg.dot");
    assert!(["cluster", "down", "main"].iter().all(|part| graph.contains(part)), "{graph}");
}

#[test]
fn words_with_known_effects_never_touch_the_stacks() {
    let text = "word fib dup 2 >= if dup 1 - fib swap 2 - fib + end end
                word main 3 for r@ fib puti end end";
    let ir = program(text).polyemu(&["build", "a.sl", "-O0", "--emit", "ir"]).succeeds().stdout;
    let functions = ir.split("\n\n").filter(|function| function.contains("stacks"));
    assert!(functions.clone().all(|function| function.contains("_start")), "{ir}");
    assert!(ir.contains("fib"), "{ir}");
}

#[test]
fn help_groups_the_flags_of_l2() {
    let help = Scratch::new().polyemu(&["build", "--help"]).succeeds().stdout;
    let (general, own) = help.split_once("L2 options:").unwrap();
    assert!(
        own.contains("--ct-steps") && own.contains("--script") && !general.contains("--ct-steps")
    );
}
