//! Physical memory: 4 KiB frames cut from a few large arenas, which the engine reads and writes
//! directly.
//!
//! A [`Frame`] is reference-counted and may be written only by its sole holder, so `fork` and
//! snapshots share pages by cloning.
#![allow(unsafe_code)]

use std::alloc::{self, Layout};
use std::cell::{Cell, RefCell};
use std::ptr::NonNull;
use std::rc::Rc;

use super::PAGE;
use super::held::{Held, Resource};

pub const ARENA_SIZE: usize = 128 << 20;
const FRAMES_PER_ARENA: u32 = (ARENA_SIZE / PAGE as usize) as u32;
/// The engine cannot hold many more regions than this.
const MAX_ARENAS: usize = 2048;
/// A frame whose code is overwritten this often in one epoch is left writable, and stepped through.
const REWRITES_UNTIL_VOLATILE: u32 = 8;

/// Zeroed host memory. With a small alignment the allocator leaves it untouched until used.
struct Arena(NonNull<u8>);

impl Arena {
    const LAYOUT: Layout = Layout::new::<[u8; ARENA_SIZE + PAGE as usize]>();

    fn new() -> Option<Arena> {
        // SAFETY: the layout is not empty.
        NonNull::new(unsafe { alloc::alloc_zeroed(Arena::LAYOUT) }).map(Arena)
    }

    fn start(&self) -> *mut u8 {
        self.0.as_ptr().map_addr(|address| address.next_multiple_of(PAGE as usize))
    }
}

impl Drop for Arena {
    fn drop(&mut self) {
        // SAFETY: allocated in `new` with this layout; every frame and the engine hold the pool.
        unsafe { alloc::dealloc(self.0.as_ptr(), Arena::LAYOUT) }
    }
}

/// The frames of a machine and of all its snapshots.
#[derive(Default)]
pub struct Pool {
    arenas: RefCell<Vec<Arena>>,
    free: RefCell<Vec<u32>>,
    /// Frames ever handed out.
    issued: Cell<u32>,
    /// Frames that the machine itself holds, now and at most. Only these count against the limit.
    live: Cell<u32>,
    most_live: Cell<u32>,
    limit: Cell<u64>,
    exhausted: Cell<bool>,
    /// The host has refused us an arena.
    starved: Cell<bool>,
    /// Frames whose translated code the CPU has yet to forget.
    overwritten: RefCell<Vec<u32>>,
    volatile: RefCell<Vec<u32>>,
    epoch: Cell<u32>,
}

/// The memory limit was reached; [`Pool::take_exhausted`] remembers it.
#[derive(Clone, Copy, Debug)]
pub struct OutOfMemory;

impl Pool {
    pub fn set_limit(&self, bytes: u64) {
        self.limit.set(bytes);
    }

    pub fn in_use(&self) -> u64 {
        u64::from(self.live.get()) * PAGE
    }

    pub fn peak(&self) -> u64 {
        u64::from(self.most_live.get()) * PAGE
    }

    /// For a machine that is set back.
    pub fn set_peak(&self, bytes: u64) {
        self.most_live.set((bytes / PAGE) as u32);
    }

    /// The bytes that only snapshots hold.
    pub fn archived(&self) -> u64 {
        u64::from(self.issued.get() - self.free.borrow().len() as u32 - self.live.get()) * PAGE
    }

    /// Whether a frame could not be had, and whether the host was the reason.
    pub fn take_exhausted(&self) -> (bool, bool) {
        (self.exhausted.take(), self.starved.take())
    }

    /// Pages that are only read need no frame, but their entries must not outgrow the limit either.
    pub fn check_page_table(&self, entries: usize) -> Result<(), OutOfMemory> {
        const ENTRY_SIZE: u64 = 32;
        if entries as u64 * ENTRY_SIZE > self.limit.get() {
            return Err(self.exhaust());
        }
        Ok(())
    }

    /// A zeroed frame.
    pub fn allocate(self: &Rc<Pool>) -> Result<Frame, OutOfMemory> {
        if u64::from(self.live.get()) * PAGE >= self.limit.get() {
            return Err(self.exhaust());
        }
        let frame = self.allocate_uncounted()?;
        self.most_live.set(self.most_live.get().max(self.live.get()));
        Ok(frame)
    }

    fn exhaust(&self) -> OutOfMemory {
        self.exhausted.set(true);
        OutOfMemory
    }

