//! Code generation: runs the program on symbolic values, and writes IR for what is left to do.
//!
//! The stack is a vector of `operand`s, so shuffling costs nothing and a name is resolved where it
//! is consumed. A call of a known built-in or block becomes its code or a direct call; inline blocks
//! become `branches` and `loops`. Only what the source does not decide goes to the runtime: the
//! stack in memory, the entries of callables, and scopes as lists of cells.
//!
//! The generator needs to know things that it learns only later, such as the kinds of a variable or
//! of a function's results. It assumes the best, as `facts`, and makes another pass over each
//! function whose assumptions turn out wrong. There is no separate analysis to disagree with.

mod arithmetic;
mod branches;
mod builtins;
mod class;
mod collections;
mod constants;
mod convert;
mod debugging;
mod facts;
mod foreign;
mod functions;
mod generator;
mod instances;
mod invoke;
mod items;
mod iterate;
mod loops;
mod names;
mod operand;
mod patterns;
mod scopes;
mod signatures;
mod stack;
mod tables;
mod variables;

use std::rc::Rc;

use polyemu_diagnostics::{FileId, SourceMap, Span};
use polyemu_ir::{Builder, Data, Inline, Linkage, Module, Signature, Symbol, Type};
use polyemu_runtime::{DEFAULT_STACK_BYTES, Runtime};
use rustc_hash::{FxHashMap, FxHashSet};

use constants::{Constants, Static};
use facts::{Facts, Feature, GLOBAL_PATH, InstanceId, Path};
use instances::{Instance, Role};
use tables::Tables;

use crate::SharedLibrary;
use crate::comptime::Evaluated;
use crate::label::Label;
use crate::value::Value;

/// The language promises 100,000 nested calls, so a program with huge functions gets a larger
/// stack. This allows a word of each frame for every two items.
const STACK_BYTES_PER_ITEM: i64 = 4 * 100_000;
const LARGEST_STACK_BYTES: i64 = 1 << 30;

/// What all functions share.
pub struct Program<'p> {
    evaluated: &'p Evaluated,
    libraries: &'p [SharedLibrary<'p>],
    sources: &'p SourceMap,
    module: &'p mut Module,
    runtime: &'p mut Runtime,
    facts: Rc<Facts>,
    constants: Constants,
    tables: Tables,
    instances: Vec<Instance>,
    /// The instances of each template.
    bodies: FxHashMap<u32, Vec<InstanceId>>,
    /// How many instances are being generated, each within the one before.
    active: usize,
    /// By the path of the caller, the offset of the `!` and the template.
    paths: FxHashMap<(Path, u32, u32), Path>,
    root_path: Path,
    /// The variables of each scope that need a flag for whether they are bound.
    tested_locals: FxHashMap<Path, Vec<Label>>,
    /// The globals that the last pass over the root bound for certain.
    certain_globals: FxHashSet<Label>,
    /// For each template, the label that its block was first bound to.
    block_names: FxHashMap<u32, Label>,
    /// The most elements that a collection holds without a store.
    short_length: usize,
}

pub fn generate<'p>(
    evaluated: &'p Evaluated,
    libraries: &'p [SharedLibrary<'p>],
    (sources, file): (&'p SourceMap, FileId),
    module: &'p mut Module,
    runtime: &'p mut Runtime,
) {
    let mut program = Program {
        evaluated,
        libraries,
        sources,
        facts: Rc::new(Facts::new()),
        constants: Constants::new(module.add_data(Data::default())),
        tables: Tables::default(),
        instances: Vec::new(),
        bodies: FxHashMap::default(),
        active: 0,
        paths: FxHashMap::default(),
        root_path: GLOBAL_PATH,
        tested_locals: FxHashMap::default(),
        certain_globals: FxHashSet::default(),
        block_names: FxHashMap::default(),
        short_length: runtime.constant("MAX_SHORT_LENGTH") as usize,
        module,
        runtime,
    };
    let root = program.add_instance(Role::Root, Span::new(file, 0..0));
    program.root_path = program.instance_path(root);
    loop {
        while let Some(stale) = program.facts.next_stale() {
            program.refresh(stale);
        }
        if !program.add_scoped_bodies() && program.facts.next_stale().is_none() {
            break;
        }
    }
    program.supply_runtime();
}

impl Program<'_> {
    fn path(&mut self, caller: Path, site: u32, template: u32) -> Path {
        let next = self.paths.len() as Path + 1;
        *self.paths.entry((caller, site, template)).or_insert(next)
    }

    fn instance_path(&mut self, instance: InstanceId) -> Path {
        self.path(GLOBAL_PATH, instance as u32, 0)
    }

    /// Gives the runtime all that it declares `extern`.
    fn supply_runtime(&mut self) {
        self.finish_templates();
        let labels = Data { name: "sid.labels".into(), ..self.label_table() };
        self.runtime.supply_data("SID_LABELS", self.module.add_data(labels));
        if let Static::Address(Symbol::Data(null), _) = self.constant(&Value::null()) {
            self.runtime.supply_data("SID_NULL", null);
        }
        let Constants { roots, root_words, .. } = self.constants;
        self.module[roots] = Data::zeroed("sid.globals", 8 * root_words as u64 + 8);
        self.runtime.supply_data("SID_ROOTS", roots);
        self.runtime.supply_constant("SID_ROOT_WORDS", root_words as i64);
        let has_floats = self.facts.features.peek(Feature::FloatsInWords);
        self.runtime.supply_constant("HAS_FLOATS", has_floats.into());

        let size = |instance: &Instance| match &instance.role {
            Role::Body(call) => call.code.template.size as i64,
            _ => 0,
        };
        let stack = self.instances.iter().map(size).max().unwrap_or(0) * STACK_BYTES_PER_ITEM;
        self.runtime
            .supply_constant("STACK_BYTES", stack.clamp(DEFAULT_STACK_BYTES, LARGEST_STACK_BYTES));
        self.runtime.supply_constant("FOREIGN_OUTPUT", (!self.libraries.is_empty()).into());
        let fflush = self.module.import("fflush", Signature::c([Type::I64], []));
        self.module[fflush].linkage = Linkage::WeakImport;
        let flush = self.module.declare("rt.flush_c_streams", Signature::new([], []));
        let mut b = Builder::new(self.module, flush);
        let all_streams = b.i64(0);
        b.call(self.module, fflush, &[all_streams]);
        b.ret(&[]);
        b.finish(self.module);
        self.runtime.supply_function("flush_c_streams", flush);
        self.supply_main();
    }

    fn supply_main(&mut self) {
        let main = self.module.declare("rt.program_main", Signature::new([], [Type::I64]));
        let mut b = Builder::new(self.module, main);
        for (function, args) in &self.constants.initialisers {
            let args: Vec<_> = args.iter().map(|arg| arg.load(&mut b)).collect();
            let function = self.runtime.function(self.module, function);
            b.call(self.module, function, &args);
        }
        // Debuggers and profiles should find the root as a function of its own.
        let root = self.instances[0].function;
        self.module[root].inline = Inline::Never;
        b.call(self.module, root, &[]);
        let status = b.i64(0);
        b.ret(&[status]);
        b.finish(self.module);
        self.runtime.supply_function("program_main", main);
    }
}
