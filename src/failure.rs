//! How a command ends when it cannot do its job.

use std::fmt::Display;
use std::io;

/// A command's exit status, or why it stopped early.
pub type Outcome = Result<u8, Failure>;

const CLOSED_PIPE: u8 = 128 + 13;

pub struct Failure {
    status: u8,
    message: Option<String>,
    /// Whether an output has failed, after which there is no point in going on.
    is_of_output: bool,
}

impl Failure {
    pub fn new(status: u8, message: impl Display) -> Failure {
        Failure { message: Some(message.to_string()), ..Failure::silent(status) }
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
        Failure { status, message: None, is_of_output: false }
    }

    /// A failed write to `target`. A reader that went away, as `head` does, is not worth a message:
    /// the status is that of a process ended by SIGPIPE.
    pub fn writing(target: impl Display, error: io::Error) -> Failure {
        let failure = match error.kind() {
            io::ErrorKind::BrokenPipe => Failure::silent(CLOSED_PIPE),
            _ => Failure::error(format!("cannot write {target}: {error}")),
        };
        Failure { is_of_output: true, ..failure }
    }

    pub fn printing(error: io::Error) -> Failure {
        Failure::writing("to standard output", error)
    }

    pub fn is_of_output(&self) -> bool {
        self.is_of_output
    }

    /// For a command whose status 1 is an answer, such as "they differ". As in diff(1), trouble is 2.
    pub fn into_trouble(self) -> Failure {
        Failure { status: self.status.max(2), ..self }
    }

    /// Prints the message and gives the exit status.
    pub fn report(self) -> u8 {
        self.message.into_iter().for_each(crate::output::say);
        self.status
    }
}
