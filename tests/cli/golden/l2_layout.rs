//! Suites in the layout of L2's own harness.

use super::test;
use crate::support::Scratch;

fn program(body: &str) -> String {
    format!("import stdlib/stdlib.sl\n{body}\n")
}

fn suite() -> Scratch {
    let scratch = Scratch::new();
    let write = |name: &str, text: &str| scratch.write(&format!("tests/{name}"), text);
    write(
        "streams.sl",
        &program(
            r#"word main 0 argv@ dup strlen puts 2 argv@ dup strlen puts "e" eputs 4 exit end"#,
        ),
    );
    write("streams.args", "one 'two words'\n");
    write("streams.expected", "./build/streams\r\ntwo words\r\n\r\n");
    write("streams.stderr", "e");
    write("streams.meta.json", r#"{"expected_exit": 4, "tags": ["io"], "requires": ["keystone"]}"#);

    let body = r#"word main 99 read_stdin write_buf "tests/data.txt" read_file puts "new.txt" "x" write_file puti end"#;
    write("reads.sl", &program(&format!("import tests/parts/helper.sl\n{body}")));
    write("parts/helper.sl", "word helper 1 end\n");
    write("reads.stdin", "typed\n");
    write("data.txt", "stored");
    write("reads.expected", "typed\nstored\n1\n");

    write("native.sl", &program("extern long triple(long n)\nword main 14 triple puti end"));
    write("native.c", "long triple(long n) { return 3 * n; }\n");
    write("native.expected", "42");

    write(
        "wrong.sl",
        &program("word hello \"hi\" puts end\ncompile-time hello\nword main nonesuch end"),
    );
    write("wrong.meta.json", r#"{"expect_compile_error": true}"#);
    write(
        "wrong.compile.expected",
        "[info] starting\nhi\n[error] other words at tests/wrong.sl:4:11\n",
    );

    write("folded.sl", &program("ifdef FAST\nword main 6 7 * puti end\nendif"));
    write(
        "folded.meta.json",
        r#"{"compile_only": true, "compile_args": ["-D", "FAST", "--no-cache"]}"#,
    );
    write("folded.asm.forbid", "# Nothing is left to do.\ncpuid\nre:imul \\w+, 7$\n");

    write("shell.sl", "import libs/nob.sl\nword main \"echo hi > t; cat t\" sh puti end\n");
    write("shell.expected", "hi\n0");

    write("later.sl", "");
    write("later.meta.json", r#"{"skip": true, "skip_reason": "not yet"}"#);
    scratch
}

#[test]
fn a_suite_runs_as_it_is() {
    let scratch = suite();
    let expected = "SKIPPED tests/later.sl: not yet\n6 passed, 0 failed, 1 skipped\n";
    assert_eq!(test(&scratch, "--compare").succeeds().stdout, expected);
    assert!(!scratch.path("new.txt").exists() && !scratch.path("build").exists());
}

#[test]
fn each_companion_can_fail_its_test() {
    let scratch = suite();
    scratch.write("tests/streams.stderr", "other");
    scratch.write("tests/native.expected", "43");
    scratch.write("tests/wrong.compile.expected", "ho\n[error] at tests/wrong.sl:3:1\n");
    scratch.write("tests/folded.asm.forbid", "re:^\\s+sys.all$\n");
    scratch.write("tests/reads.meta.json", r#"{"expected_exit": "one"}"#);
    let output = test(&scratch, "tests").exits_with(1).stdout_has("1 passed, 5 failed");
    let parts = [
        "stderr differs",
        "- 43",
        "- ho",
        "name wrong.sl:3",
        "forbidden",
        "reads.meta.json: invalid type",
    ];
    parts.into_iter().fold(output, |output, part| output.stdout_has(part));

    test(&scratch, "--update tests/native.sl").succeeds();
    assert_eq!(scratch.read_text("tests/native.expected"), "42\n");
}
