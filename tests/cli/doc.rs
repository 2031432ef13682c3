//! `polyemu doc`, as a list and as a browser.

use crate::support::{POLYEMU, Scratch};
use crate::terminal::Terminal;

fn names(listing: &str) -> Vec<&str> {
    listing.lines().filter_map(|line| line.split(' ').next()).collect()
}

#[test]
fn a_line_gives_name_effect_file_and_line() {
    let source =
        "word plain end\r\n\r\n# Doubles.\r\n#twice [* | n] -> [* | m]\r\nword twice 2 * end";
    let scratch = Scratch::with("lib/deep/mine.SL", source);
    let expected = "twice                    [* | n] -> [* | m]  lib/deep/mine.SL:5\n";
    let flags = ["--docs", "--docs-root", "lib", "--docs-query", "doubles. mine"];
    for args in [&["doc", "--root", "lib", "mine"], &flags[..], &[&["build"], &flags[..]].concat()]
    {
        assert_eq!(scratch.polyemu(args).succeeds().stdout, expected, "{args:?}");
    }
    scratch.polyemu(&["doc", "--root", "absent"]).exits_with(1).stderr_has("no such file");
}

#[test]
fn the_name_itself_comes_first_and_private_words_are_hidden() {
    let scratch = Scratch::new();
    let found = scratch.polyemu(&["doc", "SORT", "--lang", "l2"]).succeeds().stdout;
    assert_eq!(names(&found)[..5], ["sort", "sort8", "sorted", "sorted8", "arr_sort"]);
    assert!(!found.contains("__"), "{found}");
    scratch.polyemu(&["doc", "__sort"]).succeeds().stdout_has("__sort_range");
    scratch.polyemu(&["doc", "no-such-word"]).exits_with(1).stderr_has("nothing matches");
}

#[test]
fn sid_built_ins_are_listed() {
    let found = Scratch::new().polyemu(&["doc", "--lang", "sid", "swap"]).succeeds();
    assert_eq!(names(&found.stdout)[0], "swap");
    assert!(!found.stdout_has("a b -> b a").stdout.contains(".sl"));
}

#[test]
fn the_browser_searches_chooses_and_gives_the_terminal_back() {
    let scratch = Scratch::new();
    let terminal = Terminal::start(&scratch, &format!("echo before; '{POLYEMU}' doc"));
    terminal.wait_for("in l2 and sid");
    terminal.type_text("hm_ca");
    terminal.wait_for("How many slots a map has.");
    terminal.press(&["BSpace", "Down"]);
    terminal.wait_for("> l2  hm_count");
    terminal.press(&["Enter"]);
    assert!(terminal.wait_until(|screen| !screen.contains("hm_clear")).contains("word hm_count @"));
    terminal.press(&["Enter", "Tab", "Tab"]);
    terminal.wait_for("Nothing matches.");
    terminal.press(&["C-u"]);
    terminal.type_text("swap");
    terminal.wait_for("> sid swap");
    terminal.press(&["Escape"]);
    assert_eq!(terminal.wait_for("[status 0]").trim(), "before\n[status 0]");
}
