//! The counters of `eventfd`.

use polyemu_isa::linux::errno::*;

use super::{FileKind, Identity, POLLIN, POLLOUT, events_if};
use crate::kernel::files::FileId;
use crate::kernel::wait::Queue;
use crate::kernel::{Kernel, Outcome, WAIT, ensure};

const FULL: u64 = u64::MAX - 1;

#[derive(Clone)]
pub struct EventCounter {
    pub count: u64,
    pub is_semaphore: bool,
}

impl FileKind for EventCounter {
    fn read(kernel: &mut Kernel, file: FileId, _: u64, size: usize) -> Outcome<Vec<u8>> {
        ensure(size >= 8, EINVAL)?;
        let EventCounter { count, is_semaphore } = kernel.state_mut(file);
        if *count == 0 {
            return Err(WAIT);
        }
        let (was_full, taken) = (*count == FULL, if *is_semaphore { 1 } else { *count });
        *count -= taken;
        kernel.wake_for(Queue::File(file), events_if(was_full, POLLOUT));
        Ok(taken.to_le_bytes().into())
    }

    fn write(kernel: &mut Kernel, file: FileId, _: u64, bytes: &[u8]) -> Outcome<usize> {
        let added = u64::from_le_bytes(*bytes.first_chunk().ok_or(EINVAL)?);
        ensure(added <= FULL, EINVAL)?;
        let count = &mut kernel.state_mut::<Self>(file).count;
        *count = count.checked_add(added).filter(|&sum| sum <= FULL).ok_or(WAIT)?;
        kernel.wake_for(Queue::File(file), POLLIN);
        Ok(8)
    }

    fn poll(kernel: &mut Kernel, file: FileId) -> u32 {
        let count = kernel.state::<Self>(file).count;
        events_if(count > 0, POLLIN) | events_if(count < FULL, POLLOUT)
    }

    fn identity(_: &Kernel, _: FileId) -> Identity {
        Identity::anonymous("eventfd")
    }
}
