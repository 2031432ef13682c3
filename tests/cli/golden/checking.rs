//! Finding cases, giving them their inputs, and saying what is wrong.

use super::{ANSWER, ANSWER_GOLDEN, ENDLESS, answer, test, tool};
use crate::support::{POLYEMU, Scratch};

const EVERY_KEY: &str = r#"version: 1
env: {SHARED: top}
files:
  data/in.txt: "shared\n"
cases:
  - name: inputs
    args: [env, SHARED, env, OWN, env, HOME, cat, data/in.txt, cat, big, copy]
    env: {OWN: 007}
    stdin: {bytes: "\xff\x00"}
    files: {big: {file: outside.txt}}
    stdout: {bytes: "top\n007\nunset\nshared\noutside\n\xff\x00"}
  - name: files
    args: [put, out.txt, new, rm, data/in.txt, warn, careful]
    stderr_contains: [care]
    files_written: {out.txt: new}
    files_removed: [data/in.txt]
  - name: alone
    args: [cat, out.txt]
    exit: 2
  - name: signal
    args: [crash]
    exit: 139
  - {name: later, skip: not yet, exit: 9}
"#;

#[test]
fn every_input_and_expectation_works_in_each_mode() {
    let scratch = tool(EVERY_KEY);
    scratch.write("outside.txt", "outside\n");
    for mode in ["", "--native", "--compare"] {
        let expected = "SKIPPED tool.yaml::later: not yet\n4 passed, 0 failed, 1 skipped\n";
        assert_eq!(test(&scratch, mode).succeeds().stdout, expected);
    }
    assert!(!scratch.path("out.txt").exists());
}

#[test]
fn each_kind_of_difference_fails() {
    let cases = [
        ("args: [say, a]", "stdout differs"),
        ("args: [warn, a]", "stderr differs"),
        ("args: [say, a], stdout_contains: [b]", "stdout lacks \"b\""),
        ("args: [put, f, a]", "the file f is not expected"),
        ("args: [put, f, a], files_written: {f: b}", "the file f differs"),
        ("files_written: {f: b}", "the file f was not written"),
        ("args: [rm, f], files: {f: a}", "the files removed are [\"f\"]"),
        ("args: [crash]", "SIGSEGV"),
        ("args: [flood]", "more than the limit of 64 MiB"),
        ("budget: 10", "the budget is 10 instructions"),
        ("trace: abc", "the trace digest went from abc"),
        ("compile_error_contains: []", "an error is expected"),
        ("flags: [--bogus]", "wrong build flags: unexpected argument '--bogus'"),
        ("stdin: {file: absent}", "absent: no such file"),
    ];
    let list: String = cases.iter().map(|case| format!("  - {{{}}}\n", case.0)).collect();
    let output = test(&tool(&format!("version: 1\ncases:\n{list}")), "").exits_with(1).stdout;
    let failures: Vec<&str> = output.split("FAILED ").skip(1).collect();
    assert_eq!(failures.len(), cases.len(), "{output}");
    for (failure, (_, expected)) in failures.iter().zip(cases) {
        assert!(failure.contains(expected), "{failure}");
    }
}

#[test]
fn a_failure_shows_a_diff_and_a_command_that_reproduces_it() {
    let scratch = answer();
    scratch.write("it's.yaml", "version: 1\nprogram: answer.turbo\nname: a b\nstdout: \"41\\n\"\n");
    let failure = r"FAILED it's.yaml::a b
  stdout differs (- expected, + actual)
    @@ line 1
    - 41
    + 42
  the exit status is 3, not 0
  reproduce: polyemu test 'it'\''s.yaml::a b' --flag=-O0

";
    let output = test(&scratch, "--flag=-O0").exits_with(1).stdout;
    assert_eq!(output, format!("{failure}1 passed, 1 failed\n"));
    let command = failure.split_once("reproduce: polyemu").unwrap().1;
    let again = scratch.run("sh", &["-c", &format!("'{POLYEMU}' {command}")]).exits_with(1);
    assert_eq!(again.stdout, format!("{failure}0 passed, 1 failed\n"));
}

#[test]
fn a_changed_count_is_shown_with_its_percentage() {
    let scratch = answer();
    let counted = test(&scratch, "--format json").succeeds().stdout;
    let counted: serde_json::Value = serde_json::from_str(&counted).unwrap();
    let count = counted["cases"][0]["instructions"].as_u64().unwrap();
    scratch.write("answer.yaml", format!("{ANSWER_GOLDEN}instructions: {}\n", count * 2));
    let message = format!("the instruction count went from {} to {count} (-50.0%)", count * 2);
    assert!(test(&scratch, "").exits_with(1).stdout.replace(',', "").contains(&message));
    test(&scratch, "--ignore-counts").succeeds();
}

