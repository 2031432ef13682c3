//! Single-line macros.
//!
//! Expansion works on a stack of pending tokens, so that what a macro gives is scanned again
//! together with the rest of the line. A macro is active until the stack is back below its
//! expansion, and is not expanded within itself.

use std::cell::Cell;
use std::rc::Rc;

use polyemu_diagnostics::Diagnostic;

use super::{Line, Preprocessor, put};
use crate::nasm::lexer::{COMMA, Kind, Token};
use crate::nasm::names::Name;
use crate::nasm::{Result, limits, literal};

const OPEN: Kind = Kind::Mark(b'(');
const CLOSE: Kind = Kind::Mark(b')');

pub(super) struct Define {
    name: Name,
    ignores_case: bool,
    /// None if it is used without parentheses.
    parameters: Option<Vec<Parameter>>,
    body: Body,
    is_active: Cell<bool>,
}

#[derive(Clone, Copy)]
pub(super) struct Parameter {
    name: Name,
    /// Written `=name`: it stands for the argument's value.
    is_evaluated: bool,
}

pub(super) enum Body {
    Tokens(Line),
    File,
    LineNumber,
}

/// `NAME` or `NAME(a, b)`, as it follows `%define`.
pub(super) struct Head {
    pub name: Name,
    pub parameters: Option<Vec<Parameter>>,
}

