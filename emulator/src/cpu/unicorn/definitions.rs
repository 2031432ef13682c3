//! Calling a definition from translated code.

use std::cell::{Cell, RefCell, UnsafeCell};
use std::ffi::c_void;
use std::mem::MaybeUninit;

use polyemu_definitions::{Cpu, Definition, Fault, Memory, X87};

use super::callbacks::Link;
use super::ffi::{self, Handle, RegisterFile};
use crate::memory::PAGE;

pub struct Definitions {
    /// Unicorn has no use for these two.
    pub x87: Cell<X87>,
    pub mxcsr: Cell<u32>,
    /// Made once, since making it takes as long as most definitions do.
    cpu: UnsafeCell<MaybeUninit<Cpu<'static>>>,
    tlb: Cell<Tlb>,
    #[allow(clippy::vec_box, reason = "translated code points at them")]
    kept: RefCell<Vec<Box<Definition>>>,
}

impl Default for Definitions {
    fn default() -> Definitions {
        let (x87, mxcsr, tlb, kept) = Default::default();
        Definitions { x87, mxcsr, cpu: MaybeUninit::uninit().into(), tlb, kept }
    }
}

impl Definitions {
    /// Where translated code puts the operand's address and the flags.
    pub fn inputs(&self) -> (*mut u64, *mut u64) {
        let cpu = self.cpu.get().cast::<Cpu>();
        // SAFETY: the fields lie within the cell, and are not read.
        unsafe { (&raw mut (*cpu).address, &raw mut (*cpu).flags) }
    }

    /// # Safety
    /// `self` never moves again, and the registers are those of the open engine `handle`.
    pub unsafe fn connect(&self, handle: Handle, registers: RegisterFile) {
        self.tlb.set(Tlb(handle));
        // SAFETY: the layouts were checked. The references are used only within `run`, while
        // nothing else looks at what they refer to.
        unsafe {
            (*self.cpu.get()).write(Cpu {
                general: &mut *registers.general,
                flags: 0,
                vectors: &mut *registers.vectors,
                mxcsr: &mut *self.mxcsr.as_ptr(),
                x87: &mut *self.x87.as_ptr(),
                address: 0,
                segment_bases: [&*registers.fs_base, &*registers.gs_base],
                memory: &mut *self.tlb.as_ptr(),
            });
        }
    }

    /// It stays where it is until [`Definitions::forget_all`].
    pub fn keep(&self, definition: Definition) -> *const Definition {
        let mut kept = self.kept.borrow_mut();
        kept.push(Box::new(definition));
        &*kept[kept.len() - 1]
    }

    pub fn forget_all(&self) {
        self.kept.borrow_mut().clear();
    }
}

/// Gives 0 after a fault. `IS_LOADED` says that no operand is left to be read from memory first.
///
/// # Safety
/// Only for translated code, which has stored its registers.
pub unsafe extern "C" fn run<const IS_LOADED: bool>(
    link: *const c_void,
    definition: *const c_void,
) -> u64 {
    // SAFETY: the engine is connected, and keeps a definition for as long as the code that calls it.
    let (link, definition, cpu) = unsafe {
        let link = Link::at(link);
        (link, &*definition.cast::<Definition>(), (*link.definitions.cpu.get()).assume_init_mut())
    };
    match link.guard(|| if IS_LOADED { definition.run_loaded(cpu) } else { definition.run(cpu) }) {
        Some(Ok(())) => return 1,
        Some(Err(fault)) => link.ask(move |hooks| hooks.fault(fault)),
        None => None,
    };
    0
}

/// Memory as a definition sees it: through the engine's TLB.
#[derive(Default)]
struct Tlb(Handle);

impl Tlb {
    /// # Safety
    /// `bytes` are `size` bytes, which can be written unless `write` is set.
    unsafe fn access(
        &self,
        address: u64,
        bytes: *mut u8,
        size: usize,
        write: bool,
    ) -> Result<(), Fault> {
        assert!(size <= PAGE as usize);
        // SAFETY: the caller's promise, and the engine is running.
        let is_done = unsafe { ffi::polyemu_access(self.0, address, bytes, size, write) };
        is_done.then_some(()).ok_or(Fault::Memory)
    }
}

impl Memory for Tlb {
    fn read(&mut self, address: u64, bytes: &mut [u8]) -> Result<(), Fault> {
        // SAFETY: they are a slice.
        unsafe { self.access(address, bytes.as_mut_ptr(), bytes.len(), false) }
    }

    fn write(&mut self, address: u64, bytes: &[u8]) -> Result<(), Fault> {
        // SAFETY: they are a slice, and are only read.
        unsafe { self.access(address, bytes.as_ptr().cast_mut(), bytes.len(), true) }
    }
}
