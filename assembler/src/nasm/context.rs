//! What all phases share, and what lasts from pass to pass.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};
use polyemu_diagnostics::{Diagnostic, FileId, MAX_ERRORS, Severity, SourceMap, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::files::Renumbering;
use super::float::FloatMode;
use super::lexer::Token;
use super::limits::Budget;
use super::listing::Listing;
use super::names::{Name, Names};
use super::padding::Padding;
use super::sections::Sections;
use super::symbols::{Mangling, Place, Symbols};
use super::warnings::{Class, Warnings};
use super::{Options, Result, Settings};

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
    pub settings: &'a Settings,
    /// The lines that the command line stands for.
    pub prelude: Option<Span>,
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
    pub float_mode: FloatMode,
    pub mangling: Mangling,
    pub os_abi: u8,
    /// Those of the current line, and of the command line.
    pub warnings: Warnings,
    pub initial_warnings: Warnings,
    /// Only the preprocessor's messages are wanted, and it is not at work.
    pub is_muted: bool,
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
    pub dependencies: IndexSet<PathBuf>,
    pub renumberings: BTreeMap<Span, Renumbering>,
    pub included: FxHashMap<PathBuf, FileId>,
    pub binary_inputs: IndexMap<PathBuf, Rc<[u8]>>,
}

impl<'a> Context<'a> {
    pub fn new(
        sources: &'a mut SourceMap,
        options: &'a Options,
        settings: &'a Settings,
    ) -> Context<'a> {
        let mut warnings = Warnings::default();
        let controls = settings.is_strict.then_some("-slip").into_iter();
        for control in controls.chain(settings.warnings.iter().map(String::as_str)) {
            warnings.apply(control, Warnings::default());
        }
        let prelude =
            Some(settings.prelude.join("\n")).filter(|text| !text.is_empty()).map(|text| {
                let file = sources.add("<command line>", text);
                Span::new(file, 0..sources.file(file).text().len())
            });
        Context {
            sources,
            options,
            settings,
            prelude,
            names: Names::default(),
            symbols: Symbols::default(),
            sections: Sections::new(options.format, settings.is_strict),
            budget: Budget::default(),
            listing: None,
            expansions: vec![],
            origin: None,
            here: Place::default(),
            scope: None,
            padding: Padding::PLAIN,
            float_mode: FloatMode::default(),
            mangling: Mangling::default(),
            os_abi: 0,
            warnings,
            initial_warnings: warnings,
            is_muted: false,
            pass: 0,
            is_final: false,
            has_long_jumps: false,
            must_reread: false,
            diagnostics: vec![],
            error_count: 0,
            failures: 0,
            reported: FxHashSet::default(),
            dependencies: IndexSet::new(),
            renumberings: BTreeMap::new(),
            included: FxHashMap::default(),
            binary_inputs: IndexMap::new(),
        }
    }

    pub fn start_pass(&mut self) {
        self.pass += 1;
        self.budget.start_pass();
        self.warnings = self.initial_warnings;
    }

    /// Whether the text will be read again, perhaps with other branches taken.
    pub fn is_provisional(&self) -> bool {
        self.must_reread && !self.is_final
    }

    /// Reports `warning` as the user wants its class to be.
    pub fn warn(&mut self, class: Class, mut warning: Diagnostic) {
        if self.warnings.is_silenced(class) || self.is_provisional() || self.is_muted {
            return;
        }
        let is_error = self.warnings.is_error(class);
        warning.severity = if is_error { Severity::Error } else { Severity::Warning };
        warning.message +=
            &format!(" [-w+{}{}]", if is_error { "error=" } else { "" }, class.name());
        self.report(warning);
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

    /// What `tokens` count for when they are expanded: long ones as several.
    pub fn weigh(&self, tokens: &[Token]) -> usize {
        let bytes: usize = tokens.iter().map(|token| self.names.text(token.text).len()).sum();
        tokens.len().max(1) + bytes / 16
    }

    pub fn charge(&mut self, tokens: &[Token], span: Span) -> Result<()> {
        self.budget.expand(self.weigh(tokens), span)
    }

    /// Drops what reading the text again will give anew.
    pub fn forget_reading(&mut self) {
        self.diagnostics.clear();
        self.reported.clear();
        self.expansions.clear();
        self.renumberings.clear();
        (self.scope, self.padding, self.float_mode) = (None, Padding::PLAIN, FloatMode::default());
        self.listing = (self.is_final && self.options.listing).then(Listing::default);
    }

    /// The place in the user's own text that stands for `span` of the current line.
    pub fn visible_span(&self, span: Span) -> Span {
        self.origin.and_then(|index| self.expansions[index as usize].outermost_use).unwrap_or(span)
    }
}
