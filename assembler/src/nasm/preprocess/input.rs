//! Where lines come from: a stack of files, macro bodies and `%rep` bodies.

use std::ops::Deref;

use polyemu_diagnostics::{Diagnostic, FileId, Span};

use super::block::Block;
use super::call::Use;
use super::percent::Percent;
use super::{Line, Preprocessor};
use crate::nasm::context::{Expansion, Origin};
use crate::nasm::lexer::{self, Kind, Token};
use crate::nasm::names::Name;
use crate::nasm::{Piece, Result, limits};

pub(super) struct Frame<'a> {
    pub source: Source<'a>,
    /// The index of the next line of a block, or the offset of that of a text.
    next: usize,
    origin: Origin,
    /// How many `%if`s were open at its start. It must close the ones that it opens.
    pub open_conditions: usize,
}

pub(super) enum Source<'a> {
    Text { current: Option<Text<'a>>, pending: &'a [Piece] },
    Macro(Use),
    Repeat { body: Block, rounds_left: i64, span: Span },
}

#[derive(Clone, Copy)]
pub(super) enum Text<'a> {
    Source(Span),
    Generated(&'a str, Span),
    /// What the command line stands for. Like the next, it is not listed.
    Prelude(Span),
    Package(&'a str, Span),
}

/// A line as it was written.
pub(super) enum Written {
    Fresh(Line),
    Stored(Block, usize),
}

impl Deref for Written {
    type Target = [Token];

    fn deref(&self) -> &[Token] {
        match self {
            Written::Fresh(line) => line,
            Written::Stored(block, index) => &block.lines()[*index].tokens,
        }
    }
}

impl<'a> Source<'a> {
    pub fn text(text: Text<'a>) -> Source<'a> {
        Source::Text { current: Some(text), pending: &[] }
    }

    fn block(&self) -> Option<&Block> {
        match self {
            Source::Text { .. } => None,
            Source::Macro(call) => Some(&call.definition.body),
            Source::Repeat { body, .. } => Some(body),
        }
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
        self.frames.push(Frame { source, next: 0, origin, open_conditions: self.conditions.len() });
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
        let origin = self.new_origin(site, None);
        self.push(Source::text(Text::Source(Span::new(file, 0..length))), origin, site)
    }

    pub(super) fn read(&mut self) -> Result<Option<Written>> {
        while let Some(open_conditions) = self.frames.last().map(|frame| frame.open_conditions) {
            if let Some(line) = self.read_within_frame()? {
                return Ok(Some(line));
            }
            if let Some(condition) = self.conditions.get(open_conditions) {
                return Err(Diagnostic::error(condition.span, "this `%if` has no `%endif`"));
            }
            match self.frames.last_mut().map(|frame| (&mut frame.source, &mut frame.next)) {
                Some((Source::Repeat { rounds_left: rounds_left @ 1.., span, .. }, next)) => {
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

    /// Steps over the branch that the last line began, if its end is known.
    pub(super) fn skip_branch(&mut self) {
        if let Some(frame) = self.frames.last_mut()
            && let Some(end) = frame.source.block().and_then(|it| it.partner(frame.next - 1))
        {
            frame.next = end;
        }
    }

    fn read_within_frame(&mut self) -> Result<Option<Written>> {
        let Some(frame) = self.frames.last_mut() else { return Ok(None) };
        self.context.origin = frame.origin;
        let Some(block) = frame.source.block() else {
            return Ok(self.read_text()?.map(Written::Fresh));
        };
        let Some(line) = block.lines().get(frame.next) else { return Ok(None) };
        self.context.budget.expand(line.weight, line.tokens[0].span)?;
        frame.next += 1;
        Ok(Some(Written::Stored(block.clone(), frame.next - 1)))
    }

    fn read_text(&mut self) -> Result<Option<Line>> {
        let depth = self.frames.len() - 1;
        let Frame { source: Source::Text { current, pending }, next: offset, .. } =
            &mut self.frames[depth]
        else {
            return Ok(None);
        };
        let context = &mut *self.context;
        let (text, source) = loop {
            let text = match *current {
                Some(Text::Source(span) | Text::Prelude(span)) => context.sources.text(span),
                Some(Text::Generated(text, _) | Text::Package(text, _)) => text,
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
            Text::Source(span) | Text::Prelude(span) => {
                let start = span.start as usize + start;
                Span::new(span.file, start + range.start..start + range.end)
            }
            Text::Generated(_, origin) | Text::Package(_, origin) => origin,
        };
        if let (Some(listing), Text::Source(_) | Text::Generated(..)) =
            (&mut context.listing, source)
        {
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
        if self.frames.last().is_none_or(|frame| frame.source.block().is_none()) {
            return Ok(());
        }
        let context = &mut *self.context;
        if let Some(listing) = &mut context.listing {
            let text = format!("    {}", lexer::spell(line, &context.names));
            let number = context.sources.location(line[0].span).line;
            listing.add_line(number, self.frames.len() - 1, &text);
        }
        context.budget.expand_line(line[0].span)
    }

    /// The lines up to the `%endrep` or `%endmacro` that closes `opener`, which was read last.
    pub(super) fn read_block(&mut self, opener: Token, closer: Percent) -> Result<Block> {
        if let Some(frame) = self.frames.last_mut()
            && let Some(block) = frame.source.block()
            && let Some(end) = block.partner(frame.next - 1)
        {
            return Ok(block.part(std::mem::replace(&mut frame.next, end + 1)..end));
        }
        let (mut lines, mut depth) = (vec![], 0);
        while let Some(line) = self.read_within_frame()? {
            let Some(&first) = line.first() else { continue };
            match (self.percent(first), closer) {
                (Some(Percent::Rep), Percent::EndRep)
                | (Some(Percent::Macro { .. }), Percent::EndMacro) => depth += 1,
                (found, _) if found != Some(closer) => {}
                _ if depth == 0 => return Ok(Block::new(lines, self.context)),
                _ => depth -= 1,
            }
            lines.push(line.to_vec());
        }
        let closer = if closer == Percent::EndRep { "%endrep" } else { "%endmacro" };
        Err(Diagnostic::error(
            opener.span,
            format!("this `{}` has no `{closer}`", self.text(opener)),
        ))
    }
}
