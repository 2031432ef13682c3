//! The engine's integer registers, read where they lie. Unicorn's function for reading one takes
//! longer than most blocks, and profiles need the stack pointer after each.
#![allow(unsafe_code)]

use std::ffi::c_int;

use unicorn_engine::{RegisterX86, uc_engine, uc_error, uc_reg_write};

unsafe extern "C" {
    /// The start of the one allocation that holds the CPU's whole state.
    fn qemu_get_cpu_x86_64(engine: *mut uc_engine, index: c_int) -> *const u64;
}

/// The sixteen general registers, which `rip` follows.
#[derive(Clone, Copy)]
pub struct RegisterFile(*const u64);

impl RegisterFile {
    const RIP: usize = 16;

    /// Gives `rax` a value that occurs nowhere else, and looks for that.
    ///
    /// # Safety
    /// The engine is open, has not run yet, and outlives every use of the result.
    pub unsafe fn find(engine: *mut uc_engine) -> Option<RegisterFile> {
        const MARK: u64 = 0x9e37_79b9_7f4a_7c15;
        /// The index of the one CPU, which Unicorn never assigns.
        const UNNUMBERED: c_int = -1;
        let set = |register: RegisterX86, value: u64| {
            // SAFETY: the registers have 64 bits.
            let result =
                unsafe { uc_reg_write(engine, register as c_int, (&raw const value).cast()) };
            (result == uc_error::OK).then_some(())
        };
        set(RegisterX86::RAX, MARK)?;
        set(RegisterX86::R15, MARK + 15)?;
        set(RegisterX86::RIP, MARK + 16)?;
        // SAFETY: the state is zero-initialised and holds `rax`, so the search ends inside it; and
        // far more than sixteen words follow the registers.
        let file = unsafe {
            let cpu = qemu_get_cpu_x86_64(engine, UNNUMBERED);
            let words =
                std::iter::successors((!cpu.is_null()).then_some(cpu), |word| Some(word.add(1)));
            words.map(RegisterFile).find(|file| file.0.read() == MARK)?
        };
        let is_as_expected = (file.general(15), file.rip()) == (MARK + 15, MARK + 16);
        [RegisterX86::RAX, RegisterX86::R15, RegisterX86::RIP]
            .into_iter()
            .try_for_each(|register| set(register, 0))?;
        is_as_expected.then_some(file)
    }

    #[inline(always)]
    pub fn general(self, number: usize) -> u64 {
        // SAFETY: the promise to `find`.
        unsafe { self.0.add(number % 16).read() }
    }

    #[inline(always)]
    pub fn rip(self) -> u64 {
        // SAFETY: the promise to `find`.
        unsafe { self.0.add(RegisterFile::RIP).read() }
    }
}
