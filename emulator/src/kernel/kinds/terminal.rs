//! The terminal of an interactive run.
//!
//! While the guest wants lines with echo, the host's terminal edits them. In any other mode that is
//! raw, and what remains of the line discipline is done here.

use std::collections::VecDeque;
use std::time::Duration;

use polyemu_isa::linux::errno::*;

use super::{FIONREAD, FileKind, Identity, POLLIN, POLLOUT, events_if};
use crate::Signal;
use crate::kernel::files::FileId;
use crate::kernel::fs::S_IFCHR;
use crate::kernel::signals::{SI_KERNEL, SignalInfo};
use crate::kernel::task::FIRST_PROCESS;
use crate::kernel::wait::Queue;
use crate::kernel::{Abort, Interruption, Kernel, Outcome};

const TCGETS: u32 = 0x5401;
const TCSETS: u32 = 0x5402;
const TCSETSF: u32 = 0x5404;
const TCSBRK: u32 = 0x5409;
const TCFLSH: u32 = 0x540b;
const TIOCSCTTY: u32 = 0x540e;
const TIOCGPGRP: u32 = 0x540f;
const TIOCSPGRP: u32 = 0x5410;
const TIOCGWINSZ: u32 = 0x5413;
const TIOCSWINSZ: u32 = 0x5414;
const TCGETS2: u32 = 0x802c_542a;
const TCSETS2: u32 = 0x402c_542b;
const TCSETSF2: u32 = 0x402c_542d;

/// A bit of a `termios`: the offset of its byte, and its mask in that.
type Flag = (usize, u8);
const ICRNL: Flag = (1, 1);
const OPOST: Flag = (4, 1);
const ONLCR: Flag = (4, 4);
const ISIG: Flag = (12, 1);
const ICANON: Flag = (12, 2);
const ECHO: Flag = (12, 8);
/// The offsets of control characters.
const VINTR: usize = 17;
const VERASE: usize = 19;
const VEOF: usize = 21;
const VTIME: usize = 22;
const VMIN: usize = 23;

/// What `stty sane` sets.
const SANE: [u8; 36] = *b"\0\x05\0\0\x05\0\0\0\xbf\0\0\0\x3b\x8a\0\0\0\
    \x03\x1c\x7f\x15\x04\0\x01\0\x11\x13\x1a\0\x12\x0f\x17\x16\0\0\0";
const BAUD_RATE: u32 = 38400;

#[derive(Clone)]
pub struct Terminal {
    settings: [u8; 36],
    /// Lines or keys that can be read; an empty one is an end of file.
    input: VecDeque<Vec<u8>>,
    line: Vec<u8>,
    foreground: u32,
    /// A thread found no input since the host was last asked for some.
    is_awaited: bool,
}

impl Default for Terminal {
    fn default() -> Terminal {
        let (input, line) = Default::default();
        Terminal { settings: SANE, input, line, foreground: FIRST_PROCESS, is_awaited: false }
    }
}

impl Terminal {
    fn has(&self, (offset, mask): Flag) -> bool {
        self.settings[offset] & mask != 0
    }

    fn is_raw(&self) -> bool {
        !(self.has(ICANON) && self.has(ECHO))
    }

    /// Takes one key from a raw terminal, and tells whether it is the interrupt.
    fn press(&mut self, key: u8) -> bool {
        let key = if key == b'\r' && self.has(ICRNL) { b'\n' } else { key };
        if self.has(ISIG) && key == self.settings[VINTR] {
            self.line.clear();
            return true;
        }
        match (self.has(ICANON), self.input.back_mut()) {
            (false, Some(keys)) if !keys.is_empty() => keys.push(key),
            (false, _) => self.input.push_back(vec![key]),
            _ if key == self.settings[VERASE] => drop(self.line.pop()),
            _ if key == self.settings[VEOF] => self.input.push_back(std::mem::take(&mut self.line)),
            _ if key == b'\n' => {
                self.input.push_back([std::mem::take(&mut self.line), vec![key]].concat())
            }
            _ => self.line.push(key),
        }
        false
    }

    pub fn available(&self) -> usize {
        self.input.iter().map(Vec::len).sum()
    }
}

#[derive(Clone)]
pub struct TerminalFile;

impl FileKind for TerminalFile {
    const IS_SAMPLED: bool = true;

    fn read(kernel: &mut Kernel, _: FileId, _: u64, count: usize) -> Outcome<Vec<u8>> {
        kernel.read_terminal(count)
    }

    fn write(kernel: &mut Kernel, _: FileId, _: u64, bytes: &[u8]) -> Outcome<usize> {
        Ok(kernel.write_terminal(bytes).and(Ok(bytes.len()))?)
    }

    fn poll(kernel: &mut Kernel, _: FileId) -> u32 {
        events_if(kernel.terminal_has_input(), POLLIN) | POLLOUT
    }

    fn queues(_: &Kernel, _: FileId) -> Vec<Queue> {
        vec![Queue::Terminal]
    }

    fn ioctl(kernel: &mut Kernel, _: FileId, request: u32, argument: u64) -> Outcome {
        if request == FIONREAD {
            let available = kernel.tty().available();
            return kernel.report_int(argument, available);
        }
        Ok(kernel.control_terminal(request, argument).and(Ok(0))?)
    }

