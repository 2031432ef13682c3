//! The `%` directives other than conditions.

use polyemu_diagnostics::Diagnostic;

use super::define::Define;
use super::input::Source;
use super::percent::Percent;
use super::{Preprocessor, Scope};
use crate::nasm::lexer::{Kind, Token, span_of};
use crate::nasm::limits::MAX_REPETITIONS;
use crate::nasm::syntax::Binary;
use crate::nasm::warnings::Class;
use crate::nasm::{Format, Result};

const SUGGESTED: &str = "%assign %define %elif %else %endif %endmacro %endrep %error %if %ifdef \
    %ifidn %ifndef %include %macro %rep %rotate %strlen %undef %warning %xdefine";

impl Preprocessor<'_, '_> {
    /// Obeys `line` if it is a directive, and gives whether it was.
    pub(super) fn obey(&mut self, line: &[Token]) -> Result<bool> {
        match line {
            [first, rest @ ..]
                if first.kind == Kind::Directive && !self.starts_with_function(line) =>
            {
                let percent = self.percent(*first).ok_or_else(|| self.unknown_directive(*first))?;
                self.directive(percent, *first, rest)?;
            }
            // The C preprocessor's way to say `%line`.
            [first @ Token { kind: Kind::Stray, .. }, Token { kind: Kind::Number, .. }, ..]
                if self.text(*first) == "#" =>
            {
                self.line(*first, &line[1..])?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn directive(&mut self, percent: Percent, directive: Token, tokens: &[Token]) -> Result<()> {
        let misplaced = |it: &Self, place: &str| {
            Diagnostic::error(directive.span, format!("`{}` {place}", it.lower_case(directive)))
        };
        match percent {
            Percent::Define { definer, ignores_case } => {
                self.definition(definer, ignores_case, directive, tokens)?
            }
            Percent::Undef | Percent::UndefAlias => {
                let (name, rest) = self.macro_name(directive, tokens)?;
                self.ignore_trailing(directive, rest);
                self.undefine(if percent == Percent::Undef { self.aliased(name) } else { name });
            }
            Percent::Aliases => self.ignores_aliases = !self.switch(directive, tokens)?,
            Percent::Macro { ignores_case, is_recursive } => {
                self.define_macro(ignores_case, is_recursive, directive, tokens)?
            }
            Percent::Unmacro => {
                let (name, arity, _) = self.full_signature(directive, tokens)?;
                self.undefine_macro(name.text, &arity);
            }
            Percent::ExitMacro => {
                self.leave(self.current_use().ok_or_else(|| misplaced(self, "outside a macro"))?.0);
            }
            Percent::Rotate => {
                let (index, _) =
                    self.current_use().ok_or_else(|| misplaced(self, "outside a macro"))?;
                let steps = self.number(directive, tokens)?;
                if let Source::Macro(call) = &mut self.frames[index].source {
                    call.rotate(steps);
                }
            }
            Percent::Rep => self.repeat(directive, tokens)?,
            Percent::ExitRep => {
                let index =
                    self.frames.iter().rposition(|it| matches!(it.source, Source::Repeat { .. }));
                self.leave(index.ok_or_else(|| misplaced(self, "outside `%rep`"))?);
            }
            Percent::EndMacro => return Err(misplaced(self, "without `%macro`")),
            Percent::EndRep => return Err(misplaced(self, "without `%rep`")),
            Percent::If(_) | Percent::Elif(_) | Percent::Else | Percent::EndIf => {
                self.condition(percent, directive, tokens)?;
            }
            Percent::Clear => self.clear(directive, tokens)?,
            Percent::Include | Percent::Require | Percent::Depend => {
                self.file(percent, directive, tokens)?
            }
            Percent::Use => self.use_package(directive, tokens)?,
            Percent::Push | Percent::Pop | Percent::Repl => {
                self.change_scope(percent, directive, tokens)?
            }
            Percent::StackSize => self.stack_size(directive, tokens)?,
            Percent::Arg | Percent::Local => self.stack_variables(percent, directive, tokens)?,
            Percent::Warning | Percent::Error | Percent::Fatal => {
                self.message(percent, directive, tokens)?
            }
            Percent::Note => {}
            Percent::Line => self.line(directive, tokens)?,
            Percent::Pragma => self.pragma(directive, tokens)?,
        }
        Ok(())
    }

    pub(super) fn unknown_directive(&self, directive: Token) -> Diagnostic {
        let text = self.text(directive);
        Diagnostic::error(directive.span, format!("unknown preprocessor directive `{text}`"))
            .suggest(text, SUGGESTED.split(' '))
    }

    /// switch = "on" | "off" | "true" | "false" | "yes" | "no" | expression, and on if left out
    fn switch(&mut self, directive: Token, tokens: &[Token]) -> Result<bool> {
        Ok(match tokens.first().map(|&token| self.lower_case(token)) {
            None | Some("on" | "true" | "yes") => true,
            Some("off" | "false" | "no") => false,
            _ => self.number(directive, tokens)? != 0,
        })
    }

    fn repeat(&mut self, directive: Token, tokens: &[Token]) -> Result<()> {
        let tokens = match tokens {
            [first, rest @ ..] if self.lower_case(*first) == ".nolist" => rest,
            _ => tokens,
        };
        let rounds = self.number(directive, tokens)?;
        if rounds > MAX_REPETITIONS {
            let message = format!("`%rep` {rounds} times passes the limit of {MAX_REPETITIONS}");
            return Err(Diagnostic::error(span_of(tokens), message));
        }
        if rounds < 0 {
            let message = format!("`%rep` {rounds} times repeats nothing");
            self.context.warn(Class::NegativeRepeat, Diagnostic::warning(span_of(tokens), message));
        }
        let body = self.read_block(directive, Percent::EndRep)?;
        if rounds <= 0 || body.lines().is_empty() {
            return Ok(());
        }
        let span = directive.span;
        self.push(Source::Repeat { body, rounds_left: rounds - 1, span }, self.context.origin, span)
    }

    /// clear = ("global" | "context" | "define" | "defalias" | "alldefine" | "macro" | "all")*
    fn clear(&mut self, directive: Token, tokens: &[Token]) -> Result<()> {
        let (mut is_of_contexts, mut defines, mut aliases, mut macros) =
            (false, false, false, false);
        for &token in tokens {
            match self.lower_case(token) {
                word @ ("global" | "context") => is_of_contexts = word == "context",
                "define" | "def" | "smacro" => defines = true,
                "defalias" | "alias" | "salias" => aliases = true,
                "alldefine" | "alldef" => (defines, aliases) = (true, true),
                "macro" | "mmacro" => macros = true,
                "all" => (defines, aliases, macros) = (true, true, true),
                _ => {
                    return Err(self.expected(
                        "`define`, `defalias`, `macro` or `all`",
                        directive,
                        &[token],
                    ));
                }
            }
        }
        let is_all = !(defines || aliases || macros);
        let names = &self.context.names;
        let is_cleared = |define: &Define| {
            names.text(define.head.name).starts_with("..@") == is_of_contexts
                && (is_all || if define.is_alias() { aliases } else { defines })
        };
        self.context.budget.expand(self.defines.iter().count() / 8, directive.span)?;
        self.defines.iter_mut().for_each(|namesakes| namesakes.retain(|it| !is_cleared(it)));
        if (macros || is_all) && !is_of_contexts {
            self.macros = Default::default();
        }
        Ok(())
    }

    fn file(&mut self, percent: Percent, directive: Token, tokens: &[Token]) -> Result<()> {
        let tokens = self.expand(tokens.to_vec())?;
        let (name, span) = (self.string(directive, &tokens)?, tokens[0].span);
        self.ignore_trailing(directive, &tokens[1..]);
        if percent == Percent::Depend || self.context.is_yet_to_be_made(&name, span) {
            self.context.dependencies.insert(String::from_utf8_lossy(&name).as_ref().into());
            return Ok(());
        }
        let file = self.context.load_source(&name, span)?;
        if !self.included.contains(&file) {
            self.included.push(file);
        } else if percent == Percent::Require {
            return Ok(());
        }
        self.include(file, span)
    }

    fn change_scope(&mut self, percent: Percent, directive: Token, tokens: &[Token]) -> Result<()> {
        let name = tokens.first().map(|_| self.name(directive, tokens)).transpose()?;
        let name = name.map(|name| self.context.names.lower_case(name.text));
        let id = match percent {
            Percent::Push => self.next_id(),
            _ => match self.scopes.pop() {
                None => return Err(self.expected("an open context, from `%push`", directive, &[])),
                Some(scope) if percent == Percent::Repl => scope.id,
                Some(scope) if name.is_none() || name == scope.name => return Ok(()),
                Some(_) => return Err(self.expected("the innermost context", directive, tokens)),
            },
        };
        self.scopes.push(Scope { name, id });
        Ok(())
    }

    fn message(&mut self, percent: Percent, directive: Token, tokens: &[Token]) -> Result<()> {
        let text = match &self.expand(tokens.to_vec())?[..] {
            [] => format!("`{}` was reached", self.lower_case(directive)),
            tokens => String::from_utf8_lossy(&self.unquoted(tokens)).into_owned(),
        };
        match percent {
            Percent::Warning => {
                self.context.warn(Class::User, Diagnostic::warning(directive.span, text))
            }
            // Its condition may rest on labels that have not settled.
            Percent::Error if self.context.is_provisional() => {}
            _ => return Err(Diagnostic::error(directive.span, text)),
        }
        Ok(())
    }

    /// line = number [("+" | "-") step] [file]
    fn line(&mut self, directive: Token, tokens: &[Token]) -> Result<()> {
        let number = |tokens: &[Token]| {
            let number = tokens.first().and_then(|token| self.context.names.number(token.text));
            number.ok_or_else(|| self.expected("a line number", directive, tokens))
        };
        let (line, (step, file)) = (
            number(tokens)?,
            match &tokens[1..] {
                [
                    Token { kind: Kind::Operator(sign @ (Binary::Add | Binary::Subtract)), .. },
                    rest @ ..,
                ] => (
                    number(rest)?.wrapping_mul(if *sign == Binary::Add { 1 } else { -1 }),
                    &rest[1..],
                ),
                rest => (1, rest),
            },
        );
        let file =
            if file.first().is_some_and(|it| it.kind == Kind::String) { &file[..1] } else { file };
        let file = (!file.is_empty()).then(|| String::from_utf8_lossy(&self.unquoted(file)).into());
        self.context.renumber(directive.span, line, step, file);
        Ok(())
    }

    /// pragma = facility name argument*. As in NASM, those that mean nothing here are passed over.
    fn pragma(&mut self, directive: Token, tokens: &[Token]) -> Result<()> {
        let tokens = self.expand(tokens.to_vec())?;
        let [facility, name, rest @ ..] = &tokens[..] else { return Ok(()) };
        let is_elf = self.context.options.format == Format::Elf64;
        match (self.lower_case(*facility), self.lower_case(*name)) {
            ("preproc", "sane_empty_expansion") => {
                self.keeps_empty_arguments = self.switch(directive, rest)?
            }
            ("output" | "elf" | "elf64", name) if is_elf => {
                let (name, text) = (name.to_owned(), self.spell(rest));
                self.context.mangling.set(&name, text);
            }
            _ => {}
        }
        Ok(())
    }
}
