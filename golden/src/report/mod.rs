//! The results of cases, and their forms for people and for programs.
//!
//! Each form is made a case at a time, so that a report takes no memory.

pub mod json;
pub mod junit;

use std::fmt;
use std::time::Duration;

use serde::Serialize;

/// Shown as `FILE` or `FILE::NAME`, which `polyemu test` also takes as a path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CaseId {
    /// With `/` between its parts on every host.
    pub file: String,
    pub name: Option<String>,
}

impl fmt::Display for CaseId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.file)?;
        self.name.iter().try_for_each(|name| write!(f, "::{name}"))
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Problem {
    /// One line.
    pub title: String,
    /// A diff or the like, or nothing.
    pub detail: String,
}

impl Problem {
    pub(crate) fn new(title: impl Into<String>, detail: impl AsRef<str>) -> Problem {
        Problem { title: title.into(), detail: detail.as_ref().trim_end_matches('\n').into() }
    }

    /// The lines of `message` after its first are the detail.
    pub(crate) fn brief(message: impl AsRef<str>) -> Problem {
        let (title, detail) = message.as_ref().split_once('\n').unwrap_or((message.as_ref(), ""));
        Problem::new(title, detail)
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "{}", self.title)?;
        self.detail.lines().try_for_each(|line| writeln!(f, "  {line}"))
    }
}

#[derive(Clone, Debug)]
pub enum Verdict {
    Passed,
    Failed(Vec<Problem>),
    /// With the reason.
    Skipped(String),
    /// With what changed.
    Updated(String),
}

/// SHA-256 digests by which two hosts can compare a case.
#[derive(Clone, Debug, Serialize)]
pub struct Digests {
    pub executable: Option<String>,
    /// Of the streams, the status and the files written, or else of the compile errors.
    pub output: String,
    pub trace: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Report {
    pub id: CaseId,
    pub verdict: Verdict,
    /// Known for a case that was emulated to its end.
    pub instructions: Option<u64>,
    pub digests: Option<Digests>,
    pub duration: Duration,
}

impl Report {
    pub(crate) fn new(id: CaseId) -> Report {
        let (instructions, digests, duration) = Default::default();
        Report { id, verdict: Verdict::Passed, instructions, digests, duration }
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Tally {
    pub passed: u64,
    pub failed: u64,
    pub skipped: u64,
    pub updated: u64,
}

impl Tally {
    pub fn add(&mut self, verdict: &Verdict) {
        *match verdict {
            Verdict::Passed => &mut self.passed,
            Verdict::Failed(_) => &mut self.failed,
            Verdict::Skipped(_) => &mut self.skipped,
            Verdict::Updated(_) => &mut self.updated,
        } += 1;
    }

    pub fn total(&self) -> u64 {
        self.passed + self.failed + self.skipped + self.updated
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} passed, {} failed", self.passed, self.failed)?;
        let others = [(self.skipped, "skipped"), (self.updated, "updated")];
        others
            .iter()
            .filter(|it| it.0 > 0)
            .try_for_each(|(count, word)| write!(f, ", {count} {word}"))
    }
}

/// `1,234,567`.
pub(crate) fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}
