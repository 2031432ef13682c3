//! The whole-line directives: `import`, `cimport` and the `ifdef` family.

use std::rc::Rc;

use nom::branch::alt;
use nom::bytes::complete::{tag, take_till1};
use nom::character::complete::{char, space0, space1};
use nom::combinator::{eof, rest, value};
use nom::sequence::{preceded, terminated};
use nom::{IResult, Parser};
use polyemu_c::{Header, HeaderSearch};
use polyemu_diagnostics::{Diagnostic, FileId, MAX_NESTING, SourceMap, Span};
use rustc_hash::FxHashSet;

use super::Text;
use super::lexer::{Cursor, RawKind};
use super::search::{self, Place};
use crate::{Features, Options, library};

/// The files that a compilation has opened.
#[derive(Clone, Default)]
pub struct Includes {
    places: FxHashSet<Place>,
    pub headers: Vec<Rc<Header>>,
}

#[derive(Clone, Copy)]
enum Directive<'a> {
    Import(&'a str),
    CImport(&'a str),
    /// The name, and whether it must be defined.
    If(&'a str, bool),
    Else,
    EndIf,
}

struct Condition {
    opened: Span,
    outer_active: bool,
    holds: bool,
    has_else: bool,
}

struct Reader<'a> {
    includes: &'a mut Includes,
    sources: &'a mut SourceMap,
    options: &'a Options,
    features: &'a Features,
    text: &'a mut Text,
    depth: usize,
}

impl Includes {
    /// Appends `file` to `text`, with its directives carried out.
    pub fn read(
        &mut self,
        file: FileId,
        text: &mut Text,
        sources: &mut SourceMap,
        options: &Options,
        features: &Features,
    ) -> Result<(), Diagnostic> {
        let path = sources.file(file).path();
        let place = Place::Disk(path.map_or_else(|| "-".into(), Into::into));
        self.places.insert(place.identity());
        Reader { includes: self, sources, options, features, text, depth: 0 }.file(file, &place)
    }
}

impl Reader<'_> {
    fn file(&mut self, file: FileId, place: &Place) -> Result<(), Diagnostic> {
        let source = self.sources.file(file).text().to_owned();
        let mut conditions: Vec<Condition> = Vec::new();
        let (mut end, mut python_end) = (0, 0);
        for line in source.split_inclusive('\n') {
            let start = end;
            end += line.len();
            let active = conditions.last().is_none_or(|last| last.outer_active && last.holds);
            let found = if start < python_end { None } else { directive(line.trim()) };
            let indent = line.len() - line.trim_start().len();
            let span = Span::new(file, start + indent..start + line.trim_end().len());
            let unmatched = || Diagnostic::error(span, "there is no `ifdef` for this to belong to");
            match found {
                Some(Directive::If(name, wanted)) => {
                    let holds = self.options.defines.iter().any(|known| known == name) == wanted;
                    let (opened, outer_active) = (span, active);
                    conditions.push(Condition { opened, outer_active, holds, has_else: false });
                }
                Some(Directive::Else) => {
                    let last = conditions.last_mut().ok_or_else(unmatched)?;
                    if std::mem::replace(&mut last.has_else, true) {
                        return Err(Diagnostic::error(span, "a second `elsedef` for one `ifdef`"));
                    }
                    last.holds = !last.holds;
                }
                Some(Directive::EndIf) => _ = conditions.pop().ok_or_else(unmatched)?,
                _ if !active => {}
                Some(Directive::Import(path)) => self.import(path, place, span)?,
                Some(Directive::CImport(path)) => self.c_import(path, place, span)?,
                None => {
                    if line.contains(":py") && python_end < end {
                        python_end = end_of_python(&source, start.max(python_end), end);
                    }
                    self.text.push_copy(line, Span::new(file, start..end));
                }
            }
        }
        self.text.push_generated("\n", Span::new(file, end..end));
        match conditions.last() {
            Some(open) => Err(Diagnostic::error(open.opened, "this has no `endif` in its file")),
            None => Ok(()),
        }
    }

    fn import(&mut self, path: &str, importer: &Place, span: Span) -> Result<(), Diagnostic> {
        let Some((file, place)) = self.open(path, importer, span)? else { return Ok(()) };
        if self.depth == MAX_NESTING {
            return Err(Diagnostic::too_deep(span));
        }
        self.depth += 1;
        self.file(file, &place)?;
        self.depth -= 1;
        Ok(())
    }

    fn c_import(&mut self, path: &str, importer: &Place, span: Span) -> Result<(), Diagnostic> {
        let Some((_, Place::Disk(file))) = self.open(path.trim_matches('"'), importer, span)?
        else {
            return Ok(());
        };
        let search = HeaderSearch {
            include_folders: self.options.include_dirs.clone(),
            sysroot: self.features.sysroot.clone(),
            defines: self.options.defines.clone(),
            ..HeaderSearch::default()
        };
        let failed = |cause| Diagnostic::error(span, format!("cannot read the header: {cause}"));
        let header = polyemu_c::read_leniently(&file, &search).map_err(failed)?;
        self.text.push_generated(&format!("__cimport {}\n", self.includes.headers.len()), span);
        self.includes.headers.push(Rc::new(header));
        Ok(())
    }

    /// Loads a file, unless it has been opened before.
    fn open(
        &mut self,
        path: &str,
        importer: &Place,
        span: Span,
    ) -> Result<Option<(FileId, Place)>, Diagnostic> {
        let place = search::find(path, importer, self.sources.folder(), &self.options.include_dirs);
        let place = place.ok_or_else(|| {
            let error = Diagnostic::error(span, format!("cannot find `{path}`"));
            match path.contains('"') {
                true => error.help("the path of an `import` takes no quotes"),
                false => error.suggest(path, library::paths()),
            }
        })?;
        if !self.includes.places.insert(place.identity()) {
            return Ok(None);
        }
        let file = match &place {
            Place::Disk(path) => self
                .sources
                .load(path)
                .map_err(|error| Diagnostic::error(span, error.to_string()))?,
            Place::Bundled(path) => {
                let name = search::bundled_name(path);
                let text = library::text(&name).expect("the search found it");
                self.sources.add(name, text.as_bytes())
            }
        };
        Ok(Some((file, place)))
    }
}

