//! Control forms and `with` blocks, which become labels and jumps.

use std::rc::Rc;

use super::body::Block;
use crate::code::{Code, Op};
use crate::compiler::Compiler;
use crate::dictionary::{Body, Name};
use crate::error::Result;
use crate::read::{Token, literal};

impl Compiler {
    /// ```text
    /// control = "if" code { "else" code "if" code } ["else" code] "end"
    ///         | "while" code "do" code "end" | "for" code "end" | "[" code "]"
    /// ```
    pub(super) fn control(&mut self, token: &Token) -> Result<()> {
        if token.is("end") && self.parser.body.is_none() {
            return self.syntax_error(token, "this `end` closes nothing");
        }
        let body = self.open_body(token)?;
        let site = token.site;
        let (ops, opened) = match (&*token.text, body.blocks.last()) {
            ("if", innermost) => {
                let end = match innermost {
                    Some(&(Block::Else { end, line }, _)) if line == token.line => Some(end),
                    _ => None,
                };
                if end.is_some() {
                    body.blocks.pop();
                }
                let otherwise = body.new_label();
                (vec![Op::JumpIfZero(otherwise)], Block::If { otherwise, end })
            }
            ("else", Some(&(Block::If { otherwise, end }, _))) => {
                body.blocks.pop();
                let end = end.unwrap_or_else(|| body.new_label());
                (vec![Op::Jump(end), Op::Label(otherwise)], Block::Else { end, line: token.line })
            }
            ("while", _) => {
                let top = body.new_label();
                (vec![Op::Label(top)], Block::While { top })
            }
            ("do", Some(&(Block::While { top }, opened))) => {
                let end = body.new_label();
                body.push(Op::JumpIfZero(end), site);
                body.blocks.pop();
                body.blocks.push((Block::Do { top, end }, opened));
                return Ok(());
            }
            ("for", _) => {
                let (top, end) = (body.new_label(), body.new_label());
                (vec![Op::ForBegin(end), Op::Label(top)], Block::For { top, end })
            }
            ("[", _) => {
                let list = body.new_label();
                (vec![Op::ListBegin(list)], Block::List(list))
            }
            ("end", None) if body.word.is_some() => return self.end_word(),
            ("end", Some((Block::While { .. } | Block::List(_), _)) | None) => {
                return self.stray(token, "this `end` closes nothing");
            }
            ("end", _) | ("]", Some((Block::List(_), _))) => return self.close_block(token),
            ("else", _) => return self.stray(token, "this `else` has no `if`"),
            ("do", _) => return self.stray(token, "this `do` has no `while`"),
            _ => return self.stray(token, "this `]` has no `[`"),
        };
        ops.into_iter().for_each(|op| body.push(op, site));
        body.blocks.push((opened, site));
        Ok(())
    }

    fn stray(&self, token: &Token, message: &str) -> Result<()> {
        let mut error = self.error(token.site, message);
        if let Some((site, note)) = self.parser.body.as_ref().and_then(|it| it.innermost_block()) {
            error = error.related(self.expansions.place(site), note);
        }
        Err(error.into())
    }

    fn close_block(&mut self, token: &Token) -> Result<()> {
        let body = self.open_body(token)?;
        let ops = match body.blocks.pop().expect("the caller saw it").0 {
            Block::If { otherwise, end } => {
                end.into_iter().chain([otherwise]).map(Op::Label).collect()
            }
            Block::Else { end, .. } => vec![Op::Label(end)],
            Block::Do { top, end } => vec![Op::Jump(top), Op::Label(end)],
            Block::For { top, end } => vec![Op::ForEnd(top), Op::Label(end)],
            Block::List(list) => vec![Op::ListEnd(list)],
            Block::While { .. } => unreachable!("only `do` ends a condition"),
            Block::With(names) => {
                for name in names {
                    body.variables.entry(name).or_default().pop();
                }
                vec![]
            }
        };
        ops.into_iter().for_each(|op| body.push(op, token.site));
        Ok(())
    }

    /// `with = "with" IDENTIFIER { IDENTIFIER } "in" code "end"`
    pub(super) fn with(&mut self, with: &Token) -> Result<()> {
        self.open_body(with)?;
        let mut names = indexmap::IndexSet::new();
        loop {
            let token = self.operand(with, "the `in` of this `with`")?;
            if token.is("in") && !names.is_empty() {
                break;
            }
            let text = &*token.text;
            if text == "in" || !literal::is_identifier(text) || literal::is_keyword(text) {
                let wanted = if names.is_empty() { "a variable" } else { "a variable or `in`" };
                return self.unexpected(token, wanted);
            }
            let name = self.dictionary.name(text);
            if !names.insert(name) {
                return self.syntax_error(&token, format!("variable `{text}` is named twice"));
            }
            let address = Rc::new(Code::straight([Op::CellAddress(name)], token.site));
            self.dictionary.supply(&format!("__with_{text}"), token.site, Body::Code(address));
        }
        let expansions = self.expansions.count();
        let body = self.open_body(with)?;
        for &name in names.iter().rev() {
            body.push(Op::Write(name), with.site);
            body.variables.entry(name).or_default().push(expansions);
        }
        body.blocks.push((Block::With(names.into_iter().collect()), with.site));
        Ok(())
    }

    /// `variable = IDENTIFIER ["!" | "@"]`
    pub(super) fn variable(&mut self, name: Name, token: &Token) -> Result<()> {
        if self.skip("!")? {
            return self.emit(Op::Write(name), token);
        }
        self.skip("@")?;
        self.emit(Op::Read(name), token)
    }

    /// `("label" | "goto") IDENTIFIER`
    pub(super) fn label_or_goto(&mut self, token: &Token) -> Result<()> {
        self.open_body(token)?;
        let name = self.operand(token, "the label's name")?;
        if !literal::is_identifier(&name.text) {
            return self.unexpected(name, "an identifier");
        }
        let label = self.open_body(token)?.named_label(&name.text);
        self.emit(if token.is("label") { Op::Label(label) } else { Op::Jump(label) }, &name)
    }
}
