//! The collector and the stack, under a limit on the address space.

use super::in_main;
use crate::support::{Finished, Scratch};

/// Runs the program with 16 MiB for its stack and less than that for everything else.
fn run_cramped(source: &str) -> Finished {
    let scratch = Scratch::with("a.grl", source);
    scratch.polyemu(&["build", "a.grl"]).succeeds();
    scratch.run("sh", &["-c", "ulimit -v 31000; exec ./a.out"])
}

#[test]
fn garbage_of_every_kind_is_reused() {
    let body = r#"
        let wide = "x";
        for i in 0 .. 15 { set wide = wide + wide; }
        let kept = {};
        let last = {};
        for i in 0 .. 1000000 {
          set last = {text: "n" + i, list: [i, i], big: i * 1000000000000000000000};
          if i / 100 * 100 == i { set last = {text: wide + i + wide}; }
          if i / 250000 * 250000 == i - 1 { set kept = {item: last, rest: kept}; }
        }
        print(kept.item, kept.rest.rest.rest.item.text);"#;
    assert_eq!(
        run_cramped(&in_main(body)).succeeds().stdout,
        "{text: n750001, list: [750001, 750001], big: 750001000000000000000000000} n1\n"
    );
}

/// Copying the string each time would move 500 GB.
#[test]
fn a_million_appends_and_prepends_take_linear_time() {
    let body = r#"
        let text = "";
        for i in 0 .. 500000 { set text = "<" + text + ">"; }
        for i in 0 .. 1000000 { set text = text + 7; }
        print(text);"#;
    let expected = ["<".repeat(500_000), ">".repeat(500_000), "7".repeat(1_000_000)].concat();
    assert!(run_cramped(&in_main(body)).succeeds().stdout == expected + "\n");
}

#[test]
fn running_out_of_memory_is_an_error_with_a_place() {
    let hoards = [
        ("let all = {}; while true { set all =\n{rest: all}; }", "3:1"),
        ("let text = \"x\"; while true { set text = text\n+ text; }", "3:1"),
        ("let all = [0]; for i in 0 .. 60 { set all = [all, all]; }\nprint(all);", "3:1"),
    ];
    for (body, place) in hoards {
        let run = run_cramped(&in_main(&format!("print(1); {body}"))).exits_with(1);
        assert_eq!(run.stdout, "1\n");
        assert_eq!(run.stderr, format!("a.grl:{place}: runtime error: out of memory\n"));
    }
}

#[test]
fn data_too_deep_for_the_stack_is_an_error() {
    let body = "let deep = [0]; for i in 0 .. 700000 { set deep = [deep]; }\nprint(deep);";
    let run = run_cramped(&in_main(body)).exits_with(1);
    assert_eq!(run.stderr, "a.grl:3:1: runtime error: stack overflow\n");
}

#[test]
fn a_function_with_a_huge_frame_still_nests_100_000_deep() {
    let lets: String = (0..300).map(|i| format!("let v{i} = all[{}] + n;\n", i % 2)).collect();
    let sum: String = (0..300).map(|i| format!(" + v{i}")).collect();
    let deep = format!(
        "fn deep(n, all) {{ if n == 0 {{ return 0; }}\n{lets}return deep(n - 1, all){sum}; }}"
    );
    let run = super::run(&(in_main("print(deep(100000, [0, 1]));") + &deep), &["-O0"]);
    assert_eq!(run.succeeds().stdout, "1500030000000\n");
}
