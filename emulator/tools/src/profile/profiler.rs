//! The observer that fills the books.

use std::ops::Range;

use polyemu_emulator::{
    Block, Flow, Guest, Image, Interest, Machine, Observer, Signal, Step, SystemCall, ThreadId,
};
use polyemu_isa::linux::syscall;
use rustc_hash::FxHashMap;

use super::books::{Books, NONE, ThreadBooks};
use super::catalogue::Catalogue;
use super::model::{Events, Model};
use super::stretch::Stretch;
use super::{Options, Profile, books::Mark};
use crate::images::Images;
use crate::per_block::PerBlock;
use crate::stack::{CallStack, Exit};

/// Watches a run, or any number of consecutive runs of one machine.
pub struct Profiler {
    images: Images,
    books: Books,
    stretches: Vec<Stretch>,
    /// Indexes into `stretches`.
    whole_blocks: PerBlock<Range<u32>>,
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
            whole_blocks: PerBlock::default(),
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
        for stretch in &mut self.stretches {
            stretch.book(&mut self.books);
            stretch.sites.iter().for_each(|&site| counts[site as usize] += stretch.booked);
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
            blocks: true,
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
        let stretches = match self.whole_blocks.get(block.id) {
            Some(known) if executed == block.instructions.len() => known.clone(),
            _ => self.learn(block, executed),
        };
        for index in stretches {
            let (stretch, books) = (&mut self.stretches[index as usize], &mut self.books);
            let node = self.stack.arrive(stretch.function, stretch.at_start, books).mark.node;
            books.thread.site = stretch.last_site;
            if books.thread.open_foci > 0 || stretch.is_focus {
                stretch.count(node, books);
                if let Some((events, _)) = &mut books.thread.events {
                    *events += self.step_events;
                    self.site_events.resize(books.catalogue.sites.len(), Events::default());
                    self.site_events[stretch.last_site as usize] += self.step_events;
                }
            }
            match stretch.exit {
                Exit::Stays => {}
                Exit::Leaves => self.stack.unwind(guest.stack_pointer(), books),
                Exit::Calls => {
                    let (address, mut callee) = stretch.callee;
                    if address != next || callee == NONE {
                        callee = self.function_at(next);
                        self.stretches[index as usize].callee = (next, callee);
                    }
                    self.stack.call(callee, guest.stack_pointer(), &mut self.books);
                }
            }
        }
        Flow::Continue(())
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
