//! The interpreter behind `@!`: sequences, templates and names.

use std::rc::Rc;

use polyemu_diagnostics::{Diagnostic, STACK_BYTES, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Globals;
use super::stack::Stack;
use crate::builtins::{CALL, Mode, Param};
use crate::c::HeaderSearch;
use crate::label::{Label, Labels};
use crate::syntax::{Item, ItemKind, Shape, Template};
use crate::value::{Outcome, Scope, Signature, Value, mismatch};

/// Invocations in one build. Work on the elements of a collection counts too.
const MAX_STEPS: u64 = 100_000_000;
/// Leaves room for walking the deepest value.
const MAX_HOST_STACK: usize = STACK_BYTES / 8 * 7;

/// The code that is running.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub scope: &'a Rc<Scope>,
    pub sequential: bool,
}

pub struct Machine<'a> {
    pub labels: &'a mut Labels,
    pub search: &'a HeaderSearch,
    pub globals: FxHashMap<Label, Value>,
    pub initial_globals: Globals,
    pub bound: FxHashSet<Label>,
    pub notes: Vec<Diagnostic>,
    pub stack: Stack,
    /// The `@!` being evaluated, its throwaway scope, and whether it stands at the root.
    pub site: Span,
    pub site_scope: Rc<Scope>,
    pub site_at_root: bool,
    /// The invocation in progress is followed at once by `def!`.
    pub before_def: bool,
    steps: u64,
    host_stack_start: usize,
}

fn host_stack_position() -> usize {
    let marker = 0u8;
    std::ptr::from_ref(std::hint::black_box(&marker)).addr()
}

impl<'a> Machine<'a> {
    pub fn new(globals: Globals, labels: &'a mut Labels, search: &'a HeaderSearch) -> Self {
        Machine {
            labels,
            search,
            globals: globals.clone().into_iter().collect(),
            initial_globals: globals,
            bound: FxHashSet::default(),
            notes: Vec::new(),
            stack: Stack::default(),
            site: Span::default(),
            site_scope: Rc::default(),
            site_at_root: false,
            before_def: false,
            steps: 0,
            host_stack_start: host_stack_position(),
        }
    }

    fn begin_site(&mut self, pending: Vec<Item>, span: Span, at_root: bool) -> Rc<Scope> {
        self.stack = Stack::over(pending);
        (self.site, self.site_at_root) = (span, at_root);
        self.site_scope = Rc::new(Scope { is_root: true, ..Scope::default() });
        self.site_scope.clone()
    }

    /// Invokes the last of `items`, and replaces those that it consumes by its results.
    pub fn invoke_site(&mut self, items: &mut Vec<Item>, span: Span, at_root: bool) -> Outcome<()> {
        let scope = self.begin_site(std::mem::take(items), span, at_root);
        self.invoke_top(Frame { scope: &scope, sequential: true })?;
        let (pending, results) = std::mem::take(&mut self.stack).into_parts();
        *items = pending;
        items.extend(results.into_iter().map(|value| match value {
            Value::Name(label, scope) if !scope.locals.borrow().contains_key(label.head()) => {
                Item { kind: ItemKind::Word(label), span }
            }
            value => Item { kind: ItemKind::Constant(value), span },
        }));
        Ok(())
    }

    /// Removes the last of `items` and gives its value.
    pub fn take_operand(&mut self, items: &mut Vec<Item>, span: Span) -> Outcome<Value> {
        self.begin_site(std::mem::take(items), span, false);
        let operand = self.pop()?;
        *items = std::mem::take(&mut self.stack).into_parts().0;
        self.resolve(operand, Mode::Ordinary)
    }

    /// The one value that `items` leave.
    pub fn evaluate_constant(&mut self, items: &[Item], span: Span) -> Outcome<Value> {
        let scope = self.begin_site(Vec::new(), span, false);
        let frame = Frame { scope: &scope, sequential: true };
        let left = self.isolated(|machine| machine.run(items, None, frame))?;
        self.resolve(only_value(left)?, Mode::Ordinary)
    }

    pub fn spend(&mut self, steps: u64) -> Outcome<()> {
        self.steps += steps;
        if self.steps > MAX_STEPS {
            return Err(format!("compile-time evaluation exceeds the limit of {MAX_STEPS} steps"));
        }
        if self.host_stack_start.abs_diff(host_stack_position()) > MAX_HOST_STACK {
            return Err("stack overflow".into());
        }
        Ok(())
    }

    /// Runs a sequence of the template whose slots are given.
    pub fn run(
        &mut self,
        items: &[Item],
        slots: Option<(&Template, &[Value])>,
        frame: Frame,
    ) -> Outcome<()> {
        for (index, item) in items.iter().enumerate() {
            if item.is_invoke() {
                self.before_def = self.starts_with_def(&items[index + 1..], frame);
                self.invoke_top(frame)?;
            } else {
                self.run_item(item, slots, frame)?;
            }
        }
        Ok(())
    }

    fn starts_with_def(&self, items: &[Item], frame: Frame) -> bool {
        let is_def =
            |word: &Label| word.text() == "def" && self.variable(word, frame.scope).is_none();
        matches!(items, [word, next, ..] if next.is_invoke() && word.word().is_some_and(is_def))
    }

