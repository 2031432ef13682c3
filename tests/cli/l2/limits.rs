//! What never ends is refused, and what is merely long works.

use super::{output, program, refused};

const FEW_STEPS: &[&str] = &["--ct-steps", "100000"];

#[test]
fn endless_compile_time_work_meets_the_step_limit() {
    let doubling = |kind: &str, end: &str| -> String {
        (1..40).map(|n| format!("{kind} m{n} m{0} m{0} {end} ", n - 1)).collect()
    };
    for text in [
        "word f begin again end compile-time f".into(),
        r#"word f "x" begin dup string-append again end compile-time f"#.into(),
        "word f list-new 1 list-append begin dup list-extend again end compile-time f".into(),
        r#"word f list-new "f" nil token-from-lexeme list-append inject-tokens end immediate f"#
            .into(),
        "word f 9000 for get_addr drop end end compile-time f".into(),
        ":asm f { .again: jmp .again } ; compile-time f".into(),
        format!("macro m0 0 1 ; {} word main m39 end", doubling("macro", ";")),
        format!("inline word m0 1 end {} word main m39 end", doubling("inline word", "end")),
    ] {
        refused(&text, FEW_STEPS, "2:", "limit of 100000 steps; --ct-steps raises it");
    }
}

#[test]
fn the_step_limit_can_be_raised() {
    let scratch = program("word f 100000 for end end compile-time f word main end");
    scratch.polyemu(&[&["check", "a.sl"], FEW_STEPS].concat()).exits_with(1);
    scratch.polyemu(&["check", "a.sl", "--ct-steps", "300000"]).succeeds();
}

#[test]
fn a_long_program_may_do_a_little_work_at_each_line() {
    let text = format!("word f 200 for end end immediate word main {} end", "f ".repeat(1000));
    program(&text).polyemu(&[&["check", "a.sl"], FEW_STEPS].concat()).succeeds();
}

#[test]
fn endless_recursion_is_refused() {
    refused("word f f end compile-time f", &[], "2:14", "calls are nested deeper");
    refused(r#"word f "f" eval end immediate f"#, &[], "2:", "`eval` is nested deeper");
    refused(
        "word f begin 0 dup 2dup 2dup 2dup again end compile-time f",
        &[],
        "2:",
        "1048576 cells",
    );
    refused("macro m m ;\nword main m end", &[], "3:11", "limit of 256");
    let nested = "macro a 0 1 ; macro b a ; macro c b ; word main c end";
    refused(nested, &["--macro-expansion-limit", "2"], "2:", "limit of 2");
}

#[test]
fn imports_nest_only_so_deep() {
    let scratch = program("import 0.sl");
    (0..2100).for_each(|n| scratch.write(&format!("{n}.sl"), format!("import {}.sl", n + 1)));
    scratch.polyemu(&["check", "a.sl"]).exits_with(1).stderr_has("limit of 2000");
}

#[test]
fn long_flat_input_compiles() {
    let sum = format!("word main argc {} print end", "1 + ".repeat(20_000));
    assert_eq!(output(&sum), "20001\n");
    let chain: String = (0..2000).map(|n| format!("dup {n} == if {} else ", 3 * n)).collect();
    assert_eq!(output(&format!("word main argc 1500 + {chain} 0 end print drop end")), "4503\n");
}

#[test]
fn deep_nesting_compiles() {
    let (open, close) = ("argc if [ ".repeat(300), "] else 0 end ".repeat(300));
    assert_eq!(output(&format!("word main {open} 7 {close} 300 for 8 + @ end print end")), "7\n");
}
