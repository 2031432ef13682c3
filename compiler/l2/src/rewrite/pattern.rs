//! The left side of a rule, and how it matches tokens.

use std::ops::Range;
use std::rc::Rc;

use crate::compiler::Compiler;
use crate::error::{Result, fault};
use crate::read::{Kind, Token};
use crate::template::Placeholder;

/// The matcher recurses once for each piece.
const MAX_PIECES: usize = 1_000;

pub struct Pattern(Vec<Piece>);

struct Piece {
    test: Test,
    is_negated: bool,
    least: usize,
    most: usize,
    /// It is written `$*name`.
    spreads: bool,
}

enum Test {
    Literal(Rc<str>),
    Capture(Rc<str>, Kind),
}

pub struct Capture {
    pub name: Rc<str>,
    pub tokens: Range<usize>,
    pub is_run: bool,
}

/// The tokens that a pattern is tried on.
pub enum Input<'a> {
    /// The token that has just been read, and then the stream.
    Stream(&'a Token),
    List(&'a [Token]),
}

impl Input<'_> {
    fn get(&self, index: usize, c: &mut Compiler) -> Result<Option<Token>> {
        Ok(match (self, index.checked_sub(1)) {
            (Input::List(tokens), _) => tokens.get(index).cloned(),
            (Input::Stream(first), None) => Some((*first).clone()),
            (Input::Stream(_), Some(ahead)) => c.stream.look_ahead(ahead, &c.sources)?,
        })
    }
}

impl Piece {
    /// `piece = ["!"] (placeholder | TEXT) ["?" | "*" | "+"] | "\" TEXT`
    fn parse(text: &str) -> Result<Piece> {
        let is_left = |rest: &&str| !rest.is_empty();
        if let Some(escaped) = text.strip_prefix('\\').filter(is_left) {
            return Ok(Piece::literal(escaped));
        }
        let negated = text.strip_prefix('!').filter(is_left);
        let text = negated.unwrap_or(text);
        let repeated = text.strip_suffix(['?', '*', '+']).filter(is_left);
        let mut piece = match Placeholder::of_token(repeated.unwrap_or(text)).transpose()? {
            Some(Placeholder { name, kind, spreads, .. }) => {
                Piece { test: Test::Capture(name, kind), spreads, ..Piece::literal("") }
            }
            None => Piece::literal(repeated.unwrap_or(text)),
        };
        (piece.least, piece.most) = match repeated.and(text.chars().last()) {
            Some('?') => (0, 1),
            Some('+') => (1, usize::MAX),
            None if !piece.spreads => (1, 1),
            _ => (0, usize::MAX),
        };
        Ok(Piece { is_negated: negated.is_some(), ..piece })
    }

    fn literal(text: &str) -> Piece {
        let test = Test::Literal(text.into());
        Piece { test, is_negated: false, least: 1, most: 1, spreads: false }
    }

    fn admits(&self, token: &Token) -> bool {
        let holds = match &self.test {
            Test::Literal(text) => token.is(text),
            Test::Capture(_, kind) => kind.admits(&token.text),
        };
        holds != self.is_negated
    }
}

impl Pattern {
    /// The name of a pattern macro is its first piece, and always a literal.
    pub fn parse(name: Option<&str>, pieces: &[String]) -> Result<Pattern> {
        if !(1..=MAX_PIECES).contains(&(pieces.len() + name.iter().len())) {
            return fault(format!("a pattern must have 1 to {MAX_PIECES} pieces"));
        }
        let pieces = pieces.iter().map(|text| Piece::parse(text));
        let all = name.map(|name| Ok(Piece::literal(name))).into_iter().chain(pieces);
        all.collect::<Result<_>>().map(Pattern)
    }

    /// The token that every match starts with.
    pub fn key(&self) -> Option<&Rc<str>> {
        match &self.0[0] {
            Piece { test: Test::Literal(text), is_negated: false, least: 1.., .. } => Some(text),
            _ => None,
        }
    }

