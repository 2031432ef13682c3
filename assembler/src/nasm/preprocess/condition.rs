//! The `%if` family.

use polyemu_diagnostics::{Diagnostic, Span};

use super::percent::{Percent, Subject, Test};
use super::{Preprocessor, packages};
use crate::nasm::keywords::{Directive, Keyword};
use crate::nasm::lexer::{COMMA, Kind, Token};
use crate::nasm::syntax::Binary;
use crate::nasm::warnings::Class;
use crate::nasm::{Format, Result, literal};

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
    /// A branch has been taken.
    Done,
    /// The whole `%if` is being skipped.
    Unreached,
}

impl Preprocessor<'_, '_> {
    pub(super) fn is_skipping(&self) -> bool {
        self.conditions.last().is_some_and(|condition| condition.state != State::Taking)
    }

    pub(super) fn condition(
        &mut self,
        percent: Percent,
        directive: Token,
        tokens: &[Token],
    ) -> Result<()> {
        let condition = if let Percent::If(test) = percent {
            let state = if self.is_skipping() {
                State::Unreached
            } else {
                self.decide(test, directive, tokens)?
            };
            Condition { span: directive.span, state, has_else: false }
        } else {
            let outside = self.frames.last().map_or(0, |frame| frame.open_conditions);
            let open = if self.conditions.len() > outside { self.conditions.pop() } else { None };
            let Some(mut condition) = open else {
                let message = format!("`{}` without `%if`", self.text(directive));
                return Err(Diagnostic::error(directive.span, message));
            };
            if condition.state != State::Unreached {
                self.next_branch(&mut condition, percent, directive, tokens)?;
            }
            if percent == Percent::EndIf {
                return Ok(());
            }
            condition
        };
        if condition.state != State::Taking {
            self.skip_branch();
        }
        self.conditions.push(condition);
        Ok(())
    }

    fn next_branch(
        &mut self,
        condition: &mut Condition,
        percent: Percent,
        directive: Token,
        tokens: &[Token],
    ) -> Result<()> {
        if !matches!(percent, Percent::Elif(_)) {
            self.ignore_trailing(directive, tokens);
        }
        if condition.has_else && percent != Percent::EndIf {
            let class =
                if percent == Percent::Else { Class::ElseAfterElse } else { Class::ElifAfterElse };
            let message = format!("`{}` after `%else` is never taken", self.text(directive));
            self.context.warn(class, Diagnostic::warning(directive.span, message));
        }
        condition.has_else |= percent == Percent::Else;
        condition.state = match (percent, condition.state) {
            (Percent::Elif(test), State::Seeking) => self.decide(test, directive, tokens)?,
            (_, State::Seeking) => State::Taking,
            _ => State::Done,
        };
        Ok(())
    }

    fn decide(&mut self, test: Option<Test>, directive: Token, tokens: &[Token]) -> Result<State> {
        let test = test.ok_or_else(|| self.unknown_directive(directive))?;
        let tokens = self.substitute(tokens)?;
        Ok(if self.test(test, directive, &tokens)? { State::Taking } else { State::Seeking })
    }

    pub(super) fn test(&mut self, test: Test, directive: Token, tokens: &[Token]) -> Result<bool> {
        let holds = match test.subject {
            Subject::Value => self.number(directive, tokens)? != 0,
            Subject::Def | Subject::DefAlias => {
                self.is_any_defined(test.subject, directive, tokens)?
            }
            Subject::Macro => {
                let (name, arity, _) = self.signature(directive, tokens)?;
                // In NASM, the directives are macros.
                let is_directive = match self.context.names.keyword(name.text) {
                    Some(Keyword::Directive(Directive::Org)) => {
                        self.context.options.format == Format::Bin
                    }
                    Some(Keyword::Directive(it)) => {
                        !matches!(it, Directive::Equ | Directive::Times)
                    }
                    _ => false,
                };
                (is_directive && arity.is_none()) || self.has_macro(name, arity.as_ref())
            }
            Subject::Ctx => {
                let current = self.scopes.last().and_then(|scope| scope.name);
                tokens.iter().any(|it| Some(self.context.names.lower_case(it.text)) == current)
            }
            Subject::Env => {
                let mut is_set = false;
                for &token in tokens {
                    is_set |= self.variable(token)?.is_some();
                }
                is_set
            }
            Subject::Usable | Subject::Using => {
                let package = packages::find(&self.unquoted(tokens)).map(|it| it.0);
                let is_used = |name| self.used_packages.contains(&name);
                package.is_some_and(|name| test.subject == Subject::Usable || is_used(name))
            }
            subject => {
                let tokens = self.expand(tokens.to_vec())?;
                self.test_tokens(subject, directive, &tokens)?
            }
        };
        Ok(holds != test.is_negated)
    }

    fn is_any_defined(
        &mut self,
        subject: Subject,
        directive: Token,
        tokens: &[Token],
    ) -> Result<bool> {
        if tokens.first().is_none_or(|token| token.kind != Kind::ContextLocal) {
            self.name(directive, tokens)?;
        }
        Ok(tokens.iter().any(|&token| {
            let name = self.in_context(token).text;
            match subject {
                Subject::Def => self.defines_of(self.aliased(name)).next().is_some(),
                _ => self.defines_of(name).any(|define| define.is_alias()),
            }
        }))
    }

    fn test_tokens(&self, subject: Subject, directive: Token, tokens: &[Token]) -> Result<bool> {
        let starts_with = |kind| tokens.first().is_some_and(|token| token.kind == kind);
        Ok(match subject {
            Subject::Id => starts_with(Kind::Word),
            Subject::Str => starts_with(Kind::String),
            Subject::Token => tokens.len() == 1,
            Subject::Empty => tokens.is_empty(),
            Subject::Num => {
                let is_sign =
                    |it: &Token| matches!(it.kind, Kind::Operator(Binary::Add | Binary::Subtract));
                let first = tokens.iter().find(|token| !is_sign(token));
                first.is_some_and(|it| {
                    it.kind == Kind::Number && self.context.names.number(it.text).is_some()
                })
            }
            _ => {
                let comma = tokens.iter().position(|token| token.kind == COMMA);
                let comma = comma
                    .ok_or_else(|| self.expected("two texts with `,` between", directive, &[]))?;
                let (left, right) = (&tokens[..comma], &tokens[comma + 1..]);
                let is_same = |(&a, &b)| self.is_same(a, b, subject == Subject::IdnI);
                left.len() == right.len() && left.iter().zip(right).all(is_same)
            }
        })
    }

    fn is_same(&self, a: Token, b: Token, ignores_case: bool) -> bool {
        let names = &self.context.names;
        match (a.kind, b.kind, ignores_case) {
            (Kind::String, Kind::String, _) => {
                let [a, b] = [a, b].map(|token| literal::string(self.text(token)));
                a == b || (ignores_case && a.eq_ignore_ascii_case(&b))
            }
            (.., true) => names.lower_case(a.text) == names.lower_case(b.text),
            (.., false) => a.text == b.text,
        }
    }
}
