//! The host's standard streams, which look like pipes.

use polyemu_isa::linux::errno::ENOTTY;

use super::{FIONREAD, FileKind, Identity, POLLHUP, POLLIN, POLLOUT, events_if};
use crate::host::read_fully;
use crate::kernel::files::FileId;
use crate::kernel::fs::S_IFIFO;
use crate::kernel::wait::Queue;
use crate::kernel::{Kernel, Outcome, WAIT};

#[derive(Clone, Copy)]
pub struct Input;

/// stdout (0) or stderr (1).
#[derive(Clone, Copy)]
pub struct Output(pub usize);

fn identity(number: u64) -> Identity {
    Identity { file_type: S_IFIFO, number, name: "pipe:[0]".to_owned() }
}

impl FileKind for Input {
    const IS_SAMPLED: bool = true;

    /// Unless the guest converses, as much as was asked for, so that it cannot matter how the host
    /// splits it.
    fn read(kernel: &mut Kernel, file: FileId, _: u64, count: usize) -> Outcome<Vec<u8>> {
        if Self::poll(kernel, file) == 0 {
            return Err(WAIT);
        }
        if let Some(piped) = &mut kernel.live_input.piped {
            kernel.live_input.is_awaited = false;
            return Ok(piped.drain(..count.min(piped.len())).collect());
        }
        let bytes = kernel.host.attempt(|outside| {
            let mut bytes = vec![0; count];
            let filled = read_fully(&mut outside.stdin, &mut bytes)?;
            bytes.truncate(filled);
            Ok(bytes)
        })?;
        if !bytes.is_empty() {
            kernel.notify_watchers(Queue::Input, POLLIN);
        }
        Ok(bytes)
    }

    fn poll(kernel: &mut Kernel, _: FileId) -> u32 {
        if kernel.live_input.piped.as_ref().is_some_and(|piped| piped.is_empty()) {
            kernel.ask_for_input();
        }
        // Otherwise a read waits for the host without the guest's clock moving.
        let has_input = kernel.live_input.piped.as_ref().is_none_or(|piped| !piped.is_empty());
        events_if(has_input, POLLIN) | events_if(kernel.live_input.has_ended, POLLHUP)
    }

    fn queues(_: &Kernel, _: FileId) -> Vec<Queue> {
        vec![Queue::Input]
    }

    fn ioctl(kernel: &mut Kernel, file: FileId, request: u32, argument: u64) -> Outcome {
        Self::poll(kernel, file);
        let piped = kernel.live_input.piped.as_ref().filter(|_| request == FIONREAD);
        kernel.report_int(argument, piped.ok_or(ENOTTY)?.len())
    }

    fn identity(_: &Kernel, _: FileId) -> Identity {
        identity(1)
    }
}

impl FileKind for Output {
    fn write(kernel: &mut Kernel, file: FileId, _: u64, bytes: &[u8]) -> Outcome<usize> {
        let Output(stream) = *kernel.state(file);
        kernel.host.attempt(|outside| {
            let output = &mut outside.outputs[stream];
            output.write_all(bytes).and_then(|()| output.flush())
        })?;
        Ok(bytes.len())
    }

    fn poll(_: &mut Kernel, _: FileId) -> u32 {
        POLLOUT
    }

    fn identity(kernel: &Kernel, file: FileId) -> Identity {
        identity(2 + kernel.state::<Self>(file).0 as u64)
    }
}
