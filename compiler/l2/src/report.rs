//! What `--preview`, `--macro-preview` and `--macro-profile` show.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::time::{Duration, Instant};

use polyemu_diagnostics::{Diagnostic, Severity};
use serde_json::Value;

use crate::compiler::Compiler;
use crate::dictionary::Body;
use crate::read::Token;

#[derive(Default)]
pub struct Report {
    /// The uses of each macro, the tokens that they made and the time that they took.
    macros: BTreeMap<String, (u64, usize, Duration)>,
    /// A line for each word that the parser has run.
    runs: String,
}

impl Report {
    pub fn macro_profile(&self) -> String {
        let mut rows: Vec<_> = self.macros.iter().collect();
        rows.sort_by_key(|(_, (uses, ..))| std::cmp::Reverse(*uses));
        let mut text = format!("{:>8} {:>8} {:>10}  macro\n", "uses", "tokens", "ms");
        for (name, (uses, tokens, time)) in rows {
            let milliseconds = time.as_secs_f64() * 1e3;
            let _ = writeln!(text, "{uses:>8} {tokens:>8} {milliseconds:>10.3}  {name}");
        }
        text
    }
}

impl Compiler {
    pub fn start_timing(&self) -> Option<Instant> {
        self.features.profiles_macros.then(Instant::now)
    }

    pub fn note_expansion(
        &mut self,
        name: &str,
        used: &Token,
        made: &[Token],
        started: Option<Instant>,
    ) {
        if let Some(started) = started {
            let (uses, tokens, time) = self.report.macros.entry(name.into()).or_default();
            (*uses, *tokens, *time) = (*uses + 1, *tokens + made.len(), *time + started.elapsed());
        }
        if self.features.previews_macros && !self.is_bundled(used.site) {
            let message = format!("macro `{name}` expands to `{}`", Token::spell(made, " "));
            let place = self.expansions.place(used.site);
            self.diagnostics.push(Diagnostic::new(Severity::Note, Some(place), message));
        }
    }

    pub fn note_run(&mut self, word: &str, cause: &Token) {
        if self.features.previews && !self.is_bundled(cause.site) {
            let place = self.sources.describe(self.expansions.place(cause.site));
            let _ = writeln!(self.report.runs, "    {word}, at {place}");
        }
    }

    /// What has run, then the program's own words with one operation on a line.
    pub fn preview(&self) -> String {
        let mut text = format!("ran at compile time:\n{}", self.report.runs);
        for word in self.own_words() {
            let Body::Code(code) = &self.dictionary[word].body else { continue };
            let _ = writeln!(text, "word {}", self.dictionary.word_name(word));
            for step in &code.steps {
                let _ = match self.describe_step(step) {
                    ("word", Value::String(name)) => writeln!(text, "    {name}"),
                    ("literal", data) => writeln!(text, "    {data}"),
                    (op, Value::Null) => writeln!(text, "    {op}"),
                    (op, data) => writeln!(text, "    {op} {}", data.to_string().replace('"', "")),
                };
            }
            text += "end\n";
        }
        text
    }
}
