//! `poll` and `select`.

use polyemu_isa::linux::errno::*;

use super::time::Unit;
use crate::kernel::files::FileId;
use crate::kernel::kinds::{POLLERR, POLLHUP, POLLIN, POLLOUT};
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
        if self.times_out(timeout) || ready > 0 {
            Ok(ready as u64)
        } else {
            Err(Abort::Wait(Interruption::Fails))
        }
    }

    pub(super) fn poll(&mut self, address: u64, count: i32, timeout: Option<u64>) -> Outcome {
        ensure(count as usize <= self.descriptor_limit(), EINVAL)?;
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
        self.wait_unless_ready(ready, timeout)
    }

    pub(super) fn poll_masked(
        &mut self,
        address: u64,
        count: i32,
        timeout: u64,
        mask: u64,
    ) -> Outcome {
        let timeout = self.read_duration(timeout, Unit::Nano)?;
        self.block_during_call(mask)?;
        self.poll(address, count, timeout)
    }

    /// `mask` points to a pointer to the mask.
    pub(super) fn select(
        &mut self,
        count: i32,
        sets: [u64; 3],
        timeout: u64,
        unit: Unit,
        mask: u64,
    ) -> Outcome {
        ensure(count >= 0, EINVAL)?;
        let (count, duration) =
            ((count as usize).min(self.descriptor_limit()), self.read_duration(timeout, unit)?);
        self.block_during_call(self.read_optional(mask)?.map_or(0, |[mask]| mask))?;
        let (mut answers, mut ready) = (Vec::new(), 0);
        for (address, events) in
            sets.into_iter().zip([POLLIN | POLLHUP | POLLERR, POLLOUT | POLLERR, 0])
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
        let outcome = self.wait_unless_ready(ready, duration);
        if outcome.is_ok() {
            answers.iter().try_for_each(|(address, answer)| self.write_bytes(*address, answer))?;
        }
        if outcome.is_ok() || self.interrupting_signal().is_some() {
            self.report_time_left(timeout, unit);
        }
        outcome
    }
}
