//! One machine, run again and again from a snapshot, with a strategy at the wheel.

use polyemu_emulator::{Decision, Ending, Machine, Schedule, Signal, Snapshot, Stop, Until};

use super::points::{Kind, Point, Points, Triggers};
use super::shrink::{Leg, LegEnd};
use super::streams::{Mark, Streams};
use super::{Load, Options, Symptom};
use crate::images::Images;

/// For the first run, unless the user has set a limit.
const FIRST_LIMIT: u64 = 20_000_000_000;
/// A later run is left to the fair scheduler at the first of these multiples of the first run's
/// length, and hangs at the second.
const STEERED: (u64, u64) = (4, 2_000_000);
const HUNG: (u64, u64) = (50, 100_000_000);

/// The thread that has just run, and where it is.
pub struct Moment {
    pub thread: u32,
    /// `None` if it is not about to go on.
    pub point: Option<Point>,
    pub operand: Option<u64>,
    pub can_run: bool,
    pub has_yielded: bool,
    /// Its time slice is over.
    pub is_preempted: bool,
    pub can_delay: bool,
}

/// At each pause of the machine, `arrive` is called once, `choose` until it names the thread that
/// is about to run, and then `depart`.
pub trait Strategy {
    fn arrive(&mut self, moment: &Moment, points: &Points) -> Option<Decision>;

    /// A thread, and whether to split the instruction of the one that stops. `None` leaves the rest
    /// of the run to the scheduler.
    fn choose(&mut self, runnable: &[u32], current: u32) -> Option<(u32, bool)>;

    fn depart(
        &mut self,
        has_switched: bool,
        is_at_call: bool,
        points: &Points,
    ) -> (Option<Decision>, Triggers);
}

pub struct Trial {
    pub symptom: Option<Symptom>,
    pub schedule: Schedule,
    /// The same decisions, in a form that outlasts changes to the earlier ones.
    pub legs: Vec<Leg>,
    pub instructions: u64,
}

pub struct Runner<'a> {
    pub machine: Machine,
    pub points: Points,
    pub streams: Streams,
    options: &'a Options,
    start: (Snapshot, Mark),
    /// The instruction count there.
    pub first_instruction: u64,
    steered_until: u64,
    pub limit: u64,
    /// The digest of the first run's output.
    usual_output: Option<[u8; 32]>,
    /// Whether there was anything to decide.
    pub has_choices: bool,
    pub is_go: bool,
}

impl<'a> Runner<'a> {
    /// Also gives the first run, in which the usual scheduler decides everything.
    pub fn new(
        load: Load,
        options: &'a Options,
        streams: Streams,
    ) -> Result<(Runner<'a>, Trial), String> {
        let is_disturbed = !options.disturbances.is_empty();
        let schedule = if is_disturbed { Schedule::from_start() } else { Schedule::default() };
        let mut machine = load(streams.for_machine(), schedule)?;
        let limit = options.max_instructions.unwrap_or(FIRST_LIMIT);
        let mut runner = Runner {
            start: (machine.snapshot(), streams.mark()),
            points: Points::default(),
            first_instruction: 0,
            steered_until: 0,
            usual_output: None,
            has_choices: false,
            is_go: Images::of(&machine)
                .space(machine.thread().process)
                .address_of("runtime.main")
                .is_some(),
            machine,
            streams,
            options,
            limit,
        };
        runner.points.own_code = crate::own_code(&runner.machine, &crate::is_users);
        let mut first = runner.finish(Vec::new());
        runner.usual_output = Some(runner.streams.digest());
        let (first_choice, end) = (runner.machine.first_choice(), runner.machine.instructions());
        runner.has_choices = is_disturbed || first_choice.is_some();
        runner.rewind();
        // The loader's own calls are of no interest.
        let breakpoints = Vec::from_iter(is_disturbed.then(|| runner.machine.entry_point()));
        if !breakpoints.contains(&runner.machine.registers().rip) {
            let before_call =
                first_choice.map_or(if is_disturbed { limit } else { 0 }, |it| it - 1);
            runner.machine.run(&Until { breakpoints, ..Until::instructions(before_call) }, &mut ());
        }
        runner.start = (runner.machine.snapshot(), runner.streams.mark());
        runner.first_instruction = runner.machine.instructions();
        first.instructions = end.saturating_sub(runner.first_instruction);
        let after = |(times, least): (u64, u64)| {
            runner.first_instruction + least.max(times * first.instructions)
        };
        (runner.steered_until, runner.limit) =
            (after(STEERED), options.max_instructions.unwrap_or(after(HUNG)));
        Ok((runner, first))
    }

    pub fn rewind(&mut self) {
        self.machine.restore(&self.start.0);
        self.machine.forget_future();
        self.streams.rewind(&self.start.1);
    }

    pub fn replay(&mut self, schedule: &Schedule) -> Trial {
        self.rewind();
        self.machine.follow(schedule.clone());
        self.finish(Vec::new())
    }

    pub fn run(&mut self, strategy: &mut dyn Strategy) -> Trial {
        self.rewind();
        self.points.start_run();
        let mut legs = vec![Leg::of(self.machine.thread().thread)];
        let (mut delay_left, mut has_called) = (self.options.longest_delay, false);
        let end = self.steered_until.min(self.limit);
        let mut has_settled = false;
        while self.machine.instructions() < end && (has_settled || self.settle()) {
            if self.pause(strategy, &mut legs, &mut delay_left, has_called).is_none() {
                break;
            }
            (has_called, has_settled) = self.advance(end);
        }
        self.finish(legs)
    }

