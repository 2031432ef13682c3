//! The line discipline: it edits and echoes what is typed, and translates what is written.

use std::collections::VecDeque;

use super::jobs::SIGTSTP;
use super::settings::*;
use crate::Signal;

/// What can wait to be read. The last place of a line is kept for its end.
const INPUT_CAPACITY: usize = 4095;
/// Beyond this, writers wait. Echoes may use as much again, and are then lost.
const OUTPUT_CAPACITY: usize = 16384;
const SIGNAL_KEYS: [(usize, Signal); 3] =
    [(VINTR, Signal::INT), (VQUIT, Signal(3)), (VSUSP, SIGTSTP)];

#[derive(Clone, Default)]
pub struct Discipline {
    pub settings: Settings,
    /// The finished lines; an empty one is an end of file.
    lines: VecDeque<Vec<u8>>,
    /// The line that is being edited, or without `ICANON` all the input.
    line: Vec<u8>,
    /// What `lines` and `line` take of the capacity.
    used: usize,
    /// The next key has no special meaning.
    is_quoting: bool,
    /// What the screen has yet to show.
    pub output: VecDeque<u8>,
    pub is_stopped: bool,
    column: usize,
    /// Where the line that is being edited began.
    line_column: usize,
}

fn is_control(byte: u8) -> bool {
    byte.is_ascii_control() && byte != b'\t'
}

impl Discipline {
    pub fn has(&self, flag: Flag) -> bool {
        self.settings.has(flag)
    }

    fn is_continuation(&self, byte: u8) -> bool {
        self.has(IUTF8) && byte & 0xc0 == 0x80
    }

    pub fn change_settings(&mut self, new: Settings) {
        let old = std::mem::replace(&mut self.settings, new);
        self.is_stopped &= self.has(IXON) || !old.has(IXON);
        if old.has(ICANON) != self.has(ICANON) {
            let unread: Vec<_> =
                self.lines.drain(..).flatten().chain(self.line.drain(..)).collect();
            self.discard_input();
            self.extend_line(&unread);
            if self.has(ICANON) && !unread.is_empty() {
                self.finish_line();
            }
        }
    }

    pub fn discard_input(&mut self) {
        (self.lines, self.line, self.used, self.is_quoting) = Default::default();
    }

    /// An overlong line still takes keys, so that it can be edited and ended.
    pub fn takes_keys(&self) -> bool {
        self.used < INPUT_CAPACITY || self.has(ICANON) && self.lines.is_empty()
    }

    pub fn takes_output(&self) -> bool {
        !self.is_stopped && self.output.len() < OUTPUT_CAPACITY
    }

    /// The bytes that reads can get now.
    pub fn available(&self) -> usize {
        if self.has(ICANON) { self.lines.iter().map(Vec::len).sum() } else { self.line.len() }
    }

    /// As `poll` sees it.
    pub fn is_readable(&self) -> bool {
        let [time, least] = [VTIME, VMIN].map(|index| self.settings.characters[index]);
        let needed = if time == 0 { least.max(1) } else { 1 };
        if self.has(ICANON) { !self.lines.is_empty() } else { self.line.len() >= needed.into() }
    }

    /// Up to `count` bytes, of one line at most.
    pub fn read(&mut self, count: usize) -> Vec<u8> {
        let is_canonical = self.has(ICANON);
        let source = if is_canonical { self.lines.front_mut() } else { Some(&mut self.line) };
        let bytes: Vec<_> =
            source.map_or(Vec::new(), |line| line.drain(..count.min(line.len())).collect());
        let ended = self.lines.pop_front_if(|line| line.is_empty());
        self.used -= bytes.len() + usize::from(ended.is_some());
        bytes
    }

    fn extend_line(&mut self, bytes: &[u8]) {
        self.line.extend(bytes);
        self.used += bytes.len();
    }

    fn finish_line(&mut self) {
        self.lines.push_back(std::mem::take(&mut self.line));
        self.used += 1;
    }

    /// Takes a line that the host's terminal has edited.
    pub fn add_line(&mut self, line: &[u8]) {
        self.extend_line(line);
        self.finish_line();
    }

    /// Translates one byte for the screen.
    pub fn write(&mut self, byte: u8) {
        if !self.has(OPOST) {
            return self.output.push_back(byte);
        }
        let to_tab_stop = 8 - self.column % 8;
        let (shown, column): (&[u8], _) = match byte {
            b'\n' if self.has(ONLCR) => (b"\r\n", 0),
            b'\n' => (b"\n", if self.has(ONLRET) { 0 } else { self.column }),
            b'\r' if self.has(ONOCR) && self.column == 0 => (b"", 0),
            b'\r' if self.has(OCRNL) => (b"\n", if self.has(ONLRET) { 0 } else { self.column }),
            b'\r' => (b"\r", 0),
            b'\t' if self.has(XTABS) => (&b"        "[..to_tab_stop], self.column + to_tab_stop),
            b'\t' => (b"\t", self.column + to_tab_stop),
            8 => (&[8], self.column.saturating_sub(1)),
            _ if is_control(byte) || self.is_continuation(byte) => (&[byte], self.column),
            _ if self.has(OLCUC) => (&[byte.to_ascii_uppercase()], self.column + 1),
            _ => (&[byte], self.column + 1),
        };
        self.output.extend(shown);
        self.column = column;
    }

