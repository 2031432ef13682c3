//! The files of `timerfd_create`. Their timers are with the others, in the clock.

use polyemu_isa::linux::errno::*;

use super::{FileKind, Identity, POLLIN, events_if};
use crate::kernel::clock::TimerKey;
use crate::kernel::files::FileId;
use crate::kernel::{Kernel, Outcome, WAIT, ensure};

#[derive(Clone)]
pub struct TimerFile;

fn expirations(kernel: &mut Kernel, file: FileId) -> &mut u64 {
    kernel.fire_timers();
    &mut kernel.clock.timers.entry(TimerKey::File(file)).or_default().expirations
}

impl FileKind for TimerFile {
    const IS_SAMPLED: bool = true;

    fn read(kernel: &mut Kernel, file: FileId, _: u64, count: usize) -> Outcome<Vec<u8>> {
        ensure(count >= 8, EINVAL)?;
        match std::mem::take(expirations(kernel, file)) {
            0 => Err(WAIT),
            expirations => Ok(expirations.to_le_bytes().into()),
        }
    }

    fn poll(kernel: &mut Kernel, file: FileId) -> u32 {
        events_if(*expirations(kernel, file) > 0, POLLIN)
    }

    fn identity(_: &Kernel, _: FileId) -> Identity {
        Identity::anonymous("timerfd")
    }

    fn close(kernel: &mut Kernel, file: FileId) {
        kernel.clock.timers.remove(&TimerKey::File(file));
    }
}
