//! The side of a terminal that programs read and write.

use polyemu_isa::linux::errno::*;

use super::*;
use crate::kernel::clock::SECOND;
use crate::kernel::fs::S_IFCHR;
use crate::kernel::tty::settings::{ICANON, TOSTOP, VMIN, VTIME};
use crate::kernel::tty::{CONSOLE, SIGTTIN, SIGTTOU, TerminalId};
use crate::kernel::{WAIT, ensure};

#[derive(Clone, Copy)]
pub struct TerminalFile(pub TerminalId);

impl Kernel {
    /// Whether a read of `count` bytes without `ICANON` is over, as `VMIN` and `VTIME` say.
    fn has_enough_keys(&mut self, id: TerminalId, count: usize, may_wait: bool) -> bool {
        let now = self.now();
        let terminal = &mut self.terminals[id];
        let (characters, available) =
            (terminal.discipline.settings.characters, terminal.discipline.available());
        let (least, time) =
            (usize::from(characters[VMIN]), u64::from(characters[VTIME]) * SECOND / 10);
        if !self.call.has_waited {
            terminal.last_activity = now;
        }
        let is_timed = least == 0 || time > 0 && available > 0;
        self.call.deadline = is_timed.then_some(terminal.last_activity + time);
        available >= least.clamp(1, count.max(1))
            || self.call.deadline.is_some_and(|deadline| deadline <= now)
            || available > 0 && (!may_wait || self.interrupting_signal().is_some())
    }
}

impl FileKind for TerminalFile {
    const IS_SAMPLED: bool = true;

    fn read(kernel: &mut Kernel, file: FileId, _: u64, count: usize) -> Outcome<Vec<u8>> {
        let TerminalFile(id) = *kernel.state(file);
        Self::poll(kernel, file);
        if kernel.terminals[id].is_hung_up {
            return Ok(ensure(!kernel.call.has_waited || id == CONSOLE, EIO).and(Ok(Vec::new()))?);
        }
        let discipline = &kernel.terminals[id].discipline;
        let is_ready = match discipline.has(ICANON) {
            true => discipline.is_readable(),
            false => kernel.has_enough_keys(id, count, kernel.may_wait(file)),
        };
        if !is_ready {
            return Err(WAIT);
        }
        let bytes = kernel.terminals[id].discipline.read(count);
        kernel.run_discipline(id);
        if id == CONSOLE && !bytes.is_empty() {
            kernel.live_input.is_awaited = false;
        }
        Ok(bytes)
    }

    fn write(kernel: &mut Kernel, file: FileId, _: u64, bytes: &[u8]) -> Outcome<usize> {
        let TerminalFile(id) = *kernel.state(file);
        let terminal = &mut kernel.terminals[id];
        if id == CONSOLE {
            return Ok(kernel.show_output(bytes).and(Ok(bytes.len()))?);
        }
        ensure(!terminal.is_hung_up, EIO)?;
        let mut count = 0;
        while count < bytes.len() && terminal.discipline.takes_output() {
            terminal.discipline.write(bytes[count]);
            count += 1;
        }
        if count == 0 {
            return Err(WAIT);
        }
        kernel.wake_for(Queue::Master(id), POLLIN);
        Ok(count)
    }

    fn read_to_guest(kernel: &mut Kernel, file: FileId, transfer: &Transfer) -> Outcome {
        kernel.check_foreground(kernel.state::<Self>(file).0, SIGTTIN)?;
        kernel.read_in_chunks(file, transfer)
    }

    fn write_from_guest(kernel: &mut Kernel, file: FileId, transfer: &Transfer) -> Outcome {
        let TerminalFile(id) = *kernel.state(file);
        if kernel.terminals[id].discipline.has(TOSTOP) {
            kernel.check_foreground(id, SIGTTOU)?;
        }
        kernel.write_in_chunks(file, transfer)
    }

    fn poll(kernel: &mut Kernel, file: FileId) -> u32 {
        let TerminalFile(id) = *kernel.state(file);
        if id == CONSOLE && !kernel.terminals[id].discipline.is_readable() {
            kernel.ask_for_input();
        }
        let terminal = &kernel.terminals[id];
        events_if(terminal.is_hung_up, POLLIN | POLLOUT | POLLERR | POLLHUP)
            | events_if(terminal.discipline.is_readable(), POLLIN)
            | events_if(id == CONSOLE || terminal.discipline.takes_output(), POLLOUT)
    }

    fn queues(kernel: &Kernel, file: FileId) -> Vec<Queue> {
        vec![Queue::Slave(kernel.state::<Self>(file).0)]
    }

    fn ioctl(kernel: &mut Kernel, file: FileId, request: u32, argument: u64) -> Outcome {
        let TerminalFile(id) = *kernel.state(file);
        ensure(!kernel.terminals[id].is_hung_up, EIO)?;
        if request != FIONREAD {
            return kernel.control_terminal(id, file, request, argument);
        }
        Self::poll(kernel, file);
        kernel.report_int(argument, kernel.terminals[id].discipline.available())
    }

    fn identity(_: &Kernel, _: FileId) -> Identity {
        Identity { file_type: S_IFCHR, number: 0, name: "/dev/tty".to_owned() }
    }

    fn opened(kernel: &mut Kernel, file: FileId) {
        let TerminalFile(id) = *kernel.state(file);
        *kernel.terminals[id].slaves.get_or_insert(0) += 1;
    }

    fn close(kernel: &mut Kernel, file: FileId) {
        let TerminalFile(id) = *kernel.state(file);
        let terminal = &mut kernel.terminals[id];
        terminal.slaves = terminal.slaves.map(|slaves| slaves - 1);
        if terminal.slaves == Some(0) && id != CONSOLE {
            kernel.wake(Queue::Master(id));
            kernel.terminals.release(id);
        }
    }
}
