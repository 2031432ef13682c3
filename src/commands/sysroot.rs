//! `polyemu sysroot`: the system's files that one program needs, gathered for another host.
//!
//! The guest's own loader finds them, in the emulator. Each is copied to the path that the guest
//! asked for, as a plain file, so that the folder survives on hosts without symbolic links.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use clap::Args;
use polyemu_diagnostics::note_input;
use polyemu_emulator::{Capture, Ending, Stop, Until};

use crate::failure::{Failure, Outcome};
use crate::guest::{self, MachineFlags};
use crate::output;

/// Gather a dynamic program's libraries into a folder, for --sysroot on any host
#[derive(Args)]
#[command(after_help = "Examples:
  polyemu sysroot /usr/bin/sqlite3 -o root
  polyemu sysroot /usr/bin/python3 -o root --run -- -c 'import json'
  polyemu run --sysroot root /usr/bin/python3 -- -c 'import json'")]
pub struct SysrootArgs {
    /// An x86-64 Linux executable, a #! script or a source file
    program: PathBuf,

    /// The folder to fill; what it already holds is kept
    #[arg(short, long, value_name = "DIR", default_value = "sysroot")]
    output: PathBuf,

    /// Run the program, and also gather the modules and data that it uses
    #[arg(long)]
    run: bool,

    #[command(flatten)]
    machine: MachineFlags,
}

pub fn execute(args: SysrootArgs) -> Outcome {
    let (program, mut setup) =
        (args.machine.program(&args.program)?, args.machine.setup(&args.program));
    let listing = Capture::default();
    if !args.run {
        // This makes the loader list the libraries instead of starting the program.
        setup = setup.env("LD_TRACE_LOADED_OBJECTS", "1");
        setup.config.stdout = Box::new(listing.clone());
    }
    let mut machine = args.machine.load(&program, setup)?;
    let until = match args.run {
        true => args.machine.until(),
        false => Until { breakpoints: vec![machine.entry_point()], ..args.machine.until() },
    };
    if args.run || machine.registers().rip != machine.entry_point() {
        let stop = machine.run(&until, &mut ());
        if !matches!(stop, Stop::Breakpoint | Stop::Ended(Ending::Exited(0))) {
            return Err(Failure::error(format!(
                "the program ended with status {}",
                guest::conclude(&mut machine, &stop)
            )));
        }
    }
    let listing = String::from_utf8_lossy(&listing.take()).into_owned();
    if let Some((library, _)) = listing.lines().find_map(|line| line.split_once(" => not found")) {
        return Err(Failure::error(format!("the library {} was not found", library.trim())));
    }
    let root = args.machine.build.sysroot.as_deref().unwrap_or(Path::new("/"));
    let unwritable = |error| Failure::writing(args.output.display(), error);
    fs::create_dir_all(&args.output).map_err(unwritable)?;
    let mut count = 0;
    for path in machine.system_paths_used().map(|path| path.trim_start_matches('/')) {
        let (from, to) = (root.join(path), args.output.join(path));
        note_input(&from);
        output::check(&to)?;
        count += usize::from(copy(&from, &to).map_err(unwritable)?);
    }
    output::print(format!("{count} files in {}\n", args.output.display()))?;
    Ok(0)
}

/// Copies a file, and tells whether it was one. A folder is only created.
fn copy(from: &Path, to: &Path) -> io::Result<bool> {
    if from.is_dir() {
        fs::create_dir_all(to)?;
    } else if from.is_file() {
        fs::create_dir_all(to.parent().unwrap_or(to))?;
        // An earlier copy may be read-only.
        let _ = fs::remove_file(to);
        fs::copy(from, to)?;
    }
    Ok(from.is_file())
}
