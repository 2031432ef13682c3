//! Watching allocators from outside: the calls of `malloc` and its kin, the mappings of L2, and the
//! collected heap of Greyalien and SID (`managed`).
//!
//! A [`Watcher`] needs the registers after each block, so its owner cannot use the trail.

mod managed;

use iced_x86::{FlowControl, Mnemonic};
use polyemu_emulator::{Block, Guest, Register, SystemCall, ThreadId};
use polyemu_isa::linux::syscall;
use rustc_hash::FxHashMap;

use crate::images::Space;
use crate::names;
use crate::per_block::PerBlock;
use managed::Managed;

const MAP_ANONYMOUS: u64 = 0x20;

#[derive(Clone, Copy, PartialEq)]
enum Routine {
    Malloc,
    Calloc,
    Realloc,
    /// Takes an alignment first.
    Memalign,
    PosixMemalign,
    Free,
    AllocateLarge,
    Collect,
}

const ROUTINES: [(&str, Routine); 11] = [
    ("malloc", Routine::Malloc),
    ("valloc", Routine::Malloc),
    ("pvalloc", Routine::Malloc),
    ("calloc", Routine::Calloc),
    ("realloc", Routine::Realloc),
    ("memalign", Routine::Memalign),
    ("aligned_alloc", Routine::Memalign),
    ("posix_memalign", Routine::PosixMemalign),
    ("free", Routine::Free),
    ("rt.allocate_large", Routine::AllocateLarge),
    ("rt.collect", Routine::Collect),
];

fn routine(function: &str) -> Option<Routine> {
    let name = names::original(function.strip_suffix("@plt").unwrap_or(function));
    ROUTINES.iter().find(|row| row.0 == name).map(|row| row.1)
}

/// Whether a function is the allocator's own, and so of no interest at the end of a call stack.
pub fn is_allocator(function: &str) -> bool {
    routine(function).is_some() || managed::ALLOCATING.contains(&function)
}

/// Whether a file has an allocator that can be watched.
pub fn has_allocator(symbols: &polyemu_isa::symbols::Symbols) -> bool {
    let is_sign = |name: &str| routine(name).is_some() || name.starts_with("rt.");
    symbols.labels().iter().any(|label| is_sign(&label.raw_name))
        || symbols.line_rows(0..u64::MAX).any(|(_, file, _)| file.ends_with(".sl"))
}

/// What happened to a block of memory. `T` is what its owner said of it when it was asked for.
#[derive(Clone, Copy)]
pub enum Change<T> {
    Allocated(T, u64),
    Freed(T, u64),
}

/// A call that has not returned.
struct Pending<T> {
    routine: Routine,
    arguments: [u64; 3],
    return_slot: u64,
    tag: T,
}

#[derive(Clone, Copy)]
struct Traits {
    may_enter: bool,
    returns: bool,
    /// The index of an instruction that may move a cursor of the collected heap.
    moves_cursor: Option<usize>,
    is_l2_call: bool,
}

pub struct Watcher<T> {
    /// Its owner takes them.
    pub changes: Vec<Change<T>>,
    traits: PerBlock<Traits>,
    /// By process and address, as is `live`.
    entries: FxHashMap<(u32, u64), Option<Routine>>,
    live: FxHashMap<(u32, u64), (T, u64)>,
    pending: FxHashMap<ThreadId, Vec<Pending<T>>>,
    l2_call: Option<(ThreadId, T)>,
    managed: FxHashMap<u32, Option<Managed<T>>>,
}

impl<T: Copy> Default for Watcher<T> {
    fn default() -> Self {
        let (changes, traits, entries, live, pending, l2_call, managed) = Default::default();
        Watcher { changes, traits, entries, live, pending, l2_call, managed }
    }
}

impl Traits {
    fn of(block: &Block, space: Space) -> Traits {
        let last = &block.instructions[block.instructions.len() - 1];
        let is_in_l2 = || space.line(last.ip()).is_some_and(|line| line.file.ends_with(".sl"));
        Traits {
            may_enter: !matches!(last.flow_control(), FlowControl::Next | FlowControl::Return),
            returns: last.flow_control() == FlowControl::Return,
            moves_cursor: block
                .instructions
                .iter()
                .rposition(|it| managed::may_move_cursor(it, space)),
            is_l2_call: last.mnemonic() == Mnemonic::Syscall && is_in_l2(),
        }
    }
}

