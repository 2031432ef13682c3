//! Reading the clocks, and sleeping.

use polyemu_isa::linux::errno::*;

use crate::kernel::clock::{SECOND, START_UPTIME};
use crate::kernel::{Abort, Interruption, Kernel, Outcome, ensure};

pub const CLOCK_REALTIME: i32 = 0;
pub const CLOCK_MONOTONIC: i32 = 1;
const CLOCK_PROCESS_CPUTIME_ID: i32 = 2;
const CLOCK_THREAD_CPUTIME_ID: i32 = 3;
pub const TIMER_ABSTIME: u32 = 1;
const TICK: u64 = SECOND / 100;

/// The fraction of a second in a `timeval` or a `timespec`.
#[derive(Clone, Copy)]
pub enum Unit {
    Micro,
    Nano,
}

impl Unit {
    pub fn nanoseconds(self) -> u64 {
        match self {
            Unit::Micro => 1000,
            Unit::Nano => 1,
        }
    }

    /// A timeout; a negative one is none.
    pub fn milliseconds(count: i32) -> Option<u64> {
        u64::try_from(count).ok().map(|count| count * 1_000_000)
    }

    pub fn join(self, [seconds, fraction]: [u64; 2]) -> Result<u64, Errno> {
        ensure(seconds as i64 >= 0 && fraction < SECOND / self.nanoseconds(), EINVAL)?;
        Ok(seconds.saturating_mul(SECOND).saturating_add(fraction * self.nanoseconds()))
    }

    pub fn split(self, time: u64) -> [u64; 2] {
        [time / SECOND, time % SECOND / self.nanoseconds()]
    }
}

pub fn counts_cpu_time(clock: i32) -> bool {
    matches!(clock, ..0 | CLOCK_PROCESS_CPUTIME_ID | CLOCK_THREAD_CPUTIME_ID)
}

impl Kernel {
    pub(super) fn read_clock(&mut self, clock: i32) -> Result<u64, Errno> {
        self.account();
        // A negative id names the CPU time of a process, or with bit 2 of a thread; 0 is the caller.
        let (id, is_thread) = (!(clock >> 3) as u32, clock & 4 != 0);
        match clock {
            CLOCK_REALTIME | 5 | 8 | 11 => Ok(self.real_time()),
            CLOCK_MONOTONIC | 4 | 6 | 7 | 9 => Ok(START_UPTIME + self.now()),
            CLOCK_PROCESS_CPUTIME_ID => Ok(self.process().cpu_time),
            CLOCK_THREAD_CPUTIME_ID => Ok(self.thread().cpu_time),
            ..0 if is_thread && id == 0 => Ok(self.thread().cpu_time),
            ..0 if is_thread => self.threads.get(&id).map(|thread| thread.cpu_time).ok_or(EINVAL),
            ..0 => self.process_by_id(id as i32).map(|process| process.cpu_time).or(Err(EINVAL)),
            _ => Err(EINVAL),
        }
    }

    /// `None` for a null pointer.
    pub(super) fn read_duration(&self, address: u64, unit: Unit) -> Result<Option<u64>, Errno> {
        self.read_optional(address)?.map(|time| unit.join(time)).transpose()
    }

    /// How long it is until `clock` shows the time at `address`.
    pub(super) fn read_time_until(
        &mut self,
        address: u64,
        clock: i32,
    ) -> Result<Option<u64>, Errno> {
        let now = self.read_clock(clock)?;
        Ok(self.read_duration(address, Unit::Nano)?.map(|time| time.saturating_sub(now)))
    }

    /// Tells how much of its timeout the call has left, if the guest's pointer allows.
    pub(super) fn report_time_left(&mut self, address: u64, unit: Unit) {
        if let Some(deadline) = self.call.deadline {
            let _ = self.write_optional(address, &unit.split(deadline.saturating_sub(self.now())));
        }
    }

    pub(super) fn time(&mut self, address: u64) -> Outcome {
        let seconds = self.real_time() / SECOND;
        Ok(self.write_optional(address, &[seconds]).and(Ok(seconds))?)
    }

    pub(super) fn time_of_day(&mut self, address: u64, zone: u64) -> Outcome {
        self.write_optional(address, &Unit::Micro.split(self.real_time()))?;
        Ok(self.write_optional(zone, &[0]).and(Ok(0))?)
    }

    pub(super) fn get_time(&mut self, clock: i32, address: u64) -> Outcome {
        let time = self.read_clock(clock)?;
        Ok(self.write_words(address, &Unit::Nano.split(time)).and(Ok(0))?)
    }

    pub(super) fn get_resolution(&mut self, clock: i32, address: u64) -> Outcome {
        self.read_clock(clock)?;
        Ok(self.write_optional(address, &[0, 1]).and(Ok(0))?)
    }

    pub(super) fn sleep_for(&mut self, clock: i32, flags: u32, time: u64, rest: u64) -> Outcome {
        let is_absolute = flags & TIMER_ABSTIME != 0;
        let until = self.read_time_until(time, clock)?;
        let duration = if is_absolute { until } else { self.read_duration(time, Unit::Nano)? };
        if self.times_out(Some(duration.ok_or(EFAULT)?)) {
            return self.yield_turn();
        }
        if !is_absolute && self.interrupting_signal().is_some() {
            self.report_time_left(rest, Unit::Nano);
        }
        Err(Abort::Wait(Interruption::Fails))
    }

    pub(super) fn times(&mut self, address: u64) -> Outcome {
        let uptime = self.read_clock(CLOCK_MONOTONIC)?;
        self.write_optional(
            address,
            &[self.process().cpu_time / TICK, 0, self.process().children_cpu_time / TICK, 0],
        )?;
        Ok(uptime / TICK)
    }

    /// Fills a `struct rusage`, unless the pointer is null.
    pub(super) fn report_usage(&mut self, address: u64, cpu_time: u64) -> Result<(), Errno> {
        let resident_kibibytes = 4 * self.memory.space.resident_pages();
        self.write_optional(
            address,
            &[&Unit::Micro.split(cpu_time)[..], &[0, 0, resident_kibibytes], &[0; 13]].concat(),
        )
    }

    pub(super) fn usage(&mut self, who: i32, address: u64) -> Outcome {
        ensure(address != 0, EFAULT)?;
        let cpu_time = match who {
            -1 => self.process().children_cpu_time,
            0 => self.read_clock(CLOCK_PROCESS_CPUTIME_ID)?,
            1 => self.read_clock(CLOCK_THREAD_CPUTIME_ID)?,
            _ => return Err(EINVAL.into()),
        };
        Ok(self.report_usage(address, cpu_time).and(Ok(0))?)
    }
}
