//! `!!binary`, as YAML libraries write bytes. serde_yaml drops the tag without a trace, so each
//! such scalar is put into our own form before the text is parsed. Every line keeps its number.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD as BASE64;

use super::outline::{Kind, Line, outline};
use super::write::inline_text;

pub const TAG: &str = "!!binary";

/// An error is the number of the line whose value is not base64.
pub fn decoded(text: &str) -> Result<Cow<'_, str>, usize> {
    if !text.contains(TAG) {
        return Ok(text.into());
    }
    let mut lines = outline(text.split('\n').map(str::to_owned));
    for index in 0..lines.len() {
        for at in lines[index].tags.clone().into_iter().rev() {
            if lines[index].tag_at(at) == TAG {
                decode(&mut lines[index..], at).ok_or(index + 1)?;
            }
        }
    }
    Ok(lines.iter().map(|line| &*line.text).collect::<Vec<_>>().join("\n").into())
}

/// Replaces the tag at column `at` of the first line, and its scalar.
fn decode(lines: &mut [Line], at: usize) -> Option<()> {
    let (head, below) = lines.split_first_mut()?;
    let rest = head.text[at + TAG.len()..].trim_start();
    let is_base64 = |it: char| it.is_ascii_alphanumeric() || "+/=".contains(it);
    let (mut digits, mut after) = match rest.chars().next() {
        Some('|' | '>' | '#') | None => (String::new(), None),
        Some(quote @ ('"' | '\'')) => match rest[1..].split_once(quote) {
            Some((inside, after)) => (inside.to_owned(), Some(after)),
            None => (rest[1..].to_owned(), None),
        },
        Some(_) => {
            let (digits, after) =
                rest.split_at(rest.find(|it| !is_base64(it)).unwrap_or(rest.len()));
            (digits.to_owned(), Some(after).filter(|after| !after.trim().is_empty()))
        }
    };
    if after.is_none() {
        let goes_on = |line: &&mut Line| {
            let is_plain = line.indent() > head.indent() && line.code().chars().all(is_base64);
            line.kind == Kind::Continuation || is_plain
        };
        below
            .iter_mut()
            .take_while(goes_on)
            .for_each(|line| digits += &std::mem::take(&mut line.text));
        after = Some("");
    }
    let digits = digits.replace("\\n", "").replace([' ', '=', '\t', '\\', '"', '\''], "");
    head.text =
        format!("{}{}{}", &head.text[..at], inline_text(&BASE64.decode(digits).ok()?), after?);
    Some(())
}
