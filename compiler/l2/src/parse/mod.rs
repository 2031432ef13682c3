//! Gives each token its meaning, one at a time, so that macros and immediate words can change what
//! comes next. Nesting is kept in explicit stacks and nothing here recurses.

mod body;
mod c_import;
mod control;
mod definitions;
mod ending;
mod externs;
mod frames;
mod macro_uses;
mod macros;
mod recovery;
mod shared_ends;
mod statics;
mod structs;
mod syntax_words;

use std::rc::Rc;

use polyemu_diagnostics::{FileId, MAX_ERRORS};
use rustc_hash::{FxHashMap, FxHashSet};

pub use body::OpenBody;
pub use ending::EVALUATORS;
use recovery::starts_definition;
pub use syntax_words::builtins;

use crate::code::{Code, Op};
use crate::compiler::Compiler;
use crate::ctype::Layout;
use crate::dictionary::{Body, Builtin, Name, WordId};
use crate::edition::Change;
use crate::error::{Error, Result};
use crate::primitive::Primitive;
use crate::read::{Token, literal};
use crate::rewrite::Stage;
use crate::site::Site;

#[derive(Default)]
pub struct Parser {
    /// The body that is being read; none at top level.
    pub body: Option<OpenBody>,
    /// What `immediate` and `compile-only` apply to.
    pub latest: Option<WordId>,
    pub hook: Option<Name>,
    /// Whether `compile-time main` has been read.
    pub ran_main: bool,
    /// The keywords that an immediate word may take over, and whether one has.
    pub overrides: FxHashMap<Rc<str>, bool>,
    pub recording: Option<macros::Recording>,
    modifiers: definitions::Modifiers,
    structs: FxHashMap<Rc<str>, Rc<Layout>>,
    /// Why `cimport` left out each function or struct that it did.
    refused: FxHashMap<Rc<str>, String>,
    /// The files in which the names of primitives always mean the primitives.
    pub primitive_files: FxHashSet<FileId>,
    yielding_files: FxHashSet<FileId>,
    static_bytes: i64,
    lambda_count: usize,
    /// The definitions that are read after the input.
    deferred: Vec<Token>,
    /// What is being read is the compiler's own addition, which no hook or rule sees.
    is_supplying: bool,
    has_validated: bool,
    /// What is left of a definition with an error is being read, and is no cause for more errors.
    recovering: bool,
}

impl Parser {
    /// Forgets whatever is half read.
    pub fn abandon(&mut self) {
        (self.body, self.recording, self.modifiers, self.deferred) = Default::default();
    }

    fn yields(&self, definition: Site) -> bool {
        self.yielding_files.contains(&definition.written.file)
    }
}

impl Compiler {
    /// `program = { definition | declaration | immediate word | macro use }`
    pub fn parse_program(&mut self) {
        self.parser.recovering = false;
        loop {
            self.earn_steps();
            let next = self.next_token().transpose().or_else(|| self.after_input().transpose());
            let outcome = match next.transpose() {
                Ok(Some(token)) => self.accept(token),
                Ok(None) => break,
                Err(error) => Err(error),
            };
            let Err(error) = outcome else { continue };
            let resumes = matches!(error, Error::Syntax(_));
            self.diagnostics.push(error.into_diagnostic());
            if !resumes || self.error_count() >= MAX_ERRORS {
                return;
            }
            self.recover();
        }
        self.parser.is_supplying = false;
        if let Err(error) = self.check_nothing_open() {
            self.diagnostics.push(error.into_diagnostic());
        }
    }

    /// Reads the rest of the stream as the body of a word without a name.
    pub fn parse_loose_body(&mut self, site: Site) -> Result<Rc<Code>> {
        let outer = self.parser.body.replace(OpenBody::new(None, site));
        let recording = self.parser.recording.take();
        let read = (|| {
            while let Some(token) = self.next_token()? {
                self.accept(token)?;
            }
            self.check_nothing_open()
        })();
        self.parser.recording = recording;
        let body = std::mem::replace(&mut self.parser.body, outer);
        read?;
        Ok(Rc::new(self.finish_body(body.expect("only a word's `end` closes a body"))?))
    }

    pub fn next_token(&mut self) -> Result<Option<Token>> {
        Ok(self.stream.next(&self.sources)?)
    }

    pub fn peek_token(&self) -> Result<Option<Token>> {
        Ok(self.stream.peek(&self.sources)?)
    }

    /// Takes the token that the construct begun by `opener` needs.
    fn operand(&mut self, opener: &Token, what: &str) -> Result<Token> {
        match self.next_token()? {
            Some(token) => Ok(token),
            None => self.syntax_error(opener, format!("the input ends before {what}")),
        }
    }

    fn expect(&mut self, opener: &Token, text: &str) -> Result<Token> {
        let token = self.operand(opener, &format!("`{text}`"))?;
        if !token.is(text) {
            return self.unexpected(token, &format!("`{text}`"));
        }
        Ok(token)
    }

    /// The error for a token that was taken in vain. It is put back, for reading to resume at.
    fn unexpected<T>(&mut self, token: Token, wanted: &str) -> Result<T> {
        let found = token.text.trim().lines().next().unwrap_or_default();
        let error = self.syntax_error(&token, format!("expected {wanted}, found `{found}`"));
        self.stream.inject([token].into_iter());
        error
    }

