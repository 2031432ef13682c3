//! The directives that change how later lines are read, and the slips that come of a wrong mode.

use polyemu_diagnostics::{Diagnostic, Span};

use super::Parser;
use super::input::{Input, Parsed, expected, fail};
use crate::nasm::lexer::{Kind, span_of, spell};
use crate::nasm::symbols::Base;
use crate::nasm::syntax::{Action, Encodings, Node};
use crate::nasm::warnings::Class;
use crate::nasm::{Format, PORTING_HELP};

impl Parser<'_, '_> {
    pub(super) fn word(&self, input: Input) -> &str {
        input.first().map_or("", |token| self.context.names.lower_case_text(token.text))
    }

    pub(super) fn bits<'t>(&mut self, bits: i64, span: Span, rest: Input<'t>) -> Parsed<'t, ()> {
        self.state.has_declared_bits = true;
        let error = |message| Diagnostic::error(span, format!("{message}; expected `bits 64`"));
        match bits {
            64 => Ok((rest, ())),
            32 => fail(error("32-bit mode is not served".into()).help(PORTING_HELP)),
            16 => fail(error("16-bit mode is not served".into())),
            _ => fail(error(format!("there is no {bits}-bit mode"))),
        }
    }

    /// default = "rel" | "abs" | "bnd" | "nobnd"
    pub(super) fn default<'t>(&mut self, input: Input<'t>) -> Parsed<'t, ()> {
        match self.word(input) {
            word @ ("rel" | "abs") => self.state.is_default_relative = word == "rel",
            word @ ("bnd" | "nobnd") => self.state.is_default_bnd = word == "bnd",
            _ => return expected("`rel` or `abs`", input),
        }
        Ok((&input[1..], ()))
    }

    /// Only the choice of encodings is heeded: every instruction is always allowed.
    pub(super) fn cpu<'t>(&mut self, input: Input<'t>) -> Parsed<'t, ()> {
        let encodings = &mut self.state.encodings;
        for token in input {
            let word = self.context.names.lower_case_text(token.text);
            let (is_on, flag) = word.strip_prefix("no").map_or((true, word), |flag| (false, flag));
            match flag {
                "vex" => encodings.shuns_vex = !is_on,
                "evex" => encodings.shuns_evex = !is_on,
                "latevex" => encodings.takes_late_vex = is_on,
                "all" => *encodings = Encodings { takes_late_vex: true, ..Encodings::default() },
                "default" | "any" => *encodings = Encodings::default(),
                _ => {}
            }
        }
        Ok((&[], ()))
    }

    pub(super) fn float_mode<'t>(&mut self, input: Input<'t>) -> Parsed<'t, ()> {
        match self.context.float_mode.with(self.word(input)) {
            Some(mode) => self.context.float_mode = mode,
            None => {
                return expected(
                    "`near`, `up`, `down`, `zero`, `daz`, `nodaz` or `default`",
                    input,
                );
            }
        }
        Ok((&input[1..], ()))
    }

    /// warning = "push" | "pop" | control
    pub(super) fn warning<'t>(&mut self, input: Input<'t>) -> Parsed<'t, ()> {
        let (context, stack) = (&mut *self.context, &mut self.state.saved_warnings);
        if input.is_empty() || input.iter().any(|token| token.kind == Kind::Stray) {
            return expected("a class of warnings", input);
        }
        match &*spell(input, &context.names).replace(' ', "").to_ascii_lowercase() {
            "push" => stack.push(context.warnings),
            "pop" => {
                if stack.is_empty() {
                    let message = "`[warning pop]` without `[warning push]` undoes all changes";
                    context.warn(Class::EmptyStack, Diagnostic::warning(span_of(input), message));
                }
                context.warnings = stack.pop().unwrap_or(context.initial_warnings);
            }
            control => context.warnings.apply(control, context.initial_warnings),
        }
        self.actions.push((Action::Warnings(context.warnings), span_of(input)));
        Ok((&[], ()))
    }

    /// Tells of the slips that make an instruction do other than it says.
    pub(super) fn check_mode(&mut self, action: &Action, span: Span) -> Parsed<'static, ()> {
        let is_flat = self.context.options.format == Format::Bin;
        let warn = |it: &mut Self, message: &str, help: &str| {
            it.context.warn(Class::Slip, Diagnostic::warning(span, message).help(help));
        };
        if let (false, Base::Section(index)) = (is_flat, self.context.here.base)
            && let Some((name, section)) =
                self.context.sections.declarations.get_index(index as usize)
            && !(section.kind.executable || section.kind.zeroed)
            && self.state.warned_section.replace(index) != Some(index)
        {
            let message =
                format!("this instruction is in section `{name}`, which is not executable");
            warn(self, &message, "code belongs in `section .text`");
        }
        if let Action::Instruction(instruction) = action
            && let ("int", [number]) = (&*instruction.mnemonic.name, &instruction.operands[..])
            && let [Node::Number(0x80)] = number.expression.nodes[..]
            && !std::mem::replace(&mut self.state.has_called_old_kernel, true)
        {
            warn(
                self,
                "`int 0x80` is how a 32-bit program calls Linux, and this is 64-bit code",
                PORTING_HELP,
            );
        }
        if is_flat && !std::mem::replace(&mut self.state.has_declared_bits, true) {
            if self.context.settings.is_strict {
                let message = "a flat binary starts in 16-bit mode, which is not served";
                return fail(Diagnostic::error(span, message).help("add `bits 64`"));
            }
            warn(
                self,
                "this is assembled as 64-bit code, where NASM would assume 16 bits",
                "add `bits 64`",
            );
        }
        Ok((&[], ()))
    }
}
