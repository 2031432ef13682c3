//! The tree of a program: sequences of items, and templates that hold more sequences.

mod mark;
mod parse;

use std::rc::Rc;

use polyemu_diagnostics::Span;

pub use parse::{Number, number_literal, parse};

use crate::label::Label;
use crate::value::Value;

#[derive(Clone)]
pub struct Item {
    pub kind: ItemKind,
    pub span: Span,
}

#[derive(Clone)]
pub enum ItemKind {
    /// A literal, or a result of the comptime pass.
    Constant(Value),
    Word(Label),
    /// A simple word in a shorthand block, which invokes itself.
    Shorthand(Label),
    Invoke,
    ComptimeInvoke,
    ComptimeName(Label),
    Slot(Slot),
    Template(Rc<Template>),
}

impl Item {
    pub fn word(&self) -> Option<&Label> {
        match &self.kind {
            ItemKind::Word(label) => Some(label),
            _ => None,
        }
    }

    pub fn template(&self) -> Option<&Rc<Template>> {
        match &self.kind {
            ItemKind::Template(template) => Some(template),
            _ => None,
        }
    }

    /// Whether it is `!`.
    pub fn is_invoke(&self) -> bool {
        matches!(self.kind, ItemKind::Invoke)
    }

    /// Whether it is `!` or `@!`.
    pub fn invokes(&self) -> bool {
        matches!(self.kind, ItemKind::Invoke | ItemKind::ComptimeInvoke)
    }
}

#[derive(Clone, PartialEq, Eq)]
pub enum Slot {
    /// `$n`
    Stack(u32),
    /// `$name`
    Name(Label),
}

impl Slot {
    fn order(&self) -> (bool, u32) {
        match self {
            Slot::Stack(number) => (false, *number),
            Slot::Name(label) => (true, label.id()),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Substack,
    Script,
    List,
    Set,
    Map,
}

impl Shape {
    pub fn is_block(self) -> bool {
        matches!(self, Shape::Substack | Shape::Script)
    }

    pub fn brackets(self) -> (char, char) {
        match self {
            Shape::Substack => ('(', ')'),
            Shape::Script => ('<', '>'),
            Shape::List => ('[', ']'),
            Shape::Set | Shape::Map => ('{', '}'),
        }
    }
}

#[derive(Clone)]
pub struct Template {
    pub shape: Shape,
    pub span: Span,
    /// A map's keys and values in turn; the one sequence of any other template.
    pub parts: Vec<Vec<Item>>,
    /// The distinct slots at its own level, `$n` first and ascending, each with its first place.
    pub slots: Vec<(Slot, Span)>,
    /// A block that runs in the scope where it was rendered.
    pub inline: bool,
    /// `def` may rebind here.
    pub sequential: bool,
    /// The number of items in it, at any depth.
    pub size: usize,
}

impl Template {
    pub fn new(shape: Shape, span: Span, parts: Vec<Vec<Item>>) -> Template {
        let items = || parts.iter().flatten();
        let mut slots: Vec<_> = items()
            .filter_map(|item| match &item.kind {
                ItemKind::Slot(slot) => Some((slot.clone(), item.span)),
                _ => None,
            })
            .collect();
        slots.sort_by_key(|(slot, _)| slot.order());
        slots.dedup_by(|later, first| later.0 == first.0);
        let size = items().map(|item| 1 + item.template().map_or(0, |inner| inner.size)).sum();
        Template { shape, span, parts, slots, inline: false, sequential: false, size }
    }

    /// Unique within a program, and the same before and after the comptime pass.
    pub fn id(&self) -> u32 {
        self.span.start
    }

    /// The sequence of anything but a map.
    pub fn items(&self) -> &[Item] {
        &self.parts[0]
    }

    /// Where the content of one of its slots is kept.
    pub fn slot_index(&self, slot: &Slot) -> usize {
        self.slots.partition_point(|(other, _)| other.order() < slot.order())
    }

    /// The numbers of its `$n` slots, ascending.
    pub fn stack_slots(&self) -> Vec<usize> {
        let number = |(slot, _): &(Slot, Span)| match slot {
            Slot::Stack(number) => Some(*number as usize),
            Slot::Name(_) => None,
        };
        self.slots.iter().map_while(number).collect()
    }

    pub fn takes_from_stack(&self) -> bool {
        matches!(self.slots.first(), Some((Slot::Stack(_), _)))
    }

    /// Its `$name` slots, in the order in which their contents are kept.
    pub fn name_slots(&self) -> impl Iterator<Item = (&Label, Span)> {
        self.slots.iter().filter_map(|(slot, span)| match slot {
            Slot::Name(label) => Some((label, *span)),
            Slot::Stack(_) => None,
        })
    }
}
