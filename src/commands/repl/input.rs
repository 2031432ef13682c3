//! Reading inputs, with line editing, completion and history on a terminal.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Context, Editor};

use crate::failure::Failure;

/// The names that Tab completes.
struct Names(Vec<String>);

impl Completer for Names {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        at: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let start = line[..at].rsplit(char::is_whitespace).next().unwrap_or_default();
        let fitting = self.0.iter().filter(|name| name.starts_with(start));
        Ok((at - start.len(), fitting.cloned().collect()))
    }
}

impl rustyline::Helper for Names {}
impl rustyline::highlight::Highlighter for Names {}
impl rustyline::validate::Validator for Names {}
impl rustyline::hint::Hinter for Names {
    type Hint = String;
}

pub struct Input {
    editor: Editor<Names, FileHistory>,
    history_file: Option<PathBuf>,
}

impl Input {
    pub fn new() -> Result<Input, Failure> {
        // Without the check, the prompt would wipe out output that did not end its line.
        let config = Config::builder().check_cursor_position(true);
        let config = config.completion_type(CompletionType::List).build();
        let editor = Editor::with_config(config).map_err(unreadable)?;
        let mut input = Input { editor, history_file: None };
        input.history_file = history_file().filter(|_| input.is_interactive());
        if let Some(file) = &input.history_file {
            // A history that cannot be read or written is no reason to refuse a session.
            let _ = input.editor.load_history(file);
        }
        Ok(input)
    }

    pub fn is_interactive(&self) -> bool {
        io::stdin().is_terminal()
    }

    /// The next input with its continuation lines, or none at the end. Ctrl-C discards it.
    pub fn read(&mut self, names: impl FnOnce() -> Vec<String>) -> Result<Option<String>, Failure> {
        if self.is_interactive() {
            self.editor.set_helper(Some(Names(names())));
        }
        let mut text = String::new();
        loop {
            let line = match self.editor.readline(if text.is_empty() { "l2> " } else { "... " }) {
                Ok(line) => line,
                Err(ReadlineError::Interrupted) => return Ok(Some(String::new())),
                Err(ReadlineError::Eof) => return Ok(Some(text).filter(|text| !text.is_empty())),
                Err(error) => return Err(unreadable(error)),
            };
            self.remember(&line);
            let line = line.trim_start_matches('\u{FEFF}').trim_end();
            match line.strip_suffix('\\') {
                Some(start) => text.extend([start, "\n"]),
                None => return Ok(Some(text + line)),
            }
        }
    }

    fn remember(&mut self, line: &str) {
        let _ = self.editor.add_history_entry(line);
        if let Some(file) = &self.history_file {
            let _ = self.editor.append_history(file);
        }
    }
}

fn unreadable(error: ReadlineError) -> Failure {
    Failure::error(format!("cannot read the input: {error}"))
}

fn history_file() -> Option<PathBuf> {
    let set = |name| std::env::var_os(name).filter(|path| !path.is_empty()).map(PathBuf::from);
    let state = set("XDG_STATE_HOME").or_else(|| set("LOCALAPPDATA"));
    let folder = state.or_else(|| Some(set("HOME")?.join(".local/state")))?.join("polyemu");
    std::fs::create_dir_all(&folder).ok()?;
    Some(folder.join("history"))
}
