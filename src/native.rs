//! Running a program on the real CPU.

use std::path::Path;

use polyemu_api::native::{self, Launcher};
use polyemu_emulator::Signal;

use crate::failure::{Failure, Outcome};
use crate::guest::{CANNOT_RUN, MachineFlags};

pub fn run(path: &Path, flags: &MachineFlags) -> Outcome {
    if !native::IS_POSSIBLE {
        let why =
            "--native needs an x86-64 Linux host; without it the program runs in the emulator";
        return Err(Failure::new(CANNOT_RUN, why));
    }
    let refuse =
        |error| Failure::new(CANNOT_RUN, format!("cannot run {}: {error}", path.display()));
    let mut launcher = Launcher::new(&flags.program(path)?).map_err(refuse)?;
    launcher.command.envs(flags.variables()).args(&flags.arguments);
    #[cfg(unix)]
    if let Some(name) =
        flags.argv0.as_deref().or((!flags.build.is_source(path)).then_some(path.as_os_str()))
    {
        std::os::unix::process::CommandExt::arg0(&mut launcher.command, name);
    }
    match launcher.run().map_err(refuse)? {
        (status, None | Some(Signal::PIPE)) => Ok(status),
        (status, Some(signal)) => {
            Err(Failure::new(status, format!("the program was killed by {signal}")))
        }
    }
}
