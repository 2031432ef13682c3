//! From a path on the command line to a compiled program.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use clap::Args;
use polyemu_diagnostics::{FileId, ReadError, SourceMap, note_input};
use polyemu_driver::{Errors, Language, OptLevel, Options, RuntimeSettings, Unit};

use crate::failure::Failure;
use crate::l2_flags::L2Flags;
use crate::output::MessageArgs;

/// How executables start: ELF, a script, and PE and Mach-O, which the loader refuses by name.
const MAGIC_NUMBERS: [&[u8]; 6] =
    [b"\x7fELF", b"#!", b"MZ", b"\xcf\xfa\xed\xfe", b"\xce\xfa\xed\xfe", b"\xca\xfe\xba\xbe"];

/// The flags of every command that compiles a source file.
#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Build options")]
pub struct BuildFlags {
    /// Optimisation level: 0, 1 or 2 [default: 2]
    #[arg(short = 'O', value_name = "LEVEL", value_parser = level, overrides_with = "level")]
    level: Option<OptLevel>,

    /// The source's language, if its extension does not say: turbo, greyalien, l2, sid or asm
    #[arg(long = "lang", value_name = "LANG")]
    language: Option<Language>,

    /// Look for imports and includes in DIR
    #[arg(short = 'I', long = "include", value_name = "DIR")]
    include_dirs: Vec<PathBuf>,

    /// Define NAME for `ifdef`; assembly also takes NAME=TEXT
    #[arg(short = 'D', value_name = "NAME")]
    defines: Vec<String>,

    /// Link a library: a name such as `m`, or a .so, .a or .o file
    #[arg(short = 'l', value_name = "LIB")]
    libraries: Vec<String>,

    /// Look for libraries in DIR
    #[arg(short = 'L', value_name = "DIR")]
    library_dirs: Vec<PathBuf>,

    /// Take the system's libraries from DIR, which stands in for `/`
    #[arg(long, value_name = "DIR")]
    pub sysroot: Option<PathBuf>,

    /// Collect garbage at every allocation
    #[arg(long, hide = true)]
    gc_stress: bool,

    #[command(flatten)]
    pub messages: MessageArgs,

    #[command(flatten)]
    pub l2: L2Flags,
}

fn level(text: &str) -> Result<OptLevel, &'static str> {
    match text {
        "0" => Ok(OptLevel::O0),
        "1" => Ok(OptLevel::O1),
        "2" => Ok(OptLevel::O2),
        _ => Err("the levels are -O0, -O1 and -O2"),
    }
}

/// A source file that its front end has accepted.
pub struct Translated {
    pub sources: SourceMap,
    pub unit: Unit,
}

impl BuildFlags {
    pub fn level(&self) -> OptLevel {
        self.level.unwrap_or_default()
    }

    pub fn options(&self) -> Options {
        Options {
            level: self.level(),
            include_dirs: self.include_dirs.clone(),
            defines: self.defines.clone(),
            libraries: self.libraries.clone(),
            library_dirs: self.library_dirs.clone(),
            sysroot: self.sysroot.clone(),
            runtime: RuntimeSettings { gc_stress: self.gc_stress },
            l2: self.l2.settings(),
        }
    }

    /// The language of `path`, if it is a source file.
    pub fn language(&self, path: &Path) -> Option<Language> {
        self.language.or_else(|| Language::of_path(path))
    }

    pub fn is_source(&self, path: &Path) -> bool {
        path == Path::new("-") || self.language(path).is_some()
    }

    /// Reads a source file (`-` is stdin) and runs its front end, printing what that has to say.
    pub fn translate(&self, path: &Path) -> Result<Translated, Failure> {
        let language = self.language(path).ok_or_else(|| unknown_language(path))?;
        let mut sources = SourceMap::new();
        let unit = read(&mut sources, path).and_then(|file| {
            polyemu_driver::translate_with(
                &mut sources,
                file,
                language,
                &self.options(),
                &self.l2.setup(),
            )
        });
        let unit = self.or_report(&sources, unit)?;
        self.messages.print(&sources, &unit.warnings);
        Ok(Translated { sources, unit })
    }

    /// Prints the errors of a failed step.
    pub fn or_report<T>(
        &self,
        sources: &SourceMap,
        result: Result<T, Errors>,
    ) -> Result<T, Failure> {
        self.messages.or_report(sources, result)
    }

    /// Builds a source file in memory.
    pub fn build(&self, path: &Path) -> Result<Vec<u8>, Failure> {
        let Translated { sources, unit } = self.translate(path)?;
        self.or_report(&sources, unit.optimise(self.level()).link(&sources))
    }

    /// The executable that PROGRAM stands for: a source file is built, and any other file is read.
    /// One that is no executable fails with the status of a program that cannot be run.
    pub fn executable(&self, path: &Path) -> Result<Vec<u8>, Failure> {
        if self.is_source(path) {
            return self.build(path);
        }
        let name = path.display().to_string();
        match read_executable(path) {
            Ok(Some(bytes)) => Ok(bytes),
            Ok(None) => {
                Err(Failure::new(125, format!("{name} is not an ELF file; {}", sources_hint())))
            }
            Err(cause) => Err(Failure::new(125, ReadError { name, cause })),
        }
    }
}

/// Looks at the first bytes before it reads on, as the file may be endless.
fn read_executable(path: &Path) -> io::Result<Option<Vec<u8>>> {
    note_input(path);
    let mut file = File::open(path)?;
    let mut bytes = Vec::new();
    file.by_ref().take(4).read_to_end(&mut bytes)?;
    if !MAGIC_NUMBERS.iter().any(|magic| bytes.starts_with(magic)) {
        return Ok(None);
    }
    file.read_to_end(&mut bytes)?;
    Ok(Some(bytes))
}

/// `-` is stdin.
pub fn read(sources: &mut SourceMap, path: &Path) -> Result<FileId, Errors> {
    let file = match path == Path::new("-") {
        true => sources.read("<stdin>".into(), io::stdin().lock()),
        false => sources.load(path),
    };
    file.map_err(|error| vec![error.into()])
}

fn sources_hint() -> String {
    let extensions = Language::ALL.map(|language| format!(".{}", language.extensions()[0]));
    format!("a source file ends in one of {}, or needs --lang", extensions.join(" "))
}

fn unknown_language(path: &Path) -> Failure {
    if path == Path::new("-") {
        return Failure::usage("source from standard input needs --lang");
    }
    Failure::usage(format!("cannot tell the language of {}; {}", path.display(), sources_hint()))
}
