//! The registers as gdb lays them out for x86-64 Linux.

use std::sync::LazyLock;

use gdbstub::arch::Arch;
use polyemu_emulator::{FloatRegisters, Registers};

use crate::registers::little_endian;

/// Ours by number, in gdb's order: rax, rbx, rcx, rdx, rsi, rdi, rbp, rsp, r8 to r15.
const GENERAL_ORDER: [usize; 16] = [0, 3, 1, 2, 6, 7, 5, 4, 8, 9, 10, 11, 12, 13, 14, 15];
/// cs, ss, ds, es, fs and gs.
const SEGMENTS: [u32; 6] = [0x33, 0x2b, 0, 0, 0, 0];
/// The flags that a program can change.
const USER_FLAGS: u64 = 0x24_4dd5;

pub enum Linux64 {}

impl Arch for Linux64 {
    type Usize = u64;
    type Registers = Context;
    type BreakpointKind = usize;
    type RegId = Number;

    fn target_description_xml() -> Option<&'static str> {
        static XML: LazyLock<String> = LazyLock::new(super::description::xml);
        Some(&XML)
    }
}

/// A register's place in the order.
#[derive(Clone, Copy, Debug)]
pub struct Number(usize);

impl gdbstub::arch::RegId for Number {
    fn from_raw_id(id: usize) -> Option<(Number, Option<std::num::NonZeroUsize>)> {
        Some((Number(id), None))
    }
}

/// The last are the upper halves of the ymm registers.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Context(pub Registers, pub FloatRegisters, pub [u128; 16]);

impl Context {
    /// Gives the register's value and size.
    pub fn replace(&mut self, number: Number, new: Option<&[u8]>) -> Option<(u128, usize)> {
        let (mut numbers, mut old) = (0.., None);
        self.visit(|value, size| {
            if numbers.next() != Some(number.0) {
                return value;
            }
            old = Some((value, size));
            new.filter(|it| it.len() == size).map_or(value, little_endian)
        });
        old
    }

    /// Passes each field's value and size through `change`, in order.
    fn visit(&mut self, mut change: impl FnMut(u128, usize) -> u128) {
        let Context(registers, floats, ymm_high) = self;
        macro_rules! field {
            ($place:expr, $size:expr) => {
                $place = change($place.into(), $size) as _
            };
        }
        GENERAL_ORDER.iter().for_each(|&number| field!(registers.general[number], 8));
        field!(registers.rip, 8);
        let flags = change(registers.rflags.into(), 4) as u64;
        registers.rflags = registers.rflags & !USER_FLAGS | flags & USER_FLAGS;
        SEGMENTS.iter().for_each(|&selector| _ = change(selector.into(), 4));
        for value in &mut floats.st {
            *value =
                *change(little_endian(value), 10).to_le_bytes().first_chunk().expect("16 bytes");
        }
        field!(floats.control, 4);
        field!(floats.status, 4);
        field!(floats.tags, 4);
        // The last x87 instruction and its operand are not shown.
        (0..5).for_each(|_| _ = change(0, 4));
        floats.xmm.iter_mut().for_each(|value| field!(*value, 16));
        field!(floats.mxcsr, 4);
        // orig_rax: no thread is ever stopped inside a system call.
        change(u64::MAX.into(), 8);
        field!(registers.fs_base, 8);
        field!(registers.gs_base, 8);
        ymm_high.iter_mut().for_each(|value| field!(*value, 16));
    }
}

impl gdbstub::arch::Registers for Context {
    type ProgramCounter = u64;

    fn pc(&self) -> u64 {
        self.0.rip
    }

    fn gdb_serialize(&self, mut write: impl FnMut(Option<u8>)) {
        self.clone().visit(|value, size| {
            value.to_le_bytes()[..size].iter().for_each(|&byte| write(Some(byte)));
            value
        });
    }

    fn gdb_deserialize(&mut self, mut bytes: &[u8]) -> Result<(), ()> {
        let mut is_whole = true;
        self.visit(|old, size| {
            let new = bytes.split_off(..size);
            is_whole &= new.is_some();
            new.map_or(old, little_endian)
        });
        if is_whole { Ok(()) } else { Err(()) }
    }
}
