//! Starting a program on the host's own CPU, where nothing confines it.

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::time::Duration;

use polyemu_emulator::Signal;
use tempfile::TempDir;

use crate::Program;
use crate::program::Origin;

/// Whether this host can run an x86-64 Linux executable itself.
pub const IS_POSSIBLE: bool = cfg!(all(target_os = "linux", target_arch = "x86_64"));

pub struct Launcher {
    /// With the program and its `argv[0]`; the rest is the caller's to set.
    pub command: Command,
    /// It holds a program that had no file, until the launcher is dropped.
    _folder: Option<TempDir>,
}

impl Launcher {
    pub fn new(program: &Program) -> io::Result<Launcher> {
        let (path, _name, folder) = match &program.origin {
            // Without a folder in its name, a program would be looked for on the PATH.
            Origin::Host(path) => (Path::new(".").join(path), path.as_os_str(), None),
            Origin::Memory(path, name) => {
                let folder = tempfile::tempdir()?;
                let file = folder.path().join(crate::paths::BUILT_NAME);
                let mut options = OpenOptions::new();
                #[cfg(unix)]
                std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o755);
                options.write(true).create_new(true).open(&file)?.write_all(program.bytes())?;
                (file, name.as_ref().unwrap_or(path).as_ref(), Some(folder))
            }
        };
        #[cfg_attr(not(unix), allow(unused_mut))]
        let mut launcher = Launcher { _folder: folder, ..Launcher::of_command(Command::new(path)) };
        #[cfg(unix)]
        std::os::unix::process::CommandExt::arg0(&mut launcher.command, _name);
        Ok(launcher)
    }

    pub fn of_command(command: Command) -> Launcher {
        Launcher { command, _folder: None }
    }

    /// Another thread's child holds a copy of our file descriptors until it execs, and the
    /// executable cannot be run while one of them is open for writing.
    pub fn spawn(&mut self) -> io::Result<Child> {
        for _ in 0..1000 {
            match self.command.spawn() {
                Err(error) if error.kind() == io::ErrorKind::ExecutableFileBusy => {
                    std::thread::sleep(Duration::from_millis(2));
                }
                outcome => return outcome,
            }
        }
        self.command.spawn()
    }

    /// Runs it to its end, and gives what [`ending`] does.
    pub fn run(mut self) -> io::Result<(u8, Option<Signal>)> {
        let mut child = self.spawn()?;
        // Removed now, its file is not left behind if we are interrupted.
        drop(self);
        child.wait().map(ending)
    }
}

/// The status as a shell gives it, and the signal that ended the process, if one did.
pub fn ending(status: ExitStatus) -> (u8, Option<Signal>) {
    #[cfg(unix)]
    if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&status) {
        return (128 + signal as u8, Some(Signal(signal as u8)));
    }
    (status.code().unwrap_or(1) as u8, None)
}
