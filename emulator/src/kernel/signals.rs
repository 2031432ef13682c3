//! Signals, and sending them. `delivery` acts on them.

use super::limits::{Resource, UNLIMITED};
use super::task::{Change, INIT, Process, State, Thread};
use super::wait::Queue;
use super::{Kernel, USER_ID, user::pair};
use crate::Signal;
use crate::cpu::Trap;

pub const SIGHUP: Signal = Signal(1);
pub const SIGXCPU: Signal = Signal(24);

pub const SIG_DFL: u64 = 0;
pub const SIG_IGN: u64 = 1;
pub const SA_NOCLDWAIT: u64 = 2;
pub const SA_RESTART: u64 = 0x1000_0000;
pub const SA_NODEFER: u64 = 0x4000_0000;
pub const SA_RESETHAND: u64 = 0x8000_0000;

pub const SI_USER: i32 = 0;
pub const SI_TIMER: i32 = -2;
pub const SI_TKILL: i32 = -6;
pub const SI_KERNEL: i32 = 0x80;

pub const UNBLOCKABLE: u64 = bit(Signal::KILL) | bit(Signal::STOP);
/// SIGSTOP, SIGTSTP, SIGTTIN and SIGTTOU.
pub const STOPPING: u64 = 0xf * bit(Signal::STOP);
/// With SIGURG and SIGWINCH.
const IGNORED_BY_DEFAULT: u64 =
    bit(Signal::CHLD) | bit(Signal::CONT) | bit(Signal(23)) | bit(Signal(28));
const FIRST_QUEUED: Signal = Signal(32);
const MAX_QUEUED: usize = 4096;

pub const fn bit(signal: Signal) -> u64 {
    1 << (signal.0 - 1)
}

pub fn set_of(queue: &[SignalInfo]) -> u64 {
    queue.iter().fold(0, |set, info| set | bit(info.signal))
}

#[derive(Clone, Copy, Default)]
pub struct Action {
    pub handler: u64,
    pub flags: u64,
    pub restorer: u64,
    pub mask: u64,
}

#[derive(Clone, Copy, Default)]
pub struct AlternateStack {
    pub start: u64,
    /// 0 if there is none.
    pub size: u64,
    /// It is given up while a handler runs.
    pub auto_disarms: bool,
}

#[derive(Clone)]
pub struct SignalInfo {
    pub signal: Signal,
    pub code: i32,
    /// The start of the union in `siginfo_t`.
    pub fields: [u64; 2],
    pub trap: Option<Trap>,
}

impl SignalInfo {
    pub fn new(signal: Signal, code: i32, sender: u32) -> SignalInfo {
        let fields = [if sender == 0 { 0 } else { pair(sender, USER_ID) }, 0];
        SignalInfo::with_fields(signal, code, fields)
    }

    pub fn with_fields(signal: Signal, code: i32, fields: [u64; 2]) -> SignalInfo {
        SignalInfo { signal, code, fields, trap: None }
    }

    pub fn set_sender(&mut self, sender: u32) {
        self.fields[0] = pair(sender, USER_ID);
    }

    /// The id of the timer that sent it, and how often that has expired since.
    pub fn timer(&self) -> Option<(i32, u32)> {
        (self.code == SI_TIMER).then_some((self.fields[0] as i32, (self.fields[0] >> 32) as u32))
    }

    pub fn add_overrun(&mut self, count: u64) {
        if let Some((id, overrun)) = self.timer() {
            let total = count.saturating_add(overrun.into()).min(i32::MAX as u64);
            self.fields[0] = pair(id as u32, total as u32);
        }
    }

    /// As a `siginfo_t`.
    pub fn words(&self) -> [u64; 16] {
        let mut words = [0; 16];
        let start =
            [self.signal.0.into(), pair(self.code as u32, 0), self.fields[0], self.fields[1]];
        words[..4].copy_from_slice(&start);
        words
    }
}

impl Process {
    pub(super) fn action(&self, signal: Signal) -> Action {
        self.actions[usize::from(signal.0) - 1]
    }

    pub(super) fn action_mut(&mut self, signal: Signal) -> &mut Action {
        &mut self.actions[usize::from(signal.0) - 1]
    }

    pub(super) fn ignores(&self, signal: Signal) -> bool {
        let handler = self.action(signal).handler;
        handler == SIG_IGN || handler == SIG_DFL && bit(signal) & IGNORED_BY_DEFAULT != 0
    }
}

