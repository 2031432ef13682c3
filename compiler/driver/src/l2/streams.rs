//! The streams that a caller lends to compile-time code.

use std::io::{self, Read, Write};
use std::sync::{Arc, Mutex};

/// How to open each stream. By default there is no input, and output is dropped.
#[derive(Clone, Copy, Debug)]
pub struct Streams {
    pub stdin: fn() -> Box<dyn Read>,
    pub stdout: fn() -> Box<dyn Write>,
    pub stderr: fn() -> Box<dyn Write>,
}

impl Streams {
    /// Those of the process.
    pub const STANDARD: Streams = Streams {
        stdin: || Box::new(io::stdin()),
        stdout: || Box::new(io::stdout()),
        stderr: || Box::new(io::stderr()),
    };
}

impl Default for Streams {
    fn default() -> Streams {
        let sink = || Box::new(io::sink()) as _;
        Streams { stdin: || Box::new(io::empty()), stdout: sink, stderr: sink }
    }
}

/// Collects output: give a clone to [`crate::L2Settings`], and `take` from the original.
#[derive(Clone, Debug, Default)]
pub struct Transcript(Arc<Mutex<Vec<u8>>>);

impl Transcript {
    pub fn take(&self) -> Vec<u8> {
        std::mem::take(&mut self.0.lock().expect("no writer panics"))
    }
}

impl Write for Transcript {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().expect("no writer panics").write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
