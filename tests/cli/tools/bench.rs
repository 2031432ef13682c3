//! `polyemu bench`, beside `profile` and callgrind.

use std::collections::BTreeMap;

use super::*;
use crate::support::Finished;

fn suite(define: &str) -> Scratch {
    built("benches.c", &["-pthread", "-static", define])
}

fn bench(scratch: &Scratch, line: &str) -> Finished {
    scratch.polyemu(&Vec::from_iter(["bench", "guest"].into_iter().chain(line.split_whitespace())))
}

/// One figure of each benchmark.
fn figures(scratch: &Scratch, line: &str, key: &str) -> BTreeMap<String, u64> {
    let report = bench(scratch, &format!("--format json {line}")).succeeds().stdout;
    let report: Value = serde_json::from_str(&report).unwrap();
    let rows = report["benchmarks"].as_array().unwrap().iter();
    rows.map(|row| (row["name"].as_str().unwrap().to_owned(), number(&row[key]))).collect()
}

#[test]
fn each_function_is_counted_apart_with_its_threads() {
    let scratch = suite("-DEXTRA=0");
    let counts = figures(&scratch, "--function bench_*", "instructions");
    let profile = json_profile(&scratch, &["guest"]);
    let inclusive = |name| number(&function(&profile, name)["inclusive"]);
    for name in ["bench_small", "bench_large", "bench_heap"] {
        assert_eq!(counts[name], inclusive(name), "{name}");
    }
    let started = counts["bench_threads"] - inclusive("bench_threads");
    assert!((inclusive("worker")..inclusive("worker") + 1000).contains(&started), "{started}");
    let whole = figures(&scratch, "", "instructions");
    assert_eq!(
        whole,
        BTreeMap::from([("(whole program)".into(), instructions(&scratch, &["guest"]))])
    );
    bench(&scratch, "--function bench_* --function typo*").exits_with(1).stderr_has("`typo*`");
    bench(&scratch, "-- a b").exits_with(1).stderr_has("failed, with status 1");
}

#[test]
fn each_benchmark_has_cold_caches_and_its_own_allocations() {
    let scratch = suite("-DEXTRA=0");
    let misses = figures(&scratch, "--function bench_table* --cache", "ll_misses");
    assert!(misses.values().all(|count| (1024..1035).contains(count)), "{misses:?}");
    let line = "--function bench_heap --function bench_small --heap";
    assert_eq!(Vec::from_iter(figures(&scratch, line, "allocations").into_values()), [10, 0]);
    assert_eq!(figures(&scratch, line, "bytes")["bench_heap"], 1000);
    assert_eq!(figures(&scratch, line, "peak_bytes")["bench_heap"], 100);
}

#[test]
fn the_gate_names_what_grew_and_an_update_changes_one_line() {
    let scratch = suite("-DEXTRA=0");
    bench(&scratch, "--baseline b.yaml").exits_with(2).stderr_has("--update makes it");
    bench(&scratch, "--baseline benches.c --update").exits_with(2).stderr_has("not a baseline");
    let update = "--function bench_small --function bench_large --baseline b.yaml --update";
    let first = bench(&scratch, update).succeeds().stderr_has("noise");
    assert!(!first.stdout.contains("noise"));
    let before = scratch.read_text("b.yaml");
    bench(&scratch, "--baseline b.yaml").succeeds();
    bench(&scratch, "--baseline b.yaml -- skip").exits_with(1).stderr_has("bench_small");
    bench(&scratch, "--baseline b.yaml --function bench_large")
        .exits_with(1)
        .stdout_has("vanished");

    let (elsewhere, gate) = (suite("-DEXTRA=1000"), "--baseline b.yaml --fail-above");
    elsewhere.write("b.yaml", before.replace('\n', "\r\n"));
    bench(&elsewhere, &format!("{gate} 5")).succeeds();
    let failed = bench(&elsewhere, &format!("{gate} 4")).exits_with(1).stdout_has("slow_part grew");
    assert!(!failed.stdout.contains("spin"), "{}", failed.stdout);
    bench(&elsewhere, &format!("{gate} 4 --format markdown"))
        .exits_with(1)
        .stdout_has("| `bench_large` | ")
        .stdout_has("| +4.76% | **regressed** |");
    bench(&elsewhere, update).succeeds();
    let after = elsewhere.read_text("b.yaml");
    assert_eq!(before.lines().zip(after.lines()).filter(|(a, b)| a != b).count(), 1, "{after}");

    bench(&scratch, "--function bench_heap --heap --baseline h.yaml --update").succeeds();
    elsewhere.write("h.yaml", scratch.read("h.yaml"));
    bench(&elsewhere, "--baseline h.yaml --fail-above 60")
        .exits_with(1)
        .stdout_has("allocations from 10 to 20");
}

#[test]
fn regions_have_callgrinds_counts() {
    for (define, option) in [("-DREGIONS=1", "yes"), ("-DREGIONS=2", "no")] {
        let scratch = suite(define);
        let options = [
            "--tool=callgrind",
            "--callgrind-out-file=out",
            &format!("--collect-atstart={option}"),
        ];
        scratch.run("valgrind", &[&options[..], &["./guest"]].concat()).succeeds();
        let ours = figures(&scratch, "", "instructions");
        for dump in 1..=ours.len() {
            let text = scratch.read_text(&format!("out.{dump}"));
            let field = |start| text.lines().find_map(|line| line.strip_prefix(start)).unwrap();
            let (name, count) = (field("desc: Trigger: Client Request: "), field("totals: "));
            // Callgrind takes a request for one instruction, and counts by the block.
            assert!(
                ours[name].abs_diff(count.parse().unwrap()) < 60,
                "{name}: {ours:?}, not {count}"
            );
        }
        assert!(!scratch.path(format!("out.{}", ours.len() + 1)).exists());
    }
}