impl Preprocessor<'_, '_> {
    /// head = name ["(" [parameter ("," parameter)*] ")"], with no space before the parenthesis
    pub(super) fn head<'t>(
        &self,
        directive: Token,
        tokens: &'t [Token],
    ) -> Result<(Head, &'t [Token])> {
        let name = self.name(directive, tokens)?.text;
        let mut rest = match &tokens[1..] {
            [open, rest @ ..] if open.kind == OPEN && !open.follows_space => rest,
            rest => return Ok((Head { name, parameters: None }, rest)),
        };
        let mut parameters = vec![];
        while rest.first().is_none_or(|token| token.kind != CLOSE) {
            if !parameters.is_empty() && rest.split_off_first().is_none_or(|it| it.kind != COMMA) {
                return Err(self.expected("`,` or `)` after a parameter", directive, &[]));
            }
            let is_evaluated = rest.first().is_some_and(|&token| self.text(token) == "=");
            rest = &rest[usize::from(is_evaluated)..];
            parameters.push(Parameter { name: self.name(directive, rest)?.text, is_evaluated });
            rest = &rest[1..];
        }
        Ok((Head { name, parameters: Some(parameters) }, &rest[1..]))
    }

    pub(super) fn define(&mut self, head: Head, ignores_case: bool, body: Body) {
        let Head { name, parameters } = head;
        let arity = |parameters: &Option<Vec<Parameter>>| parameters.as_ref().map(Vec::len);
        let defines = self.defines.entry(self.context.names.lower_case(name)).or_default();
        defines.retain(|old| {
            let is_namesake = old.name == name || old.ignores_case || ignores_case;
            !is_namesake || arity(&old.parameters) != arity(&parameters)
        });
        defines.push(Rc::new(Define {
            name,
            ignores_case,
            parameters,
            body,
            is_active: false.into(),
        }));
    }

    pub(super) fn undefine(&mut self, name: Name) {
        if let Some(defines) = self.defines.get_mut(&self.context.names.lower_case(name)) {
            defines.retain(|old| old.name != name && !old.ignores_case);
        }
    }

    pub(super) fn defines_of(&self, name: Name) -> impl Iterator<Item = &Rc<Define>> {
        let defines = self.defines.get(&self.context.names.lower_case(name)).into_iter().flatten();
        defines.filter(move |define| define.name == name || define.ignores_case)
    }

    /// Expands the body of an `%xdefine`, in which the parameters are not macros.
    pub(super) fn expand_body(&mut self, head: &Head, body: &[Token]) -> Result<Line> {
        let is_parameter = |name| head.parameters.iter().flatten().any(|it| it.name == name);
        let body = body.iter().map(|it| Token { is_spent: is_parameter(it.text), ..*it });
        let mut body = self.scan(body.collect())?;
        body.iter_mut().for_each(|token| token.is_spent = false);
        if head.parameters.is_none() { self.expand(body) } else { Ok(body) }
    }

    /// Expands all macros, and again where `%+` has made new names.
    pub(super) fn expand(&mut self, mut line: Line) -> Result<Line> {
        let needs_work = |token: &Token| match token.kind {
            Kind::Word => self.defines_of(token.text).next().is_some(),
            kind => matches!(kind, Kind::Paste | Kind::Directive),
        };
        let Some(span) = line.iter().find(|token| needs_work(token)).map(|it| it.span) else {
            return Ok(line);
        };
        for round in 0.. {
            limits::check_depth(round, span)?;
            line = self.scan(line)?;
            let length = line.len();
            line = self.join(line, true)?;
            if line.len() == length {
                break;
            }
        }
        Ok(line)
    }

    fn scan(&mut self, mut pending: Line) -> Result<Line> {
        pending.reverse();
        let mut out = Line::with_capacity(pending.len());
        // Each with the height of `pending` below its expansion.
        let mut active: Vec<(Rc<Define>, usize)> = vec![];
        while let Some(token) = pending.pop() {
            while let Some((define, _)) = active.pop_if(|(_, floor)| *floor > pending.len()) {
                define.is_active.set(false);
            }
            let mut token = self.in_context(token);
            if token.kind == Kind::Directive {
                let tokens = self.function(token, &mut pending)?;
                pending.extend(tokens.into_iter().rev());
                continue;
            }
            let Some((define, arguments)) = self.find_define(&mut token, &mut pending)? else {
                out.push(token);
                continue;
            };
            let tokens = self.instantiate(&define, token, arguments)?;
            limits::check_line(out.len() + pending.len() + tokens.len(), token.span)?;
            if let (true, Some(next)) = (tokens.is_empty(), pending.last_mut()) {
                next.follows_space |= token.follows_space;
            }
            define.is_active.set(true);
            active.push((define, pending.len()));
            pending.extend(tokens.into_iter().rev());
        }
        active.iter().for_each(|(define, _)| define.is_active.set(false));
        Ok(out)
    }

    /// The macro that `token` uses, if any. Its arguments are taken off `pending`.
    fn find_define(
        &mut self,
        token: &mut Token,
        pending: &mut Line,
    ) -> Result<Option<(Rc<Define>, Vec<Line>)>> {
        if token.kind != Kind::Word || token.is_spent {
            return Ok(None);
        }
        let mut arguments = vec![];
        let mut found = self.defines_of(token.text).find(|it| it.parameters.is_none()).cloned();
        if found.is_none() && self.defines_of(token.text).next().is_some() {
            let Some(taken) = self.arguments(*token, pending)? else { return Ok(None) };
            arguments = taken;
            let is_empty = matches!(&arguments[..], [only] if only.is_empty());
            let suits = |count| count == arguments.len() || (count == 0 && is_empty);
            let mut defines = self.defines_of(token.text);
            found = defines
                .find(|it| it.parameters.as_ref().is_some_and(|it| suits(it.len())))
                .cloned();
            if found.as_ref().is_none_or(|define| define.is_active.get()) {
                let (name, count) = (self.text(*token), arguments.len());
                let message = match found {
                    Some(_) => format!("macro `{name}` cannot use itself"),
                    None => format!("macro `{name}` is not defined for {count} arguments"),
                };
                return Err(Diagnostic::error(token.span, message));
            }
        }
        token.is_spent = found.as_ref().is_some_and(|define| define.is_active.get());
        Ok(found.filter(|_| !token.is_spent).map(|define| (define, arguments)))
    }

    /// Takes `(a, b)` off `pending`, and expands each argument.
    pub(super) fn arguments(
        &mut self,
        name: Token,
        pending: &mut Line,
    ) -> Result<Option<Vec<Line>>> {
        if pending.pop_if(|token| token.kind == OPEN).is_none() {
            return Ok(None);
        }
        let (mut arguments, mut argument) = (vec![], vec![]);
        let (mut parentheses, mut braces) = (0, 0);
        loop {
            let Some(token) = pending.pop() else {
                let message = format!("expected `)` after the arguments of `{}`", self.text(name));
                return Err(Diagnostic::error(name.span, message));
            };
            match token.kind {
                COMMA | CLOSE if (parentheses, braces) == (0, 0) => {
                    arguments.push(super::macros::without_braces(&argument).to_vec());
                    if token.kind == CLOSE {
                        break;
                    }
                    argument.clear();
                    continue;
                }
                OPEN => parentheses += 1,
                CLOSE => parentheses -= 1,
                Kind::Mark(b'{') => braces += 1,
                Kind::Mark(b'}') => braces -= 1,
                _ => {}
            }
            argument.push(token);
        }
        self.context.budget.expand(arguments.iter().map(Vec::len).sum(), name.span)?;
        limits::check_depth(self.depth, name.span)?;
        self.depth += 1;
        let expanded: Result<_> = arguments.into_iter().map(|it| self.expand(it)).collect();
        self.depth -= 1;
        expanded.map(Some)
    }

    fn instantiate(
        &mut self,
        define: &Define,
        name: Token,
        mut arguments: Vec<Line>,
    ) -> Result<Line> {
        let place = self.context.visible_span(name.span);
        let body = match &define.body {
            Body::Tokens(body) => body,
            Body::File => {
                let file = self.context.sources.portable_name(place.file);
                return self.tokenize(&literal::quote(file.as_bytes()), name);
            }
            Body::LineNumber => {
                return self.tokenize(&self.context.sources.location(place).line.to_string(), name);
            }
        };
        let parameters = define.parameters.as_deref().unwrap_or_default();
        for (_, argument) in parameters.iter().zip(&mut arguments).filter(|it| it.0.is_evaluated) {
            let value = self.number(name, argument)?;
            *argument = self.tokenize(&value.to_string(), name)?;
        }
        let mut out = Line::with_capacity(body.len());
        for (index, &token) in body.iter().enumerate() {
            let follows_space = if index == 0 { name.follows_space } else { token.follows_space };
            let like = Token { follows_space, span: name.span, ..token };
            match parameters.iter().position(|parameter| parameter.name == token.text) {
                Some(index) => put(&mut out, &arguments[index], like),
                None if token.kind == Kind::Parameter && self.text(token).starts_with("%?") => {
                    put(&mut out, &[name], like);
                }
                None => out.push(like),
            }
            limits::check_line(out.len(), name.span)?;
        }
        self.context.budget.expand(body.len() * (1 + parameters.len()) / 16, name.span)?;
        self.context.charge(&out, name.span)?;
        Ok(out)
    }
}
