//! End-to-end tests of the `polyemu` command, in one binary because each costs a link.
//!
//! They run what they build, and compare with the tools of an x86-64 Linux host.
#![cfg(all(target_os = "linux", target_arch = "x86_64"))]

mod action;
mod asm;
mod build;
mod control_codes;
mod disasm;
mod doc;
mod emit_asm;
mod emulator;
mod files;
mod fuzz;
mod golden;
mod greyalien;
mod l2;
mod l2_library;
mod manual;
mod nasm;
mod optimiser;
mod outputs;
mod random;
mod random_greyalien;
mod random_turbo;
mod repl;
mod runner;
mod sid;
mod support;
mod terminal;
mod tools;
mod turbo;