#[test]
fn comparing_finds_what_the_expectations_let_pass() {
    let scratch = tool("version: 1\nargs: [pid]\nstdout_contains: [pid]\n");
    test(&scratch, "--native").succeeds();
    test(&scratch, "--compare").exits_with(1).stdout_has("(- emulated, + native)");
}

#[test]
fn an_endless_program_meets_a_limit() {
    let scratch = Scratch::with("spin.turbo", ENDLESS);
    scratch.write("spin.yaml", "version: 1\n");
    let emulated = test(&scratch, "--max-instructions 5000").exits_with(1);
    emulated.stdout_has("limit of 5,000 instructions").stdout_has("spin.turbo:2");
    test(&scratch, "--native --timeout 1").exits_with(1).stdout_has("still running after 1s");
}

#[test]
fn a_result_does_not_depend_on_the_working_directory_or_on_line_ends() {
    let source = "fn main() -> int {\n    let zero: int = 0;\n    return 1 / zero;\n}\n";
    let scratch = Scratch::with("deep/er/a.turbo", source);
    test(&scratch, "--record instructions,trace").succeeds();
    let golden = scratch.read_text("deep/er/a.yaml");
    assert!(golden.contains("stderr: |\n  a.turbo:3:"), "{golden}");
    scratch.write("a.turbo", source.replace('\n', "\r\n"));
    scratch.write("a.yaml", golden.replace('\n', "\r\n"));
    let absolute = scratch.path("deep/er/a.yaml");
    test(&scratch, &format!("a.turbo {}", absolute.display())).succeeds().stdout_has("2 passed");
}

#[test]
fn a_sysroot_is_seen_only_by_the_cases_that_need_one() {
    let cases = "cases:\n  - exit: 2\n  - {needs: [libc], stdout: there}\n";
    let scratch = tool(&format!("version: 1\nargs: [cat, /usr/note]\n{cases}"));
    scratch.write("root/usr/note", "there");
    test(&scratch, "--sysroot root").succeeds().stdout_has("2 passed");
}

#[test]
fn finding_no_tests_is_a_failure() {
    let scratch = Scratch::with("lone.turbo", ANSWER);
    scratch.write("compose.yaml", "version: 3\nservices: {}\n");
    scratch.write(".hidden/answer.turbo", ANSWER);
    scratch.write(".hidden/answer.yaml", ANSWER_GOLDEN);
    test(&scratch, "").exits_with(1).stderr_has("no tests found");
    test(&scratch, "--list").exits_with(1);
    test(&scratch, "lone.turbo").exits_with(1).stderr_has("--update");
    test(&scratch, "absent").exits_with(1).stderr_has("no such file");
    test(&scratch, ".hidden --filter other").exits_with(1).stderr_has("no tests match");
    test(&scratch, ".hidden/answer.yaml::other").exits_with(1).stdout_has("no such case");
}

#[test]
fn a_broken_file_fails_and_the_others_still_run() {
    let scratch = answer();
    scratch.write("orphan.yaml", ANSWER_GOLDEN);
    scratch.write("typo.turbo", ANSWER);
    scratch.write("typo.yaml", "version: 1\nstdot: a\n");
    let output =
        test(&scratch, "").exits_with(1).stdout_has("no program stands beside orphan.yaml");
    output
        .stdout_has("typo.yaml:2:1")
        .stdout_has("did you mean `stdout`?")
        .stdout_has("1 passed, 2 failed");
}

#[test]
fn shards_share_out_the_filtered_cases() {
    let scratch = answer();
    scratch
        .write("more.yaml", "version: 1\nprogram: answer.turbo\ncases: [{}, {}, {name: x}, {}]\n");
    let list = |options: &str| test(&scratch, &format!("--list {options}")).succeeds().stdout;
    assert_eq!(list("--shard 1/2"), "answer.yaml\nmore.yaml::2\nmore.yaml::4\n");
    assert_eq!(list("--shard 2/2"), "more.yaml::1\nmore.yaml::x\n");
    assert_eq!(list("--filter more --shard 3/3"), "more.yaml::x\n");
    assert_eq!(list("more.yaml::x . answer.turbo"), list(""));
    test(&scratch, "--shard 9/9").succeeds().stdout_has("0 passed");
    test(&scratch, "--shard 0/2").exits_with(2).stderr_has("I from 1 to N");
}

#[test]
fn skip_false_runs_the_case_and_a_doubt_is_only_a_warning() {
    let scratch = answer();
    let cases = "cases:\n- {skip: false}\n- {skip: No}\n- {skip: true}\n- {}\n";
    scratch.write("answer.yaml", format!("version: '1'\nskip: later\n{cases}"));
    test(&scratch, "").exits_with(1).stdout_has("0 passed, 2 failed, 2 skipped");
    scratch.write("answer.yaml", format!("{}budget:\n", super::ANSWER_GOLDEN));
    test(&scratch, "").succeeds().stderr_has("warning: `budget` has no value");
}
