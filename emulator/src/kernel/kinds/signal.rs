//! The files of `signalfd`, which give the signals of whoever reads them.

use polyemu_isa::linux::errno::*;

use super::{FileKind, Identity, POLLIN, events_if};
use crate::kernel::files::FileId;
use crate::kernel::user::{pair, to_bytes};
use crate::kernel::wait::Queue;
use crate::kernel::{Kernel, Outcome, WAIT, ensure};

/// With its set of signals.
#[derive(Clone)]
pub struct SignalFile(pub u64);

impl FileKind for SignalFile {
    fn read(kernel: &mut Kernel, file: FileId, _: u64, count: usize) -> Outcome<Vec<u8>> {
        ensure(count >= 128, EINVAL)?;
        let info = kernel.take_signal(kernel.state::<Self>(file).0).ok_or(WAIT)?;
        let [sender, value] = info.fields;
        let mut record = [0; 16];
        record[..3].copy_from_slice(&[
            info.signal.0.into(),
            pair(info.code as u32, sender as u32),
            sender >> 32,
        ]);
        record[5..7].copy_from_slice(&[pair(value as u32, value as u32), value]);
        Ok(to_bytes(&record))
    }

    fn poll(kernel: &mut Kernel, file: FileId) -> u32 {
        events_if(kernel.first_pending(kernel.state::<Self>(file).0).is_some(), POLLIN)
    }

    fn queues(kernel: &Kernel, file: FileId) -> Vec<Queue> {
        vec![Queue::Signals(kernel.current.process), Queue::File(file)]
    }

    fn identity(_: &Kernel, _: FileId) -> Identity {
        Identity::anonymous("signalfd")
    }
}
