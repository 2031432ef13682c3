//! Updates: the expectations that a result calls for, and the files that then change.

use std::path::PathBuf;

use polyemu_diagnostics::SourceMap;

use crate::build::{self, Build};
use crate::format::{self, Case, Need, Text};
use crate::launch::Run;
use crate::suite::{self, Origin, Suite};
use crate::{Update, l2_layout};

/// What a new program evidently needs of its host.
pub fn needs(suite: &Suite, build: &Build) -> Option<Vec<Need>> {
    let is_dynamic = build.executable.as_deref().is_some_and(build::is_dynamic);
    Some(Need::all_of(is_dynamic, l2_layout::uses_python(&suite.program)))
        .filter(|needs| !needs.is_empty())
}

/// `case`, expecting the build's errors and no run.
pub fn compile_error(case: &Case, build: &Build) -> Case {
    let old = case.clone();
    let parts = &old.compile_error_contains;
    Case {
        compile_error: text(&old.compile_error, parts, build.errors.as_bytes()),
        stdout: None,
        stderr: None,
        exit: None,
        files_written: Default::default(),
        files_removed: vec![],
        instructions: None,
        trace: None,
        ..old
    }
}

/// `case`, expecting the behaviour of `run`. What a person chose to expect, such as a part of the
/// output or a budget, stays.
pub fn behaviour(case: &Case, run: &Run) -> Case {
    let old = case.clone();
    let files = run.files_written.iter().map(|(path, bytes)| (path.clone(), Text(bytes.clone())));
    let mut files_removed = old.files_removed.clone();
    files_removed.sort();
    Case {
        compile_error: None,
        stdout: text(&old.stdout, &old.stdout_contains, &run.stdout),
        stderr: text(&old.stderr, &old.stderr_contains, &run.stderr),
        exit: (run.exit != 0 || old.exit == Some(0)).then_some(run.exit),
        files_written: files.collect(),
        files_removed: match files_removed == run.files_removed {
            true => old.files_removed,
            false => run.files_removed.clone(),
        },
        ..old
    }
}

/// `case`, with the counts that it has or is to get.
pub fn counts(case: Case, run: &Run, update: Update) -> Case {
    let instructions =
        run.instructions.filter(|_| update.instructions || case.instructions.is_some());
    let trace = run.trace.clone().filter(|_| update.trace || case.trace.is_some());
    Case { instructions: instructions.or(case.instructions), trace: trace.or(case.trace), ..case }
}

fn text(old: &Option<Text>, parts: &Option<Vec<String>>, actual: &[u8]) -> Option<Text> {
    (old.is_some() || parts.is_none() && !actual.is_empty()).then(|| Text(actual.to_vec()))
}

/// The files to replace so that `suite` has the `changed` cases, given by index.
pub fn rewrite(
    suite: &Suite,
    changed: Vec<(usize, Case)>,
) -> Result<Vec<(PathBuf, Vec<u8>)>, String> {
    let mut new = suite.top.clone();
    for (index, case) in changed {
        match &mut new.cases {
            Some(cases) => cases[index] = case,
            None => new = case,
        }
    }
    let original = match &suite.origin {
        Origin::L2Layout(companions) => return Ok(companions.rewrite(&suite.top, &new)),
        Origin::Golden(original) => original,
    };
    if suite::read(&suite.path).ok() != *original {
        return Err("it was changed while its cases ran".into());
    }
    let original = original.as_deref().unwrap_or(format::NEW_FILE.as_bytes());
    let mut sources = SourceMap::new();
    let file = sources.add("", original);
    let mut text = format::edit(sources.file(file).text(), &suite.top, &new).ok_or(
        "its layout cannot be edited; write it in YAML's block style, without anchors on results",
    )?;
    if original.windows(2).any(|pair| pair == b"\r\n") {
        text = text.replace('\n', "\r\n");
    }
    if original.starts_with("\u{feff}".as_bytes()) {
        text.insert(0, '\u{feff}');
    }
    Ok(vec![(suite.path.clone(), text.into_bytes())])
}
