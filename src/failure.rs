//! How a command ends when it cannot do its job.

use std::fmt::Display;
use std::io::{self, Write};

/// A command's exit status, or why it stopped early.
pub type Outcome = Result<u8, Failure>;

const CLOSED_PIPE: u8 = 128 + 13;

pub struct Failure {
    status: u8,
    message: Option<String>,
}

impl Failure {
    pub fn new(status: u8, message: impl Display) -> Failure {
        Failure { status, message: Some(message.to_string()) }
    }

    /// An ordinary failure, status 1.
    pub fn error(message: impl Display) -> Failure {
        Failure::new(1, message)
    }

    /// Wrong usage, status 2.
    pub fn usage(message: impl Display) -> Failure {
        Failure::new(2, message)
    }

    /// A failure about which everything has been said.
    pub fn silent(status: u8) -> Failure {
        Failure { status, message: None }
    }

    /// A failed write to `target`. A reader that went away, as `head` does, is not worth a message:
    /// the status is that of a process ended by SIGPIPE.
    pub fn writing(target: impl Display, error: io::Error) -> Failure {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Failure::silent(CLOSED_PIPE),
            _ => Failure::error(format!("cannot write {target}: {error}")),
        }
    }

    pub fn is_closed_pipe(&self) -> bool {
        self.status == CLOSED_PIPE
    }

    /// Prints the message and gives the exit status.
    pub fn report(self) -> u8 {
        if let Some(message) = self.message {
            // With stderr gone there is nobody left to tell.
            let _ = writeln!(io::stderr(), "polyemu: {message}");
        }
        self.status
    }
}
