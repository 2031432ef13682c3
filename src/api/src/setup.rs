//! What a program is given, and what comes of its run.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::path::PathBuf;

use polyemu_emulator::{Capture, Config, Machine, Mount, Observer, Options, Stop, System, Until};

use crate::program::Origin;
use crate::{Error, Program, paths};

/// The inputs of a run. By default the program sees nothing of the host but its shared libraries.
///
/// The methods set what is usual, and the fields hold the rest.
#[derive(Default)]
#[non_exhaustive]
pub struct Setup {
    /// The program's own path and name are set when it is loaded.
    pub config: Config,
    pub options: Options,
    /// For [`Setup::run`].
    pub until: Until,
}

/// What a run has done.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    pub stop: Stop,
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
    pub instructions: u64,
    /// The files of the working directory that are in memory, by relative path.
    pub files: BTreeMap<String, Vec<u8>>,
}

impl Outcome {
    /// As a shell gives it; `None` if the run was stopped before its end.
    pub fn status(&self) -> Option<u8> {
        if let Stop::Ended(ending) = &self.stop { Some(ending.status()) } else { None }
    }
}

impl Setup {
    pub fn new() -> Setup {
        Setup::default()
    }

    /// Adds arguments, after `argv[0]`.
    pub fn args(mut self, arguments: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Setup {
        self.config.arguments.extend(arguments.into_iter().map(|it| it.as_ref().to_vec()));
        self
    }

    /// Sets a variable, in the place of an earlier one of that name.
    pub fn env(mut self, name: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Setup {
        let key = [name.as_ref(), b"="].concat();
        self.config.environment.retain(|earlier| !earlier.starts_with(&key));
        self.config.environment.push([&key, value.as_ref()].concat());
        self
    }

    pub fn stdin(mut self, bytes: impl Into<Vec<u8>>) -> Setup {
        self.config.stdin = Box::new(Cursor::new(bytes.into()));
        self
    }

    /// Puts a file in memory. A relative path starts at the working directory.
    pub fn file(mut self, path: impl Into<String>, bytes: impl Into<Vec<u8>>) -> Setup {
        self.config.files.push((path.into(), bytes.into()));
        self
    }

    /// Lets the program use a folder or a file of the host.
    pub fn dir(
        mut self,
        host: impl Into<PathBuf>,
        guest: impl Into<String>,
        writable: bool,
    ) -> Setup {
        self.config.mounts.push(Mount { host: host.into(), guest: guest.into(), writable });
        self
    }

    /// Chooses the random bytes and the interleaving of threads.
    pub fn seed(mut self, seed: u64) -> Setup {
        self.config.seed = seed;
        self
    }

    pub fn max_instructions(mut self, limit: u64) -> Setup {
        self.until.instructions = Some(limit);
        self
    }

    /// A machine at the program's first instruction. Its output goes to the streams of `config`.
    pub fn load(self, program: &Program) -> Result<Machine, Error> {
        let Setup { mut config, mut options, .. } = self;
        options.on_host_file.get_or_insert(polyemu_diagnostics::note_input);
        (config.program_path, config.program_name) = match &program.origin {
            Origin::Memory(path, name) => (path.clone(), name.clone()),
            Origin::Host(path) => {
                let sysroot =
                    if let System::Root(folder) = &config.system { Some(&**folder) } else { None };
                options.program_on_host = Some(path.clone());
                paths::in_guest(path, program.bytes(), sysroot, &config.mounts)
            }
        };
        Machine::load_with(program.bytes().clone(), config, options)
            .map_err(|cause| Error::Load { program: program.name.clone(), cause })
    }

    /// Runs the program, and collects its output. `&mut ()` observes nothing.
    pub fn run(mut self, program: &Program, observer: &mut dyn Observer) -> Result<Outcome, Error> {
        let (stdout, stderr, until) = (Capture::default(), Capture::default(), self.until.clone());
        (self.config.stdout, self.config.stderr) =
            (Box::new(stdout.clone()), Box::new(stderr.clone()));
        let mut machine = self.load(program)?;
        let stop = machine.run(&until, observer);
        let (instructions, files) = (machine.instructions(), machine.files());
        Ok(Outcome { stop, stdout: stdout.take(), stderr: stderr.take(), instructions, files })
    }
}
