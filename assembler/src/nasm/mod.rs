//! The assembler: 64-bit NASM text to an object.
//!
//! Each line goes through these, in order:
//!
//! 1. `lexer` cuts it into tokens, and `preprocess` expands macros and obeys `%` directives.
//! 2. `parse` makes statements (`syntax`), whose expressions stay unevaluated.
//! 3. `layout` runs them: it evaluates (`value`), chooses encodings (`encode`) and places bytes.
//!
//! `passes` repeats the last step until no label moves. `output` then makes the object, which
//! `flat` can turn into raw bytes. Wherever there is a choice, we make the one that NASM makes.

mod context;
mod encode;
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
mod preprocess;
mod sections;
mod sum;
mod symbols;
mod syntax;
mod value;

use std::path::PathBuf;

use polyemu_diagnostics::{Diagnostic, FileId, SourceMap, Span};
use polyemu_isa::object::Object;

use context::Context;
pub use flat::{Flat, flatten};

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

/// Assembles a whole file.
pub fn assemble_file(
    sources: &mut SourceMap,
    file: FileId,
    options: &Options,
) -> Result<Assembly, Vec<Diagnostic>> {
    let whole = Piece::Source(Span::new(file, 0..sources.file(file).text().len()));
    assemble(sources, &sources.portable_name(file), &[whole], options)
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
    let mut context = Context::new(sources, options);
    match passes::run(&mut context, pieces) {
        Ok(layout) => output::finish(context, layout, object_name),
        Err(passes::Failed) => Err(context.diagnostics),
    }
}
