//! The name check: finds the uses of names that nothing in the source could ever bind.
//!
//! It reads the source as written. A first walk counts bare words and map keys, which decides the
//! callees whose parameters are known. A second sorts each word into uses and possible bindings.

use polyemu_diagnostics::{Diagnostic, MAX_ERRORS, SourceFile, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::builtins::{BUILTINS, Mode, Param};
use crate::comptime::{Evaluated, Globals};
use crate::kinds::Kinds;
use crate::label::Label;
use crate::syntax::{Item, ItemKind, Shape, Slot};
use crate::value::{Form, Value};

pub fn check(
    root: &[Item],
    evaluated: &Evaluated,
    predefined: &Globals,
    file: &SourceFile,
) -> Result<(), Vec<Diagnostic>> {
    let mut names = Names {
        evaluated,
        predefined,
        bare_counts: FxHashMap::default(),
        bound_anywhere: evaluated.bound.clone(),
        bindings: FxHashMap::default(),
        uses: Vec::new(),
    };
    names.count(root);
    names.classify(root, Place { function: ROOT, in_block: false }, false);
    names.uses.sort_by_key(|used| used.span);
    let errors = names.uses.iter().filter_map(|used| names.judge(used, file));
    let errors: Vec<Diagnostic> = errors.take(MAX_ERRORS).collect();
    if errors.is_empty() { Ok(()) } else { Err(errors) }
}

const ROOT: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Place {
    /// The block whose scope the code runs in.
    function: u32,
    in_block: bool,
}

struct Use {
    label: Label,
    span: Span,
    place: Place,
    /// The kinds that the consumer takes, if no type can be one of them.
    plain_kinds: Option<Kinds>,
}

/// A parameter of a known callee.
#[derive(Clone, Copy)]
struct Consumer {
    mode: Mode,
    plain_kinds: Option<Kinds>,
}

struct Names<'a> {
    evaluated: &'a Evaluated,
    predefined: &'a Globals,
    bare_counts: FxHashMap<Label, usize>,
    bound_anywhere: FxHashSet<Label>,
    /// The first possible binding of a label in a function.
    bindings: FxHashMap<(u32, Label), u32>,
    uses: Vec<Use>,
}

