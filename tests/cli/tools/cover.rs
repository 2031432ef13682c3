//! `polyemu cover`, beside gcov and genhtml.

use std::collections::BTreeMap;

use super::*;

/// The records of one kind in an lcov file, by their first field, or their last if that is a name.
fn records(scratch: &Scratch, file: &str, kind: &str) -> BTreeMap<String, u64> {
    let text = scratch.read_text(file);
    let fields = text.lines().filter_map(|line| line.strip_prefix(kind)?.rsplit_once(','));
    let record = |(key, count): (&str, &str)| match count.parse() {
        _ if kind == "FNDA:" => (count.to_owned(), key.parse().unwrap()),
        count => (key.to_owned(), count.unwrap_or(0)),
    };
    fields.map(record).collect()
}

#[test]
fn lines_and_functions_have_gcovs_counts() {
    let scratch = built("covered.c", &["--coverage"]);
    scratch.run("./guest", &[]).succeeds();
    let report =
        scratch.run("gcov", &["--json-format", "--stdout", "guest-covered.gcda"]).succeeds();
    let gcov = &serde_json::from_str::<Value>(&report.stdout).unwrap()["files"][0];
    let counts = |list: &str, key: &str, count: &str| -> BTreeMap<String, u64> {
        let rows = gcov[list].as_array().unwrap().iter();
        rows.map(|row| (row[key].to_string().replace('"', ""), number(&row[count]))).collect()
    };
    let mut lines = counts("lines", "line_number", "count");
    // gcov does not count the second return of `setjmp`.
    let source = guest_source("covered.c");
    let is_comparable = |line: &String, _: &mut u64| {
        !source.lines().nth(line.parse::<usize>().unwrap() - 1).unwrap().contains("setjmp(")
    };
    lines.retain(is_comparable);
    for flags in [&["-O0"][..], &["-O0", "-fstack-protector-all", "-static"]] {
        scratch.run("gcc", &[flags, &["-g", "covered.c", "-o", "plain"]].concat()).succeeds();
        scratch.polyemu(&["cover", "plain", "-o", "a.info"]).succeeds();
        let mut ours = records(&scratch, "a.info", "DA:");
        ours.retain(is_comparable);
        let differences: Vec<_> = (ours.keys().chain(lines.keys()))
            .filter(|line| ours.get(*line) != lines.get(*line))
            .map(|line| (line, ours.get(line), lines.get(line)))
            .collect();
        assert_eq!(differences, [], "{flags:?}");
        assert_eq!(
            records(&scratch, "a.info", "FNDA:"),
            counts("functions", "name", "execution_count")
        );
    }
    let page = scratch.run("genhtml", &["--branch-coverage", "a.info", "-o", "html"]).succeeds();
    assert_eq!(page.stdout_has("functions..: 85.7% (6 of 7").stdout_has("branches...").stderr, "");
}

const CHOICE: &str = "int main(int argc, char **argv) {
    if (argc > 1)
        return 0;
    argc++;
    return 0;
}";

#[test]
fn runs_are_merged_and_gated() {
    let scratch = Scratch::with("a.c", CHOICE);
    scratch.run("gcc", &["-g", "a.c"]).succeeds();
    let cover =
        |line: &str| scratch.polyemu(&Vec::from_iter(["cover"].into_iter().chain(line.split(' '))));
    cover("a.out --fail-under 80")
        .succeeds()
        .stderr_has("4/5  80.0        1/1  100.0       1/2  50.0  a.c    3\n");
    cover("a.out --fail-under 81 -o one.info").exits_with(1).stderr_has("4 of 5 lines ran");
    cover("a.out --merge one.info --fail-under 100 -o both.info -- x").succeeds();
    assert_eq!(
        Vec::from_iter(records(&scratch, "both.info", "DA:").into_values()),
        [2, 2, 1, 1, 1]
    );
    assert_eq!(Vec::from_iter(records(&scratch, "both.info", "BRDA:").into_values()), [1, 1]);
    cover("one.info -o a.html").succeeds();
    let page = scratch.read_text("a.html");
    assert!(
        ["row hit", "row partly", "row missed", "argc &gt; 1"].iter().all(|it| page.contains(it))
    );
    cover("a.out --exclude *.c").exits_with(1).stderr_has("no source file has coverage");
    cover("a.out --merge a.c").exits_with(2).stderr_has("cannot merge a.c: line 1");
    cover("a.out --merge one.info -o one.info").exits_with(2).stderr_has("refusing");
    scratch.run("gcc", &["a.c"]).succeeds();
    cover("a.out").exits_with(1).stderr_has("compile with -g");
}

const UNUSED: &str = "fn unused(n: int) -> int {
    return n;
}
fn main() -> int {
    for n in 0 .. 3 {
        print(n);
    }
    return 0;
}";

#[test]
fn a_source_is_covered_with_its_unused_functions_and_without_the_runtime() {
    let scratch = Scratch::with("a.turbo", UNUSED);
    scratch.polyemu(&["cover", "a.turbo", "-o", "a.info"]).succeeds();
    let functions = BTreeMap::from([("main".into(), 1), ("unused".into(), 0)]);
    assert_eq!(records(&scratch, "a.info", "FNDA:"), functions);
    let lines = records(&scratch, "a.info", "DA:");
    assert_eq!(["2", "5", "6"].map(|line| lines[line]), [0, 4, 3]);
}
