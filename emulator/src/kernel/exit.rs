//! How threads and processes end, and who hears of it.

use std::collections::BTreeSet;

use super::Kernel;
use super::scheduler::Aftermath;
use super::signals::{SA_NOCLDWAIT, SI_KERNEL, SI_USER, SIG_IGN, SIGHUP, SignalInfo};
use super::task::{Change, FIRST_PROCESS, INIT, Process, State};
use super::wait::Queue;
use crate::memory::SpaceId;
use crate::{Ending, Signal, ThreadId};

impl Kernel {
    pub(super) fn end_thread(&mut self, status: u8) {
        let current = self.current;
        let Some(heir) = self.threads_of(current.process).find(|other| other.id != current) else {
            return self.end_process(Ending::Exited(status));
        };
        tracing::debug!(process = current.process, thread = current.thread, "thread ended");
        self.hand_over_children(|child| child.parent_thread == current.thread, heir.id);
        self.retire(current.thread);
        self.thread_mut().state = State::Ended;
        self.pass_on_signals();
    }

    /// Releases what a thread of the current process holds.
    pub(super) fn retire(&mut self, id: u32) {
        self.release_futexes(id);
        self.cancel_cpu_sleep(id);
        if id == self.current.process {
            self.process_mut().leader = self.threads[&id].attributes.clone();
        } else {
            self.forget_in_proc(self.threads[&id].id);
        }
        if let Some(tracee) = &self.threads[&id].tracee {
            self.wake(Queue::Children(tracee.tracer));
        }
    }

    pub(super) fn end_other_threads(&mut self) {
        let current = self.current;
        let others = self.threads_of(current.process).map(|thread| thread.id.thread);
        for id in others.filter(|&id| id != current.thread).collect::<Vec<_>>() {
            // It must not be the one that a released lock goes to.
            self.abandon_call(id);
            self.retire(id);
            self.remove_thread(id);
        }
    }

    /// Gives up an address space that the current process has stopped using.
    pub(super) fn leave_space(&mut self, space: SpaceId) {
        let peak = self.memory.space(space).map_or(0, |space| space.peak_pages());
        if !self.processes.values().any(|process| process.space == space && !process.has_ended()) {
            self.memory.remove_space(space);
        }
        let process = self.process_mut();
        (process.holds_parent, process.usage.peak_pages) =
            (false, process.usage.peak_pages.max(peak));
        self.wake(Queue::Released(self.current.process));
    }

    pub(super) fn end_process(&mut self, ending: Ending) {
        self.suspect_cpu(&ending);
        let id = self.current.process;
        tracing::debug!(process = id, status = ending.status(), "process ended");
        if ending == Ending::Exited(0) {
            self.forgive_refusals();
        }
        let change = match &ending {
            Ending::Killed(crash) if self.dump_core(crash.signal) => Change::Dumped(crash.signal),
            Ending::Killed(crash) => Change::Killed(crash.signal),
            _ => Change::Exited(ending.status()),
        };
        let is_alone = self.live_threads().all(|thread| thread.id.process == id);
        if id == FIRST_PROCESS && is_alone {
            // Nothing is torn down, so that the program can still be looked at.
            return self.halt(ending);
        }
        let stopped_groups = self.stopped_groups();
        self.abandon_call(self.current.thread);
        self.end_other_threads();
        self.retire(self.current.thread);
        self.stop_sharing();
        self.close_descriptors(|_| true);
        self.end_session();
        self.undo_semaphores();
        self.release_tracees();
        self.clock.timers.retain(|key, _| key.process() != Some(id));
        self.account();
        self.thread_mut().state = State::Ended;
        self.process_mut().change = Some(change);
        if id == FIRST_PROCESS {
            self.aftermath = Some(Aftermath::new(ending, self.thread().clone(), self.now()));
        } else {
            self.leave_space(self.process().space);
            self.set_program_file(None);
        }
        self.hand_over_children(|_| true, self.reaper());
        self.hang_up_orphans(stopped_groups);
        self.wake(Queue::ProcessEnd(id));
        self.tell_parent(id, change);
    }

