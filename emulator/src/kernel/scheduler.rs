//! Which thread runs. They take turns in order of id, for a number of instructions that follows
//! from the seed; when all sleep, the clock jumps to the first deadline.
//!
//! Waking a queue also begins a *round*, which lasts until every thread's place in the order has
//! been passed once. A sleeper's deadline does not shorten the time slices that precede its place
//! in a round. Sleepers on a futex are no part of rounds. Stored counts depend on these rules.

use std::collections::BTreeSet;

use super::clock::SECOND;
use super::random::Random;
use super::task::{FIRST_PROCESS, INIT, State, Thread};
use super::{Event, Kernel};
use crate::{Ending, ThreadId};

/// A time slice lasts from this many instructions to twice as many.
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

#[derive(Clone, Default)]
pub struct Scheduler {
    /// The threads that are not asleep, even those of stopped processes.
    ready: BTreeSet<u32>,
    /// The deadlines of sleepers, with their ids.
    deadlines: BTreeSet<(u64, u32)>,
    /// The sleepers that rounds include.
    in_rounds: BTreeSet<u32>,
    round_is_due: bool,
    /// The last place of the current round.
    round_end: Option<u32>,
}

/// Whether `id` comes after `place` and no later than `end`, in the circle of ids.
fn is_ahead(id: u32, place: u32, end: u32) -> bool {
    let distance = |id: u32| id.wrapping_sub(place).wrapping_sub(1);
    distance(id) <= distance(end)
}

impl Scheduler {
    /// Ends the round when nothing can run, and gives the place of its last sleeper.
    fn finish_round(&mut self, place: u32) -> u32 {
        let Some(end) = self.round_end.take() else { return place };
        let last = self.in_rounds.range(..=end).next_back().or(self.in_rounds.last());
        last.copied().filter(|&last| is_ahead(last, place, end)).unwrap_or(place)
    }
}

impl Kernel {
    /// The policy: of the threads that can run, the one that follows `place` in order of id.
    fn choose_next(&self, place: u32) -> Option<ThreadId> {
        let ready = &self.scheduler.ready;
        let in_order = ready.range(place + 1..).chain(ready.range(..=place));
        in_order.map(|id| &self.threads[id]).find(|next| self.can_run(next)).map(|next| next.id)
    }

    pub(super) fn add_thread(&mut self, thread: Thread) {
        self.scheduler.ready.insert(thread.id.thread);
        self.threads.insert(thread.id.thread, thread);
    }

    pub(super) fn remove_thread(&mut self, id: u32) -> Option<Thread> {
        self.abandon_call(id);
        self.scheduler.ready.remove(&id);
        self.threads.remove(&id)
    }

    /// Lets a thread run, or make the call that it waits in again.
    pub(super) fn make_ready(&mut self, id: u32) {
        let Some(thread) = self.threads.get_mut(&id) else { return };
        thread.state = State::Ready;
        if let Some(deadline) = thread.call.as_ref().and_then(|call| call.deadline) {
            self.scheduler.deadlines.remove(&(deadline, id));
        }
        self.scheduler.in_rounds.remove(&id);
        self.scheduler.ready.insert(id);
    }

    /// Puts the current thread to sleep in the call that was parked with it.
    pub(super) fn fall_asleep(&mut self) {
        let id = self.current.thread;
        let Some(call) = self.threads[&id].call.as_ref().filter(|call| !call.missed_wake) else {
            return;
        };
        self.scheduler.deadlines.extend(call.deadline.map(|deadline| (deadline, id)));
        self.scheduler.in_rounds.extend(call.futex.is_none().then_some(id));
        self.scheduler.ready.remove(&id);
        self.thread_mut().state = State::Asleep;
    }

    pub(super) fn begin_round(&mut self) {
        self.scheduler.round_is_due = true;
    }

    /// Does one thing that has to be done before the current thread can run, if there is any.
    pub fn attend(&mut self) -> bool {
        if !self.can_run(self.thread()) {
            self.schedule();
        } else if let Some(call) = self.unpark_call(self.current.thread) {
            self.make_call(call);
        } else {
            return self.deliver_signal();
        }
        true
    }

