//! The `%if` family.

use polyemu_diagnostics::{Diagnostic, Span};

use super::{Line, Preprocessor};
use crate::nasm::lexer::{COMMA, Kind, Token};
use crate::nasm::syntax::Binary;
use crate::nasm::{Result, literal};

pub(super) struct Condition {
    pub span: Span,
    state: State,
    has_else: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Taking,
    /// No branch has been taken yet.
    Seeking,
    /// A branch has been taken, or the whole `%if` is being skipped.
    Done,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Directive {
    If,
    Elif,
    Else,
    EndIf,
}

const TESTS: &[&str] =
    &["", "def", "macro", "ctx", "idn", "idni", "id", "num", "str", "token", "empty"];

impl Preprocessor<'_, '_> {
    pub(super) fn is_skipping(&self) -> bool {
        self.conditions.last().is_some_and(|condition| condition.state != State::Taking)
    }

    pub(super) fn condition_directive(&self, token: Token) -> Option<Directive> {
        match (token.kind == Kind::Directive).then(|| self.lower_case(token))? {
            "%else" => Some(Directive::Else),
            "%endif" => Some(Directive::EndIf),
            word if word.starts_with("%if") => Some(Directive::If),
            word => word.starts_with("%elif").then_some(Directive::Elif),
        }
    }

    pub(super) fn condition(&mut self, directive: Directive, line: Line) -> Result<()> {
        let first = line[0];
        if directive == Directive::If {
            let state = if self.is_skipping() { State::Done } else { self.decide(line)? };
            self.conditions.push(Condition { span: first.span, state, has_else: false });
            return Ok(());
        }
        let outside = self.frames.last().map_or(0, |frame| frame.open_conditions);
        let open = if self.conditions.len() > outside { self.conditions.pop() } else { None };
        let error =
            |problem| Diagnostic::error(first.span, format!("`{}` {problem}", self.text(first)));
        let mut condition = open.ok_or_else(|| error("without `%if`"))?;
        condition.state = match (directive, condition.state) {
            (Directive::EndIf, _) => return Ok(()),
            _ if condition.has_else => return Err(error("after `%else`")),
            (Directive::Elif, State::Seeking) => self.decide(line)?,
            (_, State::Seeking) => State::Taking,
            _ => State::Done,
        };
        condition.has_else = directive == Directive::Else;
        self.conditions.push(condition);
        Ok(())
    }

    fn decide(&mut self, line: Line) -> Result<State> {
        let directive = line[0];
        let line = self.substitute(line)?;
        let word = self.lower_case(directive);
        let test =
            word.strip_prefix("%if").or(word.strip_prefix("%elif")).unwrap_or(word).to_owned();
        let holds = self.test(&test, directive, &line[1..])?;
        Ok(if holds { State::Taking } else { State::Seeking })
    }

    /// `test` is what follows `%if` in the directive's name, such as `ndef`.
    pub(super) fn test(&mut self, test: &str, directive: Token, tokens: &[Token]) -> Result<bool> {
        if let Some(test) = test.strip_prefix('n').filter(|test| TESTS.contains(test)) {
            return Ok(!self.test(test, directive, tokens)?);
        }
        Ok(match test {
            "" => self.number(directive, tokens)? != 0,
            "def" if tokens.first().is_some_and(|token| token.kind == Kind::ContextLocal) => false,
            "def" => {
                self.name(directive, tokens)?;
                tokens.iter().any(|token| self.defines_of(token.text).next().is_some())
            }
            "macro" => {
                let name = self.name(directive, tokens)?;
                let arity =
                    (tokens.len() > 1).then(|| self.arity(directive, &tokens[1..])).transpose()?;
                self.has_macro(name, arity.as_ref().map(|(arity, _)| arity))
            }
            "ctx" => {
                let current = self.scopes.last().and_then(|scope| scope.name);
                tokens.iter().any(|it| Some(self.context.names.lower_case(it.text)) == current)
            }
            _ if TESTS.contains(&test) => {
                let tokens = self.expand(tokens.to_vec())?;
                self.test_tokens(test, directive, &tokens)?
            }
            _ => return Err(self.unknown_directive(directive)),
        })
    }

    fn test_tokens(&self, test: &str, directive: Token, tokens: &[Token]) -> Result<bool> {
        let starts_with = |kind| tokens.first().is_some_and(|token| token.kind == kind);
        Ok(match test {
            "id" => starts_with(Kind::Word),
            "str" => starts_with(Kind::String),
            "token" => tokens.len() == 1,
            "empty" => tokens.is_empty(),
            "num" => {
                let is_sign =
                    |it: &Token| matches!(it.kind, Kind::Operator(Binary::Add | Binary::Subtract));
                let first = tokens.iter().find(|token| !is_sign(token));
                first.is_some_and(|&it| {
                    it.kind == Kind::Number && literal::integer(self.text(it)).is_ok()
                })
            }
            _ => {
                let comma = tokens.iter().position(|token| token.kind == COMMA);
                let comma = comma
                    .ok_or_else(|| self.expected("two texts with `,` between", directive, &[]))?;
                let meaning = |&token: &Token| {
                    let mut bytes = match token.kind {
                        Kind::String => literal::string(self.text(token)),
                        _ => self.text(token).into(),
                    };
                    if test == "idni" {
                        bytes.make_ascii_lowercase();
                    }
                    (token.kind, bytes)
                };
                tokens[..comma].iter().map(meaning).eq(tokens[comma + 1..].iter().map(meaning))
            }
        })
    }
}
