//! Reading the clocks, and sleeping.

use polyemu_isa::linux::errno::*;

use crate::kernel::clock::{Base, SECOND, START_UPTIME, TICK, Timer, TimerKey};
use crate::kernel::usage::Usage;
use crate::kernel::wait::Queue;
use crate::kernel::{Abort, Interruption, Kernel, Outcome, ensure};
use crate::memory::PAGE;

pub const CLOCK_REALTIME: i32 = 0;
pub const CLOCK_MONOTONIC: i32 = 1;
pub const CLOCK_PROCESS_CPUTIME_ID: i32 = 2;
const CLOCK_THREAD_CPUTIME_ID: i32 = 3;
const CLOCK_MONOTONIC_RAW: i32 = 4;
const CLOCK_REALTIME_COARSE: i32 = 5;
const CLOCK_MONOTONIC_COARSE: i32 = 6;
pub const CLOCK_BOOTTIME: i32 = 7;
const CLOCK_REALTIME_ALARM: i32 = 8;
const CLOCK_BOOTTIME_ALARM: i32 = 9;
const CLOCK_TAI: i32 = 11;
pub const TIMER_ABSTIME: u32 = 1;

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

/// Refuses the clocks that an ordinary user can read, but not wait for.
pub fn check_waitable(clock: i32) -> Result<(), Errno> {
    match clock {
        CLOCK_MONOTONIC_RAW | CLOCK_REALTIME_COARSE | CLOCK_MONOTONIC_COARSE => Err(EOPNOTSUPP),
        CLOCK_REALTIME_ALARM | CLOCK_BOOTTIME_ALARM => Err(EPERM),
        _ => Ok(()),
    }
}

impl Kernel {
    pub(super) fn base_of(&self, clock: i32) -> Result<Base, Errno> {
        match clock {
            CLOCK_PROCESS_CPUTIME_ID => Ok(Base::Process(self.current.process)),
            CLOCK_THREAD_CPUTIME_ID => Ok(Base::Thread(self.current.thread)),
            CLOCK_REALTIME..=CLOCK_BOOTTIME_ALARM | CLOCK_TAI => Ok(Base::Elapsed),
            // A negative id names the CPU time of a process, or with bit 2 of a thread.
            ..0 if clock & 3 != 3 => {
                let task = self.find_task(!(clock >> 3)).or(Err(EINVAL))?;
                match clock & 4 {
                    0 if task.thread == task.process || task == self.current => {
                        Ok(Base::Process(task.process))
                    }
                    4 if task.process == self.current.process => Ok(Base::Thread(task.thread)),
                    _ => Err(EINVAL),
                }
            }
            _ => Err(EINVAL),
        }
    }

    pub(super) fn read_clock(&self, clock: i32) -> Result<u64, Errno> {
        match (clock, self.base_of(clock)?) {
            (CLOCK_REALTIME | CLOCK_REALTIME_COARSE | CLOCK_REALTIME_ALARM | CLOCK_TAI, _) => {
                Ok(self.real_time())
            }
            (_, Base::Elapsed) => Ok(START_UPTIME + self.now()),
            (_, base) => self.time_on(base).ok_or(EINVAL),
        }
    }

    /// `None` for a null pointer.
    pub(super) fn read_duration(&self, address: u64, unit: Unit) -> Result<Option<u64>, Errno> {
        self.read_optional(address)?.map(|time| unit.join(time)).transpose()
    }

    /// How long it is until `clock` shows the time at `address`.
    pub(in crate::kernel) fn read_time_until(
        &self,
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
        let seconds = self.real_seconds();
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
        let (is_absolute, base) = (flags & TIMER_ABSTIME != 0, self.base_of(clock)?);
        check_waitable(clock).and(ensure(clock != CLOCK_THREAD_CPUTIME_ID, EOPNOTSUPP))?;
        ensure(base != Base::Thread(self.current.thread), EINVAL)?;
        let until = self.read_time_until(time, clock)?;
        let duration = if is_absolute { until } else { self.read_duration(time, Unit::Nano)? };
        let (duration, now) = (duration.ok_or(EFAULT)?, self.time_on(base).ok_or(EINVAL)?);
        if !self.call.has_waited {
            self.call.progress = now.saturating_add(duration);
        }
        let due = self.call.progress;
        if base == Base::Elapsed && self.times_out(Some(duration)) || due <= now {
            return self.yield_turn();
        }
        if base != Base::Elapsed {
            let key = TimerKey::CpuSleep(self.current.process, self.current.thread);
            self.clock.timers.insert(key, Timer { base, due: Some(due), ..Timer::default() });
            self.wait_on(Queue::Signals(self.current.process));
        }
        if !is_absolute && self.interrupting_signal().is_some() {
            self.write_optional(rest, &Unit::Nano.split(due - now))?;
        }
        Err(Abort::Wait(Interruption::Fails))
    }

    /// Only a privileged user may set a clock, but what is given is checked first.
    pub(super) fn set_time(&mut self, clock: i32, address: u64) -> Outcome {
        self.base_of(clock).and(ensure(clock <= CLOCK_REALTIME, EINVAL))?;
        Ok(Unit::Nano.join(self.read_words(address)?).and(Err(EPERM))?)
    }

    pub(super) fn set_time_of_day(&mut self, address: u64, zone: u64) -> Outcome {
        self.read_duration(address, Unit::Micro)?;
        Ok(self.read_optional::<1>(zone).and(Err(EPERM))?)
    }

    /// `adjtimex`, which may only ask. The clock is exact.
    pub(super) fn adjust_time(&mut self, clock: i32, address: u64) -> Outcome {
        const ADJ_OFFSET_SS_READ: u32 = 0xa001;
        const TOLERANCE: u64 = 500 << 16;
        let [modes, ..] = self.read_words::<26>(address)?;
        self.base_of(clock).and(ensure(clock == CLOCK_REALTIME, EOPNOTSUPP))?;
        ensure(matches!(modes as u32, 0 | ADJ_OFFSET_SS_READ), EPERM)?;
        let [seconds, fraction] = Unit::Micro.split(self.real_time());
        let state = [modes, 0, 0, 0, 0, 0, 2, 1, TOLERANCE, seconds, fraction, TICK / 1000];
        Ok(self.write_words(address, &[&state[..], &[0; 14]].concat()).and(Ok(0))?)
    }

    pub(super) fn times(&mut self, address: u64) -> Outcome {
        let [own, children] = [self.usage_of(self.current.process), self.process().children_usage];
        self.write_optional(address, &[own.cpu_time / TICK, 0, children.cpu_time / TICK, 0])?;
        Ok(self.read_clock(CLOCK_MONOTONIC)? / TICK)
    }

    /// Fills a `struct rusage`, unless the pointer is null.
    pub(super) fn report_usage(&mut self, address: u64, usage: Usage) -> Result<(), Errno> {
        let (time, kibibytes) = (Unit::Micro.split(usage.cpu_time), usage.peak_pages * PAGE / 1024);
        self.write_optional(
            address,
            &[&time[..], &[0, 0, kibibytes], &[0; 11], &[usage.waits, usage.preemptions]].concat(),
        )
    }

    pub(super) fn usage(&mut self, who: i32, address: u64) -> Outcome {
        let usage = match who {
            -1 => self.process().children_usage,
            0 => self.usage_of(self.current.process),
            1 => self.thread_usage(self.current.thread),
            _ => return Err(EINVAL.into()),
        };
        ensure(address != 0, EFAULT)?;
        Ok(self.report_usage(address, usage).and(Ok(0))?)
    }
}
