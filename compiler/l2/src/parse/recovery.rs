//! What is left open where it must not be, and how reading resumes after an error.

use crate::compiler::Compiler;
use crate::error::Result;
use crate::read::Token;

impl Compiler {
    pub(super) fn check_nothing_open(&self) -> Result<()> {
        let (site, message) = match (&self.parser.recording, &self.parser.body) {
            (Some(recording), _) => return Err(self.unclosed_macro(recording).into()),
            (None, Some(body)) => match (body.innermost_block(), body.word) {
                (Some(unclosed), _) => unclosed,
                (None, Some(word)) => (
                    body.opened,
                    format!("word `{}` has no `end`", self.dictionary.word_name(word)),
                ),
                (None, None) => return Ok(()),
            },
            (None, None) => return Ok(()),
        };
        let change = self.parser.body.as_ref().and_then(|body| body.may_share_ends());
        Err(self.features.edition.hint(self.error(site, message), change).into())
    }

    /// Skips past the next `end` or `;`, or up to the next definition.
    pub(super) fn recover(&mut self) {
        self.parser.abandon();
        self.parser.recovering = true;
        loop {
            match self.stream.peek(&self.sources) {
                Ok(None) => return,
                Ok(Some(token)) if starts_definition(&token) => return,
                _ => {}
            }
            if matches!(self.next_token(), Ok(Some(token)) if token.is("end") || token.is(";")) {
                return;
            }
        }
    }

    /// Whether the token has a meaning at top level.
    pub(super) fn declares(&self, token: &Token) -> bool {
        let defined_word = self.dictionary.word(&token.text);
        matches!(&*token.text, "macro" | "struct" | "cstruct" | "__cimport" | "inline" | "priority")
            || defined_word.is_some_and(|word| self.dictionary[word].immediate)
    }

    pub(super) fn require_top_level(&mut self, token: &Token) -> Result<()> {
        let Some(body) = &self.parser.body else { return Ok(()) };
        let error = self.error(token.site, format!("`{}` cannot stand inside a word", token.text));
        let error = match body.innermost_block() {
            Some((site, message)) => error.related(self.expansions.place(site), message),
            None => error.related(self.expansions.place(body.opened), "this word has no `end` yet"),
        };
        let error = self.features.edition.hint(error, body.may_share_ends());
        if starts_definition(token) {
            self.stream.inject([token.clone()].into_iter());
        }
        Err(error.into())
    }
}

pub(super) fn starts_definition(token: &Token) -> bool {
    !token.raw && matches!(&*token.text, "word" | ":asm" | ":py" | "extern")
}
