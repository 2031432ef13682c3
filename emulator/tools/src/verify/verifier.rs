//! The observer that keeps the puppet one instruction ahead of the emulator. It must be ahead, as
//! it copies pages from the guest, and so needs them as they are before the instruction.

use std::io;

use iced_x86::{Decoder, DecoderOptions, Instruction};
use polyemu_emulator::{
    Crash, Ending, FloatRegisters, Flow, Guest, Image, Interest, Machine, Observer, Registers,
    Signal, Step, Stop, ThreadId,
};

use super::compare::{self, Mismatch};
use super::puppet::{GuestMemory, Outcome, Puppet};
use crate::Sources;
use crate::disassembly::disassemble;
use crate::flags;
use crate::images::Images;
use crate::per_block::PerBlock;
use crate::text::{file_name, grouped};
use crate::verify::{Error, Report};

const CHUNK: u64 = 4096;

/// What the real CPU made of the instruction that the emulator should run next.
struct Forecast {
    instruction: Instruction,
    before: Registers,
    outcome: Outcome,
}

pub struct Verifier {
    puppet: Puppet,
    forecast: Option<Forecast>,
    /// The puppet's state is the guest's, or was before the forecast.
    is_in_step: bool,
    touches_floats: PerBlock<bool>,
    thread: ThreadId,
    images: Images,
    sources: Sources,
    report: Report,
    failure: Option<io::Error>,
}

fn cannot_step(error: io::Error) -> Error {
    Error(format!("cannot step the real CPU with ptrace: {error}"))
}

fn ymm_high(guest: &dyn Guest) -> [u128; 16] {
    std::array::from_fn(|number| guest.ymm_high(number))
}

/// The instruction at `rip` and its bytes.
fn fetch(rip: u64, memory: GuestMemory) -> Option<(Instruction, Vec<u8>)> {
    let mut bytes = [0; 15];
    let length = (1..=bytes.len()).rev().find(|&length| memory(rip, &mut bytes[..length]))?;
    let instruction = Decoder::with_ip(64, &bytes[..length], rip, DecoderOptions::NONE).decode();
    Some((instruction, bytes[..instruction.len()].to_vec()))
}

impl Verifier {
    pub fn new(machine: &mut Machine, sources: Sources) -> Result<Verifier, Error> {
        let mut verifier = Verifier {
            puppet: Puppet::start().map_err(cannot_step)?,
            forecast: None,
            is_in_step: false,
            touches_floats: PerBlock::default(),
            thread: machine.thread(),
            images: Images::of(machine),
            sources,
            report: Report::default(),
            failure: None,
        };
        let ymm_high = machine.ymm_high(machine.thread()).map_or([0; 16], |halves| *halves);
        if let Some((&mut registers, &mut floats)) = machine.context(machine.thread()) {
            let memory = |address, buffer: &mut [u8]| machine.read_memory(address, buffer).is_ok();
            verifier
                .look_ahead(&registers, &|| (floats, ymm_high), &memory)
                .map_err(cannot_step)?;
        }
        Ok(verifier)
    }

    /// `stop` is how the run ended; a difference ends it with [`Stop::Observer`].
    pub fn finish(mut self, stop: &Stop) -> Result<Report, Error> {
        if let Stop::Ended(Ending::Killed(Crash { signal, fault: Some(_), .. })) = stop {
            self.check_fault(*signal);
        }
        self.failure.map_or(Ok(self.report), |error| Err(cannot_step(error)))
    }

    /// Page protection is the kernel model's business, so SIGSEGV and SIGBUS are believed.
    fn check_fault(&mut self, signal: Signal) {
        let Some(Forecast { instruction, outcome, .. }) = self.forecast.take() else { return };
        let real = match outcome {
            _ if signal != Signal::FPE && signal != Signal::ILL => return,
            Outcome::Completed(_) => "completed".to_owned(),
            Outcome::Faulted(number) if number != signal.0 => Signal(number).to_string(),
            _ => return,
        };
        self.describe(
            &instruction,
            &[Mismatch { what: "outcome".into(), real, emulated: signal.to_string() }],
        );
    }

    fn look_ahead(
        &mut self,
        registers: &Registers,
        floats: &dyn Fn() -> (FloatRegisters, [u128; 16]),
        memory: GuestMemory,
    ) -> io::Result<()> {
        let next = fetch(registers.rip, memory);
        let Some((instruction, bytes)) =
            next.filter(|next| !compare::is_beyond_comparison(&next.0))
        else {
            return Ok(());
        };
        if !std::mem::replace(&mut self.is_in_step, true) {
            self.puppet.unmap_all()?;
            self.puppet.set_registers(registers)?;
            let (floats, ymm_high) = floats();
            self.puppet.set_float_registers(&floats)?;
            self.puppet.set_ymm_high(ymm_high)?;
        }
        let outcome = self.puppet.execute(&instruction, &bytes, memory)?;
        self.forecast = Some(Forecast { instruction, before: *registers, outcome });
        Ok(())
    }

