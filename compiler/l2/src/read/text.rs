//! The text of a whole compilation, and the way back from it to the files.

use std::ops::Range;

use polyemu_diagnostics::Span;

#[derive(Default)]
pub struct Text {
    text: String,
    pieces: Vec<Piece>,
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
