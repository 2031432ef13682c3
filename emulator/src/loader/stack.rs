//! The stack that a program starts with. From the top down: the strings, the auxiliary vector, the
//! pointers to the environment and to the arguments, and their count.

use super::format::{Executable, PROGRAM_HEADER_SIZE};
use crate::cpu::BASIC_FEATURES;
use crate::kernel::USER_ID;
use crate::memory::{Memory, PAGE, USER_ADDRESSES};

pub const STACK_TOP: u64 = USER_ADDRESSES.end;
pub const STACK_SIZE: u64 = 8 << 20;

const AT_NULL: u64 = 0;
const AT_PHDR: u64 = 3;
const AT_PHENT: u64 = 4;
const AT_PHNUM: u64 = 5;
const AT_PAGESZ: u64 = 6;
const AT_BASE: u64 = 7;
const AT_FLAGS: u64 = 8;
const AT_ENTRY: u64 = 9;
const AT_UID: u64 = 11;
const AT_EUID: u64 = 12;
const AT_GID: u64 = 13;
const AT_EGID: u64 = 14;
const AT_PLATFORM: u64 = 15;
const AT_HWCAP: u64 = 16;
const AT_CLKTCK: u64 = 17;
const AT_SECURE: u64 = 23;
const AT_RANDOM: u64 = 25;
const AT_EXECFN: u64 = 31;

pub struct Startup<'a> {
    pub path: &'a [u8],
    pub arguments: &'a [Vec<u8>],
    pub environment: &'a [Vec<u8>],
    pub random: &'a [u8],
    pub executable: &'a Executable,
    pub bias: u64,
    pub interpreter_bias: u64,
}

/// Returns the stack pointer and the auxiliary vector, unless memory runs out.
pub fn build_stack(memory: &mut Memory, startup: &Startup) -> Option<(u64, Vec<u8>)> {
    let Startup { path, arguments, environment, random, executable, bias, interpreter_bias } =
        *startup;
    let listed = arguments.iter().chain(environment).map(Vec::as_slice);
    let (mut text, mut offsets) = (Vec::new(), Vec::new());
    for string in [random, b"x86_64"].into_iter().chain(listed).chain([path]) {
        offsets.push(text.len() as u64);
        text.extend(string.iter().chain(&[0]));
    }
    let text_address = STACK_TOP - 8 - text.len() as u64;
    let address = |index: usize| text_address + offsets[index];
    let user = USER_ID.into();
    let auxiliary = [
        [AT_HWCAP, BASIC_FEATURES.into()],
        [AT_PAGESZ, PAGE],
        [AT_CLKTCK, 100],
        [AT_PHDR, executable.headers_address.wrapping_add(bias)],
        [AT_PHENT, PROGRAM_HEADER_SIZE],
        [AT_PHNUM, executable.header_count],
        [AT_BASE, interpreter_bias],
        [AT_FLAGS, 0],
        [AT_ENTRY, executable.entry.wrapping_add(bias)],
        [AT_UID, user],
        [AT_EUID, user],
        [AT_GID, user],
        [AT_EGID, user],
        [AT_SECURE, 0],
        [AT_RANDOM, address(0)],
        [AT_EXECFN, address(offsets.len() - 1)],
        [AT_PLATFORM, address(1)],
        [AT_NULL, 0],
    ];
    let auxiliary: Vec<u8> =
        auxiliary.as_flattened().iter().flat_map(|word| word.to_le_bytes()).collect();
    let mut words = vec![arguments.len() as u64];
    words.extend((2..2 + arguments.len()).map(address).chain([0]));
    words.extend((2 + arguments.len()..offsets.len() - 1).map(address).chain([0]));
    let mut table: Vec<u8> = words.into_iter().flat_map(u64::to_le_bytes).collect();
    table.extend(&auxiliary);
    let stack_pointer = (text_address - table.len() as u64) & !15;
    memory.write(text_address, &text).and(memory.write(stack_pointer, &table)).ok()?;
    Some((stack_pointer, auxiliary))
}
