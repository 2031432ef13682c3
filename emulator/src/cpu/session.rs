//! One call of [`super::Cpu::run`]: starting the engine, and starting it again after each stop that
//! the guest must not notice.

use std::rc::Rc;

use iced_x86::{Instruction, Register};
use polyemu_definitions::Fault;

use super::code::{Code, CodeCache, decode_at};
use super::floats::halves;
use super::translate::translate;
use super::unicorn::{Emitter, Engine, Entry, Hooks};
use super::{Exit, Job, TRAP_FLAG, Trap};
use crate::memory::{Denial, Grant, Intent, Memory, Stale, page_floor};
use crate::{Access, FloatRegisters, Guest, Registers, Stop, ThreadId};

/// The instructions after which volatile frames get another chance.
pub const EPOCH: u64 = 1 << 24;
/// Twice the size at which the engine's TLB starts.
const FEWEST_MISSES_TO_GROW: u64 = 512;
/// How many translations of code that is gone are put up with, beyond one for each that is not.
const MOST_DEAD_TRANSLATIONS: usize = 16_384;

/// The engine enlarges its TLB only when flushed, so we flush when misses pile up.
#[derive(Default)]
pub struct Upkeep {
    misses: u64,
    growth: u32,
    /// Since the engine last dropped all of them.
    translations: usize,
    pub epoch: u64,
    pub prologue: Prologue,
}

/// What the blocks that are translated now do first.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Prologue {
    #[default]
    Fuel,
    FuelAndTrail,
    Hook,
}

impl Upkeep {
    pub fn forget_all_code(&mut self, engine: &Engine, reason: &str) {
        let translations = std::mem::take(&mut self.translations);
        if translations > 0 {
            tracing::debug!(translations, reason, "dropping all translations");
            engine.forget_all_code();
        }
    }

    fn tlb_is_small(&self) -> bool {
        self.misses > FEWEST_MISSES_TO_GROW << self.growth
    }
}

/// Why the engine stopped.
pub enum Event {
    /// Only for the mode to be changed, or for caches to be brought up to date.
    Pause,
    Exit(Exit),
    SystemCall,
    Exception(u32),
    /// Of a definition, other than a refused access.
    Fault(Fault),
    /// A TLB miss that was refused, or, without a denial, that must be repeated.
    Miss {
        address: u64,
        intent: Intent,
        denial: Option<Denial>,
    },
}

pub struct Session<'a, 'job> {
    pub engine: &'a Engine,
    pub cache: &'a mut CodeCache,
    pub upkeep: &'a mut Upkeep,
    /// While the engine runs blocks, `progress` includes the counter's fuel and the whole running
    /// block, and of the registers in `context` only `rip` is kept.
    pub job: Job<'job>,
    pub event: Option<Event>,
    pub stepping: bool,
    /// The instruction that is being stepped; `context` holds the registers from before it.
    pub step: Option<Rc<Code>>,
    pub accesses: Vec<Access>,
}

impl<'a, 'job> Session<'a, 'job> {
    pub fn new(
        engine: &'a Engine,
        cache: &'a mut CodeCache,
        upkeep: &'a mut Upkeep,
        job: Job<'job>,
    ) -> Self {
        let mut session = Session {
            engine,
            cache,
            upkeep,
            job,
            event: None,
            stepping: false,
            step: None,
            accesses: Vec::new(),
        };
        session.stepping = session.must_step();
        session
    }

    pub fn must_step(&self) -> bool {
        self.job.interest.instructions
            || !self.job.until.watchpoints.is_empty()
            || self.job.context.registers.rflags & TRAP_FLAG != 0
    }

    pub fn limit(&self) -> u64 {
        self.job.until.instructions.unwrap_or(u64::MAX)
    }

    pub fn slice_is_over(&self) -> bool {
        let progress = &self.job.progress;
        progress.after_branch && progress.instructions >= progress.slice_end
    }

    pub fn needs_upkeep(&self) -> bool {
        self.upkeep.tlb_is_small()
            || self.job.progress.instructions / EPOCH != self.upkeep.epoch
            || self.job.memory.has_changed()
    }

    pub fn stop(&mut self, event: Event) {
        self.event = Some(event);
        self.engine.stop();
    }

    fn catch_up(&mut self) {
        let memory = &mut *self.job.memory;
        let epoch = self.job.progress.instructions / EPOCH;
        if std::mem::replace(&mut self.upkeep.epoch, epoch) != epoch {
            memory.pool.start_epoch();
        }
        self.engine.map_new_arenas();
        for frame in memory.pool.take_overwritten() {
            self.cache.forget_frame(frame);
            self.engine.forget_code(frame);
            memory.invalidate(Stale::CodeAddresses);
        }
        if self.upkeep.translations > 2 * self.cache.size() + MOST_DEAD_TRANSLATIONS {
            self.upkeep.forget_all_code(self.engine, "most are of code that was overwritten");
        }
        let stale = memory.take_stale();
        if stale == Stale::CodeAddresses {
            self.engine.counter().clear();
        }
        let grow = self.upkeep.tlb_is_small();
        if grow || stale != Stale::Nothing {
            self.engine.flush_tlb();
            self.upkeep.misses = 0;
            self.upkeep.growth =
                if grow { self.upkeep.growth + 1 } else { self.upkeep.growth.saturating_sub(1) };
        }
    }