impl<T: Copy> Watcher<T> {
    /// After the whole of `block` has run. `tag` describes one of its instructions, given by index.
    pub fn block(
        &mut self,
        block: &Block,
        next: u64,
        guest: &dyn Guest,
        space: Space,
        mut tag: impl FnMut(usize) -> T,
    ) {
        let traits = *self.traits.get_or_learn(block, || Traits::of(block, space));
        let thread = guest.thread();
        if let Some(index) = traits.moves_cursor {
            let mut tag = || tag(index);
            let heap = self.managed.entry(thread.process).or_insert_with(|| Managed::find(space));
            heap.iter_mut()
                .for_each(|heap| heap.follow_cursors(guest, &mut tag, &mut self.changes));
        }
        let mut tag = || tag(block.instructions.len() - 1);
        if traits.is_l2_call {
            self.l2_call = Some((thread, tag()));
        } else if traits.returns {
            let is_over = |call: &mut Pending<T>| call.return_slot < guest.stack_pointer();
            while let Some(call) = self.pending.get_mut(&thread).and_then(|it| it.pop_if(is_over)) {
                self.finish(call, guest);
            }
        } else if traits.may_enter {
            let learn = || {
                let function = space.function(next);
                let is_entry = function.addresses.is_some_and(|own| own.start == next);
                routine(&function.name).filter(|_| is_entry && !function.name.ends_with("@plt"))
            };
            if let Some(routine) = *self.entries.entry((thread.process, next)).or_insert_with(learn)
            {
                self.start(routine, guest, tag);
            }
        }
    }

    fn start(&mut self, routine: Routine, guest: &dyn Guest, tag: impl FnOnce() -> T) {
        let (registers, thread) = (guest.registers(), guest.thread());
        let (calls, return_slot) = (self.pending.entry(thread).or_default(), guest.stack_pointer());
        // Calls that `longjmp` has left.
        calls.retain(|call| call.return_slot >= return_slot);
        // `calloc` may call `malloc`, which is the same allocation.
        if calls.is_empty() || routine == Routine::Collect {
            let arguments = [Register::RDI, Register::RSI, Register::RDX].map(|it| registers[it]);
            calls.push(Pending { routine, arguments, return_slot, tag: tag() });
            // Before it returns, another thread may be given the same address.
            if routine == Routine::Free {
                self.free(thread.process, arguments[0]);
            }
        }
    }

    fn finish(&mut self, call: Pending<T>, guest: &dyn Guest) {
        let (process, result) = (guest.thread().process, guest.registers()[Register::RAX]);
        let ([first, second, third], tag) = (call.arguments, call.tag);
        let managed = self.managed.get_mut(&process).and_then(Option::as_mut);
        match (call.routine, managed) {
            (Routine::Malloc, _) => self.allocate(process, result, first, tag),
            (Routine::Calloc, _) => self.allocate(process, result, first.wrapping_mul(second), tag),
            (Routine::Memalign, _) => self.allocate(process, result, second, tag),
            (Routine::PosixMemalign, _) if result as u32 == 0 => {
                self.allocate(process, word(guest, first), third, tag);
            }
            (Routine::Realloc, _) if result != 0 || second == 0 => {
                self.free(process, first);
                self.allocate(process, result, second, tag);
            }
            (Routine::AllocateLarge, Some(heap)) => {
                heap.add_large(guest, result, tag, &mut self.changes)
            }
            (Routine::Collect, Some(heap)) => heap.sweep(guest, &mut self.changes),
            _ => {}
        }
    }

    pub fn system_call(&mut self, call: &SystemCall) {
        let Some((_, tag)) = self.l2_call.take_if(|made| made.0 == call.thread) else { return };
        let ([address, length, _, flags, ..], process) = (call.arguments, call.thread.process);
        match (call.number, call.result) {
            (syscall::MMAP, Some(start @ 1..)) if flags & MAP_ANONYMOUS != 0 => {
                self.allocate(process, start as u64, length, tag);
            }
            (syscall::MUNMAP, Some(0)) => self.free(process, address),
            _ => {}
        }
    }

    fn allocate(&mut self, process: u32, address: u64, size: u64, tag: T) {
        if address != 0 {
            self.free(process, address);
            self.live.insert((process, address), (tag, size));
            self.changes.push(Change::Allocated(tag, size));
        }
    }

    fn free(&mut self, process: u32, address: u64) {
        let freed = self.live.remove(&(process, address));
        self.changes.extend(freed.map(|(tag, size)| Change::Freed(tag, size)));
    }

    /// After a file was mapped.
    pub fn forget_code(&mut self) {
        self.entries.clear();
    }

    /// After `execve`, which frees everything.
    pub fn forget_process(&mut self, process: u32) {
        let blocks = self.live.extract_if(|key, _| key.0 == process).map(|(_, block)| block);
        let objects =
            self.managed.remove(&process).flatten().into_iter().flat_map(Managed::objects);
        self.changes.extend(blocks.chain(objects).map(|(tag, size)| Change::Freed(tag, size)));
        self.pending.retain(|thread, _| thread.process != process);
    }

    /// What was never freed. Nothing of a collected heap is meant to be.
    pub fn leaks(&self) -> impl Iterator<Item = (T, u64)> {
        self.live.values().copied()
    }
}

/// 0 where nothing is mapped.
fn word(guest: &dyn Guest, address: u64) -> u64 {
    let mut bytes = [0; 8];
    guest.read_memory(address, &mut bytes);
    u64::from_le_bytes(bytes)
}