    pub fn specificity(&self) -> i64 {
        let score = |piece: &Piece| {
            let base = match piece.test {
                Test::Literal(_) => 8,
                Test::Capture(_, Kind::Any) => 4,
                Test::Capture(..) => 6,
            };
            base + 2 * i64::from(piece.is_negated)
                - 2 * i64::from(piece.spreads)
                - i64::from(piece.least == 0)
                - i64::from(piece.most == usize::MAX)
        };
        self.0.iter().map(score).sum()
    }

    /// Whether some tokens could match both, as far as the pieces before the first run can tell.
    pub fn may_overlap(&self, other: &Pattern) -> bool {
        let is_single = |it: &Piece| (it.least, it.most, it.is_negated) == (1, 1, false);
        let pairs = self.0.iter().zip(&other.0);
        pairs.take_while(|(a, b)| is_single(a) && is_single(b)).all(|(a, b)| {
            match (&a.test, &b.test) {
                (Test::Literal(a), Test::Literal(b)) => a == b,
                (Test::Literal(text), Test::Capture(_, kind))
                | (Test::Capture(_, kind), Test::Literal(text)) => kind.admits(text),
                _ => true,
            }
        })
    }

    /// The tokens of the match, of which there is at least one, and its captures.
    pub fn find(
        &self,
        input: &Input,
        compiler: &mut Compiler,
    ) -> Result<Option<(Vec<Token>, Vec<Capture>)>> {
        let mut matcher = Matcher { input, compiler, seen: Vec::new(), captures: Vec::new() };
        let Some(length) = matcher.pieces(&self.0, 0)? else { return Ok(None) };
        matcher.seen.truncate(length);
        Ok(Some((matcher.seen, matcher.captures)))
    }
}

struct Matcher<'a> {
    input: &'a Input<'a>,
    compiler: &'a mut Compiler,
    /// The input, as far as it has been looked at.
    seen: Vec<Token>,
    captures: Vec<Capture>,
}

impl Matcher<'_> {
    const STEPS_PER_TEST: u64 = 4;

    fn admits(&mut self, piece: &Piece, index: usize) -> Result<bool> {
        self.compiler.spend(Self::STEPS_PER_TEST)?;
        if index == self.seen.len() {
            self.seen.extend(self.input.get(index, self.compiler)?);
        }
        Ok(self.seen.get(index).is_some_and(|token| piece.admits(token)))
    }

    /// Where the match ends. A run takes all that it can, and then gives tokens back.
    fn pieces(&mut self, pieces: &[Piece], start: usize) -> Result<Option<usize>> {
        let Some((piece, later)) = pieces.split_first() else {
            return Ok((start > 0).then_some(start));
        };
        let mut longest = 0;
        while longest < piece.most && self.admits(piece, start + longest)? {
            longest += 1;
        }
        let known = self.captures.len();
        for end in (start + piece.least..=start + longest).rev() {
            self.compiler.spend(Self::STEPS_PER_TEST + known as u64)?;
            if self.capture(piece, start..end)
                && let Some(end) = self.pieces(later, end)?
            {
                return Ok(Some(end));
            }
            self.captures.truncate(known);
        }
        Ok(None)
    }

    /// False if the name has captured another spelling before.
    fn capture(&mut self, piece: &Piece, tokens: Range<usize>) -> bool {
        let Test::Capture(name, _) = &piece.test else { return true };
        let texts = |range: &Range<usize>| self.seen[range.clone()].iter().map(|token| &token.text);
        if let Some(Capture { tokens: earlier, .. }) =
            self.captures.iter().find(|it| it.name == *name)
        {
            return earlier.len() == tokens.len() && texts(earlier).eq(texts(&tokens));
        }
        let is_run = (piece.least, piece.most) != (1, 1);
        self.captures.push(Capture { name: name.clone(), tokens, is_run });
        true
    }
}
