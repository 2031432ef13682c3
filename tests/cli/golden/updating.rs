//! `--update` and `--record`.

use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::MetadataExt;
use std::process::Stdio;

use super::{ANSWER, ANSWER_GOLDEN, ENDLESS, answer, test, tool};
use crate::support::{POLYEMU, Scratch};

#[test]
fn new_programs_are_recorded_and_their_modules_are_not() {
    let scratch = Scratch::with("answer.turbo", ANSWER);
    scratch.write("broken.turbo", "fn main() -> int {\n    return missing;\n}\n");
    scratch.write("twin.turbo", ANSWER);
    scratch.write("twin.grl", "import lib;\nfn main() { print(lib.two()); }\n");
    scratch.write("lib.grl", "module lib\nexport { two };\nfn two() { return 2; }\n");
    test(&scratch, "--update").succeeds().stdout_has("0 passed, 0 failed, 4 updated");
    assert_eq!(scratch.read_text("answer.yaml"), ANSWER_GOLDEN);
    assert!(scratch.read_text("broken.yaml").contains("compile_error: |\n  broken.turbo:2:12: "));
    assert_eq!(scratch.read_text("twin.grl.yaml"), "version: 1\nstdout: |\n  2\n");
    assert_eq!(test(&scratch, "--update").succeeds().stdout, "4 passed, 0 failed\n");

    scratch.write("broken.turbo", ANSWER);
    test(&scratch, "--update").succeeds().stdout_has("broken.yaml: compile_error, stdout, exit");
    assert_eq!(scratch.read_text("broken.yaml"), ANSWER_GOLDEN);
}

#[test]
fn a_new_program_that_uses_the_c_library_says_so() {
    let scratch = Scratch::with("c.asm", "extern labs\nglobal main\nmain: mov rdi, -4\njmp labs\n");
    test(&scratch, "--update").succeeds();
    assert_eq!(scratch.read_text("c.yaml"), "version: 1\nneeds: [libc]\nexit: 4\n");
}

#[test]
fn only_what_changed_is_rewritten() {
    let golden = |second: &str| {
        let text = format!(
            "\u{feff}# Why.\nversion: 1\ncases:\n  - args: [ say,  'a' ]  # odd\n    stdout: \"a\\n\"\n\n  \
             # Binary.\n  - args: [copy, put, f, x]\n    stdin: {{bytes: \"\\xfe\"}}\n{second}"
        );
        text.replace('\n', "\r\n")
    };
    let scratch = tool(&golden("    exit: 1\n"));
    test(&scratch, "--update").succeeds().stdout_has("1 passed, 0 failed, 1 updated");
    let recorded = "    stdout:\n      bytes: \"\\xfe\"\n    files_written:\n      f: \"x\"\n";
    assert_eq!(scratch.read_text("tool.yaml"), golden(recorded));

    let inode = || fs::metadata(scratch.path("tool.yaml")).unwrap().ino();
    let before = inode();
    test(&scratch, "--update").succeeds().stdout_has("2 passed");
    assert_eq!(inode(), before);
}

#[test]
fn recorded_counts_and_traces_are_checked_and_kept_up_to_date() {
    let scratch = answer();
    test(&scratch, "--update --record instructions,trace").succeeds();
    test(&scratch, "").succeeds();
    scratch.write(
        "answer.turbo",
        ANSWER.replace(
            "print(6 * 7);",
            "let n: int = 0; while n * n < 1764 { n = n + 1; } print(n);",
        ),
    );
    test(&scratch, "").exits_with(1).stdout_has("instruction count").stdout_has("trace digest");
    test(&scratch, "--update").succeeds().stdout_has("%), trace");
    test(&scratch, "").succeeds();
    test(&scratch, "--native --record trace").exits_with(2);
}

#[test]
fn what_a_person_chose_and_what_never_ended_are_not_recorded() {
    let scratch = answer();
    let chosen = "version: 1\nstdout_contains: [\"41\"]\nbudget: 5\n";
    scratch.write("answer.yaml", chosen);
    scratch.write("spin.turbo", ENDLESS);
    scratch.write("json.yaml", r#"{"version": 1, "program": "answer.turbo"}"#);
    let output = test(&scratch, "--update --max-instructions 9999 . json.yaml").exits_with(1);
    output.stdout_has("cannot update json.yaml").stdout_has("0 passed, 3 failed\n");
    assert_eq!(scratch.read_text("answer.yaml"), chosen);
    assert!(!scratch.path("spin.yaml").exists());
}

#[test]
fn an_update_that_is_killed_midway_loses_no_file() {
    const FILES: usize = 60;
    let golden = |word: &str| {
        format!("version: 1\nprogram: tool\n# kept\nargs: [say, new]\nstdout: |\n  {word}\n")
    };
    let scratch = tool("version: 1\n");
    let names: Vec<String> = (0..FILES).map(|number| format!("{number:02}.yaml")).collect();
    names.iter().for_each(|name| scratch.write(name, golden("old")));
    // This case keeps the update from ever finishing.
    scratch.write("zz.turbo", ENDLESS);
    let mut updated = 0;
    for lines in [1, 5, 11] {
        let arguments = ["test", "--update", "--max-instructions", "1000000000000000"];
        let mut child =
            scratch.command(POLYEMU, &arguments).stdout(Stdio::piped()).spawn().unwrap();
        let mut output = BufReader::new(child.stdout.take().unwrap()).lines();
        let awaited = lines.min((FILES - updated).saturating_sub(1));
        assert_eq!(output.by_ref().take(awaited).count(), awaited);
        child.kill().unwrap();
        child.wait().unwrap();
        let texts: Vec<String> = names.iter().map(|name| scratch.read_text(name)).collect();
        assert!(texts.iter().all(|text| *text == golden("old") || *text == golden("new")));
        let now = texts.iter().filter(|text| **text == golden("new")).count();
        assert!(now >= updated + awaited);
        updated = now;
    }
    fs::remove_file(scratch.path("zz.turbo")).unwrap();
    test(&scratch, "--update").succeeds();
    assert!(names.iter().all(|name| scratch.read_text(name) == golden("new")));
}
