//! The `ioctl`s of terminals. Those of a master act on its slave's settings.

use super::settings::{Layout, VSTART, VSTOP};
use super::*;
use crate::Signal;
use crate::kernel::files::{FileId, O_ACCMODE, O_CLOEXEC, O_NONBLOCK};
use crate::kernel::kinds::TIOCOUTQ;

const TCGETS: u32 = 0x5401;
const TCSETS: u32 = 0x5402;
const TCSETSF: u32 = 0x5404;
const TCGETA: u32 = 0x5405;
const TCSETA: u32 = 0x5406;
const TCSETAF: u32 = 0x5408;
const TCSBRK: u32 = 0x5409;
const TCXONC: u32 = 0x540a;
const TCFLSH: u32 = 0x540b;
const TIOCEXCL: u32 = 0x540c;
const TIOCNXCL: u32 = 0x540d;
const TIOCSCTTY: u32 = 0x540e;
const TIOCGPGRP: u32 = 0x540f;
const TIOCSPGRP: u32 = 0x5410;
const TIOCSTI: u32 = 0x5412;
const TIOCGWINSZ: u32 = 0x5413;
const TIOCSWINSZ: u32 = 0x5414;
const TIOCCONS: u32 = 0x541d;
const TIOCPKT: u32 = 0x5420;
const TIOCNOTTY: u32 = 0x5422;
const TIOCSETD: u32 = 0x5423;
const TIOCGETD: u32 = 0x5424;
const TCSBRKP: u32 = 0x5425;
const TIOCSBRK: u32 = 0x5427;
const TIOCCBRK: u32 = 0x5428;
const TIOCGSID: u32 = 0x5429;
const TIOCVHANGUP: u32 = 0x5437;
const TIOCGPTPEER: u32 = 0x5441;
const TIOCGLCKTRMIOS: u32 = 0x5456;
const TIOCSLCKTRMIOS: u32 = 0x5457;
const TCGETS2: u32 = 0x802c_542a;
const TCSETS2: u32 = 0x402c_542b;
const TCSETSF2: u32 = 0x402c_542d;
const TIOCGPTN: u32 = 0x8004_5430;
const TIOCSPTLCK: u32 = 0x4004_5431;
const TIOCSIG: u32 = 0x4004_5436;
const TIOCGPKT: u32 = 0x8004_5438;
const TIOCGPTLCK: u32 = 0x8004_5439;
const TIOCGEXCL: u32 = 0x8004_5440;

const SIGWINCH: Signal = Signal(28);
const PEER_FLAGS: u32 = O_ACCMODE | O_CLOEXEC | O_NOCTTY | O_NONBLOCK;

fn layout_of(request: u32) -> Layout {
    match request {
        TCGETS..=TCSETSF => Layout::Termios,
        TCGETA..=TCSETAF => Layout::Termio,
        _ => Layout::Termios2,
    }
}

impl Kernel {
    fn change_settings(&mut self, id: TerminalId, request: u32, address: u64) -> Result<(), Errno> {
        let layout = layout_of(request);
        let bytes = self.read_bytes(address, layout.size())?;
        if matches!(request, TCSETSF | TCSETAF | TCSETSF2) {
            self.flush_terminal(id, FLUSHED_INPUT);
        }
        let discipline = &mut self.terminals[id].discipline;
        let was_stopped = discipline.is_stopped;
        discipline.change_settings(discipline.settings.decode(layout, &bytes));
        if id == CONSOLE {
            let is_raw = self.terminals[id].is_raw();
            self.host
                .ask(|outside| outside.terminal.as_mut().map(|terminal| terminal.set_raw(is_raw)));
        }
        self.note_flow(id, was_stopped);
        self.run_discipline(id);
        self.wake_for(
            Queue::Slave(id),
            events_if(self.terminals[id].discipline.is_readable(), POLLIN),
        );
        Ok(())
    }

    /// Discards the slave's input, its output, or both.
    fn flush_terminal(&mut self, id: TerminalId, which: u8) {
        let terminal = &mut self.terminals[id];
        if which & FLUSHED_INPUT != 0 {
            terminal.typed.clear();
            terminal.discipline.discard_input();
        }
        terminal.report(which);
        self.wake_for(Queue::Master(id), POLLIN | POLLOUT);
    }

    /// `TCXONC`.
    fn control_flow(&mut self, id: TerminalId, action: u64) -> Result<(), Errno> {
        let discipline = &mut self.terminals[id].discipline;
        let was_stopped = discipline.is_stopped;
        match action {
            0 | 1 => discipline.is_stopped = action == 0,
            2 | 3 if discipline.takes_output() => {
                let key = discipline.settings.characters[if action == 2 { VSTOP } else { VSTART }];
                discipline.output.push_back(key);
                self.wake_for(Queue::Master(id), POLLIN);
            }
            _ => ensure(action < 4, EINVAL)?,
        }
        self.note_flow(id, was_stopped);
        Ok(())
    }

