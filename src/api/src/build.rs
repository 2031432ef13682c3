//! How a source is built: the flags of `polyemu build`.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};

use clap::{Args, Parser};
use polyemu_diagnostics::{FileId, SourceMap};
use polyemu_driver::{Errors, Language, OptLevel, Options, RuntimeSettings, Unit};

use crate::Error;
use crate::l2_flags::L2Flags;

/// How to build a source. The default is that of `polyemu build`.
#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Build options")]
pub struct Build {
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

    /// Record where the sources are, so that a debugger finds them from any folder
    #[arg(long)]
    pub absolute_paths: bool,

    /// Collect garbage at every allocation
    #[arg(long, hide = true)]
    gc_stress: bool,

    #[arg(skip)]
    keeps_all_code: bool,

    #[doc(hidden)]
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

impl Build {
    /// From the flags of `polyemu build`, such as `["-O0", "-I", "lib"]`.
    pub fn from_flags(
        flags: impl IntoIterator<Item = impl Into<OsString> + Clone>,
    ) -> Result<Build, Error> {
        #[derive(Parser)]
        #[command(no_binary_name = true, disable_help_flag = true, args_override_self = true)]
        struct Flags {
            #[command(flatten)]
            build: Build,

            /// Accepted, as messages are values here
            #[arg(long)]
            message_format: Option<String>,
        }
        let mut build = Flags::try_parse_from(flags).map(|flags| flags.build).map_err(|error| {
            let text = error.to_string();
            Error::Flags(
                text.lines().next().unwrap_or_default().trim_start_matches("error: ").into(),
            )
        })?;
        build.l2.has_standard_streams = false;
        Ok(build)
    }

    pub fn level(&self) -> OptLevel {
        self.level.unwrap_or_default()
    }

    /// -O0, unless another level is asked for.
    pub fn prefer_unoptimised(&mut self) {
        self.level.get_or_insert(OptLevel::O0);
    }

    /// For coverage: with the unused functions, and preferably unoptimised.
    pub fn keep_all_code(&mut self) {
        self.prefer_unoptimised();
        self.keeps_all_code = true;
    }

    #[doc(hidden)]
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

    /// The language that `--lang` names, or else the extension of `path`.
    pub fn language_of(&self, path: &Path) -> Result<Language, Error> {
        let language = self.language.or_else(|| Language::of_path(path));
        language.ok_or_else(|| Error::UnknownLanguage(path.display().to_string()))
    }

    pub fn is_source(&self, path: &Path) -> bool {
        path == Path::new("-") || self.language_of(path).is_ok()
    }

    /// `-` is stdin.
    #[doc(hidden)]
    pub fn read(sources: &mut SourceMap, path: &Path) -> Result<FileId, Errors> {
        let file = match path == Path::new("-") {
            true => sources.read("<stdin>".into(), io::stdin().lock()),
            false => sources.load(path),
        };
        file.map_err(|error| vec![error.into()])
    }

    /// Runs the front end, which needs a deep stack.
    #[doc(hidden)]
    pub fn translate(
        &self,
        sources: &mut SourceMap,
        file: FileId,
        language: Language,
    ) -> Result<Unit, Errors> {
        self.l2.check()?;
        let mut unit = polyemu_driver::translate_with(
            sources,
            file,
            language,
            &self.options(),
            &self.l2.setup(),
        )?;
        unit.has_absolute_paths = self.absolute_paths;
        if self.keeps_all_code {
            unit.keep_unused_functions();
        }
        Ok(unit)
    }
}
