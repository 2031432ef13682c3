//! Expands single-line macros.
//!
//! Expansion works on a stack of pending tokens, so that what a macro gives is scanned again
//! together with the rest of the line. A macro is active until the stack is back below its
//! expansion, and is not expanded within itself.

use std::rc::Rc;

use polyemu_diagnostics::{Diagnostic, Span};
use smallvec::SmallVec;

use super::call::{split, without_braces};
use super::define::{Body, Define, Parameter};
use super::paste::Stage;
use super::{Line, Preprocessor, put};
use crate::nasm::lexer::{CLOSE, COMMA, Kind, OPEN, Token};
use crate::nasm::warnings::Class;
use crate::nasm::{Result, limits};

/// Drops each `%,` that nothing follows, and turns the others into commas.
fn settle_commas(tokens: &mut Line, comma: Token) {
    let mut settled = Line::with_capacity(tokens.len());
    let mut optional = None;
    for &token in &*tokens {
        if token.kind == Kind::OptionalComma {
            optional = Some(Token { follows_space: token.follows_space, ..comma });
        } else {
            settled.extend(optional.take().into_iter().chain([token]));
        }
    }
    *tokens = settled;
}

impl Preprocessor<'_, '_> {
    /// Expands all macros, and again where pasting has made new names.
    pub(super) fn expand(&mut self, mut line: Line) -> Result<Line> {
        for round in 0.. {
            let Some(first) = line.iter().find(|it| self.may_expand(it)) else { break };
            limits::check_depth(round, first.span)?;
            line = self.scan(line)?;
            if !self.join(&mut line, Stage::Expansion)? {
                break;
            }
        }
        Ok(line)
    }

    /// [`Self::expand`] for tokens that will be expanded again.
    pub(super) fn expand_afresh(&mut self, line: Line) -> Result<Line> {
        let mut line = self.expand(line)?;
        line.iter_mut().for_each(|token| token.is_spent = false);
        Ok(line)
    }

    #[inline]
    fn may_expand(&self, token: &Token) -> bool {
        use Kind::*;
        match token.kind {
            Word => !token.is_spent && self.defines_of(token.text).next().is_some(),
            kind => matches!(kind, Paste | Directive | ContextLocal | Environment),
        }
    }

    /// Runs `work`, which may lead back to where it is called from.
    pub(super) fn nested<T>(
        &mut self,
        span: Span,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        limits::check_depth(self.depth, span)?;
        self.depth += 1;
        let outcome = work(self);
        self.depth -= 1;
        outcome
    }

    /// Expands all macros once, and pastes nothing.
    pub(super) fn scan(&mut self, mut pending: Line) -> Result<Line> {
        pending.reverse();
        let mut out = Line::with_capacity(pending.len() + 32);
        // Each with the height of `pending` below its expansion.
        let mut active: SmallVec<[(Rc<Define>, usize); 8]> = SmallVec::new();
        while let Some(mut token) = pending.pop() {
            if token.kind == Kind::Paste || !self.may_expand(&token) {
                out.push(token);
                continue;
            }
            while let Some((define, _)) = active.last().filter(|it| it.1 > pending.len()) {
                define.is_active.set(false);
                active.pop();
            }
            let floor = match token.kind {
                Kind::Directive => self.function(token, &mut pending)?,
                Kind::Environment => {
                    let text = self.variable_text(token)?;
                    let tokens = self.tokenize(&text, token)?;
                    pending.extend(tokens.iter().rev());
                    pending.len() - tokens.len()
                }
                _ => {
                    let found = self.find_define(&mut token, &mut pending, !active.is_empty())?;
                    let Some((define, arguments)) = found else {
                        out.push(token);
                        continue;
                    };
                    let floor = pending.len();
                    self.instantiate(&define, token, &arguments, &mut pending)?;
                    pending[floor..].reverse();
                    define.is_active.set(true);
                    active.push((define, floor));
                    floor
                }
            };
            limits::check_line(out.len() + pending.len(), token.span)?;
            if let (true, Some(next)) = (pending.len() == floor, pending.last_mut()) {
                next.follows_space |= token.follows_space;
            }
        }
        active.iter().for_each(|(define, _)| define.is_active.set(false));
        Ok(out)
    }

