//! The L2 front end.
//!
//! | module | its job |
//! | --- | --- |
//! | `read` | directives and tokens |
//! | `parse` | definitions and control forms, one token at a time |
//! | `interpret`, `python` | the code that a program runs while it is being read |
//! | `bind` | the words that `main` reaches, with their names bound |
//! | `lower` | stack effects, and IR with the cells in registers |
//! | `assembly` | the text of `:asm` words, for the assembler |

mod assembly;
mod bind;
mod code;
mod compiler;
mod ctype;
mod dictionary;
mod error;
mod host;
mod interpret;
pub mod library;
mod lower;
mod options;
mod parse;
mod primitive;
mod python;
mod read;
mod session;
mod site;

use polyemu_diagnostics::{Diagnostic, FileId, SourceMap, Span};
use polyemu_ir::Module;
use polyemu_isa::object::Object;

use compiler::Compiler;
pub use host::{Host, Return};
pub use options::{Features, Options};
pub use session::Session;

/// What a program consists of beside its IR.
pub struct Compiled {
    /// Its assembly, strings and buffers.
    pub object: Object,
    pub warnings: Vec<Diagnostic>,
    /// Whether `compile-time main` has run it already.
    pub ran_main: bool,
}

/// Compiles `file` and its imports into `module`. The errors come with the warnings.
pub fn compile(
    sources: &mut SourceMap,
    file: FileId,
    options: &Options,
    host: Box<dyn Host>,
    module: &mut Module,
) -> Result<Compiled, Vec<Diagnostic>> {
    compile_with(sources, file, options, &Features::default(), host, module)
}

/// Like [`compile`], with other features than the default ones.
pub fn compile_with(
    sources: &mut SourceMap,
    file: FileId,
    options: &Options,
    features: &Features,
    host: Box<dyn Host>,
    module: &mut Module,
) -> Result<Compiled, Vec<Diagnostic>> {
    let mut compiler = Compiler::new(std::mem::take(sources), options, features, host);
    let object = compiler.translate(file, module);
    *sources = std::mem::take(&mut compiler.sources);
    let warnings = compiler.take_diagnostics()?;
    let object = object.expect("there is an object unless there is an error");
    Ok(Compiled { object, warnings, ran_main: compiler.parser.ran_main })
}

impl Compiler {
    fn translate(&mut self, file: FileId, module: &mut Module) -> Option<Object> {
        match self.open(file) {
            Ok(()) => self.parse_program(),
            Err(error) => self.diagnostics.push(error.into_diagnostic()),
        }
        let program = (self.error_count() == 0).then(|| self.bind(Span::new(file, 0..0)))?;
        let object = (self.error_count() == 0).then(|| self.lower(&program, module))?;
        object.map_err(|errors| self.diagnostics.extend(errors)).ok()
    }
}
