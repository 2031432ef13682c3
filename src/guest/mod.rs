//! From the command line to an emulated machine, for every command that runs one.

mod console;
mod pacer;
mod paths;
mod report;
mod sources;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;

use clap::Args;
use polyemu_emulator::{
    Config, CpuLevel, Machine, Mount, Options, System, Until, WORKING_DIRECTORY,
};

pub use pacer::Pacer;
pub use report::conclude;
pub use sources::{check_function, sources};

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

    /// Set a variable in the program's otherwise empty environment; KEY alone passes the host's
    #[arg(long = "env", value_name = "KEY=VALUE")]
    environment: Vec<OsString>,

    /// Give the program NAME as its argv[0]
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    pub argv0: Option<OsString>,

    /// What cpuid advertises: x86-64-v2 or x86-64-v3 [default: v2, or v3 if the program is marked as needing it]
    #[arg(long, value_name = "LEVEL")]
    cpu: Option<CpuLevel>,

    /// Choose the random bytes and the interleaving of threads [default: 0]
    #[arg(long, value_name = "N", value_parser = count)]
    seed: Option<u64>,

    /// The program's arguments
    #[arg(last = true, value_name = "ARGS", help_heading = "Arguments")]
    pub arguments: Vec<OsString>,

    #[command(flatten)]
    pub build: BuildFlags,
}

pub fn count(text: &str) -> Result<u64, &'static str> {
    text.replace(['_', ','], "").parse().or(Err("expected a whole number, such as 1000000"))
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

impl MachineFlags {
    pub fn until(&self) -> Until {
        Until { instructions: self.max_instructions, ..Until::default() }
    }

    /// The variables of `--env` as `KEY=VALUE`; a later one replaces an earlier one.
    pub fn environment(&self) -> Vec<Vec<u8>> {
        let mut entries: Vec<Vec<u8>> = Vec::new();
        for given in &self.environment {
            let mut entry = given.as_encoded_bytes().to_vec();
            if !entry.contains(&b'=') {
                let Some(value) = std::env::var_os(given) else { continue };
                entry.extend(b"=".iter().chain(value.as_encoded_bytes()));
            }
            let key = entry.split_inclusive(|&byte| byte == b'=').next().unwrap_or_default();
            entries.retain(|earlier| !earlier.starts_with(key));
            entries.push(entry);
        }
        entries
    }

    /// The executable that PROGRAM stands for, and a machine for it with the host's own streams.
    pub fn prepare(&self, program: &Path) -> Result<(Vec<u8>, Config), Failure> {
        let sysroot = self.build.sysroot.as_deref();
        let program = self.find(program);
        let bytes = self.build.executable(&program)?;
        let (program_path, program_name) = match self.build.is_source(&program) {
            true => paths::apart("a.out"),
            false => paths::in_guest(&program, &bytes, sysroot, &self.mounts),
        };
        let working_directory =
            Mount { host: ".".into(), guest: WORKING_DIRECTORY.to_owned(), writable: true };
        let config = Config {
            program_path,
            program_name,
            arguments: self
                .arguments
                .iter()
                .map(|argument| argument.as_encoded_bytes().to_vec())
                .collect(),
            environment: self.environment(),
            stdin: Box::new(io::stdin()),
            stdout: unbuffered(io::stdout()),
            stderr: unbuffered(io::stderr()),
            terminal: console::Console::open().map(|console| Box::new(console) as _),
            files: Vec::new(),
            mounts: [working_directory].into_iter().chain(self.mounts.clone()).collect(),
            system: sysroot.map_or(System::Host, |folder| System::Root(folder.to_owned())),
            seed: self.seed.unwrap_or(0),
            max_memory: self.max_memory.unwrap_or(Config::DEFAULT_MAX_MEMORY),
        };
        Ok((bytes, config))
    }

    /// The host's file for PROGRAM, which may also be the name of one of the system's programs.
    pub fn find(&self, program: &Path) -> std::path::PathBuf {
        paths::find(program, self.build.sysroot.as_deref())
    }

    fn options(&self) -> Options {
        let mut options = Options::default();
        options.argv0 = self.argv0.as_ref().map(|name| name.as_encoded_bytes().to_vec());
        options.cpu = self.cpu;
        options
    }

    /// Loads what [`MachineFlags::prepare`] gave.
    pub fn load(&self, program: &Path, bytes: Vec<u8>, config: Config) -> Result<Machine, Failure> {
        let refuse =
            |error| Failure::new(CANNOT_RUN, format!("cannot run {}: {error}", program.display()));
        Machine::load_with(bytes, config, self.options()).map_err(refuse)
    }
}
