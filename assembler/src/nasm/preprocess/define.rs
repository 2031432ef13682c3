//! Defines and finds single-line macros.

use std::cell::Cell;
use std::rc::Rc;

use smallvec::SmallVec;

use super::percent::Definer;
use super::{Line, Preprocessor};
use crate::nasm::lexer::{CLOSE, COMMA, Kind, OPEN, Token};
use crate::nasm::names::Name;
use crate::nasm::{Result, limits};

/// The macros whose names differ only in case, or not at all.
pub(super) type Namesakes = SmallVec<[Rc<Define>; 1]>;

pub(super) struct Define {
    pub head: Head,
    pub body: Body,
    pub is_active: Cell<bool>,
}

/// `NAME` or `NAME(a, b)`, as it follows `%define`.
pub(super) struct Head {
    pub name: Name,
    pub ignores_case: bool,
    /// None if it is used without parentheses. `()` is one parameter without a name.
    pub parameters: Option<Box<[Parameter]>>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Parameter {
    pub name: Option<Name>,
    /// `=name`: it stands for the argument's value.
    pub is_evaluated: bool,
    /// `&name` or `&&name`: for its text in quotes.
    pub is_quoted: bool,
    /// `!name`: braces around it are kept.
    pub is_verbatim: bool,
    /// `name+`: it takes all further arguments too.
    pub is_greedy: bool,
}

pub(super) enum Body {
    Tokens(Line),
    /// Another macro's name, to which `%define` and `%undef` are passed on.
    Alias(Token),
    /// Gives the text for a use of the macro.
    Computed(fn(&mut Preprocessor, Token) -> Result<String>),
}

impl Head {
    pub fn plain(name: Name) -> Head {
        Head { name, ignores_case: false, parameters: None }
    }
}

impl Define {
    pub fn is_alias(&self) -> bool {
        matches!(self.body, Body::Alias(_))
    }

    pub fn takes(&self, count: usize) -> bool {
        self.head.parameters.as_deref().is_some_and(|all| match all {
            [.., last] if last.is_greedy => count + 1 >= all.len(),
            _ => count == all.len(),
        })
    }

    fn is_called(&self, name: Name) -> bool {
        self.head.name == name || self.head.ignores_case
    }
}

impl Preprocessor<'_, '_> {
    /// Obeys `%define` or one of its kin.
    pub(super) fn definition(
        &mut self,
        definer: Definer,
        ignores_case: bool,
        directive: Token,
        tokens: &[Token],
    ) -> Result<()> {
        let (name, rest) = self.macro_name(directive, tokens)?;
        let (parameters, rest) = match (definer, rest) {
            (Definer::Define | Definer::XDefine, [open, rest @ ..])
                if open.kind == OPEN && !open.follows_space =>
            {
                self.parameters(directive, rest).map(|(all, rest)| (Some(all), rest))?
            }
            _ => (None, rest),
        };
        let head = Head { name, ignores_case, parameters };
        let body = match definer {
            Definer::Define => Body::Tokens(rest.to_vec()),
            Definer::XDefine => Body::Tokens(self.expand_body(&head, rest)?),
            Definer::Alias => {
                let (text, _) = self.macro_name(directive, rest)?;
                Body::Alias(Token { kind: Kind::Word, text, ..directive })
            }
            _ => Body::Tokens(self.compute(definer, directive, rest)?),
        };
        self.define(head, body);
        Ok(())
    }

    /// The name that `tokens` start with, and the rest. One of several parts is expanded first.
    pub(super) fn macro_name<'t>(
        &mut self,
        directive: Token,
        tokens: &'t [Token],
    ) -> Result<(Name, &'t [Token])> {
        let is_part = |it: &&Token| {
            !it.follows_space && matches!(it.kind, Kind::Word | Kind::Number | Kind::ContextLocal)
        };
        let [first, rest @ ..] = tokens else {
            return Err(self.expected("a name", directive, &[]));
        };
        let (parts, rest) = tokens.split_at(1 + rest.iter().take_while(is_part).count());
        let name = match parts {
            [_] => self.in_context(*first),
            _ => {
                let parts = self.expand(parts.to_vec()).and_then(|it| self.finish(it))?;
                self.name(directive, &parts)?
            }
        };
        Ok((self.name(directive, &[name])?.text, rest))
    }

    /// parameters = parameter ("," parameter)* ")"
    /// parameter = ("=" | "&" | "&&" | "!" | "+" | name)*
    fn parameters<'t>(
        &self,
        directive: Token,
        mut tokens: &'t [Token],
    ) -> Result<(Box<[Parameter]>, &'t [Token])> {
        let (mut all, mut parameter) = (vec![], Parameter::default());
        loop {
            let wrong = || self.expected("`,` or `)` after a parameter", directive, tokens);
            let [token, rest @ ..] = tokens else { return Err(wrong()) };
            match (token.kind, self.text(*token)) {
                (Kind::Word, _) if parameter.name.is_none() => parameter.name = Some(token.text),
                (_, "=") => parameter.is_evaluated = true,
                (_, "&" | "&&") => parameter.is_quoted = true,
                (_, "!") => parameter.is_verbatim = true,
                (_, "+") => parameter.is_greedy = true,
                (COMMA, _) if !parameter.is_greedy => all.push(std::mem::take(&mut parameter)),
                (CLOSE, _) => return Ok((all.into_iter().chain([parameter]).collect(), rest)),
                _ => return Err(wrong()),
            }
            tokens = rest;
        }
    }

    /// Expands the body of an `%xdefine`, in which the parameters are not macros.
    fn expand_body(&mut self, head: &Head, body: &[Token]) -> Result<Line> {
        let Some(parameters) = &head.parameters else { return self.expand_afresh(body.to_vec()) };
        let is_parameter = |name| parameters.iter().any(|it| it.name == Some(name));
        let body = body.iter().map(|it| Token { is_spent: is_parameter(it.text), ..*it });
        let body = self.scan(body.collect())?;
        Ok(body.into_iter().map(|it| Token { is_spent: false, ..it }).collect())
    }

    pub(super) fn define(&mut self, mut head: Head, body: Body) {
        if !matches!(body, Body::Alias(_)) {
            head.name = self.aliased(head.name);
        }
        let arity = |head: &Head| head.parameters.as_ref().map(|all| all.len());
        let namesakes = self.defines.entry(self.context.names.lower_case(head.name));
        let is_replaced = |old: &Define| {
            (old.is_called(head.name) || head.ignores_case) && arity(&old.head) == arity(&head)
        };
        namesakes.retain(|old| !is_replaced(old));
        namesakes.push(Rc::new(Define { head, body, is_active: false.into() }));
    }

    pub(super) fn undefine(&mut self, name: Name) {
        self.defines.entry(self.context.names.lower_case(name)).retain(|old| !old.is_called(name));
    }

    pub(super) fn defines_of(&self, name: Name) -> impl Iterator<Item = &Rc<Define>> {
        let namesakes = self.defines.get(self.context.names.lower_case(name));
        let namesakes = namesakes.map_or(&[][..], SmallVec::as_slice).iter();
        namesakes.filter(move |it| it.is_called(name) && !(self.ignores_aliases && it.is_alias()))
    }

    /// The name at the end of the aliases that start at `name`.
    pub(super) fn aliased(&self, mut name: Name) -> Name {
        for _ in 0..limits::MAX_DEPTH {
            match self.defines_of(name).next().map(|define| &define.body) {
                Some(Body::Alias(target)) => name = target.text,
                _ => break,
            }
        }
        name
    }
}
