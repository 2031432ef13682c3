//! What compile-time code needs from outside the compiler.

/// An x86-64 Linux machine that lasts for one compilation, and the compiler's standard output.
///
/// Nothing but [`Host::print`] is called unless compile-time code touches memory or runs
/// assembly, so the machine is best started by the first [`Host::map`]. An error is a message.
pub trait Host {
    /// Maps zeroed memory that can be read, written and executed.
    fn map(&mut self, address: u64, size: u64) -> Result<(), String>;

    fn read(&mut self, address: u64, buffer: &mut [u8]) -> Result<(), String>;

    fn write(&mut self, address: u64, bytes: &[u8]) -> Result<(), String>;

    /// Calls the code at `address`, and takes the instructions that it runs off `budget`. What it
    /// writes to its standard streams goes to the compiler's.
    fn call(&mut self, address: u64, budget: &mut u64) -> Result<Return, String>;

    /// The address of a C function in the machine. Only a [`crate::Session`] asks.
    fn c_symbol(&mut self, name: &str) -> Result<u64, String>;

    fn print(&mut self, text: &str);
}

/// How a [`Host::call`] ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Return {
    Returned,
    /// By the exit system call, with this status.
    Exited(u8),
    OutOfBudget,
}
