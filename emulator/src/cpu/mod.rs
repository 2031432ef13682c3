//! The processor: runs one thread until something needs the kernel, and counts exactly.
//!
//! It has two modes. In the fast one (`blocks`) the engine runs whole blocks, which add up
//! their lengths. In the careful one (`steps`) the trap flag makes it run single instructions, each
//! looked at first. A block that holds a limit, a breakpoint or an instruction that the engine must
//! not run is stepped through; so is everything while an observer wants instructions.
//!
//! In both, `translate` chooses who runs each instruction: `inline` code, a definition, or Unicorn.

mod blocks;
mod classify;
mod code;
mod counter;
mod effects;
mod floats;
mod id_table;
mod identity;
mod inline;
mod served;
mod session;
mod steps;
mod strings;
mod trail;
mod translate;
mod trap;
mod unicorn;

use std::rc::Rc;

pub use classify::{is_legacy_syscall, is_syscall};
pub use code::Code;
pub use floats::Floats;
pub use identity::{BASIC_FEATURES, CpuLevel, ENABLED_STATE};
pub use served::{Platform, serve};
pub use trap::Trap;

use crate::memory::Memory;
use crate::{Ending, Interest, Observer, Registers, Stop, ThreadId, Until};
use code::CodeCache;
use session::{Prologue, Session, Upkeep};
use unicorn::Engine;

pub const TRAP_FLAG: u64 = 1 << 8;

/// The flags as they are after a program has tried to set them to `wanted`.
pub fn user_flags(wanted: u64) -> u64 {
    wanted & 0x24_4dd5 | 0x202
}

/// All registers of a thread.
#[derive(Clone, Default)]
pub struct Context {
    pub registers: Registers,
    pub floats: Floats,
}

/// How far the machine has come.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    pub instructions: u64,
    /// The thread is preempted after the first branch that ends at or past this count.
    pub slice_end: u64,
    pub after_branch: bool,
}

/// A thread to run, and how to watch it.
pub struct Job<'a> {
    pub thread: ThreadId,
    pub context: &'a mut Context,
    pub memory: &'a mut Memory,
    pub progress: &'a mut Progress,
    pub until: &'a Until,
    /// The instruction count at which breakpoints are ignored.
    pub resumed_at: u64,
    pub observer: &'a mut dyn Observer,
    pub interest: Interest,
    /// Set when the observer asks to stop; another exit may have to be dealt with first.
    pub stop_asked: &'a mut bool,
}

pub enum Exit {
    Preempted,
    /// A `syscall` has been counted and passed, and awaits its effect.
    SystemCall,
    /// The next instruction is one for the kernel or for [`serve`].
    Serve(Rc<Code>),
    Trap(Trap),
    OutOfMemory,
    Stop(Stop),
}

impl From<Ending> for Exit {
    fn from(ending: Ending) -> Exit {
        Exit::Stop(Stop::Ended(ending))
    }
}

pub struct Cpu {
    engine: Engine,
    cache: CodeCache,
    upkeep: Upkeep,
    /// What the engine holds, so that it need not be loaded again.
    floats: Option<Floats>,
    /// No block that holds one of these is in the counter's table.
    breakpoints: Vec<u64>,
    regions: Vec<std::ops::Range<u64>>,
}

impl Cpu {
    pub fn new(memory: &Memory) -> Result<Cpu, String> {
        Ok(Cpu {
            engine: Engine::new(Rc::clone(&memory.pool))?,
            cache: CodeCache::default(),
            upkeep: Upkeep::default(),
            floats: None,
            breakpoints: Vec::new(),
            regions: Vec::new(),
        })
    }

    pub fn run(&mut self, job: Job) -> Exit {
        let has_stops = !(job.until.breakpoints.is_empty() && job.until.regions.is_empty());
        let needed = match job.interest {
            _ if has_stops => Prologue::Hook,
            Interest { trail: true, .. } => Prologue::FuelAndTrail,
            Interest { blocks: true, .. } => Prologue::Hook,
            _ => Prologue::Fuel,
        };
        let present = self.upkeep.prologue;
        if present != needed && present != Prologue::Hook {
            // The hook serves every need, so blocks are translated anew at most twice.
            self.upkeep.prologue = if present == Prologue::Fuel { needed } else { Prologue::Hook };
            tracing::debug!(entry = ?self.upkeep.prologue, "changing how blocks are entered");
            self.upkeep.forget_all_code(&self.engine, "blocks need another prologue");
        }
        if self.breakpoints != job.until.breakpoints || self.regions != job.until.regions {
            self.regions.clone_from(&job.until.regions);
            self.breakpoints.clone_from(&job.until.breakpoints);
            self.engine.counter().clear();
        }
        self.engine.trail().is_kept.set(job.interest.trail);
        self.engine.set_registers(&job.context.registers);
        if self.floats != Some(job.context.floats) {
            self.engine.set_floats(&job.context.floats);
        }
        let mut session = Session::new(&self.engine, &mut self.cache, &mut self.upkeep, job);
        let exit = session.run();
        let context = session.job.context;
        context.floats = self.engine.floats();
        self.floats = Some(context.floats);
        exit
    }
}
