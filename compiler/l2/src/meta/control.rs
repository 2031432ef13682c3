//! Control structures of a program's own. A frame is a map that stands for an open block.

use serde_json::{Value, json};

use super::Words;
use crate::compiler::Compiler;
use crate::error::Result;
use crate::interpret::{Cell, FromCell, Text};

pub const WORDS: Words = words! { c;
    "ct-new-label", (prefix: Text) => {
        c.meta.label_count += 1;
        format!("L_{prefix}.{}", c.meta.label_count)
    };
    "ct-emit-op", (op: Text, data: Value) => c.emit_described(&op, &data, &c.current_token())?;

    "ct-control-frame-new", (kind: Text) => json!({"type": *kind});
    "ct-control-get", (frame: Cell, key: Text) => c.entry(frame.0, &key)?;
    "ct-control-set", (frame: Cell, key: Text, value: Cell) =>
        (frame, c.set_entry(frame.0, &key, value)?);
    "ct-control-add-close-op", (frame: Cell, op: Text, data: Value) =>
        (frame, add_close_op(c, frame, json!({"op": *op, "data": data}))?);
    "ct-control-push", (frame: Cell) => push(c, frame)?;
    "ct-control-pop", () => c.pop_frame()?;
    "ct-control-peek", () => c.top_frame()?.map(|frame| c.copy_of_map(frame)).transpose()?;
    "ct-control-depth", () => c.control_depth();

    // A `with` here finds its `end` by the open blocks, so it needs no list of their openers.
    "ct-register-block-opener", (_name: Text) => ();
    "ct-unregister-block-opener", (_name: Text) => ();
    "ct-register-control-override", (name: Text) => _ = c.parser.overrides.entry(name).or_default();
    "ct-unregister-control-override", (name: Text) => _ = c.parser.overrides.remove(&name);
};

fn add_close_op(c: &mut Compiler, Cell(frame): Cell, op: Value) -> Result<()> {
    let earlier = c.entry(frame, "close_ops")?.map(|list| Vec::<Cell>::from_cell(list, c));
    let mut ops = earlier.transpose()?.unwrap_or_default();
    ops.push(Cell(c.cell_of(op)?));
    c.set_entry(frame, "close_ops", ops)
}

fn push(c: &mut Compiler, Cell(frame): Cell) -> Result<()> {
    let (frame, token) = (c.copy_of_map(frame)?, c.current_token());
    for (key, number) in [("line", token.line), ("column", token.column)] {
        if c.entry(frame, key)?.is_none() {
            c.set_entry(frame, key, i64::from(number))?;
        }
    }
    c.push_frame(frame, &token)
}
