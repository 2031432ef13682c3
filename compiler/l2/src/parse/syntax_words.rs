//! The built-in words that act as they are read. Unlike keywords, a program may replace them.

use crate::code::Op;
use crate::compiler::Compiler;
use crate::dictionary::{Body, Builtin, Word};
use crate::error::Result;
use crate::primitive::Primitive;
use crate::read::Token;

type Action = fn(&mut Compiler, &Token) -> Result<()>;

const WORDS: &[(&str, Action)] = &[
    ("macro", Compiler::begin_macro),
    ("struct", Compiler::packed_struct),
    ("cstruct", Compiler::c_struct),
    ("with", Compiler::with),
    ("label", Compiler::label_or_goto),
    ("goto", Compiler::label_or_goto),
    ("inline", Compiler::inline),
    ("immediate", Compiler::immediate),
    ("compile-only", |c, token| c.mark_latest(token, |word| word.compile_only = true)),
    ("use-l2-ct", |c, token| c.mark_latest(token, |_| {})),
    ("runtime", Compiler::runtime_only),
    ("runtime-only", Compiler::runtime_only),
    ("compile-time", Compiler::compile_time),
    ("here", Compiler::here),
    ("__primitives", Compiler::primitives),
    ("__yielding", Compiler::yielding),
    ("__static", Compiler::static_bytes),
    ("__lambda", Compiler::lambda),
    ("__include", Compiler::include_bundled),
    ("__cimport", Compiler::c_import),
    ("__address", Compiler::address),
    ("__one-syscall", Compiler::one_syscall),
];

pub fn builtins() -> impl Iterator<Item = (&'static str, Builtin)> {
    WORDS.iter().map(|&(name, action)| (name, Builtin::Syntax(action)))
}

impl Compiler {
    fn mark_latest(&mut self, token: &Token, mark: fn(&mut Word)) -> Result<()> {
        let Some(latest) = self.parser.latest else {
            return self.syntax_error(token, format!("`{}` must follow a definition", token.text));
        };
        let word = &mut self.dictionary[latest];
        mark(word);
        if word.runtime_only && (word.immediate || word.compile_only) {
            let message = "a `runtime-only` word cannot be `immediate` or `compile-only`";
            return self.syntax_error(token, message);
        }
        word.overrides_builtin |= !word.runtime_only;
        Ok(())
    }

    /// A word of the library that yields must not act on the uses of the program's own.
    fn immediate(&mut self, token: &Token) -> Result<()> {
        let is_replaced = self.parser.latest.is_some_and(|word| {
            let definitions = || self.stream.text.definitions(self.dictionary.word_name(word), 0);
            self.dictionary[word].yields && definitions().any(|span| !self.is_bundled(span.into()))
        });
        if is_replaced { Ok(()) } else { self.mark_latest(token, |word| word.immediate = true) }
    }

    /// Inside a word the name is that of a word which may be defined later.
    fn runtime_only(&mut self, token: &Token) -> Result<()> {
        if self.parser.body.is_none() {
            return self.mark_latest(token, |word| word.runtime_only = true);
        }
        let name = self.dictionary.name(&token.text);
        self.emit(Op::Word(name), token)
    }

    /// From here on, this file's definitions give way to the program's, without a warning.
    fn yielding(&mut self, token: &Token) -> Result<()> {
        self.parser.yielding_files.insert(token.site.written.file);
        Ok(())
    }

    /// `"compile-time" NAME`
    fn compile_time(&mut self, token: &Token) -> Result<()> {
        let target = self.operand(token, "the word to run")?;
        let name = self.dictionary.name(&target.text);
        let entry = &self.dictionary[name];
        let is_compiled = entry.word.is_some_and(|word| !self.dictionary[word].compile_only);
        if !self.dictionary.is_callable(&target.text) {
            return Err(self.unknown_word(&target.text, target.site).into());
        }
        if entry.word.is_some_and(|word| matches!(self.dictionary[word].body, Body::Unfinished)) {
            return self.syntax_error(&target, "`compile-time` must follow the word's definition");
        }
        self.run_immediate(name, token)?;
        self.parser.ran_main |= target.is("main");
        if let Some(body) = self.parser.body.as_mut().filter(|_| is_compiled) {
            body.push(Op::Word(name), target.site);
        }
        Ok(())
    }

    fn here(&mut self, token: &Token) -> Result<()> {
        let path = self.sources.file(self.expansions.place(token.site).file).name();
        let file = path.rsplit('/').next().unwrap_or(path);
        self.emit(Op::String(format!("{file}:{}:{}", token.line, token.column).into()), token)
    }

    /// From here on, this file's code is not disturbed when a program redefines a core word.
    fn primitives(&mut self, token: &Token) -> Result<()> {
        self.parser.primitive_files.insert(token.site.written.file);
        Ok(())
    }

    /// `"__one-syscall" ["syscall"]`, so that `syscall.write syscall` makes one call.
    fn one_syscall(&mut self, token: &Token) -> Result<()> {
        self.skip("syscall")?;
        self.emit(Op::Primitive(Primitive::Syscall), token)
    }

    /// `"__address" SYMBOL`
    fn address(&mut self, token: &Token) -> Result<()> {
        let symbol = self.operand(token, "the symbol")?;
        self.emit(Op::Symbol(symbol.text.clone()), &symbol)
    }
}
