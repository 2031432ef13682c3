//! Job control: the terminal of a session, and the process group that is in its foreground.

use polyemu_isa::linux::errno::*;

use super::{CONSOLE, Terminal, TerminalId};
use crate::Signal;
use crate::kernel::files::FileId;
use crate::kernel::signals::{SI_KERNEL, SIG_IGN, SIGHUP, SignalInfo, bit};
use crate::kernel::task::FIRST_PROCESS;
use crate::kernel::{Kernel, Outcome, WAIT, ensure};

pub const SIGTSTP: Signal = Signal(20);
pub const SIGTTIN: Signal = Signal(21);
pub const SIGTTOU: Signal = Signal(22);

fn from_kernel(signal: Signal) -> SignalInfo {
    SignalInfo::new(signal, SI_KERNEL, 0)
}

impl Kernel {
    /// The terminal that controls a process, and its foreground group.
    pub(in crate::kernel) fn terminal_of(&self, process: u32) -> Option<(TerminalId, u32)> {
        let process =
            self.processes.get(&process).filter(|p| p.detached_from != Some(p.session))?;
        let mut all = self.terminals.table.iter();
        all.find(|(_, terminal)| terminal.session == Some(process.session))
            .map(|(&id, terminal)| (id, terminal.foreground))
    }

    pub(super) fn controlling_terminal(&self) -> Option<TerminalId> {
        self.terminal_of(self.current.process).map(|(id, _)| id)
    }

    fn leads_session(&self) -> bool {
        self.process().session == self.current.process
    }

    /// Makes a terminal, which is open as `file`, that of the current session.
    pub(super) fn take_terminal(&mut self, id: TerminalId, file: FileId) -> Result<(), Errno> {
        let own = self.controlling_terminal();
        let is_free =
            own.is_none() && self.terminals[id].session.is_none() && self.files[file].is_readable();
        ensure(self.leads_session() && (is_free || own == Some(id)), EPERM)?;
        if is_free {
            let terminal = &mut self.terminals[id];
            (terminal.session, terminal.foreground) =
                (Some(self.current.process), self.current.process);
        }
        Ok(())
    }

    /// `TIOCNOTTY`.
    pub(super) fn give_up_terminal(&mut self, id: TerminalId) {
        if !self.leads_session() {
            self.process_mut().detached_from = Some(self.process().session);
            return;
        }
        [SIGHUP, Signal::CONT].into_iter().for_each(|signal| self.signal_foreground(id, signal));
        self.terminals[id].session = None;
    }

    /// Hangs up on the foreground, if the process that is ending leads a session.
    pub(in crate::kernel) fn end_session(&mut self) {
        if let Some(group) = self.terminals.bereft.remove(&self.current.process) {
            [SIGHUP, Signal::CONT]
                .into_iter()
                .for_each(|signal| self.signal_group(group, &from_kernel(signal)));
        }
        // The user's terminal belongs to a session outside the machine.
        if let Some(id) =
            self.controlling_terminal().filter(|&id| self.leads_session() && id != CONSOLE)
        {
            self.signal_foreground(id, SIGHUP);
            self.terminals[id].session = None;
        }
    }

    /// Takes a terminal that has hung up from its session, and tells the leader.
    pub(super) fn bereave_session(&mut self, id: TerminalId) {
        let Some(leader) = self.terminals[id].session.take() else { return };
        self.terminals.bereft.insert(leader, self.terminals[id].foreground);
        for signal in [SIGHUP, Signal::CONT] {
            self.send_signal(leader, None, from_kernel(signal));
        }
    }

    pub(super) fn signal_foreground(&mut self, id: TerminalId, signal: Signal) {
        let Terminal { session, foreground, .. } = self.terminals[id];
        // No shell is there to continue the group of the first process.
        if session.is_some() && (signal, foreground) != (SIGTSTP, FIRST_PROCESS) {
            self.signal_group(foreground, &from_kernel(signal));
        }
    }

    /// Lets the foreground use a terminal. Any other group of its session is sent `signal`, which
    /// is SIGTTIN or SIGTTOU, and the call is made again when that has been dealt with.
    pub(in crate::kernel) fn check_foreground(
        &mut self,
        id: TerminalId,
        signal: Signal,
    ) -> Outcome<()> {
        let group = self.process().group;
        if self.terminals[id].foreground == group || self.controlling_terminal() != Some(id) {
            return Ok(());
        }
        if self.thread().blocked & bit(signal) != 0
            || self.process().action(signal).handler == SIG_IGN
        {
            return Ok(ensure(signal == SIGTTOU, EIO)?);
        }
        ensure(!self.is_orphaned_group(group), EIO)?;
        self.signal_group(group, &from_kernel(signal));
        self.call.missed_wake = true;
        Err(WAIT)
    }

    /// `TIOCSPGRP`.
    pub(super) fn set_foreground(&mut self, id: TerminalId, address: u64) -> Outcome<()> {
        self.check_foreground(id, SIGTTOU)
            .map_err(|abort| if abort == WAIT { abort } else { ENOTTY.into() })?;
        let group = self.read_u32(address)?;
        ensure(group as i32 >= 0, EINVAL)
            .and(ensure(self.controlling_terminal() == Some(id), ENOTTY))?;
        let member = self.processes.values().find(|process| process.group == group);
        let session = member.or(self.processes.get(&group)).ok_or(ESRCH)?.session;
        ensure(session == self.process().session, EPERM)?;
        self.terminals[id].foreground = group;
        Ok(())
    }
}
