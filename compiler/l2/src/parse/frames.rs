//! Operations and open blocks as the data that compile-time code and Python see.

use serde_json::{Value, json};

use super::body::Block;
use crate::code::{Label, Op, Step};
use crate::compiler::Compiler;
use crate::error::{Result, fault};
use crate::primitive::Primitive;
use crate::read::Token;

impl Compiler {
    fn label(&mut self, name: &Value, at: &Token) -> Result<Label> {
        let name = name.as_str().ok_or_else(|| format!("{name} is not the name of a label"))?;
        Ok(self.open_body(at)?.named_label(name))
    }

    /// Appends an operation to the open word.
    pub fn emit_described(&mut self, op: &str, data: &Value, at: &Token) -> Result<()> {
        let ops = match (op, data, data.as_i64()) {
            ("literal", _, Some(number)) => vec![Op::Integer(number)],
            ("literal", Value::String(text), _) => vec![Op::String(text.as_str().into())],
            ("word", Value::String(name), _) => vec![Op::Word(self.dictionary.name(name))],
            ("word_ptr", Value::String(name), _) => vec![Op::Pointer(self.dictionary.name(name))],
            ("literal" | "word" | "word_ptr", ..) => {
                return fault(format!("the operation `{op}` cannot take {data}"));
            }
            ("ret", ..) => vec![Op::Primitive(Primitive::Return)],
            ("label", ..) => vec![Op::Label(self.label(data, at)?)],
            ("jump", ..) => vec![Op::Jump(self.label(data, at)?)],
            ("branch_zero", ..) => vec![Op::JumpIfZero(self.label(data, at)?)],
            ("list_begin", ..) => vec![Op::ListBegin(self.label(data, at)?)],
            ("list_end", ..) => vec![Op::ListEnd(self.label(data, at)?)],
            ("for_begin" | "for_end", ..) => {
                let (top, end) = (self.label(&data["loop"], at)?, self.label(&data["end"], at)?);
                match op {
                    "for_begin" => vec![Op::ForBegin(end), Op::Label(top)],
                    _ => vec![Op::ForEnd(top), Op::Label(end)],
                }
            }
            _ => return fault(format!("unknown kind of operation `{op}`")),
        };
        ops.into_iter().try_for_each(|op| self.emit(op, at))
    }

    /// The kind of an operation, and its data.
    pub fn describe_step(&self, step: &Step) -> (&'static str, Value) {
        let label = |label: Label| json!(format!("L{}", label.0));
        let name = |name| json!(**self.dictionary.text(name));
        match step.op {
            Op::Integer(number) => ("literal", number.into()),
            Op::Float(number) => ("literal", number.into()),
            Op::String(ref text) => ("literal", json!(**text)),
            Op::Word(word) => ("word", name(word)),
            Op::Pointer(word) => ("word_ptr", name(word)),
            Op::Primitive(Primitive::Return) => ("ret", Value::Null),
            Op::Primitive(_) => ("word", self.sources.text(step.site.written).into()),
            Op::Symbol(ref symbol) => ("symbol", json!(**symbol)),
            Op::Static(storage) => ("static", storage.bytes.into()),
            Op::Label(it) => ("label", label(it)),
            Op::Jump(to) => ("jump", label(to)),
            Op::JumpIfZero(to) => ("branch_zero", label(to)),
            Op::ForBegin(end) => ("for_begin", json!({"end": label(end)})),
            Op::ForEnd(top) => ("for_end", json!({"loop": label(top)})),
            Op::ListBegin(list) => ("list_begin", label(list)),
            Op::ListEnd(list) => ("list_end", label(list)),
            Op::Read(variable) => ("read", name(variable)),
            Op::Write(variable) => ("write", name(variable)),
            Op::CellAddress(variable) => ("cell", name(variable)),
        }
    }

    pub fn control_depth(&self) -> usize {
        self.parser.body.as_ref().map_or(0, |body| body.blocks.len())
    }

