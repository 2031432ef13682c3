//! Watching a run. No observer changes what the guest does or how many instructions it takes.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use iced_x86::Instruction;

use crate::{FloatRegisters, Registers, Signal};

/// Whether the run goes on after a callback. `Break` gives [`crate::Stop::Observer`].
pub type Flow = ControlFlow<()>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ThreadId {
    pub process: u32,
    /// Unique in the machine, and equal to `process` for a process's first thread.
    pub thread: u32,
}

/// The callbacks that cost time, and so are made only on request.
#[derive(Clone, Copy, Debug, Default)]
pub struct Interest {
    pub blocks: bool,
    /// Like `blocks` but much cheaper, as most of them come late and together, by [`Observer::trail`].
    pub trail: bool,
    /// Single-steps the guest, which is some fifty times slower.
    pub instructions: bool,
    /// Also decodes each call into [`SystemCall::text`].
    pub system_calls: bool,
    pub images: bool,
}

/// Straight-line code, decoded once. A branch, call or return can only be its last instruction.
///
/// Blocks may overlap and may be cut anywhere: while the guest is single-stepped, each holds one
/// instruction.
#[derive(Debug)]
pub struct Block {
    /// Counts up from 0. One id always means the same bytes at the same address.
    pub id: u32,
    pub address: u64,
    pub bytes: Box<[u8]>,
    pub instructions: Box<[Instruction]>,
}

/// A block that completed, and what followed.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Passage {
    /// Its id.
    pub block: u32,
    pub next: u64,
    pub stack_pointer: u64,
}

/// The memory that one operand of an instruction touched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Access {
    /// The lowest address.
    pub address: u64,
    /// The bytes in one element.
    pub size: u32,
    /// The number of elements: 1, except under a `rep` prefix.
    pub count: u64,
    pub read: bool,
    pub write: bool,
}

impl Access {
    pub fn range(&self) -> Range<u64> {
        self.address..self.address.saturating_add(self.count.saturating_mul(self.size.into()))
    }
}

/// One completed instruction.
pub struct Step<'a> {
    /// The number of instructions completed before this one.
    pub index: u64,
    /// A block of just this instruction; its id is a good key for a cache.
    pub block: &'a Block,
    pub before: &'a Registers,
    pub after: &'a Registers,
    pub accesses: &'a [Access],
}

impl Step<'_> {
    pub fn instruction(&self) -> &Instruction {
        &self.block.instructions[0]
    }
}

/// A system call that has returned, or that never will.
#[derive(Clone, Debug)]
pub struct SystemCall {
    pub thread: ThreadId,
    pub number: u64,
    pub arguments: [u64; 6],
    /// A negative errno on failure; `None` for a call such as `exit`.
    pub result: Option<i64>,
    /// In the manner of strace: `write(1, "hi\n", 3) = 3`.
    pub text: String,
}

/// An ELF file with code in a process's memory.
#[derive(Clone, Debug)]
pub struct Image {
    /// As the guest names it.
    pub path: String,
    pub bytes: Arc<[u8]>,
    /// What to add to an address in the file to get the address in memory.
    pub bias: u64,
    /// The span of its loaded segments in memory.
    pub addresses: Range<u64>,
}

/// The thread that is running, as a callback finds it.
pub trait Guest {
    fn thread(&self) -> ThreadId;
    /// Much cheaper than `registers`.
    fn stack_pointer(&self) -> u64;
    fn registers(&self) -> Registers;
    /// Much cheaper than `float_registers`.
    fn xmm(&self, number: usize) -> u128;
    /// Bits 128 to 255 of a ymm register.
    fn ymm_high(&self, _number: usize) -> u128 {
        0
    }
    fn float_registers(&self) -> FloatRegisters;
    /// Fills `buffer` whatever the protection, and tells whether all of it is mapped.
    fn read_memory(&self, address: u64, buffer: &mut [u8]) -> bool;
}

/// Callbacks from [`crate::Machine::run`], each made after the event. `()` observes nothing, and
/// pairs and options of observers are observers; each part of a pair gets every callback that
/// either asks for.
#[allow(unused_variables)]
pub trait Observer {
    /// Asked once at the start of each run.
    fn interest(&self) -> Interest;

    /// The first `executed` instructions of `block` completed (at least one; fewer than all on a
    /// fault), and the thread goes on at `next`. The sum of `executed` is the instruction count.
    fn block(&mut self, block: &Block, executed: usize, next: u64, guest: &dyn Guest) -> Flow {
        Flow::Continue(())
    }

