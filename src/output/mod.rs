//! All that polyemu itself prints or writes goes through here.
//!
//! Text is made [`printable`] on its way, since much of it is chosen by a guest or a file. Only a
//! program's own output passes as it is.

mod draft;
mod file;
mod messages;

use std::fmt::Display;
use std::io::{self, Write};

use clap::builder::styling::Style;
use polyemu_diagnostics::printable;

pub use file::{FileKind, OutputFile, check, replace, write_file};
pub use messages::MessageArgs;

use crate::failure::Failure;

/// A stream for text. Each write must hold whole characters.
pub struct Printable<W>(pub W);

impl<W: Write> Write for Printable<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write_all(printable(bytes).as_bytes()).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

pub fn stdout() -> Printable<io::Stdout> {
    Printable(io::stdout())
}

pub fn stderr() -> Printable<io::Stderr> {
    Printable(io::stderr())
}

pub fn print(text: impl AsRef<[u8]>) -> Result<(), Failure> {
    send(stdout(), text.as_ref())
}

/// A result that goes to stderr, as stdout is the program's.
pub fn print_to_stderr(text: &str) -> Result<(), Failure> {
    stderr()
        .write_all(text.as_bytes())
        .map_err(|error| Failure::writing("to standard error", error))
}

/// A remark of polyemu's own, on stderr.
pub fn say(message: impl Display) {
    // With stderr gone there is nobody left to tell.
    let _ = print_to_stderr(&format!("polyemu: {message}\n"));
}

/// As it must be typed for a POSIX shell.
pub fn shell_word(word: &str) -> String {
    let is_plain = |it: char| it.is_alphanumeric() || "-_=./:".contains(it);
    match !word.is_empty() && word.chars().all(is_plain) {
        true => word.to_owned(),
        false => format!("'{}'", word.replace('\'', r"'\''")),
    }
}

/// Text with our own colours, which show only on a terminal that wants them.
#[derive(Default)]
pub struct Styled(String);

impl Styled {
    pub fn push(&mut self, style: Style, text: &str) {
        self.0 += &format!("{style}{}{style:#}", printable(text.as_bytes()));
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn print(&self) -> Result<(), Failure> {
        send(anstream::stdout(), self.0.as_bytes())
    }
}

fn send(mut stdout: impl Write, bytes: &[u8]) -> Result<(), Failure> {
    stdout.write_all(bytes).and_then(|()| stdout.flush()).map_err(Failure::printing)
}