    fn identity(_: &Kernel, _: FileId) -> Identity {
        Identity { file_type: S_IFCHR, number: 0, name: "/dev/tty".to_owned() }
    }
}

impl Kernel {
    fn tty(&mut self) -> &mut Terminal {
        self.terminal.as_mut().expect("only a machine with a terminal can open it")
    }

    /// Takes input from the host if a thread wants some, and tells whether there was any.
    pub(in crate::kernel) fn poll_terminal(&mut self, timeout: Option<Duration>) -> bool {
        if !self.terminal.as_ref().is_some_and(|terminal| terminal.is_awaited) {
            return false;
        }
        let Some(keys) = self.host.ask(|outside| outside.terminal.as_mut()?.read(timeout)) else {
            // Those that still want input say so when they try again.
            let has_waited = timeout != Some(Duration::ZERO);
            self.tty().is_awaited = !has_waited;
            if has_waited {
                self.wake_for(Queue::Terminal, POLLIN);
            }
            return false;
        };
        self.wake_for(Queue::Terminal, POLLIN);
        let terminal = self.tty();
        terminal.is_awaited = false;
        if keys.is_empty() || !terminal.is_raw() {
            terminal.input.push_back(keys);
            return true;
        }
        let is_interrupted = keys.iter().filter(|&&key| terminal.press(key)).count() > 0;
        let (echoes, group) = (terminal.has(ECHO), terminal.foreground);
        if echoes {
            let shown: Vec<u8> =
                keys.iter().map(|&key| if key == b'\r' { b'\n' } else { key }).collect();
            let _ = self.write_terminal(&shown);
        }
        if is_interrupted {
            self.signal_group(group, &SignalInfo::new(Signal::INT, SI_KERNEL, 0));
        }
        true
    }

    pub(in crate::kernel) fn terminal_has_input(&mut self) -> bool {
        if self.tty().input.is_empty() {
            self.tty().is_awaited = true;
            self.poll_terminal(Some(Duration::ZERO));
        }
        !self.tty().input.is_empty()
    }

    pub(in crate::kernel) fn read_terminal(&mut self, count: usize) -> Outcome<Vec<u8>> {
        if !self.terminal_has_input() {
            let terminal = self.tty();
            let tenths = (!terminal.has(ICANON) && terminal.settings[VMIN] == 0)
                .then_some(terminal.settings[VTIME]);
            let gives_up = self.times_out(tenths.map(|tenths| u64::from(tenths) * 100_000_000));
            return if gives_up {
                Ok(Vec::new())
            } else {
                Err(Abort::Wait(Interruption::Restarts))
            };
        }
        let input = &mut self.tty().input;
        let mut bytes = input.pop_front().unwrap_or_default();
        if bytes.len() > count {
            input.push_front(bytes.split_off(count));
        }
        Ok(bytes)
    }

    pub(in crate::kernel) fn write_terminal(&mut self, bytes: &[u8]) -> Result<(), Errno> {
        let terminal = self.tty();
        let adds_returns = terminal.is_raw() && terminal.has(OPOST) && terminal.has(ONLCR);
        let lines: Vec<&[u8]> = bytes.split(|&byte| byte == b'\n').collect();
        let bytes = lines.join(if adds_returns { &b"\r\n"[..] } else { b"\n" });
        self.host.attempt(|outside| {
            let shows_stdout = outside.terminal.as_ref().is_some_and(|terminal| terminal.shows(1));
            let output = &mut outside.outputs[usize::from(!shows_stdout)];
            output.write_all(&bytes).and_then(|()| output.flush())
        })
    }

    pub(in crate::kernel) fn control_terminal(
        &mut self,
        request: u32,
        argument: u64,
    ) -> Result<(), Errno> {
        let settings = self.tty().settings;
        match request {
            TCGETS => self.write_bytes(argument, &settings),
            TCGETS2 => self.write_bytes(
                argument,
                &[&settings[..], &BAUD_RATE.to_le_bytes().repeat(2)].concat(),
            ),
            TCSETS..=TCSETSF | TCSETS2..=TCSETSF2 => {
                self.tty().settings = self.read_array(argument)?;
                let is_raw = self.tty().is_raw();
                self.host.ask(|outside| {
                    outside.terminal.as_mut().map(|terminal| terminal.set_raw(is_raw))
                });
                Ok(())
            }
            TIOCGWINSZ => {
                let size = self
                    .host
                    .ask(|outside| outside.terminal.as_ref().map(|terminal| terminal.size()));
                let (columns, rows) = size.unwrap_or_default();
                self.write_words(argument, &[u64::from(rows) | u64::from(columns) << 16])
            }
            TIOCGPGRP => {
                let group = self.tty().foreground;
                self.write_u32(argument, group)
            }
            TIOCSPGRP => self.read_u32(argument).map(|group| self.tty().foreground = group),
            TCSBRK..=TCFLSH | TIOCSCTTY | TIOCSWINSZ => Ok(()),
            _ => Err(ENOTTY),
        }
    }
}
