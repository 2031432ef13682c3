//! Several programs held to one golden file, and the coverage of a suite.

use serde_json::Value;

use super::*;

#[test]
fn each_submission_gets_its_own_total() {
    let cases =
        "version: 1\ncases:\n- {name: prints, stdout: \"42\\n\", exit: 3}\n- {skip: later}\n";
    let scratch = Scratch::with("task.yaml", cases);
    scratch.write("ada/a.turbo", ANSWER);
    scratch.write("bob/a.turbo", ANSWER.replace('7', "8"));
    scratch.polyemu(&["build", "ada/a.turbo"]).succeeds();
    let line = "task.yaml --program ada/a.turbo bob/a.turbo a.out gone.turbo";
    test(&scratch, &format!("{line} --junit r.xml"))
        .exits_with(1)
        .stdout_has("FAILED task.yaml::prints (bob/a.turbo)")
        .stdout_has("reproduce: polyemu test task.yaml::prints --program=bob/a.turbo")
        .stdout_has("ada/a.turbo: 1 passed, 0 failed, 1 skipped\nbob/a.turbo: 0 passed, 1 failed")
        .stdout_has("a.out: 1 passed, 0 failed, 1 skipped\ngone.turbo: 0 passed, 1 failed");
    assert!(scratch.read_text("r.xml").contains("name=\"prints (a.out)\""));
    let report = test(&scratch, &format!("{line} --format json")).exits_with(1).stdout;
    let report: Value = serde_json::from_str(&report).unwrap();
    assert_eq!(report["cases"][2]["program"], "bob/a.turbo");
    assert_eq!(report["programs"][1]["summary"]["failed"], 1);
    test(&scratch, "task.yaml::prints --program=ada/a.turbo").succeeds();
    test(&scratch, "task.yaml --program a.out --update").exits_with(2);
}

#[test]
fn a_suite_is_covered_by_all_its_cases_and_keeps_its_counts() {
    let scratch =
        tool("version: 1\ncases:\n- {args: [say, a], stdout: \"a\\n\"}\n- args: [copy]\n");
    scratch.run("musl-gcc", &["-static", "-w", "-g", "tool.c", "-o", "tool"]).succeeds();
    scratch
        .write("more/answer.turbo", format!("{ANSWER}fn unused() -> int {{\n    return 1;\n}}\n"));
    test(&scratch, "--record instructions more").succeeds();
    test(&scratch, "--cover").succeeds().stderr_has("more/answer.turbo  6").stderr_has("tool.c");
    test(&scratch, "--cover=all.info --fail-under 99").exits_with(1).stdout_has("3 passed");
    let lcov = scratch.read_text("all.info");
    assert!(
        ["FNDA:2,main", "FNDA:1,copy", "FNDA:0,unused"].iter().all(|it| lcov.contains(it)),
        "{lcov}"
    );
    test(&scratch, "--fail-under 50").exits_with(2).stderr_has("--cover");
}
