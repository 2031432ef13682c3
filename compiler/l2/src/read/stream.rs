//! The tokens that are yet to be read: injected ones first, then the text's.

use std::collections::VecDeque;

use polyemu_diagnostics::{Diagnostic, SourceMap};

use super::lexer::{Cursor, Lexeme, RawKind, Rules};
use super::{Text, Token, literal};

#[derive(Default)]
pub struct Stream {
    pub text: Text,
    pub rules: Rules,
    /// That of the last token read.
    pub line: u32,
    pub(super) cursor: Cursor,
    pub(super) pending: VecDeque<Token>,
    /// The tokens read since something may look back.
    pub(super) history: Option<Vec<Token>>,
    /// How many tokens lie between a cursor and the end of the text.
    pub(super) counted: Option<(Cursor, usize)>,
    /// Where the next definition in column 0 starts, and each `end` before it.
    pub(super) ends: (usize, Vec<usize>),
}

pub(super) type Lexed = Result<Option<Token>, Diagnostic>;

impl Stream {
    pub fn next(&mut self, sources: &SourceMap) -> Lexed {
        let token = match self.pending.pop_front() {
            Some(token) => Some(token),
            None => self.lex(sources)?,
        };
        self.line = token.as_ref().map_or(self.line, |token| token.line);
        if let Some(history) = &mut self.history {
            history.extend(token.clone());
        }
        Ok(token)
    }

    /// The coming tokens, which stay unread. It ends at a malformed one.
    pub fn ahead<'a>(&'a self, sources: &'a SourceMap) -> impl Iterator<Item = Token> + 'a {
        let mut cursor = self.cursor;
        let lexed = std::iter::from_fn(move || {
            self.token(cursor.advance(self.text.as_str(), &self.rules)?, sources).ok()
        });
        self.pending.iter().cloned().chain(lexed)
    }

    pub fn peek(&self, sources: &SourceMap) -> Lexed {
        if let Some(token) = self.pending.front() {
            return Ok(Some(token.clone()));
        }
        let lexeme = { self.cursor }.advance(self.text.as_str(), &self.rules);
        lexeme.map(|lexeme| self.token(lexeme, sources)).transpose()
    }

    /// Quicker than [`Stream::peek`], for one of the delimiters.
    pub fn next_is_spelled(&self, delimiter: &str) -> bool {
        let (text, mut cursor) = (self.text.as_str(), self.cursor);
        match self.pending.front() {
            Some(token) => token.is(delimiter),
            None => {
                cursor.advance(text, &self.rules).is_some_and(|it| &text[it.range] == delimiter)
            }
        }
    }

    /// How many `end`s come before the next definition in column 0. It may stop at `enough`.
    pub fn ends_before_next_definition(&mut self, enough: usize) -> usize {
        let mut count = 0;
        for token in &self.pending {
            if count == enough || token.column == 0 && literal::heads_definition(&token.text) {
                return count;
            }
            count += usize::from(token.is("end"));
        }
        let (text, mut cursor) = (self.text.as_str(), self.cursor);
        if self.ends.0 <= cursor.offset {
            self.ends = (text.len(), Vec::new());
            while let Some(Lexeme { range, .. }) = cursor.advance(text, &self.rules) {
                let word = &text[range.clone()];
                if literal::heads_definition(word) && text[..range.start].ends_with('\n') {
                    self.ends.0 = range.start;
                    break;
                }
                self.ends.1.extend((word == "end").then_some(range.start));
            }
        }
        count + self.ends.1.len() - self.ends.1.partition_point(|&at| at < self.cursor.offset)
    }

    /// Makes `tokens` the next ones.
    pub fn inject(&mut self, tokens: impl DoubleEndedIterator<Item = Token>) {
        tokens.rev().for_each(|token| self.pending.push_front(token));
    }

    /// Gives the number of tokens added so far.
    pub fn add_token(&mut self, token: &str) -> usize {
        if !token.is_empty() && !self.rules.added.iter().any(|known| known == token) {
            let index = self.rules.added.partition_point(|known| known.len() > token.len());
            self.rules.added.insert(index, token.to_owned());
            (self.counted, self.ends) = Default::default();
        }
        self.rules.added.len()
    }

    /// Says that the `{` just read opens a raw body, which the lexer cannot know if the heading
    /// came from a macro.
    pub fn expect_raw(&mut self, kind: RawKind) {
        if self.pending.is_empty() && self.text.as_str()[..self.cursor.offset].ends_with('{') {
            self.cursor.expect_raw(kind);
        }
    }

    /// A stream of `text` alone, whose tokens are placed at `origin`.
    pub fn of_string(&self, text: &str, origin: polyemu_diagnostics::Span) -> Stream {
        let mut stream = Stream { rules: self.rules.clone(), ..Stream::default() };
        stream.text.push_generated(text, origin);
        stream
    }

    /// How much of the text has been cut into tokens.
    pub fn bytes_read(&self) -> usize {
        self.cursor.offset
    }

    pub fn skip_to_end(&mut self) {
        self.pending.clear();
        self.cursor = Cursor::at(self.text.as_str().len());
        self.counted = None;
    }

    pub(super) fn lex(&mut self, sources: &SourceMap) -> Lexed {
        let before = self.cursor;
        let Some(lexeme) = self.cursor.advance(self.text.as_str(), &self.rules) else {
            return Ok(None);
        };
        let counted = self.counted.filter(|&(cursor, _)| cursor == before);
        self.counted = counted.map(|(_, count)| (self.cursor, count - 1));
        self.token(lexeme, sources).map(Some)
    }

    fn token(&self, lexeme: Lexeme, sources: &SourceMap) -> Result<Token, Diagnostic> {
        let Lexeme { range, raw, closed } = lexeme;
        let (start, text) = (range.start, &self.text.as_str()[range.clone()]);
        let span = self.text.span(range);
        if !closed {
            let (at, what) = if raw.is_some() { (start - 1, "`{`") } else { (start, "string") };
            let message = format!("this {what} is never closed");
            return Err(Diagnostic::error(self.text.span(at..at + 1), message));
        }
        if raw.is_none() && text.starts_with('"') {
            if let Some(error) = sources.file(span.file).undecodable_in(span) {
                return Err(error);
            }
            if let Err(at) = literal::string(text) {
                let escape: String = text[at..].chars().take(2).collect();
                let span = self.text.span(start + at..start + at + escape.len());
                let error = Diagnostic::error(span, format!("unknown escape `{}`", escape.trim()));
                return Err(error.help(r#"the escapes are \" \\ \n \r \t and \0"#));
            }
        }
        let location = sources.location(span);
        Ok(Token {
            line: location.line,
            column: location.column - 1,
            offset: start as u32,
            raw: raw.is_some(),
            ..Token::made(text, span.into())
        })
    }
}
