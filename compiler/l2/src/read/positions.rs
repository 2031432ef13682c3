//! The stream as one list with a position in it, which is how Python and `ct-parser-` words see it.

use std::collections::VecDeque;

use polyemu_diagnostics::{Diagnostic, SourceMap};

use super::lexer::Cursor;
use super::stream::Lexed;
use super::{Stream, Token};

/// All that is needed to undo later reading and injecting.
pub struct Snapshot(Cursor, VecDeque<Token>, Option<Vec<Token>>);

impl Stream {
    /// How many tokens a snapshot would copy.
    pub fn held(&self) -> usize {
        self.position() + self.pending.len()
    }

    pub fn snapshot(&self) -> Snapshot {
        Snapshot(self.cursor, self.pending.clone(), self.history.clone())
    }

    /// One of another text, as that of `eval` is, changes nothing.
    pub fn go_back_to(&mut self, Snapshot(cursor, pending, history): Snapshot) {
        if self.text.as_str().is_char_boundary(cursor.offset) {
            (self.cursor, self.pending, self.history) = (cursor, pending, history);
            (self.counted, self.ends) = Default::default();
        }
    }

    pub fn keep_history(&mut self) {
        self.history.get_or_insert_default();
    }

    pub fn position(&self) -> usize {
        self.history.as_ref().map_or(0, Vec::len)
    }

    pub fn length(&mut self) -> usize {
        let (_, unlexed) = *self.counted.get_or_insert_with(|| {
            let mut cursor = self.cursor;
            let lexemes = std::iter::from_fn(|| cursor.advance(self.text.as_str(), &self.rules));
            (self.cursor, lexemes.count())
        });
        self.position() + self.pending.len() + unlexed
    }

    /// Moves the position, at most to the end.
    pub fn seek(&mut self, position: usize, sources: &SourceMap) -> Result<(), Diagnostic> {
        if let Some(history) = self.history.as_mut().filter(|history| history.len() > position) {
            let unread = history.split_off(position);
            self.inject(unread.into_iter());
        }
        while self.position() < position && self.next(sources)?.is_some() {}
        Ok(())
    }

    pub fn get(&mut self, index: usize, sources: &SourceMap) -> Lexed {
        let Some(ahead) = index.checked_sub(self.position()) else {
            return Ok(self.history.as_ref().map(|history| history[index].clone()));
        };
        self.look_ahead(ahead, sources)
    }

    /// The token after so many others.
    pub fn look_ahead(&mut self, ahead: usize, sources: &SourceMap) -> Lexed {
        while self.pending.len() <= ahead {
            let Some(token) = self.lex(sources)? else { break };
            self.pending.push_back(token);
        }
        Ok(self.pending.get(ahead).cloned())
    }

    /// Replaces `count` tokens from `start` on. The position keeps its number.
    pub fn splice(
        &mut self,
        (start, count): (usize, usize),
        tokens: Vec<Token>,
        sources: &SourceMap,
    ) -> Result<(), Diagnostic> {
        let position = self.position();
        self.seek(start.saturating_add(count), sources)?;
        if let Some(history) = &mut self.history {
            history.truncate(start);
        }
        self.inject(tokens.into_iter());
        self.seek(position, sources)
    }
}
