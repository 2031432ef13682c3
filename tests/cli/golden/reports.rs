//! JUnit XML, JSON and the terminal.

use serde_json::{Value, json};

use super::{ENDLESS, answer, test, tool};
use crate::support::POLYEMU;
use crate::terminal::Terminal;

const HOSTILE: &str = r#"version: 1
cases:
  - name: '<b> & "c"'
    args: [say, "]]></failure><x a='&amp;'>\e[31m\x01"]
  - name: fine
  - skip: <later>
"#;

#[test]
fn an_xml_parser_finds_the_users_text_as_text() {
    let scratch = tool(HOSTILE);
    test(&scratch, "--junit out/junit.xml").exits_with(1);
    let script = r#"
from xml.etree import ElementTree
root = ElementTree.parse("out/junit.xml").getroot()
print([element.tag for element in root.iter()], *map(root.get, ["tests", "failures", "skipped"]))
print(root.find(".//testcase").get("name"), root.find(".//skipped").get("message"))
print(root.find(".//failure").text)
"#;
    let parsed = scratch.run("python3", &["-c", script]).succeeds();
    parsed
        .stdout_has("['testsuites', 'testsuite', 'testcase', 'failure', 'testcase', 'testcase', 'skipped'] 3 1 1")
        .stdout_has("<b> & \"c\" <later>")
        .stdout_has(r"+ ]]></failure><x a='&amp;'>\u{1b}[31m\u{1}");
}

#[test]
fn json_is_one_versioned_document() {
    let scratch = tool(HOSTILE);
    let output = test(&scratch, "--format json --digests").exits_with(1).stdout;
    let report: Value = serde_json::from_str(&output).unwrap();
    assert_eq!(report["version"], 1);
    assert_eq!(report["summary"], json!({"passed": 1, "failed": 1, "skipped": 1, "updated": 0}));
    let [failed, passed, skipped] = [0, 1, 2].map(|index| &report["cases"][index]);
    assert_eq!(
        [&failed["status"], &passed["id"], &skipped["reason"]],
        ["failed", "tool.yaml::fine", "<later>"]
    );
    assert_eq!(failed["digests"]["executable"], passed["digests"]["executable"]);
    for key in ["output", "trace"] {
        assert_ne!(failed["digests"][key], passed["digests"][key]);
    }
}

#[test]
fn progress_is_drawn_on_a_terminal_only() {
    let scratch = answer();
    assert_eq!(test(&scratch, "").succeeds().stderr, "");
    scratch.write("spin.turbo", ENDLESS);
    scratch.write("spin.yaml", "version: 1\n");
    let terminal =
        Terminal::start(&scratch, &format!("{POLYEMU} test --max-instructions 100000000000"));
    terminal.wait_for("/2 files, 1 passed, 0 failed");
}