    fn window_size(&mut self, id: TerminalId) -> u64 {
        match self.terminals[id].size {
            None if id == CONSOLE => {
                let size = self
                    .host
                    .ask(|outside| outside.terminal.as_ref().map(|terminal| terminal.size()));
                size.map_or(0, |(columns, rows)| u64::from(rows) | u64::from(columns) << 16)
            }
            size => size.unwrap_or(0),
        }
    }

    pub(in crate::kernel) fn control_terminal(
        &mut self,
        id: TerminalId,
        file: FileId,
        request: u32,
        argument: u64,
    ) -> Outcome {
        let is_master = self.files[file].is::<Master>();
        let is_own = !is_master && self.controlling_terminal() == Some(id);
        let is_setting =
            matches!(request, TCSETS..=TCSETSF | TCSETA..=TCSETAF | TCSETS2..=TCSETSF2);
        let is_break = matches!(request, TCSBRK | TCSBRKP | TIOCSBRK | TIOCCBRK);
        if is_setting || is_own && (is_break || matches!(request, TCXONC | TCFLSH | TIOCSETD)) {
            self.check_foreground(id, SIGTTOU)?;
        }
        let terminal = &self.terminals[id];
        match request {
            _ if is_setting => self.change_settings(id, request, argument)?,
            // No line can carry a break, and output never needs draining.
            _ if is_break => {}
            TCGETS | TCGETA | TCGETS2 => self
                .write_bytes(argument, &terminal.discipline.settings.encode(layout_of(request)))?,
            TCXONC | TCFLSH if is_master => {
                ensure(argument < if request == TCXONC { 4 } else { 3 }, EINVAL)?;
                if request == TCFLSH && argument != 1 {
                    self.terminals[id].discipline.output.clear();
                    self.wake_for(Queue::Slave(id), POLLOUT);
                }
            }
            TCXONC => self.control_flow(id, argument)?,
            TCFLSH => {
                self.flush_terminal(id, ensure(argument < 3, EINVAL).map(|()| argument as u8 + 1)?)
            }
            TIOCCONS | TIOCVHANGUP | TIOCSLCKTRMIOS => return Err(EPERM.into()),
            // So no setting is ever locked.
            TIOCGLCKTRMIOS => self.write_bytes(argument, &vec![0; Layout::Termios.size()])?,
            TIOCOUTQ | TIOCGETD => self.write_u32(argument, 0)?,
            TIOCSETD => ensure(self.read_u32(argument)? == 0, EINVAL)?,
            TIOCEXCL | TIOCNXCL => self.terminals[id].is_exclusive = request == TIOCEXCL,
            TIOCGEXCL => self.write_u32(argument, terminal.is_exclusive.into())?,
            TIOCSTI => {
                ensure(is_own, EPERM).and(ensure(terminal.room_for_keys() > 0, EIO))?;
                self.type_keys(id, &self.read_array::<1>(argument)?);
            }
            TIOCGWINSZ => {
                let size = self.window_size(id);
                self.write_words(argument, &[size])?
            }
            TIOCSWINSZ => {
                let size = self.read_u64(argument)?;
                if size != self.window_size(id) {
                    self.terminals[id].size = Some(size);
                    self.signal_foreground(id, SIGWINCH);
                }
            }
            TIOCSCTTY => self.take_terminal(id, file)?,
            TIOCSPGRP => self.set_foreground(id, argument)?,
            TIOCNOTTY if is_own => self.give_up_terminal(id),
            TIOCGPGRP if is_own || is_master => {
                self.write_u32(argument, terminal.session.map_or(0, |_| terminal.foreground))?
            }
            TIOCGSID if is_own || is_master => {
                self.write_u32(argument, terminal.session.ok_or(ENOTTY)?)?
            }
            _ if is_master => return self.control_master(id, request, argument),
            _ => return Err(ENOTTY.into()),
        }
        Ok(0)
    }

    fn control_master(&mut self, id: TerminalId, request: u32, argument: u64) -> Outcome {
        let Terminal { is_locked, packet_status, node, .. } = self.terminals[id];
        match request {
            TIOCGPTN => self.write_u32(argument, id)?,
            TIOCGPTPEER => {
                return self.open_slave(id, node.ok_or(EIO)?, argument as u32 & PEER_FLAGS);
            }
            TIOCSPTLCK => self.terminals[id].is_locked = self.read_u32(argument)? != 0,
            TIOCGPTLCK => self.write_u32(argument, is_locked.into())?,
            TIOCPKT => {
                let is_on = self.read_u32(argument)? != 0;
                self.terminals[id].packet_status = is_on.then_some(packet_status.unwrap_or(0));
            }
            TIOCGPKT => self.write_u32(argument, packet_status.is_some().into())?,
            TIOCSIG => {
                ensure(matches!(argument, 2 | 3 | 20), EINVAL)?;
                self.signal_foreground(id, Signal(argument as u8));
            }
            _ => return Err(ENOTTY.into()),
        }
        Ok(0)
    }
}
