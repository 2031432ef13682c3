//! Cuts declarations down to what lang-c is to parse: without bodies, initialisers, attributes and
//! array sizes, which are where headers use extensions.

use lang_c::ast::{Declaration, ExternalDeclaration};
use lang_c::driver::{Config, parse_preprocessed};

use super::macros::closing_index;
use super::tokens::Token;

/// The parser backtracks, so deep parentheses would take it exponential time.
const MAX_PARENTHESES: usize = 12;

#[derive(Default)]
pub struct Outline<'a> {
    pub tokens: Vec<Token>,
    /// The insides of the brackets and braces that were cut out. `_0` stands for the first.
    groups: Vec<&'a [Token]>,
    pub attributes: Vec<&'a Token>,
    /// It is the definition of a function.
    pub has_body: bool,
}

/// Takes the first declaration off `tokens`, without its `;`.
pub fn next_declaration<'a>(tokens: &mut &'a [Token]) -> Option<&'a [Token]> {
    loop {
        match *tokens {
            [] => return None,
            [first, rest @ ..] if first.is(";") || first.is("}") => *tokens = rest,
            [first, language, open, rest @ ..]
                if first.is("extern") && language.is("\"C\"") && open.is("{") =>
            {
                *tokens = rest
            }
            _ => break,
        }
    }
    let (mut end, mut may_open_body) = (0, false);
    while let Some(token) = tokens.get(end).filter(|token| !token.is(";")) {
        let follows_attribute = end > 0 && is_attribute(&tokens[end - 1]);
        end = closing_index(&tokens[end..]).map_or(tokens.len(), |last| end + last + 1);
        if token.is("{") && may_open_body {
            break;
        }
        if !follows_attribute && !is_attribute(token) {
            may_open_body = token.is("(");
        }
    }
    tokens.split_off(..end)
}

fn is_attribute(token: &Token) -> bool {
    let names = ["__attribute__", "__attribute", "__declspec", "_Pragma", "_Alignas"];
    names.contains(&&*token.text) || token.is("_Static_assert")
}

impl<'a> Outline<'a> {
    pub fn new(mut tokens: &'a [Token]) -> Result<Outline<'a>, String> {
        let (mut outline, mut depth) = (Outline::default(), 0usize);
        while let Some(token) = tokens.first() {
            let group_end = |start: usize| {
                let end = closing_index(&tokens[start..]).map(|end| start + end);
                end.ok_or_else(|| token.error(format!("unclosed `{}`", token.text)))
            };
            let before = || outline.tokens.iter().rev().take(2);
            let follows = |word| before().any(|before| before.is(word));
            let group = format!("_{}", outline.groups.len());
            let (last, stand_in): (usize, &[&str]) = match &*token.text {
                _ if is_attribute(token) => (group_end(1)?, &[]),
                "__extension__" => (0, &[]),
                "\"C\"" if follows("extern") => (0, &[]),
                "[" if tokens.get(1).is_some_and(|next| next.is("[")) => (group_end(0)?, &[]),
                "[" => (group_end(0)?, &["[", &group, "]"]),
                "=" => (initialiser_end(tokens), &[]),
                "{" if follows("struct") || follows("union") => {
                    (group_end(0)?, &["{", "int", &group, ";", "}"])
                }
                "{" if follows("enum") => (group_end(0)?, &["{", &group, "}"]),
                "{" => (group_end(0)?, &[]),
                text => (0, &[text]),
            };
            depth = (depth + usize::from(token.is("("))).saturating_sub(usize::from(token.is(")")));
            if depth > MAX_PARENTHESES {
                return Err(token.error(format!("parentheses nest deeper than {MAX_PARENTHESES}")));
            }
            if stand_in.len() > 1 {
                outline.groups.push(&tokens[1..last]);
            } else if token.is("{") {
                outline.has_body = true;
            } else if stand_in.is_empty() && !token.is("=") {
                outline.attributes.extend(&tokens[..=last]);
            }
            outline.tokens.extend(stand_in.iter().map(|text| token.with_text(text)));
            tokens = &tokens[last + 1..];
        }
        Ok(outline)
    }

    pub fn group(&self, stand_in: &str) -> Option<&'a [Token]> {
        self.groups.get(stand_in.strip_prefix('_')?.parse::<usize>().ok()?).copied()
    }

    /// Whether one of these words stands in an attribute, with or without underscores around it.
    pub fn has_attribute(&self, names: &[&str]) -> bool {
        self.attributes.iter().any(|token| names.contains(&token.text.trim_matches('_')))
    }

    /// None if nothing is declared.
    pub fn parse(&self, is_type: impl Fn(&str) -> bool) -> Result<Option<Declaration>, String> {
        let Some(last) = self.tokens.last() else { return Ok(None) };
        let words = || self.tokens.iter().map(|token| &*token.text);
        let types = words().filter(|word| is_type(word));
        // With one token a line after the first, an error's line number finds its token.
        let mut text: String = types.flat_map(|name| ["typedef int ", name, ";"]).collect();
        text.extend(words().flat_map(|word| ["\n", word]).chain(["\n;"]));
        match parse_preprocessed(&Config::with_gcc(), text).map(|mut parse| parse.unit.0.pop()) {
            Ok(external) => Ok(external.and_then(|external| match external.node {
                ExternalDeclaration::Declaration(declaration) => Some(declaration.node),
                _ => None,
            })),
            Err(error) => Err(match self.tokens.get(error.line.saturating_sub(2)) {
                Some(token) => token.error(format!("unexpected `{}`", token.text)),
                None => last.error("this declaration is not finished"),
            }),
        }
    }
}

/// The index of the last token of the initialiser that starts `tokens`.
fn initialiser_end(tokens: &[Token]) -> usize {
    let mut last = 0;
    while tokens.get(last + 1).is_some_and(|next| !next.is(",")) {
        last = closing_index(&tokens[last + 1..]).map_or(tokens.len() - 1, |end| last + 1 + end);
    }
    last
}
