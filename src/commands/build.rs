//! `polyemu build`: a source file to an executable, or to one of the forms on the way.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};

use clap::{Args, ValueEnum};
use polyemu_diagnostics::SourceFile;
use polyemu_driver::Language;

use super::{doc, repl};
use crate::failure::{Failure, Outcome};
use crate::output::{self, FileKind};
use crate::program::{BuildFlags, Translated};

/// The endings of the files that builds leave in the temporary folder.
const GRAPH_ENDING: &str = ".cfg.dot";
const ASSEMBLY_ENDING: &str = ".asm";

const HOST_CAN_RUN: bool = cfg!(all(target_os = "linux", target_arch = "x86_64"));

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum Emit {
    /// An ELF64 executable
    #[default]
    Exe,
    /// NASM text, which `polyemu asm` builds into the same program
    Asm,
    /// The optimised intermediate representation
    Ir,
}

/// Compile a source file to an x86-64 Linux executable
#[derive(Args)]
#[command(after_help = "Examples:
  polyemu build examples/fibonacci.turbo -o fibonacci
  polyemu build examples/fibonacci.turbo -O0 --emit ir
  echo 'fn main() -> int { return 7; }' | polyemu build - --lang turbo")]
pub struct BuildArgs {
    /// The source file; - is standard input
    #[arg(required_unless_present_any = ["clean", "repl", "docs"])]
    source: Option<PathBuf>,

    /// Where to write; - is standard output [default: a.out, or - for text]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// What to write
    #[arg(long, value_enum, default_value_t, value_name = "FORM")]
    emit: Emit,

    /// Write the NASM text to TEMP/NAME.asm, and stop
    #[arg(long, conflicts_with_all = ["emit", "run", "dbg"])]
    emit_asm: bool,

    /// Also write the control-flow graphs for Graphviz [default: TEMP/NAME.cfg.dot]
    #[arg(long, value_name = "FILE", require_equals = true)]
    dump_cfg: Option<Option<PathBuf>>,

    /// The folder for such by-products
    #[arg(long, value_name = "TEMP", default_value = "build")]
    temp_dir: PathBuf,

    /// Remove the by-products in TEMP, and TEMP itself if that empties it, and stop
    #[arg(long)]
    clean: bool,

    /// Compile, but write no executable
    #[arg(long, visible_alias = "check", conflicts_with_all = ["run", "dbg"])]
    no_artifact: bool,

    /// Run the executable afterwards, and exit with its status
    #[arg(long, conflicts_with_all = ["emit", "dbg"])]
    run: bool,

    /// Start gdb on the executable afterwards
    #[arg(long, conflicts_with = "emit")]
    dbg: bool,

    #[command(flatten)]
    flags: BuildFlags,

    /// The same as --no-artifact --ct-run-main
    #[arg(long, help_heading = crate::l2_flags::HEADING, conflicts_with_all = ["emit", "run", "dbg"])]
    script: bool,

    /// The same as `polyemu repl`
    #[arg(long, help_heading = crate::l2_flags::HEADING, conflicts_with = "docs")]
    repl: bool,

    /// The same as `polyemu doc`
    #[arg(long, help_heading = crate::l2_flags::HEADING)]
    docs: bool,

    /// What --docs searches for
    #[arg(long, help_heading = crate::l2_flags::HEADING, value_name = "QUERY", requires = "docs")]
    docs_query: Option<String>,

    /// A further folder for --docs to read
    #[arg(long, help_heading = crate::l2_flags::HEADING, value_name = "DIR", requires = "docs")]
    docs_root: Vec<PathBuf>,
}

