//! The check that Rust's types lie in memory as Unicorn's headers and border.h have theirs.

use std::mem::offset_of;

use polyemu_definitions::Vector;

use super::ffi::{self, Address, Call, Client, Entry, Grant, RegisterFile};
use crate::Passage;
use crate::memory::PAGE;

/// In the order of `FACTS` in engine.c.
const EXPECTED: [(&str, usize); 12] = [
    ("the size of a page", PAGE as usize),
    ("the size of the general registers", size_of::<[u64; 16]>()),
    ("the size of all vectors", size_of::<[Vector; 32]>()),
    ("the size of `Client`", size_of::<Client>()),
    ("the size of `RegisterFile`", size_of::<RegisterFile>()),
    ("the size of `Entry`", size_of::<Entry>()),
    ("the size of `Grant`", size_of::<Grant>()),
    ("the size of `Address`", size_of::<Address>()),
    ("the size of `Call`", size_of::<Call>()),
    ("the size of `Passage`", size_of::<Passage>()),
    ("the offset of `Passage::next`", offset_of!(Passage, next)),
    ("the offset of `Passage::stack_pointer`", offset_of!(Passage, stack_pointer)),
];

pub fn check() -> Result<(), String> {
    EXPECTED.iter().enumerate().try_for_each(|(index, &(name, expected))| {
        match ffi::polyemu_fact(index) {
            found if found == expected => Ok(()),
            found => Err(format!("{name} is {found}, and not {expected}")),
        }
    })
}
