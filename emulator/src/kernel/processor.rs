//! Which CPU a process sees, and what the kernel answers for it.
//!
//! Without [`crate::Options::cpu`], a program gets the lowest level that its ELF files ask for.

use super::{Kernel, Outcome};
use crate::cpu::Platform;
use crate::loader::{self, Format};
use crate::memory::Handle;
use crate::{CpuLevel, Ending};

/// The leaves of `cpuid` that list extensions.
const FEATURE_LEAVES: [u32; 3] = [1, 7, 0x8000_0001];
/// A program that fails within this many instructions of asking is taken to have given up. It is
/// enough to print a message through a C library, and too little for Go's runtime to start.
const TIME_TO_GIVE_UP: u64 = 20_000;

/// What a program has had to do with the CPU.
#[derive(Clone, Default)]
pub struct Processor {
    level: CpuLevel,
    /// When it last asked for the extensions, and whether it had thread-local storage by then.
    question: Option<(u64, bool)>,
    has_library_beyond_level: bool,
}

impl Kernel {
    pub fn cpu_level(&self) -> CpuLevel {
        self.process().program.processor.level
    }

    /// For a program that has just been loaded.
    pub(super) fn choose_cpu(&mut self, needed: CpuLevel) {
        let level = self.options.cpu.unwrap_or(needed);
        tracing::debug!(process = self.current.process, %level, "choosing the CPU");
        self.process_mut().program.processor =
            Processor { level, question: None, has_library_beyond_level: needed > level };
    }

    /// A C library sets this up after it has asked `cpuid` and loaded a program's libraries.
    fn has_thread_storage(&self) -> bool {
        self.thread().context.registers.fs_base != 0
    }

    /// For a file whose code is being mapped. The dynamic linker has asked `cpuid` by then, so if
    /// the file needs more, and the program itself has not begun, the process starts again.
    pub(super) fn restart_for_library(&mut self, library: &Handle) -> Option<Outcome> {
        let Ok(Format::Elf(library)) = loader::recognise(&self.memory.contents[library]) else {
            return None;
        };
        if library.needed_cpu <= self.cpu_level() {
            return None;
        }
        self.process_mut().program.processor.has_library_beyond_level = true;
        if self.options.cpu.is_some() || self.has_thread_storage() {
            return None;
        }
        let program = self.process().program.clone();
        let file = program.file?;
        let content = self.pages_of(file, false).ok()?;
        self.start_program(file, content, program.invocation).ok()?;
        self.choose_cpu(library.needed_cpu);
        Some(Ok(0))
    }

    /// Notes whether the current process ends for want of a higher level.
    pub(super) fn suspect_cpu(&mut self, ending: &Ending) {
        let Processor { level, question, has_library_beyond_level } =
            self.process().program.processor;
        // What a C library asks at the start of every program does not count.
        let gave_up = question.is_some_and(|(asked_at, had_storage)| {
            had_storage == self.has_thread_storage()
                && self.progress.instructions - asked_at < TIME_TO_GIVE_UP
        });
        self.missed_cpu_features |=
            level < CpuLevel::V3 && ending.status() != 0 && (gave_up || has_library_beyond_level);
    }
}

impl Platform for Kernel {
    fn cpuid(&mut self, leaf: u32, subleaf: u32) -> [u32; 4] {
        if FEATURE_LEAVES.contains(&leaf) {
            let question = (self.progress.instructions, self.has_thread_storage());
            self.process_mut().program.processor.question = Some(question);
        }
        self.cpu_level().cpuid(leaf, subleaf)
    }

    fn nanoseconds(&self) -> u64 {
        self.now()
    }

    fn random_word(&mut self) -> u64 {
        self.random.next()
    }
}
