//! The tokens that are yet to be read: injected ones first, then the text's.

use std::collections::VecDeque;
use std::rc::Rc;

use polyemu_diagnostics::{Diagnostic, SourceMap};

use super::lexer::{Cursor, Lexeme, RawKind};
use super::{Text, literal};
use crate::site::Site;

#[derive(Clone, Debug)]
pub struct Token {
    pub text: Rc<str>,
    pub site: Site,
    /// From 1; 0 if the token was made without a template.
    pub line: u32,
    /// From 0.
    pub column: u32,
    /// Where it starts in the [`Text`].
    pub offset: u32,
    /// The expansion whose macro body held it; 0 if none did. It decides which variables it sees.
    pub born: u32,
    /// The body of an `:asm` or `:py` definition.
    pub raw: bool,
}

impl Token {
    /// A token on line 0, for which errors are reported at `site`.
    pub fn made(text: impl Into<Rc<str>>, site: Site) -> Token {
        Token { text: text.into(), site, line: 0, column: 0, offset: 0, born: 0, raw: false }
    }

    /// Another token at the same place.
    pub fn respelled(&self, text: impl Into<Rc<str>>) -> Token {
        Token { text: text.into(), raw: false, ..self.clone() }
    }

    pub fn is(&self, text: &str) -> bool {
        &*self.text == text && !self.raw
    }
}

#[derive(Default)]
pub struct Stream {
    pub text: Text,
    cursor: Cursor,
    /// Longest first.
    added: Vec<String>,
    pending: VecDeque<Token>,
    /// The tokens read since Python, which may look back, was started.
    history: Option<Vec<Token>>,
    /// How many tokens lie between a cursor and the end of the text.
    counted: Option<(Cursor, usize)>,
}

type Lexed = Result<Option<Token>, Diagnostic>;

impl Stream {
    pub fn next(&mut self, sources: &SourceMap) -> Lexed {
        let token = match self.pending.pop_front() {
            Some(token) => Some(token),
            None => self.lex(sources)?,
        };
        if let Some(history) = &mut self.history {
            history.extend(token.clone());
        }
        Ok(token)
    }

    /// The coming tokens, which stay unread. It ends at a malformed one.
    pub fn ahead<'a>(&'a self, sources: &'a SourceMap) -> impl Iterator<Item = Token> + 'a {
        let mut cursor = self.cursor;
        let lexed = std::iter::from_fn(move || {
            self.token(cursor.advance(self.text.as_str(), &self.added)?, sources).ok()
        });
        self.pending.iter().cloned().chain(lexed)
    }

    pub fn peek(&self, sources: &SourceMap) -> Lexed {
        if let Some(token) = self.pending.front() {
            return Ok(Some(token.clone()));
        }
        let lexeme = { self.cursor }.advance(self.text.as_str(), &self.added);
        lexeme.map(|lexeme| self.token(lexeme, sources)).transpose()
    }

    /// Makes `tokens` the next ones.
    pub fn inject(&mut self, tokens: impl DoubleEndedIterator<Item = Token>) {
        tokens.rev().for_each(|token| self.pending.push_front(token));
    }

    /// Gives the number of tokens added so far.
    pub fn add_token(&mut self, token: &str) -> usize {
        if !token.is_empty() && !self.added.iter().any(|known| known == token) {
            let index = self.added.partition_point(|known| known.len() > token.len());
            self.added.insert(index, token.to_owned());
            self.counted = None;
        }
        self.added.len()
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
        let mut stream = Stream { added: self.added.clone(), ..Stream::default() };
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

    fn lex(&mut self, sources: &SourceMap) -> Lexed {
        let before = self.cursor;
        let Some(lexeme) = self.cursor.advance(self.text.as_str(), &self.added) else {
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

/// The stream as one list with a position in it, which is how Python sees it.
impl Stream {
    pub fn keep_history(&mut self) {
        self.history.get_or_insert_default();
    }

    pub fn position(&self) -> usize {
        self.history.as_ref().map_or(0, Vec::len)
    }

    pub fn length(&mut self) -> usize {
        let (_, unlexed) = *self.counted.get_or_insert_with(|| {
            let mut cursor = self.cursor;
            let lexemes = std::iter::from_fn(|| cursor.advance(self.text.as_str(), &self.added));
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
