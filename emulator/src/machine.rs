//! The machine as its users see it.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use iced_x86::Register;

use crate::cpu::Cpu;
use crate::execution::Execution;
use crate::kernel::Kernel;
use crate::memory::{Stale, archived, page_range};
use crate::{
    Config, FloatRegisters, Image, Note, Notice, Observer, Options, Protection, Registers, Stop,
    ThreadId, Until,
};

/// Where a called function returns to. Nothing can be mapped there.
const RETURN_ADDRESS: u64 = 0x7fff_ffff_f000;

/// Why a machine could not be set up, or memory not be used. `polyemu run` exits with 125.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub(crate) String);

/// Its pages are not this machine's.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("the snapshot was taken of another machine")]
pub struct ForeignSnapshot;

fn unmapped(address: u64, length: usize) -> Error {
    Error(format!("the {length} bytes at {address:#x} are not all mapped"))
}

/// A machine stays on the host thread that made it; any number can run side by side.
pub struct Machine {
    cpu: Cpu,
    pub(crate) kernel: Kernel,
}

/// The whole state of a machine at one instruction. Pages are shared until they change.
#[derive(Clone)]
pub struct Snapshot {
    kernel: Rc<Kernel>,
    peak_memory: u64,
}

impl Machine {
    /// Loads an ELF executable or a `#!` script, ready for its first instruction.
    pub fn load(program: impl Into<Arc<[u8]>>, config: Config) -> Result<Machine, Error> {
        Machine::load_with(program, config, Options::default())
    }

    /// [`Machine::load`] with the rarer choices too.
    pub fn load_with(
        program: impl Into<Arc<[u8]>>,
        config: Config,
        options: Options,
    ) -> Result<Machine, Error> {
        Machine::new(Some(program.into()), config, options)
    }

    /// A process with a stack and no program, for `map`, `write_memory` and `call`.
    pub fn bare(config: Config) -> Result<Machine, Error> {
        Machine::new(None, config, Options::default())
    }

    fn new(program: Option<Arc<[u8]>>, config: Config, options: Options) -> Result<Machine, Error> {
        let kernel = Kernel::boot(program, config, options).map_err(Error)?;
        Ok(Machine { cpu: Cpu::new(&kernel.memory).map_err(Error)?, kernel })
    }

    /// Runs until the program ends, `until` says so, or the observer asks to stop.
    pub fn run(&mut self, until: &Until, observer: &mut dyn Observer) -> Stop {
        Execution::new(&mut self.cpu, &mut self.kernel, until, observer).run(None)
    }

    /// Calls the function at `address` with the present registers, for at most `budget`
    /// instructions. The machine stays usable after a crash or an exit; reset `rsp` then.
    pub fn call(&mut self, address: u64, budget: u64) -> Stop {
        self.kernel.revive();
        let registers = self.registers_mut();
        let top = registers[Register::RSP].wrapping_sub(8);
        (registers[Register::RSP], registers.rip) = (top, address);
        // Without a stack the function crashes when it returns, which says more than we could.
        let _ = self.write_memory(top, &RETURN_ADDRESS.to_le_bytes());
        let until = Until::instructions(self.instructions().saturating_add(budget));
        Execution::new(&mut self.cpu, &mut self.kernel, &until, &mut ()).run(Some(RETURN_ADDRESS))
    }

    pub fn options(&self) -> &Options {
        &self.kernel.options
    }

    /// The number of instructions completed.
    pub fn instructions(&self) -> u64 {
        self.kernel.progress.instructions
    }

    pub fn system_calls(&self) -> u64 {
        self.kernel.system_calls
    }

    /// The most bytes that were in use at once.
    pub fn peak_memory(&self) -> u64 {
        self.kernel.memory.pool.peak()
    }

    /// Whether a process seems to have failed because `cpuid` did not advertise x86-64-v3.
    pub fn missed_cpu_features(&self) -> bool {
        self.kernel.missed_cpu_features
    }

    pub fn notices(&self) -> &[Notice] {
        &self.kernel.notices
    }

    /// What the user should hear about files that the guest was not given. It looks at the host,
    /// so ask once, after the run.
    pub fn notes(&self) -> Vec<Note> {
        self.kernel.notes()
    }

    /// The files and folders of the system that the guest has used, by the paths that it gave.
    pub fn system_paths_used(&self) -> impl Iterator<Item = &str> {
        self.kernel.tree.system_paths_used.iter().map(String::as_str)
    }

    /// The thread that stopped last, whose process `read_memory` and the like refer to.
    pub fn thread(&self) -> ThreadId {
        self.kernel.current
    }

    pub fn threads(&self) -> Vec<ThreadId> {
        self.kernel.live_threads().map(|thread| thread.id).collect()
    }

    pub fn registers(&self) -> &Registers {
        &self.kernel.thread().context.registers
    }

