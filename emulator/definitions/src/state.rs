//! What an instruction can read and change. The registers are laid out as the engine keeps them,
//! so that definitions work on them in place.

use bytemuck::{Pod, Zeroable};

/// Why an instruction did not complete. It has then changed nothing, except for the exception flags
/// of MXCSR and the elements that a gather had already loaded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// [`Memory`] refused, and knows why.
    Memory,
    /// #GP: a misaligned operand, or a reserved bit.
    GeneralProtection,
    /// #XM: an exception that MXCSR does not mask.
    Simd,
    /// #MF: an unmasked exception that an earlier x87 instruction left pending.
    X87,
}

/// Each access happens whole or not at all.
pub trait Memory {
    fn read(&mut self, address: u64, bytes: &mut [u8]) -> Result<(), Fault>;
    fn write(&mut self, address: u64, bytes: &[u8]) -> Result<(), Fault>;
}

/// A view of one thread's registers and memory.
pub struct Cpu<'a> {
    /// In encoding order.
    pub general: &'a mut [u64; 16],
    /// `rflags`. Only the six arithmetic flags are read or changed.
    pub flags: u64,
    /// ymm0 to ymm15. The rest is scratch space, which means nothing between instructions.
    pub vectors: &'a mut [Vector; 32],
    pub mxcsr: &'a mut u32,
    pub x87: &'a mut X87,
    /// Of the memory operand, with its segment's base. For a gather it lacks the index.
    pub address: u64,
    /// Of fs and gs.
    pub segment_bases: [&'a u64; 2],
    pub memory: &'a mut dyn Memory,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C, align(16))]
pub struct Vector {
    pub bytes: [u8; 32],
    unused: [u8; 32],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub struct X87 {
    pub top: u32,
    /// With zeros in the place of `top`.
    pub status: u16,
    pub control: u16,
    /// 1 for each empty register.
    pub empty: [u8; 8],
    /// By physical number, which is also the number of an MMX register.
    pub registers: [Extended; 8],
    /// The opcode, address and operand address of the last instruction, but for control instructions.
    pub opcode: u16,
    pub selectors: [u16; 2],
    pub ip: u64,
    pub dp: u64,
}

/// An 80-bit number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Extended {
    pub significand: u64,
    pub sign_exponent: u16,
}

impl Default for X87 {
    fn default() -> X87 {
        X87 {
            top: 0,
            status: 0,
            control: 0x37f,
            empty: [1; 8],
            registers: Default::default(),
            opcode: 0,
            selectors: [0; 2],
            ip: 0,
            dp: 0,
        }
    }
}

impl Vector {
    pub fn new(bytes: [u8; 32]) -> Vector {
        Vector { bytes, unused: [0; 32] }
    }

    /// The element at `index`, which wraps around. It may be an array, such as a 128-bit lane.
    #[inline(always)]
    pub(crate) fn get<T: Pod>(&self, index: usize) -> T {
        let mut value: T = Zeroable::zeroed();
        let start = index * size_of::<T>() % 32;
        bytemuck::bytes_of_mut(&mut value).copy_from_slice(&self.bytes[start..][..size_of::<T>()]);
        value
    }

    #[inline(always)]
    pub(crate) fn set<T: Pod>(&mut self, index: usize, value: T) {
        let start = index * size_of::<T>() % 32;
        self.bytes[start..][..size_of::<T>()].copy_from_slice(bytemuck::bytes_of(&value));
    }
}
