//! The observer that fills the books.

use std::ops::Range;

use polyemu_emulator::{
    Block, Flow, Guest, Image, Interest, Machine, Observer, Passage, Signal, Step, SystemCall,
    ThreadId,
};
use polyemu_isa::linux::syscall;
use rustc_hash::FxHashMap;

use super::books::{Books, NONE, ThreadBooks};
use super::catalogue::Catalogue;
use super::model::{Events, Model};
use super::stretch::Stretch;
use super::tallies::Tallies;
use super::{Options, Profile, books::Mark};
use crate::images::Images;
use crate::per_block::PerBlock;
use crate::stack::{CallStack, Exit};

/// Watches a run, or any number of consecutive runs of one machine.
pub struct Profiler {
    images: Images,
    books: Books,
    stretches: Vec<Stretch>,
    tallies: Tallies,
    /// Indexes into `stretches`.
    whole_blocks: PerBlock<Range<u32>>,
    /// By id, the stretch of a block that has only one, or else `NONE`.
    lone_stretches: Vec<u32>,
    /// By id and the number of instructions that completed.
    partial_blocks: FxHashMap<(u32, usize), Range<u32>>,
    /// By process and address.
    callees: FxHashMap<(u32, u64), u32>,
    thread: ThreadId,
    stack: CallStack<Mark>,
    parked: FxHashMap<ThreadId, (CallStack<Mark>, ThreadBooks)>,
    model: Option<Model>,
    /// Of the instruction whose block comes next.
    step_events: Events,
    site_events: Vec<Events>,
}

impl Profiler {
    pub fn new(machine: &Machine, options: Options) -> Profiler {
        Profiler {
            images: Images::of(machine),
            model: options.model.map(Model::new),
            books: Books::new(Catalogue::new(options)),
            stretches: Vec::new(),
            tallies: Tallies::default(),
            whole_blocks: PerBlock::default(),
            lone_stretches: Vec::new(),
            partial_blocks: FxHashMap::default(),
            callees: FxHashMap::default(),
            thread: machine.thread(),
            stack: CallStack::default(),
            parked: FxHashMap::default(),
            step_events: Events::default(),
            site_events: Vec::new(),
        }
    }

    /// Calls that have not returned are counted up to now. `status` is the program's, if it ended.
    pub fn finish(mut self, program: &str, status: Option<u8>) -> Profile {
        self.end_threads(|_| true);
        let mut counts = vec![0; self.books.catalogue.sites.len()];
        self.tallies.finish(&mut self.stretches, &mut self.books);
        for stretch in &self.stretches {
            stretch.sites.iter().for_each(|&site| counts[site as usize] += stretch.runs);
        }
        Profile::new(program, status, self.books, &counts, &self.site_events)
    }

    #[cold]
    fn learn(&mut self, block: &Block, executed: usize) -> Range<u32> {
        if let Some(known) = self.partial_blocks.get(&(block.id, executed)) {
            return known.clone();
        }
        let space = self.images.space(self.thread.process);
        let sites = self.books.catalogue.sites_of(&block.instructions[..executed], space);
        let first = self.stretches.len() as u32;
        self.stretches.extend(Stretch::cut(&sites, &self.books.catalogue));
        self.books.make_room();
        let stretches = first..self.stretches.len() as u32;
        if executed == block.instructions.len() {
            self.whole_blocks.get_or_learn(block, || stretches.clone());
            let id = block.id as usize;
            self.lone_stretches.resize(self.lone_stretches.len().max(id + 1), NONE);
            self.lone_stretches[id] = if stretches.len() == 1 { first } else { NONE };
        } else {
            self.partial_blocks.insert((block.id, executed), stretches.clone());
        }
        stretches
    }

    #[inline(never)]
    fn function_at(&mut self, address: u64) -> u32 {
        let process = self.thread.process;
        *self.callees.entry((process, address)).or_insert_with(|| {
            let function = self.books.catalogue.function_at(address, self.images.space(process));
            self.books.make_room();
            function
        })
    }

    /// The first `executed` instructions of `block` have run.
    #[inline(never)]
    fn pass(&mut self, block: &Block, executed: usize, next: u64, stack_pointer: u64) {
        let stretches = match self.whole_blocks.get(block.id) {
            Some(known) if executed == block.instructions.len() => known.clone(),
            _ => self.learn(block, executed),
        };
        for index in stretches {
            let (stretch, books) = (&self.stretches[index as usize], &mut self.books);
            let mark = &self.stack.arrive(stretch.function, stretch.at_start, books).mark;
            let tally = self.tallies.count(index, mark, &mut self.stretches, books);
            books.thread.clock += u64::from(tally.cost);
            books.thread.site = tally.last_site;
            if let Some((events, _)) = books.thread.events.as_mut().filter(|_| tally.cost > 0) {
                *events += self.step_events;
                self.site_events.resize(books.catalogue.sites.len(), Events::default());
                self.site_events[tally.last_site as usize] += self.step_events;
            }
            self.leave(index, tally.exit, next, stack_pointer);
        }
    }

