//! Random Greyalien programs. At `-O0` nothing is inferred across functions and no Int is taken to
//! be small, so that level is the oracle for `-O2`, which runs natively, under the emulator, and
//! with a collection at every allocation. A long run:
//!
//! ```text
//! POLYEMU_RANDOM_PROGRAMS=20000 cargo test --release --test cli random_greyalien
//! ```

mod expression;
mod program;

use std::fs;
use std::path::Path;

use crate::random::seeds;
use crate::support::{Finished, POLYEMU, Scratch};

const MOST_FAILURES: usize = 10;

fn run(scratch: &Scratch, command: &[&str]) -> Finished {
    scratch.run("timeout", &[&["120"], command].concat())
}

fn build_and_run(scratch: &Scratch, flags: &[&str]) -> Result<Finished, String> {
    let built = run(scratch, &[&[POLYEMU, "build", "a.grl"], flags].concat());
    match built.status {
        0 => Ok(run(scratch, &["./a.out"])),
        status => Err(format!("the build with {flags:?} gave status {status}: {}", built.stderr)),
    }
}

fn compare(way: &str, found: &Finished, expected: &Finished) -> Result<(), String> {
    let mut lines = (1..).zip(found.stdout.lines().zip(expected.stdout.lines()));
    if let Some((number, (found, expected))) = lines.find(|(_, pair)| pair.0 != pair.1) {
        return Err(format!("{way}: line {number} of the output is {found}, not {expected}"));
    }
    let [found, expected] =
        [found, expected].map(|run| (run.stdout.len(), run.status, &run.stderr));
    if found == expected {
        Ok(())
    } else {
        Err(format!("{way}: it ends with {found:?}, not {expected:?}"))
    }
}

/// Tells whether `a.grl` runs to its end, rather than into a run-time error.
fn check(scratch: &Scratch, seed: u64) -> Result<bool, String> {
    let expected = build_and_run(scratch, &["-O0"])?;
    if expected.status != i32::from(expected.stderr.contains(": runtime error: ")) {
        return Err(format!("-O0 gave status {}: {}", expected.status, expected.stderr));
    }
    let is_stressed = seed % 2 == 1;
    let flag = if is_stressed { "--gc-stress" } else { "-O2" };
    compare(flag, &build_and_run(scratch, &[flag])?, &expected)?;
    if !is_stressed {
        compare("emulated", &run(scratch, &[POLYEMU, "run", "a.out"]), &expected)?;
    }
    Ok(expected.status == 0)
}

#[test]
fn programs_do_the_same_however_they_are_built_and_run() {
    let scratch = Scratch::new();
    let (mut tried, mut finished, mut failures) = (0, 0, Vec::new());
    for seed in seeds(12) {
        let source = program::generate(seed);
        scratch.write("a.grl", &source);
        tried += 1;
        match check(&scratch, seed) {
            Ok(is_finished) => finished += usize::from(is_finished),
            Err(problem) => {
                let kept = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{seed}.grl"));
                fs::write(&kept, source).unwrap();
                failures.push(format!("{}: {problem}", kept.display()));
            }
        }
        if failures.len() == MOST_FAILURES {
            break;
        }
    }
    println!("{finished} of {tried} programs ran to their end");
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(finished * 2 >= tried, "most programs stopped early, and so tested little");
}
