//! The registers that the engine holds, read and written where they lie.

use polyemu_definitions::Vector;

use super::callbacks::Link;
use super::{Engine, ffi};
use crate::Registers;
use crate::cpu::floats::Floats;

macro_rules! with_file {
    ($link:expr, |$file:ident| $body:expr) => {{
        let $file = $link.registers.get();
        // SAFETY: the engine is open, the layouts were checked, and no reference outlives this.
        unsafe { $body }
    }};
}

impl Link {
    #[inline(always)]
    pub fn general(&self, number: usize) -> u64 {
        with_file!(self, |file| (*file.general)[number])
    }
}

impl Engine {
    pub fn rip(&self) -> u64 {
        with_file!(self.link, |file| *file.rip)
    }

    pub fn rflags(&self) -> u64 {
        ffi::polyemu_rflags(self.handle)
    }

    pub fn set_rflags(&self, value: u64) {
        ffi::polyemu_set_rflags(self.handle, value);
    }

    pub fn general(&self, number: usize) -> u64 {
        self.link.general(number)
    }

    pub fn set_general(&self, number: usize, value: u64) {
        with_file!(self.link, |file| (*file.general)[number] = value)
    }

    pub fn registers(&self) -> Registers {
        let (general, fs_base, gs_base) =
            with_file!(self.link, |file| (*file.general, *file.fs_base, *file.gs_base));
        Registers { general, rip: self.rip(), rflags: self.rflags(), fs_base, gs_base }
    }

    /// All but `rip` and `rflags`, which are set for each run.
    pub fn set_registers(&self, registers: &Registers) {
        let Registers { general, fs_base, gs_base, .. } = *registers;
        with_file!(self.link, |file| {
            (*file.general, *file.fs_base, *file.gs_base) = (general, fs_base, gs_base)
        })
    }

    pub fn vector(&self, number: usize) -> Vector {
        assert!(number < 16);
        with_file!(self.link, |file| (*file.vectors)[number])
    }

    pub fn floats(&self) -> Floats {
        let (mxcsr, x87) = (self.link.definitions.mxcsr.get(), self.link.definitions.x87.get());
        with_file!(self.link, |file| Floats::new(&*file.vectors, mxcsr, &x87))
    }

    pub fn set_floats(&self, floats: &Floats) {
        self.link.definitions.mxcsr.set(floats.registers.mxcsr);
        self.link.definitions.x87.set(floats.x87());
        with_file!(self.link, |file| (&mut *file.vectors)[..16].copy_from_slice(&floats.vectors()))
    }
}
