//! The files of `signalfd`, which give the signals of whoever reads them.

use polyemu_isa::linux::errno::*;

use super::{FileKind, Identity, POLLIN, events_if};
use crate::Signal;
use crate::kernel::files::FileId;
use crate::kernel::signals::{SI_KERNEL, SI_TIMER, SignalInfo};
use crate::kernel::user::{pair, to_bytes};
use crate::kernel::wait::Queue;
use crate::kernel::{Kernel, Outcome, WAIT, ensure};

/// With its set of signals.
#[derive(Clone)]
pub struct SignalFile(pub u64);

const RECORD_SIZE: usize = 128;

/// A `struct signalfd_siginfo`, which has a place for each field of the union in `siginfo_t`.
fn record(info: &SignalInfo) -> [u64; RECORD_SIZE / 8] {
    let ([first, value], code) = (info.fields, info.code as u32);
    let (low, high, sent) = (first as u32, (first >> 32) as u32, pair(0, value as u32));
    let fields = match (info.code, info.signal) {
        (SI_TIMER, _) => [code.into(), 0, low.into(), high.into(), sent, value],
        (1..SI_KERNEL, Signal::CHLD) => [pair(code, low), high.into(), 0, 0, value, 0],
        // Otherwise the kernel's own codes are those of SIGIO, with a band and a descriptor.
        (1..SI_KERNEL, _) => [code.into(), sent, pair(0, low), 0, 0, 0],
        _ => [pair(code, low), high.into(), 0, 0, sent, value],
    };
    let mut record = [0; RECORD_SIZE / 8];
    record[0] = info.signal.0.into();
    record[1..7].copy_from_slice(&fields);
    record
}

impl FileKind for SignalFile {
    fn read(kernel: &mut Kernel, file: FileId, _: u64, count: usize) -> Outcome<Vec<u8>> {
        ensure(count >= RECORD_SIZE, EINVAL)?;
        let set = kernel.state::<Self>(file).0;
        let taken = std::iter::from_fn(|| kernel.take_signal(set)).take(count / RECORD_SIZE);
        let bytes: Vec<_> = taken.flat_map(|info| to_bytes(&record(&info))).collect();
        if bytes.is_empty() { Err(WAIT) } else { Ok(bytes) }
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
