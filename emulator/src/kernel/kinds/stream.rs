//! The host's standard streams, which look like pipes.

use super::{FileKind, Identity, POLLIN, POLLOUT};
use crate::kernel::files::FileId;
use crate::kernel::fs::S_IFIFO;
use crate::kernel::wait::Queue;
use crate::kernel::{Kernel, Outcome};
use crate::memory::read_fully;

#[derive(Clone, Copy)]
pub struct Input;

/// stdout (0) or stderr (1).
#[derive(Clone, Copy)]
pub struct Output(pub usize);

fn identity(number: u64) -> Identity {
    Identity { file_type: S_IFIFO, number, name: "pipe:[0]".to_owned() }
}

impl FileKind for Input {
    /// Always as much as was asked for, so that it cannot matter how the host splits it.
    fn read(kernel: &mut Kernel, file: FileId, _: u64, count: usize) -> Outcome<Vec<u8>> {
        let bytes = kernel.host.attempt(|outside| {
            let mut bytes = vec![0; count];
            let filled = read_fully(&mut outside.stdin, &mut bytes)?;
            bytes.truncate(filled);
            Ok(bytes)
        })?;
        if !bytes.is_empty() {
            kernel.notify_watchers(Queue::File(file), POLLIN);
        }
        Ok(bytes)
    }

    /// A read waits for the host without the guest's clock moving.
    fn poll(_: &mut Kernel, _: FileId) -> u32 {
        POLLIN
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
