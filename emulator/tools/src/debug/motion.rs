//! What a debugger's commands to go on or back do. Each is done in short legs, between which the
//! debugger listens for an interrupt.

use std::ops::Range;

use polyemu_emulator::{
    Block, Ending, Flow, Guest, Interest, Machine, Observer, Register, Step, Stop, SystemCall,
    ThreadId, Until, Watchpoint,
};

use super::timeline::Timeline;

/// Instructions in a leg, at full speed and when single-stepped. A step back may replay a whole leg.
const LEG: u64 = 1 << 23;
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
    /// The thread has made this system call.
    Call(ThreadId, u64),
    StartOfHistory,
    /// The instruction limit of the whole run.
    Limit,
    Ended(Ending),
}

/// A breakpoint for one motion.
pub enum Goal {
    /// One of the addresses, in a thread whose stack is no deeper than that.
    Frame { addresses: Vec<u64>, thread: ThreadId, stack_pointer: u64 },
    /// Only for going forward.
    Regions(Vec<Range<u64>>),
}

/// Stops the machine after each instruction of a thread, and at system calls.
struct Watcher<'a> {
    thread: Option<ThreadId>,
    register: Option<Register>,
    caught_calls: Option<&'a [u64]>,
    on_call: &'a mut Option<Box<dyn FnMut(u64)>>,
    calls_made: u64,
    caught: Option<Halt>,
}

impl Observer for Watcher<'_> {
    fn interest(&self) -> Interest {
        let (is_stepping, system_calls) =
            (self.thread.is_some(), self.caught_calls.is_some() || self.on_call.is_some());
        Interest {
            blocks: is_stepping,
            instructions: is_stepping,
            system_calls,
            ..Interest::default()
        }
    }

    fn block(&mut self, _: &Block, _: usize, _: u64, guest: &dyn Guest) -> Flow {
        if self.register.is_none() && self.thread == Some(guest.thread()) {
            Flow::Break(())
        } else {
            Flow::Continue(())
        }
    }

    fn instruction(&mut self, step: &Step, guest: &dyn Guest) -> Flow {
        let has_changed = self.register.is_some_and(|it| step.before[it] != step.after[it]);
        if has_changed && self.thread == Some(guest.thread()) {
            Flow::Break(())
        } else {
            Flow::Continue(())
        }
    }

    fn system_call(&mut self, call: &SystemCall) -> Flow {
        self.calls_made += 1;
        self.on_call.iter_mut().for_each(|tell| tell(self.calls_made));
        if !self.caught_calls.is_some_and(|all| all.is_empty() || all.contains(&call.number)) {
            return Flow::Continue(());
        }
        self.caught = Some(Halt::Call(call.thread, call.number));
        Flow::Break(())
    }
}

pub struct Traveller<'a> {
    pub timeline: Timeline<'a>,
    /// The breakpoints and watchpoints.
    pub until: Until,
    pub goal: Option<Goal>,
    /// With this, a step goes on to an instruction that changes it.
    pub register: Option<Register>,
    /// The system calls to stop at, going forward; empty for all.
    pub caught_calls: Option<Vec<u64>>,
    /// Is told how many system calls have been made, after each.
    pub on_call: Option<Box<dyn FnMut(u64)>>,
    limit: u64,
}

impl<'a> Traveller<'a> {
    /// It goes no further than `limit` instructions.
    pub fn new(machine: &'a mut Machine, limit: u64) -> Traveller<'a> {
        let (until, goal, register, caught_calls, on_call) = Default::default();
        Traveller {
            timeline: Timeline::new(machine),
            until,
            goal,
            register,
            caught_calls,
            on_call,
            limit,
        }
    }

    pub fn is_at_goal(&self) -> bool {
        let (machine, registers) = (&*self.timeline.machine, self.timeline.machine.registers());
        self.goal.as_ref().is_some_and(|goal| match goal {
            Goal::Frame { addresses, thread, stack_pointer } => {
                addresses.contains(&registers.rip)
                    && machine.thread() == *thread
                    && registers[Register::RSP] >= *stack_pointer
            }
            Goal::Regions(regions) => regions.iter().any(|it| it.contains(&registers.rip)),
        })
    }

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
        self.until.breakpoints.contains(&self.timeline.machine.registers().rip) || self.is_at_goal()
    }

    /// Runs until `end` at the latest; `None` if nothing happened before.
    fn run(&mut self, step: Option<ThreadId>, end: u64, catches: bool) -> Option<Halt> {
        // A change of thread or a signal may be due, and a run's first breakpoint would be missed.
        let machine = &mut *self.timeline.machine;
        let place = (machine.thread(), machine.registers().rip);
        machine.run(&Until::instructions(machine.instructions()), &mut ());
        if place != (machine.thread(), machine.registers().rip) && self.is_at_breakpoint() {
            return Some(Halt::Breakpoint);
        }
        let mut until = Until { instructions: Some(end), ..self.until.clone() };
        match &self.goal {
            Some(Goal::Frame { addresses, .. }) => until.breakpoints.extend(addresses),
            Some(Goal::Regions(regions)) => until.regions.clone_from(regions),
            None => {}
        }
        loop {
            let mut watcher = Watcher {
                thread: step,
                register: self.register,
                caught_calls: self.caught_calls.as_deref().filter(|_| catches),
                on_call: &mut self.on_call,
                calls_made: self.timeline.machine.system_calls(),
                caught: None,
            };
            let (stop, caught) = (self.timeline.machine.run(&until, &mut watcher), watcher.caught);
            return match stop {
                _ if caught.is_some() => caught,
                Stop::Ended(ending) => Some(Halt::Ended(ending)),
                Stop::Watchpoint(watchpoint) => Some(Halt::Watchpoint(watchpoint)),
                Stop::Breakpoint if !self.is_at_breakpoint() => continue,
                Stop::Breakpoint => Some(Halt::Breakpoint),
                Stop::Observer => step.map(Halt::Stepped),
                Stop::Limit | Stop::Returned => None,
            };
        }
    }

    fn forward(&mut self, step: Option<ThreadId>) -> Option<Halt> {
        let end = self.limit.min(self.timeline.now() + self.longest_leg(step));
        let halt =
            self.run(step, end, step.is_none()).or((end == self.limit).then_some(Halt::Limit));
        if halt.is_none() || self.timeline.since_snapshot() > LEG {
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
            let halt = self.run(step, end, false);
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
