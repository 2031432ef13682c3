//! Warnings for what is valid, and unlikely to do what its writer meant.

use polyemu_diagnostics::{Diagnostic, SourceFile, Span};

use super::explain::repeat_of;
use super::outline::{Kind, Line, outline};
use super::{Case, binary};

/// Without a value these check nothing, while other expectations then mean "empty" or 0.
const OPTIONAL_CHECKS: [&str; 4] = ["instructions", "budget", "trace", "compile_error"];
const PLAIN_TAGS: [&str; 7] = ["!!str", "!!int", "!!bool", "!!null", "!!seq", "!!map", binary::TAG];

pub fn doubts(file: &SourceFile, top: &Case) -> Vec<Diagnostic> {
    let lines = outline(file.text().lines().map(str::to_owned));
    let mut warnings = Vec::from_iter(repeated_key(file));
    for (index, line) in lines.iter().enumerate() {
        let start = file.line_range(index as u32 + 1).start;
        let mut warn = |at: usize, word: &str, message: String| {
            let span = Span::new(file.id(), start + at..start + at + word.len());
            warnings.push(Diagnostic::warning(span, message));
        };
        for &at in line.tags.iter().filter(|&&at| !PLAIN_TAGS.contains(&line.tag_at(at))) {
            warn(at, line.tag_at(at), format!("the tag `{}` has no effect", line.tag_at(at)));
        }
        for &at in &line.odd_spaces {
            warn(at, "\u{A0}", "this non-breaking space is a part of the value".into());
        }
        if let Some((at, key)) = check_without_value(line, &lines[index + 1..]) {
            warn(at, key, format!("`{key}` has no value, and so checks nothing"));
        }
    }
    let mut warn = |word: &str, message: &str| {
        warnings.push(Diagnostic::warning(super::read::last_mention(file, word), message));
    };
    let cases = || top.cases.iter().flatten().chain([top]);
    if cases().any(|case| case.skip.as_ref().is_some_and(|reason| reason.trim().is_empty())) {
        warn("skip", "an empty `skip` skips the case; write a reason, or `skip: false`");
    }
    if cases().any(|case| case.expects_compile_error() && expects_a_run(case)) {
        warn("compile_error", "the program is not run, so the other expectations are not checked");
    }
    warnings
}

/// Those with different values are errors.
fn repeated_key(file: &SourceFile) -> Option<Diagnostic> {
    let error = serde_yaml::from_str::<serde_yaml::Value>(file.text()).err()?;
    let message = error.to_string();
    let key = message.split_once("duplicate entry with key \"")?.1.split_once('"')?.0;
    let span = repeat_of(file, file.text().floor_char_boundary(error.location()?.index()), key)?;
    Some(Diagnostic::warning(span, format!("duplicate key `{key}`")))
}

fn check_without_value(line: &Line, below: &[Line]) -> Option<(usize, &'static str)> {
    let code = line.code().trim_start_matches(['-', ' ']);
    let (key, value) = code.split_once(':').filter(|_| line.kind == Kind::Start)?;
    let (key, at) = (OPTIONAL_CHECKS.into_iter().find(|it| *it == key)?, line.text.find(key)?);
    let next = below.iter().find(|line| line.kind != Kind::Remark);
    let goes_on = next.is_some_and(|next| next.indent() > at);
    (matches!(value.trim(), "" | "~" | "null") && !goes_on).then_some((at, key))
}

fn expects_a_run(case: &Case) -> bool {
    let has_text = [&case.stdout, &case.stderr].into_iter().flatten().any(|it| !it.0.is_empty());
    let mut parts = [&case.stdout_contains, &case.stderr_contains].into_iter().flatten().flatten();
    has_text
        || parts.next().is_some()
        || !case.files_written.is_empty()
        || case.instructions.is_some()
        || case.trace.is_some()
}
