//! Running a program on the real CPU.

use std::path::Path;

use crate::failure::{Failure, Outcome};
use crate::guest::{CANNOT_RUN, MachineFlags};

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
pub fn run(program: &Path, flags: &MachineFlags) -> Outcome {
    use std::ffi::OsStr;
    use std::os::unix::ffi::OsStrExt;
    use std::os::unix::process::{CommandExt, ExitStatusExt};
    use std::process::Command;

    use polyemu_emulator::Signal;

    use crate::output::{self, FileKind};

    let refuse =
        |error| Failure::new(CANNOT_RUN, format!("cannot run {}: {error}", program.display()));
    let found = flags.find(program);
    let bytes = flags.build.executable(&found)?;
    let folder =
        flags.build.is_source(&found).then(tempfile::tempdir).transpose().map_err(refuse)?;
    let path = folder
        .as_ref()
        .map_or_else(|| Path::new(".").join(&found), |folder| folder.path().join("a.out"));
    let mut command = Command::new(&path);
    if folder.is_some() {
        output::replace(&path, &bytes, FileKind::Executable)?;
        command.arg0("./a.out");
    } else {
        command.arg0(program);
    }
    if let Some(name) = &flags.argv0 {
        command.arg0(name);
    }
    for entry in flags.environment() {
        let mut parts = entry.splitn(2, |&byte| byte == b'=').map(OsStr::from_bytes);
        command.env(parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
    }
    let mut child = command.args(&flags.arguments).spawn().map_err(refuse)?;
    // Removed now, the file is not left behind if we are interrupted.
    drop(folder);
    let status = child.wait().map_err(refuse)?;
    match status.signal().map(|number| Signal(number as u8)) {
        None => Ok(status.code().unwrap_or(1) as u8),
        Some(Signal::PIPE) => Ok(128 + Signal::PIPE.0),
        Some(signal) => {
            Err(Failure::new(128 + signal.0, format!("the program was killed by {signal}")))
        }
    }
}

#[cfg(not(all(target_os = "linux", target_arch = "x86_64")))]
pub fn run(_: &Path, _: &MachineFlags) -> Outcome {
    Err(Failure::new(
        CANNOT_RUN,
        "--native needs an x86-64 Linux host; without it the program runs in the emulator",
    ))
}