    fn can_run(&self, thread: &Thread) -> bool {
        thread.state == State::Ready
            && !thread.is_held_by_tracer()
            && !self.processes[&thread.id.process].stopped
    }

    /// Ends the current thread's time slice.
    pub fn schedule(&mut self) {
        self.account();
        self.update_sharers();
        self.take_input(Some(0));
        let mut place = self.current.thread;
        loop {
            if self.aftermath.as_ref().is_some_and(|aftermath| self.now() >= aftermath.deadline) {
                return self.give_up();
            }
            self.fire_timers();
            self.wake_sleepers();
            if std::mem::take(&mut self.scheduler.round_is_due) {
                self.scheduler.round_end = Some(place);
            }
            if let Some(next) = self.choose_next(place) {
                self.scheduler.round_end.take_if(|end| is_ahead(*end, place, next.thread));
                self.switch_to(next);
                self.progress.slice_end = u64::MAX;
                return self.limit_slice();
            }
            place = self.scheduler.finish_round(place);
            if !self.idle() {
                return self.give_up();
            }
        }
    }

    pub fn runnable(&self) -> impl Iterator<Item = ThreadId> {
        let ready = self.scheduler.ready.iter().map(|id| &self.threads[id]);
        ready.filter(|thread| self.can_run(thread)).map(|thread| thread.id)
    }

    /// Begins a time slice of a thread that a schedule has chosen.
    pub(super) fn hand_over(&mut self, next: ThreadId) {
        self.account();
        self.switch_to(next);
        self.progress.slice_end = u64::MAX;
        self.limit_slice();
    }

    /// The nanoseconds until a sleeper or a timer is due.
    pub fn next_wake_up(&self) -> Option<u64> {
        self.next_deadline(true).map(|deadline| deadline.saturating_sub(self.now()))
    }

    /// Lets that time pass, as on a machine that is busy with other work.
    pub(super) fn hold_up(&mut self) {
        self.account();
        self.skip_time(self.next_wake_up().unwrap_or(0));
        self.fire_timers();
        self.wake_sleepers();
        self.hand_over(self.current);
    }

    fn wake_sleepers(&mut self) {
        let now = self.now();
        while let Some(&(_, id)) = self.scheduler.deadlines.first().filter(|first| first.0 <= now) {
            self.make_ready(id);
        }
    }

    /// The first time at which a sleeping thread or a timer needs attention.
    fn next_deadline(&self, idle: bool) -> Option<u64> {
        let Scheduler { deadlines, in_rounds, round_end, .. } = &self.scheduler;
        let comes_later = |id| {
            round_end.is_some_and(|end| is_ahead(id, self.current.thread, end))
                && in_rounds.contains(&id)
        };
        let first = deadlines.iter().find(|&&(_, id)| !comes_later(id)).map(|first| first.0);
        let aftermath = self.aftermath.as_ref().map(|aftermath| aftermath.deadline);
        first.into_iter().chain(self.next_timer(idle)).chain(aftermath).min()
    }

    /// Makes the current time slice end in time for other threads and for timers.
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
        let wait = self.next_wake_up();
        let passed = self.take_input(wait).or(wait);
        passed.inspect(|&passed| self.skip_time(passed)).is_some()
    }

    pub fn switch_to(&mut self, next: ThreadId) {
        let previous = std::mem::replace(&mut self.current, next);
        if previous == next {
            return;
        }
        if self.threads[&previous.thread].state == State::Ended {
            self.remove_thread(previous.thread);
            let process = &self.processes[&previous.process];
            if process.has_ended() && process.parent == INIT && previous.process != FIRST_PROCESS {
                self.reap(previous.process);
            }
        }
        self.memory.switch_to(self.process().space);
        self.events.push(Event::Switched(next));
    }

    /// Ends a run in which no thread will run again.
    fn give_up(&mut self) {
        if let Some(Aftermath { ending, thread, .. }) = self.aftermath.take() {
            let id = thread.id;
            self.add_thread(*thread);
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
