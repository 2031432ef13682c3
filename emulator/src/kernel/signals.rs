//! Sending signals, and acting on them.

use super::task::{Change, Process, State};
use super::wait::Queue;
use super::{Event, Kernel, USER_ID, user::pair};
use crate::cpu::Trap;
use crate::{Crash, Ending, Signal};

pub const SIG_DFL: u64 = 0;
pub const SIG_IGN: u64 = 1;
pub const SA_NOCLDWAIT: u64 = 2;
pub const SA_RESTART: u64 = 0x1000_0000;
const SA_NODEFER: u64 = 0x4000_0000;
const SA_RESETHAND: u64 = 0x8000_0000;

pub const SI_USER: i32 = 0;
pub const SI_TIMER: i32 = -2;
pub const SI_TKILL: i32 = -6;
pub const SI_KERNEL: i32 = 0x80;

pub const UNBLOCKABLE: u64 = bit(Signal::KILL) | bit(Signal::STOP);
/// SIGSTOP, SIGTSTP, SIGTTIN and SIGTTOU.
const STOPPING: u64 = 0xf * bit(Signal::STOP);
/// With SIGURG and SIGWINCH.
const IGNORED_BY_DEFAULT: u64 =
    bit(Signal::CHLD) | bit(Signal::CONT) | bit(Signal(23)) | bit(Signal(28));
const FIRST_QUEUED: Signal = Signal(32);
const MAX_QUEUED: usize = 4096;

pub const fn bit(signal: Signal) -> u64 {
    1 << (signal.0 - 1)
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
        SignalInfo { signal, code, fields, trap: None }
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
        let Some(target) = self.processes.get_mut(&process).filter(|target| !target.has_ended())
        else {
            return true;
        };
        if matches!(signal, Signal::CONT | Signal::KILL) {
            let was_stopped = std::mem::take(&mut target.stopped);
            self.discard_signals(process, STOPPING);
            if was_stopped && signal == Signal::CONT {
                self.tell_parent(process, Change::Continued);
            }
        }
        let is_candidate = |id: crate::ThreadId| {
            id.process == process && thread.is_none_or(|only| only == id.thread)
        };
        let mut candidates =
            self.threads.values().filter(|t| is_candidate(t.id) && t.state != State::Ended);
        if let Some(taker) = candidates.find(|candidate| candidate.blocked & bit(signal) == 0) {
            if self.processes[&process].ignores(signal) {
                return true;
            }
            self.make_ready(taker.id.thread);
        }
        let target = self.processes.get_mut(&process).expect("found above");
        let queue = match thread.and_then(|thread| self.threads.get_mut(&thread)) {
            Some(thread) => &mut thread.pending,
            None => &mut target.pending,
        };
        let merges = signal < FIRST_QUEUED || info.code == SI_TIMER;
        if !merges && queue.len() >= MAX_QUEUED {
            return false;
        }
        if !merges || queue.iter().all(|queued| queued.signal != signal) {
            queue.push(info);
        }
        // Some wait for signals that they block.
        self.wake(Queue::Signals(process));
        true
    }

    /// Wakes other threads for the signals of the process that the current one will not take.
    pub(super) fn pass_on_signals(&mut self) {
        let (process, own) = (self.current.process, self.thread());
        let refused = if own.state == State::Ended { !0 } else { own.blocked };
        let waiting =
            self.process().pending.iter().fold(0, |set, info| set | bit(info.signal)) & refused;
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

    /// Acts at once on a signal that an instruction raised. It cannot be blocked or ignored.
    pub fn raise(&mut self, trap: Trap) {
        let signal = trap.signal;
        if self.thread().blocked & bit(signal) != 0 || self.process().ignores(signal) {
            self.process_mut().action_mut(signal).handler = SIG_DFL;
        }
        self.act_on(SignalInfo {
            signal,
            code: trap.code,
            fields: [trap.address, 0],
            trap: Some(trap),
        });
    }

    pub(super) fn pending_signals(&self) -> u64 {
        let pending = self.thread().pending.iter().chain(&self.process().pending);
        pending.fold(0, |set, info| set | bit(info.signal))
    }

    /// The signal of `set` that is taken next.
    pub(super) fn first_pending(&self, set: u64) -> Option<Signal> {
        let pending = self.pending_signals() & set;
        let urgent = if pending & bit(Signal::KILL) != 0 { bit(Signal::KILL) } else { pending };
        (urgent != 0).then(|| Signal(urgent.trailing_zeros() as u8 + 1))
    }

    pub(super) fn take_signal(&mut self, set: u64) -> Option<SignalInfo> {
        let signal = self.first_pending(set)?;
        let take = |queue: &mut Vec<SignalInfo>| {
            queue.iter().position(|info| info.signal == signal).map(|index| queue.remove(index))
        };
        take(&mut self.thread_mut().pending).or_else(|| take(&mut self.process_mut().pending))
    }

    /// Acts on one pending signal of the current thread, if there is any.
    pub(super) fn deliver_signal(&mut self) -> bool {
        if let Some(info) = self.take_signal(!self.thread().blocked) {
            self.act_on(info);
        } else if let Some(blocked) = self.thread_mut().usually_blocked.take() {
            self.thread_mut().blocked = blocked;
        } else {
            return false;
        }
        true
    }

    pub(super) fn act_on(&mut self, info: SignalInfo) {
        let (signal, action) = (info.signal, self.process().action(info.signal));
        if self.process().ignores(signal) {
            return;
        }
        if action.handler == SIG_DFL && bit(signal) & STOPPING != 0 {
            self.process_mut().stopped = true;
            return self.tell_parent(self.current.process, Change::Stopped(signal));
        }
        if action.handler == SIG_DFL {
            return self.kill_with(signal, info.trap);
        }
        if self.enter_handler(&info, action).is_err() {
            return self
                .kill_with(Signal::SEGV, info.trap.filter(|trap| trap.signal == Signal::SEGV));
        }
        let itself = if action.flags & SA_NODEFER == 0 { bit(signal) } else { 0 };
        self.thread_mut().blocked |= (action.mask | itself) & !UNBLOCKABLE;
        if action.flags & SA_RESETHAND != 0 {
            self.process_mut().action_mut(signal).handler = SIG_DFL;
        }
        self.events.push(Event::Signal(self.current, signal, Some(action.handler)));
    }

    pub(super) fn kill_with(&mut self, signal: Signal, trap: Option<Trap>) {
        let (thread, address) = (self.current, self.registers().rip);
        self.events.push(Event::Signal(thread, signal, None));
        self.end_process(Ending::Killed(Crash {
            signal,
            thread,
            address,
            fault: trap.map(|trap| trap.fault),
        }));
    }
}