impl Names<'_> {
    fn count(&mut self, items: &[Item]) {
        for (index, item) in items.iter().enumerate() {
            if let Some(word) = item.word()
                && !items.get(index + 1).is_some_and(Item::invokes)
            {
                *self.bare_counts.entry(word.head().clone()).or_default() += 1;
            }
            let Some(template) = item.template() else { continue };
            for (index, part) in template.parts.iter().enumerate() {
                if let (Shape::Map, 0, [key]) = (template.shape, index % 2, part.as_slice()) {
                    self.bound_anywhere.extend(key.word().map(|word| word.head().clone()));
                }
                self.count(part);
            }
        }
    }

    /// The parameters of a known callee, and whether the program defines it.
    fn parameters(&self, callee: &Label) -> Option<(Vec<Consumer>, bool)> {
        if self.bound_anywhere.contains(callee) {
            return None;
        }
        let of_builtin = |&Param { mode, kinds }: &Param| {
            let is_plain = [Kinds::NUMBER, Kinds::INT, Kinds::BOOL, Kinds::STR].contains(&kinds);
            Consumer { mode, plain_kinds: is_plain.then_some(kinds) }
        };
        let declared = |pattern: &Value| Consumer {
            mode: pattern.parameter_mode(),
            plain_kinds: pattern.form().and_then(Form::primitive),
        };
        match self.bare_counts.get(callee) {
            None => Some((callee.builtin()?.info().params.iter().map(of_builtin).collect(), false)),
            Some(1) => {
                let patterns = self.evaluated.functions.get(callee)?.args.as_ref()?;
                Some((patterns.items().iter().map(declared).collect(), true))
            }
            Some(_) => None,
        }
    }

    /// For each item, the parameter that it is a direct operand of.
    fn consumers(&self, items: &[Item]) -> Vec<Option<Consumer>> {
        let mut consumers = vec![None; items.len()];
        for (at, pair) in items.windows(2).enumerate() {
            let callee = pair[0].word().filter(|_| pair[1].is_invoke());
            let Some((params, is_own)) = callee.and_then(|word| self.parameters(word)) else {
                continue;
            };
            let stops = |item: &Item| match item.template() {
                Some(inner) => inner.takes_from_stack() || (is_own && inner.shape == Shape::Map),
                None => item.invokes(),
            };
            let operands = (0..at).rev().take_while(|&index| !stops(&items[index]));
            for (index, param) in operands.zip(params.into_iter().rev()) {
                consumers[index] = Some(param);
            }
        }
        consumers
    }

    /// `holds_data`: the sequence gives a container its elements or a map a value.
    fn classify(&mut self, items: &[Item], place: Place, holds_data: bool) {
        let only_data = holds_data && !items.iter().any(Item::invokes);
        for (index, (item, consumer)) in items.iter().zip(self.consumers(items)).enumerate() {
            let next = items.get(index + 1);
            let mut used = |label: &Label, plain_kinds| {
                self.uses.push(Use { label: label.clone(), span: item.span, place, plain_kinds });
            };
            match (&item.kind, consumer.map(|consumer| (consumer.mode, consumer.plain_kinds))) {
                // The slots of a template are its renderer's uses, below.
                (ItemKind::Slot(Slot::Name(label)), _) if !place.in_block => used(label, None),
                (ItemKind::Word(word), _) if next.is_some_and(Item::is_invoke) => used(word, None),
                (ItemKind::Word(_), _) if next.is_some_and(Item::invokes) => {}
                (ItemKind::Word(word), Some((Mode::Ordinary | Mode::Callable, kinds))) => {
                    used(word, kinds);
                }
                (ItemKind::Word(_), Some((Mode::Soft, _))) => {}
                (ItemKind::Word(word), _) if !only_data => {
                    let key = (place.function, word.head().clone());
                    self.bindings.entry(key).or_insert(item.span.start);
                }
                (ItemKind::Template(template), _) => {
                    let is_block = template.shape.is_block();
                    let renderer = Place { in_block: place.in_block || is_block, ..place };
                    for (label, span) in template.name_slots().filter(|_| renderer.in_block) {
                        let label = label.clone();
                        self.uses.push(Use { label, span, place: renderer, plain_kinds: None });
                    }
                    let function =
                        if is_block && !template.inline { template.id() } else { place.function };
                    for part in &template.parts {
                        self.classify(part, Place { function, ..renderer }, !is_block);
                    }
                }
                _ => {}
            }
        }
    }

    fn may_be_bound(&self, used: &Use) -> bool {
        let head = used.label.head();
        let first_in = |function| self.bindings.get(&(function, head.clone()));
        let counts = |&at: &u32| used.place.in_block || at < used.span.start;
        self.bound_anywhere.contains(head)
            || first_in(used.place.function).or(first_in(ROOT)).is_some_and(counts)
    }

    fn judge(&self, used: &Use, file: &SourceFile) -> Option<Diagnostic> {
        let (label, head) = (&used.label, used.label.head());
        if self.may_be_bound(used) || head.builtin().is_some() {
            return None;
        }
        if let Some(value) = self.predefined.get(head) {
            let take = |value: Value, field| value.take_field(field, label);
            label.fields().iter().try_fold(value.clone(), take).ok()?.form()?;
            let message =
                format!("type used as a value: expected {}, got `{label}`", used.plain_kinds?);
            return Some(Diagnostic::error(used.span, message));
        }
        let is_field = |value: &Value| value.take_field(head, head).is_ok();
        if self.predefined.values().any(is_field) {
            return None;
        }
        let bound = self.bindings.keys().map(|(_, label)| label).chain(&self.bound_anywhere);
        let candidates = bound.map(Label::text).chain(BUILTINS.iter().map(|info| info.name));
        Some(file.lookalike_in(used.span).unwrap_or_else(|| {
            Diagnostic::error(used.span, format!("undefined label `{head}`"))
                .suggest(head.text(), candidates)
        }))
    }
}
