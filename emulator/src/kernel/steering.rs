//! Following a [`Schedule`], or making one a decision at a time.

use std::collections::BTreeMap;

use iced_x86::{Decoder, DecoderOptions, Instruction, Register};
use polyemu_isa::linux::syscall as number;

use super::Kernel;
use crate::{Decision, Disturbance, Registers, Schedule};

/// The calls after which more than one thing can happen next.
const FIRST_CALLS: [u64; 6] = [
    number::CLONE,
    number::FORK,
    number::VFORK,
    number::ALARM,
    number::SETITIMER,
    number::TIMER_CREATE,
];

/// The operand that a split instruction has loaded.
#[derive(Clone)]
struct Loaded {
    rip: u64,
    address: u64,
    bytes: Vec<u8>,
}

#[derive(Clone, Default)]
pub struct Steering {
    pub schedule: Schedule,
    /// How many of its decisions are past, and how many of those could be taken.
    past: usize,
    taken: usize,
    /// The instruction count of the first of [`FIRST_CALLS`].
    pub first_choice: Option<u64>,
    /// By thread.
    loaded: BTreeMap<u32, Loaded>,
    pub(super) disturbance: Option<(u32, Disturbance)>,
    /// What the latest disturbance did.
    pub effect: Option<String>,
}

impl Steering {
    pub fn new(schedule: Option<Schedule>) -> Steering {
        Steering { schedule: schedule.unwrap_or_default(), ..Steering::default() }
    }

    /// The instruction count that the schedule's are relative to.
    pub fn origin(&self) -> Option<u64> {
        if self.schedule.counts_from_start { Some(0) } else { self.first_choice }
    }

    /// The instruction count of the next decision.
    pub fn next(&self) -> Option<u64> {
        Some(self.schedule.decisions.get(self.past)?.0.saturating_add(self.origin()?))
    }

    pub fn is_fulfilled(&self) -> bool {
        self.taken == self.schedule.decisions.len()
    }
}

/// Of an instruction's memory operand.
pub fn operand_address(instruction: &Instruction, registers: &Registers) -> Option<u64> {
    let operand = instruction.op_kinds().position(|kind| kind == iced_x86::OpKind::Memory)?;
    instruction.virtual_address(operand as u32, 0, |register, _, _| match register {
        Register::FS => Some(registers.fs_base),
        Register::GS => Some(registers.gs_base),
        _ if register.is_segment_register() => Some(0),
        _ => register.is_gpr().then(|| registers[register]),
    })
}

impl Kernel {
    pub(super) fn note_call(&mut self, number: u64) {
        if self.steering.first_choice.is_none() && FIRST_CALLS.contains(&number) {
            self.steering.first_choice = Some(self.progress.instructions);
        }
    }

    /// Adds a decision to the schedule, in the place of any still to come, and takes it.
    pub fn steer(&mut self, decision: Decision) {
        let Some(origin) = self.steering.origin() else { return };
        let decisions = &mut self.steering.schedule.decisions;
        decisions.truncate(self.steering.past);
        decisions.push((self.progress.instructions - origin, decision));
        self.take_decision();
    }

    /// The next one is due. One that does not fit, as in a program that has changed, is left out.
    pub fn take_decision(&mut self) {
        let (_, decision) = self.steering.schedule.decisions[self.steering.past];
        self.steering.past += 1;
        match decision {
            Decision::Switch { thread, splits } => {
                let Some(next) = self.runnable().find(|id| id.thread == thread) else { return };
                if splits && let Some(loaded) = self.load_operand() {
                    self.steering.loaded.entry(self.current.thread).or_insert(loaded);
                }
                self.hand_over(next);
            }
            Decision::Delay => self.hold_up(),
            Decision::Disturb(kind) => {
                self.steering.disturbance = Some((self.current.thread, kind))
            }
        }
        self.steering.taken += 1;
    }

    pub fn next_instruction(&self) -> Instruction {
        let (rip, mut bytes) = (self.thread().context.registers.rip, [0; 15]);
        let length = self.memory.accessible(rip, bytes.len(), crate::memory::Intent::Execute);
        let length = self.memory.peek(rip, &mut bytes[..length]).map_or(0, |()| length);
        Decoder::with_ip(64, &bytes[..length], rip, DecoderOptions::NONE).decode()
    }

    fn load_operand(&self) -> Option<Loaded> {
        let instruction = Some(self.next_instruction()).filter(Decision::can_split)?;
        let address = operand_address(&instruction, &self.thread().context.registers)?;
        let mut bytes = vec![0; instruction.memory_size().size()];
        self.memory.read(address, &mut bytes).ok()?;
        Some(Loaded { rip: instruction.ip(), address, bytes })
    }

    /// The current thread is about to run. If its instruction was split, that finds its old operand
    /// in memory again, and at once replaces it.
    pub fn resume_split(&mut self) {
        let is_preempted =
            self.progress.after_branch && self.progress.instructions >= self.progress.slice_end;
        if !is_preempted
            && let Some(loaded) = self.steering.loaded.remove(&self.current.thread)
            && loaded.rip == self.registers().rip
        {
            // If the page has gone, the instruction faults by itself.
            let _ = self.memory.write(loaded.address, &loaded.bytes);
        }
    }
}
