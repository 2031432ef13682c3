//! A profile by thread, by allocation, without the runtime, and beside another.

use super::*;

fn heap_of(scratch: &Scratch, program: &str, more: &[&str]) -> Value {
    json_profile(scratch, &[&[program, "--heap"], more].concat())["heap"].take()
}

/// The named figure, over the stacks that pass through a function.
fn sum_in(heap: &Value, function: &str, key: &str) -> u64 {
    let stacks = heap["stacks"].as_array().unwrap().iter();
    let inside =
        stacks.filter(|it| it["stack"].as_array().unwrap().iter().any(|name| name == function));
    inside.map(|it| number(&it[key])).sum()
}

#[test]
fn the_heap_has_dhats_figures_with_any_c_library() {
    let scratch = built("allocator.c", &["-fno-builtin"]);
    let dhat =
        scratch.run("valgrind", &["--tool=dhat", "./guest"]).succeeds().stderr.replace(',', "");
    for build in ["gcc", "gcc -static", "musl-gcc -static"] {
        scratch.run("sh", &["-c", &format!("{build} -w -g -fno-builtin allocator.c")]).succeeds();
        let heap = heap_of(&scratch, "a.out", &[]);
        let [count, bytes, peak, leaks, leaked] =
            ["allocations", "bytes", "peak_bytes", "leaked_allocations", "leaked_bytes"]
                .map(|key| sum_in(&heap, "main", key));
        for line in [
            format!("Total:     {bytes} bytes in {count} blocks"),
            format!("At t-gmax: {peak} bytes"),
            format!("At t-end:  {leaked} bytes in {leaks} blocks"),
        ] {
            assert!(dhat.contains(&line), "{build}: {line} is not in\n{dhat}");
        }
        assert_eq!(
            [sum_in(&heap, "churn", "bytes"), sum_in(&heap, "leak", "leaked_bytes")],
            [4800, 32]
        );
    }
    scratch
        .polyemu(&["profile", "a.out", "--heap"])
        .succeeds()
        .stderr_has("allocator.c:18  leak < main");
    scratch.run("strip", &["a.out"]).succeeds();
    scratch.polyemu(&["profile", "a.out", "--heap"]).exits_with(1).stderr_has("no allocator");
}

const CHAINS: &str = "fn chain(n) {
    let list = {length: 0};
    for i in 1 .. n { set list = {length: i, rest: list}; }
    return list;
}
fn walk(list) { while list.length > 0 { set list = list.rest; } return list.length; }
fn garbage() { for i in 0 .. 300 { if walk(chain(1001)) != 0 { print(i); } } return 0; }
fn keep() { return chain(50001); }
fn main() { let kept = keep(); let zero = garbage(); print(walk(kept) + zero); }";

#[test]
fn our_own_heaps_are_watched_at_every_level() {
    let scratch = Scratch::with("a.grl", CHAINS);
    for level in ["-O0", "-O2"] {
        let heap = heap_of(&scratch, "a.grl", &[level]);
        let cell = sum_in(&heap, "keep", "bytes") / 50_000;
        assert_eq!(
            ["keep", "garbage"].map(|it| sum_in(&heap, it, "allocations")),
            [50_000, 300_000]
        );
        assert_eq!(sum_in(&heap, "keep", "peak_bytes"), 50_000 * cell);
        assert!(sum_in(&heap, "garbage", "peak_bytes") < 100_000 * cell, "{heap}");
        assert_eq!(heap["leaked_bytes"], 0);
    }
    scratch.write(
        "a.sl",
        "import stdlib.sl\nword lose 100 alloc drop end\nword main lose 5000 alloc 5000 free end",
    );
    let heap = heap_of(&scratch, "a.sl", &["--no-runtime"]);
    assert_eq!(
        [sum_in(&heap, "main", "bytes"), sum_in(&heap, "lose", "leaked_bytes")],
        [5100, 100]
    );
}

