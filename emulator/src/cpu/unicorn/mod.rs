//! The border with Unicorn: nothing outside this folder knows its insides. docs/engine.md explains
//! how it works.
#![allow(unsafe_code)]

mod callbacks;
mod definitions;
mod emitter;
mod ffi;
mod layout;
mod registers;

use std::cell::Cell;
use std::ffi::CStr;
use std::ptr::NonNull;
use std::rc::Rc;

// The C files call it.
use polyemu_unicorn as _;

pub use callbacks::Hooks;
pub use emitter::{Emitter, End, LANE, Lanewise, Place, Scalar, Shift};
pub use ffi::Entry;

use super::counter::Counter;
use super::trail::Trail;
use crate::memory::{ARENA_SIZE, PAGE, Pool};
use callbacks::Link;

pub struct Engine {
    handle: ffi::Handle,
    link: Rc<Link>,
    pool: Rc<Pool>,
    arenas: Cell<usize>,
}

impl Engine {
    pub fn new(pool: Rc<Pool>) -> Result<Engine, String> {
        let unfit =
            |why: &str| format!("polyemu was built with a Unicorn that it cannot use: {why}");
        layout::check().map_err(|why| unfit(&why))?;
        let link = Rc::<Link>::default();
        // SAFETY: the link outlives the engine, and an error is a C literal.
        unsafe {
            let error =
                ffi::polyemu_open(&link.client(), link.handle.as_ptr(), link.registers.as_ptr());
            if !error.is_null() {
                return Err(unfit(&CStr::from_ptr(error).to_string_lossy()));
            }
            link.definitions.connect(link.handle.get(), link.registers.get());
        }
        Ok(Engine { handle: link.handle.get(), link, pool, arenas: 0.into() })
    }

    pub fn counter(&self) -> &Counter {
        &self.link.counter
    }

    pub fn trail(&self) -> &Trail {
        &self.link.trail
    }

    /// Runs from `address` until a hook stops it. False if it met an invalid instruction.
    pub fn run(&self, address: u64, hooks: &mut dyn Hooks) -> bool {
        // SAFETY: only the lifetime changes, and the pointer is removed before the borrow ends.
        let hooks = unsafe { std::mem::transmute::<&mut dyn Hooks, NonNull<dyn Hooks>>(hooks) };
        self.link.hooks.set(Some(hooks));
        // SAFETY: the pool keeps the arenas alive.
        let is_valid = unsafe { ffi::polyemu_run(self.handle, address) };
        self.link.hooks.set(None);
        if let Some(panic) = self.link.panic.take() {
            std::panic::resume_unwind(panic);
        }
        is_valid
    }

    /// From a hook: ends the run before the next block.
    pub fn stop(&self) {
        ffi::polyemu_stop(self.handle);
    }

    pub fn knows_frame(&self, frame: u32) -> bool {
        u64::from(frame) * PAGE < (self.arenas.get() * ARENA_SIZE) as u64
    }

    pub fn map_new_arenas(&self) {
        while let Some(start) = self.pool.arena(self.arenas.get()) {
            let address = (self.arenas.get() * ARENA_SIZE) as u64;
            // SAFETY: the arena has this size and lives as long as the pool, which we hold.
            let is_mapped =
                unsafe { ffi::polyemu_map_arena(self.handle, address, ARENA_SIZE, start) };
            assert!(is_mapped, "arenas are aligned and do not overlap");
            self.arenas.set(self.arenas.get() + 1);
        }
    }

    /// Also lets the TLB grow, if it was mostly full.
    pub fn flush_tlb(&self) {
        ffi::polyemu_flush_tlb(self.handle);
    }

    /// Drops the translations of a frame's code. The TLB must be flushed afterwards.
    pub fn forget_code(&self, frame: u32) {
        ffi::polyemu_forget_code(self.handle, frame);
    }

    /// Drops all translations. Only this gives their memory back.
    pub fn forget_all_code(&self) {
        assert!(self.link.hooks.get().is_none(), "the engine is running");
        // SAFETY: none of them is running.
        unsafe { ffi::polyemu_forget_all_code(self.handle) };
        self.link.definitions.forget_all();
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        // SAFETY: it was opened in `new`, and is not used again.
        unsafe { ffi::polyemu_close(self.handle) }
    }
}
