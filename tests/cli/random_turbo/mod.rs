//! Random Turbo programs, at every level, against the same programs in C under gcc.
//!
//! This is the main guard of the optimiser and the back end. A long run:
//!
//! ```text
//! POLYEMU_RANDOM_PROGRAMS=20000 cargo test --release --test cli random_turbo
//! ```

mod accumulation;
mod code;
mod expression;
mod overlap;
mod program;
mod statement;

use std::fs;
use std::path::Path;

use crate::random::seeds;
use crate::support::{Finished, POLYEMU, Scratch};
use code::{C_PRELUDE, Code};

/// How many programs share one run of gcc.
const BATCH: usize = 40;
const MOST_FAILURES: usize = 10;

/// Builds `twins`, which runs the program whose seed is its argument.
fn build_twins(scratch: &Scratch, programs: &[(u64, Code)]) {
    let bodies: String = programs.iter().map(|(_, code)| &*code.c).collect();
    let case = |(seed, _): &(u64, Code)| format!("case {seed}: return main_{seed}();\n");
    let cases: String = programs.iter().map(case).collect();
    let main =
        format!("int main(int argc, char **argv) {{ switch (atoi(argv[1])) {{ {cases} }} }}");
    scratch.write("twins.c", [C_PRELUDE, &bodies, &main].concat());
    scratch.run("gcc", &["-std=gnu11", "-fwrapv", "-w", "twins.c", "-o", "twins"]).succeeds();
}

/// How `a.turbo` at a level departs from what is expected.
fn difference(scratch: &Scratch, level: &str, expected: &Finished) -> Option<String> {
    let built = scratch.run("timeout", &["120", POLYEMU, "build", "a.turbo", level]);
    if built.status != 0 {
        return Some(format!("the build gave status {}: {}", built.status, built.stderr));
    }
    let found = scratch.run("timeout", &["20", "./a.out"]);
    let mut lines = (1..).zip(found.stdout.lines().zip(expected.stdout.lines()));
    if let Some((number, (found, expected))) = lines.find(|(_, pair)| pair.0 != pair.1) {
        return Some(format!("line {number} of the output is {found}, not {expected}"));
    }
    let ending = |run: &Finished| {
        format!("{} lines, status {}, {:?}", run.stdout.lines().count(), run.status, run.stderr)
    };
    let (found, expected) = (ending(&found), ending(expected));
    (found != expected).then(|| format!("it ends with {found}, not {expected}"))
}

#[test]
fn programs_do_what_their_c_twins_do() {
    let seeds: Vec<u64> = seeds(20).collect();
    let scratch = Scratch::new();
    let (mut compared, mut failures) = (0, Vec::new());
    for batch in seeds.chunks(BATCH) {
        let generate = |&seed| (seed, program::generate(seed).resolve_places("a.turbo"));
        let programs: Vec<_> = batch.iter().map(generate).collect();
        build_twins(&scratch, &programs);
        for (seed, code) in programs {
            let expected = scratch.run("./twins", &[&seed.to_string()]);
            if expected.stderr == "gave up" {
                continue;
            }
            compared += 1;
            scratch.write("a.turbo", &code.turbo);
            let at_level = |level| Some((level, difference(&scratch, level, &expected)?));
            if let Some((level, difference)) = ["-O0", "-O1", "-O2"].into_iter().find_map(at_level)
            {
                let kept = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{seed}.turbo"));
                fs::write(&kept, code.turbo).unwrap();
                fs::write(kept.with_extension("stdout"), expected.stdout).unwrap();
                failures.push(format!("{} at {level}: {difference}", kept.display()));
            }
        }
        if failures.len() >= MOST_FAILURES {
            break;
        }
    }
    println!("compared {compared} of {} programs", seeds.len());
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(compared * 2 >= seeds.len(), "most programs ran too long to compare");
}