    fn allocate_uncounted(self: &Rc<Pool>) -> Result<Frame, OutOfMemory> {
        let reused = self.free.borrow_mut().pop();
        let number = reused.or_else(|| self.issue()).ok_or_else(|| {
            self.starved.set(true);
            self.exhaust()
        })?;
        let arena = self.arena((number / FRAMES_PER_ARENA) as usize).expect("issued from an arena");
        let frame = Frame(Held::new(Slot {
            number,
            bytes: arena.wrapping_add((number % FRAMES_PER_ARENA) as usize * PAGE as usize),
            translated: Cell::new(false),
            rewrites: Cell::new((0, 0)),
            pool: Rc::clone(self),
        }));
        if reused.is_some() {
            frame.write(0, &[0; PAGE as usize]);
        }
        Ok(frame)
    }

    fn issue(&self) -> Option<u32> {
        let number = self.issued.get();
        if number.is_multiple_of(FRAMES_PER_ARENA) {
            let mut arenas = self.arenas.borrow_mut();
            let arena = (arenas.len() < MAX_ARENAS).then(Arena::new)??;
            arenas.push(arena);
        }
        self.issued.set(number + 1);
        Some(number)
    }

    /// The start of arena `index`, valid while the pool lives.
    pub fn arena(&self, index: usize) -> Option<*mut u8> {
        self.arenas.borrow().get(index).map(Arena::start)
    }

    pub fn has_overwritten(&self) -> bool {
        !self.overwritten.borrow().is_empty()
    }

    pub fn take_overwritten(&self) -> Vec<u32> {
        self.overwritten.take()
    }

    /// Gives volatile frames another chance to run at full speed.
    pub fn start_epoch(&self) {
        self.epoch.set(self.epoch.get().wrapping_add(1));
        self.overwritten.borrow_mut().append(&mut self.volatile.borrow_mut());
    }
}

struct Slot {
    number: u32,
    bytes: *mut u8,
    translated: Cell<bool>,
    /// An epoch, and how often the code was overwritten in it.
    rewrites: Cell<(u32, u32)>,
    pool: Rc<Pool>,
}

impl Slot {
    fn forget_code(&self) {
        if self.translated.take() {
            self.pool.overwritten.borrow_mut().push(self.number);
        }
    }
}

impl Resource for Slot {
    fn set_live(&self, is_live: bool) {
        self.pool.live.update(|count| if is_live { count + 1 } else { count - 1 });
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.forget_code();
        self.pool.free.borrow_mut().push(self.number);
    }
}

#[derive(Clone)]
pub struct Frame(Held<Slot>);

impl Frame {
    pub fn number(&self) -> u32 {
        self.0.number
    }

    pub fn is_shared(&self) -> bool {
        self.0.is_shared()
    }

    /// Replaces a shared frame with a copy, and tells whether it did.
    pub fn make_exclusive(&mut self) -> Result<bool, OutOfMemory> {
        if !self.is_shared() {
            return Ok(false);
        }
        let mut bytes = [0; PAGE as usize];
        self.read(0, &mut bytes);
        *self = match self.0.live_references() {
            // The copy only takes the place of a frame that goes to the snapshots.
            1 => self.0.pool.allocate_uncounted()?,
            _ => self.0.pool.allocate()?,
        };
        self.write(0, &bytes);
        Ok(true)
    }

    pub fn read(&self, offset: usize, buffer: &mut [u8]) {
        assert!(offset + buffer.len() <= PAGE as usize);
        // SAFETY: the range is inside the frame, and the engine runs only on this thread.
        unsafe { self.0.bytes.add(offset).copy_to(buffer.as_mut_ptr(), buffer.len()) }
    }

    pub fn write(&self, offset: usize, bytes: &[u8]) {
        assert!(offset + bytes.len() <= PAGE as usize);
        self.forget_code();
        // SAFETY: as in `read`; no reference into an arena is ever made.
        unsafe { self.0.bytes.add(offset).copy_from(bytes.as_ptr(), bytes.len()) }
    }

    /// Whether the CPU may hold translations of code in this frame.
    pub fn is_translated(&self) -> bool {
        self.0.translated.get()
    }

    pub fn set_translated(&self) {
        self.0.translated.set(true);
    }

    pub fn forget_code(&self) {
        self.0.forget_code();
    }

    fn rewrites(&self) -> u32 {
        let (epoch, count) = self.0.rewrites.get();
        if epoch == self.0.pool.epoch.get() { count } else { 0 }
    }

    pub fn is_volatile(&self) -> bool {
        self.rewrites() >= REWRITES_UNTIL_VOLATILE
    }

    /// Records that the guest is about to store into translated code.
    pub fn note_rewrite(&self) {
        let pool = &self.0.pool;
        self.0.rewrites.set((pool.epoch.get(), self.rewrites() + 1));
        self.forget_code();
        if self.is_volatile() {
            pool.volatile.borrow_mut().push(self.number());
        }
    }
}