    /// Takes the next token if it is spelled `text`.
    fn skip(&mut self, text: &str) -> Result<bool> {
        let found = self.peek_token()?.is_some_and(|token| token.is(text));
        if found {
            self.next_token()?;
        }
        Ok(found)
    }

    fn integer_operand(&mut self, opener: &Token, what: &str) -> Result<i64> {
        let token = self.operand(opener, what)?;
        literal::integer(&token.text).map_or_else(|| self.unexpected(token, what), Ok)
    }

    /// Takes the next token if it is an integer.
    fn optional_integer(&mut self) -> Result<Option<(i64, Token)>> {
        let Some(token) = self.peek_token()? else { return Ok(None) };
        let Some(number) = literal::integer(&token.text) else { return Ok(None) };
        self.next_token()?;
        Ok(Some((number, token)))
    }

    /// Says whether a rule or the hook has taken the token.
    fn intercept(&mut self, token: &Token) -> Result<bool> {
        Ok(self.rewrite(Stage::Reader, token)?
            || self.parser.hook.map_or(Ok(false), |hook| self.run_hook(hook, token))?
            || self.parser.recording.is_none() && self.rewrite(Stage::Grammar, token)?)
    }

    fn accept(&mut self, token: Token) -> Result<()> {
        if !self.parser.is_supplying && self.intercept(&token)? {
            return Ok(());
        }
        self.rewriter.chain.end();
        if self.parser.recording.is_some() {
            self.record(token);
            return Ok(());
        }
        if starts_definition(&token) {
            self.parser.recovering = false;
        } else if self.parser.recovering && self.parser.body.is_none() && !self.declares(&token) {
            return Ok(());
        }
        match &*token.text {
            _ if token.raw => self.syntax_error(&token, "this body belongs to no definition"),
            "word" => self.begin_word(&token),
            ":asm" => self.assembly_word(&token),
            ":py" => self.python_word(&token),
            "extern" => self.extern_word(&token),
            "priority" => self.priority(&token),
            "ret" if self.has(Change::Keywords) => {
                self.emit(Op::Primitive(Primitive::Return), &token)
            }
            "{" if self.opens_brace_list() => self.brace_list(&token),
            text if literal::is_keyword(text) => self.control(&token),
            _ => match self.literal(&token)? {
                Some(op) => self.emit(op, &token),
                None => self.name(&token),
            },
        }
    }

    /// `literal = INTEGER | FLOAT | STRING | CHARACTER | "&" NAME`
    fn literal(&mut self, token: &Token) -> Result<Option<Op>> {
        let text = &*token.text;
        Ok(Some(if let Some(number) = literal::integer(text) {
            Op::Integer(number)
        } else if let Some(number) = literal::float(text) {
            Op::Float(number)
        } else if literal::is_string(text) {
            let Ok(string) = literal::string(text) else {
                return self.syntax_error(token, format!("unknown escape in {text}"));
            };
            Op::String(string.into())
        } else if let Some(code) = literal::character(text) {
            if self.has(Change::Quotes) {
                return Ok(Some(Op::Integer(code)));
            }
            // It is a name too, which the program may define.
            let value = Rc::new(Code::straight([Op::Integer(code)], token.site));
            self.dictionary.supply(text, token.site, Body::Code(value));
            return Ok(None);
        } else if let Some(name) = text.strip_prefix('&') {
            if name.is_empty() {
                return self.syntax_error(token, "`&` needs a word's name right after it");
            }
            Op::Pointer(self.dictionary.name(name))
        } else {
            return Ok(None);
        }))
    }

    fn name(&mut self, token: &Token) -> Result<()> {
        let name = self.dictionary.name(&token.text);
        if self.parser.body.as_ref().is_some_and(|body| body.sees_variable(name, token)) {
            return self.variable(name, token);
        }
        if self.parser.primitive_files.contains(&token.site.written.file)
            && let Some(primitive) = Primitive::named(&token.text)
        {
            return self.emit(Op::Primitive(primitive), token);
        }
        let entry = &self.dictionary[name];
        match (entry.text_macro.clone(), entry.word, entry.builtin) {
            (Some(text_macro), _, _) => self.expand(&text_macro, token),
            (None, Some(word), _) if self.dictionary[word].immediate => {
                self.run_defined(word, token)
            }
            (None, None, Some(Builtin::Syntax(action))) => action(self, token),
            _ => self.emit(Op::Word(name), token),
        }
    }

    fn run_defined(&mut self, word: WordId, token: &Token) -> Result<()> {
        match self.dictionary[word].body {
            Body::Python(block) if block.has_macro => self.run_python_macro(block, token),
            _ => self.run_immediate(self.dictionary[word].name, token),
        }
    }

    pub fn emit(&mut self, op: Op, token: &Token) -> Result<()> {
        self.open_body(token)?.push(op, token.site);
        Ok(())
    }

    /// The body that `token` belongs in.
    pub fn open_body(&mut self, token: &Token) -> Result<&mut OpenBody> {
        if self.parser.body.is_none() {
            let written = token.site.written;
            let error =
                self.sources.file(written.file).lookalike_in(written).unwrap_or_else(|| {
                    let message = format!("`{}` cannot stand outside a word", token.text);
                    self.error(token.site, message).help("code goes between `word NAME` and `end`")
                });
            return Err(self.features.edition.hint(error, Change::explaining(&token.text)).into());
        }
        Ok(self.parser.body.as_mut().expect("checked above"))
    }
}
