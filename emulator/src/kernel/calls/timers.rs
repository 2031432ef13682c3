//! The three kinds of timer: `setitimer`, `timer_create` and `timerfd_create`.

use polyemu_isa::linux::errno::*;

use super::signals::valid_signal;
use super::time::{
    CLOCK_BOOTTIME, CLOCK_MONOTONIC, CLOCK_PROCESS_CPUTIME_ID, CLOCK_REALTIME, TIMER_ABSTIME, Unit,
    check_waitable,
};
use crate::Signal;
use crate::kernel::clock::{SECOND, Timer, TimerKey};
use crate::kernel::kinds::timer::TimerFile;
use crate::kernel::signals::{SI_KERNEL, SI_TIMER, SignalInfo};
use crate::kernel::{Kernel, Outcome, ensure};

pub const SIGEV_SIGNAL: u64 = 0;
pub const SIGEV_NONE: u64 = 1;
pub const SIGEV_THREAD: u64 = 2;
const SIGEV_THREAD_ID: u64 = 4;
/// SIGALRM, SIGVTALRM and SIGPROF, for the three interval timers.
const INTERVAL_SIGNALS: [Signal; 3] = [Signal::ALRM, Signal(26), Signal(27)];
const MAX_TIMERS: usize = 4096;

impl Kernel {
    fn timer(&mut self, key: TimerKey) -> &mut Timer {
        self.clock.timers.entry(key).or_default()
    }

    fn time_left(&mut self, key: TimerKey) -> u64 {
        self.fire_timers();
        let Timer { due, base, .. } = *self.timer(key);
        due.zip(self.time_on(base)).map_or(0, |(due, now)| due - now)
    }

    /// A timer that is too far off to expire still has its time left.
    fn arm(&mut self, key: TimerKey, delay: Option<u64>, interval: u64) -> Result<(), Errno> {
        let base = self.timer(key).base;
        let now = self.time_on(base).ok_or(ESRCH)?;
        let timer = self.timer(key);
        timer.due = delay.map(|delay| now + delay.min(i64::MAX as u64));
        (timer.interval, timer.fired_at) = (interval, None);
        (timer.expirations, timer.overrun, timer.missed) = (0, 0, 0);
        self.limit_slice();
        Ok(())
    }

    /// Reads an interval and a value.
    fn read_setting(&self, address: u64, unit: Unit) -> Result<[u64; 2], Errno> {
        let [a, b, c, d] = self.read_words(address)?;
        Ok([unit.join([a, b])?, unit.join([c, d])?])
    }

    fn setting(&mut self, key: TimerKey, unit: Unit) -> Vec<u64> {
        let left = self.time_left(key).next_multiple_of(unit.nanoseconds());
        [unit.split(self.timer(key).interval), unit.split(left)].concat()
    }

    pub(super) fn get_timer(&mut self, key: TimerKey, address: u64, unit: Unit) -> Outcome {
        let setting = self.setting(key, unit);
        Ok(self.write_words(address, &setting).and(Ok(0))?)
    }

    fn set_timer(
        &mut self,
        key: TimerKey,
        flags: u32,
        new: [u64; 2],
        old: u64,
        unit: Unit,
    ) -> Outcome {
        let (previous, clock, [interval, value]) =
            (self.setting(key, unit), self.timer(key).clock, new);
        let origin = if flags & TIMER_ABSTIME == 0 { 0 } else { self.read_clock(clock)? };
        self.arm(key, (value > 0).then(|| value.saturating_sub(origin)), interval)?;
        // A first expiry in the past has been followed by others since.
        let timer = self.timer(key);
        if let Some(due) = timer.due.filter(|_| value < origin && interval > 0) {
            let lateness = origin - value;
            timer.due = Some(due.checked_sub(lateness % interval).unwrap_or(due));
            timer.missed = lateness / interval;
        }
        Ok(self.write_optional(old, &previous).and(Ok(0))?)
    }

    pub(super) fn set_posix_timer(&mut self, id: i32, flags: u32, new: u64, old: u64) -> Outcome {
        ensure(new != 0, EINVAL)?;
        let new = self.read_setting(new, Unit::Nano)?;
        let key = self.posix_timer(id)?;
        // Unlike a timerfd, one that is disarmed forgets its interval.
        self.set_timer(key, flags, if new[1] == 0 { [0; 2] } else { new }, old, Unit::Nano)
    }

