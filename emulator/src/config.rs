//! Everything that a run depends on.

use std::cell::RefCell;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

/// The guest's first working directory, the same on every host.
pub const WORKING_DIRECTORY: &str = "/home/user";

/// The inputs of a run. By default the guest sees nothing of the host: its files are in memory,
/// its input is empty and its output is dropped.
///
/// Guest paths use `/`; relative ones start at [`WORKING_DIRECTORY`].
pub struct Config {
    /// The guest path of the program. If no mounted folder holds that path, it is put there.
    pub program_path: String,
    /// `argv[0]`, if that is not the path.
    pub program_name: Option<String>,
    /// The arguments after `argv[0]`.
    pub arguments: Vec<Vec<u8>>,
    /// `KEY=VALUE` entries.
    pub environment: Vec<Vec<u8>>,
    pub stdin: Box<dyn Read>,
    pub stdout: Box<dyn Write>,
    pub stderr: Box<dyn Write>,
    /// Takes the place of `stdin` in an interactive run.
    pub terminal: Option<Box<dyn Terminal>>,
    /// Files to create in memory, by guest path, with the folders above them.
    pub files: Vec<(String, Vec<u8>)>,
    pub mounts: Vec<Mount>,
    pub system: System,
    pub seed: u64,
    /// The most bytes that may be touched, by all processes and in-memory files together.
    pub max_memory: u64,
}

impl Config {
    pub const DEFAULT_MAX_MEMORY: u64 = 4 << 30;
}

impl Default for Config {
    fn default() -> Config {
        Config {
            program_path: "/program/a.out".to_owned(),
            program_name: None,
            arguments: Vec::new(),
            environment: Vec::new(),
            stdin: Box::new(io::empty()),
            stdout: Box::new(io::sink()),
            stderr: Box::new(io::sink()),
            terminal: None,
            files: Vec::new(),
            mounts: Vec::new(),
            system: System::Host,
            seed: 0,
            max_memory: Config::DEFAULT_MAX_MEMORY,
        }
    }
}

/// Further inputs of a run. Unlike [`Config`] it may gain fields, so start from the default.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Decisions that overrule the scheduler. With one, even an empty one, the machine shows
    /// [`Schedule::CPUS`](crate::Schedule::CPUS) CPUs.
    pub schedule: Option<crate::Schedule>,
    /// `argv[0]`, in place of what [`Config`] implies.
    pub argv0: Option<Vec<u8>>,
    /// [`Config::terminal`] is no terminal to the guest, but feeds a pipe on its stdin: a read
    /// returns what has arrived.
    pub live_stdin: bool,
    /// Without it, each program gets x86-64-v2 unless it or a library is marked as needing more.
    pub cpu: Option<crate::CpuLevel>,
    /// The number of CPUs that the program is told of, up to 64; 0 stands for 1. Its threads take
    /// turns all the same.
    pub cpus: u32,
    pub file_times: FileTimes,
    /// An absolute guest path to take the place of [`WORKING_DIRECTORY`].
    pub working_directory: Option<String>,
    /// The guest may change what is mounted as writable, but only in memory: the host's files stay
    /// as they are.
    pub keeps_host_files: bool,
    /// Where the program was read from. The guest is not told, but [`Note`](crate::Note)s can then
    /// name what it missed beside itself.
    pub program_on_host: Option<PathBuf>,
    /// Hears the host's path of each file that the guest opens, but for its own and the system's.
    pub on_host_file: Option<fn(&Path)>,
}

/// The times that the host's files have in the guest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileTimes {
    /// The start of the run, so that a fresh checkout gives the same run.
    #[default]
    Fixed,
    /// Their own, which are then an input of the run.
    Host,
}

/// A host folder or file that the guest may use.
///
/// The narrowest mount around a host file decides whether it is writable, by whichever mount the
/// guest reaches it. Only one of `.` at [`WORKING_DIRECTORY`] yields to wider ones.
#[derive(Clone, Debug)]
pub struct Mount {
    pub host: PathBuf,
    pub guest: String,
    pub writable: bool,
}

/// Where `/usr`, `/lib` and their kin come from. They are read-only.
#[derive(Clone, Debug)]
pub enum System {
    /// The host's own, if it is x86-64 Linux and the program is dynamic or a script.
    Host,
    /// The entries of this folder, for any program.
    Root(PathBuf),
}

/// The user's terminal.
pub trait Terminal {
    /// Waits for input, at most for `timeout`. `None` means that none came; no bytes, end of file.
    fn read(&mut self, timeout: Option<Duration>) -> Option<Vec<u8>>;
    /// In raw mode the terminal neither edits, echoes nor translates.
    fn set_raw(&mut self, raw: bool);
    /// Columns and rows.
    fn size(&self) -> (u16, u16);
    /// Whether stdout (1) or stderr (2) goes to the terminal.
    fn shows(&self, descriptor: usize) -> bool;
}

/// Collects output: give a clone to [`Config`], and `take` from the original.
#[derive(Clone, Default)]
pub struct Capture(Rc<RefCell<Vec<u8>>>);

impl Capture {
    /// What was written since the last call.
    pub fn take(&self) -> Vec<u8> {
        self.0.take()
    }
}

impl Write for Capture {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.borrow_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