    /// Lets the kernel do what is due before the next instruction. False if the run is over.
    fn settle(&mut self) -> bool {
        self.machine.run(&Until::instructions(self.machine.instructions()), &mut ()) == Stop::Limit
    }

    fn steer(&mut self, decision: Decision) -> Option<()> {
        self.machine.steer(decision);
        self.settle().then_some(())
    }

    /// Lets the strategy decide.
    fn pause(
        &mut self,
        strategy: &mut dyn Strategy,
        legs: &mut Vec<Leg>,
        delay_left: &mut u64,
        has_called: bool,
    ) -> Option<()> {
        let (thread, delay) = (legs.last()?.thread, self.machine.next_wake_up());
        let (is_current, mut runnable) = (self.machine.thread().thread == thread, self.runnable());
        let point = self.points.at(self.machine.registers().rip).filter(|_| is_current);
        let can_run = runnable.contains(&thread);
        self.points.instructions = self.machine.instructions();
        let moment = Moment {
            thread,
            point,
            operand: point.and_then(|_| self.machine.next_operand()),
            can_run,
            has_yielded: can_run && !is_current && has_called,
            is_preempted: can_run && !is_current && !has_called,
            can_delay: delay.is_some_and(|delay| delay <= *delay_left),
        };
        let end = match point {
            Some(point) => LegEnd::At(point, self.points.own_visits(thread, point)),
            None if can_run => LegEnd::Preempted,
            None => LegEnd::Waits,
        };
        let mut begin_leg = |thread, first, splits| {
            let last = legs.last_mut().expect("there is a first leg");
            (last.end, last.splits) = (end, splits);
            legs.push(Leg { first, ..Leg::of(thread) });
        };
        // Nothing can be decided before there is a second thread, unless calls are disturbed.
        let may_decide =
            self.machine.first_choice().is_some() || !self.options.disturbances.is_empty();
        let delay_decision =
            strategy.arrive(&moment, &self.points).filter(|_| may_decide && moment.can_delay);
        if let Some(decision) = delay_decision {
            *delay_left -= delay.unwrap_or(0);
            self.steer(decision)?;
            runnable = self.runnable();
        }
        let mut has_split = false;
        loop {
            let current = self.machine.thread().thread;
            let (next, splits) = strategy.choose(&runnable, current)?;
            if next == current {
                break;
            }
            let splits = splits
                && current == thread
                && Decision::can_split(&self.machine.next_instruction());
            has_split |= splits;
            self.steer(Decision::Switch { thread: next, splits })?;
            runnable = self.runnable();
        }
        let next = self.machine.thread().thread;
        let kind =
            self.points.at(self.machine.registers().rip).map(|it| self.points.kinds[it as usize]);
        let (disturbance, triggers) =
            strategy.depart(next != thread, kind == Some(Kind::Call), &self.points);
        self.points.triggers = triggers;
        if next != thread || delay_decision.or(disturbance).is_some() {
            begin_leg(next, [delay_decision, disturbance], has_split);
        }
        disturbance.map_or(Some(()), |decision| self.steer(decision))
    }

    fn runnable(&self) -> Vec<u32> {
        self.machine.runnable_threads().map(|id| id.thread).collect()
    }

    /// Runs to the next pause. Tells whether that comes after a system call, and whether the kernel has
    /// nothing to do before the next instruction.
    fn advance(&mut self, end: u64) -> (bool, bool) {
        let (thread, start) = (self.machine.thread(), self.machine.instructions());
        self.points.thread = thread.thread;
        loop {
            let (machine, now) = (&self.machine, self.machine.instructions());
            let read = |address, bytes: &mut [u8]| machine.read_memory(address, bytes).is_ok();
            let distance = self.points.distance(machine.registers().rip, now == start, read);
            let limit = distance.map_or(end, |distance| end.min(now + distance));
            let stop = self.machine.run(&Until::instructions(limit), &mut self.points);
            let has_called = std::mem::take(&mut self.points.has_called);
            if stop != Stop::Observer || has_called || self.machine.thread() != thread {
                return (has_called, stop == Stop::Limit);
            }
        }
    }

    /// Leaves the rest of the run to the scheduler.
    fn finish(&mut self, legs: Vec<Leg>) -> Trial {
        let symptom = match self.machine.run(&Until::instructions(self.limit), &mut ()) {
            Stop::Ended(Ending::Exited(status)) if status != self.options.expected_status => {
                Some(Symptom::Status(status))
            }
            Stop::Ended(Ending::Exited(_)) => {
                let usual = self.usual_output.filter(|_| self.options.checks_output);
                usual.is_some_and(|usual| usual != self.streams.digest()).then_some(Symptom::Output)
            }
            Stop::Ended(Ending::Killed(crash))
                if 128 + crash.signal.0 == self.options.expected_status =>
            {
                None
            }
            Stop::Ended(Ending::Killed(crash)) => Some(Symptom::Signal(crash.signal)),
            Stop::Ended(Ending::Deadlock(_)) => Some(Symptom::Deadlock),
            Stop::Ended(Ending::OutOfMemory(_)) => Some(Symptom::Signal(Signal::KILL)),
            Stop::Ended(_) => Some(Symptom::Unsupported),
            _ => Some(Symptom::Hang),
        };
        let instructions = self.machine.instructions().saturating_sub(self.first_instruction);
        Trial { symptom, schedule: self.machine.schedule().clone(), legs, instructions }
    }
}
