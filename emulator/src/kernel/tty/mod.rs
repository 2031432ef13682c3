//! Terminals. A program reads and writes the *slave* side of one. At the other side is the master
//! of a pseudo-terminal, or for the *console* of an interactive run the user's own terminal.

mod control;
mod discipline;
mod jobs;
pub mod settings;

use std::collections::{BTreeMap, VecDeque};
use std::ops::{Index, IndexMut};

use polyemu_isa::linux::errno::*;

pub use jobs::{SIGTTIN, SIGTTOU};

use super::files::{O_LARGEFILE, O_NOCTTY};
use super::fs::InodeId;
use super::kinds::device::Device;
use super::kinds::master::Master;
use super::kinds::terminal::TerminalFile;
use super::kinds::{POLLIN, POLLOUT, events_if};
use super::task::FIRST_PROCESS;
use super::wait::Queue;
use super::{Kernel, Outcome, ensure};
use discipline::Discipline;
use settings::{ECHO, ICANON, NOFLSH};

/// The number in /dev/pts.
pub type TerminalId = u32;
pub const CONSOLE: TerminalId = TerminalId::MAX;

const MAX_PSEUDO_TERMINALS: TerminalId = 1024;
const TYPE_AHEAD: usize = 16384;

/// What a master in packet mode is told.
const FLUSHED_INPUT: u8 = 1;
const FLUSHED_OUTPUT: u8 = 2;
const STOPPED: u8 = 4;
const STARTED: u8 = 8;

#[derive(Clone, Default)]
pub struct Terminal {
    pub discipline: Discipline,
    /// The keys that the discipline has had no room for.
    typed: VecDeque<u8>,
    /// When the last key came, or the last read began.
    pub last_activity: u64,
    /// The session that it controls, and the foreground process group of that.
    session: Option<u32>,
    foreground: u32,
    /// A `struct winsize`, once one has been set.
    size: Option<u64>,
    /// The node of its slave in /dev/pts.
    node: Option<InodeId>,
    /// How many files have the slave open; `None` before the first.
    pub slaves: Option<u32>,
    /// The other side has gone.
    pub is_hung_up: bool,
    is_locked: bool,
    is_exclusive: bool,
    /// In packet mode, the news that the master has yet to read.
    pub packet_status: Option<u8>,
}

impl Terminal {
    pub fn room_for_keys(&self) -> usize {
        TYPE_AHEAD.saturating_sub(self.typed.len())
    }

    /// The host's terminal can do the work of the discipline in the usual mode alone.
    pub fn is_raw(&self) -> bool {
        !(self.discipline.has(ICANON) && self.discipline.has(ECHO))
    }

    fn report(&mut self, news: u8) {
        let outdated = if news & (STOPPED | STARTED) == 0 { 0 } else { STOPPED | STARTED };
        self.packet_status = self.packet_status.map(|status| status & !outdated | news);
    }
}

#[derive(Clone, Default)]
pub struct Terminals {
    table: BTreeMap<TerminalId, Terminal>,
    /// For each session whose terminal has hung up, the group that was in the foreground.
    bereft: BTreeMap<u32, u32>,
}

impl Terminals {
    pub fn new(has_console: bool) -> Terminals {
        let console = Terminal {
            session: Some(FIRST_PROCESS),
            foreground: FIRST_PROCESS,
            ..Terminal::default()
        };
        Terminals {
            table: has_console.then_some((CONSOLE, console)).into_iter().collect(),
            ..Terminals::default()
        }
    }

    pub fn console(&self) -> Option<&Terminal> {
        self.table.get(&CONSOLE)
    }

    /// Removes a pseudo-terminal that no file has open any more.
    pub fn release(&mut self, id: TerminalId) {
        if id != CONSOLE && self[id].is_hung_up && self[id].slaves.unwrap_or(0) == 0 {
            self.table.remove(&id);
        }
    }
}

impl Index<TerminalId> for Terminals {
    type Output = Terminal;

    fn index(&self, id: TerminalId) -> &Terminal {
        &self.table[&id]
    }
}

impl IndexMut<TerminalId> for Terminals {
    fn index_mut(&mut self, id: TerminalId) -> &mut Terminal {
        self.table.get_mut(&id).expect("an open file keeps its terminal")
    }
}

impl Kernel {
    /// Opens /dev/tty, /dev/ptmx or a slave in /dev/pts.
    pub(super) fn open_terminal(&mut self, device: Device, node: InodeId, flags: u32) -> Outcome {
        let id = match device {
            Device::Multiplexer => return self.open_master(node, flags),
            Device::Slave(id) => ensure(self.tree[node].links > 0, EIO).and(Ok(id))?,
            _ => self.controlling_terminal().ok_or(ENXIO)?,
        };
        self.open_slave(id, node, flags | O_LARGEFILE)
    }

