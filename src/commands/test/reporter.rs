//! Prints results as they come: failures in full, and on a terminal a progress bar.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::builder::styling::{AnsiColor, Style};
use indicatif::{ProgressBar, ProgressStyle};
use polyemu_golden::report::{CaseId, Report, Tally, Verdict, json, junit};

use super::{Format, TestArgs};
use crate::failure::{Failure, Outcome};
use crate::output::{self, FileKind, OutputFile, Printable, Styled};

const PLAIN: Style = Style::new();
const RED: Style = AnsiColor::Red.on_default();
const GREEN: Style = AnsiColor::Green.on_default();
const YELLOW: Style = AnsiColor::Yellow.on_default();

pub struct Reporter {
    format: Format,
    options: Vec<String>,
    tally: Tally,
    /// For `--program`, in the order of its arguments.
    programs: Vec<(String, Tally)>,
    start: Instant,
    /// It draws nothing unless stderr is a terminal.
    progress: ProgressBar,
    /// Where the report goes, and its cases so far.
    junit: Option<(OutputFile, BufWriter<File>)>,
}

impl Reporter {
    pub fn new(args: &TestArgs, files: usize) -> Result<Reporter, Failure> {
        let spool = |path: &PathBuf| {
            let made = std::fs::create_dir_all(path.parent().unwrap_or(path));
            made.map_err(|error| Failure::writing(path.display(), error))?;
            let report = OutputFile::new(path, FileKind::Data)?;
            let cases = tempfile::tempfile().map_err(|error| report.failure(error))?;
            Ok((report, BufWriter::new(cases)))
        };
        let junit = args.junit.as_ref().map(spool).transpose()?;
        let style = ProgressStyle::with_template("[{bar:30}] {pos}/{len} files, {msg} ({elapsed})");
        let style = style.expect("the template is valid").progress_chars("=> ");
        let progress = ProgressBar::new(files as u64).with_style(style);
        let tally = Tally::default();
        progress.set_message(tally.to_string());
        if !progress.is_hidden() {
            progress.enable_steady_tick(Duration::from_millis(250));
        }
        let (format, options) = (args.format, args.deciding_options());
        let reporter = Reporter {
            format,
            options,
            tally,
            programs: vec![],
            start: Instant::now(),
            progress,
            junit,
        };
        if format == Format::Json {
            output::print(json::head())?;
        }
        Ok(reporter)
    }

    pub fn add(
        &mut self,
        report: &Report,
        files_done: usize,
        program: Option<String>,
    ) -> Result<(), Failure> {
        let command = self.command(report, program.as_deref());
        let named = program.as_ref().map(|program| {
            let name = report
                .id
                .name
                .as_ref()
                .map_or(program.clone(), |name| format!("{name} ({program})"));
            Report { id: CaseId { name: Some(name), ..report.id.clone() }, ..report.clone() }
        });
        let named = named.as_ref().unwrap_or(report);
        match self.format {
            Format::Text => match text(named, &command) {
                text if text.is_empty() => {}
                text => self.progress.suspend(|| text.print())?,
            },
            Format::Json => {
                let case =
                    json::case_of(program.as_deref(), report, &command, self.tally.total() == 0);
                self.progress.suspend(|| output::print(case))?;
            }
        }
        if let Some((file, cases)) = &mut self.junit {
            let written = Printable(cases).write_all(junit::case(named, &command).as_bytes());
            written.map_err(|error| file.failure(error))?;
        }
        self.tally.add(&report.verdict);
        let is_new = |name: &String| self.programs.last().is_none_or(|last| last.0 != *name);
        let new = program.filter(is_new).map(|name| (name, Tally::default()));
        self.programs.extend(new);
        self.programs.last_mut().into_iter().for_each(|last| last.1.add(&report.verdict));
        self.progress.set_position(files_done as u64);
        self.progress.set_message(self.tally.to_string());
        Ok(())
    }

    pub fn finish(mut self) -> Outcome {
        self.progress.finish_and_clear();
        output::print(match self.format {
            Format::Text => {
                let each = self.programs.iter().map(|(name, tally)| format!("{name}: {tally}\n"));
                format!("{}{}\n", String::from_iter(each), self.tally)
            }
            Format::Json => json::tail_of(&self.programs, self.tally),
        })?;
        if let Some((mut file, cases)) = self.junit.take() {
            let head = junit::head(self.tally, self.start.elapsed());
            let write = || {
                let mut cases = cases.into_inner()?;
                cases.rewind()?;
                io::copy(&mut head.as_bytes().chain(cases).chain(junit::TAIL.as_bytes()), &mut file)
            };
            write().map_err(|error| file.failure(error))?;
            file.finish()?;
        }
        Ok(u8::from(self.tally.failed > 0))
    }

    fn command(&self, report: &Report, program: Option<&str>) -> String {
        let (id, other) = (report.id.to_string(), program.map(|path| format!("--program={path}")));
        let quote = |word: &String| format!(" {}", output::shell_word(word));
        let program = std::iter::once("polyemu test".to_owned());
        program.chain([&id].into_iter().chain(&other).chain(&self.options).map(quote)).collect()
    }
}

fn text(report: &Report, command: &str) -> Styled {
    let (mut text, id) = (Styled::default(), &report.id);
    let (style, word, rest) = match &report.verdict {
        Verdict::Passed => return text,
        Verdict::Skipped(reason) => (YELLOW, "SKIPPED", format!(" {id}: {reason}\n")),
        Verdict::Updated(changes) => (GREEN, "UPDATED", format!(" {id}: {changes}\n")),
        Verdict::Failed(_) => (RED, "FAILED", format!(" {id}\n")),
    };
    text.push(style, word);
    text.push(PLAIN, &rest);
    if let Verdict::Failed(problems) = &report.verdict {
        for line in problems.iter().map(ToString::to_string).collect::<String>().lines() {
            let style = match line.get(..4) {
                Some("  - ") => RED,
                Some("  + ") => GREEN,
                _ => PLAIN,
            };
            text.push(style, &format!("  {line}"));
            text.push(PLAIN, "\n");
        }
        text.push(PLAIN, &format!("  reproduce: {command}\n\n"));
    }
    text
}
