//! What `polyemu profile` counts.

use serde_json::Value;

use super::*;

fn column(profile: &Value, list: &str, name: &str) -> u64 {
    profile[list].as_array().unwrap().iter().map(|row| number(&row[name])).sum()
}

/// The own costs of the functions whose names start so.
fn own(profile: &Value, prefix: &str) -> u64 {
    let rows = profile["functions"].as_array().unwrap().iter();
    let rows = rows.filter(|row| row["name"].as_str().unwrap().starts_with(prefix));
    rows.map(|row| number(&row["self"])).sum()
}

fn inclusive(profile: &Value, name: &str) -> u64 {
    number(&function(profile, name)["inclusive"])
}

#[test]
fn functions_lines_and_classes_each_add_up_to_the_count_of_stats() {
    let scratch = workload();
    let (profile, count) = (json_profile(&scratch, &["guest"]), instructions(&scratch, &["guest"]));
    assert_eq!((&profile["version"], &profile["instructions"]), (&1.into(), &count.into()));
    assert_eq!(column(&profile, "functions", "self"), count);
    assert_eq!(column(&profile, "classes", "instructions"), count);
    assert_eq!(column(&profile, "lines", "instructions"), count - own(&profile, "_start"));
    assert_eq!(inclusive(&profile, "_start"), count);
}

#[test]
fn inclusive_counts_survive_recursion_tail_calls_long_jumps_threads_and_signals() {
    let scratch = control();
    let profile = json_profile(&scratch, &["guest"]);
    for (function, scene) in [
        ("mutual_a", "mutual_"),
        ("tail_even", "tail_"),
        ("escape", "escape"),
        ("escape_dive", "escape_dive"),
        ("worker", "worker"),
        ("copy", "copy"),
    ] {
        assert_eq!(inclusive(&profile, function), own(&profile, scene), "{function}");
    }
    for (name, calls) in [
        ("mutual_a", 501),
        ("tail_odd", 5000),
        ("escape_dive", 21),
        ("worker_job", 30),
        ("handler", 1),
    ] {
        assert_eq!(function(&profile, name)["calls"], calls, "{name}");
    }
    // All but the first few instructions of each scene are inside its second function too.
    assert!(own(&profile, "mutual_") - inclusive(&profile, "mutual_b") < 40);
    assert!(own(&profile, "tail_") - inclusive(&profile, "tail_odd") < 10);
    // These also call the library. A frame that outlived its function would take in a long loop.
    assert!(inclusive(&profile, "thrower") < 500);
    assert!(inclusive(&profile, "handler") - own(&profile, "handler") < 10);
    assert!(inclusive(&profile, "raise") < 1000);
    assert!((1..3000).contains(&(inclusive(&profile, "forker") - own(&profile, "child_job"))));
}

#[test]
fn a_profile_confined_to_a_function_counts_its_inclusive_cost() {
    let scratch = control();
    let whole = json_profile(&scratch, &["guest"]);
    for name in ["mutual_b", "worker", "copy", "forker"] {
        let part = json_profile(&scratch, &["guest", "--function", name]);
        assert_eq!(part["instructions"], inclusive(&whole, name), "{name}");
    }
    // The interleaving of threads is noise to the whole, and none to the part.
    let other_seed = json_profile(&scratch, &["guest", "--function", "worker", "--seed", "5"]);
    assert_eq!(other_seed["instructions"], inclusive(&whole, "worker"));
    scratch
        .polyemu(&["profile", "guest", "--function", "wroker"])
        .exits_with(2)
        .stderr_has("`worker`?");
    scratch
        .polyemu(&["profile", "guest", "--function", "abort"])
        .exits_with(1)
        .stderr_has("no function `abort` ran");
}

#[test]
fn a_jump_to_an_l2_word_is_a_tail_call() {
    let source = "import stdlib/stdlib.sl\n\
                  word work 0 100 for 1 + end drop end\n\
                  word relay &work jmp end\n\
                  word rest 0 900 for 1 + end drop end\n\
                  word main relay rest relay 0 end\n";
    let profile = json_profile(&Scratch::with("a.sl", source), &["a.sl", "-O0"]);
    assert_eq!(function(&profile, "work")["calls"], 2);
    let overhead = inclusive(&profile, "relay") - inclusive(&profile, "work");
    // `rest` would add thousands.
    assert!((1..400).contains(&overhead), "{overhead}");
}

#[test]
fn our_compilers_inlined_functions_are_credited() {
    let source = "fn mix(n: int) -> int { return n * n % 7919; }\n\
                  fn main() -> int {\n let sum: int = 0;\n for n in 0 .. 1000 { sum = sum + mix(n); }\n return sum;\n}\n";
    let scratch = Scratch::with("a.turbo", source);
    let profile = json_profile(&scratch, &["a.turbo"]);
    let mix = function(&profile, "mix");
    assert!(
        number(&mix["self"]) >= 2000 && mix["inlined"] == mix["self"] && mix["calls"] == 0,
        "{mix}"
    );
    let flat = json_profile(&scratch, &["a.turbo", "--no-inlined"]);
    assert_eq!((own(&flat, "mix"), inclusive(&flat, "main")), (0, inclusive(&profile, "main")));
    let table = scratch.polyemu(&["profile", "a.turbo"]).succeeds();
    table
        .stderr_has("  mix (inlined)\n")
        .stderr_has("a.turbo:1")
        .stderr_has("return n * n % 7919;");
}

