//! The state of one compilation.
//!
//! Reading and running are interleaved in L2: the parser runs immediate words, and they read and
//! inject tokens. So the parser, the interpreter and the Python bridge are all methods of one type.

use polyemu_diagnostics::{Diagnostic, FileId, Severity, SourceMap};

use crate::assembly::Line;
use crate::dictionary::{Body, Dictionary};
use crate::edition::Change;
use crate::error::{Error, Result, fault};
use crate::interpret::{self, Interpreter};
use crate::meta::{self, Meta};
use crate::parse::{self, Parser};
use crate::primitive::Primitive;
use crate::python::Python;
use crate::read::{Includes, Quotes, Reader, Stream, Token};
use crate::report::Report;
use crate::rewrite::Rewriter;
use crate::site::{Expansions, Site};
use crate::template::Calls;
use crate::{Features, Host, Options};

/// The steps that making one token counts as, since it takes memory as well as time.
pub const STEPS_PER_TOKEN: u64 = 40;
const BYTES_PER_STEP: u64 = 2;
const STEPS_EARNED_PER_BYTE: u64 = 500;

type Read = std::result::Result<(), Diagnostic>;

pub struct Compiler {
    pub sources: SourceMap,
    pub options: Options,
    pub features: Features,
    pub host: Box<dyn Host>,
    /// Warnings, notes and errors, in the order found.
    pub diagnostics: Vec<Diagnostic>,
    pub includes: Includes,
    pub stream: Stream,
    pub expansions: Expansions,
    pub dictionary: Dictionary,
    pub parser: Parser,
    pub interpreter: Interpreter,
    pub python: Python,
    pub rewriter: Rewriter,
    pub calls: Calls,
    pub meta: Meta,
    pub report: Report,
    /// Lines of assembly for the start of `.text`, for `.data` and for `.bss`.
    pub prelude: Vec<Line>,
    pub data: Vec<Line>,
    pub bss: Vec<Line>,
    pub steps_left: u64,
    bytes_paid_for: usize,
}

impl Compiler {
    pub fn new(
        sources: SourceMap,
        options: &Options,
        features: &Features,
        host: Box<dyn Host>,
    ) -> Compiler {
        let mut dictionary = Dictionary::default();
        for (text, builtin) in
            parse::builtins().chain(interpret::builtins()).chain(meta::builtins())
        {
            let name = dictionary.name(text);
            dictionary[name].builtin = Some(builtin);
        }
        let supplied = [
            ("syscall", Primitive::Syscall),
            ("ret", Primitive::Return),
            ("CT", Primitive::InCompiler),
        ];
        for (name, primitive) in supplied {
            dictionary.supply(name, Site::default(), Body::Primitive(primitive));
        }
        Compiler {
            sources,
            options: options.clone(),
            features: features.clone(),
            host,
            diagnostics: Vec::new(),
            includes: Includes::default(),
            stream: Stream::default(),
            expansions: Expansions::default(),
            dictionary,
            parser: Parser::default(),
            interpreter: Interpreter::default(),
            python: Python::default(),
            rewriter: Rewriter::default(),
            calls: Calls::default(),
            meta: Meta::default(),
            report: Report::default(),
            prelude: Vec::new(),
            data: Vec::new(),
            bss: Vec::new(),
            steps_left: options.step_limit,
            bytes_paid_for: 0,
        }
    }

    /// Appends a file and its imports to the text that is yet to be read, with a full budget.
    pub fn open(&mut self, file: FileId) -> Result<()> {
        let start = self.stream.text.as_str().len();
        self.read_with(|reader| reader.read(file))?;
        // The words for positions may go back to a token that was read before their first use.
        if self.stream.text.as_str()[start..].contains("-parser-") {
            self.stream.keep_history();
        }
        self.steps_left = self.options.step_limit;
        Ok(())
    }

    fn read_with(&mut self, read: impl FnOnce(&mut Reader) -> Read) -> Result<()> {
        let Compiler { includes, sources, options, features, stream, .. } = self;
        let text = &mut stream.text;
        read(&mut Reader { includes, sources, options, features, text, depth: 0 })
            .map_err(Error::fatal)?;
        stream.rules.quotes = Quotes::of(features.edition, || stream.text.defines("'"));
        Ok(())
    }

    /// The tokens of what `read` reads, apart from the stream.
    pub fn tokens_read_by(&mut self, read: impl FnOnce(&mut Reader) -> Read) -> Result<Vec<Token>> {
        let outer = std::mem::take(&mut self.stream);
        let tokens = self
            .read_with(read)
            .and_then(|()| std::iter::from_fn(|| self.next_token().transpose()).collect());
        self.stream = outer;
        tokens
    }

