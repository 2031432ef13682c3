//! Turns a preprocessed line into actions. What needs no label's value, such as `global`, takes
//! effect here.

mod data;
mod directive;
mod expression;
mod input;
mod instruction;
mod mode;
mod section;

use nom::Parser as _;
use nom::combinator::opt;
use polyemu_diagnostics::{Diagnostic, Span};

use smallvec::SmallVec;

use super::context::Context;
use super::keywords::{self, Directive, Keyword};
use super::lexer::{COLON, COMMA, Kind, Token, span_of};
use super::limits::MAX_LABEL;
use super::names::Name;
use super::syntax::{Action, Encodings, Expression};
use super::warnings::Warnings;
use super::{Result, encode};
use input::{Input, Parsed, end, expected, fail, kind};

/// What earlier lines have set.
#[derive(Default)]
pub struct State {
    /// The latest label, unless data has followed it.
    untyped_label: Option<Name>,
    is_default_relative: bool,
    is_default_bnd: bool,
    encodings: Encodings,
    /// By `sectalign off`: `align` leaves the section's own alignment alone.
    spares_sections: bool,
    saved_warnings: Vec<Warnings>,
    has_started: bool,
    has_declared_bits: bool,
    has_called_old_kernel: bool,
    warned_section: Option<u32>,
    /// The last one that was named without brackets.
    plain_section: Option<u32>,
    /// The open `struc`.
    structure: Option<(Name, Span)>,
    /// The open `istruc`s.
    instances: Vec<directive::Instance>,
    instance_count: usize,
    /// Labels that stand alone without a colon, and so may be misspelt instructions.
    pub bare_labels: Vec<(Name, Span, Warnings)>,
}

pub type Actions = SmallVec<[(Action, Span); 2]>;

struct Parser<'a, 'b> {
    context: &'a mut Context<'b>,
    state: &'a mut State,
    line: &'a [Token],
    actions: Actions,
    depth: usize,
}

impl State {
    /// `line` is not empty.
    pub fn parse(&mut self, context: &mut Context, line: &[Token]) -> Result<Actions> {
        let mut parser = Parser { context, state: self, line, actions: Actions::new(), depth: 0 };
        if !std::mem::replace(&mut parser.state.has_started, true) {
            parser.name_section_starts(".text", 0);
        }
        match parser.line(line).and_then(|(rest, ())| end(rest)) {
            Ok(_) => Ok(parser.actions),
            Err(fault) => Err(parser.explain(fault)),
        }
    }

    /// The error for a block that the text leaves open.
    pub fn unclosed(&self) -> Option<Diagnostic> {
        let structure = self.structure.map(|(_, span)| (span, "`struc` has no `endstruc`"));
        let instance = self.instances.last().map(|it| (it.span, "`istruc` has no `iend`"));
        structure.or(instance).map(|(span, message)| Diagnostic::error(span, message))
    }
}

/// Parses `line` from `start`, for the preprocessor. Gives the index of the next token too.
pub fn expression(
    context: &mut Context,
    line: &[Token],
    start: usize,
) -> Result<(Expression, usize)> {
    let state = &mut State::default();
    let mut parser = Parser { context, state, line, actions: Actions::new(), depth: 0 };
    match parser.expression(&line[start..]) {
        Ok((rest, expression)) => Ok((expression, line.len() - rest.len())),
        Err(fault) => Err(parser.explain(fault)),
    }
}

