//! The input, as one list of tokens with a position in it.

use serde_json::{Value, json};

use super::{Words, flattened};
use crate::compiler::Compiler;
use crate::error::{Result, fault};
use crate::interpret::{Cell, FromCell, Text};
use crate::read::Token;

pub const WORDS: Words = words! { c;
    "ct-current-token", () => c.current_token();
    "ct-last-token-line", () => i64::from(c.stream.line);
    "inject-lexemes", (texts: Vec<Text>, template: Option<Token>) => {
        let template = template.unwrap_or_else(|| Token::made("", c.current_token().site));
        c.inject(texts.into_iter().map(|text| template.respelled(text)).collect())?
    };

    "ct-parser-pos", () => position(c);
    "ct-parser-remaining", () => remaining(c);
    "ct-parser-eof?", () => c.peek_token()?.is_none();
    "ct-parser-tail", () => Vec::from_iter(c.stream.ahead(&c.sources));
    "ct-parser-peek", (ahead: i64) => match usize::try_from(ahead) {
        Ok(ahead) => c.stream.look_ahead(ahead, &c.sources)?,
        Err(_) => return fault("`ct-parser-peek` cannot look back"),
    };
    "ct-parser-set-pos", (to: i64) => seek(c, to)?;
    "ct-parser-collect-until", (closer: Text) => collect(c, None, &closer)?;
    "ct-parser-collect-balanced", (opener: Text, closer: Text) =>
        collect(c, Some(&opener), &closer)?;
    "ct-parser-expected", (wanted: Value) => expected(c, &flattened(&wanted)?)?;

    "ct-parser-checkpoint", () => checkpoint(c)?;
    "ct-parser-restore", (place: Cell) => position_of(c, place).and_then(|to| seek(c, to)).map(|_| true)?;
    "ct-parser-session-begin", () => {
        c.stream.keep_history();
        c.spend_on_tokens(c.stream.held())?;
        c.meta.sessions.push(c.stream.snapshot());
        c.meta.sessions.len()
    };
    "ct-parser-session-commit", () => c.meta.sessions.pop().is_some();
    "ct-parser-session-rollback", () =>
        c.meta.sessions.pop().map(|saved| c.stream.go_back_to(saved)).is_some();
    "ct-parser-mark", (name: Text) => {
        let here = position(c);
        c.meta.marks.insert(name, here).map_or((-1, false), |old| (old as i64, true))
    };
    "ct-parser-diff", (start: Cell, end: Cell) => difference(c, start, end)?;
};

fn position(c: &mut Compiler) -> usize {
    c.stream.keep_history();
    c.stream.position()
}

fn remaining(c: &mut Compiler) -> usize {
    c.stream.length() - c.stream.position()
}

fn checked(c: &mut Compiler, position: i64) -> Result<usize> {
    let length = c.stream.length();
    let found = usize::try_from(position).ok().filter(|&position| position <= length);
    found.ok_or_else(|| format!("position {position} is outside the {length} tokens").into())
}

/// Gives the old position.
fn seek(c: &mut Compiler, to: i64) -> Result<usize> {
    let (old, to) = (position(c), checked(c, to)?);
    c.spend(old.abs_diff(to) as u64)?;
    c.stream.seek(to, &c.sources)?;
    Ok(old)
}

/// The tokens before the closer, and whether there is one.
fn collect(c: &mut Compiler, opener: Option<&str>, closer: &str) -> Result<(Vec<Token>, bool)> {
    let (mut tokens, mut depth) = (Vec::new(), 0);
    while let Some(token) = c.next_token()? {
        match token.is(closer) {
            true if depth == 0 => return Ok((tokens, true)),
            true => depth -= 1,
            false => depth += usize::from(opener.is_some_and(|opener| token.is(opener))),
        }
        tokens.push(token);
    }
    Ok((tokens, false))
}

fn expected(c: &mut Compiler, wanted: &[String]) -> Result<Token> {
    let found = match c.peek_token()? {
        Some(token) if wanted.iter().any(|text| token.is(text)) => return Ok(token),
        Some(token) => format!("`{}`", token.text),
        None => "the end of the input".into(),
    };
    fault(format!("expected `{}`, found {found}", wanted.join("` or `")))
}

fn checkpoint(c: &mut Compiler) -> Result<i64> {
    let (here, remaining) = (position(c), remaining(c));
    let map = c.cell_of(json!({"pos": here, "remaining": remaining}))?;
    c.set_entry(map, "last_token", c.current_token()).map(|()| map)
}

/// Of a mark, a checkpoint or an integer.
fn position_of(c: &mut Compiler, Cell(place): Cell) -> Result<i64> {
    match c.json_of(place)? {
        Value::String(name) => match c.meta.marks.get(&*name) {
            Some(&position) => Ok(position as i64),
            None => fault(format!("there is no mark `{name}`")),
        },
        Value::Object(map) => map
            .get("pos")
            .and_then(Value::as_i64)
            .map_or_else(|| fault("this map has no `pos`"), Ok),
        _ => i64::from_cell(place, c),
    }
}

fn difference(c: &mut Compiler, start: Cell, end: Cell) -> Result<Value> {
    let (start, end) = (position_of(c, start)?, position_of(c, end)?);
    let mut lexemes = Vec::new();
    for index in checked(c, start.min(end))?..checked(c, start.max(end))? {
        lexemes.extend(c.stream.get(index, &c.sources)?.map(|token| token.text.to_string()));
    }
    Ok(json!({
        "start": start, "end": end, "delta": end - start, "forward": end >= start,
        "count": lexemes.len(), "lexemes": lexemes,
    }))
}
