//! Joins a Turbo program to its runtime.

use polyemu_diagnostics::{FileId, SourceMap};
use polyemu_ir::{Builder, Inline, Signature, Type, UnaryOp};
use polyemu_runtime::{DEFAULT_STACK_BYTES, Library, Runtime};
use tracing::debug_span;

use crate::{Errors, Options, Unit};

/// The language promises 100,000 active calls, so a program with huge frames gets a larger stack.
/// In each frame a variable may be spilled, be an argument, and have two temporaries.
const STACK_BYTES_PER_VARIABLE: i64 = 4 * 8 * 100_000;
const LARGEST_STACK_BYTES: i64 = 2 << 30;

pub fn translate(
    sources: &mut SourceMap,
    file: FileId,
    options: &Options,
    unit: &mut Unit,
) -> Result<(), Errors> {
    let module = &mut unit.module;
    let mut runtime = debug_span!("runtime")
        .in_scope(|| Runtime::load(sources, &[Library::Turbo], &options.runtime))?;
    let program = polyemu_turbo::compile(sources, file, module, &mut runtime)?;
    // Debuggers and profiles should find `main` as a function of its own.
    module[program.main].inline = Inline::Never;

    let entry = module.declare("rt.program_main", Signature::new([], [Type::I64]));
    module[entry].inline = Inline::Always;
    let mut b = Builder::new(module, entry);
    let result = b.call(module, program.main, &[])[0];
    let status = b.unary(UnaryOp::ZeroExtend, result);
    b.ret(&[status]);
    b.finish(module);
    runtime.supply_function("program_main", entry);

    let stack = program.most_variables as i64 * STACK_BYTES_PER_VARIABLE;
    runtime.supply_constant("STACK_BYTES", stack.clamp(DEFAULT_STACK_BYTES, LARGEST_STACK_BYTES));
    runtime.finish(module, sources)
}
