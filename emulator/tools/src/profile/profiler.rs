//! The observer that fills the books.

use std::ops::Range;

use polyemu_emulator::{
    Block, Flow, Guest, Image, Interest, Machine, Observer, Passage, Signal, Step, SystemCall,
    ThreadId,
};
use polyemu_isa::linux::syscall;
use rustc_hash::FxHashMap;

use super::allocations::Allocations;
use super::books::{Books, NONE, ThreadBooks};
use super::catalogue::Catalogue;
use super::model::{Events, Model};
use super::scopes::OUTSIDE;
use super::stretch::Stretch;
use super::tallies::Tallies;
use super::{Options, Profile, books::Mark};
use crate::heap::Watcher;
use crate::images::Images;
use crate::per_block::PerBlock;
use crate::stack::{CallStack, Exit};

const CLONE_THREAD: u64 = 0x10000;

/// Watches a run, or any number of consecutive runs of one machine.
pub struct Profiler {
    pub(crate) images: Images,
    pub(crate) books: Books,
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
    heap: Option<Box<Allocations>>,
    /// The threads that were started inside a benchmark, with its scope.
    inherited: FxHashMap<u32, u32>,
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
            heap: None,
            inherited: FxHashMap::default(),
        }
    }

    /// Also counts each thread apart.
    pub fn with_threads(mut self) -> Profiler {
        self.books.thread.lane = Some(0);
        self.books.thread = self.books_for(self.thread, None);
        self.books.make_room();
        self
    }

    /// Also follows allocations, which makes the run some three times slower.
    pub fn with_heap(self) -> Profiler {
        Profiler { heap: Some(Box::default()), ..self }
    }

    /// Tells the runtime's source files by their names, for [`Profile::without_runtime`].
    pub fn with_runtime(mut self, is_runtime: impl Fn(&str) -> bool + 'static) -> Profiler {
        self.books.catalogue.is_runtime = Some(std::rc::Rc::new(is_runtime));
        self
    }

    /// Whether any file that was mapped has an allocator that [`Profiler::with_heap`] knows.
    pub fn has_seen_allocator(&self) -> bool {
        self.images.objects().iter().any(|object| crate::heap::has_allocator(&object.symbols))
    }

    pub(crate) fn flush(&mut self) {
        self.tallies.flush(&mut self.stretches, &mut self.books);
    }

    /// The scope that the thread is in, after its latest instruction.
    pub(crate) fn scope(&mut self) -> u32 {
        let Some(top) = self.stack.frames.last() else { return self.books.thread.root.scope };
        let (site, catalogue) = (self.books.thread.site, &mut self.books.catalogue);
        let is_in_top =
            catalogue.sites.get(site as usize).is_some_and(|it| it.function == top.function);
        catalogue.scope_within(top.mark.scope, is_in_top.then_some(site), None)
    }

    /// Enters the function of a block that is about to be counted, and gives the block's stretches.
    fn approach(&mut self, block: &Block) -> (Mark, Range<usize>) {
        let Range { start, end } = self.stretches_of(block, block.instructions.len());
        let first = &self.stretches[start as usize];
        let frame = self.stack.arrive(first.function, first.at_start, &mut self.books);
        (frame.mark, start as usize..end as usize)
    }

    /// The scope of a block of one instruction, before it is counted.
    pub(crate) fn scope_of(&mut self, block: &Block) -> u32 {
        let (mark, stretches) = self.approach(block);
        let site = self.stretches[stretches.start].last_site;
        self.books.catalogue.scope_within(mark.scope, Some(site), None)
    }

    /// Shows `watcher` a whole block before it is counted. `tag` is given a frame and a site.
    pub(crate) fn watch_heap<T: Copy>(
        &mut self,
        watcher: &mut Watcher<T>,
        block: &Block,
        next: u64,
        guest: &dyn Guest,
        mut tag: impl FnMut(&mut Books, &Mark, u32) -> T,
    ) {
        let (mark, stretches) = self.approach(block);
        watcher.block(block, next, guest, self.images.space(self.thread.process), |index| {
            let mut sites = self.stretches[stretches.clone()].iter().flat_map(|it| &it.sites);
            tag(&mut self.books, &mark, *sites.nth(index).expect("each instruction has a site"))
        });
    }

    /// Calls that have not returned are counted up to now. `status` is the program's, if it ended.
    pub fn finish(mut self, program: &str, status: Option<u8>) -> Profile {
        self.end_threads(|_| true);
        let mut counts = vec![0; self.books.catalogue.sites.len()];
        self.flush();
        for stretch in &self.stretches {
            stretch.sites.iter().for_each(|&site| counts[site as usize] += stretch.runs);
        }
        let allocations = self.heap.map(|heap| heap.finish());
        Profile::new(program, status, self.books, &counts, &self.site_events, allocations)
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

    #[inline(always)]
    fn stretches_of(&mut self, block: &Block, executed: usize) -> Range<u32> {
        match self.whole_blocks.get(block.id) {
            Some(known) if executed == block.instructions.len() => known.clone(),
            _ => self.learn(block, executed),
        }
    }

    /// The first `executed` instructions of `block` have run.
    #[inline(never)]
    fn pass(&mut self, block: &Block, executed: usize, next: u64, stack_pointer: u64) {
        for index in self.stretches_of(block, executed) {
            let (stretch, books) = (&self.stretches[index as usize], &mut self.books);
            let mark = &self.stack.arrive(stretch.function, stretch.at_start, books).mark;
            let tally = self.tallies.count(index, mark, &mut self.stretches, books);
            books.thread.clock += u64::from(tally.cost);
            books.thread.site = tally.last_site;
            if let Some((events, _)) = books.thread.events.as_mut().filter(|_| tally.cost > 0) {
                *events += self.step_events;
                self.site_events.resize(books.catalogue.sites.len(), Events::default());
                self.site_events[tally.last_site as usize] += self.step_events;
                if books.catalogue.sites[tally.last_site as usize].is_runtime {
                    let cost = books.by_origin.entry(mark.origin).or_default();
                    *cost.events.get_or_insert_default() += self.step_events;
                }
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
        let parked = self.parked.remove(&thread);
        let (stack, books) =
            parked.unwrap_or_else(|| (CallStack::default(), self.books_for(thread, None)));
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

    /// The books of a new thread, or of a copy of another. Threads share their contexts unless
    /// they are to be told apart.
    fn books_for(&mut self, thread: ThreadId, original: Option<ThreadBooks>) -> ThreadBooks {
        let books = &mut self.books;
        let mut own = original.unwrap_or_else(|| ThreadBooks::new(&books.catalogue));
        own.root.scope = self.inherited.get(&thread.thread).copied().unwrap_or(own.root.scope);
        if books.thread.lane.is_some() {
            let lane = books.lanes.entry(thread);
            own.lane = Some(lane.index() as u32);
            own.root.node = *lane.or_insert_with(|| {
                let name = format!("thread {} of process {}", thread.thread, thread.process);
                books.tree.child(super::tree::ROOT, books.catalogue.pseudo_function(&name))
            });
        }
        if own.lane.is_some() || own.root.scope != OUTSIDE {
            own.root.context = books.new_context();
        }
        own
    }

    fn end_process(&mut self, process: u32) {
        self.end_threads(|thread| thread.process == process);
        self.images.forget(process);
        self.callees.retain(|key, _| key.0 != process);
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
            blocks: self.heap.is_some(),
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
        if let Some(mut heap) = self.heap.take_if(|_| executed == block.instructions.len()) {
            self.watch_heap(&mut heap.watcher, block, next, guest, |books, mark, site| {
                let inlined = &books.catalogue.sites[site as usize].inlined;
                (books.tree.descend(mark.node, inlined), books.origin_at(site, mark))
            });
            heap.book_changes();
            self.heap = Some(heap);
        }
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
        self.heap.iter_mut().for_each(|heap| heap.watcher.system_call(call));
        match call.number {
            syscall::RT_SIGRETURN => {
                self.as_thread(call.thread, |this| this.stack.leave_handler(&mut this.books))
            }
            syscall::EXIT => self.end_threads(|thread| thread == call.thread),
            syscall::EXIT_GROUP => self.end_process(call.thread.process),
            syscall::CLONE => self.as_thread(call.thread, |this| {
                // A child process has its parent's frames instead.
                let child = call.result.filter(|_| call.arguments[0] & CLONE_THREAD != 0);
                if let (Some(child @ 1..), scope @ 1..) = (child, this.scope()) {
                    this.inherited.insert(child as u32, scope);
                }
            }),
            _ => {}
        }
        Flow::Continue(())
    }

    fn image_mapped(&mut self, process: u32, image: &Image) {
        self.images.add(process, image);
        self.callees.clear();
        self.heap.iter_mut().for_each(|heap| heap.watcher.forget_code());
    }

    /// The child starts inside its parent's calls, which it has spent nothing in yet.
    fn process_forked(&mut self, parent: u32, child: u32) {
        self.images.fork(parent, child);
        let child = ThreadId { process: child, thread: child };
        let mut books = self.books_for(child, Some(self.books.thread.clone()));
        let mut stack = self.stack.clone();
        for mark in stack.frames.iter_mut().map(|frame| &mut frame.mark) {
            mark.since = books.clock;
            if books.lane.is_some() {
                let path = self.books.tree.path(mark.node);
                mark.node = self.books.tree.descend(books.root.node, &path[1..]);
                mark.context = self.books.new_context();
            }
        }
        self.books.make_room();
        if let Some((now, starts)) = &mut books.events {
            starts.fill(*now);
        }
        self.parked.insert(child, (stack, books));
    }

    /// A program that a benchmark starts is a part of it.
    fn process_replaced(&mut self, process: u32) {
        if let scope @ 1.. = self.scope() {
            self.inherited.insert(process, scope);
            self.books.thread.root.scope = scope;
            self.books.thread.root.context = self.books.new_context();
        }
        self.end_process(process);
        self.heap.iter_mut().for_each(|heap| heap.watcher.forget_process(process));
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
