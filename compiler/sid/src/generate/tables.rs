//! The static data through which the runtime reaches labels and callables.

use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};
use polyemu_diagnostics::Span;
use polyemu_ir::{Data, DataId};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Program;
use super::class::{Code, Known};
use super::constants::{GlobalPart, Static, data_of};
use super::facts::{Exposure, Feature};
use super::instances::Role;
use crate::builtins::Builtin;
use crate::kinds::Kinds;
use crate::label::Label;
use crate::value::{Piece, Value, block_pieces};

/// A template whose blocks exist at run time.
struct Escaped {
    /// The runtime's `Code`, which is filled in last.
    data: DataId,
    /// The entry and the runtime's `Signature` for each of its signatures.
    variants: Vec<(Rc<Code>, Static, Static)>,
    scoped_body: Option<Static>,
}

#[derive(Default)]
pub struct Tables {
    /// In the order of their numbers at run time.
    labels: IndexSet<Label, FxBuildHasher>,
    templates: IndexMap<u32, Escaped, FxBuildHasher>,
    /// By printed form and library.
    natives: FxHashMap<(String, String), Static>,
    builtins: FxHashMap<Label, Static>,
}

impl Program<'_> {
    pub fn label_number(&mut self, label: &Label) -> usize {
        self.tables.labels.insert_full(label.clone()).0
    }

    /// The immediate for a label or a name.
    pub fn label_bits(&mut self, label: &Label, kind: Kinds) -> i64 {
        let number = self.label_number(label);
        self.immediate(kind, number as i64)
    }

    /// Notes that a label exists at run time, where anything may look it up.
    pub fn enliven(&mut self, label: &Label) {
        if !self.facts.live_labels.raise(label.clone(), true) {
            return;
        }
        self.label_number(label);
        if label.is_dotted() {
            self.enliven(label.head());
        } else if let Some(word) = label.builtin() {
            let native = self.constant(&Value::Builtin(word));
            self.tables.builtins.insert(label.clone(), native);
        }
    }

    fn add_function(&mut self, role: Role, span: Span) -> Static {
        let instance = self.add_instance(role, span);
        Static::of(self.instances[instance].function)
    }

    /// The entry of a built-in or a C function.
    pub fn native_entry(&mut self, native: &Value) -> Static {
        let library = if let Value::CFunction(function) = native { &function.library } else { "" };
        let key = (native.to_string(), library.to_owned());
        if let Some(entry) = self.tables.natives.get(&key) {
            return *entry;
        }
        if let Value::Builtin(word) = native {
            self.facts.native_exposure.raise((), exposure_needed(*word));
        }
        let role = Role::Entry(Known::Constant(native.clone()));
        let entry = self.add_function(role, self.instances[0].span);
        *self.tables.natives.entry(key).or_insert(entry)
    }

    /// The `entry`, `code` and `signature` of a block whose slots hold these kinds.
    pub fn block_parts(
        &mut self,
        code: &Rc<Code>,
        slots: impl Iterator<Item = Kinds>,
    ) -> [Static; 3] {
        let id = code.template.id();
        self.facts.slots.update(id, |known| {
            known.resize(code.template.slots.len(), Kinds::NONE);
            known.iter_mut().zip(slots).for_each(|(known, kinds)| *known = *known | kinds);
        });
        let escaped = self.tables.templates.entry(id).or_insert_with(|| Escaped {
            data: self.module.add_data(Data::default()),
            variants: Vec::new(),
            scoped_body: None,
        });
        let data = Static::of(escaped.data);
        if let Some((_, entry, signature)) = escaped.variants.iter().find(|known| known.0 == *code)
        {
            return [*entry, data, *signature];
        }
        let signature = self.signature(code);
        let entry = self.add_function(Role::Entry(Known::Code(code.clone())), code.template.span);
        self.tables.templates[&id].variants.push((code.clone(), entry, signature));
        [entry, data, signature]
    }

    fn signature(&mut self, code: &Code) -> Static {
        let signature = &code.signature;
        let names = match signature.names.is_empty() {
            true => Static::NONE,
            false => self.label_list(&signature.names),
        };
        let (args, rets) = (self.optional(&signature.args), self.optional(&signature.rets));
        self.record(vec![args, names, rets, Static::Bits(signature.copies.into())])
    }

    /// A list of labels that the program cannot get at, so they need not be live.
    fn label_list<'l>(&mut self, labels: impl IntoIterator<Item = &'l Label>) -> Static {
        let word = |label| Static::Bits(self.label_bits(label, Kinds::LABEL));
        let words = labels.into_iter().map(word).collect();
        self.list(words)
    }

    /// If the program makes signatures at run time, lets any block be run under one. Gives whether
    /// that added anything.
    pub fn add_scoped_bodies(&mut self) -> bool {
        if !self.facts.features.peek(Feature::RunTimeSignatures) {
            return false;
        }
        let before = self.instances.len();
        for index in 0..self.tables.templates.len() {
            let escaped = &self.tables.templates[index];
            let codes: Vec<_> = escaped.variants.iter().map(|variant| variant.0.clone()).collect();
            if escaped.scoped_body.is_none() {
                let body =
                    self.add_function(Role::ScopedBody(codes[0].clone()), codes[0].template.span);
                self.tables.templates[index].scoped_body = Some(body);
            }
            codes.iter().flat_map(|code| &code.signature.names).for_each(|name| self.enliven(name));
        }
        self.instances.len() > before
    }

    /// Fills in each `Code`.
    pub fn finish_templates(&mut self) {
        for escaped in std::mem::take(&mut self.tables.templates).into_values() {
            let pieces = block_pieces(&escaped.variants[0].0.template);
            let body = escaped.scoped_body.unwrap_or(Static::NONE);
            let mut words = vec![body, Static::Bits(pieces.len() as i64)];
            words.extend(pieces.iter().map(|piece| match piece {
                Piece::Text(text) => self.str(text),
                Piece::Slot(index) => Static::Bits(*index as i64),
            }));
            self.module[escaped.data] = data_of(&words);
        }
    }

    /// The runtime's `SID_LABELS`.
    pub fn label_table(&mut self) -> Data {
        let (mut words, mut next) = (Vec::new(), 0);
        // The parts of a dotted label join the table on the way.
        while let Some(label) = self.tables.labels.get_index(next).cloned() {
            let parts = std::iter::once(label.head()).chain(label.fields());
            words.extend([
                self.str(label.text()),
                self.global_word(label.head(), GlobalPart::Mirror),
                self.tables.builtins.get(label.head()).copied().unwrap_or(Static::NONE),
                if label.is_dotted() { self.label_list(parts) } else { Static::NONE },
            ]);
            next += 1;
        }
        // Debuggers look it up.
        let linkage = if self.module.keeps_variables {
            polyemu_ir::Linkage::Export
        } else {
            Default::default()
        };
        Data { linkage, ..data_of(&words) }
    }
}

/// What a built-in that is invoked as a value may do to the scope that invokes it.
fn exposure_needed(word: Builtin) -> Exposure {
    use Builtin::*;
    match word {
        Def | Local | LoadScope | LoadLocal => Exposure::Writable,
        Sort | Quote => Exposure::Hidden,
        _ if matches!(word.info().group, "Scope" | "Control") => Exposure::Readable,
        _ => Exposure::Hidden,
    }
}
