//! What the C side calls. No panic may unwind into it, so each ends the run and is resumed then.

use std::any::Any;
use std::cell::Cell;
use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::NonNull;

use iced_x86::Register;
use polyemu_definitions::Fault;

use super::definitions::Definitions;
use super::emitter::Emitter;
use super::ffi::{self, Client, Entry, Handle, RegisterFile};
use crate::Passage;
use crate::cpu::counter::Counter;
use crate::cpu::trail::{self, Trail};
use crate::memory::{Grant, Intent};

/// What the engine asks while it runs.
pub trait Hooks {
    /// Emits the instruction at `address` and returns its length, unless Unicorn is to translate it.
    fn translate(&mut self, address: u64, emitter: &Emitter) -> Option<usize>;
    /// When all instructions of a block are translated.
    fn entry(&mut self, address: u64, size: u32) -> Entry;
    /// Before a block that the [`Counter`] did not let pass.
    fn block(&mut self, address: u64, size: u32);
    /// `None` ends the run at the instruction that missed.
    fn tlb_miss(&mut self, address: u64, intent: Intent) -> Option<Grant>;
    fn exception(&mut self, vector: u32);
    /// The run ends at the instruction whose definition gave this.
    fn fault(&mut self, fault: Fault);
    /// The run ends after this `syscall`.
    fn system_call(&mut self);
}

/// What the callbacks reach through their one pointer.
#[derive(Default)]
pub struct Link {
    pub handle: Cell<Handle>,
    pub registers: Cell<RegisterFile>,
    pub definitions: Definitions,
    pub counter: Counter,
    pub trail: Trail,
    /// Set only while the engine runs, and until something panics.
    pub hooks: Cell<Option<NonNull<dyn Hooks>>>,
    pub panic: Cell<Option<Box<dyn Any + Send>>>,
}

impl Link {
    pub fn client(&self) -> Client {
        let (trail, trail_length) = self.trail.as_pointers();
        let (address, flags) = self.definitions.inputs();
        Client {
            fuel: self.counter.fuel.as_ptr(),
            running: self.counter.running.as_ptr(),
            trail,
            trail_length,
            trail_capacity: trail::CAPACITY as u64,
            address,
            flags,
            link: (&raw const *self).cast(),
            translate,
            plan_entry,
            enter,
            tlb_miss,
            exception,
            system_call,
        }
    }

    /// # Safety
    /// `link` is the one in [`Link::client`], which outlives the engine.
    pub unsafe fn at<'a>(link: *const c_void) -> &'a Link {
        // SAFETY: the caller's promise.
        unsafe { &*link.cast() }
    }

    #[inline(always)]
    pub fn guard<T>(&self, work: impl FnOnce() -> T) -> Option<T> {
        catch_unwind(AssertUnwindSafe(work)).map_err(|panic| self.give_up(panic)).ok()
    }

    #[cold]
    fn give_up(&self, panic: Box<dyn Any + Send>) {
        self.panic.set(Some(panic));
        self.hooks.set(None);
        self.counter.fuel.set(0);
        ffi::polyemu_stop(self.handle.get());
    }

    /// `None` after a panic.
    #[inline(never)]
    pub fn ask<T>(&self, question: impl FnOnce(&mut dyn Hooks) -> T) -> Option<T> {
        // SAFETY: `Engine::run` borrows the hooks while they are set, and no hook causes another.
        let hooks = unsafe { self.hooks.get()?.as_mut() };
        self.guard(|| question(hooks))
    }
}

unsafe extern "C" fn translate(link: *const c_void, address: u64) -> u32 {
    // SAFETY: this is a callback.
    let link = unsafe { Link::at(link) };
    let emitter = Emitter { link };
    link.ask(|hooks| hooks.translate(address, &emitter)).flatten().unwrap_or(0) as u32
}

unsafe extern "C" fn plan_entry(link: *const c_void, address: u64, size: u32, entry: *mut Entry) {
    // SAFETY: this is a callback, which is given an entry to fill.
    unsafe {
        let planned = Link::at(link).ask(|hooks| hooks.entry(address, size));
        entry.write(planned.unwrap_or(Entry::ByHook));
    }
}

unsafe extern "C" fn enter(link: *const c_void, address: u64, size: u32) {
    // SAFETY: this is a callback.
    let link = unsafe { Link::at(link) };
    let block = link.counter.running.get();
    if !link.counter.charge(address, size) {
        link.ask(|hooks| hooks.block(address, size));
    } else if link.trail.is_kept.get() {
        let stack_pointer = link.general(Register::RSP as usize - Register::RAX as usize);
        link.trail.push(Passage { block, next: address, stack_pointer });
    }
}

unsafe extern "C" fn tlb_miss(
    link: *const c_void,
    address: u64,
    write: bool,
    execute: bool,
    grant: *mut ffi::Grant,
) -> bool {
    let intent = match (write, execute) {
        (true, _) => Intent::Write,
        (_, true) => Intent::Execute,
        _ => Intent::Read,
    };
    // SAFETY: this is a callback.
    let answer = unsafe { Link::at(link) }.ask(|hooks| hooks.tlb_miss(address, intent));
    let Some(Some(Grant { frame, protection })) = answer else { return false };
    // SAFETY: the engine passes a grant for us to fill.
    unsafe {
        grant.write(ffi::Grant { frame, write: protection.write, execute: protection.execute });
    }
    true
}

unsafe extern "C" fn exception(link: *const c_void, vector: u32) {
    // SAFETY: this is a callback.
    unsafe { Link::at(link) }.ask(|hooks| hooks.exception(vector));
}

unsafe extern "C" fn system_call(link: *const c_void) {
    // SAFETY: this is a callback.
    unsafe { Link::at(link) }.ask(|hooks| hooks.system_call());
}
