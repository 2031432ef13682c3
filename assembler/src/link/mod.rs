//! The linker: objects and libraries to a non-PIE ELF64 executable.
//!
//! The phases, each in its file and each reading only the earlier ones:
//!
//! 1. `libraries` finds and reads what `-l` names.
//! 2. `symbols` gives every symbol its place, loading archive members on the way.
//! 3. `reach` finds the sections that the entry point needs; `startup` supplies a missing `_start`.
//! 4. `frames` cuts the unwind data down to them, and DWARF is made for them.
//! 5. `tables` and `dynamic` add the GOT, the PLT and what the dynamic loader reads, as one more
//!    object with ordinary relocations.
//! 6. `layout` gives out addresses, and `output` applies the relocations and writes the file.

mod dynamic;
mod errors;
mod frames;
mod layout;
mod libraries;
mod output;
mod reach;
mod script;
mod search;
mod shared;
mod startup;
mod symbols;
mod tables;
#[cfg(all(test, target_os = "linux", target_arch = "x86_64"))]
mod tests;

use polyemu_diagnostics::{Diagnostic, MAX_ERRORS, SourceMap};
use polyemu_isa::dwarf;
use polyemu_isa::object::Object;

use errors::LinkError;
pub use libraries::Libraries;
use reach::Reach;
pub use search::Search;
use symbols::Program;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Look in the C library for what is undefined, even if no library was asked for.
    pub implicit_c_library: bool,
}

/// Links `objects` into an executable, which is dynamic only if it uses a shared library.
///
/// It starts at `_start`, or else at a start-up routine that calls `main`. `sources` serves only to
/// show the line of an error.
pub fn link(
    objects: Vec<Object>,
    libraries: &Libraries,
    options: &Options,
    sources: &SourceMap,
) -> Result<Vec<u8>, Vec<Diagnostic>> {
    let mut program = Program::new(libraries.clone());
    run(&mut program, objects, options).map_err(|errors| {
        errors.into_iter().take(MAX_ERRORS).map(|error| error.explain(&program, sources)).collect()
    })
}

fn run(
    program: &mut Program,
    objects: Vec<Object>,
    options: &Options,
) -> Result<Vec<u8>, Vec<LinkError>> {
    let may_use_c = options.implicit_c_library || program.libraries.has_foreign_code();
    program.add(objects)?;
    let mut reach = reach_from_start(program, may_use_c)?;
    for (index, object) in program.objects.iter_mut().enumerate() {
        frames::drop_unreached(object, &mut reach.live[index]);
        dwarf::describe(object, |section| reach.live[index][section.0 as usize]);
        reach.live[index].resize(object.sections.len(), true);
    }
    let tables = tables::Tables::build(program, &mut reach)?;
    let layout = layout::Layout::new(program, &reach, !reach.imports.is_empty())?;
    output::write(program, &tables, layout)
}

fn reach_from_start(program: &mut Program, may_use_c: bool) -> Result<Reach, Vec<LinkError>> {
    let root = startup::choose_root(program)?;
    let mut reach = Reach::new(program, root);
    if may_use_c && !reach.undefined.is_empty() {
        // If there is none, the undefined symbols are the better message.
        let _ = program.libraries.add_c_library();
        program.add(vec![])?;
        reach = Reach::new(program, root);
    }
    if root != startup::START && reach.undefined.is_empty() {
        let hosted = startup::needs_c_library(program, &reach);
        if hosted {
            program.libraries.add_c_library().map_err(LinkError::Other)?;
        }
        program.add(vec![startup::object(hosted)])?;
        reach = Reach::new(program, startup::START);
    }
    if reach.undefined.is_empty() { Ok(reach) } else { Err(reach.undefined) }
}
