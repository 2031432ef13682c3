//! Compares the assembler with NASM, which must be installed.

mod compare;
mod programs;
mod sweep;
