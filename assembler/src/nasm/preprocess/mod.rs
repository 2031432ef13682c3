//! The preprocessor: gives the parser one expanded line at a time.
//!
//! As in NASM, a line first has the parameters of the macro around it put in (`parameters`). It is
//! then a `%` directive (`directive`, `condition`), or has its single-line macros expanded (`define`)
//! and may turn out to use a multi-line macro (`macros`). Since earlier lines have been laid out by
//! then, `%if` and `%rep` can use labels and constants.

mod condition;
mod define;
mod directive;
mod input;
mod macros;
mod parameters;
mod standard;

use std::ops::RangeInclusive;
use std::rc::Rc;

use polyemu_diagnostics::{Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::context::Context;
use super::lexer::{self, Kind, Token};
use super::names::Name;
use super::{Piece, Result, limits, literal, parse};
use input::{Frame, Source};

type Line = Vec<Token>;

/// What `%push` opens.
struct Scope {
    name: Option<Name>,
    id: u32,
}

pub struct Preprocessor<'a, 'b> {
    pub context: &'a mut Context<'b>,
    frames: Vec<Frame<'a>>,
    conditions: Vec<condition::Condition>,
    scopes: Vec<Scope>,
    /// Both by the lower-case name, under which several may be defined.
    defines: FxHashMap<Name, Vec<Rc<define::Define>>>,
    macros: FxHashMap<Name, Vec<Rc<macros::Macro>>>,
    /// Makes `%%` and `%$` labels unique.
    last_id: u32,
    /// How deep `expand` is within itself.
    depth: usize,
}

impl<'a, 'b> Preprocessor<'a, 'b> {
    pub fn new(context: &'a mut Context<'b>, pieces: &'a [Piece]) -> Result<Self> {
        let mut preprocessor = Preprocessor {
            context,
            frames: vec![],
            conditions: vec![],
            scopes: vec![],
            defines: FxHashMap::default(),
            macros: FxHashMap::default(),
            last_id: 0,
            depth: 0,
        };
        preprocessor.push(Source::pieces(pieces), None, Span::default())?;
        preprocessor.predefine()?;
        Ok(preprocessor)
    }

    /// The next line that is not empty. After an error there is no going on.
    pub fn next_line(&mut self) -> Result<Option<Line>> {
        while let Some(line) = self.read()? {
            if line.is_empty() {
                continue;
            }
            if let Some(directive) = self.condition_directive(line[0]) {
                self.condition(directive, line)?;
                continue;
            }
            if self.is_skipping() {
                continue;
            }
            let line = self.substitute(line)?;
            if line.first().is_some_and(|first| first.kind == Kind::Directive) {
                self.directive(line[0], &line[1..])?;
                continue;
            }
            let line = self.expand(line)?;
            if line.is_empty() {
                continue;
            }
            self.note_expansion(&line)?;
            if let Some(line) = self.use_macro(line)? {
                self.note_section(&line);
                return Ok(Some(line));
            }
        }
        Ok(None)
    }

    fn text(&self, token: Token) -> &str {
        self.context.names.text(token.text)
    }

    fn lower_case(&self, token: Token) -> &str {
        self.context.names.lower_case_text(token.text)
    }

    fn spell(&self, tokens: &[Token]) -> String {
        lexer::spell(tokens, &self.context.names)
    }

    /// The tokens of `text`, standing where `like` does.
    fn tokenize(&mut self, text: &str, like: Token) -> Result<Line> {
        limits::check_line(text.len(), like.span)?;
        self.context.budget.expand(text.len() / 8, like.span)?;
        let mut tokens = lexer::tokenize(text, &mut self.context.names, |_| like.span);
        if let Some(first) = tokens.first_mut() {
            first.follows_space = like.follows_space;
        }
        Ok(tokens)
    }

    fn next_id(&mut self) -> u32 {
        self.last_id += 1;
        self.last_id
    }

    /// The values of comma-separated expressions, of which there must be `count`.
    fn numbers(
        &mut self,
        directive: Token,
        tokens: &[Token],
        count: RangeInclusive<usize>,
    ) -> Result<Vec<i64>> {
        let line = [&[directive], &self.expand(tokens.to_vec())?[..]].concat();
        let (mut numbers, mut next) = (vec![], 0);
        loop {
            let expression;
            (expression, next) = parse::expression(self.context, &line, next + 1)?;
            numbers.push(self.context.known_number(&expression)?);
            match line.get(next) {
                None if count.contains(&numbers.len()) => return Ok(numbers),
                Some(token) if token.kind == lexer::COMMA && numbers.len() < *count.end() => {}
                _ => {
                    return Err(self.expected(
                        "the end of the expression",
                        directive,
                        &line[next..],
                    ));
                }
            }
        }
    }

    fn number(&mut self, directive: Token, tokens: &[Token]) -> Result<i64> {
        Ok(self.numbers(directive, tokens, 1..=1)?[0])
    }

    /// The name that `tokens` start with.
    fn name(&self, directive: Token, tokens: &[Token]) -> Result<Token> {
        let name = tokens.first().filter(|token| token.kind == Kind::Word);
        name.copied().ok_or_else(|| self.expected("a name", directive, tokens))
    }

    /// The bytes of the string that `tokens` start with.
    fn string(&self, directive: Token, tokens: &[Token]) -> Result<Vec<u8>> {
        match tokens.first() {
            Some(&token) if token.kind == Kind::String => Ok(literal::string(self.text(token))),
            _ => Err(self.expected("a string in quotes", directive, tokens)),
        }
    }

    fn expected(&self, what: &str, directive: Token, found: &[Token]) -> Diagnostic {
        let message = format!("`{}` expects {what}", self.text(directive));
        match found.first() {
            Some(&found) if found.kind == Kind::ContextLocal => {
                let message = format!("`{}` has no context; expected a `%push`", self.text(found));
                Diagnostic::error(found.span, message)
            }
            Some(&found) => {
                Diagnostic::error(found.span, format!("{message}, found `{}`", self.text(found)))
            }
            None => Diagnostic::error(directive.span, message),
        }
    }
}

/// Appends `tokens` in the place of `like`.
fn put(line: &mut Line, tokens: &[Token], like: Token) {
    line.extend(tokens.iter().enumerate().map(|(index, token)| Token {
        follows_space: if index == 0 { like.follows_space } else { token.follows_space },
        span: like.span,
        ..*token
    }));
}