    pub fn is_bundled(&self, site: Site) -> bool {
        let file = self.sources.file(self.expansions.place(site).file);
        file.path().is_none() && crate::library::paths().any(|path| path == file.name())
    }

    pub fn error_count(&self) -> usize {
        self.diagnostics.iter().filter(|diagnostic| diagnostic.is_error()).count()
    }

    /// The warnings, or if there is an error, everything.
    pub fn take_diagnostics(&mut self) -> std::result::Result<Vec<Diagnostic>, Vec<Diagnostic>> {
        for diagnostic in &mut self.diagnostics {
            if self.options.warnings_are_errors && diagnostic.severity == Severity::Warning {
                diagnostic.severity = Severity::Error;
            }
        }
        let failed = self.error_count() > 0;
        let diagnostics = std::mem::take(&mut self.diagnostics);
        if failed { Err(diagnostics) } else { Ok(diagnostics) }
    }

    pub fn error(&self, site: Site, message: impl Into<String>) -> Diagnostic {
        self.expansions.error(site, message)
    }

    pub fn syntax_error<T>(&self, at: &Token, message: impl Into<String>) -> Result<T> {
        Err(self.error(at.site, message).into())
    }

    /// The error for a name that is not defined.
    pub fn unknown_word(&self, text: &str, site: Site) -> Diagnostic {
        let file = self.sources.file(site.written.file);
        if let Some(error) = file.lookalike_in(site.written) {
            return error;
        }
        if let Some(refusal) = self.refusal(text) {
            return self.error(site, refusal);
        }
        let (edition, error) =
            (self.features.edition, self.error(site, format!("unknown word `{text}`")));
        let error = edition.hint(error, Change::explaining(text));
        let entry = self.dictionary.find(text).map(|name| &self.dictionary[name]);
        if entry.is_some_and(|entry| entry.text_macro.is_some()) {
            error.help("it is a macro, which acts only on the text after its definition")
        } else if self.rewriter.is_macro(text) {
            error.help("it is a pattern macro, and none of its clauses matches here")
        } else if crate::template::is_directive(text) {
            error.help("it acts only in a macro, outside the blocks that `if` and the like open")
        } else if matches!(text, "begin" | "again" | "continue") {
            error.help("it exists only at compile time")
        } else if let Some(path) = crate::library::path_defining(text, edition) {
            error.help(format!("it is in the library: `import {path}`"))
        } else if let Some(name) =
            text.strip_suffix("_static").or((text == "arr_static_free").then_some("arr_free"))
            && matches!(name, "arr_get" | "arr_set" | "arr_free")
        {
            error.help(format!("in edition 2 it is called `{name}`"))
        } else {
            error.suggest(text, self.dictionary.defined().map(|(text, _)| text))
        }
    }

    /// Counts work against the limit.
    pub fn spend(&mut self, steps: u64) -> Result<()> {
        match self.steps_left.checked_sub(steps) {
            Some(left) => self.steps_left = left,
            None => return self.out_of_steps(),
        }
        Ok(())
    }

    /// Gives steps back for the source that has been read, so that a long program is not refused
    /// for its length. What never ends gets no further in the source.
    pub fn earn_steps(&mut self) {
        let before = self.bytes_paid_for;
        self.bytes_paid_for = before.max(self.stream.bytes_read());
        let earned = (self.bytes_paid_for - before) as u64 * STEPS_EARNED_PER_BYTE;
        self.steps_left = self.steps_left.saturating_add(earned).min(self.options.step_limit);
    }

    pub fn out_of_steps<T>(&self) -> Result<T> {
        let limit = self.options.step_limit;
        fault(format!("compile-time work exceeds the limit of {limit} steps; --ct-steps raises it"))
    }

    pub fn spend_on_tokens(&mut self, count: usize) -> Result<()> {
        self.spend(count as u64 * STEPS_PER_TOKEN)
    }

    pub fn spend_on_text(&mut self, text: &str) -> Result<()> {
        self.spend(text.len() as u64 / BYTES_PER_STEP)
    }

    /// Makes `tokens` the next ones to be read.
    pub fn inject(&mut self, tokens: Vec<Token>) -> Result<()> {
        self.spend_on_tokens(tokens.len())?;
        self.stream.inject(tokens.into_iter());
        Ok(())
    }

    /// Gives a failure of running code its place, the token that started the run.
    pub fn placed(&self, error: Error, site: Site) -> Error {
        match error {
            Error::Fault(_) | Error::Exit(_) => {
                Error::fatal(self.error(site, error.into_diagnostic().message))
            }
            Error::Syntax(diagnostic) | Error::Fatal(diagnostic) => Error::Fatal(diagnostic),
        }
    }
}
