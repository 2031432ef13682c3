//! Expectations as YAML. Text is a block scalar where that shows it faithfully, and else quoted.

use std::fmt::Write;

use super::{Case, Text};

/// The lines of a key with its value, not indented.
pub type Entry = Vec<String>;

/// What `--update` may write, other than `files_written`.
pub fn recorded_entries(case: &Case) -> [(&'static str, Option<Entry>); 9] {
    let text = |key, value: &Option<Text>| (key, value.as_ref().map(|it| text_entry(key, &it.0)));
    let line = |key, value: Option<String>| (key, value.map(|it| vec![format!("{key}: {it}")]));
    let removed: Vec<String> = case.files_removed.iter().map(|path| file_name(path)).collect();
    [
        line("needs", case.needs.as_ref().map(|needs| format!("{needs:?}").to_lowercase())),
        line("l2_edition", case.l2_edition.map(|edition| edition.to_string())),
        text("compile_error", &case.compile_error),
        text("stdout", &case.stdout),
        text("stderr", &case.stderr),
        line("exit", case.exit.map(|status| status.to_string())),
        line("files_removed", (!removed.is_empty()).then(|| format!("[{}]", removed.join(", ")))),
        line("instructions", case.instructions.map(|count| count.to_string())),
        line("trace", case.trace.as_deref().map(quoted)),
    ]
}

pub fn files_entry(case: &Case) -> Option<Entry> {
    let files =
        case.files_written.iter().flat_map(|(path, it)| text_entry(&file_name(path), &it.0));
    let lines = ["files_written:".to_owned()].into_iter().chain(indented(files, 2));
    (!case.files_written.is_empty()).then(|| lines.collect())
}

pub fn indented(
    lines: impl IntoIterator<Item = String>,
    by: usize,
) -> impl Iterator<Item = String> {
    lines.into_iter().map(move |line| if line.is_empty() { line } else { " ".repeat(by) + &line })
}

pub fn file_name(path: &str) -> String {
    let is_plain = path.starts_with(|first: char| first.is_ascii_alphabetic())
        && path.chars().all(|it| it.is_ascii_alphanumeric() || "_./-".contains(it));
    if is_plain { path.to_owned() } else { quoted(path) }
}

pub fn text_entry(key: &str, bytes: &[u8]) -> Entry {
    let Ok(text) = str::from_utf8(bytes) else {
        let characters: String = bytes.iter().map(|&byte| char::from(byte)).collect();
        let value = quoted_entry("bytes", &characters, |it| !it.is_ascii());
        return [format!("{key}:")].into_iter().chain(indented(value, 2)).collect();
    };
    if !suits_a_block(text) {
        return quoted_entry(key, text, |_| false);
    }
    let indent = if text.trim_start_matches('\n').starts_with([' ', '\t']) { "2" } else { "" };
    let ending = if text.ends_with('\n') { "" } else { "-" };
    let lines = indented(text.lines().map(str::to_owned), 2);
    [format!("{key}: |{indent}{ending}")].into_iter().chain(lines).collect()
}

/// A value that can stand anywhere, on one line.
pub fn inline_text(bytes: &[u8]) -> String {
    str::from_utf8(bytes).map(quoted).unwrap_or_else(|_| {
        let escapes: String = bytes.iter().map(|byte| format!("\\x{byte:02x}")).collect();
        format!("{{bytes: \"{escapes}\"}}")
    })
}

/// Blanks at the end of a line or of the text would be unseen in review, and editors drop them.
fn suits_a_block(text: &str) -> bool {
    text.trim_start_matches('\n').contains('\n')
        && !text.ends_with("\n\n")
        && !text.contains(|it| it != '\n' && it != '\t' && needs_escape(it))
        && !text.lines().any(|line| line.ends_with(char::is_whitespace))
}

/// One line for each line of the text.
fn quoted_entry(key: &str, text: &str, also_escape: fn(char) -> bool) -> Entry {
    let mut lines = vec![format!("{key}: \"")];
    for (number, part) in text.split_inclusive('\n').enumerate() {
        if number > 0 {
            lines[number - 1].push('\\');
            lines.push(if part.starts_with(' ') { "  \\" } else { "  " }.to_owned());
        }
        escape(&mut lines[number], part, also_escape);
    }
    lines.last_mut().expect("there is a first line").push('"');
    lines
}

/// A double-quoted scalar on one line.
pub fn quoted(text: &str) -> String {
    let mut line = String::from('"');
    escape(&mut line, text, |_| false);
    line + "\""
}

fn escape(out: &mut String, text: &str, also_escape: fn(char) -> bool) {
    for character in text.chars() {
        _ = match character {
            '\n' => write!(out, "\\n"),
            '\r' => write!(out, "\\r"),
            '\t' => write!(out, "\\t"),
            '"' | '\\' => write!(out, "\\{character}"),
            _ if !needs_escape(character) && !also_escape(character) => write!(out, "{character}"),
            ..='\u{ff}' => write!(out, "\\x{:02x}", u32::from(character)),
            _ => write!(out, "\\u{:04x}", u32::from(character)),
        };
    }
}

/// What YAML forbids, or takes for a line break.
fn needs_escape(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}