    /// The thread that takes over the children of the current process.
    fn reaper(&self) -> ThreadId {
        let above = |id: &u32| self.processes.get(id).map(|process| process.parent);
        let subreapers = std::iter::successors(Some(self.process().parent), above)
            .filter(|id| self.processes.get(id).is_some_and(|process| process.is_subreaper));
        let thread = subreapers.filter_map(|id| self.threads_of(id).next()).next();
        thread.map_or(ThreadId { process: INIT, thread: INIT }, |thread| thread.id)
    }

    /// Gives some of the current process's children a new parent.
    pub(super) fn hand_over_children(
        &mut self,
        is_chosen: impl Fn(&Process) -> bool,
        heir: ThreadId,
    ) {
        let own = self.current.process;
        let children = self.processes.iter().filter(|(_, c)| c.parent == own && is_chosen(c));
        for id in children.map(|(&id, _)| id).collect::<Vec<_>>() {
            let signals = self.threads_of(id).filter_map(|thread| thread.parent_death_signal);
            for signal in signals.collect::<Vec<_>>() {
                self.send_signal(id, None, SignalInfo::new(signal, SI_USER, own));
            }
            let child = self.process_at(id);
            (child.parent, child.parent_thread) = (heir.process, heir.thread);
            if heir.process != own {
                child.exit_signal = Signal::CHLD;
                if let Some(change) = child.change.filter(|_| child.has_ended()) {
                    self.tell_parent(id, change);
                }
            }
        }
    }

    pub(super) fn tell_parent(&mut self, id: u32, change: Change) {
        const SA_NOCLDSTOP: u64 = 1;
        let child = self.process_at(id);
        child.change = Some(change);
        let (parent, ended) = (child.parent, child.has_ended());
        let signal = if ended { child.exit_signal } else { Signal::CHLD };
        let action = self.processes[&parent].action(Signal::CHLD);
        let is_ignored = signal == Signal::CHLD && action.handler == SIG_IGN;
        if signal.0 != 0 && !is_ignored && (ended || action.flags & SA_NOCLDSTOP == 0) {
            self.send_signal(parent, None, change.info(signal, id));
        }
        self.wake(Queue::Children(parent));
        let is_unwanted = is_ignored || signal == Signal::CHLD && action.flags & SA_NOCLDWAIT != 0;
        if ended && (is_unwanted || parent == INIT) {
            self.process_at(id).parent = INIT;
            // The current process is reaped when the scheduler leaves it.
            if id != self.current.process {
                self.reap(id);
            }
        }
    }

    /// Forgets a process that has ended.
    pub(super) fn reap(&mut self, id: u32) {
        self.processes.remove(&id);
        self.forget_in_proc(ThreadId { process: id, thread: id });
    }

    /// Whether no member of a group has a parent that could make it go on after a stop. That of the
    /// first process stands for the user's shell.
    pub(super) fn is_orphaned_group(&self, group: u32) -> bool {
        let mut members = self.processes.iter().filter(|(_, p)| p.group == group && !p.has_ended());
        !members.any(|(&id, member)| {
            let can_help =
                |parent: &Process| parent.group != group && parent.session == member.session;
            id == FIRST_PROCESS || self.processes.get(&member.parent).is_some_and(can_help)
        })
    }

    /// The groups that have a stopped member, and are not orphaned.
    fn stopped_groups(&self) -> BTreeSet<u32> {
        let groups = self.processes.values().filter(|process| process.stopped).map(|p| p.group);
        groups.filter(|&group| !self.is_orphaned_group(group)).collect()
    }

    fn hang_up_orphans(&mut self, mut groups: BTreeSet<u32>) {
        groups.retain(|&group| self.is_orphaned_group(group));
        for group in groups {
            for signal in [SIGHUP, Signal::CONT] {
                self.signal_group(group, &SignalInfo::new(signal, SI_KERNEL, 0));
            }
        }
    }
}
