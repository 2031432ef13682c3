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
    ("immediate", |c, token| c.mark_latest(token, |word| word.immediate = true)),
    ("compile-only", |c, token| c.mark_latest(token, |word| word.compile_only = true)),
    ("use-l2-ct", |c, token| c.mark_latest(token, |_| {})),
    ("compile-time", Compiler::compile_time),
    ("here", Compiler::here),
    ("__primitives", Compiler::primitives),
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
        self.dictionary[latest].overrides_builtin = true;
        mark(&mut self.dictionary[latest]);
        Ok(())
    }

    /// `"compile-time" NAME`
    fn compile_time(&mut self, token: &Token) -> Result<()> {
        let target = self.operand(token, "the word to run")?;
        let name = self.dictionary.name(&target.text);
        let entry = &self.dictionary[name];
        if entry.word.is_none() && !matches!(entry.builtin, Some(Builtin::Helper(_))) {
            return Err(self.unknown_word(&target.text, target.site).into());
        }
        if entry.word.is_some_and(|word| matches!(self.dictionary[word].body, Body::Unfinished)) {
            return self.syntax_error(&target, "`compile-time` must follow the word's definition");
        }
        self.run_immediate(name, token)?;
        self.parser.ran_main |= target.is("main");
        if let Some(body) = &mut self.parser.body {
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
