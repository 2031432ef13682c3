//! The machine as its users see it.
#![allow(unused_variables)]

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::*;

/// Why a machine could not be set up, or memory not be used. `polyemu run` exits with 125.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub(crate) String);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Protection {
    pub read: bool,
    pub write: bool,
    pub execute: bool,
}

impl Protection {
    pub const DATA: Protection = Protection { read: true, write: true, execute: false };
    pub const CODE: Protection = Protection { read: true, write: false, execute: true };
    pub const ALL: Protection = Protection { read: true, write: true, execute: true };
}

/// A machine stays on the host thread that made it; any number can run side by side.
pub struct Machine(std::convert::Infallible);

/// The whole state of a machine at one instruction. Pages are shared until they change.
#[derive(Clone)]
pub struct Snapshot(std::convert::Infallible);

impl Machine {
    /// Loads an ELF executable or a `#!` script, ready for its first instruction.
    pub fn load(program: impl Into<Arc<[u8]>>, config: Config) -> Result<Machine, Error> {
        Machine::bare(config)
    }
    /// A process with a stack and no program, for `map`, `write_memory` and `call`.
    pub fn bare(config: Config) -> Result<Machine, Error> {
        Err(Error("this build has no CPU".to_owned()))
    }
    pub fn run(&mut self, until: &Until, observer: &mut dyn Observer) -> Stop {
        match self.0 {}
    }
    /// Calls the function at `address` with the present registers, for at most `budget`
    /// instructions. The machine stays usable after a crash or an exit; reset `rsp` then.
    pub fn call(&mut self, address: u64, budget: u64) -> Stop {
        match self.0 {}
    }
    /// The number of instructions completed.
    pub fn instructions(&self) -> u64 {
        match self.0 {}
    }
    pub fn system_calls(&self) -> u64 {
        match self.0 {}
    }
    /// The most bytes that were in use at once.
    pub fn peak_memory(&self) -> u64 {
        match self.0 {}
    }
    pub fn notices(&self) -> &[Notice] {
        match self.0 {}
    }
    /// The thread that stopped last, whose process `read_memory` and the like refer to.
    pub fn thread(&self) -> ThreadId {
        match self.0 {}
    }
    pub fn threads(&self) -> Vec<ThreadId> {
        match self.0 {}
    }
    pub fn registers(&self) -> &Registers {
        match self.0 {}
    }
    pub fn registers_mut(&mut self) -> &mut Registers {
        match self.0 {}
    }
    /// The registers of any live thread.
    pub fn context(&mut self, thread: ThreadId) -> Option<(&mut Registers, &mut FloatRegisters)> {
        match self.0 {}
    }
    /// Maps zeroed pages over whatever was there. They cost nothing until touched.
    pub fn map(&mut self, address: u64, length: u64, protection: Protection) -> Result<(), Error> {
        match self.0 {}
    }
    /// Reads mapped memory, whatever its protection.
    pub fn read_memory(&self, address: u64, buffer: &mut [u8]) -> Result<(), Error> {
        match self.0 {}
    }
    /// Writes mapped memory, whatever its protection.
    pub fn write_memory(&mut self, address: u64, bytes: &[u8]) -> Result<(), Error> {
        match self.0 {}
    }
    /// The ELF files that have code in `process`, by address.
    pub fn images(&self, process: u32) -> Vec<Image> {
        match self.0 {}
    }
    /// The auxiliary vector of the current process, as gdb asks for it.
    pub fn auxiliary_vector(&self) -> &[u8] {
        match self.0 {}
    }
    /// The in-memory files under the working directory, by relative path.
    pub fn files(&self) -> BTreeMap<String, Vec<u8>> {
        match self.0 {}
    }
    /// From the first snapshot on, whatever the host answers is recorded. After `restore`, the run
    /// replays that record, and so repeats no output, input or change to a file.
    pub fn snapshot(&mut self) -> Snapshot {
        match self.0 {}
    }
    pub fn restore(&mut self, snapshot: &Snapshot) {
        match snapshot.0 {}
    }
}
