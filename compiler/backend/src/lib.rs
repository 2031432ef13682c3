//! The x86-64 back end: an optimised module in, an object out.
//!
//! Each function passes through `select` (instructions on virtual registers), `allocate`
//! (real registers), `frame` (what to save, and on which paths) and `emit`. Callees come first, so that
//! a call clobbers only the registers that its callee really uses.

mod abi;
mod allocate;
mod emit;
mod frame;
mod machine;
mod output;
mod select;

use polyemu_diagnostics::SourceMap;
use polyemu_ir::analysis::CallGraph;
use polyemu_ir::{FuncId, Module, Table};
use polyemu_isa::object::Object;

use abi::RegSet;

/// What compiling one function needs to know of the others.
struct Program<'a> {
    module: &'a Module,
    calls: CallGraph,
    /// The registers that each function compiled so far may change.
    clobbers: Table<FuncId, Option<RegSet>>,
}

/// Compiles what the module's exports reach. The object has no name yet.
pub fn compile(module: &Module, sources: &SourceMap) -> Object {
    let clobbers = Table::filled(module.functions.len(), None);
    let mut program = Program { module, calls: CallGraph::new(module), clobbers };
    let mut output = output::Output::new(module, sources);
    let usable = allocate::allocatable(module);
    for id in program.calls.order.clone() {
        let code = select::select(&program, id);
        let preserved = abi::preserved(module[id].signature.convention);
        let allocated = allocate::allocate(&code, usable, preserved);
        let blocks: Vec<_> = (0..code.blocks.len()).map(|block| allocated.steps(block)).collect();
        let frame = frame::Frame::plan(&program, id, &code, &blocks, allocated.spill_slots);
        emit::emit(&mut output, id, &code, &blocks, &frame);
        program.clobbers[id] = Some(frame.clobbers);
    }
    output.finish()
}
