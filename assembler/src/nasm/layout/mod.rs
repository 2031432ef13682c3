//! Runs statements: one pass over the program.
//!
//! Every pass moves `$` and defines labels. Only the final one keeps bytes and reports errors, since
//! earlier ones work with guesses. A statement remembers what cannot change, so that later passes
//! skip most of the work.

mod data;
mod emit;
mod fields;
mod labels;

use iced_x86::Encoder;
use polyemu_diagnostics::{Diagnostic, Span};
use polyemu_isa::object::RelocationKind;

use super::context::{Context, Origin};
use super::encode::reaches_short;
use super::names::Name;
use super::symbols::{Base, Place};
use super::syntax::{Action, Binary, Expression, Filler, Node};
use super::{Optimisation, Result, sections};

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
    pub alignment: Option<u64>,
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
    /// After `absolute`, which defines labels and places nothing.
    is_absolute: bool,
    has_named_section: bool,
    /// Something was put in `.text` before any section was named.
    pub has_used_first_section: bool,
    /// The bytes in all sections that are not zeroed.
    output_size: u64,
    pub org: Option<u64>,
    /// The first symbol that this pass gave a new value.
    pub moved: Option<Name>,
    /// The `equ`s that this pass could not evaluate, each with its `$`.
    unresolved: Vec<(Name, Expression, Place)>,
    encoder: Encoder,
    /// The latest label and its offset, while only data has followed it.
    data_label: Option<(Name, i64)>,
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
            is_absolute: false,
            has_named_section: false,
            has_used_first_section: false,
            output_size: 0,
            org: None,
            moved: None,
            unresolved: vec![],
            encoder: Encoder::new(64),
            data_label: None,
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
        if context.is_final {
            self.measure_data(context, &statement.action);
        }
        context.here = self.place;
    }

    fn measure_data(&mut self, context: &mut Context, action: &Action) {
        match action {
            Action::Label(name) => self.data_label = Some((*name, self.place.offset)),
            Action::Times(_, repeated) => self.measure_data(context, repeated),
            Action::Data(_) | Action::Bytes { is_code: false, .. } | Action::Reserve { .. } => {
                if let Some((name, start)) = self.data_label {
                    context.symbols.entry(name).extent =
                        self.place.offset.wrapping_sub(start) as u64;
                }
            }
            _ => self.data_label = None,
        }
    }

    fn act(&mut self, context: &mut Context, action: &mut Action, span: Span) -> Result<Length> {
        match action {
            Action::Label(name) => {
                self.note_use();
                self.define(context, *name, Some(self.place), false, span)?;
            }
            Action::Equ(name, expression) => self.equ(context, *name, expression, span)?,
            Action::Size(name, size) => {
                context.symbols.entry(*name).size = context.number(size)? as u64
            }
            Action::Instruction(_) => return self.instruction(context, action, span),
            Action::Data(_) => return self.data(context, action, span),
            Action::Bytes { bytes, is_code } => {
                self.emit(context, bytes, *is_code, span)?;
                return Ok(Length::Fixed(bytes.len() as u32));
            }
            Action::Reserve { unit, count } => {
                let count = self.count(context, count)?;
                self.leave_unset(context, count.saturating_mul((*unit).into()), span)?;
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
                let count = self.repetitions(context, count)?;
                self.repeat(context, count, action, span)?;
            }
            Action::SectAlign(boundary) => {
                let alignment = alignment(context, boundary)?;
                if !self.is_absolute {
                    let section = &mut self.sections[self.section as usize];
                    section.alignment = section.alignment.max(Some(alignment));
                }
            }
            Action::Warnings(warnings) => context.warnings = *warnings,
            Action::Align(boundary, filler) => self.align(context, boundary, filler, span)?,
            Action::Pad(count) => {
                let message = "this field starts before the end of the data above it";
                let count = u64::try_from(context.number(count)?);
                self.reserve(context, count.map_err(|_| Diagnostic::error(span, message))?, span)?;
            }
            Action::Section(index) => {
                self.has_named_section = true;
                self.enter(*index);
            }
            Action::EndAbsolute => self.enter(self.section),
            Action::Absolute(offset) => {
                self.enter(self.section);
                (self.place, self.is_absolute) = (Place::default(), true);
                let value = context.value(offset)?;
                if value.is_from_section || matches!(value.place.base, Base::External(_)) {
                    return Err(Diagnostic::error(
                        value.span,
                        "expected a number, or a label of this file",
                    ));
                }
                self.place = value.place;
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
        as_count(context.number(expression)?, expression)
    }

    /// NASM keeps 32 bits of the count of `times`. x86inc relies on that for `((a - $) >> 31) + 1`
    /// to be 0 when `a` is behind. Any other count that large is a mistake, and meets a limit.
    fn repetitions(&self, context: &mut Context, expression: &Expression) -> Result<u64> {
        let shifts =
            expression.nodes.iter().any(|it| matches!(it, Node::Binary(Binary::ShiftRight)));
        let count = context.number(expression)?;
        as_count(if shifts { (count as i32).into() } else { count }, expression)
    }

    fn note_use(&mut self) {
        self.has_used_first_section |= !self.has_named_section && !self.is_absolute;
    }

    fn enter(&mut self, section: u32) {
        if !std::mem::take(&mut self.is_absolute) {
            self.sections[self.section as usize].size = self.place.offset as u64;
        }
        if self.sections.len() <= section as usize {
            self.sections.resize_with(section as usize + 1, Contents::default);
        }
        let offset = self.sections[section as usize].size as i64;
        (self.section, self.place) = (section, Place { base: Base::Section(section), offset });
    }

    fn align(
        &mut self,
        context: &mut Context,
        boundary: &Expression,
        filler: &mut Filler,
        span: Span,
    ) -> Result<()> {
        let alignment = alignment(context, boundary)?;
        let missing = (self.place.offset as u64).wrapping_neg() % alignment;
        match filler {
            Filler::Nops(padding) if self.holds_bytes(context) => {
                let shortens_jumps = context.settings.optimisation == Optimisation::Full;
                padding.fill(missing, shortens_jumps).into_iter().try_for_each(|(bytes, count)| {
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

fn alignment(context: &mut Context, boundary: &Expression) -> Result<u64> {
    sections::alignment(context.number(boundary)?)
        .map_err(|it| Diagnostic::error(boundary.span, it))
}

fn as_count(count: i64, expression: &Expression) -> Result<u64> {
    let message = || format!("expected a count of 0 or more, found {count}");
    u64::try_from(count).map_err(|_| Diagnostic::error(expression.span, message()))
}
