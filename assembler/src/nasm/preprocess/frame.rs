//! `%stacksize`, `%arg` and `%local`: names for the places in a stack frame.

use super::Preprocessor;
use super::call::split;
use super::define::{Body, Head};
use super::percent::Percent;
use crate::nasm::Result;
use crate::nasm::keywords::Keyword;
use crate::nasm::lexer::{COLON, Kind, Token};

pub(super) struct StackFrame {
    pointer: &'static str,
    /// Each variable takes a multiple of it.
    slot: i64,
    /// Above the pointer.
    next_argument: i64,
    /// Below it.
    locals: i64,
}

impl StackFrame {
    fn named(name: &str) -> Option<StackFrame> {
        let (pointer, slot, next_argument) = match name {
            "flat" => return Some(StackFrame::default()),
            "flat64" => ("rbp", 8, 16),
            "large" => ("bp", 2, 4),
            "small" => ("bp", 2, 6),
            _ => return None,
        };
        Some(StackFrame { pointer, slot, next_argument, locals: 0 })
    }
}

impl Default for StackFrame {
    fn default() -> StackFrame {
        StackFrame { pointer: "ebp", slot: 4, next_argument: 8, locals: 0 }
    }
}

impl Preprocessor<'_, '_> {
    pub(super) fn stack_size(&mut self, directive: Token, tokens: &[Token]) -> Result<()> {
        let frame = tokens.first().and_then(|&token| StackFrame::named(self.lower_case(token)));
        let wrong = || self.expected("`flat64`, `flat`, `large` or `small`", directive, tokens);
        self.stack_frame = frame.ok_or_else(wrong)?;
        Ok(())
    }

    /// variables = name ":" size ("," name ":" size)*
    pub(super) fn stack_variables(
        &mut self,
        percent: Percent,
        directive: Token,
        tokens: &[Token],
    ) -> Result<()> {
        let locals_before = self.stack_frame.locals;
        for variable in split(tokens, usize::MAX, false) {
            let (name, rest) = self.macro_name(directive, variable)?;
            let size = match self.expand(rest.to_vec())?[..] {
                [Token { kind: COLON, .. }, size] => self.context.names.keyword(size.text),
                _ => None,
            };
            let Some(Keyword::Size(size)) = size else {
                return Err(self.expected("`:` and a size, such as `qword`", directive, rest));
            };
            let frame = &mut self.stack_frame;
            let size = (i64::from(size) + frame.slot - 1) / frame.slot * frame.slot;
            let offset = if percent == Percent::Arg {
                frame.next_argument += size;
                frame.next_argument - size
            } else {
                frame.locals += size;
                -frame.locals
            };
            let text = format!("({}{offset:+})", frame.pointer);
            let body = self.tokenize(&text, directive)?;
            self.define(Head::plain(name), Body::Tokens(body));
        }
        if percent == Percent::Local {
            let total = self.token(Kind::ContextLocal, "%$localsize", directive);
            let (name, _) = self.macro_name(directive, &[total])?;
            let is_defined = self.defines_of(name).next().is_some();
            let before = if is_defined { self.number(directive, &[total])? } else { 0 };
            let after = before.wrapping_add(self.stack_frame.locals - locals_before);
            let body = self.number_tokens(after, directive);
            self.define(Head::plain(name), Body::Tokens(body));
        }
        Ok(())
    }
}
