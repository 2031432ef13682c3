//! The careful mode: one instruction at a time, by the trap flag. At each trap the engine's state
//! is exact, flags included, and its single-instruction translations live beside the normal ones.

use std::rc::Rc;

use iced_x86::{Instruction, Mnemonic, Register};

use super::classify::{Class, is_syscall};
use super::code::Code;
use super::session::{Event, Running, Session};
use super::trap::disassemble;
use super::{Exit, TRAP_FLAG, Trap, user_flags};
use crate::memory::{Denial, Intent};
use crate::{Access, Ending, Registers, Step, Stop, Watchpoint};

pub fn unsupported(instruction: &Instruction, reason: &str) -> Exit {
    let (address, instruction) = (instruction.ip(), disassemble(instruction));
    Ending::Unsupported { address, instruction, reason: reason.to_owned() }.into()
}

impl Watchpoint {
    fn is_hit_by(&self, access: &Access) -> bool {
        let range = access.range();
        (self.read && access.read || self.write && access.write)
            && range.start < self.addresses.end
            && self.addresses.start < range.end
    }
}

impl Session<'_, '_> {
    fn fetch(&mut self, address: u64) -> Result<Rc<Code>, (u64, Denial)> {
        let counter = self.engine.counter();
        if let Some(code) = counter.find(address, 0).and_then(|id| self.cache.get(id)) {
            return Ok(Rc::clone(code));
        }
        let code = self.cache.instruction(self.job.memory, address)?;
        if !code.volatile {
            counter.remember(address, 0, code.block.id, 1);
        }
        Ok(code)
    }

    /// Makes the next instruction the one to step, unless the engine must not run it.
    pub fn prepare_step(&mut self) -> Option<Exit> {
        let (rip, instructions) = (self.job.context.registers.rip, self.job.progress.instructions);
        if self.slice_is_over() {
            return Some(Exit::Preempted);
        }
        let until = self.job.until;
        if instructions != self.job.resumed_at && until.breakpoints.contains(&rip)
            || until.regions.iter().any(|region| region.contains(&rip))
        {
            return Some(Exit::Stop(Stop::Breakpoint));
        }
        if instructions >= self.limit() {
            return Some(Exit::Stop(Stop::Limit));
        }
        let code = match self.fetch(rip) {
            Ok(code) => code,
            Err((_, Denial::OutOfMemory)) => return Some(Exit::OutOfMemory),
            Err((address, denial)) => {
                return Some(Exit::Trap(Trap::page_fault(address, Intent::Execute, denial, None)));
            }
        };
        let instruction = &code.block.instructions[0];
        let raise = |vector| Some(Exit::Trap(Trap::exception(vector, rip, Some(instruction))));
        match code.class {
            Class::Plain if is_syscall(instruction) => Some(Exit::Serve(code)),
            Class::Served => Some(Exit::Serve(code)),
            Class::Privileged => raise(Trap::PROTECTION),
            Class::Invalid => raise(Trap::INVALID),
            Class::Unsupported(reason) => Some(unsupported(instruction, reason)),
            Class::Plain | Class::PopFlags => {
                if code.effects.is_masked {
                    let (registers, vector) =
                        (&self.job.context.registers, |number| self.engine.vector(number));
                    self.accesses = code.effects.masked_accesses(instruction, registers, vector);
                }
                self.step = Some(code);
                None
            }
        }
    }

    /// The trap after an instruction, or after one element of a string instruction.
    pub fn finish_step(&mut self) {
        let rip = self.engine.rip();
        let Some(code) = self.step.take_if(|code| code.repeats_at != Some(rip)) else { return };
        let before = self.job.context.registers;
        self.read_results(&code, rip);
        let watchpoint = self.report(&code, &before);
        self.job.progress.instructions += 1;
        self.job.progress.after_branch = code.ends_in_branch;
        if before.rflags & TRAP_FLAG != 0 {
            return self.stop(Event::Exit(Exit::Trap(Trap::exception(Trap::DEBUG, rip, None))));
        }
        if let Some(watchpoint) = watchpoint {
            return self.stop(Event::Exit(Exit::Stop(Stop::Watchpoint(watchpoint))));
        }
        self.stepping = !code.ends_in_branch || code.volatile || self.must_step();
        if !self.stepping || *self.job.stop_asked || self.needs_upkeep() {
            return self.stop(Event::Pause);
        }
        match self.prepare_step() {
            Some(exit) => self.stop(Event::Exit(exit)),
            None if self.job.memory.has_changed() => self.stop(Event::Pause),
            None => {}
        }
    }

    /// Brings the context up to date, and hides our trap flag from the guest.
    fn read_results(&mut self, code: &Code, rip: u64) {
        let registers = &mut self.job.context.registers;
        let (trap_flag, rflags) = (registers.rflags & TRAP_FLAG, self.engine.rflags());
        registers.rip = rip;
        registers.rflags = rflags & !TRAP_FLAG | trap_flag;
        for &number in &code.effects.written {
            registers.general[number] = self.engine.general(number);
        }
        match code.block.instructions[0].mnemonic() {
            Mnemonic::Popf | Mnemonic::Popfq => {
                registers.rflags = user_flags(rflags);
                self.engine.set_rflags(registers.rflags | TRAP_FLAG);
            }
            Mnemonic::Pushf | Mnemonic::Pushfq => {
                let low_flags = (registers.rflags as u16).to_le_bytes();
                let written = self.job.memory.write(registers[Register::RSP], &low_flags);
                written.expect("the instruction has just stored there");
            }
            _ => {}
        }
    }

    /// Tells the observer, and returns a watchpoint that was hit.
    fn report(&mut self, code: &Code, before: &Registers) -> Option<Watchpoint> {
        let job = &mut self.job;
        let (block, after) = (&code.block, &job.context.registers);
        if !code.effects.is_masked {
            self.accesses.clear();
            self.accesses.extend(code.effects.accesses(
                &block.instructions[0],
                before,
                Some(after),
            ));
        }
        let accesses = &self.accesses;
        let trap_flag = after.rflags & TRAP_FLAG;
        let guest =
            Running { engine: self.engine, memory: job.memory, thread: job.thread, trap_flag };
        if job.interest.instructions {
            let step = Step { index: job.progress.instructions, block, before, after, accesses };
            *job.stop_asked |= job.observer.instruction(&step, &guest).is_break();
        }
        if job.interest.blocks {
            *job.stop_asked |= job.observer.block(block, 1, after.rip, &guest).is_break();
        }
        let is_hit =
            |watchpoint: &&Watchpoint| accesses.iter().any(|access| watchpoint.is_hit_by(access));
        job.until.watchpoints.iter().find(is_hit).cloned()
    }
}