    fn check(&mut self, step: &Step, guest: &dyn Guest) -> io::Result<()> {
        // The registers differ if a system call had to wait for its result.
        let forecast = self.forecast.take().filter(|forecast| forecast.before == *step.before);
        let mismatches = match forecast.map(|forecast| forecast.outcome) {
            Some(Outcome::Completed(real)) => self.mismatches(&real, step, guest)?,
            Some(Outcome::Faulted(signal)) => {
                let (real, emulated) = (Signal(signal).to_string(), "completed".to_owned());
                vec![Mismatch { what: "outcome".into(), real, emulated }]
            }
            Some(Outcome::OutOfReach) | None => {
                self.report.skipped += 1;
                self.is_in_step = false;
                return Ok(());
            }
        };
        match mismatches.is_empty() {
            true => self.report.agreed += 1,
            false => self.describe(step.instruction(), &mismatches),
        }
        Ok(())
    }

    /// Also gives the puppet the emulator's version of whatever is left undefined.
    fn mismatches(
        &mut self,
        real: &Registers,
        step: &Step,
        guest: &dyn Guest,
    ) -> io::Result<Vec<Mismatch>> {
        let instruction = step.instruction();
        let mut mismatches = compare::integers(instruction, real, step.after);
        if (real.rflags ^ step.after.rflags) & flags::ALL != 0 {
            self.puppet.set_registers(step.after)?;
        }
        if *self.touches_floats.get_or_learn(step.block, || compare::touches_floats(instruction)) {
            let (real, emulated) = (self.puppet.float_registers()?, guest.float_registers());
            mismatches.extend(compare::floats(instruction, &real, &emulated));
            if real.status != emulated.status {
                self.puppet.set_float_registers(&emulated)?;
            }
            if compare::touches_ymm(instruction) {
                mismatches.extend(compare::ymm_high(self.puppet.ymm_high()?, ymm_high(guest)));
            }
        }
        for written in
            step.accesses.iter().filter(|access| access.write).map(|access| access.range())
        {
            mismatches.extend(written.clone().step_by(CHUNK as usize).find_map(|address| {
                let mut real = vec![0; CHUNK.min(written.end - address) as usize];
                let mut emulated = real.clone();
                // A store that its mask or condition left out may not have fetched the page.
                let are_read = self.puppet.read_memory(address, &mut real)
                    && guest.read_memory(address, &mut emulated);
                compare::memory(address, &real, &emulated).filter(|_| are_read)
            }));
        }
        Ok(mismatches)
    }

    fn describe(&mut self, instruction: &Instruction, mismatches: &[Mismatch]) {
        let (space, address) = (self.images.space(self.thread.process), instruction.ip());
        let index = grouped(self.report.agreed + self.report.skipped);
        let mut text = format!("the CPU and the emulator differ at instruction {index}\n");
        if let Some(source) = space.line(address) {
            let quote = self.sources.line(&source.file, source.line);
            text += &format!("  {}:{}  {quote}\n", file_name(&source.file), source.line);
        }
        text += &format!(
            "  {address:x}  {}  {}\n",
            space.position(address),
            disassemble(instruction, space)
        );
        for Mismatch { what, real, emulated } in mismatches {
            text += &format!("  {what}: {real} on the CPU, {emulated} in the emulator\n");
        }
        self.report.difference = Some(text);
    }

    fn flow(&self) -> Flow {
        let is_over = self.failure.is_some() || self.report.difference.is_some();
        if is_over { Flow::Break(()) } else { Flow::Continue(()) }
    }
}

impl Observer for Verifier {
    fn interest(&self) -> Interest {
        Interest { instructions: true, images: true, ..Interest::default() }
    }

    fn instruction(&mut self, step: &Step, guest: &dyn Guest) -> Flow {
        if self.flow().is_continue() {
            self.failure = self.check(step, guest).err();
        }
        if self.flow().is_continue() {
            let memory = |address, buffer: &mut [u8]| guest.read_memory(address, buffer);
            let floats = || (guest.float_registers(), ymm_high(guest));
            self.failure = self.look_ahead(step.after, &floats, &memory).err();
        }
        self.flow()
    }

    fn image_mapped(&mut self, process: u32, image: &Image) {
        self.images.add(process, image);
    }

    fn process_forked(&mut self, parent: u32, child: u32) {
        self.images.fork(parent, child);
    }

    fn process_replaced(&mut self, process: u32) {
        self.images.forget(process);
    }

    fn thread_switched(&mut self, thread: ThreadId) {
        if std::mem::replace(&mut self.thread, thread) != thread {
            self.forecast = None;
        }
    }

    fn signal(&mut self, thread: ThreadId, _: Signal, handler: Option<u64>) {
        if thread == self.thread && handler.is_some() {
            self.forecast = None;
        }
    }
}
