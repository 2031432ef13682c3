//! The L2 front end.
//!
//! | module | its job |
//! | --- | --- |
//! | `read` | directives and tokens |
//! | `parse` | definitions and control forms, one token at a time |
//! | `template`, `rewrite` | text macros; pattern macros and other rules |
//! | `interpret`, `python` | the code that a program runs while it is being read |
//! | `meta` | the words by which that code sees and changes the compiler |
//! | `bind` | the words that `main` reaches, with their names bound |
//! | `lower` | stack effects, and IR with the cells in registers |
//! | `assembly` | the text of `:asm` words, for the assembler |
//! | `edition` | what differs between the two editions |

mod assembly;
mod bind;
mod code;
mod compiler;
mod ctype;
mod dictionary;
mod edition;
mod error;
mod flags;
mod host;
mod interpret;
pub mod library;
mod lower;
mod meta;
mod options;
mod parse;
mod primitive;
mod python;
mod read;
mod report;
mod rewrite;
mod session;
mod site;
mod template;

use polyemu_diagnostics::{Diagnostic, FileId, SourceMap, Span};
use polyemu_ir::Module;
use polyemu_isa::object::Object;

use compiler::Compiler;
pub use edition::Edition;
pub use flags::UNKNOWN_OPTION;
pub use host::{Host, Return};
pub use lower::{IN_COMPILER, LIST_MAPPING_FLAG};
pub use options::{Features, Options};
pub use parse::EVALUATORS;
pub use session::Session;

/// What a program consists of beside its IR.
pub struct Compiled {
    /// Its assembly, strings and buffers.
    pub object: Object,
    pub warnings: Vec<Diagnostic>,
    /// Whether `compile-time main` has run it already.
    pub ran_main: bool,
}

#[non_exhaustive]
pub struct Translation {
    pub compiled: Compiled,
    /// With what the source's `flags` lines have added.
    pub features: Features,
    /// A table, if [`Features::profiles_macros`].
    pub macro_profile: Option<String>,
}

/// Compiles `file` and its imports into `module`. The errors come with the warnings.
pub fn compile(
    sources: &mut SourceMap,
    file: FileId,
    options: &Options,
    host: Box<dyn Host>,
    module: &mut Module,
) -> Result<Compiled, Vec<Diagnostic>> {
    compile_with(sources, file, options, &Features::default(), host, module).map(|it| it.compiled)
}

/// Like [`compile`], with other features than the default ones.
pub fn compile_with(
    sources: &mut SourceMap,
    file: FileId,
    options: &Options,
    features: &Features,
    host: Box<dyn Host>,
    module: &mut Module,
) -> Result<Translation, Vec<Diagnostic>> {
    let mut compiler = Compiler::new(std::mem::take(sources), options, features, host);
    let object = compiler.translate(file, module);
    *sources = std::mem::take(&mut compiler.sources);
    let warnings = compiler.take_diagnostics()?;
    let object = object.expect("there is an object unless there is an error");
    let Compiler { features, report, parser, .. } = compiler;
    let compiled = Compiled { object, warnings, ran_main: parser.ran_main };
    let macro_profile = features.profiles_macros.then(|| report.macro_profile());
    Ok(Translation { compiled, features, macro_profile })
}

impl Compiler {
    fn translate(&mut self, file: FileId, module: &mut Module) -> Option<Object> {
        match self.open(file) {
            Ok(()) => self.parse_program(),
            Err(error) => self.diagnostics.push(error.into_diagnostic()),
        }
        if self.features.previews && self.error_count() == 0 {
            let preview = self.preview();
            self.host.print(&preview);
        }
        if self.features.embeds_source {
            self.embed_source();
        }
        let program = (self.error_count() == 0).then(|| self.bind(Span::new(file, 0..0)))?;
        let object = (self.error_count() == 0).then(|| self.lower(&program, module))?;
        object.map_err(|errors| self.diagnostics.extend(errors)).ok()
    }
}
