//! Which thread runs. They take turns in order of id, for a number of instructions that follows
//! from the seed; when all sleep, the clock jumps to the first deadline.

use std::time::Duration;

use super::clock::SECOND;
use super::random::Random;
use super::task::{FIRST_PROCESS, INIT, State, Thread};
use super::{Event, Kernel};
use crate::{Ending, ThreadId};

/// A turn lasts from this many instructions to twice as many.
const SHORTEST_SLICE: u64 = 100_000;
/// How long the processes that the first one leaves behind may go on.
const AFTERMATH_TIME: u64 = 10 * SECOND;

/// The end of the first process, which is reported when the others have ended too.
#[derive(Clone)]
pub struct Aftermath {
    ending: Ending,
    thread: Box<Thread>,
    deadline: u64,
}

impl Aftermath {
    pub fn new(ending: Ending, thread: Thread, now: u64) -> Aftermath {
        Aftermath { ending, thread: Box::new(thread), deadline: now.saturating_add(AFTERMATH_TIME) }
    }
}

impl Kernel {
    /// Does one thing that has to be done before the current thread can run, if there is any.
    pub fn attend(&mut self) -> bool {
        if !self.can_run(self.thread()) {
            self.schedule();
        } else if let Some(call) = self.thread_mut().call.take() {
            self.make_call(call);
        } else {
            return self.deliver_signal();
        }
        true
    }

    fn can_run(&self, thread: &Thread) -> bool {
        thread.state == State::Ready && !self.processes[&thread.id.process].stopped
    }

    /// Ends the current thread's turn.
    pub fn schedule(&mut self) {
        self.account();
        self.poll_terminal(Some(Duration::ZERO));
        loop {
            if self.aftermath.as_ref().is_some_and(|aftermath| self.now() >= aftermath.deadline) {
                return self.give_up();
            }
            self.fire_timers();
            self.wake_sleepers();
            let (before, after) = (..=self.current.thread, self.current.thread + 1..);
            let mut in_turn = self.threads.range(after).chain(self.threads.range(before));
            if let Some((_, next)) = in_turn.find(|(_, thread)| self.can_run(thread)) {
                self.switch_to(next.id);
                self.progress.slice_end = u64::MAX;
                return self.limit_slice();
            }
            if !self.idle() {
                return self.give_up();
            }
        }
    }

    fn wake_sleepers(&mut self) {
        let (now, stirred) = (self.now(), std::mem::take(&mut self.stirred));
        for thread in self.threads.values_mut().filter(|thread| thread.state == State::Asleep) {
            let Some(call) = &thread.call else { continue };
            if stirred && call.futex.is_none()
                || call.deadline.is_some_and(|deadline| deadline <= now)
            {
                thread.state = State::Ready;
            }
        }
    }

    /// The first time at which a sleeping thread or a timer needs attention.
    fn next_deadline(&self, idle: bool) -> Option<u64> {
        let sleepers = self.threads.values().filter(|thread| thread.state == State::Asleep);
        let deadlines = sleepers.filter_map(|thread| thread.call.as_ref()?.deadline);
        let aftermath = self.aftermath.as_ref().map(|aftermath| aftermath.deadline);
        deadlines.chain(self.next_timer(idle)).chain(aftermath).min()
    }

    /// Makes the current turn end in time for other threads and for timers.
    pub(super) fn limit_slice(&mut self) {
        let instructions = self.progress.instructions;
        self.clock.next_deadline = self.next_deadline(false).unwrap_or(u64::MAX);
        let mut length = self.clock.next_deadline.saturating_sub(self.now());
        if self.threads.len() > 1 {
            let jitter = Random(self.seed.rotate_left(32) ^ instructions).next() % SHORTEST_SLICE;
            length = length.min(SHORTEST_SLICE + jitter);
        }
        self.progress.slice_end = self.progress.slice_end.min(instructions.saturating_add(length));
    }

    /// Lets time pass while all threads sleep. False if nothing can ever happen.
    fn idle(&mut self) -> bool {
        let wait = self.next_deadline(true).map(|deadline| deadline.saturating_sub(self.now()));
        let has_input = self.poll_terminal(wait.map(Duration::from_nanos));
        if let Some(wait) = wait.filter(|_| !has_input) {
            self.skip_time(wait);
        }
        has_input || wait.is_some()
    }

    fn switch_to(&mut self, next: ThreadId) {
        let previous = std::mem::replace(&mut self.current, next);
        if previous == next {
            return;
        }
        if self.threads[&previous.thread].state == State::Ended {
            self.threads.remove(&previous.thread);
            let process = &self.processes[&previous.process];
            if process.has_ended() && process.parent == INIT && previous.process != FIRST_PROCESS {
                self.processes.remove(&previous.process);
            }
        }
        self.memory.switch_to(self.process().space);
        self.events.push(Event::Switched(next));
    }

    /// Ends a run in which no thread will run again.
    fn give_up(&mut self) {
        if let Some(Aftermath { ending, thread, .. }) = self.aftermath.take() {
            let id = thread.id;
            self.threads.insert(id.thread, *thread);
            self.switch_to(id);
            return self.halt(ending);
        }
        let mut waiting = Vec::new();
        for id in self.live_threads().map(|thread| thread.id).collect::<Vec<_>>() {
            self.switch_to(id);
            waiting.push(match &self.thread().call {
                Some(call) if !self.process().stopped => (id, self.describe_call(call, None)),
                _ => (id, "a stop, for SIGCONT".to_owned()),
            });
        }
        self.halt(Ending::Deadlock(waiting));
    }
}
