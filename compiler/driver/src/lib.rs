//! Source file in, executable out.
//!
//! [`translate`] runs the language's front end and gives a [`Unit`], which the optimiser, the back
//! end and the linker take from there. [`build`] does it all.

mod assembly;
mod l2;
mod language;
pub mod reference;
mod sid;
mod turbo;
mod unit;

use std::path::PathBuf;

use polyemu_assembler::link::{Libraries, Search};
use polyemu_diagnostics::{Diagnostic, FileId, SourceMap};
pub use polyemu_ir::OptLevel;
pub use polyemu_l2::{
    Edition as L2Edition, Features as L2Features, Options as L2Options, Session as L2Session,
};
pub use polyemu_runtime::{PRINTERS, Settings as RuntimeSettings};
use tracing::info_span;

pub use l2::{
    L2Settings, L2Setup, MainRun, Streams, Transcript, l2_session, l2_session_with,
    names_unknown_option,
};
pub use language::Language;
pub use unit::{ASSEMBLY_MARK, Optimised, Unit};

/// What stops a build. It may include warnings.
pub type Errors = Vec<Diagnostic>;

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub level: OptLevel,
    /// `-I`: where imports and includes are looked for.
    pub include_dirs: Vec<PathBuf>,
    /// `-D`.
    pub defines: Vec<String>,
    /// `-l`.
    pub libraries: Vec<String>,
    /// `-L`.
    pub library_dirs: Vec<PathBuf>,
    /// Stands in for `/` in the search for libraries.
    pub sysroot: Option<PathBuf>,
    pub runtime: RuntimeSettings,
    pub l2: L2Settings,
}

pub struct Executable {
    pub bytes: Vec<u8>,
    pub warnings: Vec<Diagnostic>,
}

/// [`translate_with`] the default features of L2, whose compile-time code is lent the standard
/// streams of the process.
pub fn translate(
    sources: &mut SourceMap,
    file: FileId,
    language: Language,
    options: &Options,
) -> Result<Unit, Errors> {
    translate_with(sources, file, language, options, &L2Setup::with_standard_streams())
}

/// Runs the front end. Like [`build`], it needs [`polyemu_diagnostics::with_deep_stack`].
pub fn translate_with(
    sources: &mut SourceMap,
    file: FileId,
    language: Language,
    options: &Options,
    setup: &L2Setup,
) -> Result<Unit, Errors> {
    let span =
        info_span!("front end", language = language.name(), file = sources.file(file).name());
    let mut unit = Unit::new(sources.portable_name(file), libraries(sources, options)?);
    unit.module.keeps_variables = options.level == OptLevel::O0;
    span.in_scope(|| match language {
        Language::Assembly => assembly::translate(sources, file, options, &mut unit),
        Language::Sid => sid::translate(sources, file, options, &mut unit),
        Language::Turbo => turbo::translate(sources, file, options, &mut unit),
        Language::L2 => l2::translate(sources, file, options, setup, &mut unit),
        Language::Greyalien => polyemu_greyalien::compile(
            sources,
            file,
            &mut unit.module,
            options.level,
            &options.runtime,
        ),
    })?;
    if unit.module.keeps_variables && matches!(language, Language::Greyalien | Language::Sid) {
        unit.embed_printers();
    }
    Ok(unit)
}

pub fn build(
    sources: &mut SourceMap,
    file: FileId,
    language: Language,
    options: &Options,
) -> Result<Executable, Errors> {
    let mut unit = translate(sources, file, language, options)?;
    let warnings = std::mem::take(&mut unit.warnings);
    match unit.optimise(options.level).link(sources) {
        Ok(bytes) => Ok(Executable { bytes, warnings }),
        Err(errors) => Err([warnings, errors].concat()),
    }
}

fn library_search(sources: &SourceMap, options: &Options) -> Search {
    Search {
        folders: options.library_dirs.clone(),
        sysroot: options.sysroot.clone(),
        working_folder: sources.folder().into(),
    }
}

/// Finds and reads what `-l` names.
pub fn libraries(sources: &SourceMap, options: &Options) -> Result<Libraries, Errors> {
    let _span = tracing::debug_span!("libraries", names = ?options.libraries).entered();
    let mut libraries = Libraries::new(library_search(sources, options));
    let missing = options.libraries.iter().filter_map(|name| libraries.add_library(name).err());
    let errors: Errors = missing.collect();
    if errors.is_empty() { Ok(libraries) } else { Err(errors) }
}

/// The text of a file of the runtime or of L2's library, by the name that debug data gives it.
pub fn bundled_source(name: &str) -> Option<String> {
    let of_l2 = || polyemu_l2::library::text(name).map(String::from);
    polyemu_runtime::source_text(name).map(String::from).or_else(of_l2)
}

/// Whether [`bundled_source`] knows the name.
pub fn is_bundled(name: &str) -> bool {
    polyemu_runtime::source_text(name).is_some()
        || polyemu_l2::library::paths().any(|it| it == name)
}