impl Parser<'_, '_> {
    /// line = "[" directive "]" | [label [":"]] ["equ" expression | statement]
    fn line<'t>(&mut self, input: Input<'t>) -> Parsed<'t, ()> {
        if let [first, inner @ .., last] = input
            && (first.kind, last.kind) == (Kind::Mark(b'['), Kind::Mark(b']'))
        {
            self.line = &self.line[..self.line.len() - 1];
            return self.bracketed(inner);
        }
        if !self.starts_with_label(input) {
            return self.statement(input);
        }
        let (input, (label, colon)) = (kind(Kind::Word, ""), opt(kind(COLON, ""))).parse(input)?;
        let name = self.defined_name(label)?.1;
        match self.keyword(input) {
            Some(Keyword::Directive(Directive::Equ)) => {
                let (input, value) = self.expression(&input[1..])?;
                self.actions.push((Action::Equ(name, value.into()), label.span));
                return Ok((input, ()));
            }
            None if input.is_empty() && colon.is_none() => {
                self.state.bare_labels.push((name, label.span, self.context.warnings));
            }
            _ if colon.is_none() && !self.starts_statement(input) => {
                return self.unknown_instruction(label, input);
            }
            _ => {}
        }
        self.define_label(label, name);
        // Another label may follow, as when a macro's argument has one.
        if input.get(1).is_some_and(|token| token.kind == COLON) && !self.starts_statement(input) {
            return self.nested(input, Self::line);
        }
        if input.is_empty() { Ok((input, ())) } else { self.statement(input) }
    }

    fn starts_with_label(&self, input: Input) -> bool {
        if input[0].kind != Kind::Word {
            return false;
        }
        match (self.keyword(input), self.keyword(&input[1..]), input.get(2..).unwrap_or_default()) {
            (None, ..) | (_, Some(Keyword::Directive(Directive::Equ)), [_, ..]) => true,
            // `add db -1` is a label's data, while `jmp db+2` and `dw db, 0` use the label `db`.
            (_, Some(Keyword::Data(_) | Keyword::Reserve(_)), [next, rest @ ..]) => match next.kind
            {
                Kind::Operator(_) => {
                    next.follows_space && rest.first().is_some_and(|it| !it.follows_space)
                }
                kind => kind != COMMA,
            },
            _ => input.get(1).is_some_and(|token| token.kind == COLON),
        }
    }

    fn starts_statement(&self, input: Input) -> bool {
        self.keyword(input).is_some_and(Keyword::is_operation) || self.prefix(input).is_some()
    }

    fn define_label(&mut self, label: Token, name: Name) {
        if !self.context.names.text(label.text).trim_start_matches('$').starts_with('.') {
            self.context.scope = Some(name);
        }
        self.actions.push((Action::Label(name), label.span));
        self.state.untyped_label = Some(name);
    }

    /// `input` starts with a word such as `dd` or `resq`.
    fn type_label(&mut self, unit: u8, input: Input) {
        let Some(label) = self.state.untyped_label.take() else { return };
        let is_fraction =
            |it: &Token| it.kind == Kind::Number && self.context.names.text(it.text).contains('.');
        let is_float = input.iter().take(3).any(is_fraction);
        let symbol = self.context.symbols.entry(label);
        (symbol.unit, symbol.is_float) = (unit, is_float);
    }

    /// statement = directive | emission
    fn statement<'t>(&mut self, input: Input<'t>) -> Parsed<'t, ()> {
        match self.keyword(input) {
            Some(Keyword::Directive(Directive::Times | Directive::IncBin)) => {}
            Some(Keyword::Directive(directive)) => return self.directive(directive, input),
            _ => {}
        }
        let (rest, action) = self.emission(input)?;
        self.actions.push((action, span_of(input)));
        Ok((rest, ()))
    }

    /// emission = "times" expression emission | data | reservation | incbin | instruction
    fn emission<'t>(&mut self, input: Input<'t>) -> Parsed<'t, Action> {
        match self.keyword(input) {
            Some(Keyword::Directive(Directive::Times)) => {
                let (input, count) = self.expression(&input[1..])?;
                let (input, action) = self.nested(input, Self::emission)?;
                Ok((input, Action::Times(count.into(), action.into())))
            }
            Some(Keyword::Directive(Directive::IncBin)) => self.incbin(&input[1..]),
            Some(Keyword::Data(unit)) => {
                self.type_label(unit, input);
                self.data(unit, input)
            }
            Some(Keyword::Reserve(unit)) => {
                self.type_label(unit, input);
                let (input, count) = self.expression(&input[1..])?;
                Ok((input, Action::Reserve { unit, count: count.into() }))
            }
            None if input.first().is_some_and(|token| token.kind == Kind::Word) => {
                self.unknown_instruction(input[0], &[])
            }
            _ => {
                let (rest, action) = self.instruction(input)?;
                self.check_mode(&action, span_of(input))?;
                Ok((rest, action))
            }
        }
    }

    /// Either `first` is a misspelt instruction, or it is a label and `rest` starts with one.
    fn unknown_instruction<'t, T>(&self, first: Token, rest: Input<'t>) -> Parsed<'t, T> {
        if rest.first().is_some_and(|token| token.kind == Kind::Stray) {
            return expected("an instruction", rest);
        }
        let error = |token: Token| {
            let text = self.context.names.text(token.text);
            Diagnostic::error(token.span, format!("unknown instruction `{text}`"))
                .suggest(self.context.names.lower_case_text(token.text), keywords::operations())
        };
        let is_start_of_operand =
            |token: &Token| matches!(token.kind, Kind::Word | Kind::Number | Kind::String);
        match rest {
            [second, third, ..]
                if second.kind == Kind::Word
                    && self.keyword(rest).is_none()
                    && is_start_of_operand(third) =>
            {
                fail(error(*second))
            }
            _ => fail(error(first)),
        }
    }

    fn keyword(&self, input: Input) -> Option<Keyword> {
        let word = input.first().filter(|token| token.kind == Kind::Word)?;
        self.context.names.keyword(word.text)
    }

    /// The full name of a symbol: without a leading `$`, and after its scope if it is local.
    fn symbol_name(&mut self, word: Token) -> Name {
        let names = &mut self.context.names;
        let written = names.text(word.text);
        let text = written.strip_prefix('$').unwrap_or(written);
        let full = match self.context.scope {
            Some(scope) if text.starts_with('.') && !text.starts_with("..") => {
                [names.text(scope), text].concat()
            }
            _ if text.len() == written.len() => return word.text,
            _ => text.to_owned(),
        };
        names.intern(&full)
    }

    fn defined_name(&mut self, word: Token) -> Parsed<'static, Name> {
        // Programs from before these registers were known may have taken their names.
        if let Some(Keyword::Register(register)) = self.keyword(&[word])
            && encode::is_recent(register)
            && !self.context.settings.is_strict
        {
            self.context.names.release(word.text);
            self.context.must_reread = true;
        }
        if self.keyword(&[word]).is_some_and(|keyword| !keyword.is_operation()) {
            let text = self.context.names.text(word.text);
            let error = Diagnostic::error(word.span, format!("`{text}` is a reserved word"));
            return fail(error.help(format!("write `${text}` to use it as a name")));
        }
        if self.context.names.text(word.text).len() > MAX_LABEL {
            return fail(Diagnostic::error(
                word.span,
                format!("this name is longer than the limit of {MAX_LABEL} bytes"),
            ));
        }
        Ok((&[], self.symbol_name(word)))
    }
}
