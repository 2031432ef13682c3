//! A run in a machine of its own, whose files are in memory.

use std::cell::RefCell;
use std::io::{self, Cursor, Write};
use std::rc::Rc;

use polyemu_emulator::{Config, CpuLevel, Ending, Machine, Mount, Options, Stop, System, Until};
use polyemu_isa::symbols::Symbols;
use polyemu_tools::TraceDigest;

use super::{Emulation, Launch, MAX_OUTPUT_BYTES, Run, too_much_output};
use crate::format::Cpu;
use crate::report::grouped;

/// How many instructions run between two looks at the size of the output.
const SLICE: u64 = 1 << 24;

/// Keeps one byte more than the limit, and from then on is a pipe without a reader.
#[derive(Clone, Default)]
struct Stream(Rc<RefCell<Vec<u8>>>);

impl Stream {
    fn is_full(&self) -> bool {
        self.0.borrow().len() > MAX_OUTPUT_BYTES
    }
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.is_full() {
            return Err(io::ErrorKind::BrokenPipe.into());
        }
        let mut kept = self.0.borrow_mut();
        let room = MAX_OUTPUT_BYTES + 1 - kept.len();
        kept.write(&bytes[..bytes.len().min(room)])
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// An error says why the program did not come to its end.
pub fn run(launch: &Launch, emulation: &Emulation) -> Result<Run, String> {
    let streams = [Stream::default(), Stream::default()];
    let config = config(launch, emulation, &streams);
    let mut options = Options::default();
    options.cpu = emulation.cpu.map(|cpu| match cpu {
        Cpu::V2 => CpuLevel::V2,
        Cpu::V3 => CpuLevel::V3,
    });
    let mut machine = Machine::load_with(launch.executable.clone(), config, options)
        .map_err(|error| format!("cannot run the program: {error}"))?;
    let mut digest = (emulation.traced > 0).then(TraceDigest::default);
    let limit = emulation.max_instructions;
    let place = |address| {
        let name = Symbols::read(launch.executable.clone()).describe(address);
        name.map(|name| format!(", at {name}")).unwrap_or_default()
    };
    let ending = loop {
        let end = limit.min(machine.instructions().saturating_add(SLICE));
        let stop = match machine.instructions() < emulation.traced {
            true => machine.run(&Until::instructions(end.min(emulation.traced)), &mut digest),
            false => machine.run(&Until::instructions(end), &mut ()),
        };
        if streams.iter().any(Stream::is_full) {
            return Err(too_much_output());
        }
        match stop {
            Stop::Ended(ending) => break ending,
            _ if machine.instructions() < limit => {}
            _ => {
                let (limit, place) = (grouped(limit), place(machine.registers().rip));
                return Err(format!(
                    "the program was still running at the limit of {limit} instructions{place}; \
                     raise `max_instructions` if it needs more"
                ));
            }
        }
    };
    let explained = format!("{ending}{}", ending.address().map(place).unwrap_or_default());
    let crash = match ending {
        Ending::Exited(_) => None,
        Ending::Killed(_) => Some(explained),
        _ => return Err(explained),
    };
    let cpu_hint = machine
        .missed_cpu_features()
        .then(|| "the program may want more than x86-64-v2; `cpu: x86-64-v3` offers it".to_owned());
    let [stdout, stderr] = streams.map(|stream| stream.0.take());
    Ok(Run {
        stdout,
        stderr,
        exit: ending.status(),
        instructions: Some(machine.instructions()),
        trace: digest.map(TraceDigest::finish),
        notes: crash.into_iter().chain(cpu_hint).collect(),
        ..launch.changes(machine.files())
    })
}

fn config(launch: &Launch, emulation: &Emulation, [stdout, stderr]: &[Stream; 2]) -> Config {
    let variables = launch.environment.iter().map(|(name, value)| format!("{name}={value}").into());
    let mount = |(guest, host): (String, _)| Mount { host, guest, writable: false };
    Config {
        program_path: launch.program_path.clone(),
        program_name: Some(launch.program_name.clone()),
        arguments: launch.arguments.iter().map(|argument| argument.clone().into()).collect(),
        environment: variables.collect(),
        stdin: Box::new(Cursor::new(launch.stdin.clone())),
        stdout: Box::new(stdout.clone()),
        stderr: Box::new(stderr.clone()),
        files: launch.files.clone().into_iter().collect(),
        mounts: launch.borrowed.iter().cloned().map(mount).collect(),
        system: emulation.sysroot.clone().map_or(System::Host, System::Root),
        seed: emulation.seed,
        ..Config::default()
    }
}
