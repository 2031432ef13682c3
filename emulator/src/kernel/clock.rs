//! Virtual time, in nanoseconds since the machine began, and timers.
//!
//! An instruction takes one nanosecond and a system call a microsecond more. Sleeping only moves
//! the clock.

use std::collections::BTreeMap;

use super::Kernel;
use super::files::FileId;
use super::signals::SignalInfo;
use super::wait::Queue;

pub const SECOND: u64 = 1_000_000_000;
/// The real time at which every run begins: 2025-01-01 00:00:00 UTC.
pub const START_TIME: u64 = 1_735_689_600 * SECOND;
/// What the monotonic clock shows then.
pub const START_UPTIME: u64 = 100 * SECOND;
/// A deadline past this is never reached, which also keeps sums of times from overflowing.
pub const END_OF_TIME: u64 = 200 * 365 * 86400 * SECOND;
const SYSTEM_CALL_TIME: u64 = 1000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum TimerKey {
    /// Of `setitimer`, by process and kind.
    Interval(u32, i32),
    /// Of `timer_create`, by process and id.
    Posix(u32, i32),
    File(FileId),
}

impl TimerKey {
    pub fn process(self) -> Option<u32> {
        match self {
            TimerKey::Interval(process, _) | TimerKey::Posix(process, _) => Some(process),
            TimerKey::File(_) => None,
        }
    }
}

#[derive(Clone, Default)]
pub struct Timer {
    pub clock: i32,
    /// It stands still while all threads sleep.
    pub counts_cpu_time: bool,
    pub due: Option<u64>,
    pub interval: u64,
    /// The signal to send, and the thread that gets it if not any will do.
    pub signal: Option<(SignalInfo, Option<u32>)>,
    pub expirations: u64,
    /// The instruction count when it last expired.
    pub fired_at: Option<u64>,
}

#[derive(Clone, Default)]
pub struct Clock {
    slept: u64,
    /// The busy time that has been charged to threads.
    accounted: u64,
    pub next_deadline: u64,
    pub timers: BTreeMap<TimerKey, Timer>,
}

impl Kernel {
    fn busy_time(&self) -> u64 {
        self.progress.instructions + self.system_calls * SYSTEM_CALL_TIME
    }

    pub fn now(&self) -> u64 {
        self.busy_time() + self.clock.slept
    }

    pub(super) fn real_time(&self) -> u64 {
        START_TIME + self.now()
    }

    /// The time after `duration`, if that ever comes.
    pub(super) fn time_after(&self, duration: u64) -> Option<u64> {
        self.now().checked_add(duration).filter(|&time| time < END_OF_TIME)
    }

    /// Charges the current thread for the time that it has used.
    pub(super) fn account(&mut self) {
        let used = self.busy_time() - self.clock.accounted;
        self.clock.accounted += used;
        self.thread_mut().cpu_time += used;
        self.process_mut().cpu_time += used;
    }

    pub(super) fn skip_time(&mut self, duration: u64) {
        self.clock.slept += duration;
        for timer in self.clock.timers.values_mut().filter(|timer| timer.counts_cpu_time) {
            timer.due = timer.due.map(|due| due + duration);
        }
    }

    /// While the machine is `idle`, a timer that has already failed to wake a thread is left out.
    pub(super) fn next_timer(&self, idle: bool) -> Option<u64> {
        let is_futile = |timer: &Timer| {
            timer.counts_cpu_time || timer.fired_at == Some(self.progress.instructions)
        };
        self.clock
            .timers
            .values()
            .filter(|timer| !(idle && is_futile(timer)))
            .filter_map(|timer| timer.due)
            .min()
    }

    pub(super) fn fire_timers(&mut self) {
        let (now, mut signals, mut queues) = (self.now(), Vec::new(), Vec::new());
        for (key, timer) in &mut self.clock.timers {
            let Some(due) = timer.due.filter(|&due| due <= now) else { continue };
            let count = (now - due).checked_div(timer.interval).unwrap_or(0) + 1;
            let next = due.saturating_add(count.saturating_mul(timer.interval));
            timer.due = Some(next).filter(|&next| timer.interval > 0 && next < END_OF_TIME);
            timer.expirations =
                if timer.signal.is_some() { count } else { timer.expirations + count };
            timer.fired_at = Some(self.progress.instructions);
            signals.extend(key.process().zip(timer.signal.clone()));
            queues.push(match *key {
                TimerKey::Interval(process, _) | TimerKey::Posix(process, _) => {
                    Queue::Signals(process)
                }
                TimerKey::File(file) => Queue::File(file),
            });
        }
        queues.into_iter().for_each(|queue| self.wake(queue));
        for (process, (info, thread)) in signals {
            self.send_signal(process, thread, info);
        }
    }
}
