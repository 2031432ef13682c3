//! Why reading stopped.

use polyemu_diagnostics::Diagnostic;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug)]
pub enum Error {
    /// Reading resumes after it, to find further errors.
    Syntax(Box<Diagnostic>),
    /// Ends the compilation.
    Fatal(Box<Diagnostic>),
    /// A failure of running code, which is yet to be placed at the token that started the run.
    Fault(String),
    /// Running code made the exit system call.
    Exit(u8),
}

impl Error {
    pub fn fatal(diagnostic: Diagnostic) -> Error {
        Error::Fatal(Box::new(diagnostic))
    }

    pub fn into_diagnostic(self) -> Diagnostic {
        match self {
            Error::Syntax(diagnostic) | Error::Fatal(diagnostic) => *diagnostic,
            Error::Fault(message) => Diagnostic::unplaced(message),
            Error::Exit(status) => {
                Diagnostic::unplaced(format!("compile-time code exited with status {status}"))
            }
        }
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Error {
        Error::Syntax(Box::new(diagnostic))
    }
}

impl From<String> for Error {
    fn from(message: String) -> Error {
        Error::Fault(message)
    }
}

pub fn fault<T>(message: impl Into<String>) -> Result<T> {
    Err(Error::Fault(message.into()))
}
