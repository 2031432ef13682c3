//! What each edition makes of the same text, and the flags and directives that came with the second.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::Stdio;

use super::{program, refused};
use crate::support::{POLYEMU, Scratch, finish};

const SECOND: [&str; 2] = ["--l2-edition", "2"];

#[track_caller]
fn printed(text: &str, flags: &[&str]) -> String {
    program(text).build_and_run("a.sl", &[flags, &["-O0"]].concat()).stdout
}

#[test]
fn the_first_edition_keeps_the_meaning_of_valid_programs() {
    for (text, expected) in [
        (
            "word main ret { CT runtime puti end word ret 1 end word { 2 + end word CT 3 * end
          word runtime 4 + end",
            "13",
        ),
        ("word main f' 'a' + puti end word f' 1 end word 'a' 2 end", "3"),
        ("word define 5 end word main 1 with flags in\ndefine puti\nflags puti end end", "51"),
        (
            "word ( while next-token token-lexeme \")\" string= not do end end immediate
          macro m (a b) 7 ; word main m (note) puti end",
            "7",
        ),
        (
            "macro m 1 $0 ; word => 2 end macro n => ; word \\x 3 end macro o \\x ;
          word main m [ 9 ] @ puti n puti o puti end",
            "123",
        ),
        ("macro stop end ; word main 1 if 0 if 1 puti end 2 puti stop stop", "2"),
        (
            "import arr.sl\nword main foreach find puti end word foreach 4 end word find 1 + end",
            "5",
        ),
        (
            "word string-split 6 end word c string-split 6 == static_assert end compile-time c
          word main c \"a\" \"ab\" strcmp puti depth puti 0 count_digits puti end",
            "050",
        ),
    ] {
        assert_eq!(printed(text, &["--Werror"]), expected, "{text}");
    }
}

#[test]
fn what_was_an_error_works_in_both_editions() {
    let text = "define A\nflags -DB\nimport arr.sl macro two (a, *r) $a ct-for x in r do $x + end ;
        macro old 2 $0 $1 - ; macro size $n:int KiB => $n 1024 * ; ;
        word pick2 dup 1 == if drop 5 else
            2 == if 6 else 7 end
        end
        word main
        ifdef B
            ' ' puti '#' puti { 1 'a' }:3 list_len puti two(1, 2, 3) puti old(9, 1 2 +) puti
        endif
            size 1 KiB puti 2 pick2 puti CT puti ret 9 puti
        end"
    .replace("        ", "");
    for flags in [&[][..], &SECOND] {
        assert_eq!(printed(&text, flags), "3235366102460");
    }
}

#[test]
fn an_error_of_the_first_edition_names_the_flag() {
    for (text, place) in [
        ("word f end word main f' end", "2:22"),
        ("word main\n  define X\nend", "3:3"),
        ("macro m 1 $0 @ ; word main m { 1 } end", "2:"),
        ("word main 1 if 2 if end end", "2:1"),
        ("word for end word main end", "2:6"),
    ] {
        refused(text, &[], place, "--l2-edition 2");
        program(text).polyemu(&["check", "a.sl", "--l2-edition=2"]).succeeds();
    }
}

#[test]
fn each_word_keeps_to_its_phase() {
    for (text, place, message) in [
        ("word main 2 for i end end", "2:17", "`i` is compile-only"),
        ("word f end runtime word g f end compile-time g", "2:33", "`f` is runtime-only"),
        ("word f end immediate runtime-only", "2:22", "cannot be `immediate`"),
        ("word main { 1 x } end", "2:15", "an integer, a character or `}`"),
        ("word main { 1 2 }:1 end", "2:18", "2 items"),
        ("word main { }:999999999 end", "2:11", "1 GiB"),
        ("import arr.sl\nword main arr_get_static end", "3:11", "called `arr_get`"),
    ] {
        refused(text, &SECOND, place, message);
    }
    refused("word main string-upper end", &[], "2:11", "`string-upper` is compile-only");
}

#[test]
fn ct_is_1_only_in_the_run_that_the_compiler_makes() {
    let scratch = program("word main CT puti argc puti argc 1 - argv@ 1 write_buf 0 end");
    let build = scratch.polyemu(&["build", "a.sl", "--ct-run-main", "--ct-argv", "x"]).succeeds();
    assert_eq!((&*build.stdout, &*scratch.run("./a.out", &[]).stdout), ("12x", "01."));
}

#[test]
fn a_source_sets_its_own_flags() {
    let scratch = program(
        "flags \"--script --no-string-dedup\"\nword main \"a\" drop \"a\" drop == puti end",
    );
    assert_eq!(scratch.polyemu(&["build", "a.sl"]).succeeds().stdout, "0");
    assert!(!scratch.path("a.out").exists());
    let root = "flags -lm\nextern double sqrt(double x)\nword main 4.0 sqrt 2.0 == puti end";
    assert_eq!(printed(root, &[]), "1");
    program("flags --nope").polyemu(&["build", "a.sl"]).exits_with(2).stderr_has("a.sl:2:1");
    refused("flags -lm # math", &[], "2:1", "not even a comment");
    let gone = ["check", "a.sl", "--l2-edition=2", "--no-static-list-folding"];
    program("word main end").polyemu(&gone).exits_with(2);
}

