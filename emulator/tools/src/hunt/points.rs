//! The points at which a thread may be stopped: system calls and what follows them, atomic
//! instructions, and the accesses that have been seen to be shared.
//!
//! Blocks run whole. After each, the code that follows is looked over, and only if a point in it
//! is wanted does the machine pause, to be run up to exactly that instruction.

use std::rc::Rc;

use iced_x86::{Decoder, DecoderOptions, FlowControl, Instruction, Mnemonic, OpKind};
use polyemu_emulator::{Block, Flow, Guest, Interest, Observer, ThreadId};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::per_block::PerBlock;

/// How far straight-line code is read at a time.
const BYTES_AHEAD: usize = 1024;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Call,
    AfterCall,
    Atomic,
    Shared,
    /// The instruction of a spin loop.
    Pause,
}

/// The index of a point.
pub type Point = u32;

/// What makes the machine pause, besides a system call.
#[derive(Clone, Default)]
pub struct Triggers {
    /// Any point, once this many have been passed.
    pub passed: u64,
    /// Any point, from this instruction count on.
    pub instructions: u64,
    /// A point, once all threads together have passed it so often.
    pub visits: Vec<(Point, u64)>,
    /// A point, once this thread has passed it so often.
    pub own_visit: Option<(Point, u64)>,
    pub at_calls: bool,
    pub at_pauses: bool,
}

impl Triggers {
    pub fn none() -> Triggers {
        Triggers { passed: u64::MAX, instructions: u64::MAX, ..Triggers::default() }
    }
}

/// Points, each with the number of instructions before it.
type Stretch = Rc<[(u32, Point)]>;

#[derive(Default)]
pub struct Points {
    pub kinds: Vec<Kind>,
    /// The user's code, sorted, and for each point whether it is in there.
    pub own_code: Vec<std::ops::Range<u64>>,
    pub is_own: Vec<bool>,
    by_address: FxHashMap<u64, Point>,
    shared: FxHashSet<u64>,
    in_block: PerBlock<Stretch>,
    ahead: FxHashMap<u64, Stretch>,
    /// Whether code has run that had not before.
    pub has_new_code: bool,

    pub triggers: Triggers,
    /// How often points have been passed in this run: all, each, and each by each thread.
    pub passed: u64,
    pub visits: Vec<u64>,
    own_visits: FxHashMap<(u32, Point), u64>,
    pub instructions: u64,
    pub thread: u32,
    is_switched: bool,
    /// Whether the latest pause came after a system call.
    pub has_called: bool,
}

fn kind_of(instruction: &Instruction) -> Option<Kind> {
    let has_memory = instruction.op_kinds().any(|kind| kind == OpKind::Memory);
    match instruction.mnemonic() {
        Mnemonic::Syscall => Some(Kind::Call),
        Mnemonic::Pause => Some(Kind::Pause),
        Mnemonic::Xchg if has_memory => Some(Kind::Atomic),
        _ => instruction.has_lock_prefix().then_some(Kind::Atomic),
    }
}

impl Points {
    pub fn start_run(&mut self) {
        self.visits.fill(0);
        self.own_visits.clear();
        self.passed = 0;
    }

    pub fn add_shared(&mut self, addresses: impl IntoIterator<Item = u64>) {
        let known = self.shared.len();
        self.shared.extend(addresses);
        if self.shared.len() > known {
            self.in_block = PerBlock::default();
            self.ahead.values_mut().for_each(|stretch| *stretch = Rc::from([(u32::MAX, 0)]));
        }
    }

    pub fn at(&self, address: u64) -> Option<Point> {
        self.by_address.get(&address).copied()
    }

    pub fn own_visits(&self, thread: u32, point: Point) -> u64 {
        self.own_visits.get(&(thread, point)).copied().unwrap_or(0)
    }

    fn point(&mut self, address: u64, kind: Kind) -> Point {
        *self.by_address.entry(address).or_insert_with(|| {
            self.kinds.push(kind);
            self.is_own.push(crate::own::covers(&self.own_code, address));
            self.visits.push(0);
            self.kinds.len() as Point - 1
        })
    }

