//! A line diff for people, in which no difference is invisible.

use std::fmt::Write;

use diffy::{DiffOptions, Line};

const CONTEXT_LINES: usize = 3;
/// How many lines from the first difference on are compared, which bounds the time it takes.
const COMPARED_LINES: usize = 2000;
const SHOWN_LINES: usize = 40;
const SHOWN_BYTES: usize = 160;

/// `-` marks what only `old` has, and `+` what only `new` has.
pub fn diff(old: &[u8], new: &[u8]) -> String {
    let same = old.iter().zip(new).take_while(|(a, b)| a == b).count();
    let same_lines = lines(&old[..same]).filter(|line| line.ends_with(b"\n")).count();
    let column = old[..same].iter().rev().take_while(|&&byte| byte != b'\n').count();
    let skipped = same_lines.saturating_sub(CONTEXT_LINES);
    let window = |text| lines(text).skip(skipped).take(COMPARED_LINES).collect::<Vec<_>>().concat();
    let (old, new) = (window(old), window(new));
    let patch = DiffOptions::new().set_context_len(CONTEXT_LINES).create_patch_bytes(&old, &new);
    let mut shown = vec![];
    for hunk in patch.hunks() {
        shown.push(format!("@@ line {}", skipped + hunk.old_range().start().max(1)));
        shown.extend(hunk.lines().iter().map(|line| match *line {
            Line::Context(line) => format!("  {}", visible(line, 0, false)),
            Line::Delete(line) => format!("- {}", visible(line, column, true)),
            Line::Insert(line) => format!("+ {}", visible(line, column, true)),
        }));
    }
    shorten(shown)
}

/// The start of a text, to show it whole if it is short.
pub fn excerpt(text: &[u8]) -> String {
    let shown = lines(text).take(SHOWN_LINES + 1).map(|line| visible(line, 0, false));
    if text.is_empty() { "(nothing)".into() } else { shorten(shown.collect()) }
}

fn shorten(mut lines: Vec<String>) -> String {
    if lines.len() > SHOWN_LINES {
        lines.truncate(SHOWN_LINES);
        lines.push("...".into());
    }
    lines.join("\n")
}

fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split_inclusive(|&byte| byte == b'\n')
}

/// A long line is cut down to the part around `column`.
fn visible(line: &[u8], column: usize, is_changed: bool) -> String {
    let body = line.strip_suffix(b"\n").unwrap_or(line);
    let start = column.saturating_sub(SHOWN_BYTES / 2).min(body.len().saturating_sub(SHOWN_BYTES));
    let end = body.len().min(start + SHOWN_BYTES);
    let mut text = String::from(if start > 0 { "..." } else { "" });
    for chunk in body[start..end].utf8_chunks() {
        for character in chunk.valid().chars() {
            let is_unseen = character.is_control() || character.is_whitespace() && character != ' ';
            match character {
                _ if is_unseen || character == '\u{feff}' => {
                    text.extend(character.escape_default())
                }
                _ => text.push(character),
            }
        }
        chunk.invalid().iter().for_each(|byte| _ = write!(text, "\\x{byte:02x}"));
    }
    if end < body.len() {
        return text + "...";
    }
    if !is_changed {
        return text;
    }
    let code = text.trim_end_matches(' ');
    let ending = if body.len() == line.len() { "  (no newline at the end)" } else { "" };
    format!("{code}{}{ending}", "·".repeat(text.len() - code.len()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_difference_has_its_line_number_and_context() {
        let old: String = (1..=100_000).map(|number| format!("{number}\n")).collect();
        let new = old.replace("\n99999\n", "\nother\n");
        let expected = "@@ line 99996\n  99996\n  99997\n  99998\n- 99999\n+ other\n  100000";
        assert_eq!(diff(old.as_bytes(), new.as_bytes()), expected);
    }

    #[test]
    fn invisible_differences_are_shown() {
        let expected = "@@ line 1\n- a\n- b\n- c\n+ a·\n+ b\\r\n+ c\\xff  (no newline at the end)";
        assert_eq!(diff(b"a\nb\nc\n", b"a \nb\r\nc\xff"), expected);
    }

    #[test]
    fn a_long_line_is_cut_around_its_difference() {
        let line = |middle| format!("{0}{middle}{0}\n", "x".repeat(1000));
        let shown = diff(line("old").as_bytes(), line("new").as_bytes());
        assert!(shown.contains("xoldx") && shown.contains("xnewx") && shown.len() < 400, "{shown}");
    }
}
