//! The text of a whole compilation, and the way back from it to the files.

use std::cell::RefCell;
use std::ops::Range;

use polyemu_diagnostics::Span;
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Text {
    text: String,
    pieces: Vec<Piece>,
    /// How far the text has been searched for a definition of each name, and whether it has one.
    searched: RefCell<FxHashMap<&'static str, (usize, bool)>>,
}

struct Piece {
    start: usize,
    origin: Span,
    /// A copy of `origin`, rather than text that was made from it.
    verbatim: bool,
}

impl Text {
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Appends the text that stands at `origin`.
    pub fn push_copy(&mut self, text: &str, origin: Span) {
        match self.pieces.last_mut() {
            Some(Piece { origin: last, verbatim: true, .. })
                if last.file == origin.file && last.end == origin.start =>
            {
                last.end = origin.end;
            }
            _ => self.pieces.push(Piece { start: self.text.len(), origin, verbatim: true }),
        }
        self.text.push_str(text);
    }

    /// Appends text that was made from what stands at `origin`.
    pub fn push_generated(&mut self, text: &str, origin: Span) {
        self.pieces.push(Piece { start: self.text.len(), origin, verbatim: false });
        self.text.push_str(text);
    }

    /// The places from `start` on that look like a definition of `name`.
    pub fn definitions(&self, name: &str, start: usize) -> impl Iterator<Item = Span> {
        let is_named = move |&at: &usize| {
            let keyword = self.text[..at].trim_end().rsplit(char::is_whitespace).next();
            self.text[at + name.len()..].starts_with(char::is_whitespace)
                && self.text[..at].ends_with(char::is_whitespace)
                && matches!(keyword, Some("word" | "macro" | ":asm" | ":py"))
        };
        let found = self.text[start..].match_indices(name).map(move |(at, _)| start + at);
        found.filter(is_named).map(|at| self.span(at..at))
    }

    pub fn defines(&self, name: &'static str) -> bool {
        let mut searched = self.searched.borrow_mut();
        let (end, found) = searched.entry(name).or_default();
        *found |= self.definitions(name, std::mem::replace(end, self.text.len())).next().is_some();
        *found
    }

    pub fn span(&self, range: Range<usize>) -> Span {
        let piece = &self.pieces[self.pieces.partition_point(|it| it.start <= range.start) - 1];
        let origin = piece.origin;
        if !piece.verbatim {
            return origin;
        }
        let within = |at: usize| (origin.start + (at - piece.start) as u32).min(origin.end);
        Span { file: origin.file, start: within(range.start), end: within(range.end) }
    }
}