#[test]
fn a_leak_check_counts_the_mappings_of_main() {
    let check = |text| program(text).polyemu(&["build", "a.sl", "--leak-check"]);
    let passed = check("word main [ 1 ] 10 alloc 10 free end").succeeds();
    assert_eq!(
        passed.stdout,
        "[ctvm] mmap leak check passed: leaked_regions=0 leaked_bytes=0 mmap_calls=1 \
         munmap_calls=1 mremap_calls=0 anomalies=0\n"
    );
    let failed = check("word main 8192 alloc 1 free end").exits_with(1);
    failed.stdout_has("failed: leaked_regions=1 leaked_bytes=4096");
}

#[test]
fn previews_show_what_macros_and_words_did() {
    let scratch = program("macro m (x) $x $x * ; word now end immediate word main now m(3) end");
    let flags = ["--preview", "--macro-preview", "--macro-profile", "profile.txt"];
    (scratch.polyemu(&[&["build", "a.sl"][..], &flags].concat()).succeeds())
        .stdout_has("    now, at a.sl:2:")
        .stdout_has("word main\n    3\n    3\n    *\nend\n")
        .stderr_has("macro `m` expands to `3 3 *`");
    let profile = scratch.read_text("profile.txt");
    let row = profile.lines().find(|row| row.ends_with(" m")).unwrap();
    assert_eq!(row.split_whitespace().take(2).collect::<Vec<_>>(), ["1", "3"]);
}

#[test]
fn the_repl_and_the_reference_take_the_edition() {
    let scratch = Scratch::new();
    let input = "import gvars.sl\nimport lambda.sl\nglobal g\ng 'a' !\n\
                 g @ lambda( 1 + ) call\n\"a\" \"a\" strcmp\n:stack\n";
    let session = finish(&mut scratch.command(POLYEMU, &["repl", "--l2-edition", "2"]), input);
    assert_eq!((&*session.stdout, &*session.stderr), ("<2> 98 1\n", ""));
    let first = |edition| {
        let listed = scratch.polyemu(&["doc", "--l2-edition", edition, "arr_get"]).succeeds();
        listed.stdout.lines().next().unwrap().to_owned()
    };
    assert!(first("1").contains("[*, arr |") && first("2").contains("[*, list |"));
}

#[test]
fn the_reference_is_served_as_a_page() {
    let args = ["build", "--docs-serve", "--docs-port", "0", "--docs-no-browser"];
    let scratch = Scratch::new();
    let mut server = scratch.command(POLYEMU, &args).stdout(Stdio::piped()).spawn().unwrap();
    let mut page = String::new();
    let url = BufReader::new(server.stdout.take().unwrap()).lines().next();
    let fetched = url.unwrap_or_else(|| Ok(String::new())).and_then(|url| {
        let address = url.trim_start_matches("http://").trim_end_matches('/');
        let mut client = std::net::TcpStream::connect(address)?;
        client.write_all(b"GET / HTTP/1.0\r\n\r\n")?;
        client.read_to_string(&mut page)
    });
    server.kill().and_then(|()| server.wait()).and(fetched).unwrap();
    assert!(page.contains("<b>&lt;=</b>"), "{page}");
}

#[test]
fn a_suite_takes_the_edition_and_the_newer_keys() {
    let scratch = Scratch::new();
    let source = "import stdlib.sl\nword main 0 count_digits puti cr 0 end";
    for name in ["tests/deep/a", "tests/b", "tests/c", "examples/run", "tests/import_helpers/d"] {
        scratch.write(&format!("{name}.sl"), source);
    }
    scratch.write("examples/checked.sl", "word main 1 end");
    scratch.write("tests/b.expected", "1");
    scratch.write("tests/import_helpers/d.expected", "never run");
    scratch
        .write("tests/deep/a.meta.json", r#"{"stdout_regex": "^[1-9]\\d*$", "stdout_regexp": 1}"#);
    scratch.write("tests/c.meta.json", r#"{"smoke_run": true, "runtime_timeout": 60.5}"#);
    scratch.write("examples/run.meta.json", r#"{"run_example": true}"#);
    (scratch.polyemu(&["test", ".", "--l2-edition", "2"]).succeeds())
        .stdout_has("5 passed")
        .stderr_has("unknown key `stdout_regexp` is ignored; did you mean `stdout_regex`?");
    scratch.polyemu(&["test", "tests"]).exits_with(1).stdout_has("stdout does not match");

    let golden = Scratch::with("a.sl", source);
    golden.polyemu(&["test", "a.sl", "--update", "--l2-edition", "2"]).succeeds();
    assert!(golden.read_text("a.yaml").contains("l2_edition: 2"));
    golden.polyemu(&["test", "a.yaml", "--l2-edition", "1"]).succeeds();
}
