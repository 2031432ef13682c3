//! The formats of a profile that show call stacks, the last two in a real browser.

use std::os::unix::fs::MetadataExt;

use serde_json::{Value, json};

use super::*;

#[test]
fn folded_stacks_hold_every_instruction_with_recursion_folded() {
    let scratch = workload();
    let folded =
        scratch.polyemu(&["profile", "guest", "--format", "folded", "-o", "-"]).succeeds().stdout;
    let (stacks, counts): (Vec<_>, Vec<_>) =
        folded.lines().map(|line| line.rsplit_once(' ').unwrap()).unzip();
    assert_eq!(
        counts.iter().map(|count| count.parse::<u64>().unwrap()).sum::<u64>(),
        instructions(&scratch, &["guest"])
    );
    #[rustfmt::skip]
    assert_eq!(stacks, [
        "_start", "_start;work", "_start;work;fill_by_rows", "_start;work;fill_by_rows;scramble",
        "_start;work;insert", "_start;work;insert;scramble", "_start;work;next", "_start;work;next;scramble",
        "_start;work;sort", "_start;work;sum_by_columns",
    ]);
}

#[test]
fn a_profile_on_stdout_is_not_mixed_with_the_programs_output() {
    let scratch = Scratch::with("a.turbo", "fn main() -> int { print(42); return 1; }");
    let run = scratch.polyemu(&["profile", "a.turbo", "--format", "json", "-o", "-"]).succeeds();
    assert_eq!(serde_json::from_str::<Value>(&run.stdout).unwrap()["status"], 1);
    assert_eq!(run.stderr, "42\n");
}

/// The document, once Chromium has run its scripts.
fn in_browser(scratch: &Scratch, file: &str) -> String {
    let data = format!("--user-data-dir={}", scratch.path("browser").display());
    let mut options = vec![
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        &data,
    ];
    let is_root = scratch.path(file).metadata().unwrap().uid() == 0;
    options.extend(is_root.then_some("--no-sandbox"));
    let url = format!("file://{}", scratch.path(file).display());
    scratch.run("chromium", &[&options[..], &["--dump-dom", &url]].concat()).succeeds().stdout
}

fn percent_decoded(text: &str) -> String {
    let mut parts = text.split('%');
    let first = parts.next().unwrap().to_owned();
    let decode = |part: &str| {
        format!("{}{}", u8::from_str_radix(&part[..2], 16).unwrap() as char, &part[2..])
    };
    first + &parts.map(decode).collect::<String>()
}

#[test]
fn the_page_sorts_zooms_searches_and_escapes() {
    let scratch = built("page.cpp", &FREESTANDING);
    scratch.polyemu(&["profile", "guest", "-o", "page.html"]).succeeds();
    let check = format!("<script>{}</script></body>", guest_source("page_check.js"));
    scratch.write("page.html", scratch.read_text("page.html").replace("</body>", &check));
    let document = in_browser(&scratch, "page.html");
    let findings =
        document.split("<pre id=\"findings\">").nth(1).expect("the check has run to its end");
    let findings: Value =
        serde_json::from_str(&percent_decoded(findings.split('<').next().unwrap())).unwrap();
    let share = number(&function(&json_profile(&scratch, &["guest"]), "hot<int>()")["self"]) as f64
        / instructions(&scratch, &["guest"]) as f64;
    let share = (share * 100.0).round() as u64;
    let expected = json!({
        "injected": false,
        "requests": 0,
        "hottest": "hot<int>()",
        "mostCalled": "often()",
        "fewestCalls": "1",
        "widths": [share, 100, 0, share],
        "found": [["often()"], 1],
        "instructionsShown": [false, true],
        "line": guest_source("page.cpp").lines().nth(4),
        "lastInstruction": "ret",
    });
    assert_eq!(findings, expected);
    assert!(
        document.contains("&lt;/title&gt;&lt;img src=x")
            && !document.contains("<img src=x onerror='window.injected=true'>&\"")
    );
}

#[test]
fn the_flame_graph_is_well_formed_svg() {
    let scratch = built("page.cpp", &FREESTANDING);
    scratch.polyemu(&["profile", "guest", "-o", "graph.svg"]).succeeds();
    let document = in_browser(&scratch, "graph.svg");
    assert!(!document.contains("parsererror"), "{document}");
    assert_eq!(document.matches("class=\"frame\"").count(), 5);
}
