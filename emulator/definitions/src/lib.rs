//! Definitions of the x86-64-v3 instructions that the engine lacks or gets wrong.
//!
//! [`Definition::of`] prepares an instruction once, and [`Definition::run`] applies it to a [`Cpu`].
//! No result depends on the host: its floating-point unit is used only where IEEE 754 leaves no
//! choice. Where real CPUs disagree, the definitions follow AMD's. `table.rs` lists the families.

mod bits;
mod definition;
mod flags;
mod float;
mod general;
mod mmx;
mod sse;
mod state;
mod table;
mod vector;
mod x87;
pub mod xsave;

pub use definition::{Definition, Load, OPERAND};
pub use state::{Cpu, Extended, Fault, Memory, Vector, X87};

#[cfg(target_endian = "big")]
compile_error!("registers are read as the host's integers, which must be little-endian");
