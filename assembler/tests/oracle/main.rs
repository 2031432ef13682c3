//! Compares the assembler with NASM, which must be installed.

mod compare;
mod facts;
mod programs;
mod rav1e;
mod sweep;
