//! The emulator as L2's compile-time machine. It shares the working folder with the host.

use std::io::Write;
use std::path::{Path, PathBuf};

use polyemu_assembler::link::{self, Libraries, Search};
use polyemu_assembler::nasm;
use polyemu_diagnostics::SourceMap;
use polyemu_emulator::{
    Config, Ending, Machine, Mount, Protection, Register, Stop, System, Until, WORKING_DIRECTORY,
};
use polyemu_isa::symbols::Symbols;
use polyemu_l2::{Host, Return};

use crate::{L2Setup, Options, Streams};

/// A program that has the C library set up, and two ways into it, once it reaches `main`.
const C_PROGRAM: &str = "global main\nmain: jmp dlsym\nopen_library: jmp dlopen";
const RTLD_NOW_GLOBAL: u64 = 0x102;
const MAX_MEMORY: u64 = 1 << 30;
const LOADER_BUDGET: u64 = 1_000_000_000;

pub struct Emulator {
    folder: PathBuf,
    options: Options,
    streams: Streams,
    wants_c: bool,
    machine: Option<Machine>,
    /// Where the machine stack is free.
    stack_pointer: u64,
    dlsym: Option<u64>,
}

impl Emulator {
    pub fn new(folder: &Path, options: &Options, setup: &L2Setup, wants_c: bool) -> Emulator {
        let (folder, options) = (Path::new(".").join(folder), options.clone());
        let streams = setup.streams;
        Emulator { folder, options, streams, wants_c, machine: None, stack_pointer: 0, dlsym: None }
    }

    fn stdout(&self) -> Box<dyn Write> {
        match &self.options.l2.transcript {
            Some(transcript) => Box::new(transcript.clone()),
            None => (self.streams.stdout)(),
        }
    }

    pub fn config(&self) -> Config {
        let is_native = cfg!(all(target_os = "linux", target_arch = "x86_64"));
        let root = self.options.sysroot.clone().or(is_native.then(|| "/".into()));
        let host = self.folder.clone();
        let mut config = Config {
            mounts: vec![Mount { host, guest: WORKING_DIRECTORY.into(), writable: true }],
            system: root.map_or(System::Host, System::Root),
            stdout: self.stdout(),
            stderr: self.stdout(),
            ..Config::default()
        };
        if self.options.l2.transcript.is_none() {
            (config.stdin, config.stderr) = ((self.streams.stdin)(), (self.streams.stderr)());
        }
        config
    }

    fn machine(&mut self) -> Result<&mut Machine, String> {
        if self.machine.is_none() && !(self.wants_c && self.start_with_c().is_some()) {
            let config = Config { max_memory: MAX_MEMORY, ..self.config() };
            self.start(Machine::bare(config).map_err(|error| error.to_string())?);
        }
        Ok(self.machine.as_mut().expect("it has been started"))
    }

    fn start(&mut self, machine: Machine) {
        self.stack_pointer = (machine.registers()[Register::RSP] - 256) & !15;
        self.machine = Some(machine);
    }

    /// Fails where there is no C library for x86-64 Linux.
    fn start_with_c(&mut self) -> Option<()> {
        let mut sources = SourceMap::new();
        let file = sources.add("repl.asm", C_PROGRAM);
        let options = nasm::Options { implicit_extern: true, ..Default::default() };
        let object = nasm::assemble_file(&mut sources, file, &options).ok()?.object;
        let search = Search { sysroot: self.options.sysroot.clone(), ..Search::default() };
        let options = link::Options { implicit_c_library: true };
        let program = link::link(vec![object], &Libraries::new(search), &options, &sources).ok()?;
        let symbols = Symbols::read(&program[..]);
        let address = |name| {
            symbols.labels().iter().find(|it| it.raw_name == name).map(|it| it.addresses.start)
        };
        let (dlsym, dlopen) = (address("main")?, address("open_library")?);
        let mut machine = Machine::load(program, self.config()).ok()?;
        let until = Until { breakpoints: vec![dlsym], ..Until::default() };
        (machine.run(&until, &mut ()) == Stop::Breakpoint).then(|| self.start(machine))?;
        self.dlsym = Some(dlsym);
        for name in ["m".to_owned()].into_iter().chain(self.options.libraries.clone()) {
            let mut files = [format!("lib{name}.so.6"), format!("lib{name}.so"), name].into_iter();
            files.find_map(|file| self.call_with_text(dlopen, &file, |at| [at, RTLD_NOW_GLOBAL]));
        }
        Some(())
    }

    /// Calls a function of two arguments, one of them a string. None stands for a null result.
    fn call_with_text(
        &mut self,
        function: u64,
        text: &str,
        args: fn(u64) -> [u64; 2],
    ) -> Option<u64> {
        let machine = self.machine.as_mut()?;
        let at = (self.stack_pointer - text.len() as u64 - 1) & !15;
        machine.write_memory(at, &[text.as_bytes(), &[0]].concat()).ok()?;
        let registers = machine.registers_mut();
        [registers[Register::RDI], registers[Register::RSI]] = args(at);
        registers[Register::RSP] = at;
        let returned = machine.call(function, LOADER_BUDGET) == Stop::Returned;
        Some(machine.registers()[Register::RAX]).filter(|&result| returned && result != 0)
    }
}

impl Host for Emulator {
    fn map(&mut self, address: u64, size: u64) -> Result<(), String> {
        self.machine()?.map(address, size, Protection::ALL).map_err(|error| error.to_string())
    }

    fn read(&mut self, address: u64, buffer: &mut [u8]) -> Result<(), String> {
        self.machine()?.read_memory(address, buffer).map_err(|error| error.to_string())
    }

    fn write(&mut self, address: u64, bytes: &[u8]) -> Result<(), String> {
        self.machine()?.write_memory(address, bytes).map_err(|error| error.to_string())
    }

    fn call(&mut self, address: u64, budget: &mut u64) -> Result<Return, String> {
        self.machine()?.registers_mut()[Register::RSP] = self.stack_pointer;
        let machine = self.machine()?;
        let before = machine.instructions();
        let stop = machine.call(address, *budget);
        *budget = budget.saturating_sub(machine.instructions() - before);
        // As for any program, output that has nowhere to go is lost.
        let _ = self.stdout().flush();
        match stop {
            Stop::Limit => Ok(Return::OutOfBudget),
            Stop::Ended(Ending::Exited(status)) => Ok(Return::Exited(status)),
            Stop::Ended(ending) => Err(ending.to_string().replacen("the program", "the code", 1)),
            _ => Ok(Return::Returned),
        }
    }

    fn c_symbol(&mut self, name: &str) -> Result<u64, String> {
        let dlsym = self.dlsym.ok_or("there is no C library for x86-64 Linux; see --sysroot")?;
        let address = self.call_with_text(dlsym, name, |at| [0, at]);
        address.ok_or_else(|| format!("no shared library supplies `{name}`; -l adds one"))
    }

    fn print(&mut self, text: &str) {
        let mut stdout = self.stdout();
        let _ = stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush());
    }
}