    fn echo_bytes(&mut self, bytes: &[u8]) {
        if self.output.len() < 2 * OUTPUT_CAPACITY {
            bytes.iter().for_each(|&byte| self.write(byte));
        }
    }

    fn echo(&mut self, key: u8) {
        match self.has(ECHO) {
            true if self.has(ECHOCTL) && is_control(key) => self.echo_bytes(&[b'^', key ^ 0x40]),
            true => self.echo_bytes(&[key]),
            false => {}
        }
    }

    /// Takes one key, and tells which signal it stands for, if any.
    pub fn press(&mut self, key: u8) -> Option<Signal> {
        let key = if self.has(ISTRIP) { key & 0x7f } else { key };
        let key = if self.has(IUCLC) && self.has(IEXTEN) { key.to_ascii_lowercase() } else { key };
        if std::mem::take(&mut self.is_quoting) {
            self.insert(key);
            return None;
        }
        if self.has(IXON) && (self.settings.is(key, VSTART) || self.settings.is(key, VSTOP)) {
            self.is_stopped = !self.settings.is(key, VSTART);
            return None;
        }
        let signal = SIGNAL_KEYS.iter().find(|row| self.has(ISIG) && self.settings.is(key, row.0));
        self.is_stopped &= !(self.has(IXON) && (self.has(IXANY) || signal.is_some()));
        match key {
            _ if signal.is_some() => {
                if !self.has(NOFLSH) {
                    self.discard_input();
                }
                self.echo(key);
            }
            b'\r' if self.has(IGNCR) => {}
            b'\r' if self.has(ICRNL) && !self.has(ICANON) => {
                self.echo_bytes(if self.has(ECHO) { b"\n" } else { b"" });
                self.extend_line(b"\n");
            }
            b'\r' if self.has(ICRNL) => self.edit(b'\n'),
            b'\n' if self.has(INLCR) => self.edit(b'\r'),
            _ => self.edit(key),
        }
        signal.map(|row| row.1)
    }

    fn insert(&mut self, key: u8) {
        if self.line.is_empty() {
            self.line_column = self.column;
        }
        self.echo(key);
        if self.line.len() < INPUT_CAPACITY {
            self.extend_line(&[key]);
        }
    }

    fn edit(&mut self, key: u8) {
        let (echoes, is_extended) = (self.has(ECHO), self.has(IEXTEN));
        let is = |index| self.settings.is(key, index);
        if !self.has(ICANON) {
            self.insert(key);
        } else if is(VERASE) || is(VKILL) || is(VWERASE) && is_extended {
            self.erase(key);
        } else if is(VLNEXT) && is_extended {
            self.is_quoting = true;
            self.echo_bytes(if echoes && self.has(ECHOCTL) { b"^\x08" } else { b"" });
        } else if is(VREPRINT) && is_extended && echoes {
            self.echo(key);
            self.echo_bytes(b"\n");
            self.line_column = self.column;
            self.line.clone().into_iter().for_each(|key| self.echo(key));
        } else if key == b'\n' {
            self.echo_bytes(if echoes || self.has(ECHONL) { b"\n" } else { b"" });
            self.add_line(b"\n");
        } else if is(VEOF) {
            self.finish_line();
        } else if is(VEOL) || is(VEOL2) && is_extended {
            self.echo(key);
            self.add_line(&[key]);
        } else {
            self.insert(key);
        }
    }

    /// Erases a character, a word or the line.
    fn erase(&mut self, key: u8) {
        let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_' || !byte.is_ascii();
        let after_last = |bytes: &[u8], is_kept: &dyn Fn(&u8) -> bool| {
            bytes.iter().rposition(is_kept).map_or(0, |last| last + 1)
        };
        let (kept, is_drawn) = if self.settings.is(key, VERASE) {
            (
                after_last(&self.line, &|&byte| !self.is_continuation(byte)).saturating_sub(1),
                self.has(ECHOE),
            )
        } else if self.settings.is(key, VWERASE) {
            (
                after_last(&self.line[..after_last(&self.line, &is_word)], &|byte| !is_word(byte)),
                true,
            )
        } else {
            (0, self.has(ECHOE) && self.has(ECHOK) && self.has(ECHOKE))
        };
        if !is_drawn && !self.line.is_empty() {
            self.echo(key);
            let ends_line = self.settings.is(key, VKILL) && self.has(ECHO) && self.has(ECHOK);
            self.echo_bytes(if ends_line { b"\n" } else { b"" });
        }
        while let Some(byte) = self.line[kept..].last().copied() {
            self.line.pop();
            self.used -= 1;
            if is_drawn && self.has(ECHO) {
                let (end, rubout): (_, &[u8]) = match byte {
                    b'\t' => (
                        self.line
                            .iter()
                            .fold(self.line_column, |column, &byte| self.advance(column, byte)),
                        b"\x08",
                    ),
                    _ => (0, b"\x08 \x08"),
                };
                self.echo_bytes(&rubout.repeat(self.advance(end, byte) - end));
            }
        }
    }

    /// The column after `byte` has been echoed at `column`.
    fn advance(&self, column: usize, byte: u8) -> usize {
        match byte {
            b'\t' => (column + 1).next_multiple_of(8),
            _ if is_control(byte) => column + 2 * usize::from(self.has(ECHOCTL)),
            _ => column + usize::from(!self.is_continuation(byte)),
        }
    }
}
