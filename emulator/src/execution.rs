//! The one execution loop: the kernel picks a thread, the CPU runs it until it needs the kernel,
//! and the observer hears of both.

use iced_x86::{FlowControl, Mnemonic, Register};

use crate::cpu::{self, Code, Context, Cpu, Exit, Job, Trap};
use crate::kernel::{Event, Kernel};
use crate::memory::Memory;
use crate::{FloatRegisters, Guest, Interest, Observer, Registers, Step, Stop, ThreadId, Until};

pub struct Execution<'a> {
    cpu: &'a mut Cpu,
    kernel: &'a mut Kernel,
    until: &'a Until,
    observer: &'a mut dyn Observer,
    interest: Interest,
    resumed_at: u64,
    stop_asked: bool,
}

impl<'a> Execution<'a> {
    pub fn new(
        cpu: &'a mut Cpu,
        kernel: &'a mut Kernel,
        until: &'a Until,
        observer: &'a mut dyn Observer,
    ) -> Self {
        let (mut interest, resumed_at) = (observer.interest(), kernel.progress.instructions);
        // One who needs each block at once rules out the trail; either way blocks are reported.
        (interest.blocks, interest.trail) =
            (interest.blocks || interest.trail, interest.trail && !interest.blocks);
        kernel.interest = interest;
        Execution { cpu, kernel, until, observer, interest, resumed_at, stop_asked: false }
    }

    pub fn run(mut self, return_address: Option<u64>) -> Stop {
        self.observer.thread_switched(self.kernel.current);
        loop {
            self.report_events();
            self.kernel.check_resources();
            if let Some(ending) = &self.kernel.ending {
                return Stop::Ended(ending.clone());
            }
            if self.stop_asked {
                return Stop::Observer;
            }
            if self.kernel.attend() {
                continue;
            }
            let decision = self.kernel.steering.next();
            match self.run_thread(decision) {
                Exit::Stop(Stop::Limit)
                    if decision.is_some_and(|at| at <= self.kernel.progress.instructions) =>
                {
                    self.kernel.take_decision();
                }
                Exit::Preempted => self.kernel.schedule(),
                Exit::SystemCall => self.kernel.enter_system_call(),
                Exit::Serve(code) => self.serve(&code),
                Exit::Trap(_) if return_address == Some(self.kernel.registers().rip) => {
                    return Stop::Returned;
                }
                Exit::Trap(trap) => self.kernel.raise(trap),
                // The pool remembers it.
                Exit::OutOfMemory => {}
                Exit::Stop(Stop::Ended(ending)) => self.kernel.halt(ending),
                Exit::Stop(stop) => return stop,
            }
        }
    }

    /// `decision` is the instruction count at which the schedule has the next word.
    fn run_thread(&mut self, decision: Option<u64>) -> Exit {
        let limit = self.until.instructions.unwrap_or(u64::MAX);
        let nearer = decision
            .filter(|&at| at < limit)
            .map(|at| Until { instructions: Some(at), ..self.until.clone() });
        if self.kernel.progress.instructions < limit.min(decision.unwrap_or(u64::MAX)) {
            self.kernel.resume_split();
        }
        let Kernel { threads, memory, progress, current, .. } = &mut *self.kernel;
        self.cpu.run(Job {
            thread: *current,
            context: &mut threads.get_mut(&current.thread).expect("the current thread").context,
            memory,
            progress,
            until: nearer.as_ref().unwrap_or(self.until),
            resumed_at: self.resumed_at,
            observer: self.observer,
            interest: self.interest,
            stop_asked: &mut self.stop_asked,
        })
    }

    /// Runs an instruction in the engine's place.
    fn serve(&mut self, code: &Code) {
        let (kernel, block) = (&mut *self.kernel, &code.block);
        let instruction = &block.instructions[0];
        let (index, before) = (kernel.progress.instructions, *kernel.registers());
        let mut after = before;
        if let Err(trap) = cpu::serve(instruction, &mut after, kernel) {
            return kernel.raise(trap);
        }
        kernel.progress.instructions += 1;
        kernel.progress.after_branch = code.ends_in_branch;
        *kernel.registers() = Registers { rip: instruction.next_ip(), ..after };
        if cpu::is_syscall(instruction) {
            kernel.enter_system_call();
        } else if cpu::is_legacy_syscall(instruction) {
            kernel.enter_legacy_system_call();
        } else if instruction.mnemonic() == Mnemonic::Int1 {
            kernel.raise(Trap::exception(Trap::DEBUG, instruction.next_ip(), Some(instruction)));
        } else if instruction.flow_control() == FlowControl::Interrupt {
            kernel.raise(Trap::exception(Trap::BREAKPOINT, instruction.next_ip(), None));
        }
        let context = &kernel.thread().context;
        let guest = Paused { thread: kernel.current, context, memory: &kernel.memory };
        if self.interest.instructions {
            let step =
                Step { index, block, before: &before, after: &context.registers, accesses: &[] };
            self.stop_asked |= self.observer.instruction(&step, &guest).is_break();
        }
        if self.interest.blocks {
            self.stop_asked |=
                self.observer.block(block, 1, instruction.next_ip(), &guest).is_break();
        }
    }

    fn report_events(&mut self) {
        let observer = &mut *self.observer;
        for event in std::mem::take(&mut self.kernel.events) {
            match event {
                Event::SystemCall(call) => {
                    self.stop_asked |= observer.system_call(&call).is_break()
                }
                Event::Mapped(process, addresses) if self.interest.images => {
                    let images = self.kernel.images(process, addresses);
                    images.iter().for_each(|image| observer.image_mapped(process, image));
                }
                Event::Mapped(..) => {}
                Event::Forked { parent, child } => observer.process_forked(parent, child),
                Event::Replaced(process) => observer.process_replaced(process),
                Event::Switched(thread) => observer.thread_switched(thread),
                Event::Signal(thread, signal, handler) => observer.signal(thread, signal, handler),
            }
        }
    }
}

/// The guest as observers see it while the kernel holds its registers.
struct Paused<'a> {
    thread: ThreadId,
    context: &'a Context,
    memory: &'a Memory,
}

impl Guest for Paused<'_> {
    fn thread(&self) -> ThreadId {
        self.thread
    }

    fn stack_pointer(&self) -> u64 {
        self.context.registers[Register::RSP]
    }

    fn registers(&self) -> Registers {
        self.context.registers
    }

    fn xmm(&self, number: usize) -> u128 {
        self.context.floats.registers.xmm[number]
    }

    fn ymm_high(&self, number: usize) -> u128 {
        self.context.floats.ymm_high[number]
    }

    fn float_registers(&self) -> FloatRegisters {
        self.context.floats.registers
    }

    fn read_memory(&self, address: u64, buffer: &mut [u8]) -> bool {
        self.memory.peek(address, buffer).is_ok()
    }
}
