//! Obeys the whole-line directives: `import`, `cimport`, `define`, `flags` and the `ifdef` family.

use std::cell::LazyCell;
use std::path::Path;
use std::rc::Rc;

use polyemu_c::{Header, HeaderSearch};
use polyemu_diagnostics::{Diagnostic, FileId, MAX_NESTING, SourceMap, Span};
use rustc_hash::FxHashSet;

use super::Text;
use super::lexer::{Quotes, Rules};
use super::line::{self, Directive};
use super::search::{self, Place};
use crate::edition::Change;
use crate::{Edition, Features, Options, library};

/// The files that a compilation has opened.
#[derive(Clone, Default)]
pub struct Includes {
    places: FxHashSet<Place>,
    pub headers: Vec<Rc<Header>>,
}

struct Condition {
    opened: Span,
    outer_active: bool,
    holds: bool,
    has_else: bool,
}

/// Appends files to `text`, with their directives carried out.
pub struct Reader<'a> {
    pub includes: &'a mut Includes,
    pub sources: &'a mut SourceMap,
    pub options: &'a mut Options,
    pub features: &'a mut Features,
    pub text: &'a mut Text,
    pub depth: usize,
}

type Outcome<T = ()> = Result<T, Diagnostic>;

impl Reader<'_> {
    pub fn read(&mut self, file: FileId) -> Outcome {
        let path = self.sources.file(file).path();
        let place = Place::Disk(path.map_or_else(|| "-".into(), Into::into));
        self.includes.places.insert(place.identity());
        self.file(file, &place)
    }

    pub fn read_bundled(&mut self, path: &str, span: Span) -> Outcome {
        self.import(self.find(path, &Place::Bundled("".into()), span)?, span)
    }

    fn file(&mut self, file: FileId, place: &Place) -> Outcome {
        let source = self.sources.file(file).text().to_owned();
        let rules = Rules { quotes: Quotes::of(self.features.edition, || false), added: vec![] };
        let directive_words = LazyCell::new(|| line::directive_words(&source, &rules));
        // In the first edition they are code, unless nothing can have given them a meaning.
        let starts_line = |&at: &usize| at == 0 || source[..at].ends_with('\n');
        let are_no_names = LazyCell::new(|| directive_words.iter().all(starts_line));
        let mut conditions: Vec<Condition> = Vec::new();
        let (mut end, mut python_end) = (0, 0);
        for line in source.split_inclusive('\n') {
            let start = end;
            end += line.len();
            let active = conditions.last().is_none_or(|last| last.outer_active && last.holds);
            let found = if start < python_end { None } else { line::directive(line.trim()) };
            let indent = line.len() - line.trim_start().len();
            let span = Span::new(file, start + indent..start + line.trim_end().len());
            let unmatched = || Diagnostic::error(span, "there is no `ifdef` for this to belong to");
            let is_directive = |word| {
                directive_words.binary_search(&(start + indent)).is_ok()
                    && (self.features.edition.has(Change::Directives)
                        || *are_no_names && !self.text.defines(word))
            };
            match found {
                Some(Directive::If(name, wanted)) => {
                    let holds = self.is_set(name) == wanted;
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
                Some(Directive::Import(text)) => self.path_line(text, place, span, Self::import)?,
                Some(Directive::CImport(text)) => {
                    self.path_line(text, place, span, Self::header)?
                }
                Some(Directive::Define(name)) if is_directive("define") => {
                    self.options.defines.push(name.into());
                }
                Some(Directive::Flags(text)) if is_directive("flags") => {
                    self.flags(text, place).map_err(|why| Diagnostic::error(span, why))?;
                }
                _ => {
                    if line.contains(":py") && python_end < end {
                        python_end = line::end_of_python(&source, start.max(python_end), end);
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

    fn is_set(&self, name: &str) -> bool {
        name == Edition::DEFINED_NAME && self.features.edition.has(Change::Library)
            || self.options.defines.iter().any(|known| known == name)
    }

    /// `flags = "flags" ('"' OPTIONS '"' | OPTION)`
    fn flags(&mut self, text: &str, place: &Place) -> Result<(), String> {
        let Some([options]) = shlex::split(text).and_then(|it| <[_; 1]>::try_from(it).ok()) else {
            return Err("`flags` takes one option, or several in one pair of quotes".into());
        };
        if line::whole_path(text) != text && !text.ends_with(['"', '\'']) {
            return Err("nothing may follow the options of `flags`, not even a comment".into());
        }
        let words = shlex::split(&options).ok_or("a quote is open in these options")?;
        let (Place::Disk(path) | Place::Bundled(path)) = place;
        self.features.obey(&words, self.options, path.parent().unwrap_or(Path::new("")))
    }

    /// Finds the file that `text` starts with, and reads it and then the rest of the line.
    fn path_line(
        &mut self,
        text: &str,
        importer: &Place,
        span: Span,
        read: fn(&mut Self, Place, Span) -> Outcome,
    ) -> Outcome {
        let (path, rest) = line::first_operand(text);
        if !self.features.edition.has(Change::ImportPath) && !text.starts_with('"') {
            match self.find(line::whole_path(text), importer, span) {
                Ok(place) => return read(self, place, span),
                Err(error) if self.find(path, importer, span).is_err() => return Err(error),
                Err(_) => {}
            }
        }
        let place = self.find(path, importer, span)?;
        read(self, place, span)?;
        self.text.push_copy(rest, Span { start: span.end - rest.len() as u32, ..span });
        self.text.push_generated("\n", span);
        Ok(())
    }

    fn find(&self, path: &str, importer: &Place, span: Span) -> Outcome<Place> {
        let place = search::find(path, importer, self.sources.folder(), &self.options.include_dirs);
        let missing = || Diagnostic::error(span, format!("cannot find `{path}`"));
        place.ok_or_else(|| missing().suggest(path, library::paths()))
    }

    fn import(&mut self, place: Place, span: Span) -> Outcome {
        let Some(file) = self.open(&place, span)? else { return Ok(()) };
        if self.depth == MAX_NESTING {
            return Err(Diagnostic::too_deep(span));
        }
        self.depth += 1;
        self.file(file, &place)?;
        self.depth -= 1;
        Ok(())
    }

    fn header(&mut self, place: Place, span: Span) -> Outcome {
        let (Some(_), Place::Disk(file)) = (self.open(&place, span)?, place) else { return Ok(()) };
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
    fn open(&mut self, place: &Place, span: Span) -> Outcome<Option<FileId>> {
        if !self.includes.places.insert(place.identity()) {
            return Ok(None);
        }
        let file = match place {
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
        Ok(Some(file))
    }
}
