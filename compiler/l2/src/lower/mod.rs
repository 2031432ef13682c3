//! From a bound program to the shared IR, and an object for its assembly and its data.
//!
//! `effects` finds the routines whose stack effect is known; they become functions of their cells.
//! The others take the two stack pointers, as assembly does. Either way `cells` keeps the top of
//! each stack in SSA values, `joins` carries those across labels, and memory is written only where
//! code with an unknown effect could look.

mod calls;
mod cells;
mod data;
mod debugging;
mod effects;
mod foreign;
mod joins;
mod operations;

use polyemu_diagnostics::{Diagnostic, Span};
use polyemu_ir::{Builder, FuncId, Inline, Linkage, Module, Signature, Type, Variable};
use polyemu_isa::object::Object;
use rustc_hash::FxHashMap;

use crate::Features;
use crate::bind::{Inst, Program, RoutineId, Text};
use crate::code::Label;
use crate::compiler::Compiler;
use cells::Stacks;
pub use data::IN_COMPILER;
use data::Statics;
use effects::{Effect, Effects, Flow, Walk};
use joins::Join;
pub use operations::LIST_MAPPING_FLAG;

/// What the lowering of all routines shares.
struct Context<'a> {
    program: &'a Program,
    features: &'a Features,
    module: &'a mut Module,
    effects: &'a Effects,
    statics: Statics<'a>,
    functions: Vec<FuncId>,
    /// The function that takes stack pointers, for each routine that needs one.
    entries: Vec<Option<FuncId>>,
    calls_c: bool,
    /// What debuggers are shown of the data stack.
    stack_copy: Option<polyemu_ir::DataId>,
}

/// The lowering of one function.
struct Lowerer<'a, 'b> {
    context: &'a mut Context<'b>,
    b: Builder,
    stacks: Stacks,
    /// False after a jump, until a label that something leads to.
    is_reachable: bool,
    /// The depths in a routine whose effect is known.
    known: Option<Walk>,
    joins: FxHashMap<Label, Join>,
    /// The stack pointer at each `[`, where the depths are not known.
    list_marks: FxHashMap<Label, Variable>,
    shown: debugging::Shown,
}

impl Compiler {
    pub fn lower(
        &mut self,
        program: &Program,
        module: &mut Module,
    ) -> Result<Object, Vec<Diagnostic>> {
        let flows: Vec<Flow> = program.routines.iter().map(|it| Flow::new(it.steps())).collect();
        let effects = Effects::infer(program, &flows);
        module.reserve_register = program.has_assembly();
        let mut context = Context {
            program,
            features: &self.features,
            statics: Statics::new(module, program, &self.dictionary),
            module,
            effects: &effects,
            functions: Vec::new(),
            entries: Vec::new(),
            stack_copy: None,
            calls_c: program.insts().any(|inst| matches!(inst, Inst::CallC(_)))
                || program.has_assembly(),
        };
        context.declare_all();
        for (id, flow) in flows.iter().enumerate() {
            let file = self.sources.file(program.routines[id].origin.file).name();
            context.define(id, flow, crate::library::paths().any(|it| it == file));
        }
        if let Some(main) = program.started_main {
            // Debuggers and profiles should find `main` as a function of its own.
            context.module[context.functions[main]].inline = Inline::Never;
            context.define_start(main);
        }
        // The optimiser drops these, unless coverage is to show them as never run.
        for (name, origin) in &program.unreached {
            let function = context.declare(name, Signature::new([], []), Linkage::Private, *origin);
            let mut b = Builder::new(context.module, function);
            b.at(*origin).ret(&[]);
            b.finish(context.module);
        }
        let data = context.statics.into_data();
        self.assemble_program(program, module, data)
    }
}

impl<'b> Context<'b> {
    fn declare(
        &mut self,
        name: &str,
        signature: Signature,
        linkage: Linkage,
        origin: Span,
    ) -> FuncId {
        let function = self.module.declare(name, signature);
        (self.module[function].linkage, self.module[function].origin) = (linkage, origin.into());
        function
    }

    fn declare_all(&mut self) {
        let mut is_addressed = vec![false; self.program.routines.len()];
        for inst in self.program.insts() {
            if let Inst::Pointer(id) | Inst::TailCall(id) = *inst {
                is_addressed[id] = true;
            }
        }
        for (id, routine) in self.program.routines.iter().enumerate() {
            let effect = self.effects.0[id];
            // Under the word's own name, profiles would count each call through it twice.
            let adapter_name = format!("&{}", routine.name);
            let (name, linkage) = match routine.text {
                Text::Assembly(_) => (&routine.label, Linkage::Import),
                Text::Steps(_) if routine.is_exported => (&routine.label, Linkage::Export),
                Text::Steps(_) if effect.is_some() => (&adapter_name, Linkage::Private),
                Text::Steps(_) => (&routine.name, Linkage::Private),
            };
            let entry = (effect.is_none() || routine.is_exported || is_addressed[id])
                .then(|| self.declare(name, Signature::stacks(), linkage, routine.origin));
            let direct = effect.map(|effect| {
                self.declare(&routine.name, signature(effect), Linkage::Private, routine.origin)
            });
            self.functions.extend(direct.or(entry));
            self.entries.push(entry);
        }
    }

    fn define(&mut self, id: RoutineId, flow: &Flow, is_bundled: bool) {
        if let Text::Assembly(_) = self.program.routines[id].text {
            return;
        }
        let (function, effects) = (self.functions[id], self.effects);
        let mut lowerer = self.lowerer(function);
        match effects.0[id] {
            Some(effect) => lowerer.receive_cells(effect, effects.walk(flow, 0..flow.steps.len())),
            None => lowerer.receive_pointers(),
        }
        if !is_bundled {
            lowerer.start_showing();
        }
        lowerer.steps(flow);
        lowerer.finish(effects.0[id]);
        if let Some(entry) = self.entries[id].filter(|&entry| entry != function) {
            let mut lowerer = self.lowerer(entry);
            lowerer.receive_pointers();
            lowerer.call(id);
            lowerer.finish(None);
        }
    }

    fn lowerer(&mut self, function: FuncId) -> Lowerer<'_, 'b> {
        let b = Builder::new(self.module, function);
        let (stacks, known, joins, list_marks, shown) = Default::default();
        Lowerer { context: self, b, stacks, is_reachable: true, known, joins, list_marks, shown }
    }
}

/// The cells of the data stack come before those of the return stack, and deeper ones first.
fn signature(effect: Effect) -> Signature {
    let [data, returns] = effect.changes;
    let cells = |count| vec![Type::I64; count];
    Signature::new(cells(data.reads + returns.reads), cells(data.gives + returns.gives))
}
