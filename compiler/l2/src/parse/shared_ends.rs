//! An `end` that closes several `if`s, because too few others follow it in the word.

use super::body::Block;
use crate::compiler::Compiler;
use crate::edition::Change;
use crate::read::{Token, literal};
use crate::template;

impl Compiler {
    /// How many blocks the `end` just read closes beside the innermost.
    pub(super) fn extra_blocks_to_close(&mut self, end: &Token) -> usize {
        let is_liberal = self.has(Change::SharedEnds);
        let Some(body) = &self.parser.body else { return 0 };
        // The first edition has this only for chains, and where the text is surely wrong otherwise.
        let shares = |pair: &&[(Block, _)]| {
            pair[1].0.is_choice() && (is_liberal || matches!(pair[0].0, Block::Else { .. }))
        };
        let mut sharing = body.blocks.windows(2).rev().take_while(shares).peekable();
        if sharing.peek().is_none() || self.parser.primitive_files.contains(&end.site.written.file)
        {
            return 0;
        }
        let wanted = body.blocks.len() - usize::from(body.word.is_none());
        let mut missing = wanted.saturating_sub(self.stream.ends_before_next_definition(wanted));
        let is_in_word =
            |token: &Token| token.column > 0 || !literal::heads_definition(&token.text);
        let mut coming = self.stream.ahead(&self.sources).take_while(is_in_word);
        while missing > 0
            && let Some(token) = coming.next()
        {
            let is_unsure =
                self.parser.hook.is_some() || self.dictionary.acts_when_read(&token.text);
            if is_unsure && !is_liberal {
                return 0;
            }
            missing = missing.saturating_sub(self.ends_supplied_by(&token));
        }
        sharing.take(missing).count()
    }

    /// The `end`s in the body of a macro that belong to no block of its own.
    fn ends_supplied_by(&self, token: &Token) -> usize {
        let tokens = self.dictionary.text_macro(&token.text).map_or(&[][..], |it| &it.tokens);
        let count = |words: &[&str]| tokens.iter().filter(|it| words.contains(&&*it.text)).count();
        if tokens.iter().any(|token| template::is_directive(&token.text)) {
            return 0;
        }
        count(&["end"]).saturating_sub(count(&["if", "for", "while", "with", "word"]))
    }
}
