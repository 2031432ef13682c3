//! Threads under `ptrace`. One stops for its tracer before it acts on a signal.

use super::Kernel;
use super::signals::{SI_USER, SignalInfo};
use super::task::Change;
use super::wait::Queue;
use crate::Signal;

#[derive(Clone, Default)]
pub struct Tracee {
    /// A process.
    pub tracer: u32,
    /// The signal that it has stopped for.
    pub stop: Option<SignalInfo>,
    /// The tracer has yet to wait for the stop.
    pub is_news: bool,
    /// A pending signal that the tracer has let through.
    approved: Option<Signal>,
    pub dies_with_tracer: bool,
}

impl Tracee {
    pub fn of(tracer: u32) -> Tracee {
        Tracee { tracer, ..Tracee::default() }
    }
}

impl Kernel {
    /// Stops the current thread, if its tracer has to see this signal first.
    pub(super) fn stop_for_tracer(&mut self, info: &SignalInfo) -> bool {
        let (signal, thread) = (info.signal, self.current.thread);
        let Some(tracee) = &mut self.thread_mut().tracee else { return false };
        if signal == Signal::KILL || tracee.approved.take_if(|&mut s| s == signal).is_some() {
            return false;
        }
        (tracee.stop, tracee.is_news) = (Some(info.clone()), true);
        let tracer = tracee.tracer;
        self.send_signal(tracer, None, Change::Trapped(signal).info(Signal::CHLD, thread));
        self.wake(Queue::Children(tracer));
        true
    }

    /// Lets a stopped tracee go on, with `signal` in place of the one that it stopped for.
    pub(super) fn resume_tracee(&mut self, id: u32, signal: Option<Signal>) {
        let Some(thread) = self.threads.get_mut(&id) else { return };
        let Some(tracee) = &mut thread.tracee else { return };
        let Some(info) = tracee.stop.take() else { return };
        (tracee.approved, tracee.is_news) = (signal, false);
        if let Some(signal) = signal {
            let other = || SignalInfo::new(signal, SI_USER, tracee.tracer);
            thread.pending.insert(0, if signal == info.signal { info } else { other() });
        }
    }

    /// The current process is ending, so its tracees go on by themselves.
    pub(super) fn release_tracees(&mut self) {
        let own = self.current.process;
        let tracees = self.live_threads().filter_map(|t| Some((t.id, t.tracee.clone()?)));
        for (id, tracee) in tracees.filter(|(_, t)| t.tracer == own).collect::<Vec<_>>() {
            let unseen = tracee.stop.filter(|_| tracee.is_news);
            self.resume_tracee(id.thread, unseen.map(|info| info.signal));
            self.threads.entry(id.thread).and_modify(|thread| thread.tracee = None);
            if tracee.dies_with_tracer {
                self.send_signal(id.process, None, SignalInfo::new(Signal::KILL, SI_USER, own));
            }
        }
    }
}
