//! From the command line to an emulated machine, for every command that runs one.

mod console;
mod host;
mod pacer;
mod report;
mod sources;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap_lex::OsStrExt;
use polyemu_api::{Program, Setup, paths};
use polyemu_emulator::{
    Config, CpuLevel, FileTimes, Machine, Mount, Schedule, System, Until, WORKING_DIRECTORY,
};

pub use host::{SCHEDULE_VARIABLE, is_run_by_test_tool};
pub use pacer::Pacer;
pub use report::conclude;
pub use sources::{check_function, is_own_source, sources};

use crate::failure::Failure;
use crate::program::BuildFlags;

/// The status of a program that the emulator cannot run.
pub const CANNOT_RUN: u8 = 125;

/// What a guest is given. These flags include those for building a source file.
#[derive(Args, Clone)]
#[command(next_help_heading = "Machine options")]
pub struct MachineFlags {
    /// Stop with status 124 after N instructions
    #[arg(long, value_name = "N", value_parser = count)]
    pub max_instructions: Option<u64>,

    /// Kill the program when it has touched SIZE bytes; K, M and G are powers of 1024 [default: 4G]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    max_memory: Option<u64>,

    /// Let the program use a folder or file, at the same path or at GUEST; add :ro for read-only
    #[arg(long = "dir", value_name = "HOST[:GUEST]", value_parser = paths::mount)]
    mounts: Vec<Mount>,

    /// Show the host's files with one fixed time, or with their own, as make needs [default: fixed]
    #[arg(long, value_name = "WHICH", value_parser = file_times())]
    file_times: Option<FileTimes>,

    /// Set a variable in the program's otherwise empty environment; KEY alone passes the host's
    #[arg(long = "env", value_name = "KEY=VALUE")]
    environment: Vec<OsString>,

    /// Give the program NAME as its argv[0]
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    pub argv0: Option<OsString>,

    /// Let a read of stdin return what has arrived, so that another program can converse with this one
    #[arg(long)]
    live_stdin: bool,

    /// What cpuid advertises: x86-64-v2 or x86-64-v3 [default: v2, or v3 if the program is marked as needing it]
    #[arg(long, value_name = "LEVEL")]
    cpu: Option<CpuLevel>,

    /// Choose the random bytes and the interleaving of threads [default: 0]
    #[arg(long, value_name = "N", value_parser = count)]
    seed: Option<u64>,

    /// Follow the schedule that `polyemu hunt` has found
    #[arg(long, value_name = "TOKEN")]
    pub schedule: Option<Schedule>,

    /// Give the program the host's environment and files, as `polyemu exec` does
    #[arg(long)]
    pub as_exec: bool,

    /// The program's arguments
    #[arg(last = true, value_name = "ARGS", help_heading = "Arguments")]
    pub arguments: Vec<OsString>,

    #[command(flatten)]
    pub build: BuildFlags,
}

pub fn count(text: &str) -> Result<u64, &'static str> {
    text.replace(['_', ','], "").parse().or(Err("expected a whole number, such as 1000000"))
}

fn file_times() -> impl TypedValueParser<Value = FileTimes> {
    let choose = |name: String| if name == "host" { FileTimes::Host } else { FileTimes::Fixed };
    PossibleValuesParser::new(["fixed", "host"]).map(choose)
}

fn size(text: &str) -> Result<u64, &'static str> {
    const EXPECTED: &str = "expected a size of at least 4K, such as 512M or 2G";
    let (digits, unit) =
        text.split_at(text.find(|c: char| c.is_alphabetic()).unwrap_or(text.len()));
    let shift = match unit.to_ascii_uppercase().trim_end_matches('B').trim_end_matches('I') {
        "" => 0,
        "K" => 10,
        "M" => 20,
        "G" => 30,
        "T" => 40,
        _ => return Err(EXPECTED),
    };
    let bytes = count(digits).ok().and_then(|count| count.checked_mul(1 << shift));
    bytes.filter(|&bytes| bytes >= 4096).ok_or(EXPECTED)
}

