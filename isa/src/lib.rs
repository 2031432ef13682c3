//! x86-64 and Linux facts: encoding, decoding, objects, ELF64 and system-call tables.

pub mod disasm;
pub mod dwarf;
pub mod elf;
pub mod encoder;
pub mod encoding;
pub mod linux;
pub mod object;
mod printer;
pub mod symbols;
pub mod text;
