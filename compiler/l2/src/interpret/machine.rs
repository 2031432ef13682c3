//! The host's x86-64 machine, and how control passes between it and the interpreter.
//!
//! The two are coroutines. Assembly runs on a machine stack of its own, and comes back through
//! `leave` in `machine.asm`, either because it has returned or because it calls an L2 word. The
//! interpreter's frames wait under the stack pointer that will return to them, so assembly that
//! switches stacks switches frames too.

use std::rc::Rc;

use polyemu_ir::Width;
use polyemu_isa::linux::syscall;
use rustc_hash::FxHashMap;

use super::Thread;
use super::loader::Loaded;
use super::objects::Object;
use super::stack::MAX_CELLS;
use crate::assembly::{self, Snippet};
use crate::compiler::Compiler;
use crate::dictionary::WordId;
use crate::error::{Error, Result, fault};
use crate::host::Return;
use crate::primitive::{MAPPING_FLAGS, MAPPING_PROTECTION, Side};

/// The machine's memory, in rising order. All of it lies below 2 GiB, as a program's symbols do.
const MAILBOX: u64 = 0x2000_0000;
const MACHINE_STACK_TOP: u64 = MAILBOX + (16 << 20);
const DATA_START: u64 = MACHINE_STACK_TOP + 4096;
const DATA_END: u64 = DATA_START + (64 << 20);
pub const CODE_START: u64 = DATA_END;
pub const CODE_END: u64 = CODE_START + (256 << 20);

/// What a switch to the machine counts as, beside the instructions that it runs.
const STEPS_PER_SWITCH: u64 = 100;

pub struct Machine {
    pub loaded: Loaded,
    data_end: u64,
    strings: FxHashMap<Rc<str>, u64>,
    /// The cell that each address and length stands for.
    presented: FxHashMap<[i64; 2], i64>,
}

impl Compiler {
    pub(super) fn machine(&mut self) -> Result<&mut Machine> {
        if self.interpreter.machine.is_none() {
            self.host.map(MAILBOX, CODE_END - MAILBOX)?;
            let symbols =
                [("mailbox", MAILBOX), ("data_start", DATA_START), ("data_end", DATA_END)];
            let (strings, presented) = Default::default();
            let loaded = Loaded::new(&symbols);
            self.interpreter.machine =
                Some(Machine { loaded, data_end: DATA_START, strings, presented });
            self.load_buffers().inspect_err(|_| self.interpreter.machine = None)?;
        }
        Ok(self.interpreter.machine.as_mut().expect("it was just started"))
    }

    fn load_buffers(&mut self) -> Result<()> {
        let origin = self.expansions.place(self.interpreter.run.started);
        let bytes = 8 * MAX_CELLS;
        let sizes = format!("%define DSTK_BYTES {bytes}\n%define RSTK_BYTES {bytes}");
        let mut text: Vec<_> = assembly::lines(include_str!("machine.asm"), origin).collect();
        text.extend(assembly::lines(&sizes, origin));
        let with =
            |own| [text.clone(), assembly::buffers(own, &Default::default(), origin)].concat();
        let (own, default) = (with(&self.bss), with(&[]));
        // The program's own lines may be unfinished as yet, or need its prelude.
        self.load_text(own).or_else(|_| self.load_text(default))
    }

    pub(super) fn load(&mut self, address: u64, width: Width) -> Result<i64> {
        let mut bytes = [0; 8];
        self.read_bytes(address, &mut bytes[..width as usize])?;
        Ok(i64::from_le_bytes(bytes))
    }

    pub(super) fn read_bytes(&mut self, address: u64, buffer: &mut [u8]) -> Result<()> {
        self.machine()?;
        self.host.read(address, buffer).or_else(|_| fault(format!("cannot read at {address:#x}")))
    }

    pub(super) fn write_bytes(&mut self, address: u64, bytes: &[u8]) -> Result<()> {
        self.machine()?;
        self.host.write(address, bytes).or_else(|_| fault(format!("cannot write at {address:#x}")))
    }

    pub(super) fn read_cells(&mut self, address: u64, count: usize) -> Result<Vec<i64>> {
        let mut bytes = vec![0; 8 * count];
        self.read_bytes(address, &mut bytes)?;
        Ok(bytes.as_chunks().0.iter().map(|&cell| i64::from_le_bytes(cell)).collect())
    }

    pub(super) fn write_cells(&mut self, address: u64, cells: &[i64]) -> Result<()> {
        self.spend(cells.len() as u64)?;
        let bytes: Vec<u8> = cells.iter().flat_map(|cell| cell.to_le_bytes()).collect();
        if bytes.is_empty() { Ok(()) } else { self.write_bytes(address, &bytes) }
    }

    /// Stores bytes and a NUL between `data_start` and `data_end`.
    pub(super) fn add_data(&mut self, bytes: &[u8]) -> Result<u64> {
        let machine = self.machine()?;
        let address = machine.data_end;
        machine.data_end += (bytes.len() as u64 + 1).next_multiple_of(8);
        if machine.data_end > DATA_END {
            let limit = (DATA_END - DATA_START) >> 20;
            return fault(format!("compile-time strings exceed the limit of {limit} MiB"));
        }
        self.write_bytes(address, &[bytes, &[0]].concat())?;
        Ok(address)
    }