/// A stream of the host without a buffer, so that each write of the guest is one write of ours.
#[cfg(unix)]
fn unbuffered(stream: impl Write + std::os::fd::AsFd + 'static) -> Box<dyn Write> {
    match stream.as_fd().try_clone_to_owned() {
        Ok(copy) => Box::new(std::fs::File::from(copy)),
        Err(_) => Box::new(stream),
    }
}

#[cfg(not(unix))]
fn unbuffered(stream: impl Write + 'static) -> Box<dyn Write> {
    Box::new(stream)
}

/// If a report goes to stdout, the program's output goes to stderr.
pub fn yield_stdout(config: &mut Config, report: Option<&Path>) {
    if report == Some(Path::new("-")) {
        config.stdout = Box::new(io::stderr());
    }
}

impl MachineFlags {
    pub fn until(&self) -> Until {
        Until { instructions: self.max_instructions, ..Until::default() }
    }

    /// Those of `--env`.
    pub fn variables(&self) -> impl Iterator<Item = (OsString, OsString)> {
        self.environment.iter().filter_map(|given| match given.split_once("=") {
            Some((name, value)) => Some((name.into(), value.into())),
            None => Some((given.clone(), std::env::var_os(given)?)),
        })
    }

    /// The host's file for PROGRAM, which may also be the name of one of the system's programs.
    pub fn find(&self, program: &Path) -> PathBuf {
        paths::find(program, self.build.sysroot.as_deref())
    }

    pub fn program(&self, path: &Path) -> Result<Program, Failure> {
        self.build.program(&self.find(path))
    }

    /// What the program at `path` is given, with the host's own streams.
    pub fn setup(&self, path: &Path) -> Setup {
        let mut setup = Setup::new().args(self.arguments.iter().map(|it| it.as_encoded_bytes()));
        setup = match self.as_exec {
            true => host::share(setup, &self.find(path), &self.mounts),
            false => setup.dir(".", WORKING_DIRECTORY, true),
        };
        for (name, value) in self.variables() {
            setup = setup.env(name.as_encoded_bytes(), value.as_encoded_bytes());
        }
        let (config, options) = (&mut setup.config, &mut setup.options);
        config.mounts.extend(self.mounts.clone());
        (config.stdin, config.stdout, config.stderr) =
            (Box::new(io::stdin()), unbuffered(io::stdout()), unbuffered(io::stderr()));
        config.terminal =
            console::Console::open(self.live_stdin).map(|console| Box::new(console) as _);
        config.system = self.build.sysroot.clone().map_or(System::Host, System::Root);
        config.seed = self.seed.unwrap_or(0);
        config.max_memory = self.max_memory.unwrap_or(Config::DEFAULT_MAX_MEMORY);
        let as_typed = (self.as_exec && !self.build.is_source(path)).then_some(path.as_os_str());
        options.argv0 = self.argv0.as_deref().or(as_typed).map(|it| it.as_encoded_bytes().to_vec());
        options.schedule.clone_from(&self.schedule);
        options.live_stdin = self.live_stdin && !io::IsTerminal::is_terminal(&io::stdin());
        options.cpu = self.cpu;
        options.file_times = self.file_times.unwrap_or(options.file_times);
        setup
    }

    pub fn load(&self, program: &Program, setup: Setup) -> Result<Machine, Failure> {
        setup.load(program).map_err(|error| self.build.failure(error))
    }

    /// Takes the schedule from the environment, where a test tool owns the command line.
    pub fn adopt_schedule(&mut self) -> Result<(), Failure> {
        let token =
            std::env::var(SCHEDULE_VARIABLE).ok().filter(|it| self.as_exec && !it.is_empty());
        let parsed =
            token.filter(|_| self.schedule.is_none()).map(|token| token.parse()).transpose();
        let parsed = parsed.map_err(|why| Failure::usage(format!("{SCHEDULE_VARIABLE}: {why}")))?;
        self.schedule = self.schedule.take().or(parsed);
        Ok(())
    }
}
