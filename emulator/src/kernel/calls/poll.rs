//! `poll` and `select`.

use polyemu_isa::linux::errno::*;

use super::time::Unit;
use crate::kernel::files::FileId;
use crate::kernel::kinds::{POLLERR, POLLHUP, POLLIN, POLLOUT, POLLPRI};
use crate::kernel::{Abort, Interruption, Kernel, Outcome, ensure};

const POLLNVAL: u32 = 0x20;

impl Kernel {
    /// The events of a file. If the call sleeps, more of them wake it.
    fn poll_file(&mut self, file: FileId) -> u32 {
        let events = self.readiness(file);
        self.wait_on_file(file);
        events
    }

    /// The end of a call that found `ready` files.
    pub(super) fn wait_unless_ready(&mut self, ready: usize, timeout: Option<u64>) -> Outcome {
        if !self.times_out(timeout) && ready == 0 {
            return Err(Abort::Wait(Interruption::Fails));
        }
        // The mask of the call lets no signal in, as none has interrupted it.
        let thread = self.thread_mut();
        thread.blocked = thread.usually_blocked.take().unwrap_or(thread.blocked);
        Ok(ready as u64)
    }

    /// Puts a mask, given by its address and size, in force until the call is over.
    pub(super) fn mask_call(&mut self, [address, size]: [u64; 2]) -> Result<(), Errno> {
        ensure(address == 0 || size == 8, EINVAL)?;
        self.block_during_call(address)
    }

    /// Unlike `epoll_wait`, `poll` and `select` let a signal go before their timeout.
    fn finish_polling(&mut self, ready: usize, timeout: Option<u64>) -> Outcome {
        let is_interrupted = ready == 0 && self.interrupting_signal().is_some();
        if is_interrupted && timeout == Some(0) {
            return Err(Abort::Wait(Interruption::Fails));
        }
        self.wait_unless_ready(ready, timeout)
    }

    fn report_rest(&mut self, outcome: Outcome, timeout: u64, unit: Unit) -> Outcome {
        if outcome.is_ok() || self.interrupting_signal().is_some() {
            self.report_time_left(timeout, unit);
        }
        outcome
    }

    pub(super) fn poll(&mut self, address: u64, count: i32, timeout: Option<u64>) -> Outcome {
        ensure(count as u32 as usize <= self.descriptor_limit(), EINVAL)?;
        let (mut entries, mut ready) = (self.read_bytes(address, 8 * count as usize)?, 0);
        for entry in entries.as_chunks_mut::<8>().0 {
            let word = u64::from_le_bytes(*entry);
            let (fd, wanted) = (word as i32, u32::from((word >> 32) as u16));
            let events = match self.usable_file(fd) {
                _ if fd < 0 => 0,
                Ok(id) => self.poll_file(id) & (wanted | POLLERR | POLLHUP),
                Err(_) => POLLNVAL,
            };
            entry[6..].copy_from_slice(&(events as u16).to_le_bytes());
            ready += usize::from(events != 0);
        }
        self.write_bytes(address, &entries)?;
        self.finish_polling(ready, timeout)
    }

    pub(super) fn poll_masked(
        &mut self,
        address: u64,
        count: i32,
        timeout: u64,
        mask: [u64; 2],
    ) -> Outcome {
        let duration = self.read_duration(timeout, Unit::Nano)?;
        self.mask_call(mask)?;
        let outcome = self.poll(address, count, duration);
        self.report_rest(outcome, timeout, Unit::Nano)
    }

    /// `mask` points to the address and the size of the mask.
    pub(super) fn select(
        &mut self,
        count: i32,
        sets: [u64; 3],
        timeout: u64,
        unit: Unit,
        mask: u64,
    ) -> Outcome {
        ensure(count >= 0, EINVAL)?;
        // Linux looks no further than its table of descriptors reaches.
        let table_size = self.process().descriptors.len().next_power_of_two().max(64);
        let (count, duration) =
            ((count as usize).min(table_size), self.read_duration(timeout, unit)?);
        self.mask_call(self.read_optional(mask)?.unwrap_or_default())?;
        let (mut answers, mut ready) = (Vec::new(), 0);
        for (address, events) in
            sets.into_iter().zip([POLLIN | POLLHUP | POLLERR, POLLOUT | POLLERR, POLLPRI])
        {
            let asked =
                self.read_bytes(address, if address == 0 { 0 } else { count.div_ceil(64) * 8 })?;
            let mut answer = vec![0; asked.len()];
            for fd in (0..count)
                .filter(|fd| asked.get(fd / 8).is_some_and(|byte| byte >> (fd % 8) & 1 == 1))
            {
                if self.poll_file(self.file_id(fd as i32)?) & events != 0 {
                    answer[fd / 8] |= 1 << (fd % 8);
                    ready += 1;
                }
            }
            answers.push((address, answer));
        }
        let outcome = self.finish_polling(ready, duration);
        if outcome.is_ok() {
            answers.iter().try_for_each(|(address, answer)| self.write_bytes(*address, answer))?;
        }
        self.report_rest(outcome, timeout, unit)
    }
}