    /// Leaves the integer registers in the job's context.
    pub fn run(&mut self) -> Exit {
        let mut rflags = self.job.context.registers.rflags;
        let mut rip = self.job.context.registers.rip;
        loop {
            if *self.job.stop_asked {
                return Exit::Stop(Stop::Observer);
            }
            self.catch_up();
            if self.stepping && self.step.is_none() {
                if let Some(exit) = self.prepare_step() {
                    return exit;
                }
                self.catch_up();
            }
            self.engine.set_rflags(if self.stepping { rflags | TRAP_FLAG } else { rflags });
            let valid = self.engine.run(rip, self);
            let event =
                if valid { self.event.take() } else { Some(Event::Exception(Trap::INVALID)) };
            let mut now = self.engine.registers();
            now.rflags = now.rflags & !TRAP_FLAG | self.job.context.registers.rflags & TRAP_FLAG;
            (rip, rflags) = (now.rip, now.rflags);
            let exit = self.handle(event.unwrap_or(Event::Pause), &now);
            if exit.is_some() || self.step.is_none() {
                self.job.context.registers = now;
            }
            if let Some(exit) = exit {
                return exit;
            }
        }
    }

    fn handle(&mut self, event: Event, now: &Registers) -> Option<Exit> {
        let fetching = matches!(event, Event::Miss { intent: Intent::Execute, .. });
        let within_block = !fetching
            && matches!(event, Event::Miss { .. } | Event::Exception(_) | Event::Fault(_));
        self.settle(now.rip, within_block);
        match event {
            Event::Exit(exit) => Some(exit),
            Event::SystemCall => Some(Exit::SystemCall),
            Event::Pause | Event::Miss { denial: None, .. } => None,
            Event::Miss { denial: Some(Denial::OutOfMemory), .. } => Some(Exit::OutOfMemory),
            // The engine fetches a whole block ahead, so instructions may be due before the fault.
            Event::Miss { .. } if fetching && self.step.is_none() => {
                self.stepping = true;
                None
            }
            Event::Miss { address, intent, denial: Some(denial) } => {
                let instruction = self.instruction_at(now.rip);
                Some(Exit::Trap(Trap::page_fault(address, intent, denial, instruction.as_ref())))
            }
            Event::Exception(vector) => Some(match self.instruction_at(now.rip) {
                Some(instruction) if vector == Trap::INVALID => {
                    super::steps::unsupported(&instruction, "the engine does not implement it")
                }
                instruction => Exit::Trap(Trap::exception(vector, now.rip, instruction.as_ref())),
            }),
            Event::Fault(fault) => {
                let (instruction, floats) = (self.instruction_at(now.rip), self.engine.floats());
                let (instruction, is_x87) = (instruction.as_ref(), fault == Fault::X87);
                Some(Exit::Trap(match fault {
                    Fault::Simd | Fault::X87 => {
                        Trap::floating_point(is_x87, &floats.registers, now.rip, instruction)
                    }
                    _ => Trap::exception(Trap::PROTECTION, now.rip, instruction),
                }))
            }
        }
    }

    fn instruction_at(&mut self, address: u64) -> Option<Instruction> {
        Some(self.cache.instruction(self.job.memory, address).ok()?.block.instructions[0])
    }
}

impl Hooks for Session<'_, '_> {
    fn block(&mut self, address: u64, size: u32) {
        if !self.stepping {
            self.enter_block(address, size as u16);
        }
    }

    fn translate(&mut self, address: u64, emitter: &Emitter) -> Option<usize> {
        let instruction = decode_at(self.job.memory, address)?;
        translate(&instruction, emitter).then(|| instruction.len())
    }

    fn entry(&mut self, address: u64, size: u32) -> Entry {
        self.upkeep.translations += 1;
        if self.stepping { Entry::Freely } else { self.plan_entry(address, size as u16) }
    }

    fn tlb_miss(&mut self, address: u64, intent: Intent) -> Option<Grant> {
        self.upkeep.misses += 1;
        if self.upkeep.tlb_is_small() {
            self.drain_fuel();
        }
        let denial = match self.job.memory.fault(page_floor(address), intent) {
            Ok(grant) if self.engine.knows_frame(grant.frame) && !self.job.memory.has_changed() => {
                return Some(grant);
            }
            refused => refused.err(),
        };
        self.event = Some(Event::Miss { address, intent, denial });
        None
    }

    fn exception(&mut self, vector: u32) {
        if self.stepping && vector == Trap::DEBUG {
            self.finish_step();
        } else {
            self.stop(Event::Exception(vector));
        }
    }

    fn fault(&mut self, fault: Fault) {
        // A refused access has left its own event.
        if fault != Fault::Memory {
            self.event = Some(Event::Fault(fault));
        }
    }

    fn system_call(&mut self) {
        self.stop(Event::SystemCall);
    }
}

/// The guest as observers see it while the engine holds its registers.
pub struct Running<'a> {
    pub engine: &'a Engine,
    pub memory: &'a Memory,
    pub thread: ThreadId,
    /// The guest's own trap flag, as opposed to ours.
    pub trap_flag: u64,
}

impl Guest for Running<'_> {
    fn thread(&self) -> ThreadId {
        self.thread
    }

    fn stack_pointer(&self) -> u64 {
        self.engine.general(Register::RSP.number())
    }

    fn registers(&self) -> Registers {
        let registers = self.engine.registers();
        Registers { rflags: registers.rflags & !TRAP_FLAG | self.trap_flag, ..registers }
    }

    fn xmm(&self, number: usize) -> u128 {
        halves(&self.engine.vector(number))[0]
    }

    fn ymm_high(&self, number: usize) -> u128 {
        halves(&self.engine.vector(number))[1]
    }

    fn float_registers(&self) -> FloatRegisters {
        self.engine.floats().registers
    }

    fn read_memory(&self, address: u64, buffer: &mut [u8]) -> bool {
        self.memory.peek(address, buffer).is_ok()
    }
}
