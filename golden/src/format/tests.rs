use polyemu_diagnostics::SourceMap;
use proptest::prelude::*;

use super::*;

/// `text` after `change` is made to its case at `index`.
fn edited(text: &str, index: usize, change: impl FnOnce(&mut Case)) -> Option<String> {
    let old = read::parse(text).unwrap();
    let mut new = old.clone();
    match &mut new.cases {
        Some(cases) => change(&mut cases[index]),
        None => change(&mut new),
    }
    edit(text, &old, &new)
}

fn text(bytes: impl Into<Vec<u8>>) -> Option<Text> {
    Some(Text(bytes.into()))
}

fn error(yaml: &str) -> String {
    let mut sources = SourceMap::new();
    let file = sources.add("a.yaml", yaml);
    let error = read(sources.file(file)).unwrap_err();
    format!("{}: {} {}", sources.describe(error.span.unwrap()), error.message, error.help.concat())
}

#[test]
fn text_is_written_in_the_most_readable_exact_form() {
    let forms: [(&[u8], &str); 7] = [
        (b"a\n\nb\n", "stdout: |\n  a\n\n  b\n"),
        (b" a\nb", "stdout: |2-\n   a\n  b\n"),
        (b"42", "stdout: \"42\"\n"),
        (b"", "stdout: \"\"\n"),
        (b"a \n b\n", "stdout: \"a \\n\\\n  \\ b\\n\"\n"),
        (b"a\r\n", "stdout: \"a\\r\\n\"\n"),
        (b"caf\xe9\0", "stdout:\n  bytes: \"caf\\xe9\\x00\"\n"),
    ];
    for (bytes, expected) in forms {
        let written = edited(NEW_FILE, 0, |case| case.stdout = text(bytes));
        assert_eq!(written.unwrap(), format!("{NEW_FILE}{expected}"));
    }
}