#[test]
fn rust_names_are_demangled_and_a_stripped_program_still_has_functions() {
    let source = "#[inline(never)] fn triple(n: usize) -> usize { n * 3 }\n\
                  fn main() { println!(\"{}\", triple(std::env::args().count())); }";
    let scratch = Scratch::with("app.rs", source);
    scratch.run("rustc", &["app.rs"]).succeeds();
    assert_eq!(function(&json_profile(&scratch, &["app"]), "app::triple")["calls"], 1);

    let scratch = workload();
    let named = json_profile(&scratch, &["guest", "--no-inlined"]);
    scratch.run("strip", &["guest"]).succeeds();
    let hottest = &json_profile(&scratch, &["guest"])["functions"][0];
    assert!(hottest["name"].as_str().unwrap().starts_with("(guest 0x"), "{hottest}");
    assert_eq!(hottest["self"], named["functions"][0]["self"]);
}

#[test]
fn packed_debug_sections_are_read() {
    let packed = built("workload.c", &[&FREESTANDING[..], &["-gz"]].concat());
    let lines = |scratch| column(&json_profile(scratch, &["guest"]), "lines", "instructions");
    assert_eq!(lines(&packed), lines(&workload()));
}

#[test]
fn a_crash_or_the_limit_still_gives_the_profile_so_far() {
    let scratch = assembly("nop\nnop\nmov [0], eax");
    let crashed = scratch.polyemu(&["profile", "a.asm"]).exits_with(139);
    crashed.stderr_has("SIGSEGV").stderr_has("a.asm: 2 instructions, exit status 139");
    let stopped = scratch.polyemu(&["profile", "a.asm", "--max-instructions", "1"]).exits_with(124);
    stopped.stderr_has("cut short");
}

#[test]
fn a_baseline_shows_changes_and_gates_growth() {
    let program = |turns: u32, status: u8| {
        format!(
            "global _start\n_start: mov ecx, {turns}\n.turn: loop .turn\nmov eax, 60\nmov edi, {status}\nsyscall\n"
        )
    };
    let scratch = Scratch::with("a.asm", program(96, 0));
    scratch.polyemu(&["profile", "a.asm", "-o", "old.json"]).succeeds();
    let gate = |turns, status, percent| {
        scratch.write("a.asm", program(turns, status));
        scratch.polyemu(&["profile", "a.asm", "--baseline", "old.json", "--fail-above", percent])
    };
    gate(96, 0, "0").succeeds();
    gate(50, 0, "0").succeeds().stderr_has("-46  -46.00  _start");
    gate(106, 0, "10").succeeds().stderr_has("100  110     +10  +10.00  all instructions");
    gate(107, 0, "10").exits_with(1).stderr_has("grew by 11.00%, from 100 to 111");
    gate(5, 1, "10").exits_with(1).stderr_has("ended with status 1");

    let compare = |options: &[&str]| {
        scratch.polyemu(&[&["profile", "a.asm", "--baseline"], options].concat()).exits_with(2)
    };
    compare(&["old.json", "--function", "_start"]).stderr_has("it counts the whole program");
    compare(&["a.asm"]).stderr_has("it is not a profile");
    scratch.write(
        "new.json",
        scratch.read_text("old.json").replace("\"version\": 1", "\"version\": 9"),
    );
    compare(&["new.json"]).stderr_has("version 9");
}

#[test]
fn the_predictor_learns_a_loop_and_not_a_coin() {
    let code = "mov ecx, 4000\nmov eax, 1\n\
                .turn: imul eax, eax, 1664525\nadd eax, 1013904223\n\
                js .skip\nnop\n\
                .skip: loop .turn";
    let profile = json_profile(&assembly(code), &["a.asm", "--cache"]);
    let mispredicted = |line: u32| {
        let row =
            profile["lines"].as_array().unwrap().iter().find(|row| row["line"] == line).unwrap();
        assert_eq!(row["events"]["branches"], 4000);
        number(&row["events"]["branch_mispredictions"])
    };
    assert!((1700..2300).contains(&mispredicted(7)), "{}", mispredicted(7));
    assert!(mispredicted(9) < 200, "{}", mispredicted(9));
    let cycles = number(&profile["instructions"]) + 110 + 15 * (mispredicted(7) + mispredicted(9));
    assert_eq!(profile["events"]["cycles"], cycles, "all code is in one cache line");
}

#[test]
fn the_page_of_a_large_program_stays_small() {
    let functions = "%assign n 0\n%rep 20000\nglobal f%[n]:function\nf%[n]:\n%assign n n+1\n";
    let lines = "nop\n".repeat(200_000);
    let exit = "mov edi, 0\nmov eax, 60\nsyscall\n";
    let text = format!("global _start\n_start:\n{functions}times 5 nop\n%endrep\n{lines}{exit}");
    let scratch = Scratch::with("a.asm", text);
    scratch.polyemu(&["profile", "a.asm", "-o", "a.html"]).succeeds();
    let page = scratch.read_text("a.html");
    assert!(page.len() < 10 << 20, "{} bytes", page.len());
    assert!(page.contains("Only the hottest lines") && page.contains("<small>300,003 instr"));
}
