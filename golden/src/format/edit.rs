//! Rewrites the expectations that changed, and leaves every other line and all comments alone.

use std::ops::Range;

use super::outline::{Kind, Line, outline};
use super::write::{self, Entry, indented};
use super::{Case, KEYS, read};

/// The text that a new program's expectations are added to.
pub const NEW_FILE: &str = "version: 1\n";

/// Turns `text`, which reads as `old`, into text that reads as `new`. It gives up on a layout that
/// it cannot follow, such as JSON or an anchor on a changed value.
pub fn edit(text: &str, old: &Case, new: &Case) -> Option<String> {
    let mut lines = outline(text.lines().map(str::to_owned));
    if let (Some(old), Some(new)) = (&old.cases, &new.cases) {
        let items = items(&lines, find(&lines, "cases")?);
        let changed =
            items.into_iter().zip(old.iter().zip(new)).filter(|(_, (old, new))| old != new);
        // From the end, so that the earlier ranges stay right.
        for (range, (old, new)) in changed.rev() {
            let item = edit_item(lines[range.clone()].to_vec(), old, new)?;
            lines.splice(range, item);
        }
    } else {
        edit_case(&mut lines, old, new);
    }
    let edited: String = lines.iter().flat_map(|line| [&*line.text, "\n"]).collect();
    (read::parse(&edited)? == *new).then_some(edited)
}

/// The column of a mapping's keys.
fn column(lines: &[Line]) -> Option<usize> {
    lines.iter().find(|line| line.kind == Kind::Start).map(Line::indent)
}

/// Cuts `range` at each line that `is_head` accepts. Remarks after a part are not in it.
fn parts(
    lines: &[Line],
    range: Range<usize>,
    is_head: impl Fn(&Line) -> bool,
) -> Vec<Range<usize>> {
    let mut parts: Vec<Range<usize>> = vec![];
    for index in range.filter(|&index| lines[index].kind != Kind::Remark) {
        if lines[index].kind == Kind::Start && is_head(&lines[index]) {
            parts.push(index..index + 1);
        } else if let Some(last) = parts.last_mut() {
            last.end = index + 1;
        }
    }
    parts
}

fn entries(lines: &[Line]) -> Vec<(String, Range<usize>)> {
    let column = column(lines);
    let parts = parts(lines, 0..lines.len(), |it| Some(it.indent()) == column && !it.is_item());
    parts.into_iter().filter_map(|part| Some((lines[part.start].entry()?.0, part))).collect()
}

fn find(lines: &[Line], key: &str) -> Option<Range<usize>> {
    entries(lines).into_iter().find(|entry| entry.0 == key).map(|entry| entry.1)
}

/// The items of the sequence that is the value of `entry`.
fn items(lines: &[Line], entry: Range<usize>) -> Vec<Range<usize>> {
    let body = entry.start + 1..entry.end;
    let column = column(&lines[body.clone()]);
    parts(lines, body, |line| Some(line.indent()) == column && line.is_item())
}

/// Takes the dash away, edits what is left as a mapping, and puts the dash back.
fn edit_item(mut lines: Vec<Line>, old: &Case, new: &Case) -> Option<Vec<Line>> {
    let dash = lines[0].indent();
    lines[0].text.replace_range(dash..=dash, " ");
    let mut texts = if lines[0].code().starts_with('{') { unfold(&lines)? } else { texts(lines) };
    texts.drain(..usize::from(texts.first().is_some_and(|first| first.trim().is_empty())));
    let mut lines = outline(texts);
    let is_empty = column(&lines).is_none();
    edit_case(&mut lines, old, new);
    if is_empty {
        lines = outline(indented(self::texts(lines), dash + 2));
    }
    if column(&lines).is_none() {
        lines.extend(outline(indented(["{}".to_owned()], dash + 2)));
    }
    let first = lines.iter_mut().find(|line| line.kind == Kind::Start)?;
    first.text.replace_range(dash..=dash, "-");
    Some(lines)
}

fn texts(lines: Vec<Line>) -> Vec<String> {
    lines.into_iter().map(|line| line.text).collect()
}

/// `{a: 1, b: 2}` on one line becomes a line for each key.
fn unfold(lines: &[Line]) -> Option<Vec<String>> {
    let [line] = lines else { return None };
    let (open, close) = (line.indent(), line.indent() + line.code().strip_suffix('}')?.len());
    let cuts: Vec<usize> = [open].into_iter().chain(line.commas.clone()).chain([close]).collect();
    let entries = cuts.windows(2).map(|cut| line.text[cut[0] + 1..cut[1]].trim());
    let texts = line.comment.map(|at| &line.text[at..]).into_iter().chain(entries);
    Some(indented(texts.filter(|text| !text.is_empty()).map(str::to_owned), open).collect())
}

fn edit_case(lines: &mut Vec<Line>, old: &Case, new: &Case) {
    let rank = |key: &str| KEYS.iter().position(|known| *known == key);
    let mut set_key = |key, entry| set(lines, key, entry, |other| rank(other) < rank(key));
    let pairs = write::recorded_entries(old).into_iter().zip(write::recorded_entries(new));
    for (_, (key, entry)) in pairs.filter(|(old, new)| old != new) {
        set_key(key, entry);
    }
    if old.files_written == new.files_written {
        return;
    }
    let key = "files_written";
    let block = find(lines, key).filter(|it| it.len() > 1 && lines[it.start].code().ends_with(':'));
    let Some(block) = block.filter(|_| !new.files_written.is_empty()) else {
        return set(lines, key, write::files_entry(new), |other| rank(other) < rank(key));
    };
    let body = block.start + 1..block.end;
    let mut files = lines[body.clone()].to_vec();
    for path in new.files_written.keys().chain(old.files_written.keys()) {
        let text = new.files_written.get(path);
        if text != old.files_written.get(path) {
            let entry = text.map(|text| write::text_entry(&write::file_name(path), &text.0));
            set(&mut files, path, entry, |other| other < path.as_str());
        }
    }
    lines.splice(body, files);
}

/// Replaces, adds or removes one entry of the mapping `lines`. A new one follows the last key that
/// `goes_before` it.
fn set(lines: &mut Vec<Line>, key: &str, entry: Option<Entry>, goes_before: impl Fn(&str) -> bool) {
    let (entries, column) = (entries(lines), column(lines).unwrap_or(0));
    let range = find(lines, key).unwrap_or_else(|| {
        let after = entries.iter().rfind(|entry| goes_before(&entry.0)).map(|entry| entry.1.end);
        let at = after.or(entries.first().map(|entry| entry.1.start)).unwrap_or(lines.len());
        at..at
    });
    let comment = |line: &Line| line.comment.map(|at| line.text[at..].to_owned());
    let mut comments: Vec<String> = lines[range.clone()].iter().filter_map(comment).collect();
    let mut entry = entry.unwrap_or_default();
    // A comment beside the key stays there, unless it would fall inside quotes.
    if let Some(head) = entry.first_mut().filter(|head| !head.ends_with('\\'))
        && let Some(old) = lines[range.clone()].first().filter(|old| old.comment.is_some())
    {
        *head += &old.text[old.indent() + old.code().len()..];
        comments.remove(0);
    }
    // A deeper comment below would become a part of a new block scalar.
    let below = lines[range.end..].iter_mut().take_while(|line| line.kind == Kind::Remark);
    for line in below.filter(|line| line.indent() > column) {
        let text = indented([line.text.trim_start().to_owned()], column);
        *line = outline(text).remove(0);
    }
    lines.splice(range, outline(indented(comments.into_iter().chain(entry), column)));
}
