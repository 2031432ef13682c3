//! What `cover`, `test --cover` and `exec --cover` share: which files count, and the report.

use std::fs::OpenOptions;
use std::io::{self, IsTerminal, Read, Seek, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use polyemu_tools::cover::{Coverage, Recorder};
use polyemu_tools::{fits, is_users};

use crate::commands::percentage;
use crate::failure::Failure;
use crate::guest;
use crate::output::{self, FileKind};
use crate::program::read_text;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    /// A row for each file, with the lines that did not run
    Table,
    /// For genhtml and for coverage services, and to be merged
    Lcov,
    /// One page with the table and the annotated sources
    Html,
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Coverage options")]
pub struct CoverFlags {
    /// Only the source files that match; may be repeated [default: your own, not your toolchain's]
    #[arg(long, value_name = "GLOB")]
    only: Vec<String>,

    /// Leave out the source files that match; may be repeated
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,

    /// Add the counts of an lcov file; may be repeated
    #[arg(long, value_name = "FILE")]
    merge: Vec<PathBuf>,

    /// Exit with 1 if a smaller share of the lines ran
    #[arg(long, value_name = "PERCENT", value_parser = percentage)]
    fail_under: Option<f64>,
}

fn working_folder() -> String {
    let folder = std::env::current_dir().unwrap_or_default();
    format!("{}{}", folder.display(), std::path::MAIN_SEPARATOR)
}

pub fn read(path: &Path) -> Result<Coverage, Failure> {
    Coverage::from_lcov(&read_text(path).map_err(Failure::into_trouble)?)
        .map_err(|why| Failure::usage(format!("cannot merge {}: {why}", path.display())))
}

/// Adds to an lcov file, which other processes may be adding to as well.
pub fn append(path: &Path, mut coverage: Coverage) -> Result<(), Failure> {
    let mut update = || {
        let mut file =
            OpenOptions::new().read(true).write(true).create(true).truncate(false).open(path)?;
        file.lock()?;
        let mut text = String::new();
        file.read_to_string(&mut text)?;
        coverage.merge(Coverage::from_lcov(&text).map_err(io::Error::other)?);
        let text = coverage.lcov();
        file.rewind()?;
        file.write_all(text.as_bytes())?;
        file.set_len(text.len() as u64)
    };
    update().map_err(|error| Failure::writing(path.display(), error))
}

impl CoverFlags {
    pub fn is_used(&self) -> bool {
        self.only.len() + self.exclude.len() + self.merge.len() > 0 || self.fail_under.is_some()
    }

    /// A glob is for the whole path, or for its end from some folder on. A folder stands for its files.
    pub fn wants(&self, path: &str) -> bool {
        let path = path.replace('\\', "/");
        let ends = || path.match_indices('/').map(|(at, _)| &path[at + 1..]).chain([&*path]);
        let matches = |glob: &String| {
            let glob = glob.trim_start_matches("./").trim_end_matches('/');
            ends().any(|end| fits(end, glob) || fits(end, &format!("{glob}/*")))
        };

        !self.exclude.iter().any(matches)
            && if self.only.is_empty() { is_users(&path) } else { self.only.iter().any(matches) }
    }

    /// Of the sources that are on this host, and are wanted.
    pub fn finish(&self, recorder: Recorder, program: &Path) -> Coverage {
        let locate = |recorded: &str| {
            let path = polyemu_tools::find_source(recorded, program.parent()?)?;
            Some(path.to_string_lossy().into_owned()).filter(|path| self.wants(path))
        };
        recorder.finish(locate, &mut guest::sources(program))
    }

    /// Writes the report to `output`, or to stderr, and fails if too little is covered.
    pub fn report(
        &self,
        mut coverage: Coverage,
        format: Option<Format>,
        output: Option<&Path>,
    ) -> Result<(), Failure> {
        for path in &self.merge {
            coverage.merge(read(path)?);
        }
        coverage.retain(|path| self.wants(path));
        if coverage.is_empty() {
            return Err(Failure::error(
                "no source file has coverage; compile with -g, and keep the sources where they were built",
            ));
        }
        let text = match format.unwrap_or_else(|| Format::of(output)) {
            Format::Table => coverage.table(&working_folder()),
            Format::Lcov => coverage.lcov(),
            Format::Html if output.is_none() && io::stderr().is_terminal() => {
                return Err(Failure::usage("this format is for a browser; name a file with -o"));
            }
            Format::Html => coverage.html(&working_folder(), &mut guest::sources(Path::new("."))),
        };
        match output {
            Some(path) => output::write_file(path, text.as_bytes(), FileKind::Text)?,
            None => output::print_to_stderr(&text)?,
        }
        let [lines, ..] = coverage.totals();
        match self.fail_under.filter(|&least| lines.percent() < least) {
            None => Ok(()),
            Some(least) => Err(Failure::error(format!(
                "{} of {} lines ran, {:.2}%; --fail-under asks for {least}%",
                lines.covered,
                lines.all,
                lines.percent()
            ))),
        }
    }
}

impl Format {
    pub fn of(path: Option<&Path>) -> Format {
        match path.and_then(Path::extension).and_then(|it| it.to_str()) {
            Some("info" | "lcov") => Format::Lcov,
            Some("html" | "htm") => Format::Html,
            _ => Format::Table,
        }
    }
}
