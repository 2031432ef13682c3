//! The comptime pass: replaces each `@!` and `@name` by constants, from left to right.

mod calls;
mod collections;
mod control;
mod library;
mod machine;
mod numbers;
mod stack;

use std::rc::Rc;

use indexmap::IndexMap;
use polyemu_diagnostics::{Diagnostic, Span};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

pub use library::{evaluate, file_and_library};
use machine::Machine;

use crate::builtins::Builtin;
use crate::c::HeaderSearch;
use crate::label::{Label, Labels};
use crate::syntax::{Item, ItemKind, Slot, Template};
use crate::value::{Form, Signature, Value};

pub type Globals = IndexMap<Label, Value, FxBuildHasher>;

/// A program after the pass.
pub struct Evaluated {
    pub root: Vec<Item>,
    /// The globals as the program starts: the predefined ones, and what `@!` wrote.
    pub globals: Globals,
    /// The names that `@!` wrote, and the functions of loaded headers.
    pub bound: FxHashSet<Label>,
    /// The constant definitions that declare arguments.
    pub functions: FxHashMap<Label, Signature>,
    /// The file of each `c_link_lib !`.
    pub libraries: Vec<(String, Span)>,
    /// The lines that `debug_stack` wrote.
    pub notes: Vec<Diagnostic>,
}

pub fn run(
    root: &[Item],
    labels: &mut Labels,
    search: &HeaderSearch,
) -> Result<Evaluated, Diagnostic> {
    let machine = Machine::new(predefined(labels), labels, search);
    let mut pass = Pass { machine, functions: FxHashMap::default(), libraries: Vec::new() };
    let root = pass.sequence(root, true)?;
    let Pass { machine, functions, libraries } = pass;
    let (globals, bound, notes) = (machine.initial_globals, machine.bound, machine.notes);
    Ok(Evaluated { root, globals, bound, functions, libraries, notes })
}

pub fn predefined(labels: &mut Labels) -> Globals {
    let types = Form::PREDEFINED.map(|form| (form.name(), Value::plain_type(form)));
    let mut fields = types.to_vec();
    fields[Form::Any as usize].0 = "any";
    fields.extend([("value", Value::plain_type(Form::Value)), ("null", Value::null())]);
    let constructors = [Builtin::Ptr, Builtin::List, Builtin::Set, Builtin::Map];
    fields.extend(constructors.map(|word| (word.name(), Value::Builtin(word))));
    let fields = fields.into_iter().map(|(name, value)| (Value::Label(labels.intern(name)), value));
    let all = types.into_iter().chain([("types", Value::map(fields))]);
    all.map(|(name, value)| (labels.intern(name), value)).collect()
}

struct Pass<'a> {
    machine: Machine<'a>,
    functions: FxHashMap<Label, Signature>,
    libraries: Vec<(String, Span)>,
}

impl Pass<'_> {
    fn sequence(&mut self, items: &[Item], at_root: bool) -> Result<Vec<Item>, Diagnostic> {
        let mut done: Vec<Item> = Vec::with_capacity(items.len());
        for item in items {
            let span = item.span;
            let failed = |message| explain(span, message);
            let callee = done.last().and_then(|last| self.builtin_named_by(last));
            match &item.kind {
                ItemKind::Template(template) => {
                    let parts = template.parts.iter().map(|part| self.sequence(part, false));
                    let template = Template {
                        inline: template.inline,
                        sequential: template.sequential,
                        ..Template::new(template.shape, span, parts.collect::<Result<_, _>>()?)
                    };
                    done.push(Item { kind: ItemKind::Template(Rc::new(template)), span });
                }
                ItemKind::ComptimeName(label) => {
                    let value = self.machine.global_or_builtin(label).map_err(failed)?;
                    done.push(Item { kind: ItemKind::Constant(value), span });
                }
                ItemKind::ComptimeInvoke => {
                    self.machine.invoke_site(&mut done, span, at_root).map_err(failed)?;
                }
                ItemKind::Invoke if callee == Some(Builtin::CLoadHeader) => {
                    self.machine.invoke_site(&mut done, span, at_root).map_err(failed)?;
                }
                ItemKind::Invoke => {
                    match callee {
                        Some(Builtin::CLinkLib) => self.link(&mut done, span).map_err(failed)?,
                        Some(Builtin::Def) if at_root => self.define(&done[..done.len() - 1], span),
                        _ => {}
                    }
                    done.push(item.clone());
                }
                _ => done.push(item.clone()),
            }
        }
        Ok(done)
    }

    fn builtin_named_by(&self, item: &Item) -> Option<Builtin> {
        item.word().filter(|word| !self.machine.globals.contains_key(*word))?.builtin()
    }

    /// Makes the operand of the `c_link_lib` that ends `done` a constant.
    fn link(&mut self, done: &mut Vec<Item>, span: Span) -> Result<(), String> {
        let word = done.pop();
        let operand = self.machine.take_operand(done, span)?;
        self.libraries.push((file_and_library(&operand)?.0.to_owned(), span));
        done.push(Item { kind: ItemKind::Constant(operand), span });
        done.extend(word);
        Ok(())
    }

    /// Records `NAME C def!` or `NAME C C C C fn! def!`, given what stands before the `def`.
    fn define(&mut self, before: &[Item], span: Span) {
        let (name, constants, whole) = match before {
            [.., name, _, _, _, _, word, last]
                if last.is_invoke() && self.builtin_named_by(word) == Some(Builtin::Fn) =>
            {
                let whole = &before[before.len() - 6..];
                (name, &whole[..4], whole)
            }
            [.., name, value] => (name, std::slice::from_ref(value), std::slice::from_ref(value)),
            _ => return,
        };
        let Some(name) = name.word().filter(|name| !name.is_dotted()) else { return };
        if !constants.iter().all(is_constant) {
            return;
        }
        let Ok(value) = self.machine.evaluate_constant(whole, span) else {
            self.machine.globals.remove(name);
            return;
        };
        if let Value::Block(block) = &value
            && block.signature.args.is_some()
        {
            self.functions.insert(name.clone(), block.signature.clone());
        }
        self.machine.globals.insert(name.clone(), value);
    }
}

fn explain(span: Span, message: String) -> Diagnostic {
    let help = if message.starts_with("undefined label") {
        "compile time sees `def @!`, and earlier `def!`s at the root of a constant or of `fn!` on \
         four constants; write `@!` for any other `!` among those"
    } else if message.ends_with("not known at compile time") {
        "`@!` sees the items to its left only as far as the nearest `!` or slot"
    } else {
        return Diagnostic::error(span, message);
    };
    Diagnostic::error(span, message).help(help)
}

fn is_constant(item: &Item) -> bool {
    let is_element =
        |item: &Item| matches!(item.kind, ItemKind::Slot(Slot::Name(_))) || is_constant(item);
    match &item.kind {
        ItemKind::Constant(_) | ItemKind::Word(_) => true,
        ItemKind::Template(block) if block.shape.is_block() => !block.takes_from_stack(),
        ItemKind::Template(container) => container.parts.iter().flatten().all(is_element),
        _ => false,
    }
}