pub fn execute(mut args: BuildArgs) -> Outcome {
    if args.repl {
        return repl::execute(repl::ReplArgs { file: args.source, flags: args.flags });
    }
    if args.docs {
        let roots = args.docs_root.into_iter().chain(args.source).collect();
        return doc::execute(doc::DocArgs {
            docs_query: args.docs_query,
            roots,
            ..Default::default()
        });
    }
    args.check_output()?;
    args.no_artifact |= args.script;
    args.flags.l2.ct_run_main |= args.script;
    let Some(source) = args.source.as_deref().filter(|_| !args.clean) else {
        return clean(&args.temp_dir);
    };
    let Translated { sources, mut unit } = args.flags.translate(source)?;
    // A script should act on the real system, where the host can run it.
    let runs_main = unit.main_run.is_some();
    let runs_natively = unit.main_run.take_if(|_| HOST_CAN_RUN).is_some();
    let write = |path: &Path, bytes: &[u8], kind| {
        output::protect_inputs(path, sources.files().iter().filter_map(SourceFile::path))?;
        output::write_file(path, bytes, kind)
    };
    if let Some(path) = &args.dump_cfg {
        let path = path.clone().map_or_else(|| args.by_product(source, GRAPH_ENDING), Ok)?;
        write(&path, unit.dot().as_bytes(), FileKind::Data)?;
    }
    let mut optimised = unit.optimise(args.flags.level());
    if args.emit_asm {
        let path = args.by_product(source, ASSEMBLY_ENDING)?;
        if path.exists() && !is_generated(&path) {
            return Err(Failure::usage(format!("refusing to overwrite {}", path.display())));
        }
        write(&path, optimised.assembly(&sources).as_bytes(), FileKind::Data)?;
    }
    if args.no_artifact && !runs_main || args.emit_asm {
        return Ok(0);
    }
    let (bytes, kind, default) = match args.emit {
        Emit::Asm => (optimised.assembly(&sources).into_bytes(), FileKind::Data, "-"),
        Emit::Ir => (optimised.ir().into_bytes(), FileKind::Data, "-"),
        Emit::Exe => (
            args.flags.or_report(&sources, optimised.link(&sources))?,
            FileKind::Executable,
            "a.out",
        ),
    };
    if runs_natively && args.emit == Emit::Exe {
        let folder =
            tempfile::tempdir().map_err(|error| Failure::writing("a temporary folder", error))?;
        let program = folder.path().join("a.out");
        output::write_file(&program, &bytes, kind)?;
        start(&mut Command::new(program))?;
    }
    if args.no_artifact {
        return Ok(0);
    }
    let path = args.output.as_deref().unwrap_or(Path::new(default));
    write(path, &bytes, kind)?;
    // Without a folder in its name, a program would be looked for on the PATH.
    let program = Path::new(".").join(path);
    match (args.run, args.dbg) {
        (true, _) => start(&mut Command::new(program)),
        (_, true) => start(Command::new("gdb").arg(program)),
        _ => Ok(0),
    }
}

impl BuildArgs {
    /// Catches the slip of `-o other.turbo`. Files that the build reads are protected besides.
    fn check_output(&self) -> Result<(), Failure> {
        let Some(path) = &self.output else { return Ok(()) };
        if path == Path::new("-") && (self.run || self.dbg) {
            return Err(Failure::usage("--run and --dbg need the output in a file"));
        }
        let has_text = fs::metadata(path).is_ok_and(|found| found.is_file() && found.len() > 0);
        if has_text && Language::of_path(path).is_some() && !is_by_product(path) {
            let name = path.display();
            return Err(Failure::usage(format!("refusing to overwrite the source file {name}")));
        }
        output::protect_inputs(path, self.flags.options().libraries.iter().map(Path::new))
    }

    /// `TEMP/NAME` with an ending; the folder is made if it is missing.
    fn by_product(&self, source: &Path, ending: &str) -> Result<PathBuf, Failure> {
        fs::create_dir_all(&self.temp_dir)
            .map_err(|error| Failure::writing(self.temp_dir.display(), error))?;
        let stem = source.file_stem().filter(|stem| *stem != "-");
        let mut name = stem.map_or(OsString::from("stdin"), OsString::from);
        name.push(ending);
        Ok(self.temp_dir.join(name))
    }
}

/// Removes only what builds can have put there, since the folder may be one of the user's own.
fn clean(folder: &Path) -> Outcome {
    let Ok(entries) = fs::read_dir(folder) else { return Ok(0) };
    for path in entries.flatten().map(|entry| entry.path()) {
        if is_by_product(&path) {
            fs::remove_file(&path).map_err(|error| {
                Failure::error(format!("cannot remove {}: {error}", path.display()))
            })?;
        }
    }
    // This fails, as it should, if other files are left.
    let _ = fs::remove_dir(folder);
    Ok(0)
}

fn is_by_product(path: &Path) -> bool {
    let name = path.to_string_lossy();
    name.ends_with(GRAPH_ENDING) || name.ends_with(ASSEMBLY_ENDING) && is_generated(path)
}

/// Whether an assembly file is one that `--emit asm` wrote.
fn is_generated(path: &Path) -> bool {
    fs::read_to_string(path)
        .is_ok_and(|text| text.lines().next().is_some_and(|first| first.contains("polyemu")))
}

fn start(command: &mut Command) -> Outcome {
    let name = Path::new(command.get_program()).display().to_string();
    let status = command
        .status()
        .map_err(|error| Failure::error(format!("cannot start {name}: {error}")))?;
    Ok(shell_status(status))
}

/// A process's own status, or 128 + N if signal N ended it.
pub fn shell_status(status: ExitStatus) -> u8 {
    #[cfg(unix)]
    if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&status) {
        return 128 + signal as u8;
    }
    status.code().unwrap_or(1) as u8
}
