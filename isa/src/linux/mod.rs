//! The numbers of x86-64 Linux, whatever the host is.

pub mod errno;
pub mod syscall;
