//! Long input works, deep or endless input is refused, and collections cost what they should.

use super::compile_error;
use crate::support::Scratch;

fn output_of(source: &str) -> String {
    Scratch::with("big.sid", source).build_and_run("big.sid", &[]).succeeds().stdout
}

#[test]
fn long_flat_input_compiles() {
    let sum = format!("0 {} print!", "1 add! ".repeat(10_000));
    assert_eq!(output_of(&sum), "10000\n");
    let cases: String = (0..1000).map(|n| format!("{n}: ({}), ", n * 2)).collect();
    assert_eq!(output_of(&format!("args! len! 777 add! {{{cases}}} match! print!")), "1554\n");
}

#[test]
fn nesting_has_a_limit() {
    let nested = |depth| format!("{} 7 {} print!", "(".repeat(depth), ")!".repeat(depth));
    assert_eq!(output_of(&nested(1999)), "7\n");
    assert!(compile_error(&nested(100_000)).unwrap().contains("2000"));
}

#[test]
fn a_value_that_doubles_is_left_to_run_time() {
    let lists = format!("[1] {} len! print!", "[$1 $1] ".repeat(100));
    let blocks = format!("(1) {} drop! 2 print!", "($1 $1) ".repeat(100));
    assert_eq!(output_of(&format!("{lists} {blocks}")), "2\n2\n");
}

#[test]
fn compile_time_values_have_limits() {
    let refusal = |source: &str| compile_error(source).unwrap();
    assert!(refusal("0 1000000000000 range @!").contains("limit of 16777216 elements"));
    assert!(refusal("([1] 100 ([$1 $1]) times!) @!").contains("limit of 16777216 elements"));
    assert!(refusal("([] 100000 ([$1]) times!) @!").contains("nests deeper than 20000"));
}

#[test]
fn a_header_has_a_limit_in_tokens_however_they_come() {
    let scratch = Scratch::with("a.sid", "\"a.h\" c_load_header @!");
    scratch.write("line.h", format!("#pragma {}", ";".repeat(10_000)));
    for header in [";".repeat(3_000_001), "#include \"line.h\"\n".repeat(301)] {
        scratch.write("a.h", header);
        let run = scratch.polyemu(&["check", "a.sid"]);
        run.exits_with(1).stderr_has(".h:1: more than 3000000 tokens");
    }
}

/// The instructions that `code` takes, where `N` is a size.
fn instructions(code: &str, size: usize) -> f64 {
    let scratch = Scratch::with("cost.sid", code.replace('N', &size.to_string()));
    scratch.polyemu(&["run", "cost.sid", "--stats=stats.json"]).succeeds();
    let stats: serde_json::Value = serde_json::from_slice(&scratch.read("stats.json")).unwrap();
    stats["instructions"].as_f64().unwrap()
}

#[test]
fn updates_and_look_ups_do_not_copy_or_scan() {
    let code = r#"
        count "" {xs: int list @!} (xs len!) int fn! def!
        xs [] def! m {:} def! s {} def! text "" def!
        0 N range! (
          i swap! def!
          xs xs i append! i 2 div! i put! def!
          m m i to_str! xs count! put! def!
          s s xs i at! append! def!
          text text 'a' append! def!
          s i has! m i to_str! has! and! text i at! 'a' eq! and! assert!
          m len! s len! eq! assert!
        ) each!"#;
    let growth = instructions(code, 8000) / instructions(code, 1000);
    assert!(growth < 12.0, "eight times the elements took {growth} times the instructions");
}

#[test]
fn memory_follows_live_data() {
    let code = "xs 0 1000 range! def! 0 5000000 range! (xs swap! xs swap! 7 swap! [$1] put! def!) each! xs 7 at! print!";
    let scratch = Scratch::with("churn.sid", code);
    scratch.polyemu(&["build", "churn.sid"]).succeeds();
    // Without collection it would take 300 MB.
    let run = scratch.run("sh", &["-c", "ulimit -v 200000 && exec ./a.out"]);
    assert_eq!(run.succeeds().stdout, "[4999999]\n");
}
