//! What is wrong with a build or a run, by a case's expectations.

use std::collections::BTreeSet;

use crate::build::Build;
use crate::diff::{diff, excerpt};
use crate::format::{Case, Text, quoted};
use crate::launch::Run;
use crate::report::{Problem, grouped};

pub fn build(case: &Case, build: &Build) -> Vec<Problem> {
    match (case.expects_compile_error(), &build.executable) {
        (false, Some(_)) => vec![],
        (false, None) => vec![Problem::new("the program does not compile", &build.messages)],
        (true, Some(_)) => vec![Problem::brief("the program compiles, but an error is expected")],
        (true, None) => {
            let (exact, parts) = (&case.compile_error, &case.compile_error_contains);
            text("the compile error", exact, parts, build.errors.as_bytes())
        }
    }
}

/// What the program shows of itself, which is the same in the emulator and natively.
pub fn behaviour(case: &Case, run: &Run) -> Vec<Problem> {
    let mut problems = text("stdout", &case.stdout, &case.stdout_contains, &run.stdout);
    problems.extend(text("stderr", &case.stderr, &case.stderr_contains, &run.stderr));
    let exit = case.exit.unwrap_or(0);
    if run.exit != exit {
        problems.push(Problem::brief(format!("the exit status is {}, not {exit}", run.exit)));
    }
    for path in case.files_written.keys().chain(run.files_written.keys()).collect::<BTreeSet<_>>() {
        problems.extend(match (case.files_written.get(path), run.files_written.get(path)) {
            (Some(expected), Some(actual)) => {
                differs(&format!("the file {path}"), &expected.0, actual)
            }
            (None, Some(actual)) => {
                Some(Problem::new(format!("the file {path} is not expected"), excerpt(actual)))
            }
            _ => Some(Problem::brief(format!("the file {path} was not written"))),
        });
    }
    if BTreeSet::from_iter(&case.files_removed) != BTreeSet::from_iter(&run.files_removed) {
        let (actual, expected) = (&run.files_removed, &case.files_removed);
        problems
            .push(Problem::brief(format!("the files removed are {actual:?}, not {expected:?}")));
    }
    problems
}

/// What only the emulator measures.
pub fn counts(case: &Case, run: &Run) -> Vec<Problem> {
    let Some(count) = run.instructions else { return vec![] };
    let from = |old: u64| format!("{} ({})", grouped(count), change(old, count));
    let exact = (case.instructions.filter(|&old| old != count))
        .map(|old| format!("the instruction count went from {} to {}", grouped(old), from(old)));
    let budget = (case.budget.filter(|&most| count > most)).map(|most| {
        format!("the budget is {} instructions, and it took {}", grouped(most), from(most))
    });
    let trace = (case.trace.as_ref().zip(run.trace.as_ref()).filter(|(old, new)| old != new))
        .map(|(old, new)| format!("the trace digest went from {old} to {new}"));
    [exact, budget, trace].into_iter().flatten().map(Problem::brief).collect()
}

/// A percentage with as many decimals as it takes not to show as zero.
pub fn change(old: u64, new: u64) -> String {
    let percent = (new as f64 - old as f64) / old.max(1) as f64 * 100.0;
    let decimals = (-percent.abs().log10().floor()).clamp(1.0, 12.0) as usize;
    format!("{percent:+.decimals$}%")
}

fn text(
    what: &str,
    exact: &Option<Text>,
    parts: &Option<Vec<String>>,
    actual: &[u8],
) -> Vec<Problem> {
    let expected = exact.as_ref().map(|it| &*it.0).or(parts.is_none().then_some(b""));
    let mut problems =
        Vec::from_iter(expected.and_then(|expected| differs(what, expected, actual)));
    let shown = String::from_utf8_lossy(actual);
    let missing = parts.iter().flatten().filter(|part| !shown.contains(*part));
    let missing: Vec<String> = missing.map(|part| quoted(part)).collect();
    if !missing.is_empty() {
        problems
            .push(Problem::new(format!("{what} lacks {}", missing.join(", ")), excerpt(actual)));
    }
    problems
}

pub fn differs(what: &str, expected: &[u8], actual: &[u8]) -> Option<Problem> {
    let title = || format!("{what} differs (- expected, + actual)");
    (expected != actual).then(|| Problem::new(title(), diff(expected, actual)))
}

#[cfg(test)]
mod tests {
    use super::change;

    #[test]
    fn a_small_change_does_not_show_as_none() {
        assert_eq!(change(200, 250), "+25.0%");
        assert_eq!(change(1_000_000, 999_997), "-0.0003%");
    }
}