    /// Stands for one call of `block` for each passage, and keeps its place among all other
    /// callbacks. `blocks` gives the block that has an id.
    fn trail<'a>(&mut self, passages: &[Passage], blocks: &dyn Fn(u32) -> &'a Block) {}

    /// Comes before the instruction's `block`. For `syscall`, `after` holds the result unless the
    /// thread has to wait for it.
    fn instruction(&mut self, step: &Step, guest: &dyn Guest) -> Flow {
        Flow::Continue(())
    }

    /// Comes after the `syscall` instruction; other threads may have run in between.
    fn system_call(&mut self, call: &SystemCall) -> Flow {
        Flow::Continue(())
    }

    /// The program, its interpreter or a shared library was mapped. A run that starts later than
    /// the first instruction finds the earlier ones in [`crate::Machine::images`].
    fn image_mapped(&mut self, process: u32, image: &Image) {}

    /// A new process began as a copy of `parent`, with the same images.
    fn process_forked(&mut self, parent: u32, child: u32) {}

    /// `execve` dropped the images and stacks of `process`; `image_mapped` follows.
    fn process_replaced(&mut self, process: u32) {}

    /// The instructions that follow are `thread`'s. Also called at the start of each run.
    fn thread_switched(&mut self, thread: ThreadId) {}

    /// `thread` was sent into the handler at `handler`, or is killed if there is none.
    fn signal(&mut self, thread: ThreadId, signal: Signal, handler: Option<u64>) {}
}

impl Observer for () {
    fn interest(&self) -> Interest {
        Interest::default()
    }
}

/// Implements `Observer` for a type that holds others; `$each` visits them.
macro_rules! forward {
    ([$($generics:tt)*] $holder:ty, $each:ident) => {
        impl<$($generics)*> Observer for $holder {
            fn interest(&self) -> Interest {
                let mut all = Interest::default();
                $each!(self, part => {
                    let one = part.interest();
                    all.blocks |= one.blocks;
                    all.trail |= one.trail;
                    all.instructions |= one.instructions;
                    all.system_calls |= one.system_calls;
                    all.images |= one.images;
                });
                all
            }
            forward!(@callbacks $each);
        }
    };
    (@callbacks $each:ident) => {
        forward!(@flow $each block(block: &Block, executed: usize, next: u64, guest: &dyn Guest));
        forward!(@flow $each instruction(step: &Step, guest: &dyn Guest));
        forward!(@flow $each system_call(call: &SystemCall));
        forward!(@unit $each trail<'a>(passages: &[Passage], blocks: &dyn Fn(u32) -> &'a Block));
        forward!(@unit $each image_mapped(process: u32, image: &Image));
        forward!(@unit $each process_forked(parent: u32, child: u32));
        forward!(@unit $each process_replaced(process: u32));
        forward!(@unit $each thread_switched(thread: ThreadId));
        forward!(@unit $each signal(thread: ThreadId, signal: Signal, handler: Option<u64>));
    };
    (@flow $each:ident $name:ident($($argument:ident: $type:ty),*)) => {
        fn $name(&mut self, $($argument: $type),*) -> Flow {
            let mut stop = false;
            $each!(self, part => { stop |= part.$name($($argument),*).is_break() });
            if stop { Flow::Break(()) } else { Flow::Continue(()) }
        }
    };
    (@unit $each:ident $name:ident$(<$life:lifetime>)?($($argument:ident: $type:ty),*)) => {
        fn $name$(<$life>)?(&mut self, $($argument: $type),*) {
            $each!(self, part => { part.$name($($argument),*) });
        }
    };
}

macro_rules! both {
    ($pair:ident, $part:ident => $body:block) => {
        let ($part, second) = $pair;
        $body
        let $part = second;
        $body
    };
}

macro_rules! if_some {
    ($option:ident, $part:ident => $body:block) => {
        if let Some($part) = $option $body
    };
}

macro_rules! referent {
    ($reference:ident, $part:ident => $body:block) => {
        let $part = &mut **$reference;
        $body
    };
}

forward!([A: Observer, B: Observer] (A, B), both);
forward!([A: Observer] Option<A>, if_some);

/// Lends an observer to a pair.
impl<A: Observer + ?Sized> Observer for &mut A {
    fn interest(&self) -> Interest {
        (**self).interest()
    }
    forward!(@callbacks referent);
}
