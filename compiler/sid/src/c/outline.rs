//! Parses a header's declarations without their bodies, initialisers, attributes and array sizes.
//!
//! None of those changes how a function is called, and they are where headers use extensions.

use lang_c::ast::TranslationUnit;
use lang_c::driver::{Config, parse_preprocessed};

use super::macros::closing_index;
use super::tokens::Token;

/// The parser backtracks, so deep parentheses would take it exponential time.
const MAX_PARENTHESES: usize = 12;

pub fn parse(tokens: &[Token]) -> Result<TranslationUnit, String> {
    let outline = outline(tokens)?;
    // With one token a line, an error's line number finds its token.
    let text: String = outline.iter().flat_map(|token| [&*token.text, "\n"]).collect();
    parse_preprocessed(&Config::with_gcc(), text).map(|parse| parse.unit).map_err(|error| {
        match (outline.get(error.line - 1), outline.last()) {
            (Some(token), _) => token.error(format!("unexpected `{}`", token.text)),
            (None, Some(last)) => last.error("the last declaration is not finished"),
            (None, None) => error.to_string(),
        }
    })
}

fn outline(mut tokens: &[Token]) -> Result<Vec<Token>, String> {
    let (mut kept, mut depth) = (Vec::<Token>::new(), 0usize);
    while let Some(token) = tokens.first() {
        let group_end = |start: usize| {
            let end = closing_index(&tokens[start..]);
            end.map(|end| start + end)
                .ok_or_else(|| token.error(format!("unclosed `{}`", token.text)))
        };
        let follows =
            |words: &[&str]| kept.iter().rev().take(2).any(|before| words.contains(&&*before.text));
        let starts_declaration = kept.last().is_none_or(|before| before.is(";"));
        let (last, stand_in): (usize, &[&str]) = match &*token.text {
            "__attribute__" | "__attribute" | "_Pragma" | "_Alignas" | "_Static_assert" => {
                (group_end(1)?, &[])
            }
            "__extension__" => (0, &[]),
            ";" if starts_declaration => (0, &[]),
            "[" if tokens.get(1).is_some_and(|next| next.is("[")) => (group_end(0)?, &[]),
            "[" => (group_end(0)?, &["[", "]"]),
            "=" => (initialiser_end(tokens), &[]),
            "{" if follows(&["struct", "union"]) => (group_end(0)?, &["{", "int", "_", ";", "}"]),
            "{" if follows(&["enum"]) => (group_end(0)?, &["{", "_", "}"]),
            "{" => (group_end(0)?, &[";"]),
            text => (0, &[text]),
        };
        depth = (depth + usize::from(token.is("("))).saturating_sub(usize::from(token.is(")")));
        if depth > MAX_PARENTHESES {
            return Err(token.error(format!("parentheses nest deeper than {MAX_PARENTHESES}")));
        }
        kept.extend(stand_in.iter().map(|text| token.with_text(text)));
        tokens = &tokens[last + 1..];
    }
    Ok(kept)
}

/// The index of the last token of the initialiser that starts `tokens`.
fn initialiser_end(tokens: &[Token]) -> usize {
    let mut last = 0;
    while tokens.get(last + 1).is_some_and(|next| !next.is(",") && !next.is(";")) {
        last = closing_index(&tokens[last + 1..]).map_or(tokens.len() - 1, |end| last + 1 + end);
    }
    last
}
