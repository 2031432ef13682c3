//! From the YAML library's errors to their causes.

use polyemu_diagnostics::{Diagnostic, SourceFile, Span, closest};

use super::KEYS;

/// What other tools call our keys.
const SYNONYMS: &[(&str, &[&str])] = &[
    ("args", &["arguments", "argv"]),
    ("env", &["environment"]),
    ("stdin", &["input"]),
    ("flags", &["build_flags", "options"]),
    ("stdout", &["output", "expected", "expect", "expected_stdout", "expected_output"]),
    ("exit", &["exit_code", "exit_status", "status", "code", "expected_exit"]),
    ("instructions", &["instruction_count", "count"]),
    ("cases", &["tests"]),
];

pub fn explain(file: &SourceFile, error: &serde_yaml::Error) -> Diagnostic {
    let (line, column) = error.location().map_or((1, 1), |at| (at.line() as u32, at.column()));
    let (text, range) = (file.text(), file.line_range(line));
    let offsets = text[range.clone()].char_indices().map(|(at, _)| range.start + at);
    let start = { offsets }.nth(column - 1).unwrap_or(range.end);
    let span =
        Span::new(file.id(), start..start + text[start..].find([':', ' ', '\n']).unwrap_or(0));
    let message = error.to_string();
    // serde has no structured form of these errors.
    let quoted_after = |words| Some(message.split_once(words)?.1.split_once('`')?.0);
    let own_words = message.split(" at line ").next().unwrap_or(&message);
    if let Some(key) = quoted_after("duplicate key `") {
        return Diagnostic::error(repeat_of(file, start, key).unwrap_or(span), own_words);
    }
    // A parser notices a line that lacks its colon only at the next one.
    let lines = || [line, line.saturating_sub(1).max(1)].into_iter();
    let pasted = fence(file).or_else(|| lines().find_map(|line| odd_layout(file, line)));
    match (pasted, quoted_after("unknown field `")) {
        (Some(cause), None) => cause,
        (Some(cause), Some(key)) if !key.is_ascii() || key.starts_with('~') => cause,
        (_, Some(key)) => unknown_key(span, key),
        (None, None) => Diagnostic::error(span, own_words),
    }
}

fn unknown_key(span: Span, key: &str) -> Diagnostic {
    let spelling = key.replace('-', "_");
    let synonym = SYNONYMS.iter().find(|row| row.1.contains(&&*spelling)).map(|row| row.0);
    let help = match synonym.or_else(|| closest(key, KEYS.iter().copied())) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None => format!("the keys are {}", KEYS.join(", ")),
    };
    Diagnostic::error(span, format!("unknown key `{key}`")).help(help)
}

/// The second place where `key` is a key, in the mapping at `start`.
pub fn repeat_of(file: &SourceFile, start: usize, key: &str) -> Option<Span> {
    let text = file.text();
    let is_key = |at: &usize| {
        let is_whole = *at == 0 || text[..*at].ends_with([' ', '\n', '{', ',', '"', '\'']);
        is_whole && text[at + key.len()..].trim_start_matches(['"', '\'', ' ']).starts_with(':')
    };
    let at = text[start..].match_indices(key).map(|(at, _)| start + at).filter(is_key).nth(1)?;
    Some(Span::new(file.id(), at..at + key.len()))
}

/// No YAML has one at the start of a line, since the text of a block is indented.
fn fence(file: &SourceFile) -> Option<Diagnostic> {
    let text = file.text();
    let marks = text.match_indices("```").chain(text.match_indices("~~~"));
    let (at, _) = { marks }.find(|(at, _)| *at == 0 || text[..*at].ends_with('\n'))?;
    let error = Diagnostic::error(Span::new(file.id(), at..at + 3), "unexpected Markdown fence");
    Some(error.help("delete this line, and the one that closes it"))
}

/// What an editor or a paste has left where YAML needs a plain space, dash or quote.
fn odd_layout(file: &SourceFile, line: u32) -> Option<Diagnostic> {
    let range = file.line_range(line);
    let text = &file.text()[range.clone()];
    let span = |from: usize, to: usize| Span::new(file.id(), range.start + from..range.start + to);
    let margin = text.find(|it: char| !it.is_whitespace() && it != '-').unwrap_or(text.len());
    if let Some(at) = text[..margin].find('\t') {
        let error = Diagnostic::error(span(at, at + 1), "a tab cannot indent YAML");
        return Some(error.help("indent with spaces"));
    }
    let value = text.find(':').map_or(margin, |colon| colon + 1);
    let value = value + text[value..].find(|it| it != ' ').unwrap_or(0);
    file.lookalike_in(span(0, text.ceil_char_boundary(value + 1)))
}
