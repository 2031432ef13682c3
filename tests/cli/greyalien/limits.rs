//! Deep input is refused, long input works, and a small program stays small.

use super::{in_main, run};
use crate::support::Scratch;

#[test]
fn nesting_has_a_limit() {
    let nestings = [
        ("(", "1", ")"),
        ("-", "1", ""),
        ("[", "1", "]"),
        ("{a: ", "1", "}"),
        ("print(", "1", ")"),
        ("1 + 2 * (", "1", ")"),
        ("if true { ", "1", "; } else { 1; }"),
        ("match 1 { _ => { ", "1", "; } }"),
    ];
    for (open, core, close) in nestings {
        let check = |depth| {
            let body = format!("let x = {}{core}{};", open.repeat(depth), close.repeat(depth));
            Scratch::with("a.grl", in_main(&body)).polyemu(&["check", "a.grl"])
        };
        check(990).succeeds();
        check(20_000).exits_with(1).stderr_has("limit of 2000");
    }
    let pattern = format!("match 1 {{ {}x{} => {{}} }}", "A(".repeat(5000), ")".repeat(5000));
    for body in [pattern, "while true {".repeat(5000)] {
        let scratch = Scratch::with("a.grl", in_main(&body));
        scratch.polyemu(&["check", "a.grl"]).exits_with(1).stderr_has("limit of 2000");
    }
}

#[test]
fn imports_have_a_limit() {
    let scratch = Scratch::with("m2001.grl", in_main(""));
    for number in 0..2001 {
        scratch
            .write(&format!("m{number}.grl"), format!("import m{};\n{}", number + 1, in_main("")));
    }
    scratch.polyemu(&["check", "m1.grl"]).succeeds();
    scratch.polyemu(&["check", "m0.grl"]).exits_with(1).stderr_has("limit of 2000");
}

#[test]
fn long_flat_input_has_none() {
    let sum = format!("let x = 1; print(x{});", " + x".repeat(99_999));
    let chain: String = (2..2000).map(|n| format!(" else if x == {n} {{ print({n}); }}")).collect();
    let arms: String = (0..2000).map(|n| format!("{n} => {{ \"arm {n}\"; }}")).collect();
    let (all, zeros) = (" && x > 0".repeat(2000), ", 0".repeat(50_000));
    let body = format!(
        "{sum} set x = [1999{zeros}][0]; if x == 1 {{}}{chain} print(true{all}, match x {{ {arms} }});"
    );
    assert_eq!(run(&in_main(&body), &[]).succeeds().stdout, "100000\n1999\ntrue arm 1999\n");
}

#[test]
fn hello_is_small_and_short() {
    let scratch = Scratch::with("a.grl", in_main("print(\"Hello, world!\");"));
    scratch.polyemu(&["build", "a.grl"]).succeeds();
    let run = scratch.polyemu(&["run", "a.out", "--stats=stats.json"]).succeeds();
    assert_eq!(run.stdout, "Hello, world!\n");
    let stats: serde_json::Value = serde_json::from_slice(&scratch.read("stats.json")).unwrap();
    assert!(stats["instructions"].as_u64().unwrap() < 2000, "{stats}");
    assert!(scratch.read("a.out").len() <= 16 << 10);
}
