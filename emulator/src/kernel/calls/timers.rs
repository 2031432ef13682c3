//! The three kinds of timer: `setitimer`, `timer_create` and `timerfd_create`.

use polyemu_isa::linux::errno::*;

use super::signals::valid_signal;
use super::time::{TIMER_ABSTIME, Unit, counts_cpu_time};
use crate::Signal;
use crate::kernel::clock::{SECOND, Timer, TimerKey};
use crate::kernel::kinds::timer::TimerFile;
use crate::kernel::signals::{SI_KERNEL, SI_TIMER, SignalInfo};
use crate::kernel::{Kernel, Outcome, ensure};

const SIGEV_SIGNAL: u64 = 0;
const SIGEV_NONE: u64 = 1;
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
        self.timer(key).due.map_or(0, |due| due - self.now())
    }

    fn arm(&mut self, key: TimerKey, delay: Option<u64>, interval: u64) {
        let due = delay.and_then(|delay| self.time_after(delay));
        let timer = self.timer(key);
        (timer.due, timer.interval, timer.expirations, timer.fired_at) = (due, interval, 0, None);
        self.limit_slice();
    }

    /// `new` and `old` point to an interval and a value, or are null.
    pub(super) fn set_timer(
        &mut self,
        key: TimerKey,
        flags: u32,
        new: u64,
        old: u64,
        unit: Unit,
    ) -> Outcome {
        let left = self.time_left(key).next_multiple_of(unit.nanoseconds());
        let Timer { interval, clock, .. } = *self.timer(key);
        if let Some([a, b, c, d]) = self.read_optional(new)? {
            let (interval, value) = (unit.join([a, b])?, unit.join([c, d])?);
            let origin = if flags & TIMER_ABSTIME == 0 { 0 } else { self.read_clock(clock)? };
            self.arm(key, (value > 0).then(|| value.saturating_sub(origin)), interval);
        }
        Ok(self
            .write_optional(old, &[unit.split(interval), unit.split(left)].concat())
            .and(Ok(0))?)
    }

    fn interval_key(&mut self, which: i32) -> Result<TimerKey, Errno> {
        let signal = *INTERVAL_SIGNALS.get(which as usize).ok_or(EINVAL)?;
        let key = TimerKey::Interval(self.current.process, which);
        let timer = self.timer(key);
        (timer.signal, timer.counts_cpu_time) =
            (Some((SignalInfo::new(signal, SI_KERNEL, 0), None)), which != 0);
        Ok(key)
    }

    pub(super) fn interval_timer(&mut self, which: i32, new: u64, old: u64) -> Outcome {
        let key = self.interval_key(which)?;
        self.set_timer(key, 0, new, old, Unit::Micro)
    }

    pub(super) fn alarm(&mut self, seconds: u32) -> Outcome {
        let key = self.interval_key(0)?;
        let left = self.time_left(key);
        self.arm(key, (seconds > 0).then_some(u64::from(seconds) * SECOND), 0);
        Ok(((left + SECOND / 2) / SECOND).max(u64::from(left > 0)))
    }

    pub(super) fn create_timer(&mut self, clock: i32, event: u64, id_address: u64) -> Outcome {
        self.read_clock(clock).and(ensure(self.clock.timers.len() < MAX_TIMERS, EAGAIN))?;
        let process = self.current.process;
        let id = (0..)
            .find(|&id| !self.clock.timers.contains_key(&TimerKey::Posix(process, id)))
            .unwrap_or(0);
        let [value, how, thread] =
            self.read_optional(event)?.unwrap_or([id as u64, Signal::ALRM.0.into(), 0]);
        let info = || {
            valid_signal(how as i32).map(|signal| SignalInfo {
                signal,
                code: SI_TIMER,
                fields: [id as u64, value],
                trap: None,
            })
        };
        let signal = match how >> 32 {
            SIGEV_NONE => None,
            SIGEV_SIGNAL => Some((info()?, None)),
            SIGEV_THREAD_ID
                if self.threads_of(process).any(|own| own.id.thread == thread as u32) =>
            {
                Some((info()?, Some(thread as u32)))
            }
            _ => return Err(EINVAL.into()),
        };
        self.write_u32(id_address, id as u32)?;
        *self.timer(TimerKey::Posix(process, id)) =
            Timer { clock, counts_cpu_time: counts_cpu_time(clock), signal, ..Timer::default() };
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
        Ok(self.timer(self.posix_timer(id)?).expirations.saturating_sub(1).min(i32::MAX as u64))
    }

    pub(super) fn delete_timer(&mut self, id: i32) -> Outcome {
        let key = self.posix_timer(id)?;
        self.clock.timers.remove(&key);
        Ok(0)
    }

    pub(super) fn create_timer_file(&mut self, clock: i32, flags: u32) -> Outcome {
        self.read_clock(clock).and(ensure(!counts_cpu_time(clock), EINVAL))?;
        let fd = self.open_anonymous(TimerFile, flags)?;
        self.timer(TimerKey::File(self.file_id(fd as i32)?)).clock = clock;
        Ok(fd)
    }
}