    /// Anything but a `!`.
    pub fn run_item(
        &mut self,
        item: &Item,
        slots: Option<(&Template, &[Value])>,
        frame: Frame,
    ) -> Outcome<()> {
        let value = match (&item.kind, slots) {
            (ItemKind::Constant(value), _) => value.clone(),
            (ItemKind::Shorthand(word), _) if self.variable(word, frame.scope).is_none() => {
                self.before_def = false;
                return self.invoke(&self.global_or_builtin(word)?, frame);
            }
            (ItemKind::Word(word) | ItemKind::Shorthand(word), _) => {
                Value::Name(word.clone(), frame.scope.clone())
            }
            (ItemKind::Slot(slot), Some((code, slots))) => slots[code.slot_index(slot)].clone(),
            (ItemKind::Template(template), _) => self.render(template, frame)?,
            _ => {
                unreachable!("the pass has replaced `@` items, and slots come with their template")
            }
        };
        self.push(value)
    }

    fn render(&mut self, template: &Rc<Template>, frame: Frame) -> Outcome<Value> {
        let mut slots = self.take_slots(&template.stack_slots())?;
        for (label, _) in template.name_slots() {
            slots.push(self.value_of(label, frame.scope)?);
        }
        if template.shape.is_block() {
            let scope = template.inline.then(|| frame.scope.clone());
            return Ok(Value::block(template.clone(), slots, Signature::default(), scope));
        }
        let mut elements = Vec::new();
        for (index, part) in template.parts.iter().enumerate() {
            let mut left = self.isolated(|this| this.run(part, Some((template, &slots)), frame))?;
            let is_map = template.shape == Shape::Map;
            if is_map {
                left = vec![only_value(left)?];
            }
            let mode = if is_map && index % 2 == 0 { Mode::Label } else { Mode::Soft };
            for value in left {
                elements.push(self.resolve(value, mode)?);
            }
        }
        Ok(match template.shape {
            Shape::List => Value::list(elements),
            Shape::Set => Value::set(elements),
            _ => Value::map(elements.chunks(2).map(|pair| (pair[0].clone(), pair[1].clone()))),
        })
    }

    /// The local or global value of an undotted label.
    fn variable(&self, label: &Label, scope: &Scope) -> Option<Value> {
        scope.locals.borrow().get(label).or_else(|| self.globals.get(label)).cloned()
    }

    pub fn global_or_builtin(&self, label: &Label) -> Outcome<Value> {
        or_builtin(label, self.globals.get(label.head()).cloned())
    }

    pub fn value_of(&self, label: &Label, scope: &Scope) -> Outcome<Value> {
        or_builtin(label, self.variable(label.head(), scope))
    }

    /// The local or global value of a label, if it has one.
    pub fn soft_value_of(&self, label: &Label, scope: &Scope) -> Outcome<Option<Value>> {
        self.variable(label.head(), scope).map(|head| or_builtin(label, Some(head))).transpose()
    }

    pub fn resolve(&self, value: Value, mode: Mode) -> Outcome<Value> {
        let Value::Name(label, scope) = &value else { return Ok(value) };
        match mode {
            Mode::Raw => Ok(value),
            Mode::Label => Ok(Value::Label(label.clone())),
            Mode::Soft => {
                Ok(self.soft_value_of(label, scope)?.unwrap_or_else(|| Value::Label(label.clone())))
            }
            Mode::Ordinary | Mode::Callable => self.value_of(label, scope),
        }
    }

    /// Resolves and checks an operand.
    pub fn operand(&self, value: Value, param: Param, frame: Frame) -> Outcome<Value> {
        let mut value = self.resolve(value, param.mode)?;
        if let (Mode::Callable, Value::Label(label)) = (param.mode, &value) {
            value = self.value_of(label, frame.scope)?;
        }
        match param.mode {
            _ if value.kind().within(param.kinds) => Ok(value),
            Mode::Callable => Err(format!("not callable: {}", mismatch(param.kinds, &value))),
            _ => Err(mismatch(param.kinds, &value)),
        }
    }

    fn invoke_top(&mut self, frame: Frame) -> Outcome<()> {
        let callee = self.pop()?;
        self.invoke(&self.operand(callee, CALL, frame)?, frame)
    }
}

/// The value of `label`, given that of its first part as a variable.
pub fn or_builtin(label: &Label, head: Option<Value>) -> Outcome<Value> {
    let head = head.or_else(|| label.head().builtin().map(Value::Builtin));
    let head = head.ok_or_else(|| format!("undefined label {label}"))?;
    if !label.is_dotted() {
        return Ok(head);
    }
    label.fields().iter().try_fold(head, |value, field| value.take_field(field, label))
}

pub fn wrong_count(expected: usize, found: i64) -> String {
    format!("wrong number of results: expected {expected}, got {found}")
}

fn only_value(left: Vec<Value>) -> Outcome<Value> {
    let count = left.len() as i64;
    <[Value; 1]>::try_from(left).map(|[value]| value).map_err(|_| wrong_count(1, count))
}
