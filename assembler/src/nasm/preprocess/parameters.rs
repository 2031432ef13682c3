//! Puts in what `%1`, `%%label`, `%$label` and `%[...]` stand for, and joins the tokens that then
//! touch, as in `j%1` or `%1_end`.

use polyemu_diagnostics::Diagnostic;

use super::input::Source;
use super::macros::Use;
use super::{Line, Preprocessor, put};
use crate::nasm::lexer::{Kind, Token};
use crate::nasm::{Result, limits};

/// What a `%1` or `%%label` stands for.
enum Meaning<'a> {
    Tokens(&'a [Token]),
    Text(String),
    None,
}

fn is_joinable(token: &Token) -> bool {
    matches!(token.kind, Kind::Word | Kind::Number)
}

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
            Source::Macro { call, .. } => Some((index, call)),
            _ => None,
        })
    }

    pub(super) fn substitute(&mut self, line: Line) -> Result<Line> {
        use Kind::*;
        if !line
            .iter()
            .any(|it| matches!(it.kind, Parameter | MacroLocal | ContextLocal | Indirect))
        {
            return Ok(line);
        }
        let mut out = Line::with_capacity(line.len() + 4);
        let mut lost_space = false;
        for mut token in line {
            token.follows_space |= lost_space;
            let before = out.len();
            match token.kind {
                Parameter | MacroLocal => match self.meaning(token)? {
                    Meaning::Tokens(tokens) => put(&mut out, tokens, token),
                    Meaning::Text(text) => out.extend(self.tokenize(&text, token)?),
                    Meaning::None => out.push(token),
                },
                _ => out.push(token),
            }
            lost_space = token.follows_space && out.len() == before;
            limits::check_line(out.len(), token.span)?;
            if token.kind == Parameter {
                self.context.charge(&out[before..], token.span)?;
            }
        }
        out.iter_mut().for_each(|token| *token = self.in_context(*token));
        let out = self.expand_indirect(out)?;
        self.join(out, false)
    }

    fn meaning(&self, token: Token) -> Result<Meaning<'_>> {
        let reference = &self.text(token)[1..];
        let text = match self.current_use() {
            // Outside a macro, `7%2` is a remainder.
            None if token.kind == Kind::Parameter && !reference.starts_with('?') => {
                format!("% {reference}")
            }
            None => return Ok(Meaning::None),
            Some((_, call)) => match reference {
                _ if token.kind == Kind::MacroLocal => {
                    format!("..@{}.{}", call.id, &reference[1..])
                }
                "0" => call.arguments.len().to_string(),
                "00" => return Ok(Meaning::Tokens(call.label.as_slice())),
                "?" | "??" => self.text(call.definition.name).to_owned(),
                _ if reference.contains(':') => self.range(call, reference, token)?,
                _ => {
                    let index = reference.trim_start_matches(['+', '-']).parse().unwrap_or(0);
                    let argument = call.argument(index);
                    if !reference.starts_with(['+', '-']) {
                        return Ok(Meaning::Tokens(argument));
                    }
                    let code = self.spell(argument).to_ascii_lowercase();
                    let opposite = negated(&code).ok_or_else(|| {
                        let message =
                            format!("expected a condition code such as `ne`, found `{code}`");
                        Diagnostic::error(token.span, message)
                    })?;
                    if reference.starts_with('-') { opposite } else { code }
                }
            },
        };
        Ok(Meaning::Text(text))
    }

    /// The arguments that `%{first:last}` stands for. Negative numbers count from the end.
    fn range(&self, call: &Use, reference: &str, token: Token) -> Result<String> {
        let count = call.arguments.len() as i64;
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
        Token { kind: Kind::Word, text: self.context.names.intern(&name), ..token }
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
                        let inner = self.join(out.split_off(start + 1), false)?;
                        let inner = self.expand(inner)?;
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

    /// Joins words and numbers that touch, and if `pastes`, the two sides of each `%+`.
    pub(super) fn join(&mut self, line: Line, pastes: bool) -> Result<Line> {
        let is_paste = |token: &Token| pastes && token.kind == Kind::Paste;
        let is_joined = |left: &Token, right: &Token| {
            let touches = !right.follows_space && is_joinable(right);
            is_paste(left) || is_paste(right) || (touches && is_joinable(left))
        };
        if !line.windows(2).any(|pair| is_joined(&pair[0], &pair[1])) {
            return Ok(line);
        }
        let mut out = Line::with_capacity(line.len());
        for group in line.chunk_by(is_joined) {
            if group.len() == 1 {
                out.push(group[0]);
                continue;
            }
            let mut text = String::new();
            for &token in group.iter().filter(|token| !is_paste(token)) {
                text.push_str(self.text(token));
                limits::check_line(text.len(), token.span)?;
            }
            let span = crate::nasm::lexer::span_of(group);
            out.extend(self.tokenize(&text, Token { span, ..group[0] })?);
        }
        Ok(out)
    }
}
