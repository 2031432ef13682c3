//! Virtual time, in nanoseconds since the machine began, and timers.
//!
//! An instruction takes one nanosecond and a system call a microsecond more. Sleeping only moves
//! the clock.

use std::collections::BTreeMap;

use super::Kernel;
use super::files::FileId;
use super::limits::Resource;
use super::signals::{SI_KERNEL, SI_TIMER, SIGXCPU, SignalInfo};
use super::usage::Usage;
use super::wait::Queue;
use crate::Signal;

pub const SECOND: u64 = 1_000_000_000;
/// The unit of `times` and of /proc.
pub const TICK: u64 = SECOND / 100;
/// The real time at which every run begins: 2025-01-01 00:00:00 UTC.
pub const START_TIME: u64 = 1_735_689_600 * SECOND;
/// What the monotonic clock shows then.
pub const START_UPTIME: u64 = 100 * SECOND;
/// A deadline past this is never reached, which also keeps sums of times from overflowing.
pub const END_OF_TIME: u64 = 200 * 365 * 86400 * SECOND;
const SYSTEM_CALL_TIME: u64 = 1000;

/// What a clock counts.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Base {
    #[default]
    Elapsed,
    /// The CPU time of a process, or of a thread.
    Process(u32),
    Thread(u32),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum TimerKey {
    /// Of `setitimer`, by process and kind.
    Interval(u32, i32),
    /// Of `timer_create`, by process and id.
    Posix(u32, i32),
    File(FileId),
    CpuLimit(u32),
    /// Of a thread that sleeps until a CPU clock shows a time, by process and thread.
    CpuSleep(u32, u32),
}

impl TimerKey {
    pub fn process(self) -> Option<u32> {
        match self {
            TimerKey::Interval(process, _)
            | TimerKey::Posix(process, _)
            | TimerKey::CpuLimit(process)
            | TimerKey::CpuSleep(process, _) => Some(process),
            TimerKey::File(_) => None,
        }
    }
}

#[derive(Clone, Default)]
pub struct Timer {
    /// The id of the clock that absolute times are on.
    pub clock: i32,
    pub base: Base,
    /// On its base.
    pub due: Option<u64>,
    pub interval: u64,
    /// The signal to send, and the thread that gets it if not any will do.
    pub signal: Option<(SignalInfo, Option<u32>)>,
    /// Those that have not been read from its file.
    pub expirations: u64,
    /// Expiries that lay in the past when it was set, and count with the next.
    pub missed: u64,
    /// That of the last signal that was taken.
    pub overrun: u32,
    /// The instruction count when it last expired.
    pub fired_at: Option<u64>,
}

#[derive(Clone, Default)]
pub struct Clock {
    slept: u64,
    /// How far the real-time clock has been set forward.
    stepped: u64,
    /// The busy time that has been charged to threads.
    accounted: u64,
    pub slices: u64,
    pub next_deadline: u64,
    pub timers: BTreeMap<TimerKey, Timer>,
}

impl Kernel {
    pub(super) fn busy_time(&self) -> u64 {
        self.progress.instructions + self.system_calls * SYSTEM_CALL_TIME
    }

    pub fn now(&self) -> u64 {
        self.busy_time() + self.clock.slept
    }

    pub(super) fn real_time(&self) -> u64 {
        START_TIME + self.clock.stepped + self.now()
    }

    /// Sets the real-time clock forward to `time`, if it is behind.
    pub(super) fn advance_real_time_to(&mut self, time: i128) {
        let time = time.clamp(0, (START_TIME + END_OF_TIME / 4).into()) as u64;
        self.clock.stepped += time.saturating_sub(self.real_time());
    }

    pub(super) fn real_seconds(&self) -> u64 {
        self.real_time() / SECOND
    }

    /// The time after `duration`, if that ever comes.
    pub(super) fn time_after(&self, duration: u64) -> Option<u64> {
        self.now().checked_add(duration).filter(|&time| time < END_OF_TIME)
    }

    pub(super) fn unaccounted_time(&self) -> u64 {
        self.busy_time() - self.clock.accounted
    }

    /// Charges the current thread for the time slice that has just ended.
    pub(super) fn account(&mut self) {
        let (cpu_time, waits) = (self.unaccounted_time(), self.thread().call.is_some().into());
        let used = Usage { cpu_time, peak_pages: 0, waits, preemptions: 1 - waits };
        self.clock.accounted += cpu_time;
        self.clock.slices += 1;
        self.thread_mut().usage = self.thread().usage.and(used);
        self.process_mut().usage = self.process().usage.and(used);
    }