    /// Pushes a string as an address and a length.
    pub(super) fn push_in_memory(&mut self, text: &Rc<str>) -> Result<()> {
        let address = match self.machine()?.strings.get(text) {
            Some(&address) => address,
            None => self.add_data(text.as_bytes())?,
        };
        self.machine()?.strings.insert(text.clone(), address);
        self.push(address as i64);
        self.push(text.len() as i64);
        Ok(())
    }

    /// Pushes a cell, or the address and length of the string that it is.
    fn present(&mut self, cell: i64) -> Result<()> {
        let Some(Object::String(text)) = self.interpreter.objects.get(cell) else {
            self.push(cell);
            return Ok(());
        };
        self.push_in_memory(&text.clone())?;
        let pair = [self.peek(Side::Data, 1)?, self.peek(Side::Data, 0)?];
        self.machine()?.presented.insert(pair, cell);
        Ok(())
    }

    pub(super) fn present_top_string(&mut self) -> Result<()> {
        self.pop().and_then(|cell| self.present(cell))
    }

    fn take_data_stack(&mut self) -> Result<Vec<i64>> {
        self.load_whole_stacks()?;
        Ok(std::mem::take(&mut self.stack(Side::Data).cells))
    }

    /// Makes one cell again of each string that assembly has left as it was presented.
    fn restore_strings(&mut self) -> Result<()> {
        let cells = self.take_data_stack()?;
        let mut rest = &cells[..];
        while let Some(&cell) = rest.first() {
            let presented = &self.machine()?.presented;
            let string = rest.first_chunk().and_then(|pair| presented.get(pair)).copied();
            self.push(string.unwrap_or(cell));
            rest = &rest[1 + usize::from(string.is_some())..];
        }
        Ok(())
    }

    pub(super) fn call_assembly(&mut self, word: WordId, snippet: &Snippet) -> Result<()> {
        let address = self.word_address(word)?;
        if snippet.takes_strings && !self.interpreter.run.as_compiled {
            self.take_data_stack()?.into_iter().try_for_each(|cell| self.present(cell))?;
            self.thread().presents_strings = true;
        }
        // A body that stands in its caller and jumps away takes the caller with it.
        if snippet.is_placed && snippet.ends_in_jump() {
            self.leave_word();
        }
        self.call_address(address)
    }

    pub(super) fn call_address(&mut self, address: u64) -> Result<()> {
        let returned = self.symbol_address("machine.returned")?;
        let run = &mut self.interpreter.run;
        let top = run.thread.caller.or(run.machine_stack).unwrap_or(MACHINE_STACK_TOP);
        run.suspended.insert(top, std::mem::take(&mut run.thread));
        let stack_pointer = top.wrapping_sub(16);
        self.write_cells(stack_pointer, &[address as i64, returned as i64])?;
        self.resume_assembly(stack_pointer)
    }

    /// Executes a `ret` with this stack pointer, and runs until the interpreter is needed again.
    pub(super) fn resume_assembly(&mut self, stack_pointer: u64) -> Result<()> {
        let mut registers = [0, 0, stack_pointer as i64];
        for (side, top) in Side::BOTH.into_iter().zip(["dstack_top", "rstack_top"]) {
            let top = self.symbol_address(top)?;
            registers[side as usize] = self.write_out(side, top)? as i64;
        }
        let reason = self.call_service("enter", &registers)?;
        let registers = self.service_results(registers.len())?;
        for side in Side::BOTH {
            self.adopt(side, registers[side as usize] as u64)?;
        }
        let stack_pointer = registers[2] as u64;
        if let Some(word) = self.machine()?.loaded.called_back(reason) {
            *self.thread() = Thread { caller: Some(stack_pointer), ..Thread::default() };
            return self.call_word(word);
        }
        let Some(thread) = self.interpreter.run.suspended.remove(&stack_pointer) else {
            return fault("assembly returned with the wrong `rsp`");
        };
        *self.thread() = thread;
        if std::mem::take(&mut self.thread().presents_strings) {
            self.restore_strings()?;
        }
        Ok(())
    }

    /// Runs a routine of `machine.asm`, and gives the result that it leaves in the mailbox.
    pub(super) fn call_service(&mut self, name: &str, arguments: &[i64]) -> Result<i64> {
        let address = self.symbol_address(&format!("machine.{name}"))?;
        self.write_cells(MAILBOX + 16, arguments)?;
        self.spend(STEPS_PER_SWITCH)?;
        match self.host.call(address, &mut self.steps_left)? {
            Return::Returned => self.load(MAILBOX, Width::Quad),
            Return::Exited(status) => Err(Error::Exit(status)),
            Return::OutOfBudget => self.out_of_steps(),
        }
    }

    /// What the last service has left in the place of its arguments.
    pub(super) fn service_results(&mut self, count: usize) -> Result<Vec<i64>> {
        self.read_cells(MAILBOX + 16, count)
    }

    pub(super) fn system_call(&mut self, number: i64, arguments: &[i64]) -> Result<i64> {
        self.call_service("system_call", &[&[number], arguments].concat())
    }

    pub(super) fn map_memory(&mut self, size: u64) -> Result<u64> {
        let arguments = [0, size as i64, MAPPING_PROTECTION, MAPPING_FLAGS, -1, 0];
        Ok(self.system_call(syscall::MMAP as i64, &arguments)? as u64)
    }
}
