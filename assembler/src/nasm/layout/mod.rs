//! Runs statements: one pass over the program.
//!
//! Every pass moves `$` and defines labels. Only the final one keeps bytes and reports errors, since
//! earlier ones work with guesses. A statement remembers what cannot change, so that later passes
//! skip most of the work.

mod data;
mod emit;
mod fields;

use iced_x86::Encoder;
use polyemu_diagnostics::{Diagnostic, Span};
use polyemu_isa::object::RelocationKind;

use super::context::{Context, Origin};
use super::encode::reaches_short;
use super::names::Name;
use super::symbols::{Base, Place};
use super::syntax::{Action, Expression, Filler};
use super::{Result, sections};

pub struct Statement {
    action: Action,
    span: Span,
    origin: Origin,
    length: Length,
}

/// How a pass that keeps no bytes can step over a statement.
#[derive(Clone, Copy)]
enum Length {
    Unknown,
    Fixed(u32),
    /// Two bytes if the label is near enough.
    Jump {
        label: Name,
        otherwise: u8,
    },
}

/// A relocation whose target is not yet a symbol of the object.
pub struct Fixup {
    pub offset: u64,
    pub kind: RelocationKind,
    pub base: Base,
    pub addend: i64,
}

#[derive(Default)]
pub struct Contents {
    pub size: u64,
    pub alignment: u64,
    pub bytes: Vec<u8>,
    pub fixups: Vec<Fixup>,
    /// The offset of each statement of a code section, and its place in the source.
    pub lines: Vec<(u64, Span)>,
    pub embedded_data: Vec<std::ops::Range<u64>>,
}

pub struct Layout {
    pub sections: Vec<Contents>,
    /// Where the next byte goes.
    place: Place,
    /// The current section, or the one that `absolute` has left.
    section: u32,
    /// The bytes in all sections that are not zeroed.
    output_size: u64,
    pub org: Option<u64>,
    /// The first symbol that this pass gave a new value.
    pub moved: Option<Name>,
    /// The `equ`s that this pass could not evaluate, each with its `$`.
    unresolved: Vec<(Name, Expression, Place)>,
    encoder: Encoder,
}

impl Statement {
    pub fn new(action: Action, span: Span, origin: Origin) -> Statement {
        Statement { action, span, origin, length: Length::Unknown }
    }
}

impl Layout {
    pub fn new(context: &mut Context) -> Layout {
        let place = Place { base: Base::Section(0), offset: 0 };
        context.here = place;
        Layout {
            sections: vec![Contents::default()],
            place,
            section: 0,
            output_size: 0,
            org: None,
            moved: None,
            unresolved: vec![],
            encoder: Encoder::new(64),
        }
    }

    pub fn run(&mut self, context: &mut Context, statement: &mut Statement) {
        let length = match statement.length {
            _ if context.is_final => None,
            Length::Unknown => None,
            Length::Fixed(length) => Some(length),
            Length::Jump { otherwise, .. } if context.has_long_jumps => Some(otherwise.into()),
            Length::Jump { label, otherwise } => context
                .symbols
                .place(label)
                .map(|target| if reaches_short(self.place, target) { 2 } else { otherwise.into() }),
        };
        if let Some(length) = length {
            self.place.offset = self.place.offset.wrapping_add(length.into());
            context.here = self.place;
            return;
        }
        context.origin = statement.origin;
        match self.act(context, &mut statement.action, statement.span) {
            Ok(length) => statement.length = length,
            Err(error) => {
                // Making an error is work too, and a pass full of them is not worth finishing.
                if context.is_final || context.budget.expand(50, statement.span).is_err() {
                    context.report(error);
                }
            }
        }
        context.here = self.place;
    }

    /// Ends the pass. Going backwards settles a whole chain of forward `equ`s at once.
    pub fn finish(&mut self, context: &mut Context) {
        self.enter(self.section);
        for (name, expression, here) in std::mem::take(&mut self.unresolved).into_iter().rev() {
            context.here = here;
            if let Some(value) = context.value(&expression).ok().filter(|value| !value.is_unknown) {
                context.symbols.entry(name).place = Some(value.place);
                self.moved.get_or_insert(name);
            }
        }
    }

