//! The registers of one thread.

use std::ops::{Index, IndexMut};

use iced_x86::Register;

/// The integer registers. Index them by name: `registers[Register::RAX]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Registers {
    /// In encoding order: rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8 to r15.
    pub general: [u64; 16],
    pub rip: u64,
    pub rflags: u64,
    pub fs_base: u64,
    pub gs_base: u64,
}

impl Default for Registers {
    fn default() -> Registers {
        Registers { general: [0; 16], rip: 0, rflags: 0x202, fs_base: 0, gs_base: 0 }
    }
}

/// A part such as `EAX` stands for the whole register that holds it.
impl Index<Register> for Registers {
    type Output = u64;

    fn index(&self, register: Register) -> &u64 {
        &self.general[register.full_register().number()]
    }
}

impl IndexMut<Register> for Registers {
    fn index_mut(&mut self, register: Register) -> &mut u64 {
        &mut self.general[register.full_register().number()]
    }
}

/// The SSE and x87 registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FloatRegisters {
    pub xmm: [u128; 16],
    pub mxcsr: u32,
    /// st0 to st7, counted from the top of the stack.
    pub st: [[u8; 10]; 8],
    pub control: u16,
    pub status: u16,
    /// Two bits for each physical register; 3 means empty.
    pub tags: u16,
}

impl Default for FloatRegisters {
    fn default() -> FloatRegisters {
        FloatRegisters {
            xmm: [0; 16],
            mxcsr: 0x1f80,
            st: [[0; 10]; 8],
            control: 0x37f,
            status: 0,
            tags: 0xffff,
        }
    }
}
