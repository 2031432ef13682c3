//! Control forms and `with` blocks, which become labels and jumps.

use std::rc::Rc;

use polyemu_diagnostics::Diagnostic;

use super::body::Block;
use crate::code::{Code, Op};
use crate::compiler::Compiler;
use crate::dictionary::{Body, Name, WordId};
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
        if let Some(word) = self.overriding_word(token) {
            return self.run_defined(word, token);
        }
        if token.is("end") {
            (0..self.extra_blocks_to_close(token)).try_for_each(|_| self.close_block(token))?;
        }
        self.adopt_frame(token)?;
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
            ("end", None) if body.word.is_some() => return self.end_word(token),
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

    /// The immediate word that has taken a keyword over, of which the first use warns.
    fn overriding_word(&mut self, token: &Token) -> Option<WordId> {
        let has_warned = self.parser.overrides.get_mut(&token.text)?;
        let word = self.dictionary.word(&token.text).filter(|&it| self.dictionary[it].immediate)?;
        if self.parser.primitive_files.contains(&token.site.written.file) {
            return None;
        }
        if !std::mem::replace(has_warned, true) {
            let message = format!("`{}` is overridden by an immediate word", token.text);
            self.diagnostics.push(Diagnostic::warning(self.expansions.place(token.site), message));
        }
        Some(word)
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
        let ops = match body.pop_block().expect("the caller saw it") {
            Block::If { otherwise, end } => {
                end.into_iter().chain([otherwise]).map(Op::Label).collect()
            }
            Block::Else { end, .. } => vec![Op::Label(end)],
            Block::Do { top, end } => vec![Op::Jump(top), Op::Label(end)],
            Block::For { top, end } => vec![Op::ForEnd(top), Op::Label(end)],
            Block::List(list) => vec![Op::ListEnd(list)],
            Block::While { .. } => unreachable!("only `do` ends a condition"),
            Block::With(_) => vec![],
            Block::Frame { frame, .. } => {
                return self.close_frame(frame, token).map_err(|it| self.placed(it, token.site));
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
            if !names.insert(self.variable_name(&token)) {
                return self.syntax_error(&token, format!("variable `{text}` is named twice"));
            }
        }
        let names: Vec<Name> = names.into_iter().collect();
        self.bind_variables(&names, with)?;
        self.open_body(with)?.blocks.push((Block::With(names), with.site));
        Ok(())
    }

    /// Supplies the word for the variable's address too.
    pub(super) fn variable_name(&mut self, token: &Token) -> Name {
        let name = self.dictionary.name(&token.text);
        let address = Rc::new(Code::straight([Op::CellAddress(name)], token.site));
        self.dictionary.supply(&format!("__with_{}", token.text), token.site, Body::Code(address));
        name
    }

    pub(super) fn bind_variables(&mut self, names: &[Name], opener: &Token) -> Result<()> {
        let expansions = self.expansions.count();
        let body = self.open_body(opener)?;
        for &name in names.iter().rev() {
            body.push(Op::Write(name), opener.site);
            body.variables.entry(name).or_default().push(expansions);
        }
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
