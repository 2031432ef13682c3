//! NASM text to objects, and objects to an executable.

pub mod link;
pub mod nasm;