/// ```text
/// directive = ("import" | "cimport") PATH
///           | (("ifdef" | "ifndef") NAME | "elsedef" | "endif") [comment]
/// ```
fn directive(line: &str) -> Option<Directive<'_>> {
    if !line.starts_with(['i', 'c', 'e']) {
        return None;
    }
    let path = || preceded(space1, rest).map(without_comment);
    let name = || preceded(space1, take_till1(|c: char| c.is_whitespace() || c == '#'));
    let conditional = alt((
        preceded(tag("ifdef"), name()).map(|name| Directive::If(name, true)),
        preceded(tag("ifndef"), name()).map(|name| Directive::If(name, false)),
        value(Directive::Else, tag("elsedef")),
        value(Directive::EndIf, tag("endif")),
    ));
    let parsed: IResult<&str, Directive> = alt((
        preceded(tag("import"), path()).map(Directive::Import),
        preceded(tag("cimport"), path()).map(Directive::CImport),
        terminated(conditional, (space0, alt((eof, preceded(char('#'), rest))))),
    ))
    .parse(line);
    parsed.ok().map(|(_, directive)| directive)
}

fn without_comment(path: &str) -> &str {
    let starts_comment = |&(at, _): &(usize, &str)| path[..at].ends_with(char::is_whitespace);
    path.match_indices('#').find(starts_comment).map_or(path, |(at, _)| path[..at].trim_end())
}

/// Where the last `:py` body ends whose heading starts between `start` and `line_end`.
fn end_of_python(source: &str, start: usize, line_end: usize) -> usize {
    let (mut cursor, mut end) = (Cursor::at(start), start);
    loop {
        let in_heading = cursor.is_in_heading();
        match cursor.advance(source, &[]) {
            Some(lexeme) if lexeme.raw == Some(RawKind::Python) => end = lexeme.range.end,
            Some(lexeme) if in_heading || lexeme.range.start < line_end => {}
            _ => return end,
        }
    }
}