    fn stretch(&mut self, code: &[Instruction]) -> Stretch {
        let mut points = Vec::new();
        for (offset, instruction) in (0..).zip(code) {
            let (address, kind) = (instruction.ip(), kind_of(instruction));
            let kind = kind.or(self.shared.contains(&address).then_some(Kind::Shared));
            points.extend(
                kind.map(|kind| self.point(address, kind))
                    .or(self.at(address))
                    .map(|it| (offset, it)),
            );
            if kind == Some(Kind::Call) {
                self.point(instruction.next_ip(), Kind::AfterCall);
            }
        }
        points.into()
    }

    /// How many instructions from `address` the next wanted point is, if it comes before a branch.
    pub fn distance(
        &mut self,
        address: u64,
        skips_first: bool,
        read: impl Fn(u64, &mut [u8]) -> bool,
    ) -> Option<u64> {
        let is_stale = |stretch: &Stretch| stretch.first().is_some_and(|it| it.0 == u32::MAX);
        let known = self.ahead.get(&address);
        self.has_new_code |= known.is_none();
        let stretch = match known.filter(|it| !is_stale(it)) {
            Some(stretch) if stretch.is_empty() => return None,
            Some(stretch) => Rc::clone(stretch),
            None => {
                let stretch = self.stretch(&straight_line(address, read));
                self.ahead.entry(address).insert_entry(stretch).get().clone()
            }
        };
        let Triggers { passed, instructions, visits, own_visit, at_calls, at_pauses } =
            &self.triggers;
        let is_wanted = |&(index, &(offset, point)): &(usize, &(u32, Point))| {
            let kind = self.kinds[point as usize];
            (offset > 0 || !skips_first)
                && (self.passed + index as u64 >= *passed
                    || self.instructions >= *instructions
                    || visits.contains(&(point, self.visits[point as usize]))
                    || own_visit.is_some_and(|it| {
                        it.0 == point && self.own_visits(self.thread, point) >= it.1
                    })
                    || *at_calls && kind == Kind::Call
                    || *at_pauses && kind == Kind::Pause)
        };
        stretch.iter().enumerate().find(is_wanted).map(|(_, it)| u64::from(it.0))
    }
}

fn straight_line(address: u64, read: impl Fn(u64, &mut [u8]) -> bool) -> Vec<Instruction> {
    let mut bytes = vec![0; BYTES_AHEAD];
    if !read(address, &mut bytes) {
        bytes.truncate((4096 - address % 4096) as usize);
        read(address, &mut bytes);
    }
    let mut code = Vec::new();
    for instruction in Decoder::with_ip(64, &bytes, address, DecoderOptions::NONE) {
        code.push(instruction);
        if instruction.flow_control() != FlowControl::Next {
            break;
        }
    }
    code
}

impl Observer for Points {
    fn interest(&self) -> Interest {
        Interest { blocks: true, ..Interest::default() }
    }

    fn block(&mut self, block: &Block, executed: usize, next: u64, guest: &dyn Guest) -> Flow {
        if self.in_block.get(block.id).is_none() {
            let stretch = self.stretch(&block.instructions);
            self.in_block.get_or_learn(block, || stretch);
        }
        let stretch = self.in_block.get(block.id).map_or(&[][..], |it| it);
        for &(_, point) in stretch.iter().take_while(|it| (it.0 as usize) < executed) {
            self.passed += 1;
            self.visits[point as usize] += 1;
            *self.own_visits.entry((self.thread, point)).or_default() += 1;
        }
        self.instructions += executed as u64;
        let has_called = block.instructions[executed - 1].mnemonic() == Mnemonic::Syscall;
        self.has_called = has_called;
        // A distance of more than none is covered by a run with a limit, in single steps.
        let is_near =
            |distance| distance == 0 || block.instructions.len() > 1 || executed_a_branch(block);
        if has_called
            || std::mem::take(&mut self.is_switched)
            || self
                .distance(next, false, |at, bytes| guest.read_memory(at, bytes))
                .is_some_and(is_near)
        {
            return Flow::Break(());
        }
        Flow::Continue(())
    }

    fn thread_switched(&mut self, thread: ThreadId) {
        self.is_switched = std::mem::replace(&mut self.thread, thread.thread) != thread.thread;
    }
}

fn executed_a_branch(block: &Block) -> bool {
    block.instructions[0].flow_control() != FlowControl::Next
}