impl Kernel {
    /// Sends a signal to one thread of `process`, or to any. False if its queue is full.
    pub(super) fn send_signal(
        &mut self,
        process: u32,
        thread: Option<u32>,
        info: SignalInfo,
    ) -> bool {
        let signal = info.signal;
        let target = self.processes.get_mut(&process).filter(|_| process != INIT);
        let Some(target) = target.filter(|target| !target.has_ended()) else { return true };
        if matches!(signal, Signal::CONT | Signal::KILL) {
            let was_stopped = std::mem::take(&mut target.stopped);
            self.discard_signals(process, STOPPING);
            if was_stopped && signal == Signal::CONT {
                self.tell_parent(process, Change::Continued);
            }
        } else if bit(signal) & STOPPING != 0 {
            self.discard_signals(process, bit(Signal::CONT));
        }
        let is_willing = |thread: &&Thread| thread.blocked & bit(signal) == 0;
        let taker = match thread {
            Some(thread) => self.live_thread(thread).filter(is_willing),
            None => self.threads_of(process).find(is_willing),
        };
        if let Some(taker) = taker {
            if self.processes[&process].ignores(signal) && taker.tracee.is_none() {
                return true;
            }
            let taker = taker.id.thread;
            self.make_ready(taker);
            if signal == Signal::KILL {
                self.resume_tracee(taker, None);
            }
        }
        self.queue_signal(process, thread, info)
    }

    fn queue_signal(&mut self, process: u32, thread: Option<u32>, info: SignalInfo) -> bool {
        let limit = self.processes[&process].limits[Resource::PendingSignals][0];
        let is_over_limit = limit != UNLIMITED && self.queued_signals() >= limit;
        let queue = match thread.map(|thread| self.threads.get_mut(&thread)) {
            Some(Some(thread)) => &mut thread.pending,
            Some(None) => return true,
            None => &mut self.processes.get_mut(&process).expect("the target").pending,
        };
        let is_full = is_over_limit || queue.len() >= MAX_QUEUED;
        let mut alike = queue.iter_mut().filter(|queued| queued.signal == info.signal);
        let is_new = match info.timer() {
            // A timer has one place in the queue, which it never loses.
            Some((id, overrun)) => {
                alike
                    .find(|queued| queued.timer().is_some_and(|timer| timer.0 == id))
                    .map(|queued| queued.add_overrun(u64::from(overrun) + 1))
                    .is_none()
                    && queue.len() < 2 * MAX_QUEUED
            }
            None if info.signal >= FIRST_QUEUED && !is_full => true,
            None if info.signal >= FIRST_QUEUED && info.code != SI_USER => return false,
            None => alike.next().is_none(),
        };
        queue.extend(is_new.then_some(info));
        // Some wait for signals that they block.
        self.wake(Queue::Signals(process));
        true
    }

    /// In all processes.
    pub(super) fn queued_signals(&self) -> u64 {
        let shared = self.processes.values().map(|process| process.pending.len());
        shared.chain(self.threads.values().map(|thread| thread.pending.len())).sum::<usize>() as u64
    }

    pub(super) fn signal_group(&mut self, group: u32, info: &SignalInfo) {
        let members = self.processes.iter().filter(|(_, process)| process.group == group);
        for id in members.map(|(&id, _)| id).collect::<Vec<_>>() {
            self.send_signal(id, None, info.clone());
        }
    }

    /// Wakes other threads for the signals of the process that the current one will not take.
    pub(super) fn pass_on_signals(&mut self) {
        let (process, own) = (self.current.process, self.thread());
        let refused = if own.state == State::Ended { !0 } else { own.blocked };
        let waiting = set_of(&self.process().pending) & refused;
        if waiting == 0 {
            return;
        }
        let takers = self.threads_of(process).filter(|thread| waiting & !thread.blocked != 0);
        for taker in takers.map(|thread| thread.id.thread).collect::<Vec<_>>() {
            self.make_ready(taker);
        }
    }

    pub(super) fn signal_self(&mut self, signal: Signal) {
        let current = self.current;
        self.send_signal(
            current.process,
            Some(current.thread),
            SignalInfo::new(signal, SI_USER, current.process),
        );
    }

    pub(super) fn discard_signals(&mut self, process: u32, set: u64) {
        let threads = self.threads.values_mut().filter(|thread| thread.id.process == process);
        let shared = self.processes.get_mut(&process).map(|process| &mut process.pending);
        for queue in threads.map(|thread| &mut thread.pending).chain(shared) {
            queue.retain(|info| bit(info.signal) & set == 0);
        }
    }
}
