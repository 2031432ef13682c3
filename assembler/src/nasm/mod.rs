//! The assembler: 64-bit NASM text to an object.
//!
//! Each line goes through these, in order:
//!
//! 1. `lexer` cuts it into tokens, and `preprocess` expands macros and obeys `%` directives.
//! 2. `parse` makes statements (`syntax`), whose expressions stay unevaluated.
//! 3. `layout` runs them: it evaluates (`value`), chooses encodings (`encode`) and places bytes.
//!
//! `passes` repeats the last step until no label moves. `output` then makes the object, which
//! `placement` and `flat` can turn into raw bytes. Wherever there is a choice, we make the one that NASM makes.

mod context;
mod encode;
mod files;
mod flat;
mod float;
mod keywords;
mod layout;
mod lexer;
mod limits;
mod listing;
mod literal;
mod names;
mod output;
mod padding;
mod parse;
mod passes;
mod placement;
mod preprocess;
mod preprocessed;
mod sections;
mod settings;
mod sum;
mod symbols;
mod syntax;
mod value;
mod warnings;

use std::path::PathBuf;

use polyemu_diagnostics::{Diagnostic, FileId, SourceMap, Span};
use polyemu_isa::elf::{Attributes, FormatError, write_relocatable_with};
use polyemu_isa::object::Object;

use context::Context;
pub use flat::{Flat, flatten};
pub use preprocessed::Preprocessed;
pub use settings::{Optimisation, Settings};

/// For the author of a 32-bit program.
pub const PORTING_HELP: &str = "to write a 32-bit program for 64 bits: keep addresses in `rax`, `rbp` \
    and so on, and push those; replace `int 0x80` by `syscall`, with the number in `rax` (write is 1, \
    exit 60) and the arguments in `rdi`, `rsi` and `rdx`, where C functions take theirs too";

type Result<T, E = Diagnostic> = std::result::Result<T, E>;

/// A part of the text to assemble. Each starts a new line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Piece {
    Source(Span),
    /// Text that no file holds. Its errors and line information point at `origin`.
    Generated {
        text: String,
        origin: Span,
    },
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Format {
    #[default]
    Elf64,
    /// Raw bytes: `org` is allowed, and `extern` is of no use.
    Bin,
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub format: Format,
    /// `-I`: where `%include` and `incbin` look.
    pub include_dirs: Vec<PathBuf>,
    /// `-D`: `NAME` or `NAME=TEXT`.
    pub defines: Vec<String>,
    /// Fill in [`Assembly::listing`].
    pub listing: bool,
    /// Take every undefined name for another object's.
    pub implicit_extern: bool,
}

#[derive(Debug)]
pub struct Assembly {
    pub object: Object,
    pub warnings: Vec<Diagnostic>,
    pub listing: String,
    /// The output of [`Format::Bin`].
    pub flat: Vec<u8>,
    /// The files that `incbin` read.
    pub binary_inputs: Vec<PathBuf>,
}

/// An [`Assembly`] with all that an ELF object says beyond it.
#[derive(Debug)]
pub struct Output {
    pub assembly: Assembly,
    /// The files that were included, in their order.
    pub dependencies: Vec<PathBuf>,
    attributes: Attributes,
    /// Where a `gnu_ifunc` is defined.
    ifunc: Option<Span>,
}

impl Output {
    /// The bytes of a `.o` file.
    pub fn into_elf(self) -> Result<Vec<u8>, FormatError> {
        write_relocatable_with(self.assembly.object, &self.attributes)
    }

    /// For our own linker.
    pub fn into_assembly(self) -> Result<Assembly, Vec<Diagnostic>> {
        let Some(span) = self.ifunc else { return Ok(self.assembly) };
        let error = Diagnostic::error(span, "polyemu's linker cannot resolve a `gnu_ifunc`");
        Err(vec![error.help("assemble with `-f elf64`, and link with gcc")])
    }
}

fn whole(sources: &SourceMap, file: FileId) -> [Piece; 1] {
    [Piece::Source(Span::new(file, 0..sources.file(file).text().len()))]
}

/// Assembles a whole file.
pub fn assemble_file(
    sources: &mut SourceMap,
    file: FileId,
    options: &Options,
) -> Result<Assembly, Vec<Diagnostic>> {
    assemble_with(sources, file, options, &Settings::default())?.into_assembly()
}

/// [`assemble_file`] with all of NASM's choices.
pub fn assemble_with(
    sources: &mut SourceMap,
    file: FileId,
    options: &Options,
    settings: &Settings,
) -> Result<Output, Vec<Diagnostic>> {
    let (name, pieces) = (sources.portable_name(file), whole(sources, file));
    run(Context::new(sources, options, settings), &name, &pieces)
}

/// Runs the preprocessor alone.
pub fn preprocess(
    sources: &mut SourceMap,
    file: FileId,
    options: &Options,
    settings: &Settings,
) -> Result<Preprocessed, Vec<Diagnostic>> {
    let pieces = whole(sources, file);
    preprocessed::run(Context::new(sources, options, settings), &pieces)
}

/// Assembles `pieces` as one text. The errors may include warnings.
///
/// Deeply nested input needs [`polyemu_diagnostics::with_deep_stack`].
pub fn assemble(
    sources: &mut SourceMap,
    object_name: &str,
    pieces: &[Piece],
    options: &Options,
) -> Result<Assembly, Vec<Diagnostic>> {
    run(Context::new(sources, options, &Settings::default()), object_name, pieces)?.into_assembly()
}

fn run(
    mut context: Context,
    object_name: &str,
    pieces: &[Piece],
) -> Result<Output, Vec<Diagnostic>> {
    match passes::run(&mut context, pieces) {
        Ok(layout) => output::finish(context, layout, object_name),
        Err(passes::Failed) => Err(context.diagnostics),
    }
}