    pub(super) fn set_file_timer(&mut self, fd: i32, flags: u32, new: u64, old: u64) -> Outcome {
        const CANCEL_ON_SET: u32 = 2;
        let new = self.read_setting(new, Unit::Nano)?;
        ensure(flags & !(TIMER_ABSTIME | CANCEL_ON_SET) == 0, EINVAL)?;
        self.set_timer(self.file_timer(fd)?, flags, new, old, Unit::Nano)
    }

    pub(super) fn interval_key(&mut self, which: i32) -> Result<TimerKey, Errno> {
        let signal = *INTERVAL_SIGNALS.get(which as usize).ok_or(EINVAL)?;
        let key = TimerKey::Interval(self.current.process, which);
        let base =
            self.base_of(if which == 0 { CLOCK_MONOTONIC } else { CLOCK_PROCESS_CPUTIME_ID })?;
        let timer = self.timer(key);
        (timer.signal, timer.base) = (Some((SignalInfo::new(signal, SI_KERNEL, 0), None)), base);
        Ok(key)
    }

    pub(super) fn set_interval_timer(&mut self, which: i32, new: u64, old: u64) -> Outcome {
        let new = if new == 0 { [0; 2] } else { self.read_setting(new, Unit::Micro)? };
        let key = self.interval_key(which)?;
        self.set_timer(
            key,
            0,
            if new[1] == 0 && which == 0 { [0; 2] } else { new },
            old,
            Unit::Micro,
        )
    }

    pub(super) fn alarm(&mut self, seconds: u32) -> Outcome {
        let key = self.interval_key(0)?;
        let left = self.time_left(key);
        self.arm(key, (seconds > 0).then_some(u64::from(seconds) * SECOND), 0)?;
        Ok(((left + SECOND / 2) / SECOND).max(u64::from(left > 0)))
    }

    pub(super) fn create_timer(&mut self, clock: i32, event: u64, id_address: u64) -> Outcome {
        let base = self.base_of(clock)?;
        check_waitable(clock).and(ensure(self.clock.timers.len() < MAX_TIMERS, EAGAIN))?;
        let process = self.current.process;
        let id = (0..)
            .find(|&id| !self.clock.timers.contains_key(&TimerKey::Posix(process, id)))
            .unwrap_or(0);
        let [value, how, thread] =
            self.read_optional(event)?.unwrap_or([id as u64, Signal::ALRM.0.into(), 0]);
        let info = || {
            let signal = valid_signal(how as i32);
            signal.map(|signal| SignalInfo::with_fields(signal, SI_TIMER, [id as u64, value]))
        };
        let signal = match how >> 32 {
            SIGEV_NONE => None,
            SIGEV_SIGNAL | SIGEV_THREAD => Some((info()?, None)),
            SIGEV_THREAD_ID
                if self.threads_of(process).any(|own| own.id.thread == thread as u32) =>
            {
                Some((info()?, Some(thread as u32)))
            }
            _ => return Err(EINVAL.into()),
        };
        self.write_u32(id_address, id as u32)?;
        *self.timer(TimerKey::Posix(process, id)) =
            Timer { clock, base, signal, ..Timer::default() };
        Ok(0)
    }

    fn existing_timer(&self, key: TimerKey) -> Result<TimerKey, Errno> {
        ensure(self.clock.timers.contains_key(&key), EINVAL).and(Ok(key))
    }

    pub(super) fn posix_timer(&self, id: i32) -> Result<TimerKey, Errno> {
        self.existing_timer(TimerKey::Posix(self.current.process, id))
    }

    pub(super) fn file_timer(&self, fd: i32) -> Result<TimerKey, Errno> {
        self.existing_timer(TimerKey::File(self.file_id(fd)?))
    }

    pub(super) fn timer_overrun(&mut self, id: i32) -> Outcome {
        Ok(self.timer(self.posix_timer(id)?).overrun.into())
    }

    pub(super) fn delete_timer(&mut self, id: i32) -> Outcome {
        let key = self.posix_timer(id)?;
        self.clock.timers.remove(&key);
        Ok(0)
    }

    pub(super) fn create_timer_file(&mut self, clock: i32, flags: u32) -> Outcome {
        ensure(check_waitable(clock) != Err(EPERM), EPERM)?;
        ensure(matches!(clock, CLOCK_REALTIME | CLOCK_MONOTONIC | CLOCK_BOOTTIME), EINVAL)?;
        let fd = self.open_anonymous(TimerFile, flags)?;
        self.timer(TimerKey::File(self.file_id(fd as i32)?)).clock = clock;
        Ok(fd)
    }
}
