//! What gdb's commands to go on or back do. Each is done in short legs, between which the stub
//! listens for an interrupt.

use polyemu_emulator::{
    Block, Ending, Flow, Guest, Interest, Observer, Stop, ThreadId, Until, Watchpoint,
};

use super::timeline::Timeline;

/// Instructions in a leg: a fraction of a second at full speed, and when single-stepped.
const LEG: u64 = 1 << 25;
const STEPPED_LEG: u64 = 1 << 20;
/// Going back, legs start this short and double, since what is sought is often near.
const FIRST_LEG_BACK: u64 = 1 << 10;

#[derive(Clone, Copy)]
pub enum Motion {
    Continue,
    /// Until the thread has completed one instruction. Others run if it is their turn.
    Step(ThreadId),
    /// To the latest breakpoint or watchpoint, or to just before the thread's latest instruction.
    Back {
        step: Option<ThreadId>,
        leg: u64,
    },
}

impl Motion {
    pub fn back(step: Option<ThreadId>) -> Motion {
        Motion::Back { step, leg: if step.is_some() { 1 } else { FIRST_LEG_BACK } }
    }
}

pub enum Halt {
    Stepped(ThreadId),
    Breakpoint,
    Watchpoint(Watchpoint),
    StartOfHistory,
    /// The instruction limit of the whole run.
    Limit,
    Ended(Ending),
}

/// Stops the machine after each instruction of a thread.
struct Stepper(Option<ThreadId>);

impl Observer for Stepper {
    fn interest(&self) -> Interest {
        Interest { blocks: self.0.is_some(), instructions: self.0.is_some(), ..Interest::default() }
    }

    fn block(&mut self, _: &Block, _: usize, _: u64, guest: &dyn Guest) -> Flow {
        if self.0 == Some(guest.thread()) { Flow::Break(()) } else { Flow::Continue(()) }
    }
}

pub struct Traveller<'a> {
    pub timeline: Timeline<'a>,
    /// The breakpoints and watchpoints.
    pub until: Until,
    pub limit: u64,
}

impl Traveller<'_> {
    /// `None` if the motion needs another leg.
    pub fn advance(&mut self, motion: &mut Motion) -> Option<Halt> {
        match motion {
            Motion::Continue => self.forward(None),
            Motion::Step(thread) => self.forward(Some(*thread)),
            Motion::Back { step, leg } => {
                let halt = self.backward(*step, *leg);
                *leg = self.longest_leg(*step).min(*leg * 2);
                halt
            }
        }
    }

    fn longest_leg(&self, step: Option<ThreadId>) -> u64 {
        if step.is_none() && self.until.watchpoints.is_empty() { LEG } else { STEPPED_LEG }
    }

    fn is_at_breakpoint(&self) -> bool {
        self.until.breakpoints.contains(&self.timeline.machine.registers().rip)
    }

    /// Runs until `end` at the latest; `None` if nothing happened before.
    fn run(&mut self, step: Option<ThreadId>, end: u64) -> Option<Halt> {
        // A change of thread or a signal may be due, and a run's first breakpoint would be missed.
        let machine = &mut *self.timeline.machine;
        let place = (machine.thread(), machine.registers().rip);
        machine.run(&Until::instructions(machine.instructions()), &mut ());
        if place != (machine.thread(), machine.registers().rip) && self.is_at_breakpoint() {
            return Some(Halt::Breakpoint);
        }
        self.until.instructions = Some(end);
        match self.timeline.machine.run(&self.until, &mut Stepper(step)) {
            Stop::Ended(ending) => Some(Halt::Ended(ending)),
            Stop::Watchpoint(watchpoint) => Some(Halt::Watchpoint(watchpoint)),
            Stop::Breakpoint => Some(Halt::Breakpoint),
            Stop::Observer => step.map(Halt::Stepped),
            Stop::Limit | Stop::Returned => None,
        }
    }

    fn forward(&mut self, step: Option<ThreadId>) -> Option<Halt> {
        let end = self.limit.min(self.timeline.now() + self.longest_leg(step));
        let halt = self.run(step, end).or((end == self.limit).then_some(Halt::Limit));
        if halt.is_none() {
            self.timeline.remember();
        }
        halt
    }

    /// Replays the last `leg` instructions, and goes to the last halt in them, or to their start.
    fn backward(&mut self, step: Option<ThreadId>, leg: u64) -> Option<Halt> {
        let end = self.timeline.now();
        let start = end.saturating_sub(leg).max(self.timeline.start());
        self.timeline.go_to(start);
        if start == end {
            return Some(Halt::StartOfHistory);
        }
        let mut last = self.is_at_breakpoint().then_some((start, Halt::Breakpoint));
        while self.timeline.now() < end {
            let halt = self.run(step, end);
            let now = self.timeline.now();
            match halt {
                Some(Halt::Breakpoint) if now < end => last = Some((now, Halt::Breakpoint)),
                // Going back, these are met before their instruction.
                Some(halt @ (Halt::Watchpoint(_) | Halt::Stepped(_))) => {
                    last = Some((now - 1, halt));
                    if now < end && self.is_at_breakpoint() {
                        last = Some((now, Halt::Breakpoint));
                    }
                }
                _ => break,
            }
        }
        self.timeline.go_to(last.as_ref().map_or(start, |last| last.0));
        last.map(|(_, halt)| match halt {
            Halt::Stepped(_) if self.is_at_breakpoint() => Halt::Breakpoint,
            halt => halt,
        })
    }
}