    fn act(&mut self, context: &mut Context, action: &mut Action, span: Span) -> Result<Length> {
        match action {
            Action::Label(name) => self.define(context, *name, Some(self.place), span)?,
            Action::Equ(name, expression) => self.equ(context, *name, expression, span)?,
            Action::Size(name, size) => {
                context.symbols.entry(*name).size = context.number(size)? as u64
            }
            Action::Instruction(_) => return self.instruction(context, action, span),
            Action::Data { .. } => return self.data(context, action, span),
            Action::Bytes { bytes, is_code } => {
                self.emit(context, bytes, *is_code, span)?;
                return Ok(Length::Fixed(bytes.len() as u32));
            }
            Action::Reserve { unit, count } => {
                let count = self.count(context, count)?;
                self.reserve(context, count.saturating_mul((*unit).into()), span)?;
            }
            Action::IncBin(bytes, bounds) => {
                let mut bound =
                    |index: usize| bounds.get(index).map(|it| self.count(context, it)).transpose();
                let (skip, length) = (bound(0)?.unwrap_or(0), bound(1)?.unwrap_or(u64::MAX));
                let [start, end] =
                    [skip, skip.saturating_add(length)].map(|it| it.min(bytes.len() as u64));
                self.emit(context, &bytes[start as usize..end as usize], false, span)?;
            }
            Action::Times(count, action) => {
                let count = self.count(context, count)?;
                self.repeat(context, count, action, span)?;
            }
            Action::Align(boundary, filler) => self.align(context, boundary, filler, span)?,
            Action::Pad(count) => {
                let message = "this field starts before the end of the data above it";
                let count = u64::try_from(context.number(count)?);
                self.reserve(context, count.map_err(|_| Diagnostic::error(span, message))?, span)?;
            }
            Action::Section(index) => self.enter(*index),
            Action::EndAbsolute => self.enter(self.section),
            Action::Absolute(offset) => {
                self.enter(self.section);
                self.place = Place::default();
                self.place.offset = context.number(offset)?;
            }
            Action::Org(address) => {
                let address = context.number(address)? as u64;
                if self.org.replace(address).is_some_and(|earlier| earlier != address) {
                    return Err(Diagnostic::error(span, "a program can have only one `org`"));
                }
            }
        }
        Ok(Length::Unknown)
    }

    fn count(&self, context: &mut Context, expression: &Expression) -> Result<u64> {
        let count = context.number(expression)?;
        u64::try_from(count).map_err(|_| {
            Diagnostic::error(
                expression.span,
                format!("expected a count of 0 or more, found {count}"),
            )
        })
    }

    fn enter(&mut self, section: u32) {
        if let Base::Section(current) = self.place.base {
            self.sections[current as usize].size = self.place.offset as u64;
        }
        if self.sections.len() <= section as usize {
            self.sections.resize_with(section as usize + 1, Contents::default);
        }
        let offset = self.sections[section as usize].size as i64;
        (self.section, self.place) = (section, Place { base: Base::Section(section), offset });
    }

    fn equ(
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
        let known = value.as_ref().ok().filter(|value| !value.is_unknown);
        if value.as_ref().is_ok_and(|value| value.is_unknown) {
            self.unresolved.push((name, expression.clone(), context.here));
        }
        let is_first = context.symbols.entry(name).pass != context.pass;
        self.define(context, name, known.map(|value| value.place), span)?;
        // If the text is read again, this line may not even be the same.
        let is_constant = known.is_some_and(|value| !value.may_change) && !context.must_reread;
        context.symbols.entry(name).is_constant |= is_first && is_constant;
        value.map(drop)
    }

    fn define(
        &mut self,
        context: &mut Context,
        name: Name,
        place: Option<Place>,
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
        if symbol.place != place {
            self.moved.get_or_insert(name);
        }
        (symbol.place, symbol.pass, symbol.definition) = (place, context.pass, span);
        Ok(())
    }

    fn align(
        &mut self,
        context: &mut Context,
        boundary: &Expression,
        filler: &mut Filler,
        span: Span,
    ) -> Result<()> {
        let alignment = sections::alignment(context.number(boundary)?)
            .map_err(|message| Diagnostic::error(boundary.span, message))?;
        if let Base::Section(index) = self.place.base {
            let section = &mut self.sections[index as usize];
            section.alignment = section.alignment.max(alignment);
        }
        let missing = (self.place.offset as u64).wrapping_neg() % alignment;
        match filler {
            Filler::Nops(padding) if self.holds_bytes(context) => {
                padding.fill(missing).into_iter().try_for_each(|(bytes, count)| {
                    self.repeat(
                        context,
                        count,
                        &mut Action::Bytes { bytes: bytes.into(), is_code: true },
                        span,
                    )
                })
            }
            Filler::Given(action) if self.holds_bytes(context) => {
                self.repeat(context, missing, action, span)
            }
            _ => self.reserve(context, missing, span),
        }
    }
}