    pub fn registers_mut(&mut self) -> &mut Registers {
        self.kernel.registers()
    }

    /// The registers of any live thread.
    pub fn context(&mut self, thread: ThreadId) -> Option<(&mut Registers, &mut FloatRegisters)> {
        let context = &mut self.kernel.threads.get_mut(&thread.thread)?.context;
        Some((&mut context.registers, &mut context.floats.registers))
    }

    /// Bits 128 to 255 of the ymm registers of any live thread.
    pub fn ymm_high(&mut self, thread: ThreadId) -> Option<&mut [u128; 16]> {
        Some(&mut self.kernel.threads.get_mut(&thread.thread)?.context.floats.ymm_high)
    }

    /// Maps zeroed pages over whatever was there. They cost nothing until touched.
    pub fn map(&mut self, address: u64, length: u64, protection: Protection) -> Result<(), Error> {
        let outside = || Error(format!("cannot map {length} bytes at {address:#x}"));
        self.kernel.memory.map(page_range(address, length).ok_or_else(outside)?, protection, None);
        Ok(())
    }

    /// Reads mapped memory, whatever its protection.
    pub fn read_memory(&self, address: u64, buffer: &mut [u8]) -> Result<(), Error> {
        self.kernel.memory.peek(address, buffer).map_err(|_| unmapped(address, buffer.len()))
    }

    /// Writes mapped memory, whatever its protection.
    pub fn write_memory(&mut self, address: u64, bytes: &[u8]) -> Result<(), Error> {
        self.kernel.memory.poke(address, bytes).map_err(|_| unmapped(address, bytes.len()))
    }

    /// The ELF files that have code in `process`, by address.
    pub fn images(&self, process: u32) -> Vec<Image> {
        self.kernel.images(process, 0..u64::MAX)
    }

    /// Where the current program's own code starts; its interpreter, if any, runs before that.
    pub fn entry_point(&self) -> u64 {
        self.kernel.process().program.entry
    }

    /// The text of the current process's `/proc/self/maps`.
    pub fn memory_map(&self) -> String {
        self.kernel.memory_map()
    }

    /// The auxiliary vector of the current process, as gdb asks for it.
    pub fn auxiliary_vector(&self) -> &[u8] {
        &self.kernel.process().program.auxiliary_vector
    }

    /// The in-memory files under the working directory, by relative path.
    pub fn files(&self) -> BTreeMap<String, Vec<u8>> {
        self.kernel.files_in_memory()
    }

    /// From the first snapshot on, whatever the host answers is recorded. After `restore`, the run
    /// replays that record, and so repeats no output, input or change to a file.
    pub fn snapshot(&mut self) -> Snapshot {
        self.kernel.host.start_recording();
        // Pages that are now shared may be writable in the TLB.
        self.kernel.memory.invalidate(Stale::Tlb);
        Snapshot { kernel: Rc::new(archived(&self.kernel)), peak_memory: self.peak_memory() }
    }

    /// The bytes of the pages that only snapshots hold. They are not the guest's, and so count
    /// neither for [`Machine::peak_memory`] nor against [`Config::max_memory`].
    pub fn snapshot_memory(&self) -> u64 {
        self.kernel.memory.pool.archived()
    }

    /// Drops the whole record. The snapshots that were taken so far must not be restored any more.
    pub fn stop_recording(&mut self) {
        self.kernel.host.stop_recording();
    }

    /// Drops the record of what the host answered after this point. A run that has been changed
    /// by hand must ask again.
    pub fn forget_future(&mut self) {
        self.kernel.host.forget_future();
    }

    /// Goes back, or forward, to a snapshot of this machine.
    ///
    /// # Panics
    ///
    /// If the snapshot is another machine's; see [`Machine::try_restore`].
    pub fn restore(&mut self, snapshot: &Snapshot) {
        self.try_restore(snapshot).unwrap_or_else(|error| panic!("{error}"));
    }

    /// [`Machine::restore`], which refuses the snapshot of another machine.
    pub fn try_restore(&mut self, snapshot: &Snapshot) -> Result<(), ForeignSnapshot> {
        if !Rc::ptr_eq(&self.kernel.memory.pool, &snapshot.kernel.memory.pool) {
            return Err(ForeignSnapshot);
        }
        self.kernel.clone_from(&snapshot.kernel);
        self.kernel.memory.pool.set_peak(snapshot.peak_memory);
        self.kernel.memory.invalidate(Stale::CodeAddresses);
        Ok(())
    }

    /// Ends the machine without freeing it, which is quicker for a process that is about to exit.
    pub fn abandon(mut self) {
        self.shut_down();
        std::mem::forget(self);
    }

    fn shut_down(&mut self) {
        if self.kernel.ending.is_none() {
            self.kernel.write_back();
        }
        self.kernel.host.hang_up();
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        self.shut_down();
    }
}
