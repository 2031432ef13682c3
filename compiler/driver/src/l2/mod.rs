//! L2: its settings, and the emulator on which its compile-time code runs.

mod host;
mod streams;

use polyemu_diagnostics::{Diagnostic, FileId, SourceMap};
use polyemu_emulator::{Machine, Stop, Until};
use polyemu_l2::{Features, Session};

use crate::{Errors, Options, Unit};
use host::Emulator;
pub use streams::{Streams, Transcript};

#[derive(Clone, Debug, Default)]
pub struct L2Settings {
    /// Its `include_dirs` and `defines` come from [`Options`].
    pub front_end: polyemu_l2::Options,
    /// `--ct-run-main`.
    pub run_main: bool,
    /// Takes what compile-time code prints, which then has no input. Without one it has
    /// [`L2Setup::streams`].
    pub transcript: Option<Transcript>,
}

/// What else a build of L2 may be given. It may gain fields, so start from the default.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct L2Setup {
    /// Its `sysroot` comes from [`Options`].
    pub features: Features,
    pub streams: Streams,
}

impl L2Setup {
    /// For the functions that take no setup.
    pub(crate) fn with_standard_streams() -> L2Setup {
        L2Setup { streams: Streams::STANDARD, ..L2Setup::default() }
    }
}

fn front_end_options(options: &Options, setup: &L2Setup) -> (polyemu_l2::Options, Features) {
    let (include_dirs, defines) = (options.include_dirs.clone(), options.defines.clone());
    let mut features = setup.features.clone();
    features.sysroot = options.sysroot.clone();
    (polyemu_l2::Options { include_dirs, defines, ..options.l2.front_end.clone() }, features)
}

pub(crate) fn translate(
    sources: &mut SourceMap,
    file: FileId,
    options: &Options,
    setup: &L2Setup,
    unit: &mut Unit,
) -> Result<(), Errors> {
    for name in listed_libraries(sources, file).map_err(|error| vec![error])? {
        unit.libraries.add_library(&name).map_err(|error| vec![error])?;
    }
    let host = Box::new(Emulator::new(sources.folder(), options, setup, false));
    let (front_end, features) = front_end_options(options, setup);
    let compiled =
        polyemu_l2::compile_with(sources, file, &front_end, &features, host, &mut unit.module)?;
    unit.l2_setup = setup.clone();
    unit.objects.push(compiled.object);
    unit.warnings.extend(compiled.warnings);
    unit.main_run = (options.l2.run_main && !compiled.ran_main).then(|| options.clone());
    Ok(())
}

/// The `libs` of `NAME.meta.json` beside the source.
fn listed_libraries(sources: &mut SourceMap, file: FileId) -> Result<Vec<String>, Diagnostic> {
    let path = sources.file(file).path().map(|path| path.with_extension("meta.json"));
    let Some(path) = path.filter(|path| path.is_file()) else { return Ok(Vec::new()) };
    let id = sources.load(&path)?;
    let meta = sources.file(id);
    let libraries = serde_json::from_str::<serde_json::Value>(meta.text()).and_then(|mut meta| {
        let listed = meta.get_mut("libs").map(serde_json::Value::take);
        serde_json::from_value::<Option<Vec<String>>>(listed.unwrap_or_default())
    });
    let explain = |error| Diagnostic::unplaced(format!("cannot read {}: {error}", meta.name()));
    Ok(libraries.map_err(explain)?.unwrap_or_default())
}

/// `--ct-run-main`: runs the executable in the emulator, as compile-time code is run.
pub(crate) fn run_main(
    executable: &[u8],
    sources: &SourceMap,
    options: &Options,
    setup: &L2Setup,
) -> Result<(), Errors> {
    let _span = tracing::info_span!("main at compile time").entered();
    let config = Emulator::new(sources.folder(), options, setup, false).config();
    let mut machine = Machine::load(executable, config)
        .map_err(|error| vec![Diagnostic::unplaced(format!("cannot run `main`: {error}"))])?;
    // Nobody watches a run that goes into a transcript, so nobody would stop an endless one.
    let limit = options.l2.transcript.as_ref().map(|_| options.l2.front_end.step_limit);
    if machine.run(&Until { instructions: limit, ..Until::default() }, &mut ()) == Stop::Limit {
        let error = Diagnostic::unplaced("`main` ran past the limit on compile-time steps");
        return Err(vec![error.help("--ct-steps raises it")]);
    }
    Ok(())
}

/// [`l2_session_with`] the default features, and the standard streams of the process.
pub fn l2_session(options: &Options) -> Result<Session, Errors> {
    l2_session_with(options, &L2Setup::with_standard_streams())
}

/// A session for the REPL. Like [`crate::build`], it needs a deep stack.
pub fn l2_session_with(options: &Options, setup: &L2Setup) -> Result<Session, Errors> {
    let host = Emulator::new("".as_ref(), options, setup, true);
    let (front_end, features) = front_end_options(options, setup);
    Session::with_features(&front_end, &features, Box::new(host))
}
