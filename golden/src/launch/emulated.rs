//! A run in a machine of its own, whose files are in memory.

use std::cell::RefCell;
use std::io::{self, Write};
use std::rc::Rc;

use polyemu_api::Setup;
use polyemu_emulator::{CpuLevel, Ending, Machine, Observer, Stop, System, Until};
use polyemu_isa::symbols::Symbols;
use polyemu_tools::TraceDigest;
use polyemu_tools::convention::Checker;
use polyemu_tools::cover::Recorder;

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
    watch(launch, emulation, |_| ()).map(|(run, ())| run)
}

pub fn cover(launch: &Launch, emulation: &Emulation) -> Result<Recorder, String> {
    watch(launch, emulation, Recorder::new).map(|(_, recorder)| recorder)
}

/// The violations of the calling convention, in a run of its own.
pub fn check_calls(launch: &Launch, emulation: &Emulation) -> Result<Vec<String>, String> {
    let loaded = setup(launch, emulation, &Default::default()).load(&launch.program);
    let mut machine = loaded.map_err(|error| error.to_string())?;
    let mut checker = Checker::new(&machine);
    checker.run(&mut machine, emulation.max_instructions, &mut ());
    Ok(checker.violations().map(|it| format!("calling convention: {it}")).collect())
}

fn watch<O: Observer>(
    launch: &Launch,
    emulation: &Emulation,
    observer: impl FnOnce(&Machine) -> O,
) -> Result<(Run, O), String> {
    let streams = [Stream::default(), Stream::default()];
    let loaded = setup(launch, emulation, &streams).load(&launch.program);
    let mut machine = loaded.map_err(|error| error.to_string())?;
    let mut observer = observer(&machine);
    let mut digest = (emulation.traced > 0).then(TraceDigest::default);
    let limit = emulation.max_instructions;
    let place = |address| {
        let name = Symbols::read(launch.program.bytes().clone()).describe(address);
        name.map(|name| format!(", at {name}")).unwrap_or_default()
    };
    let ending = loop {
        let end = limit.min(machine.instructions().saturating_add(SLICE));
        let stop = match machine.instructions() < emulation.traced {
            true => machine.run(&Until::instructions(end.min(emulation.traced)), &mut digest),
            false => machine.run(&Until::instructions(end), &mut observer),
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
        // With a schedule, a deadlock is what the case is there to show.
        Ending::Deadlock(_) if emulation.schedule.is_some() => Some(explained),
        _ => return Err(explained),
    };
    let cpu_hint = machine
        .missed_cpu_features()
        .then(|| "the program may want more than x86-64-v2; `cpu: x86-64-v3` offers it".to_owned());
    let [stdout, stderr] = streams.map(|stream| stream.0.take());
    let run = Run {
        stdout,
        stderr,
        exit: ending.status(),
        instructions: Some(machine.instructions()),
        trace: digest.map(TraceDigest::finish),
        notes: crash.into_iter().chain(cpu_hint).collect(),
        ..launch.changes(machine.files())
    };
    Ok((run, observer))
}

fn setup(launch: &Launch, emulation: &Emulation, [stdout, stderr]: &[Stream; 2]) -> Setup {
    let mut setup = Setup::new().args(&launch.arguments).stdin(&*launch.stdin).seed(emulation.seed);
    setup = launch.environment.iter().fold(setup, |setup, (name, value)| setup.env(name, value));
    setup = launch.files.iter().fold(setup, |setup, (path, bytes)| setup.file(path, &**bytes));
    setup =
        launch.borrowed.iter().fold(setup, |setup, (guest, host)| setup.dir(host, guest, false));
    (setup.config.stdout, setup.config.stderr) =
        (Box::new(stdout.clone()), Box::new(stderr.clone()));
    setup.config.system = emulation.sysroot.clone().map_or(System::Host, System::Root);
    setup.options.schedule.clone_from(&emulation.schedule);
    setup.options.cpu = emulation.cpu.map(|cpu| match cpu {
        Cpu::V2 => CpuLevel::V2,
        Cpu::V3 => CpuLevel::V3,
    });
    setup
}