    /// Opens a block for a map of the program's. Its key `__variable` binds a `with` variable.
    pub fn push_frame(&mut self, frame: i64, at: &Token) -> Result<()> {
        let variable = self.json_of(frame)?["__variable"].as_str().map(|name| at.respelled(name));
        let variables = Vec::from_iter(variable.map(|name| self.variable_name(&name)));
        self.bind_variables(&variables, at)?;
        self.open_body(at)?.blocks.push((Block::Frame { frame, variables }, at.site));
        Ok(())
    }

    /// The innermost block as a map, which is the program's own if it pushed one.
    pub fn top_frame(&mut self) -> Result<Option<i64>> {
        let Some(body) = &mut self.parser.body else { return Ok(None) };
        let Some((block, site)) = body.blocks.last().cloned() else { return Ok(None) };
        let mut name = |label| body.label_name(label).to_string();
        let mut frame = match block {
            Block::Frame { frame, .. } => return Ok(Some(frame)),
            Block::If { otherwise, end } => {
                json!({"type": "if", "false": name(otherwise), "end": end.map(name)})
            }
            Block::Else { end, .. } => json!({"type": "else", "end": name(end)}),
            Block::While { top } => json!({"type": "while_open", "begin": name(top)}),
            Block::Do { top, end } => {
                json!({"type": "while", "begin": name(top), "end": name(end)})
            }
            Block::For { top, end } => json!({"type": "for", "loop": name(top), "end": name(end)}),
            Block::List(list) => json!({"type": "list", "label": name(list)}),
            Block::With(_) => json!({"type": "with"}),
        };
        let place = self.sources.location(self.expansions.place(site));
        (frame["line"], frame["column"]) = (place.line.into(), (place.column - 1).into());
        self.cell_of(frame).map(Some)
    }

    pub fn pop_frame(&mut self) -> Result<i64> {
        let Some(frame) = self.top_frame()? else { return fault("no block is open") };
        self.parser.body.iter_mut().for_each(|body| drop(body.pop_block()));
        Ok(frame)
    }

    /// Lets `token` treat a program's frame as the built-in block whose type and keys it has.
    pub(super) fn adopt_frame(&mut self, token: &Token) -> Result<()> {
        let Some(&(Block::Frame { frame, .. }, _)) = self.open_body(token)?.blocks.last() else {
            return Ok(());
        };
        let frame = self.json_of(frame).map_err(|error| self.placed(error, token.site))?;
        let closes_itself = frame["close_ops"].as_array().is_some_and(|ops| !ops.is_empty());
        let body = self.open_body(token)?;
        let mut label = |key: &str| frame[key].as_str().map(|name| body.named_label(name));
        let line = frame["line"].as_u64().unwrap_or_default() as u32;
        let block = match (frame["type"].as_str().unwrap_or_default(), &*token.text, label("end")) {
            (_, "end", _) if closes_itself => None,
            ("if", "else" | "end", end) => {
                label("false").map(|otherwise| Block::If { otherwise, end })
            }
            ("else", "if", Some(end)) if line == token.line => Some(Block::Else { end, line }),
            ("else", "end", Some(end)) => Some(Block::Else { end, line }),
            ("while_open", "do" | "end", _) => label("begin").map(|top| Block::While { top }),
            ("while", "end", Some(end)) => label("begin").map(|top| Block::Do { top, end }),
            ("for", "end", Some(end)) => label("loop").map(|top| Block::For { top, end }),
            ("list", "]", _) => label("label").map(Block::List),
            _ => None,
        };
        if let (Some(block), Some(innermost)) = (block, body.blocks.last_mut()) {
            innermost.0 = block;
        }
        Ok(())
    }

    pub(super) fn close_frame(&mut self, frame: i64, end: &Token) -> Result<()> {
        for op in self.json_of(frame)?["close_ops"].as_array().into_iter().flatten() {
            let (kind, data) =
                if op.is_array() { (&op[0], &op[1]) } else { (&op["op"], &op["data"]) };
            self.emit_described(kind.as_str().unwrap_or_default(), data, end)?;
        }
        Ok(())
    }
}
