//! From the flat form to the IR.
//!
//! A value is a tagged `I64` (see `values.tsys`), except that what can only be a Bool is an `I32`,
//! 0 or 1, in slots, arguments and results.

mod body;
mod checks;
mod control;
mod integers;
mod layout;
mod objects;
mod resume;
mod statics;

use polyemu_diagnostics::SourceMap;
use polyemu_ir::{Builder, Data, DataId, FuncId, Inline, Module, Signature, Type};
use polyemu_runtime::{DEFAULT_STACK_BYTES, Runtime};
use rustc_hash::FxHashMap;

use self::body::Body;
use self::layout::{Layout, WORD_BYTES};
use self::resume::Fallback;
use self::statics::Static;
use crate::flat::{Constant, FunctionId, Program, Ty, Usage};
use crate::infer::{Inference, Types};
use crate::speculate::Plan;

/// The language promises this many active calls.
const PROMISED_DEPTH: i64 = 100_000;
/// What a call may take of the stack apart from its slots, in both versions of the function.
const CALL_BYTES: i64 = 512;
const LARGEST_STACK_BYTES: i64 = 2 << 30;

/// What the earlier phases found. The slices go by function.
#[derive(Clone, Copy)]
pub struct Facts<'a> {
    pub program: &'a Program,
    pub usage: &'a [Usage],
    pub types: &'a Inference,
    pub plans: &'a [Option<Plan>],
    pub sources: &'a SourceMap,
}

struct Lowering<'a> {
    facts: Facts<'a>,
    module: &'a mut Module,
    runtime: &'a mut Runtime,
    layout: Layout<'a>,
    constants: FxHashMap<Constant, Static>,
    /// For the functions that can be called.
    functions: FxHashMap<FunctionId, FuncId>,
    fallbacks: indexmap::IndexMap<FunctionId, Fallback>,
    /// Carries slots from a function to its fallback.
    handover: DataId,
    /// Set once a field is looked up by its hash.
    field_hash_shift: Option<u32>,
}

/// Writes every function that `main` can reach, and supplies what the runtime leaves to us.
pub fn lower<'a>(facts: Facts<'a>, module: &'a mut Module, runtime: &'a mut Runtime) {
    let mut lowering = Lowering {
        facts,
        layout: Layout::new(facts.program, runtime),
        handover: module.add_data(Data::zeroed("rt.handover", WORD_BYTES as u64)),
        module,
        runtime,
        constants: FxHashMap::default(),
        functions: FxHashMap::default(),
        fallbacks: indexmap::IndexMap::new(),
        field_hash_shift: None,
    };
    let used = (0..facts.usage.len()).filter(|&id| facts.usage[id] != Usage::Never);
    used.clone().for_each(|id| lowering.declare(id));
    let mut statics = FxHashMap::default();
    for id in used {
        let own = statics.entry(id).or_insert(lowering.statics(&facts.program.functions[id]));
        Body::write_first_version(&mut lowering, id, own);
    }
    // A fallback may call for others, though only from their entries.
    let mut written = 0;
    while let Some((&id, _)) = lowering.fallbacks.get_index(written) {
        Body::write_fallback(&mut lowering, id, &statics[&id]);
        written += 1;
    }
    lowering.supply_entry();
    lowering.supply_tables();
    (0..facts.usage.len())
        .filter(|&id| facts.usage[id] == Usage::Never)
        .for_each(|id| lowering.stand_in(id));
}

fn representation(types: &Types) -> Type {
    if types.single() == Some(Ty::Bool) { Type::I32 } else { Type::I64 }
}

impl Lowering<'_> {
    fn declare(&mut self, id: FunctionId) {
        let (function, types) = (&self.facts.program.functions[id], self.facts.types);
        let params: Vec<_> = types.slots(id)[..function.arity].iter().map(representation).collect();
        let signature = Signature::new(params, [representation(types.result(id))]);
        let declared = self.module.declare(&function.name, signature);
        self.module[declared].origin = function.span.into();
        self.functions.insert(id, declared);
    }

    /// An empty function for one that nothing calls. It is dropped, unless coverage is to show it.
    fn stand_in(&mut self, id: FunctionId) {
        let function = &self.facts.program.functions[id];
        let declared = self.module.declare(&function.name, Signature::new([], []));
        self.module[declared].origin = function.span.into();
        let mut b = Builder::new(self.module, declared);
        b.at(function.span).ret(&[]);
        b.finish(self.module);
    }

    fn supply_entry(&mut self) {
        let main = self.functions[&self.facts.program.main];
        // Debuggers and profiles should find `main` as a function of its own.
        self.module[main].inline = Inline::Never;
        let entry = self.module.declare("rt.program_main", Signature::new([], [Type::I64]));
        self.module[entry].inline = Inline::Always;
        let (flag, access) = self.runtime.global(self.module, "gc_objects_are_immutable");
        let mut b = Builder::new(self.module, entry);
        let (flag, yes, status) = (b.address(flag), b.i32(1), b.i64(0));
        b.store(access, flag, yes);
        b.call(self.module, main, &[]);
        b.ret(&[status]);
        b.finish(self.module);
        self.runtime.supply_function("program_main", entry);

        let functions = self.facts.program.functions.iter().zip(self.facts.usage);
        let nested = functions.filter(|(_, usage)| **usage == Usage::UnderRecursion);
        let slots = nested.map(|(function, _)| function.slots.len()).max().unwrap_or(0);
        let bytes = PROMISED_DEPTH * (CALL_BYTES + slots as i64 * i64::from(WORD_BYTES));
        let bytes = (bytes as u64).next_multiple_of(1 << 20) as i64;
        self.runtime
            .supply_constant("STACK_BYTES", bytes.clamp(DEFAULT_STACK_BYTES, LARGEST_STACK_BYTES));
    }

    fn supply_tables(&mut self) {
        let mut forms = self.layout.form_table(self.module);
        if self.module.keeps_variables {
            forms.linkage = polyemu_ir::Linkage::Export;
        }
        self.runtime.supply_data("FORMS", self.module.add_data(forms));
        if self.field_hash_shift.is_some() {
            let places = self.layout.field_places(self.runtime.constant("FIELD_HASH_FACTOR"));
            self.runtime.supply_data("FIELD_PLACES", self.module.add_data(places));
        }
    }
}
