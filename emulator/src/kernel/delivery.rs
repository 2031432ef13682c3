//! Taking pending signals, and acting on them.

use super::clock::TimerKey;
use super::signals::*;
use super::task::Change;
use super::{Event, Kernel};
use crate::cpu::Trap;
use crate::{Crash, Ending, Signal};

/// Those that instructions raise: SIGILL, SIGTRAP, SIGBUS, SIGFPE, SIGSEGV and SIGSYS.
const SYNCHRONOUS: u64 = 0x4000_04d8;
const SEGV_MAPERR: i32 = 1;

impl Kernel {
    /// Acts at once on a signal that an instruction raised. It cannot be blocked or ignored.
    pub fn raise(&mut self, trap: Trap) {
        let signal = trap.signal;
        if (signal, trap.code) == (Signal::SEGV, SEGV_MAPERR) && self.grow_down_to(trap.address) {
            return;
        }
        if self.thread().blocked & bit(signal) != 0 || self.process().ignores(signal) {
            self.process_mut().action_mut(signal).handler = SIG_DFL;
            self.thread_mut().blocked &= !bit(signal);
        }
        self.act_on(SignalInfo {
            signal,
            code: trap.code,
            fields: [trap.address, 0],
            trap: Some(trap),
        });
    }

    pub(super) fn pending_signals(&self) -> u64 {
        set_of(&self.thread().pending) | set_of(&self.process().pending)
    }

    /// The signal of `set` that is taken next. The thread's own come before its process's.
    pub(super) fn first_pending(&self, set: u64) -> Option<Signal> {
        let (own, shared) = (set_of(&self.thread().pending), set_of(&self.process().pending));
        let kill = (own | shared) & bit(Signal::KILL);
        let by_urgency = [kill, own & SYNCHRONOUS, own, shared & SYNCHRONOUS, shared];
        let urgent = by_urgency.into_iter().map(|some| some & set).find(|&some| some != 0)?;
        Some(Signal(urgent.trailing_zeros() as u8 + 1))
    }

    pub(super) fn take_signal(&mut self, set: u64) -> Option<SignalInfo> {
        let signal = self.first_pending(set)?;
        let take = |queue: &mut Vec<SignalInfo>| {
            queue.iter().position(|info| info.signal == signal).map(|index| queue.remove(index))
        };
        let info = take(&mut self.thread_mut().pending)
            .or_else(|| take(&mut self.process_mut().pending))?;
        if let Some((id, overrun)) = info.timer() {
            let key = TimerKey::Posix(self.current.process, id);
            self.clock.timers.entry(key).and_modify(|timer| timer.overrun = overrun);
        }
        Some(info)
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
        if self.stop_for_tracer(&info) || self.process().ignores(signal) {
            return;
        }
        if action.handler == SIG_DFL && bit(signal) & STOPPING != 0 {
            return self.stop_with(signal);
        }
        if action.handler == SIG_DFL {
            return self.kill_with(signal, info.trap);
        }
        if self.enter_handler(&info, action).is_err() {
            return self
                .kill_with(Signal::SEGV, info.trap.filter(|trap| trap.signal == Signal::SEGV));
        }
        let itself = if action.flags & SA_NODEFER == 0 { bit(signal) } else { 0 };
        let thread = self.thread_mut();
        thread.blocked |= (action.mask | itself) & !UNBLOCKABLE;
        if thread.alternate_stack.auto_disarms {
            thread.alternate_stack = AlternateStack::default();
        }
        if action.flags & SA_RESETHAND != 0 {
            self.process_mut().action_mut(signal).handler = SIG_DFL;
        }
        self.events.push(Event::Signal(self.current, signal, Some(action.handler)));
    }

    /// The signals of job control do not stop an orphaned group, since nobody would continue it.
    fn stop_with(&mut self, signal: Signal) {
        if signal == Signal::STOP || !self.is_orphaned_group(self.process().group) {
            tracing::debug!(process = self.current.process, %signal, "process stopped");
            self.process_mut().stopped = true;
            self.tell_parent(self.current.process, Change::Stopped(signal));
        }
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
