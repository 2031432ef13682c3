//! The user's terminal, as the terminal of an interactive guest, or a pipe that it converses over.

use std::io::{self, IsTerminal, Read};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use crossterm::terminal;
use polyemu_emulator::Terminal;

const USUAL_SIZE: (u16, u16) = (80, 24);

pub struct Console {
    /// A read that has been started and has not given its result yet. A thread makes it, since
    /// that is the portable way to wait with a timeout.
    reading: Option<Receiver<Vec<u8>>>,
    is_raw: bool,
}

impl Console {
    pub fn open(even_for_a_pipe: bool) -> Option<Console> {
        (even_for_a_pipe || io::stdin().is_terminal())
            .then_some(Console { reading: None, is_raw: false })
    }
}

fn start_reading() -> Receiver<Vec<u8>> {
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        let mut keys = vec![0; 8192];
        let count = io::stdin().read(&mut keys).unwrap_or(0);
        keys.truncate(count);
        sender.send(keys)
    });
    receiver
}

impl Terminal for Console {
    fn read(&mut self, timeout: Option<Duration>) -> Option<Vec<u8>> {
        let reading = self.reading.get_or_insert_with(start_reading);
        let keys = reading.recv_timeout(timeout.unwrap_or(Duration::MAX));
        if keys == Err(RecvTimeoutError::Timeout) {
            return None;
        }
        self.reading = None;
        Some(keys.unwrap_or_default())
    }

    fn set_raw(&mut self, raw: bool) {
        if std::mem::replace(&mut self.is_raw, raw) != raw {
            // A terminal that refuses still works, a line at a time.
            let _ = if raw { terminal::enable_raw_mode() } else { terminal::disable_raw_mode() };
        }
    }

    fn size(&self) -> (u16, u16) {
        terminal::size().unwrap_or(USUAL_SIZE)
    }

    fn shows(&self, descriptor: usize) -> bool {
        if descriptor == 1 { io::stdout().is_terminal() } else { io::stderr().is_terminal() }
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        self.set_raw(false);
    }
}
