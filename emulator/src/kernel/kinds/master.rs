//! The master of a pseudo-terminal, which types its keys and reads its screen.

use polyemu_isa::linux::errno::*;

use super::*;
use crate::kernel::WAIT;
use crate::kernel::fs::S_IFCHR;
use crate::kernel::tty::TerminalId;

/// The most that one read gives.
const LONGEST_READ: usize = 4095;

#[derive(Clone, Copy)]
pub struct Master(pub TerminalId);

impl FileKind for Master {
    fn read(kernel: &mut Kernel, file: FileId, _: u64, count: usize) -> Outcome<Vec<u8>> {
        let Master(id) = *kernel.state(file);
        let terminal = &mut kernel.terminals[id];
        // In packet mode each read begins with the news, and has data only if there is none.
        let mut bytes: Vec<_> =
            terminal.packet_status.as_mut().map(std::mem::take).into_iter().collect();
        if bytes.first().is_some_and(|&news| news != 0) {
            return Ok(bytes);
        }
        let output = &mut terminal.discipline.output;
        if output.is_empty() {
            return Err(if terminal.slaves == Some(0) { EIO.into() } else { WAIT });
        }
        bytes.extend(
            output.drain(..count.saturating_sub(bytes.len()).min(LONGEST_READ).min(output.len())),
        );
        kernel.wake_for(Queue::Slave(id), POLLOUT);
        Ok(bytes)
    }

    fn write(kernel: &mut Kernel, file: FileId, _: u64, bytes: &[u8]) -> Outcome<usize> {
        let Master(id) = *kernel.state(file);
        let count = bytes.len().min(kernel.terminals[id].room_for_keys());
        if count == 0 {
            return Err(WAIT);
        }
        kernel.type_keys(id, &bytes[..count]);
        Ok(count)
    }

    fn poll(kernel: &mut Kernel, file: FileId) -> u32 {
        let terminal = &kernel.terminals[kernel.state::<Self>(file).0];
        events_if(!terminal.discipline.output.is_empty(), POLLIN)
            | events_if(terminal.packet_status > Some(0), POLLIN | POLLPRI)
            | events_if(terminal.room_for_keys() > 0, POLLOUT)
            | events_if(terminal.slaves == Some(0), POLLHUP)
    }

    fn queues(kernel: &Kernel, file: FileId) -> Vec<Queue> {
        vec![Queue::Master(kernel.state::<Self>(file).0)]
    }

    fn ioctl(kernel: &mut Kernel, file: FileId, request: u32, argument: u64) -> Outcome {
        let Master(id) = *kernel.state(file);
        match request {
            FIONREAD => kernel.report_int(
                argument,
                kernel.terminals[id].discipline.output.len().min(LONGEST_READ),
            ),
            _ => kernel.control_terminal(id, file, request, argument),
        }
    }

    fn identity(_: &Kernel, _: FileId) -> Identity {
        Identity { file_type: S_IFCHR, number: 0, name: "/dev/ptmx".to_owned() }
    }

    fn close(kernel: &mut Kernel, file: FileId) {
        kernel.hang_up(kernel.state::<Self>(file).0);
    }
}
