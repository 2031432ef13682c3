//! The SID front end.
//!
//! [`Program::read`] parses a file (`syntax`), runs the comptime pass (`comptime`, with `c` for
//! headers) and checks the names (`check`). [`Program::generate`] writes it as IR (`generate`).

mod builtins;
mod c;
mod check;
mod comptime;
mod generate;
mod kinds;
mod label;
mod syntax;
mod value;

use polyemu_diagnostics::{Diagnostic, FileId, SourceMap, Span};
use polyemu_ir::Module;
use polyemu_runtime::Runtime;

pub use builtins::{Availability, BUILTINS, BuiltinInfo};
pub use c::HeaderSearch;

/// A file that the program passes to `c_link_lib`, and that the driver has found.
pub struct SharedLibrary<'a> {
    pub file: &'a str,
    /// Whether it defines a symbol.
    pub exports: Box<dyn Fn(&str) -> bool + 'a>,
}

/// A program without compile-time errors.
pub struct Program {
    file: FileId,
    evaluated: comptime::Evaluated,
}

impl Program {
    /// Needs [`polyemu_diagnostics::with_deep_stack`].
    pub fn read(
        sources: &SourceMap,
        file: FileId,
        search: &HeaderSearch,
    ) -> Result<Program, Vec<Diagnostic>> {
        let (source, mut labels) = (sources.file(file), label::Labels::default());
        let root = syntax::parse(source, &mut labels).map_err(|error| vec![error])?;
        let evaluated = comptime::run(&root, &mut labels, search).map_err(|error| vec![error])?;
        check::check(&root, &evaluated, &comptime::predefined(&mut labels), source)?;
        Ok(Program { file, evaluated })
    }

    /// The file of each `c_link_lib !`.
    pub fn library_files(&self) -> &[(String, Span)] {
        &self.evaluated.libraries
    }

    /// What `debug_stack` wrote at compile time.
    pub fn notes(&self) -> &[Diagnostic] {
        &self.evaluated.notes
    }

    /// Adds the program to `module`, and supplies all that `runtime` needs to be finished. The
    /// runtime must hold the managed library and SID's.
    pub fn generate(
        &self,
        libraries: &[SharedLibrary],
        sources: &SourceMap,
        module: &mut Module,
        runtime: &mut Runtime,
    ) {
        generate::generate(&self.evaluated, libraries, (sources, self.file), module, runtime);
    }
}
