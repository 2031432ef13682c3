//! Reading and writing the registers that the engine holds.

use std::ffi::c_int;

use unicorn_engine as uc;
use unicorn_engine::RegisterX86 as X86;

use super::Engine;
use crate::{FloatRegisters, Registers};

const GENERAL: [X86; 16] = {
    use X86::*;
    [RAX, RCX, RDX, RBX, RSP, RBP, RSI, RDI, R8, R9, R10, R11, R12, R13, R14, R15]
};

impl Engine {
    /// `T` must be at least as large as the register.
    fn read<T: Default>(&self, register: c_int) -> T {
        let mut value = T::default();
        // SAFETY: every caller pairs a register with a plain type of its size.
        let _ = unsafe { uc::uc_reg_read(self.handle, register, (&raw mut value).cast()) };
        value
    }

    pub(super) fn write<T>(&self, register: c_int, value: T) {
        // SAFETY: as in `read`.
        let _ = unsafe { uc::uc_reg_write(self.handle, register, (&raw const value).cast()) };
    }

    pub fn rip(&self) -> u64 {
        self.link.registers.rip()
    }

    pub fn rflags(&self) -> u64 {
        self.read(X86::RFLAGS as c_int)
    }

    pub fn set_rflags(&self, value: u64) {
        self.write(X86::RFLAGS as c_int, value);
    }

    pub fn general(&self, number: usize) -> u64 {
        self.link.registers.general(number)
    }

    pub fn set_general(&self, number: usize, value: u64) {
        self.write(GENERAL[number] as c_int, value);
    }

    pub fn xmm(&self, number: usize) -> u128 {
        assert!(number < 16);
        self.read(X86::XMM0 as c_int + number as c_int)
    }

    pub fn registers(&self) -> Registers {
        Registers {
            general: std::array::from_fn(|number| self.general(number)),
            rip: self.rip(),
            rflags: self.rflags(),
            fs_base: self.read(X86::FS_BASE as c_int),
            gs_base: self.read(X86::GS_BASE as c_int),
        }
    }

    /// All but `rip` and `rflags`, which are set for each run.
    pub fn set_registers(&self, registers: &Registers) {
        (0..16).for_each(|number| self.set_general(number, registers.general[number]));
        self.write(X86::FS_BASE as c_int, registers.fs_base);
        self.write(X86::GS_BASE as c_int, registers.gs_base);
    }

    pub fn float_registers(&self) -> FloatRegisters {
        FloatRegisters {
            xmm: std::array::from_fn(|number| self.xmm(number)),
            mxcsr: self.read(X86::MXCSR as c_int),
            st: std::array::from_fn(|number| self.read(X86::ST0 as c_int + number as c_int)),
            control: self.read(X86::FPCW as c_int),
            status: self.read(X86::FPSW as c_int),
            tags: self.read(X86::FPTAG as c_int),
        }
    }

    pub fn set_float_registers(&self, registers: &FloatRegisters) {
        self.write(X86::MXCSR as c_int, registers.mxcsr);
        self.write(X86::FPCW as c_int, registers.control);
        // The status word holds the top of the stack, and so comes before the stack.
        self.write(X86::FPSW as c_int, registers.status);
        self.write(X86::FPTAG as c_int, registers.tags);
        for (register, value) in (X86::ST0 as c_int..).zip(registers.st) {
            self.write(register, value);
        }
        for (register, value) in (X86::XMM0 as c_int..).zip(registers.xmm) {
            self.write(register, value);
        }
    }
}
