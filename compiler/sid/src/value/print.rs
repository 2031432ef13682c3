//! Printed forms.

use std::fmt::{self, Display, Write};

use super::{Form, Type, Value};
use crate::kinds::Kinds;
use crate::syntax::{Item, ItemKind, Shape, Slot, Template};

/// How many bytes of a value an error message shows.
const SHOWN_BYTES: usize = 80;

/// The form inside another value, with text in quotes.
impl Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Value::Bool(value) => write!(f, "{value}"),
            Value::Int(value) => write!(f, "{value}"),
            Value::Float(value) if value.is_nan() => f.write_str("nan"),
            Value::Float(value) if value.fract() == 0.0 => write!(f, "{value}.0"),
            Value::Float(value) => write!(f, "{value}"),
            Value::Char(text) => write!(f, "'{text}'"),
            Value::Str(text) => write!(f, "\"{text}\""),
            Value::Label(label) | Value::Name(label, _) => write!(f, "{label}"),
            Value::List(list) => enclosed(f, "[", &list.items, "]"),
            Value::Set(set) => enclosed(f, "{", set.entries.keys(), "}"),
            Value::Map(map) if map.entries.is_empty() => f.write_str("{:}"),
            Value::Map(map) => enclosed(f, "{", map.entries.iter().map(Entry), "}"),
            Value::Block(block) => {
                block_pieces(&block.code).iter().try_for_each(|piece| match piece {
                    Piece::Text(text) => f.write_str(text),
                    Piece::Slot(index) => block.slots[*index].fmt(f),
                })
            }
            Value::Builtin(builtin) => write!(f, "<builtin {}>", builtin.name()),
            Value::CFunction(function) => write!(f, "<c {}>", function.name),
            Value::Null(_) => f.write_str("null"),
            Value::Type(ty) => ty.fmt(f),
        }
    }
}

impl Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let is_function = self.form == Form::Function;
        if is_function && self.operands.iter().all(Option::is_none) {
            return f.write_str("fn");
        }
        for operand in &self.operands {
            match operand {
                Some(operand) => write!(f, "{operand} ")?,
                None if is_function => f.write_str("? ")?,
                None => {}
            }
        }
        f.write_str(self.form.name())
    }
}

struct Entry<'a>((&'a Value, &'a Value));

impl Display for Entry<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", self.0.0, self.0.1)
    }
}

fn enclosed(
    f: &mut fmt::Formatter,
    open: &str,
    items: impl IntoIterator<Item = impl Display>,
    close: &str,
) -> fmt::Result {
    f.write_str(open)?;
    for (index, item) in items.into_iter().enumerate() {
        f.write_str(if index == 0 { "" } else { ", " })?;
        item.fmt(f)?;
    }
    f.write_str(close)
}

impl Value {
    /// What `emit` writes.
    pub fn to_text(&self) -> String {
        self.as_text().map_or_else(|| self.to_string(), str::to_owned)
    }

    /// For a message: the kind, then the start of the value.
    pub fn describe(&self) -> String {
        let kind = if self.kind() == Kinds::NAME { Kinds::LABEL } else { self.kind() };
        let text = self.to_string();
        let shown = &text[..text.floor_char_boundary(SHOWN_BYTES)];
        format!("{kind} {shown}{}", if shown.len() < text.len() { "..." } else { "" })
    }
}

/// A part of a block's printed form.
pub enum Piece {
    Text(String),
    /// The content of the slot with this index.
    Slot(usize),
}

/// The printed form of any block with this code: text, then slot and text in turn.
pub fn block_pieces(code: &Template) -> Vec<Piece> {
    let (open, close) = code.shape.brackets();
    let (mut pieces, mut text) = (Vec::new(), String::from(open));
    for (index, item) in code.items().iter().enumerate() {
        text.push_str(if index == 0 { "" } else { " " });
        if let ItemKind::Slot(slot) = &item.kind {
            pieces.push(Piece::Text(std::mem::take(&mut text)));
            pieces.push(Piece::Slot(code.slot_index(slot)));
        } else {
            text.push_str(&item.to_string());
        }
    }
    text.push(close);
    pieces.push(Piece::Text(text));
    pieces
}

impl Display for Item {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.kind {
            ItemKind::Constant(value) => value.fmt(f),
            ItemKind::Word(label) | ItemKind::Shorthand(label) => label.fmt(f),
            ItemKind::Invoke => f.write_str("!"),
            ItemKind::ComptimeInvoke => f.write_str("@!"),
            ItemKind::ComptimeName(label) => write!(f, "@{label}"),
            ItemKind::Slot(Slot::Stack(number)) => write!(f, "${number}"),
            ItemKind::Slot(Slot::Name(label)) => write!(f, "${label}"),
            ItemKind::Template(template) => template.fmt(f),
        }
    }
}

impl Display for Template {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.shape == Shape::Map && self.parts.is_empty() {
            return f.write_str("{:}");
        }
        let (open, close) = self.shape.brackets();
        f.write_char(open)?;
        for (index, part) in self.parts.iter().enumerate() {
            f.write_str(if index == 0 { "" } else { [", ", ": "][index % 2] })?;
            for (index, item) in part.iter().enumerate() {
                f.write_str(if index == 0 { "" } else { " " })?;
                item.fmt(f)?;
            }
        }
        f.write_char(close)
    }
}
