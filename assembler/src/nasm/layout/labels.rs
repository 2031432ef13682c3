//! Gives labels and `equ`s their values, and notes which have moved since the pass before.

use polyemu_diagnostics::{Diagnostic, Span};

use super::Layout;
use crate::nasm::Result;
use crate::nasm::context::Context;
use crate::nasm::names::Name;
use crate::nasm::symbols::{Base, Place};
use crate::nasm::syntax::Expression;

/// Until then a chain of `equ`s that refer ahead gains one link in each pass, as in NASM.
const PATIENT_PASSES: u32 = 16;

impl Layout {
    /// Ends the pass. Going backwards settles a whole chain of forward `equ`s at once.
    pub fn finish(&mut self, context: &mut Context) {
        self.enter(self.section);
        if context.pass < PATIENT_PASSES {
            return;
        }
        for (name, expression, here) in std::mem::take(&mut self.unresolved).into_iter().rev() {
            context.here = here;
            if let Some(value) =
                context.value(&expression).ok().filter(|it| !it.is_unknown && !it.is_guess)
            {
                let symbol = context.symbols.entry(name);
                (symbol.place, symbol.is_guess) = (Some(value.place), false);
                self.moved.get_or_insert(name);
            }
        }
    }

    pub(super) fn equ(
        &mut self,
        context: &mut Context,
        name: Name,
        expression: &Expression,
        span: Span,
    ) -> Result<()> {
        let value = context.value(expression).and_then(|value| match value.is_from_section {
            true => Err(Diagnostic::error(
                value.span,
                "expected labels of one section in this difference",
            )),
            false => Ok(value),
        });
        let known = value.as_ref().ok();
        let is_guess = known.is_some_and(|value| value.is_unknown || value.is_guess);
        if is_guess {
            self.unresolved.push((name, expression.clone(), context.here));
        }
        let place =
            known.map(|value| if value.is_unknown { Place::default() } else { value.place });
        if place.is_some_and(|place| place.base != Base::None) {
            self.note_use();
        }
        let is_first = context.symbols.entry(name).pass != context.pass;
        self.define(context, name, place, is_guess, span)?;
        // If the text is read again, this line may not even be the same.
        let is_constant = known.is_some_and(|value| !value.may_change) && !context.must_reread;
        context.symbols.entry(name).is_constant |= is_first && is_constant;
        value.map(drop)
    }

    pub(super) fn define(
        &mut self,
        context: &mut Context,
        name: Name,
        place: Option<Place>,
        is_guess: bool,
        span: Span,
    ) -> Result<()> {
        let symbol = context.symbols.entry(name);
        if symbol.pass == context.pass {
            // As in NASM, saying the same again is harmless.
            if symbol.place == place || !context.is_final {
                return Ok(());
            }
            let message = format!("duplicate symbol `{}`", context.names.text(name));
            return Err(Diagnostic::error(span, message)
                .related(symbol.definition, "it is first defined here"));
        }
        // A guess that outlasts our patience is circular, which the final pass will say.
        let is_hopeless = is_guess && context.pass >= PATIENT_PASSES;
        if (symbol.place, symbol.is_guess) != (place, is_guess) && !is_hopeless {
            self.moved.get_or_insert(name);
        }
        (symbol.place, symbol.is_guess) = (place, is_guess);
        (symbol.pass, symbol.definition) = (context.pass, span);
        Ok(())
    }
}