    pub(super) fn skip_time(&mut self, duration: u64) {
        self.clock.slept += duration;
    }

    /// Whether `base` moves while the current thread runs.
    fn is_running(&self, base: Base) -> bool {
        [Base::Elapsed, Base::Process(self.current.process), Base::Thread(self.current.thread)]
            .contains(&base)
    }

    /// `None` if its process or thread is gone.
    pub(super) fn time_on(&self, base: Base) -> Option<u64> {
        let accounted = match base {
            Base::Elapsed => return Some(self.now()),
            Base::Process(id) => self.processes.get(&id)?.usage.cpu_time,
            Base::Thread(id) => self.live_thread(id)?.usage.cpu_time,
        };
        Some(accounted + if self.is_running(base) { self.unaccounted_time() } else { 0 })
    }

    /// When the first timer expires if the current thread goes on, or if the machine is `idle`.
    /// Then a timer that has already failed to wake a thread is left out.
    pub(super) fn next_timer(&self, idle: bool) -> Option<u64> {
        let counts = |timer: &&Timer| match idle {
            true => {
                timer.base == Base::Elapsed && timer.fired_at != Some(self.progress.instructions)
            }
            false => self.is_running(timer.base),
        };
        let left = |timer: &Timer| Some(timer.due?.saturating_sub(self.time_on(timer.base)?));
        self.time_after(self.clock.timers.values().filter(counts).filter_map(left).min()?)
    }

    pub(super) fn fire_timers(&mut self) {
        let lateness = |timer: &Timer| self.time_on(timer.base)?.checked_sub(timer.due?);
        let timers = self.clock.timers.iter();
        let expired = timers.filter_map(|(&key, timer)| Some((key, lateness(timer)?)));
        for (key, lateness) in expired.collect::<Vec<_>>() {
            self.fire_timer(key, lateness);
        }
    }

    fn fire_timer(&mut self, key: TimerKey, lateness: u64) {
        let Some(timer) = self.clock.timers.get_mut(&key) else { return };
        let count = lateness.checked_div(timer.interval).unwrap_or(0) + 1;
        let next = timer.due.map(|due| due.saturating_add(count.saturating_mul(timer.interval)));
        timer.due = next.filter(|&next| timer.interval > 0 && next < END_OF_TIME);
        let count = count + std::mem::take(&mut timer.missed);
        timer.expirations = timer.expirations.saturating_add(count);
        timer.fired_at = Some(self.progress.instructions);
        let signal = timer.signal.clone();
        match (key, key.process()) {
            (TimerKey::File(file), _) => self.wake(Queue::File(file)),
            (TimerKey::CpuLimit(process), _) => self.pass_cpu_limit(process),
            (_, Some(process)) => {
                self.wake(Queue::Signals(process));
                if let Some((mut info, thread)) = signal {
                    if info.code == SI_TIMER {
                        info.add_overrun(count - 1);
                    }
                    self.send_signal(process, thread, info);
                }
            }
            (_, None) => {}
        }
    }

    /// Sets the timer that enforces a process's limit on CPU time.
    pub(super) fn watch_cpu_limit(&mut self, id: u32) {
        let (key, process) = (TimerKey::CpuLimit(id), &self.processes[&id]);
        let due = process.limits[Resource::CpuSeconds][0].checked_mul(SECOND);
        match due.filter(|&due| due < END_OF_TIME && !process.has_ended()) {
            None => self.clock.timers.remove(&key),
            due => self
                .clock
                .timers
                .insert(key, Timer { base: Base::Process(id), due, ..Timer::default() }),
        };
    }

    /// A process is warned each second from its soft limit on, and killed at the hard one.
    fn pass_cpu_limit(&mut self, process: u32) {
        let [soft, hard] = &mut self.process_at(process).limits[Resource::CpuSeconds];
        let signal = if soft < hard { SIGXCPU } else { Signal::KILL };
        if soft < hard {
            *soft += 1;
            self.watch_cpu_limit(process);
        }
        self.send_signal(process, None, SignalInfo::new(signal, SI_KERNEL, 0));
    }

    pub(super) fn cancel_cpu_sleep(&mut self, thread: u32) {
        self.clock.timers.remove(&TimerKey::CpuSleep(self.current.process, thread));
    }
}