#[test]
fn threads_and_processes_are_counted_apart() {
    let scratch = built("benches.c", &["-pthread", "-static"]);
    let (plain, profile) =
        (json_profile(&scratch, &["guest"]), json_profile(&scratch, &["guest", "--threads"]));
    assert_eq!(plain["functions"], profile["functions"]);
    let threads = profile["threads"].as_array().unwrap();
    assert_eq!(
        threads.iter().map(|it| number(&it["instructions"])).sum::<u64>(),
        profile["instructions"]
    );
    let spin = |it: &Value| {
        (
            number(&it["process"]),
            number(&it["thread"]),
            number(&it["functions"][0]["self"]) / 80_000,
        )
    };
    assert_eq!(
        Vec::from_iter(threads.iter().map(spin)),
        [(100, 100, 2), (100, 101, 30), (102, 102, 10)]
    );
    let folded =
        scratch.polyemu(&["profile", "guest", "--threads", "--format", "folded"]).succeeds().stderr;
    assert!(
        folded
            .lines()
            .any(|it| it.starts_with("thread 102 of") && it.contains("bench_threads;spin"))
    );
}

#[test]
fn the_runtime_is_credited_to_the_users_lines() {
    let (scratch, pi) = (Scratch::new(), project_file("examples/pi.grl"));
    for more in [&[][..], &["--no-inlined"], &["--cache", "--threads"]] {
        let [all, own] = [&[][..], &["--no-runtime"]]
            .map(|flag| json_profile(&scratch, &[&[&*pi], flag, more].concat()));
        let rows = |list: &str| own[list].as_array().unwrap().iter();
        assert_eq!(
            rows("functions").map(|it| number(&it["self"])).sum::<u64>(),
            all["instructions"]
        );
        assert!(
            !own.to_string().contains("\"rt.") && !own.to_string().contains("<runtime>"),
            "{own:#}"
        );
        let main = [&all, &own].map(|profile| &function(profile, "main")["inclusive"]);
        assert_eq!(main[0], main[1]);
        let in_lines: u64 = rows("lines").map(|it| number(&it["instructions"])).sum();
        assert!(in_lines >= number(main[0]), "{in_lines} {}", main[0]);
        if own["events"].is_object() {
            let cycles: u64 = rows("functions").map(|it| number(&it["events"]["cycles"])).sum();
            assert_eq!(cycles, all["events"]["cycles"]);
        }
    }
}

#[test]
fn two_saved_profiles_are_compared() {
    let scratch = built("benches.c", &["-pthread", "-static"]);
    scratch.polyemu(&["profile", "guest", "-o", "old.json"]).succeeds();
    scratch
        .run("gcc", &["-pthread", "-static", "-DEXTRA=9000", "benches.c", "-o", "guest"])
        .succeeds();
    scratch.polyemu(&["profile", "guest", "-o", "new.json", "--", "skip"]).succeeds();
    let compare = ["profile", "new.json", "--baseline", "old.json"];
    scratch.polyemu(&compare).succeeds().stdout_has("+72,000  +898.54  slow_part");
    scratch.polyemu(&["diff", "old.json", "new.json"]).exits_with(1).stdout_has("+72,000");
    scratch.polyemu(&["diff", "old.json", "old.json"]).succeeds();
    scratch.polyemu(&[&compare[..], &["--fail-above", "1"]].concat()).exits_with(1);
    let mut first_release = read_json(&scratch, "old.json");
    first_release.as_object_mut().unwrap().remove("stacks");
    for old in [scratch.read_text("old.json"), first_release.to_string()] {
        scratch.write("old.json", old);
        let graph =
            scratch.polyemu(&[&compare[..], &["--format", "svg"]].concat()).succeeds().stdout;
        let fill = |name| {
            graph
                .split_once(&format!("<title>{name}: "))
                .unwrap()
                .1
                .split_once("fill=\"#")
                .unwrap()
                .1
        };
        assert!(
            fill("slow_part").starts_with("ff5c5c") && fill("bench_table").starts_with("e7e5e4")
        );
    }
    scratch.polyemu(&["profile", "new.json"]).exits_with(2).stderr_has("--baseline");
}
