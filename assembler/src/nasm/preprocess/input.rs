//! Where lines come from: a stack of files, macro bodies and `%rep` bodies.

use std::rc::Rc;

use polyemu_diagnostics::{Diagnostic, FileId, Span};

use super::macros::Use;
use super::{Line, Preprocessor};
use crate::nasm::context::{Expansion, Origin};
use crate::nasm::lexer::{self, Kind, Token};
use crate::nasm::names::Name;
use crate::nasm::{Piece, Result, limits};

pub(super) struct Frame<'a> {
    pub source: Source<'a>,
    origin: Origin,
    /// How many `%if`s were open at its start. It must close the ones that it opens.
    pub open_conditions: usize,
}

pub(super) enum Source<'a> {
    /// `offset` is within `current`, and past its end once that is read.
    Text {
        current: Option<Text<'a>>,
        offset: usize,
        pending: &'a [Piece],
    },
    Macro {
        call: Use,
        next: usize,
    },
    Repeat {
        body: Rc<[Line]>,
        next: usize,
        rounds_left: i64,
        span: Span,
    },
}

#[derive(Clone, Copy)]
pub(super) enum Text<'a> {
    Source(Span),
    Generated(&'a str, Span),
}

impl<'a> Source<'a> {
    pub fn pieces(pending: &'a [Piece]) -> Source<'a> {
        Source::Text { current: None, offset: 0, pending }
    }
}

/// The length of the first line of `text`. A backslash at its end joins the next one to it.
fn line_length(text: &str) -> usize {
    let mut ends = text.match_indices('\n').map(|(at, _)| at);
    ends.find(|&at| !text[..at].ends_with('\\')).unwrap_or(text.len())
}

impl<'a> Preprocessor<'a, '_> {
    pub(super) fn push(&mut self, source: Source<'a>, origin: Origin, span: Span) -> Result<()> {
        limits::check_depth(self.frames.len(), span)?;
        self.frames.push(Frame { source, origin, open_conditions: self.conditions.len() });
        Ok(())
    }

    /// The origin of the lines that a macro's use or an `%include` at `site` gives.
    pub(super) fn new_origin(&mut self, site: Span, macro_name: Option<Name>) -> Origin {
        let outermost_use = macro_name.map(|_| self.context.visible_span(site));
        let parent = self.context.origin;
        self.context.expansions.push(Expansion { site, macro_name, parent, outermost_use });
        Some(self.context.expansions.len() as u32 - 1)
    }

    pub(super) fn include(&mut self, file: FileId, site: Span) -> Result<()> {
        let length = self.context.sources.file(file).text().len();
        self.context.budget.expand(length / 16 + 1, site)?;
        let current = Some(Text::Source(Span::new(file, 0..length)));
        let origin = self.new_origin(site, None);
        self.push(Source::Text { current, offset: 0, pending: &[] }, origin, site)
    }

    /// The next line, as it was written.
    pub(super) fn read(&mut self) -> Result<Option<Line>> {
        while let Some(open_conditions) = self.frames.last().map(|frame| frame.open_conditions) {
            if let Some(line) = self.read_within_frame()? {
                return Ok(Some(line));
            }
            if let Some(condition) = self.conditions.get(open_conditions) {
                return Err(Diagnostic::error(condition.span, "this `%if` has no `%endif`"));
            }
            match self.frames.last_mut().map(|frame| &mut frame.source) {
                Some(Source::Repeat { next, rounds_left: rounds_left @ 1.., span, .. }) => {
                    (*next, *rounds_left) = (0, *rounds_left - 1);
                    self.context.budget.expand(1, *span)?;
                }
                _ => self.leave(self.frames.len() - 1),
            }
        }
        Ok(None)
    }

    /// Drops the frames from `index` on.
    pub(super) fn leave(&mut self, index: usize) {
        self.conditions.truncate(self.frames[index].open_conditions);
        self.frames.truncate(index);
    }

    fn read_within_frame(&mut self) -> Result<Option<Line>> {
        let Some(frame) = self.frames.last_mut() else { return Ok(None) };
        self.context.origin = frame.origin;
        let (body, next) = match &mut frame.source {
            Source::Text { .. } => return self.read_text(),
            Source::Macro { call, next } => (&call.definition.body, next),
            Source::Repeat { body, next, .. } => (&*body, next),
        };
        let Some(line) = body.get(*next) else { return Ok(None) };
        *next += 1;
        self.context.charge(line, line[0].span)?;
        Ok(Some(line.clone()))
    }

    fn read_text(&mut self) -> Result<Option<Line>> {
        let depth = self.frames.len() - 1;
        let Source::Text { current, offset, pending } = &mut self.frames[depth].source else {
            return Ok(None);
        };
        let context = &mut *self.context;
        let (text, source) = loop {
            let text = match *current {
                Some(Text::Source(span)) => context.sources.text(span),
                Some(Text::Generated(text, _)) => text,
                None => "",
            };
            if let Some(source) = current.filter(|_| *offset < text.len()) {
                break (&text[*offset..], source);
            }
            *current = match pending.split_off_first() {
                Some(Piece::Source(span)) => Some(Text::Source(*span)),
                Some(Piece::Generated { text, origin }) => Some(Text::Generated(text, *origin)),
                None => return Ok(None),
            };
            *offset = 0;
        };
        let (text, start) = (&text[..line_length(text)], *offset);
        *offset += text.len() + 1;
        let place = |range: std::ops::Range<usize>| match source {
            Text::Source(span) => {
                let start = span.start as usize + start;
                Span::new(span.file, start + range.start..start + range.end)
            }
            Text::Generated(_, origin) => origin,
        };
        if let Some(listing) = &mut context.listing {
            listing.add_line(context.sources.location(place(0..0)).line, depth, text);
        }
        let line = lexer::tokenize(text, &mut context.names, place);
        let mut strings = line.iter().filter(|token| token.kind == Kind::String);
        match strings.find_map(|it| context.sources.file(it.span.file).undecodable_in(it.span)) {
            Some(error) => Err(error),
            None => Ok(Some(line)),
        }
    }

    /// Counts and lists a line to assemble, if a macro or `%rep` gave it.
    pub(super) fn note_expansion(&mut self, line: &[Token]) -> Result<()> {
        if self.frames.last().is_none_or(|frame| matches!(frame.source, Source::Text { .. })) {
            return Ok(());
        }
        let context = &mut *self.context;
        if let Some(listing) = &mut context.listing {
            let text = format!("    {}", lexer::spell(line, &context.names));
            listing.add_line(
                context.sources.location(line[0].span).line,
                self.frames.len() - 1,
                &text,
            );
        }
        context.budget.expand_line(line[0].span)
    }

    /// The lines up to the directive that closes `opener`, none of them empty.
    pub(super) fn read_body(
        &mut self,
        opener: Token,
        openers: &[&str],
        closers: &[&str],
    ) -> Result<Rc<[Line]>> {
        let (mut body, mut depth) = (vec![], 0);
        while let Some(line) = self.read_within_frame()? {
            let Some(&first) = line.first() else { continue };
            let word = self.lower_case(first);
            if closers.contains(&word) && depth == 0 {
                return Ok(body.into());
            }
            depth += i32::from(openers.contains(&word)) - i32::from(closers.contains(&word));
            body.push(line);
        }
        let message = format!("this `{}` has no `{}`", self.text(opener), closers[0]);
        Err(Diagnostic::error(opener.span, message))
    }
}
