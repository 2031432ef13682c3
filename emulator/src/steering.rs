//! What a tool needs of a [`Machine`] to make a [`Schedule`]. It decides when the machine has
//! stopped at an instruction limit, and so is about to run an instruction.

use iced_x86::Instruction;

use crate::kernel::steering::{Steering, operand_address};
use crate::{Decision, Machine, Schedule, ThreadId};

impl Machine {
    /// The one that is followed, with the decisions of [`Machine::steer`].
    pub fn schedule(&self) -> &Schedule {
        &self.kernel.steering.schedule
    }

    /// Whether every decision of the schedule has come due, and could be taken.
    pub fn has_followed_schedule(&self) -> bool {
        self.kernel.steering.is_fulfilled()
    }

    /// Replaces the schedule of a machine that has taken no decision yet.
    pub fn follow(&mut self, schedule: Schedule) {
        let first_choice = self.first_choice();
        self.kernel.steering = Steering::new(Some(schedule));
        self.kernel.steering.first_choice = first_choice;
    }

    /// Takes a decision now, and adds it to the schedule. Before the schedule's origin it does nothing.
    pub fn steer(&mut self, decision: Decision) {
        self.kernel.steer(decision);
    }

    /// The instruction count of the first call that made a thread, a process or a timer.
    pub fn first_choice(&self) -> Option<u64> {
        self.kernel.steering.first_choice
    }

    /// The instruction count that those in the schedule are relative to, once it is known.
    pub fn schedule_origin(&self) -> Option<u64> {
        self.kernel.steering.origin()
    }

    pub fn runnable_threads(&self) -> impl Iterator<Item = ThreadId> {
        self.kernel.runnable()
    }

    /// The nanoseconds that a [`Decision::Delay`] would take.
    pub fn next_wake_up(&self) -> Option<u64> {
        self.kernel.next_wake_up()
    }

    pub fn next_instruction(&self) -> Instruction {
        self.kernel.next_instruction()
    }

    /// The address of the next instruction's memory operand.
    pub fn next_operand(&self) -> Option<u64> {
        operand_address(&self.next_instruction(), self.registers())
    }

    /// What the latest [`Decision::Disturb`] did to its call, if anything.
    pub fn take_disturbance(&mut self) -> Option<String> {
        self.kernel.steering.effect.take()
    }

    /// After the end of the run, makes `thread` the one that `registers` and `read_memory` are of.
    pub fn inspect(&mut self, thread: ThreadId) {
        if self.kernel.ending.is_some() && self.kernel.threads.contains_key(&thread.thread) {
            self.kernel.switch_to(thread);
        }
    }
}
