//! The fast mode. A block is charged in full when it is entered, and settled when the next one is,
//! or when the engine stops: what did not complete is refunded then.

use std::rc::Rc;

use super::code::Code;
use super::counter::Counter;
use super::session::{EPOCH, Event, Prologue, Running, Session};
use super::unicorn::Entry;
use super::{Exit, classify, strings, trail};
use crate::Interest;

impl Session<'_, '_> {
    /// Sends the next block down the slow path.
    pub fn drain_fuel(&mut self) {
        self.job.progress.instructions -= self.engine.counter().fuel.take();
    }

    /// Closes the books on the running block, now that the thread is at `rip`.
    pub fn settle(&mut self, rip: u64, within_block: bool) {
        self.drain_fuel();
        self.engine.trail().drain(|passages| {
            let block = |id| &self.cache.get(id).expect("it has just run").block;
            self.job.observer.trail(passages, &block);
        });
        let running = self.engine.counter().running.replace(Counter::NO_BLOCK);
        let Some(code) = self.cache.get(running) else { return };
        let instructions = &code.block.instructions;
        let mut executed = instructions.len();
        let progress = &mut *self.job.progress;
        progress.after_branch = code.ends_in_branch;
        if within_block || code.repeats_at == Some(rip) {
            executed = instructions.partition_point(|instruction| instruction.ip() < rip);
            progress.instructions -= (instructions.len() - executed) as u64;
            progress.after_branch = instructions[..executed].last().is_some_and(classify::branches);
        }
        if self.job.interest.blocks && executed > 0 {
            let (memory, thread) = (&*self.job.memory, self.job.thread);
            let guest = Running { engine: self.engine, memory, thread, trap_flag: 0 };
            *self.job.stop_asked |=
                self.job.observer.block(&code.block, executed, rip, &guest).is_break();
        }
    }

    /// The slow path of the block hook.
    pub fn enter_block(&mut self, address: u64, size: u16) {
        let counter = self.engine.counter();
        if let Some(code) = self.cache.get(counter.running.get())
            && code.repeats_at == Some(address)
            && code.block.address == address
        {
            // One more element of a string instruction, which has been charged already.
            return;
        }
        self.settle(address, false);
        if *self.job.stop_asked || self.needs_upkeep() {
            return self.stop(Event::Pause);
        }
        if self.slice_is_over() {
            return self.stop(Event::Exit(Exit::Preempted));
        }
        let instructions = self.job.progress.instructions;
        let room = self.limit().saturating_sub(instructions);
        let known = counter.find(address, size).and_then(|id| self.cache.get(id)).cloned();
        let code = known.or_else(|| self.learn_block(address, size));
        let Some(code) = code.filter(|code| code.block.instructions.len() as u64 <= room) else {
            tracing::trace!(address = format_args!("{address:#x}"), "stepping through a block");
            self.stepping = true;
            return self.stop(Event::Pause);
        };
        if code.repeats_at == Some(address) {
            strings::run_in_bulk(&code.block.instructions[0], self.engine, self.job.memory);
        }
        if self.job.memory.has_changed() {
            return self.stop(Event::Pause);
        }
        let charged = instructions + code.block.instructions.len() as u64;
        let horizon =
            self.limit().min(self.job.progress.slice_end).min((instructions / EPOCH + 1) * EPOCH);
        let budget = match self.job.interest {
            Interest { trail: true, .. } => trail::CAPACITY as u64,
            Interest { blocks: true, .. } => 0,
            _ => u64::MAX,
        };
        let fuel = horizon.saturating_sub(charged).min(budget);
        self.job.progress.instructions = charged + fuel;
        counter.fuel.set(fuel);
        counter.running.set(code.block.id);
    }

    /// Lets a block that needs no attention pay for itself.
    pub fn plan_entry(&mut self, address: u64, size: u16) -> Entry {
        if self.upkeep.prologue == Prologue::Hook {
            return Entry::ByHook;
        }
        match self.learn_block(address, size) {
            Some(code) if code.repeats_at != Some(address) => Entry::ByFuel {
                id: code.block.id,
                length: code.block.instructions.len() as u32,
                leaves_trail: self.upkeep.prologue == Prologue::FuelAndTrail,
            },
            _ => Entry::ByHook,
        }
    }

    /// `None` if the block has to be stepped through.
    fn learn_block(&mut self, address: u64, size: u16) -> Option<Rc<Code>> {
        let addresses = address..address + u64::from(size);
        let until = self.job.until;
        if until.breakpoints.iter().any(|breakpoint| addresses.contains(breakpoint))
            || until
                .regions
                .iter()
                .any(|region| region.start < addresses.end && address < region.end)
        {
            return None;
        }
        let code = self.cache.block(self.job.memory, address, size)?;
        // The counter would charge a lone string instruction for each element.
        if code.repeats_at != Some(address) {
            let length = code.block.instructions.len() as u16;
            self.engine.counter().remember(address, size, code.block.id, length);
        }
        Some(code)
    }
}
