//! Input that is taken as it arrives: the keys of an interactive run, or a stdin that the guest
//! converses over. While the guest listens for it, sleeping takes real time.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::Kernel;
use super::kinds::POLLIN;
use super::tty::{CONSOLE, Terminal};
use super::wait::Queue;

/// No more is taken from the host while this much is unread.
const CAPACITY: usize = 65536;

#[derive(Clone, Default)]
pub struct LiveInput {
    /// What has arrived on stdin, if that is a pipe to converse over.
    pub piped: Option<VecDeque<u8>>,
    /// A thread has found no input, and has neither read any nor waited in vain since.
    pub is_awaited: bool,
    pub has_ended: bool,
}

impl Kernel {
    fn input_queue(&self) -> Queue {
        if self.live_input.piped.is_some() { Queue::Input } else { Queue::Slave(CONSOLE) }
    }

    /// For a thread that finds no input.
    pub(super) fn ask_for_input(&mut self) {
        self.live_input.is_awaited = true;
        self.take_input(Some(0));
    }

    fn is_listening(&self, waits_for_ever: bool) -> bool {
        let (input, console) = (&self.live_input, self.terminals.console());
        let (has_room, has_input) = match (&input.piped, console) {
            (Some(bytes), _) => (bytes.len() < CAPACITY, !bytes.is_empty()),
            (_, Some(console)) => (
                console.discipline.takes_keys() && console.room_for_keys() > 0,
                console.discipline.is_readable(),
            ),
            _ => return false,
        };
        // In raw mode any key may be meant as a signal, or be looked for after a pause.
        let is_wanted = match waits_for_ever {
            true => input.is_awaited && !has_input,
            false => input.is_awaited || console.is_some_and(Terminal::is_raw),
        };
        is_wanted && has_room && !input.has_ended
    }

    /// Waits for input for up to `timeout` nanoseconds, if the guest listens for any. If some
    /// comes, tells how much of that time has passed.
    pub(super) fn take_input(&mut self, timeout: Option<u64>) -> Option<u64> {
        if !self.is_listening(timeout.is_none()) {
            return None;
        }
        let (queue, arrived) = (
            self.input_queue(),
            self.host.ask(|outside| {
                let start = Instant::now();
                let bytes = outside.terminal.as_mut()?.read(timeout.map(Duration::from_nanos))?;
                Some((bytes, start.elapsed().as_nanos() as u64))
            }),
        );
        let Some((bytes, waited)) = arrived else {
            if timeout != Some(0) {
                // Those that still want input say so when they try again.
                self.live_input.is_awaited = false;
                self.wake_threads(queue);
                self.notify_watchers(queue, POLLIN);
            }
            return None;
        };
        let is_raw = self.terminals.console().is_some_and(Terminal::is_raw);
        self.live_input.has_ended = bytes.is_empty() && (is_raw || self.live_input.piped.is_some());
        match &mut self.live_input.piped {
            Some(piped) => piped.extend(bytes),
            None if self.live_input.has_ended => self.terminals[CONSOLE].is_hung_up = true,
            None if is_raw => self.type_keys(CONSOLE, &bytes),
            None => self.terminals[CONSOLE].discipline.add_line(&bytes),
        }
        self.wake_for(queue, if self.live_input.has_ended { !0 } else { POLLIN });
        Some(waited.min(timeout.unwrap_or(0)))
    }
}
