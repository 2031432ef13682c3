//! L2: its settings, and the emulator on which its compile-time code runs.

mod host;
mod main_run;
mod streams;

use polyemu_diagnostics::{Diagnostic, FileId, SourceMap};
use polyemu_isa::object::{Definition, Object};
use polyemu_l2::{EVALUATORS, Features, IN_COMPILER, Session, UNKNOWN_OPTION};

use crate::{Errors, Options, Unit};
use host::Emulator;
pub use main_run::MainRun;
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
    let mut options = options.clone();
    let meta = Meta::beside(sources, file).map_err(|error| vec![error])?;
    // The evaluator is part of the bundled library.
    let listed = meta.libs.into_iter().flatten().filter(|name| !name.contains("l2eval"));
    for name in listed {
        unit.libraries.add_library(&name).map_err(|error| vec![error])?;
        options.libraries.push(name);
    }
    unit.link_options.implicit_c_library = meta.use_l2eval;
    let host = Box::new(Emulator::new(sources.folder(), &options, setup, false));
    let (front_end, mut features) = front_end_options(&options, setup);
    features.runs_main |= options.l2.run_main;
    let linked = EVALUATORS.into_iter().filter(|name| unit.libraries.exports(name));
    features.linked_symbols.extend(linked.map(String::from));
    let translation =
        polyemu_l2::compile_with(sources, file, &front_end, &features, host, &mut unit.module)?;
    let (compiled, features) = (translation.compiled, translation.features);
    if !features.libraries.is_empty() {
        options.libraries.extend(features.libraries.iter().cloned());
        options.library_dirs.extend(features.library_dirs.iter().cloned());
        unit.libraries = crate::libraries(sources, &options)?;
    }
    unit.objects.push(compiled.object);
    unit.warnings.extend(compiled.warnings);
    unit.main_run = (features.runs_main && !compiled.ran_main).then_some(options);
    unit.macro_profile = translation.macro_profile;
    unit.l2_setup = L2Setup { features, ..setup.clone() };
    Ok(())
}

/// What `NAME.meta.json` beside a source says of its build.
#[derive(Default, serde::Deserialize)]
#[serde(default)]
struct Meta {
    libs: Option<Vec<String>>,
    use_l2eval: bool,
}

impl Meta {
    fn beside(sources: &mut SourceMap, file: FileId) -> Result<Meta, Diagnostic> {
        let path = sources.file(file).path().map(|path| path.with_extension("meta.json"));
        let Some(path) = path.filter(|path| path.is_file()) else { return Ok(Meta::default()) };
        let id = sources.load(&path)?;
        let meta = sources.file(id);
        let read = serde_json::from_str(meta.text()).and_then(|json: serde_json::Value| {
            if json.is_object() { serde_json::from_value(json) } else { Ok(Meta::default()) }
        });
        read.map_err(|error| Diagnostic::unplaced(format!("cannot read {}: {error}", meta.name())))
    }
}

/// Whether a `flags` line has named an option that does not exist, which is a mistake of usage.
pub fn names_unknown_option(errors: &[Diagnostic]) -> bool {
    errors.iter().any(|error| error.message.starts_with(UNKNOWN_OPTION))
}

/// A copy in which `CT` is 1, if the program asks.
pub(crate) fn as_run_by_compiler(objects: &[Object]) -> Option<Vec<Object>> {
    let defined = |(index, object): (usize, &Object)| {
        object.symbols.iter().find_map(|symbol| match symbol.definition {
            Definition::At(section, _) if symbol.name == IN_COMPILER => Some((index, section)),
            _ => None,
        })
    };
    let (index, section) = objects.iter().enumerate().find_map(defined)?;
    let mut objects = objects.to_vec();
    objects[index].section_mut(section).data[0] = 1;
    Some(objects)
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
