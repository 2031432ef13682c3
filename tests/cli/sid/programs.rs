//! Random programs do the same in the comptime pass and compiled, at each level, run either way.

use super::generator::Generator;
use super::{compile_error, interpret, kind_of_error};
use crate::random::seeds;
use crate::support::{Finished, Scratch};

const STATEMENTS: usize = 16;
const ATTEMPTS: usize = 80;
/// The longest output, which keeps values from doubling without end.
const MAX_OUTPUT: usize = 4000;

struct Sample {
    source: String,
    stdout: String,
    error: Option<String>,
}

/// Keeps the statements that the interpreter can run. Every third program ends in one that it cannot.
fn sample(seed: u64) -> Sample {
    let mut generator = Generator::new(seed);
    let (mut code, mut stdout, mut failing) = (generator.prologue(), "[]".to_owned(), None);
    let mut kept = 0;
    for _ in 0..ATTEMPTS {
        let mut attempt = generator.clone();
        let statement = attempt.root_statement();
        let longer = format!("{code}{statement}\n");
        match compile_error(&longer).is_none().then(|| interpret(&longer, "out")) {
            Some(Ok(printed)) if printed.len() < MAX_OUTPUT => {
                (code, stdout, failing, generator) = (longer, printed, None, attempt);
                kept += 1;
                continue;
            }
            Some(Err(message)) if seed.is_multiple_of(3) => failing = Some((statement, message)),
            _ => {}
        }
        generator.skip_to(attempt);
        if kept >= STATEMENTS {
            break;
        }
    }
    let (last, error) = failing.unzip();
    let source = format!("{code}out print!\n{}\n", last.unwrap_or_default());
    Sample { source, stdout: stdout + "\n", error }
}

#[test]
fn random_programs_agree_with_the_interpreter() {
    let mut failures = Vec::new();
    for seed in seeds(6) {
        let Sample { source, stdout, error } = sample(seed);
        let scratch = Scratch::with("random.sid", &source);
        let is_right = |run: Finished| {
            let message = run
                .stderr
                .split_once("runtime error: ")
                .map(|(_, rest)| rest.split("polyemu: the calls").next().unwrap().trim_end());
            run.stdout == stdout
                && run.status == i32::from(error.is_some())
                && message.map(kind_of_error) == error.as_deref().map(kind_of_error)
        };
        let run = |flags: &[&str]| scratch.polyemu(&[&["run", "random.sid"], flags].concat());
        let ways: [&[&str]; 2] = [&["-O0", "--native", "--gc-stress"], &["-O2", "--native"]];
        let emulated = seed.is_multiple_of(2).then_some(&["-O2"][..]);
        if let Some(way) = ways.into_iter().chain(emulated).find(|flags| !is_right(run(flags))) {
            let path = format!("{}/{seed}.sid", env!("CARGO_TARGET_TMPDIR"));
            std::fs::write(&path, format!("{source}# prints {stdout}# error: {error:?}\n"))
                .unwrap();
            failures.push(format!("{path} with {way:?}"));
        }
    }
    assert!(failures.is_empty(), "these programs go wrong:\n{}", failures.join("\n"));
}
