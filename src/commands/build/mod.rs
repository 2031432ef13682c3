//! `polyemu build`: a source file to an executable, or to one of the forms on the way.

mod by_products;
mod integrity;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use clap::{ArgGroup, Args, ValueEnum};
use polyemu_api::native::{self, Launcher};
use polyemu_api::{L2_HEADING, Program, paths};
use polyemu_driver::{Language, MainRun};

use super::{doc, repl};
use crate::failure::{Failure, Outcome};
use crate::output::{self, FileKind};
use crate::program::{BuildFlags, Translated};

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
#[command(group(ArgGroup::new("documents").args(["docs", "docs_serve"]).multiple(true)))]
pub struct BuildArgs {
    /// The source file; - is standard input
    #[arg(required_unless_present_any = ["clean", "repl", "docs", "docs_serve", "check_integrity"])]
    source: Option<PathBuf>,

    /// Where to write; - is standard output [default: a.out, or - for text]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// What to write
    #[arg(long, value_enum, default_value_t, value_name = "FORM")]
    emit: Emit,

    /// With `--emit asm`, leave out libraries, the runtime and data
    #[arg(long, requires = "emit")]
    own_code: bool,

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
    #[arg(long, help_heading = L2_HEADING, conflicts_with_all = ["emit", "run", "dbg"])]
    script: bool,

    /// Count and time the uses of each macro, into FILE or else to standard error
    #[arg(long, help_heading = L2_HEADING, value_name = "FILE")]
    macro_profile: Option<Option<PathBuf>>,

    /// Test the compiler on each module of L2's library, in both editions
    #[arg(long, help_heading = L2_HEADING)]
    check_integrity: bool,

    /// The same as `polyemu repl`
    #[arg(long, help_heading = L2_HEADING, conflicts_with = "documents")]
    repl: bool,

    /// The same as `polyemu doc`
    #[arg(long, help_heading = L2_HEADING)]
    docs: bool,

    /// What --docs searches for
    #[arg(long, help_heading = L2_HEADING, value_name = "QUERY", requires = "documents")]
    docs_query: Option<String>,

    /// A further folder for --docs to read
    #[arg(long, help_heading = L2_HEADING, value_name = "DIR", requires = "documents")]
    docs_root: Vec<PathBuf>,

    #[command(flatten, next_help_heading = L2_HEADING)]
    web: doc::WebArgs,
}

pub fn execute(mut args: BuildArgs) -> Outcome {
    if args.repl {
        return repl::execute(repl::ReplArgs { file: args.source, flags: args.flags });
    }
    if args.docs || args.web.docs_serve {
        let roots = args.docs_root.into_iter().chain(args.source).collect();
        return doc::execute(doc::DocArgs {
            docs_query: args.docs_query,
            roots,
            web: args.web,
            l2_edition: args.flags.l2.l2_edition,
            ..Default::default()
        });
    }
    if args.check_integrity {
        integrity::check()?;
        if args.source.is_none() {
            return Ok(0);
        }
    }
    args.check_output()?;
    args.flags.l2.profiles_macros = args.macro_profile.is_some();
    args.no_artifact |= args.script;
    args.flags.l2.ct_run_main |= args.script;
    match &args.source {
        Some(source) if !args.clean => args.build(source),
        _ => by_products::clean(&args.temp_dir).map(|()| 0),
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
        if has_text && Language::of_path(path).is_some() && !by_products::is_one(path) {
            let name = path.display();
            return Err(Failure::usage(format!("refusing to overwrite the source file {name}")));
        }
        Ok(())
    }

    fn build(&self, source: &Path) -> Outcome {
        let Translated { sources, unit } = self.flags.translate(source)?;
        match (&unit.macro_profile, self.macro_profile.clone().flatten()) {
            (Some(table), Some(path)) => {
                output::write_file(&path, table.as_bytes(), FileKind::Text)?
            }
            (Some(table), None) => output::print_to_stderr(table)?,
            (None, _) => {}
        }
        if let Some(path) = &self.dump_cfg {
            let path =
                path.clone().map_or_else(|| by_products::graph(&self.temp_dir, source), Ok)?;
            output::write_file(&path, unit.dot().as_bytes(), FileKind::Text)?;
        }
        let no_artifact = self.no_artifact || unit.omits_executable();
        if no_artifact && unit.main_run.is_none() && !self.emit_asm {
            return Ok(0);
        }
        let mut optimised = unit.optimise(self.flags.level());
        if self.emit_asm {
            let path = by_products::assembly(&self.temp_dir, source)?;
            output::write_file(&path, optimised.assembly(&sources).as_bytes(), FileKind::Text)?;
            return Ok(0);
        }
        let (bytes, kind, default) = match self.emit {
            Emit::Asm if self.own_code => {
                (optimised.own_assembly(&sources).into_bytes(), FileKind::Text, "-")
            }
            _ if self.own_code => return Err(Failure::usage("--own-code goes with `--emit asm`")),
            Emit::Asm => (optimised.assembly(&sources).into_bytes(), FileKind::Text, "-"),
            Emit::Ir => (optimised.ir().into_bytes(), FileKind::Text, "-"),
            Emit::Exe => {
                let linked = optimised.link_without_running(&sources);
                let (bytes, main_run) = self.flags.or_report(&sources, linked)?;
                match main_run {
                    // A script should act on the real system, where the host can run it.
                    Some(run) if native::IS_POSSIBLE && !run.needs_emulator() => {
                        run_natively(&run)?
                    }
                    Some(run) => self.flags.or_report(&sources, run.emulate(&sources))?,
                    None => {}
                }
                (bytes, FileKind::Executable, "a.out")
            }
        };
        if no_artifact {
            return Ok(0);
        }
        let path = self.output.as_deref().unwrap_or(Path::new(default));
        output::write_file(path, &bytes, kind)?;
        // Without a folder in its name, a program would be looked for on the PATH.
        let program = Path::new(".").join(path);
        match (self.run, self.dbg) {
            (true, _) => start(Launcher::of_command(Command::new(program))),
            (_, true) => {
                let mut gdb = Launcher::of_command(Command::new("gdb"));
                gdb.command.arg(program);
                start(gdb)
            }
            _ => Ok(0),
        }
    }
}

fn run_natively(run: &MainRun) -> Result<(), Failure> {
    let program = Program::from_executable(paths::BUILT_NAME, &*run.executable);
    let mut launcher =
        Launcher::new(&program).map_err(|error| Failure::writing("a temporary file", error))?;
    launcher.command.args(run.arguments());
    start(launcher).map(drop)
}

fn start(launcher: Launcher) -> Outcome {
    let name = launcher.command.get_program().display().to_string();
    let ended =
        launcher.run().map_err(|error| Failure::error(format!("cannot start {name}: {error}")));
    ended.map(|(status, _)| status)
}
