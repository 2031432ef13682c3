//! The Greyalien front end.
//!
//! | Module | Job |
//! | --- | --- |
//! | `syntax`, `modules` | parse the root file and all that it imports |
//! | `check` | resolve names, check the known types, and write the `flat` form |
//! | `infer` | find what each value may be, across the whole program |
//! | `speculate` | plan where Ints are taken to be small |
//! | `lower` | write the IR, with calls into the runtime's `greyalien` library |

mod check;
mod flat;
mod infer;
mod lower;
mod modules;
mod speculate;
mod syntax;

use polyemu_diagnostics::{Diagnostic, FileId, SourceMap};
use polyemu_ir::{Module, OptLevel};
use polyemu_runtime::{Library, Runtime, Settings};

/// Adds the program whose root is `file` to `module`, with the runtime that it needs.
///
/// At [`OptLevel::O0`] it infers nothing across functions and does not speculate.
pub fn compile(
    sources: &mut SourceMap,
    file: FileId,
    module: &mut Module,
    level: OptLevel,
    settings: &Settings,
) -> Result<(), Vec<Diagnostic>> {
    let modules = modules::load(sources, file).map_err(|error| vec![error])?;
    let mut program = check::check(&modules, module.keeps_variables)?;
    let usage = program.usage();
    let optimises = level > OptLevel::O0;
    let types = infer::infer(&mut program, &usage, optimises);
    let plan = |(id, function)| {
        let is_wanted = optimises && usage[id] != flat::Usage::Never;
        is_wanted.then(|| speculate::plan(function, types.slots(id), usage[id]))?
    };
    let plans: Vec<_> = program.functions.iter().enumerate().map(plan).collect();

    let mut runtime = Runtime::load(sources, &[Library::Managed, Library::Greyalien], settings)?;
    let facts =
        lower::Facts { program: &program, usage: &usage, types: &types, plans: &plans, sources };
    lower::lower(facts, module, &mut runtime);
    runtime.finish(module, sources)
}