    /// Follows the last instruction of a stretch to `next`.
    #[inline(always)]
    fn leave(&mut self, index: u32, exit: Exit, next: u64, stack_pointer: u64) {
        match exit {
            Exit::Stays => {}
            Exit::Leaves => self.stack.unwind(stack_pointer, &mut self.books),
            Exit::Calls => {
                let (address, mut callee) = self.stretches[index as usize].callee;
                if address != next || callee == NONE {
                    callee = self.function_at(next);
                    self.stretches[index as usize].callee = (next, callee);
                }
                self.stack.call(callee, stack_pointer, &mut self.books);
            }
        }
    }

    /// 0 is that of no frame.
    #[inline(always)]
    fn context(&self) -> u64 {
        self.stack.frames.last().map_or(0, |top| top.mark.context)
    }

    fn switch_to(&mut self, thread: ThreadId) {
        if thread == self.thread {
            return;
        }
        let fresh = || (CallStack::default(), ThreadBooks::new(&self.books.catalogue));
        let (stack, books) = self.parked.remove(&thread).unwrap_or_else(fresh);
        let old = (
            std::mem::replace(&mut self.stack, stack),
            std::mem::replace(&mut self.books.thread, books),
        );
        if !old.0.frames.is_empty() {
            self.parked.insert(self.thread, old);
        }
        self.thread = thread;
        self.books.make_room();
    }

    fn as_thread(&mut self, thread: ThreadId, work: impl FnOnce(&mut Profiler)) {
        let running = self.thread;
        self.switch_to(thread);
        work(self);
        self.switch_to(running);
    }

    fn end_threads(&mut self, ends: impl Fn(ThreadId) -> bool) {
        let threads: Vec<_> = self.parked.keys().copied().chain([self.thread]).collect();
        for thread in threads.into_iter().filter(|&thread| ends(thread)) {
            self.as_thread(thread, |this| {
                this.stack.truncate(0, &mut this.books);
                this.books.thread.site = NONE;
            });
        }
    }
}

impl Observer for Profiler {
    fn interest(&self) -> Interest {
        Interest {
            blocks: false,
            trail: true,
            instructions: self.model.is_some(),
            system_calls: true,
            images: true,
        }
    }

    fn instruction(&mut self, step: &Step, _: &dyn Guest) -> Flow {
        if let Some(model) = &mut self.model {
            self.step_events = model.step(step, self.thread.process);
        }
        Flow::Continue(())
    }

    fn block(&mut self, block: &Block, executed: usize, next: u64, guest: &dyn Guest) -> Flow {
        self.pass(block, executed, next, guest.stack_pointer());
        Flow::Continue(())
    }

    /// Nearly every block is one stretch that has run in this context before, and so needs no more
    /// than its tally.
    fn trail<'a>(&mut self, passages: &[Passage], blocks: &dyn Fn(u32) -> &'a Block) {
        let (mut context, mut clock) = (self.context(), self.books.thread.clock);
        for &Passage { block, next, stack_pointer } in passages {
            if let Some(&index) = self.lone_stretches.get(block as usize)
                && let Some(&tally) = self.tallies.count_again(index, context)
            {
                clock += u64::from(tally.cost);
                self.books.thread.site = tally.last_site;
                if tally.exit == Exit::Stays {
                    continue;
                }
                self.books.thread.clock = clock;
                self.leave(index, tally.exit, next, stack_pointer);
            } else {
                self.books.thread.clock = clock;
                let block = blocks(block);
                self.pass(block, block.instructions.len(), next, stack_pointer);
            }
            (context, clock) = (self.context(), self.books.thread.clock);
        }
        self.books.thread.clock = clock;
    }

    fn system_call(&mut self, call: &SystemCall) -> Flow {
        match call.number {
            syscall::RT_SIGRETURN => {
                self.as_thread(call.thread, |this| this.stack.leave_handler(&mut this.books))
            }
            syscall::EXIT => self.end_threads(|thread| thread == call.thread),
            syscall::EXIT_GROUP => self.process_replaced(call.thread.process),
            _ => {}
        }
        Flow::Continue(())
    }

    fn image_mapped(&mut self, process: u32, image: &Image) {
        self.images.add(process, image);
        self.callees.clear();
    }

    /// The child starts inside its parent's calls, which it has spent nothing in yet.
    fn process_forked(&mut self, parent: u32, child: u32) {
        self.images.fork(parent, child);
        let (mut stack, mut books) = (self.stack.clone(), self.books.thread.clone());
        stack.frames.iter_mut().for_each(|frame| frame.mark.since = books.clock);
        if let Some((now, starts)) = &mut books.events {
            starts.fill(*now);
        }
        self.parked.insert(ThreadId { process: child, thread: child }, (stack, books));
    }

    fn process_replaced(&mut self, process: u32) {
        self.end_threads(|thread| thread.process == process);
        self.images.forget(process);
        self.callees.retain(|key, _| key.0 != process);
    }

    fn thread_switched(&mut self, thread: ThreadId) {
        self.switch_to(thread);
    }

    fn signal(&mut self, thread: ThreadId, _: Signal, handler: Option<u64>) {
        let Some(handler) = handler else { return };
        self.as_thread(thread, |this| {
            let function = this.function_at(handler);
            this.stack.enter_handler(function, &mut this.books);
        });
    }
}