#[test]
fn an_edit_keeps_inputs_comments_and_other_cases() {
    let before = "\
# About the suite.
version: 1
cases:
- name: 'first'   # untouched
  stdout:   \"a\"

# About the second.
- exit: 3  # was a failure
  stdin: |+
    # not a comment
    stdout: nor a key

  stdout: |   # beside the key
    old
    # old too
  files_written:
    # The log.
    kept: 'same'
    log: old
      # deep
- {name: third, args: [\"a, b\", c]} # folded
";
    let after = "\
# About the suite.
version: 1
cases:
- name: 'first'   # untouched
  stdout:   \"a\"

# About the second.
  # was a failure
- stdin: |+
    # not a comment
    stdout: nor a key

  stdout: |   # beside the key
    new
  stderr: \"e\"
  files_written:
    # The log.
    kept: 'same'
    log: \"new\"
      # deep
  # folded
- name: third
  args: [\"a, b\", c]
  instructions: 12
";
    let second = edited(before, 1, |case| {
        (case.exit, case.stdout, case.stderr) = (None, text("new\n"), text("e"));
        case.files_written.insert("log".into(), Text("new".into()));
    });
    let third = edited(&second.unwrap(), 2, |case| case.instructions = Some(12));
    assert_eq!(third.unwrap(), after);
}

#[test]
fn a_layout_that_cannot_be_followed_is_left_alone() {
    let anchored = "version: 1\ncases:\n  - stdout: &same a\n  - stdout: *same\n";
    for yaml in [anchored, r#"{"version": 1, "stdout": "a"}"#] {
        assert_eq!(edited(yaml, 0, |case| case.stdout = text("b")), None, "{yaml}");
    }
}

#[test]
fn arguments_keep_their_spelling() {
    let case = read::parse("args: [007, 1.50, true, 0x10]\nenv: {N: 1e3}").unwrap();
    assert_eq!(case.args.unwrap(), ["007", "1.50", "true", "0x10"]);
    assert_eq!(case.env["N"], "1e3");
}

#[test]
fn mistakes_are_named_and_placed() {
    let cases = [
        (
            "version: 1\ncases:\n  - stdot: a\n",
            "a.yaml:3:5: unknown key `stdot` did you mean `stdout`?",
        ),
        (
            "version: 1\n# é\nexit-code: 1\n",
            "a.yaml:3:1: unknown key `exit-code` did you mean `exit`?",
        ),
        (
            "version: 2\nnovelty: 1\n",
            "a.yaml:1:1: this polyemu reads golden files of version 1, not 2",
        ),
        ("stdout: a\n", "starts with `version: 1`"),
        ("", "starts with `version: 1`"),
        ("version: 1\nstdout: 1.50\n", "a.yaml:2:9: stdout: invalid type: floating point"),
        ("version: 1\nexit: 256\n", "a.yaml:2:7: exit: invalid value"),
        ("version: 1\nstdout: a\nstdout: b\n", "duplicate field `stdout`"),
        ("version: 1\nargs: [a\n", "did not find expected ',' or ']'"),
        ("version: 1\ncases: []\n", "`cases` is empty"),
        ("version: 1\nexit: 1\ncases: [{}]\n", "only inputs and `budget` can stand beside `cases`"),
        ("version: 1\ncases:\n- name: x\n- name: x\n", "a.yaml:4:9: two cases are named `x`"),
        ("version: 1\nfiles: {../x: a}\n", "a.yaml:2:9: `../x` is not a plain path"),
        ("version: 1\nstdout: {file: x}\n", "only inputs can come from a `file`"),
        ("version: \"2\"\n", "reads golden files of version 1, not 2"),
        ("version: one\n", "expected `version: 1`, not `one`"),
        ("version: 1\nenv:\n  A: a\n  BA: b\n  A: c\n", "a.yaml:5:3: env: duplicate key `A`"),
        ("version: 1\nfiles: {a: x, 'a': y}\n", "a.yaml:2:16: files: duplicate key `a`"),
        ("version: 1\nfiles_written: {a: x, a: y}\n", "duplicate key `a`"),
        (
            "version: 1\n\nstdout: !!binary a-b\n",
            "a.yaml:3:1: the value of `!!binary` is not base64",
        ),
        ("version: 1\nstdin: !!binary |\n  aGk=\nexit: x\n", "a.yaml:4:7: exit: invalid type"),
        ("version: 1\n<<: {stdot: a}\n", "a.yaml:2:6: unknown key `stdot`"),
        ("version: 1\ncases:\n\t- name: a\n", "a.yaml:3:1: a tab cannot indent YAML"),
        ("version: 1\nstdout: |\n\ta\n", "a.yaml:3:1: a tab cannot indent YAML"),
        ("version: 1\nenv:\n\u{a0}\u{a0}A: a\n", "a.yaml:3:1: unexpected non-breaking space"),
        ("version:\u{a0}1\nexit: 1\n", "a.yaml:1:9: unexpected non-breaking space"),
        ("version: 1\nexit:\u{a0}1\nstdout: a\n", "a.yaml:2:6: unexpected non-breaking space"),
        ("version: 1\nstdout: |\n\u{a0} a\n", "a.yaml:3:1: unexpected non-breaking space"),
        ("version: 1\ncases:\n– name: a\n", "a.yaml:3:1: unexpected typographic dash"),
        ("```yaml\nversion: 1\n```\n", "a.yaml:1:1: unexpected Markdown fence"),
        ("version: 1\nstdout: a\n```\n", "a.yaml:3:1: unexpected Markdown fence"),
    ];
    for (yaml, expected) in cases {
        assert!(error(yaml).contains(expected), "{yaml}: {}", error(yaml));
    }
}

#[test]
fn other_spellings_read_as_the_plain_one() {
    let pairs = [
        ("version: \"1\"", "version: 1"),
        ("stdout: !!binary aGkK # note\nexit: 1", "{stdout: \"hi\\n\", exit: 1}"),
        (
            "stdin: !!binary |\n  /wAB\n  aGk=\nexit: 1",
            r#"{stdin: {bytes: "\xff\0\x01hi"}, exit: 1}"#,
        ),
        ("stdin: &a !!binary \"aG\\\n  k=\"\nstdout: *a", "{stdin: hi, stdout: hi}"),
        ("args: [!!binary aGk=, !!binary 'aG8=']", "args: [hi, ho]"),
        ("args:\n- !!binary |\n  aGk=\n- b", "args: [hi, b]"),
        ("stdout: |\n  !!binary aGk=\n", "stdout: \"!!binary aGk=\\n\""),
        ("stdout: a !!binary aGk=", "stdout: 'a !!binary aGk='"),
        ("env: {B: own, <<: [{A: 1.50, B: x}, {A: y, C: z}]}", "env: {A: '1.50', B: own, C: z}"),
        (
            "cases:\n- &a {name: a, exit: 1, env: {A: a}}\n- {name: b, <<: *a, env: {}}",
            "cases:\n- {name: a, exit: 1, env: {A: a}}\n- {name: b, exit: 1}",
        ),
    ];
    for (spelling, plain) in pairs {
        assert_eq!(read::parse(spelling), Some(read::parse(plain).unwrap()), "{spelling}");
    }
}

#[test]
fn merged_and_binary_values_can_be_updated() {
    let before = "cases:\n- &a\n  name: a\n  stdout: !!binary |\n    aGk=\n- <<: *a\n  name: b\n";
    let after = edited(before, 1, |case| case.stdout = text("ho")).unwrap();
    assert_eq!(after, format!("{before}  stdout: \"ho\"\n"));
    let after = edited("stdout: !!binary |\n  aGk=\nexit: 1\n", 0, |case| case.stdout = text("ho"));
    assert_eq!(after.unwrap(), "stdout: \"ho\"\nexit: 1\n");
}

#[test]
fn doubtful_forms_are_read_with_a_warning() {
    let cases = [
        ("env: {A: a, A: a}", Some("2:13: duplicate key `A`")),
        ("instructions:\nexit: 1", Some("2:1: `instructions` has no value")),
        ("cases:\n- trace: ~\n  name: a", Some("3:3: `trace` has no value")),
        ("skip: ''", Some("2:1: an empty `skip` skips the case")),
        ("args: [!hex 61]", Some("2:8: the tag `!hex` has no effect")),
        ("args: [a,\u{a0}b]", Some("2:10: this non-breaking space is a part of the value")),
        ("compile_error_contains: []\nstdout: a", Some("2:1: the program is not run")),
        ("trace:\n  abc\nstdout: |\n  budget:\n  !a\nargs: ['\u{a0}', a!]", None),
    ];
    for (yaml, expected) in cases {
        let mut sources = SourceMap::new();
        let file = sources.add("a.yaml", format!("version: 1\n{yaml}\n"));
        let found = doubts(sources.file(file), &read(sources.file(file)).unwrap());
        let describe = |it: &polyemu_diagnostics::Diagnostic| {
            format!("{}: {}", sources.describe(it.span.unwrap()), it.message)
        };
        let found: Vec<_> = found.iter().map(describe).collect();
        assert_eq!(found.len(), expected.iter().len(), "{yaml}: {found:?}");
        assert!(expected.is_none_or(|text| found[0].contains(text)), "{yaml}: {found:?}");
    }
}

proptest! {
    /// An edit succeeds only if its result reads back as what was asked for.
    #[test]
    fn any_output_can_replace_any_other(
        outputs in prop::collection::vec(prop_oneof![
            "([a#:\"'\\\\|\\[{-]|[ \t\n\n]|\r|é|\u{85}|\u{2028}|\u{feff}|---|: ){0,12}".prop_map(String::into_bytes),
            "[ \t]?([a-c#:'\"-] ?[|a]\n\n?){1,3}".prop_map(String::into_bytes),
            prop::collection::vec(any::<u8>(), 0..8),
        ], 4),
        path in "[a-b :#\"/é]{1,4}",
    ) {
        let mut yaml = "version: 1\ncases:\n  - {}\n    # note\n\n  - name: b\n".to_owned();
        for output in outputs {
            let next = edited(&yaml, 0, |case| {
                case.stdout = text(output.clone());
                case.files_written.insert(path.clone(), Text(output.clone()));
            });
            prop_assert!(next.is_some(), "{output:?} into\n{yaml}");
            yaml = next.unwrap();
            prop_assert_eq!(yaml.matches("# note").count(), 1);
        }
    }
}