    /// The macro that `token` uses, if any, with its arguments, which are taken off `pending`.
    fn find_define(
        &mut self,
        token: &mut Token,
        pending: &mut Line,
        is_in_body: bool,
    ) -> Result<Option<(Rc<Define>, Vec<Line>)>> {
        let name = self.in_context(*token);
        if name.kind != Kind::Word || name.is_spent {
            return Ok(None);
        }
        let mut idle = self.defines_of(name.text).filter(|it| !it.is_active.get()).peekable();
        if idle.peek().is_none() {
            token.is_spent = self.defines_of(name.text).next().is_some();
            return Ok(None);
        }
        if let Some(define) = idle.find(|it| it.head.parameters.is_none()) {
            return Ok(Some((define.clone(), vec![])));
        }
        drop(idle);
        let Some((mut inner, floor)) = self.parenthesised(name, pending)? else { return Ok(None) };
        // NASM expands a body from its end, so there a macro can stand for several arguments.
        if is_in_body {
            inner = self.nested(name.span, |it| it.scan(inner))?;
        }
        let count = split(&inner, usize::MAX, true).count();
        let found = self.defines_of(name.text).find(|it| it.takes(count)).cloned();
        let Some(define) = found.clone().filter(|define| !define.is_active.get()) else {
            if found.is_none() {
                let message =
                    format!("macro `{}` is not defined for {count} arguments", self.text(*token));
                self.context.warn(Class::DefineArguments, Diagnostic::warning(name.span, message));
            }
            token.is_spent = true;
            return Ok(None);
        };
        pending.truncate(floor);
        let parameters = define.head.parameters.as_deref().unwrap_or_default();
        let mut parts = split(&inner, parameters.len(), true);
        let argument = |&parameter: &Parameter| {
            let tokens = parts.next().unwrap_or_default();
            self.nested(name.span, |it| it.argument(parameter, tokens, name))
        };
        let arguments = parameters.iter().map(argument).collect::<Result<_>>()?;
        Ok(Some((define, arguments)))
    }

    /// What stands within the parentheses on top of `pending`, and the height below them.
    pub(super) fn parenthesised(
        &mut self,
        name: Token,
        pending: &[Token],
    ) -> Result<Option<(Line, usize)>> {
        let [below @ .., Token { kind: OPEN, .. }] = pending else { return Ok(None) };
        let (mut parentheses, mut braces) = (0, 0);
        let floor = below.iter().rposition(|token| {
            match token.kind {
                Kind::Mark(b'{') => braces += 1,
                Kind::Mark(b'}') => braces -= 1,
                OPEN if braces <= 0 => parentheses += 1,
                CLOSE if braces <= 0 => parentheses -= 1,
                _ => {}
            }
            parentheses < 0
        });
        let Some(floor) = floor else {
            let message = format!("expected `)` after the arguments of `{}`", self.text(name));
            return Err(Diagnostic::error(name.span, message));
        };
        self.context.budget.expand(below.len() - floor, name.span)?;
        Ok(Some((below[floor + 1..].iter().rev().copied().collect(), floor)))
    }

    fn argument(&mut self, parameter: Parameter, tokens: &[Token], name: Token) -> Result<Line> {
        let tokens = if parameter.is_verbatim { tokens } else { without_braces(tokens) };
        let tokens = match parameter {
            Parameter { is_evaluated: true, .. } => {
                let number = self.number(name, tokens)?;
                self.number_tokens(number, name)
            }
            Parameter { is_quoted: true, .. } => self.expand(tokens.to_vec())?,
            _ => self.scan(tokens.to_vec())?,
        };
        match parameter.is_quoted {
            true => self.string_tokens(&self.unquoted(&tokens), name),
            false => Ok(tokens),
        }
    }

    /// Appends the body of `define` to `out`.
    fn instantiate(
        &mut self,
        define: &Define,
        name: Token,
        arguments: &[Line],
        out: &mut Line,
    ) -> Result<()> {
        let body = match &define.body {
            Body::Tokens(body) => body,
            Body::Alias(target) => std::slice::from_ref(target),
            Body::Computed(compute) => {
                let text = compute(self, name)?;
                out.extend(self.tokenize(&text, name)?);
                return Ok(());
            }
        };
        let parameters = define.head.parameters.as_deref().unwrap_or_default();
        let (start, mut space, mut has_optional_comma) = (out.len(), name.follows_space, false);
        for (index, &token) in body.iter().enumerate() {
            let follows_space = space || (index > 0 && token.follows_space);
            let (like, before) = (Token { follows_space, span: name.span, ..token }, out.len());
            match parameters.iter().position(|parameter| parameter.name == Some(token.text)) {
                Some(index) => {
                    put(out, &arguments[index], like);
                    limits::check_line(out.len(), name.span)?;
                }
                None if token.kind == Kind::Parameter && self.text(token).ends_with('?') => {
                    let is_as_defined = self.text(token).ends_with("??");
                    let text = if is_as_defined { define.head.name } else { name.text };
                    put(out, &[Token { text, ..name }], like);
                }
                None => out.push(like),
            }
            space = follows_space && out.len() == before;
            has_optional_comma |= token.kind == Kind::OptionalComma;
        }
        if has_optional_comma {
            let mut tokens = out.split_off(start);
            settle_commas(&mut tokens, self.token(COMMA, ",", name));
            out.extend(tokens);
        }
        self.context.budget.expand(body.len() * (1 + parameters.len()) / 16, name.span)?;
        self.context.charge(&out[start..], name.span)
    }
}
