//! What all phases share, and what lasts from pass to pass.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use indexmap::IndexMap;
use polyemu_diagnostics::{Diagnostic, FileId, MAX_ERRORS, ReadError, SourceMap, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::lexer::Token;
use super::limits::{Budget, MAX_OUTPUT};
use super::listing::Listing;
use super::names::{Name, Names};
use super::padding::Padding;
use super::sections::Sections;
use super::symbols::{Place, Symbols};
use super::{Options, Result};

/// How many uses and includes an error shows at each end of a long chain.
const SHOWN_ORIGINS: usize = 3;

/// How a line came to be read: an index into [`Context::expansions`], or none at the top level.
pub type Origin = Option<u32>;

/// One use of a multi-line macro, or one `%include`.
pub struct Expansion {
    pub site: Span,
    /// None for an include.
    pub macro_name: Option<Name>,
    pub parent: Origin,
    /// The outermost macro use around it, which is the line that debuggers show.
    pub outermost_use: Option<Span>,
}

pub struct Context<'a> {
    pub sources: &'a mut SourceMap,
    pub options: &'a Options,
    pub names: Names,
    pub symbols: Symbols,
    pub sections: Sections,
    pub budget: Budget,
    pub listing: Option<Listing>,
    pub expansions: Vec<Expansion>,
    /// That of the current line.
    pub origin: Origin,
    /// `$`
    pub here: Place,
    /// The label that local labels belong to.
    pub scope: Option<Name>,
    /// What `align` pads with.
    pub padding: Padding,
    /// From 1.
    pub pass: u32,
    /// The labels have settled, so this pass writes bytes and reports errors in values.
    pub is_final: bool,
    /// Labels would not settle in time, so every jump takes its long form.
    pub has_long_jumps: bool,
    /// The preprocessor has used a value that may change, so each pass must read the text again.
    pub must_reread: bool,
    pub diagnostics: Vec<Diagnostic>,
    pub error_count: usize,
    /// The errors, with their repetitions.
    pub failures: usize,
    reported: FxHashSet<Span>,
    included: FxHashMap<PathBuf, FileId>,
    pub binary_inputs: IndexMap<PathBuf, Rc<[u8]>>,
}

impl<'a> Context<'a> {
    pub fn new(sources: &'a mut SourceMap, options: &'a Options) -> Context<'a> {
        Context {
            sources,
            options,
            names: Names::default(),
            symbols: Symbols::default(),
            sections: Sections::new(options.format),
            budget: Budget::default(),
            listing: None,
            expansions: vec![],
            origin: None,
            here: Place::default(),
            scope: None,
            padding: Padding::PLAIN,
            pass: 0,
            is_final: false,
            has_long_jumps: false,
            must_reread: false,
            diagnostics: vec![],
            error_count: 0,
            failures: 0,
            reported: FxHashSet::default(),
            included: FxHashMap::default(),
            binary_inputs: IndexMap::new(),
        }
    }

    /// Records a message about the current line. A line that is expanded often is reported once.
    pub fn report(&mut self, mut diagnostic: Diagnostic) {
        self.failures += usize::from(diagnostic.is_error());
        let is_new = diagnostic.span.is_none_or(|span| self.reported.insert(span));
        let is_first_error = diagnostic.is_error() && self.error_count == 0;
        if !is_new && !is_first_error {
            return;
        }
        if diagnostic.is_error() {
            self.error_count += 1;
        } else if self.diagnostics.len() >= MAX_ERRORS {
            return;
        }
        let parent = |&index: &u32| self.expansions[index as usize].parent;
        let mut chain: Vec<u32> = std::iter::successors(self.origin, parent).collect();
        if chain.len() > 2 * SHOWN_ORIGINS {
            chain.drain(SHOWN_ORIGINS..chain.len() - SHOWN_ORIGINS);
        }
        chain.dedup_by_key(|index| self.expansions[*index as usize].site);
        for expansion in chain.into_iter().map(|index| &self.expansions[index as usize]) {
            let note = match expansion.macro_name {
                Some(name) => format!("in this use of macro `{}`", self.names.text(name)),
                None => "in the file included here".to_owned(),
            };
            diagnostic.related.push((expansion.site, note));
        }
        self.diagnostics.push(diagnostic);
    }

    /// Counts `tokens` as expanded, and long ones as several.
    pub fn charge(&mut self, tokens: &[Token], span: Span) -> Result<()> {
        let bytes: usize = tokens.iter().map(|token| self.names.text(token.text).len()).sum();
        self.budget.expand(1 + tokens.len() + bytes / 8, span)
    }

    /// Drops what reading the text again will give anew.
    pub fn forget_reading(&mut self) {
        self.diagnostics.clear();
        self.reported.clear();
        self.expansions.clear();
        (self.scope, self.padding) = (None, Padding::PLAIN);
        self.listing = (self.is_final && self.options.listing).then(Listing::default);
    }

    /// The place in the user's own text that stands for `span` of the current line.
    pub fn visible_span(&self, span: Span) -> Span {
        self.origin.and_then(|index| self.expansions[index as usize].outermost_use).unwrap_or(span)
    }

    /// Looks where NASM does, and then beside the file that asks.
    fn find_file(&self, name: &[u8], span: Span) -> Result<PathBuf> {
        let name = String::from_utf8_lossy(name);
        let beside = self.sources.file(span.file).path().and_then(Path::parent);
        let folders = self.options.include_dirs.iter().map(PathBuf::as_path);
        let mut paths = [self.sources.folder()].into_iter().chain(folders).chain(beside);
        let found = paths.find_map(|folder| polyemu_diagnostics::find_file(folder, &name));
        found.ok_or_else(|| {
            Diagnostic::error(span, format!("cannot find the file `{name}`")).help(
                "it is looked for in the working folder, each `-I` folder, and beside this file",
            )
        })
    }

    pub fn load_source(&mut self, name: &[u8], span: Span) -> Result<FileId> {
        let path = self.find_file(name, span)?;
        if let Some(&file) = self.included.get(&path) {
            return Ok(file);
        }
        let file =
            self.sources.load(&path).map_err(|it| Diagnostic::error(span, it.to_string()))?;
        self.included.insert(path, file);
        Ok(file)
    }

    pub fn load_binary(&mut self, name: &[u8], span: Span) -> Result<Rc<[u8]>> {
        let path = self.find_file(name, span)?;
        if let Some(bytes) = self.binary_inputs.get(&path) {
            return Ok(bytes.clone());
        }
        let mut bytes = vec![];
        let read = |file: std::fs::File| file.take(MAX_OUTPUT + 1).read_to_end(&mut bytes);
        polyemu_diagnostics::note_input(&path);
        let cause = match std::fs::File::open(&path).and_then(read) {
            Ok(size) if size as u64 <= MAX_OUTPUT => {
                return Ok(self.binary_inputs.entry(path).or_insert(bytes.into()).clone());
            }
            Ok(_) => std::io::Error::other(format!("it is larger than {} MiB", MAX_OUTPUT >> 20)),
            Err(cause) => cause,
        };
        let name = String::from_utf8_lossy(name).into_owned();
        Err(Diagnostic::error(span, ReadError { name, cause }.to_string()))
    }
}