    fn open_slave(&mut self, id: TerminalId, node: InodeId, flags: u32) -> Outcome {
        ensure(!self.terminals[id].is_locked, EIO)?;
        ensure(!self.terminals[id].is_exclusive, EBUSY)?;
        let fd = self.install(TerminalFile(id), Some(node), flags & !O_NOCTTY)?;
        // The first process leads a session only for want of a shell above it.
        if flags & O_NOCTTY == 0 && self.current.process != FIRST_PROCESS {
            // One that may not have it only opens it.
            let _ = self.take_terminal(id, self.file_id(fd)?);
        }
        Ok(fd as u64)
    }

    fn open_master(&mut self, multiplexer: InodeId, flags: u32) -> Outcome {
        let is_free = |id: &TerminalId| !self.terminals.table.contains_key(id);
        let id = (0..MAX_PSEUDO_TERMINALS).find(is_free).ok_or(ENOSPC)?;
        let fd = self.install(Master(id), Some(multiplexer), flags & !O_NOCTTY | O_LARGEFILE)?;
        let node = self.add_terminal_node(id);
        self.terminals.table.insert(id, Terminal { node, is_locked: true, ..Terminal::default() });
        Ok(fd as u64)
    }

    /// The other side of a terminal has gone.
    pub(super) fn hang_up(&mut self, id: TerminalId) {
        self.terminals[id].is_hung_up = true;
        self.bereave_session(id);
        self.terminals[id].node.take().inspect(|&node| self.remove_terminal_node(node));
        self.wake(Queue::Slave(id));
        self.terminals.release(id);
    }

    pub(super) fn type_keys(&mut self, id: TerminalId, keys: &[u8]) {
        self.terminals[id].typed.extend(keys);
        self.terminals[id].last_activity = self.now();
        self.run_discipline(id);
    }

    /// Hands the discipline the keys that it has room for, and wakes those that this helps.
    pub(super) fn run_discipline(&mut self, id: TerminalId) {
        let terminal = &self.terminals[id];
        let (typed, shown) = (terminal.typed.len(), terminal.discipline.output.len());
        let was_stopped = terminal.discipline.is_stopped;
        while self.terminals[id].discipline.takes_keys()
            && let Some(key) = self.terminals[id].typed.pop_front()
        {
            let terminal = &mut self.terminals[id];
            let echoed = terminal.discipline.output.len();
            if let Some(signal) = terminal.discipline.press(key) {
                if !terminal.discipline.has(NOFLSH) {
                    // The echo of the keys that came with this one has not been shown yet.
                    terminal.discipline.output.drain(shown..echoed);
                    terminal.report(FLUSHED_INPUT | FLUSHED_OUTPUT);
                }
                self.signal_foreground(id, signal);
            }
        }
        self.note_flow(id, was_stopped);
        let terminal = &self.terminals[id];
        let has_news = terminal.discipline.output.len() > shown || terminal.packet_status > Some(0);
        if terminal.typed.len() < typed {
            let has_input = terminal.discipline.is_readable();
            self.wake_for(Queue::Slave(id), events_if(has_input, POLLIN));
            self.wake_for(Queue::Master(id), POLLOUT | events_if(has_news, POLLIN));
        }
        if id == CONSOLE {
            // Nobody could be told that an echo has failed.
            let _ = self.show_output(&[]);
        }
    }

    /// Tells both sides if output has been stopped or started.
    fn note_flow(&mut self, id: TerminalId, was_stopped: bool) {
        let terminal = &mut self.terminals[id];
        if terminal.discipline.is_stopped != was_stopped {
            terminal.report(if was_stopped { STARTED } else { STOPPED });
            self.wake_for(Queue::Slave(id), events_if(was_stopped, POLLOUT));
            self.wake_for(Queue::Master(id), POLLIN);
        }
    }

    /// Writes to the user's terminal what the console has for it, and then `bytes`.
    pub(super) fn show_output(&mut self, bytes: &[u8]) -> Result<(), Errno> {
        let console = &mut self.terminals[CONSOLE];
        match console.is_raw() {
            true => bytes.iter().for_each(|&byte| console.discipline.write(byte)),
            false => console.discipline.output.extend(bytes),
        }
        let bytes = Vec::from(std::mem::take(&mut console.discipline.output));
        if bytes.is_empty() {
            return Ok(());
        }
        self.host.attempt(|outside| {
            let shows_stdout = outside.terminal.as_ref().is_some_and(|terminal| terminal.shows(1));
            let output = &mut outside.outputs[usize::from(!shows_stdout)];
            output.write_all(&bytes).and_then(|()| output.flush())
        })
    }
}
