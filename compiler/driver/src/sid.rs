//! Joins a SID program to its runtime and to the shared libraries that it names.

use std::path::Path;

use polyemu_assembler::link::Libraries;
use polyemu_diagnostics::{Diagnostic, FileId, SourceMap};
use polyemu_runtime::{Library, Runtime};
use polyemu_sid::{HeaderSearch, Program, SharedLibrary};
use tracing::debug_span;

use crate::{Errors, Options, Unit, library_search};

pub fn translate(
    sources: &mut SourceMap,
    file: FileId,
    options: &Options,
    unit: &mut Unit,
) -> Result<(), Errors> {
    let program = Program::read(sources, file, &header_search(sources, file, options))?;
    unit.warnings.extend_from_slice(program.notes());
    let mut libraries: Vec<SharedLibrary> = Vec::new();
    for (name, span) in program.library_files() {
        if libraries.iter().any(|known| known.file == name) {
            continue;
        }
        let mut alone = Libraries::new(library_search(sources, options));
        let added = alone.add_library(name).and_then(|()| unit.libraries.add_library(name));
        added.map_err(|error| vec![Diagnostic { span: Some(*span), ..error }])?;
        let exports = Box::new(move |symbol: &str| alone.exports(symbol));
        libraries.push(SharedLibrary { file: name, exports });
    }
    let mut runtime = debug_span!("runtime")
        .in_scope(|| Runtime::load(sources, &[Library::Managed, Library::Sid], &options.runtime))?;
    program.generate(&libraries, sources, &mut unit.module, &mut runtime);
    runtime.finish(&mut unit.module, sources)
}

fn header_search(sources: &SourceMap, file: FileId, options: &Options) -> HeaderSearch {
    let working_folder = sources.folder();
    HeaderSearch {
        source_folder: sources.file(file).path().and_then(Path::parent).map(Path::to_owned),
        working_folder: working_folder.to_owned(),
        include_folders: options.include_dirs.iter().map(|dir| working_folder.join(dir)).collect(),
        sysroot: options.sysroot.as_ref().map(|root| working_folder.join(root)),
        defines: options.defines.clone(),
    }
}
