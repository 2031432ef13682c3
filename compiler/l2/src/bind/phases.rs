//! Names in run-time code, some of whose words belong to only one of the two phases.

use polyemu_diagnostics::Diagnostic;

use super::Inst;
use super::expand::Expander;
use crate::code::Label;
use crate::dictionary::{Builtin, Name, WordId};
use crate::edition::Change;
use crate::error::Result;
use crate::primitive::Primitive;
use crate::site::Site;

impl Expander<'_, '_> {
    pub fn name(&mut self, name: Name, site: Site) -> Result<()> {
        let compiler = &*self.binder.compiler;
        let (entry, text) = (&compiler.dictionary[name], compiler.dictionary.text(name).clone());
        let is_strict = compiler.has(Change::CompileOnlyUse);
        match (entry.word, entry.builtin) {
            (Some(word), _) if !compiler.dictionary[word].compile_only => self.word(word, site),
            (Some(_), _) | (None, Some(Builtin::Helper(_))) => {
                self.compile_only_use(&text, site, is_strict)
            }
            (None, Some(Builtin::Meta(_))) => self.compile_only_use(&text, site, true),
            _ if Primitive::foldable(&text).is_some_and(|primitive| self.fold(primitive)) => Ok(()),
            _ => self.unknown(name, site),
        }
    }

    /// It generates no code. The library has such uses behind `CT`.
    fn compile_only_use(&mut self, name: &str, site: Site, is_error: bool) -> Result<()> {
        let compiler = &*self.binder.compiler;
        let mut report = if is_error && !compiler.is_bundled(site) {
            compiler
                .error(site, format!("`{name}` is compile-only, so run-time code cannot use it"))
        } else if name == "i" && compiler.dictionary.word(name).is_none() {
            let message = "`i` exists only at compile time, and generates no code here";
            Diagnostic::warning(compiler.expansions.place(site), message)
        } else {
            return Ok(());
        };
        report.help.extend((name == "i").then(|| "`r@` gives the counter of a `for` loop".into()));
        self.binder.report(report)
    }

    /// The start of a `runtime-only` word, which ends a `main` that the compiler runs.
    pub fn refuse_in_compiler(&mut self, word: WordId) {
        let name = self.binder.compiler.dictionary.word_name(word);
        let message = format!("error: `{name}` is runtime-only, and cannot run at compile time\n");
        let allowed = Label(self.label_count);
        self.label_count += 1;
        self.primitive(Primitive::InCompiler);
        self.push(Inst::JumpIfZero(allowed));
        let write =
            [Inst::Integer(2), Inst::String(message.into()), Inst::Integer(3), Inst::Integer(1)];
        let exit =
            [Inst::Primitive(Primitive::DROP), Inst::Integer(1), Inst::Primitive(Primitive::Exit)];
        let rest = [Inst::Syscall(3)].into_iter().chain(exit).chain([Inst::Label(allowed)]);
        write.into_iter().chain(rest).for_each(|inst| self.push(inst));
    }
}
