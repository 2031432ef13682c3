//! Puts in what `%1`, `%%label`, `%$label` and `%[...]` stand for.

use std::borrow::Cow;

use polyemu_diagnostics::Diagnostic;

use super::call::Use;
use super::input::Source;
use super::paste::Stage;
use super::{Line, Preprocessor, put};
use crate::nasm::lexer::{Kind, Token};
use crate::nasm::{Result, limits};

/// The opposite of a condition code.
fn negated(code: &str) -> Option<String> {
    const PLAIN: [&str; 14] =
        ["a", "ae", "b", "be", "c", "e", "g", "ge", "l", "le", "o", "p", "s", "z"];
    match (code, code.strip_prefix('n')) {
        ("pe", _) => Some("po".into()),
        ("po", _) => Some("pe".into()),
        (_, Some(plain)) => PLAIN.contains(&plain).then(|| plain.into()),
        (_, None) => PLAIN.contains(&code).then(|| format!("n{code}")),
    }
}

impl Preprocessor<'_, '_> {
    /// The innermost multi-line macro, with the index of its frame.
    pub(super) fn current_use(&self) -> Option<(usize, &Use)> {
        self.frames.iter().enumerate().rev().find_map(|(index, frame)| match &frame.source {
            Source::Macro(call) => Some((index, call)),
            _ => None,
        })
    }

    pub(super) fn substitute<'t>(&mut self, line: &'t [Token]) -> Result<Cow<'t, [Token]>> {
        use Kind::*;
        if !line.iter().any(|it| matches!(it.kind, Parameter | MacroLocal | Indirect)) {
            return Ok(line.into());
        }
        let mut out = Line::with_capacity(line.len() + 8);
        let mut lost_space = false;
        for &(mut token) in line {
            token.follows_space |= std::mem::take(&mut lost_space);
            if !matches!(token.kind, Parameter | MacroLocal) {
                out.push(token);
                continue;
            }
            let before = out.len();
            self.put_parameter(token, &mut out)?;
            lost_space = token.follows_space && out.len() == before;
            limits::check_line(out.len(), token.span)?;
            self.context.charge(&out[before..], token.span)?;
        }
        let mut out = self.expand_indirect(out)?;
        self.join(&mut out, Stage::Parameters)?;
        Ok(out.into())
    }

    fn put_parameter(&mut self, token: Token, out: &mut Line) -> Result<()> {
        let (call, index) = (self.current_use(), self.context.names.number(token.text));
        if let (Some((_, call)), Some(index @ 1..)) = (call, index) {
            put(out, call.argument(index as usize), token);
            return Ok(());
        }
        let reference = &self.text(token)[1..];
        let is_own_name = reference.ends_with('?');
        let tokens = match (call.map(|it| it.1), reference) {
            (Some(call), _) if token.kind == Kind::MacroLocal => {
                let name = format!("..@{}.{}", call.id, &reference[1..]);
                vec![self.token(Kind::Word, &name, token)]
            }
            (Some(call), "0") => self.number_tokens(call.count() as i64, token),
            (Some(call), "00") => call.label.into_iter().collect(),
            (Some(call), "?") => vec![call.name],
            (Some(call), "??") => vec![call.definition.name],
            _ if is_own_name || token.kind == Kind::MacroLocal => vec![token],
            // Outside a macro, `7%2` is a remainder.
            (None, _) => self.tokenize(&format!("% {reference}"), token)?,
            (Some(call), _) if reference.contains(':') => {
                let text = self.range(call, reference, token)?;
                self.tokenize(&text, token)?
            }
            (Some(call), _) if reference.starts_with(['+', '-']) => {
                let code = self.condition_code(call, reference, token)?;
                vec![self.token(Kind::Word, &code, token)]
            }
            _ => vec![],
        };
        put(out, &tokens, token);
        Ok(())
    }

    /// What `%+1` or `%-1` stands for.
    fn condition_code(&self, call: &Use, reference: &str, token: Token) -> Result<String> {
        let argument = call.argument(reference[1..].parse().unwrap_or(0));
        let code = self.spell(argument).to_ascii_lowercase();
        match (negated(&code), reference.starts_with('-')) {
            (Some(opposite), true) => Ok(opposite),
            (Some(_), false) => Ok(code),
            (None, false) if matches!(&*code, "cxz" | "ecxz" | "rcxz") => Ok(code),
            (None, _) => {
                let message = format!("expected a condition code such as `ne`, found `{code}`");
                Err(Diagnostic::error(token.span, message))
            }
        }
    }

    /// The arguments that `%{first:last}` stands for. Negative numbers count from the end.
    fn range(&self, call: &Use, reference: &str, token: Token) -> Result<String> {
        let count = call.count() as i64;
        let index = |text: &str| {
            let index = text.parse().ok().map(|it: i64| if it < 0 { it + count + 1 } else { it });
            index.filter(|index| (1..=count).contains(index)).map(|index| index as usize)
        };
        let ends = reference.split_once(':').and_then(|(a, b)| index(a).zip(index(b)));
        let (first, last) = ends.ok_or_else(|| {
            Diagnostic::error(token.span, format!("this range is outside the {count} arguments"))
        })?;
        let indexes = first.min(last)..=first.max(last);
        let mut texts: Vec<_> = indexes.map(|index| self.spell(call.argument(index))).collect();
        if first > last {
            texts.reverse();
        }
        Ok(texts.join(","))
    }

    /// Turns `%$name` into a name of its context's own, if there is one. Other tokens stay.
    pub(super) fn in_context(&mut self, token: Token) -> Token {
        if token.kind != Kind::ContextLocal {
            return token;
        }
        let marked = &self.text(token)[1..];
        let name = marked.trim_start_matches('$');
        let Some(index) = self.scopes.len().checked_sub(marked.len() - name.len()) else {
            return token;
        };
        let name = format!("..@{}.{name}", self.scopes[index].id);
        Token { is_spent: token.is_spent, ..self.token(Kind::Word, &name, token) }
    }

    fn expand_indirect(&mut self, line: Line) -> Result<Line> {
        if !line.iter().any(|token| token.kind == Kind::Indirect) {
            return Ok(line);
        }
        let (mut out, mut open) = (Line::new(), vec![]);
        for token in line {
            match token.kind {
                Kind::Indirect | Kind::Mark(b'[') => open.push(out.len()),
                Kind::Mark(b']') => {
                    if let Some(start) = open.pop().filter(|&at| out[at].kind == Kind::Indirect) {
                        let mut inner = out.split_off(start + 1);
                        self.join(&mut inner, Stage::Parameters)?;
                        let inner = self.expand_afresh(inner)?;
                        self.context.budget.expand(inner.len(), token.span)?;
                        let opener = out.remove(start);
                        put(&mut out, &inner, opener);
                        continue;
                    }
                }
                _ => {}
            }
            out.push(token);
        }
        Ok(out)
    }
}
