//! Joins tokens that touch, as in `j%1` or `%1_end`, and the two sides of `%+`.
//!
//! Which tokens join depends on the stage, since a part that stays apart may yet be expanded: in
//! `1%1`, an argument that names a macro is.

use super::{Line, Preprocessor};
use crate::nasm::lexer::{Kind, Token, span_of};
use crate::nasm::syntax::Binary;
use crate::nasm::{Result, limits};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    Parameters,
    Expansion,
    /// The parser must see what it would if the line were written out and read again.
    Output,
}

fn is_sign(token: Token) -> bool {
    matches!(token.kind, Kind::Operator(Binary::Add | Binary::Subtract))
}

/// A quick test that most lines fail.
fn may_join(left: &Token, right: &Token) -> bool {
    use Kind::*;
    match (left.kind, right.kind) {
        (Paste, _) | (_, Paste) => true,
        (Word | Number | ContextLocal | Mark(b'$'), Word | Number) => !right.follows_space,
        (Number, _) => !right.follows_space && is_sign(*right),
        _ => false,
    }
}

impl Preprocessor<'_, '_> {
    /// An expanded line as the parser takes it.
    pub(super) fn finish(&mut self, mut line: Line) -> Result<Line> {
        for token in line.iter_mut().filter(|token| token.kind == Kind::ContextLocal) {
            *token = self.in_context(*token);
        }
        self.join(&mut line, Stage::Output)?;
        Ok(line)
    }

    /// Gives whether any tokens were joined.
    pub(super) fn join(&mut self, line: &mut Line, stage: Stage) -> Result<bool> {
        if !line.windows(2).any(|pair| may_join(&pair[0], &pair[1])) {
            return Ok(false);
        }
        let mut joined = None::<Line>;
        let (mut start, mut is_after_word) = (0, false);
        for end in 1..=line.len() {
            let last = line[end - 1];
            is_after_word = match last.kind {
                Kind::Word | Kind::ContextLocal => true,
                _ if last.follows_space => false,
                Kind::Operator(_) | Kind::Mark(_) => is_after_word && stage == Stage::Parameters,
                kind => is_after_word && kind == Kind::Number,
            };
            let joins = |next: &Token| self.joins(&line[start..end], *next, is_after_word, stage);
            if line
                .get(end)
                .filter(|next| end - start > 1 || may_join(&last, next))
                .is_some_and(joins)
            {
                continue;
            }
            if end - start > 1 {
                let joined = joined.get_or_insert_with(|| line[..start].to_vec());
                self.paste(&line[start..end], joined)?;
            } else if let Some(joined) = &mut joined {
                joined.push(last);
            }
            start = end;
        }
        Ok(joined.map(|joined| *line = joined).is_some())
    }

    /// Whether `next` becomes part of `group`.
    fn joins(&self, group: &[Token], next: Token, is_after_word: bool, stage: Stage) -> bool {
        let (first, last) = (group[0], group[group.len() - 1]);
        match (last.kind, next.kind, stage) {
            (Kind::Paste, _, Stage::Expansion) | (_, Kind::Paste, Stage::Expansion) => true,
            _ if next.follows_space => false,
            (Kind::Word, Kind::Word | Kind::Number, _) => true,
            (Kind::ContextLocal, Kind::Word | Kind::Number, Stage::Expansion) => true,
            (Kind::Number | Kind::Mark(b'$'), Kind::Word | Kind::Number, Stage::Output) => true,
            (Kind::Number, Kind::Number, Stage::Parameters) => true,
            (Kind::Number, Kind::Word | Kind::Number, _) => is_after_word,
            // The exponent of a float.
            (_, Kind::Operator(_), Stage::Output) if first.kind == Kind::Number => {
                is_sign(next) && self.text(last).ends_with(['e', 'E', 'p', 'P'])
            }
            (_, Kind::Number, Stage::Output) => first.kind == Kind::Number && is_sign(last),
            _ => false,
        }
    }

    fn paste(&mut self, group: &[Token], out: &mut Line) -> Result<()> {
        let like = Token { span: span_of(group), ..group[0] };
        let (mut text, mut is_word) = (String::with_capacity(32), like.kind == Kind::Word);
        for &token in group.iter().filter(|token| token.kind != Kind::Paste) {
            text.push_str(self.text(token));
            limits::check_line(text.len(), token.span)?;
            is_word &= matches!(token.kind, Kind::Word | Kind::Number);
        }
        if is_word && !text.contains(['+', '-']) {
            self.context.budget.expand(text.len() / 8, like.span)?;
            out.push(self.token(Kind::Word, &text, like));
        } else {
            out.extend(self.tokenize(&text, like)?);
        }
        Ok(())
    }
}
