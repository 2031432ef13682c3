//! Builds a suite's program as if from the suite's folder, so that it is the same from anywhere.

use std::path::PathBuf;
use std::sync::Arc;

use polyemu_diagnostics::{Diagnostic, SourceMap};
use polyemu_driver::{L2Features, L2Setup, Language, OptLevel, Options, Transcript};

use crate::format::Case;
use crate::suite::{self, Suite};
use crate::{Settings, find};

#[derive(Default)]
pub struct Build {
    /// None if the program does not compile.
    pub executable: Option<Arc<[u8]>>,
    /// A line for each error: `FILE:LINE:COL: MESSAGE`.
    pub errors: String,
    /// The errors and warnings as `polyemu build` shows them.
    pub messages: String,
    /// What compile-time code printed.
    pub output: Vec<u8>,
    /// Made only for a test that looks at it.
    pub assembly: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Verdict,
    Coverage,
}

/// An error is a fault of the test, not of the program.
pub fn build(
    suite: &Suite,
    case: &Case,
    purpose: Purpose,
    settings: &Settings,
) -> Result<Build, String> {
    let (mut options, language) = options(suite, case, settings)?;
    let Some(language) = language else {
        let executable = suite::read(&suite.program)?.into();
        return Ok(Build { executable: Some(executable), ..Build::default() });
    };
    if purpose == Purpose::Coverage {
        options.level = OptLevel::O0;
    }
    let companions = suite.companions();
    let object = companions.map(|it| it.compile_c()).transpose()?.flatten();
    options.libraries.extend(object.iter().map(|path| path.display().to_string()));

    let mut sources = SourceMap::in_folder(&suite.folder);
    let file = sources.load(&suite.program).map_err(|error| error.to_string())?;
    let mut build = Build::default();
    let mut diagnostics = vec![];
    let linked = polyemu_driver::translate_with(
        &mut sources,
        file,
        language,
        &options,
        &case.l2_setup(settings),
    )
    .and_then(|mut unit| {
        diagnostics = std::mem::take(&mut unit.warnings);
        if purpose == Purpose::Coverage {
            unit.keep_unused_functions();
        }
        let mut optimised = unit.optimise(options.level);
        if companions.is_some_and(|it| it.reads_assembly()) {
            build.assembly = Some(optimised.assembly(&sources));
        }
        optimised.link(&sources)
    });
    match linked {
        Ok(bytes) => build.executable = Some(bytes.into()),
        Err(errors) => diagnostics.extend(errors),
    }
    let line = |error: &Diagnostic| {
        let place = error.span.map(|span| sources.describe(span) + ": ");
        format!("{}{}\n", place.unwrap_or_default(), error.message)
    };
    build.output = options.l2.transcript.iter().flat_map(Transcript::take).collect();
    build.errors = diagnostics.iter().filter(|it| it.is_error()).map(line).collect();
    build.messages = diagnostics.iter().map(|it| it.render(&sources, false)).collect();
    Ok(build)
}

pub fn is_dynamic(executable: &[u8]) -> bool {
    const PT_INTERP: u32 = 3;
    let file = polyemu_isa::elf::open(executable);
    let segments = file.ok().and_then(|file| file.segments());
    segments.into_iter().flatten().any(|segment| segment.p_type == PT_INTERP)
}

/// The other files that the program is made of. Only its front end is run.
pub fn imports(suite: &Suite, settings: &Settings) -> Vec<PathBuf> {
    let mut sources = SourceMap::in_folder(&suite.folder);
    if let Ok((options, Some(language))) = options(suite, &suite.case(0), settings)
        && let Ok(file) = sources.load(&suite.program)
    {
        // What was read before an error is imported all the same.
        let setup = suite.case(0).l2_setup(settings);
        let _ = polyemu_driver::translate_with(&mut sources, file, language, &options, &setup);
    }
    sources.files().iter().skip(1).filter_map(|file| file.path()?.canonicalize().ok()).collect()
}

impl Case {
    /// The later flag wins, so the edition that a case names holds in any run.
    pub fn build_flags(&self, settings: &Settings) -> Vec<String> {
        let edition = self.l2_edition.map(|edition| format!("--l2-edition={edition}"));
        self.flags.iter().flatten().chain(&settings.flags).cloned().chain(edition).collect()
    }

    pub fn l2_setup(&self, settings: &Settings) -> L2Setup {
        let mut setup = L2Setup::default();
        setup.features = L2Features::of_command_line(&self.build_flags(settings));
        setup
    }
}

/// There is no language for a ready ELF file.
fn options(
    suite: &Suite,
    case: &Case,
    settings: &Settings,
) -> Result<(Options, Option<Language>), String> {
    let (mut options, language) = (settings.parse_flags)(&case.build_flags(settings))?;
    for folder in &mut options.include_dirs {
        *folder = suite.folder.join(&*folder);
    }
    options.sysroot = settings.sysroot.clone().or(options.sysroot.map(|it| suite.folder.join(it)));
    options.l2.transcript = Some(Transcript::default());
    let language = language.or_else(|| Language::of_path(&suite.program));
    if language.is_none() && suite.program.is_file() && !find::is_elf(&suite.program) {
        return Err(format!("{} is neither a source nor an ELF file", find::shown(&suite.program)));
    }
    Ok((options, language))
}
