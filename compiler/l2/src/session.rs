//! A compilation that stays open, for a REPL.

use std::path::Path;

use polyemu_diagnostics::{Diagnostic, FileId, SourceMap, Span};

use crate::compiler::Compiler;
use crate::dictionary::{Body, Builtin};
use crate::error::Error;
use crate::interpret::Stacks;
use crate::{Features, Host, Options};

/// Takes definitions and runs code, with `stdlib.sl` imported. An input that fails leaves the
/// definitions and the stacks as they were.
pub struct Session {
    compiler: Compiler,
    stacks: Stacks,
}

impl Session {
    pub fn new(options: &Options, host: Box<dyn Host>) -> Result<Session, Vec<Diagnostic>> {
        Session::with_features(options, &Features::default(), host)
    }

    pub fn with_features(
        options: &Options,
        features: &Features,
        host: Box<dyn Host>,
    ) -> Result<Session, Vec<Diagnostic>> {
        let compiler = Compiler::new(SourceMap::new(), options, features, host);
        let mut session = Session { compiler, stacks: Stacks::default() };
        session.define("<prelude>", "import stdlib/stdlib.sl")?;
        Ok(session)
    }

    /// Reads top-level text, which messages call `name`, and gives its warnings.
    pub fn define(&mut self, name: &str, text: &str) -> Result<Vec<Diagnostic>, Vec<Diagnostic>> {
        let file = self.compiler.sources.add(name, text);
        self.define_from(file)
    }

    /// Like [`Session::define`] for a file, whose imports are looked for beside it first.
    pub fn load(&mut self, path: &Path) -> Result<Vec<Diagnostic>, Vec<Diagnostic>> {
        let file = self.compiler.sources.load(path).map_err(|error| vec![error.into()])?;
        self.define_from(file)
    }

    fn define_from(&mut self, file: FileId) -> Result<Vec<Diagnostic>, Vec<Diagnostic>> {
        self.input(file, |compiler, _| {
            compiler.parse_program();
            Ok(())
        })
    }

    /// Runs the body of a word as a compiled program would. Gives the status if it calls `exit`.
    pub fn run(&mut self, text: &str) -> Result<Option<u8>, Vec<Diagnostic>> {
        let (mut stacks, mut status) = (self.stacks.clone(), None);
        let file = self.compiler.sources.add("<input>", text);
        self.input(file, |compiler, file| {
            let site = Span::new(file, 0..0).into();
            let code = compiler.parse_loose_body(site)?;
            // The nameless words in it are defined now.
            compiler.parse_program();
            if compiler.error_count() > 0 {
                return Ok(());
            }
            match compiler.run_as_compiled(code, &mut stacks) {
                Err(Error::Exit(code)) => status = Some(code),
                outcome => outcome.map_err(|error| compiler.placed(error, site))?,
            }
            Ok(())
        })?;
        self.stacks = stacks;
        Ok(status)
    }

    fn input(
        &mut self,
        file: FileId,
        read: impl FnOnce(&mut Compiler, FileId) -> Result<(), Error>,
    ) -> Result<Vec<Diagnostic>, Vec<Diagnostic>> {
        let compiler = &mut self.compiler;
        let before = (compiler.dictionary.clone(), compiler.includes.clone());
        let (latest, hook) = (compiler.parser.latest, compiler.parser.hook);
        let rules = compiler.rewriter.rules().clone();
        if let Err(error) = compiler.open(file).and_then(|()| read(compiler, file)) {
            compiler.diagnostics.push(error.into_diagnostic());
        }
        if compiler.error_count() > 0 {
            compiler.stream.skip_to_end();
            compiler.parser.abandon();
            *compiler.rewriter.rules_mut() = rules;
            compiler.dictionary.go_back_to(before.0);
            (compiler.includes, compiler.parser.latest, compiler.parser.hook) =
                (before.1, latest, hook);
        }
        compiler.take_diagnostics()
    }

    /// The data stack, from the bottom.
    pub fn stack(&self) -> Vec<i64> {
        self.stacks.data().to_vec()
    }

    pub fn clear_stack(&mut self) {
        self.stacks = Stacks::default();
    }

    /// The names that have a meaning, in order, without the library's private ones.
    pub fn words(&self) -> Vec<String> {
        let names = self.compiler.dictionary.defined().map(|(name, _)| name.to_owned());
        let mut names: Vec<String> = names.filter(|name| !name.starts_with("__")).collect();
        names.sort();
        names
    }

    /// What kind of word `name` is and where it is defined, then its stack-effect comment.
    pub fn describe(&self, name: &str) -> Option<String> {
        let Compiler { dictionary, sources, expansions, .. } = &self.compiler;
        let entry = Some(&dictionary[dictionary.find(name)?]).filter(|it| it.is_defined())?;
        let kind = match (&entry.text_macro, entry.word.map(|word| &dictionary[word])) {
            (Some(contents), _) => format!("macro with {} parameters", contents.parameters.count),
            (None, Some(word)) => {
                let marks = [(word.immediate, "immediate "), (word.compile_only, "compile-only ")];
                let marks = marks.into_iter().filter_map(|(is_set, mark)| is_set.then_some(mark));
                let kind = match word.body {
                    Body::Primitive(_) => "built-in word",
                    Body::Assembly(_) => "`:asm` word",
                    Body::Python(_) => "`:py` word",
                    Body::Extern(_) => "extern",
                    _ if word.inline => "inline word",
                    _ => "word",
                };
                marks.chain([kind]).collect()
            }
            _ if matches!(entry.builtin, Some(Builtin::Helper(_) | Builtin::Meta(_))) => {
                "compile-only built-in".into()
            }
            _ => "immediate built-in".into(),
        };
        let yielding = entry.word.map(|word| &dictionary[word]).filter(|word| word.yields);
        let site = entry.defined.map(|(_, site)| site).or(yielding.map(|word| word.site));
        let Some(site) = site else { return Some(format!("{name}: {kind}")) };
        let place = expansions.place(site);
        let heading = format!("#{name} [");
        let text = sources.file(place.file).text();
        let effect = text.lines().find(|line| line.starts_with(&heading));
        let effect =
            effect.map_or(String::new(), |line| format!("\n{}", &line[heading.len() - 1..]));
        Some(format!("{name}: {kind}, defined at {}{effect}", sources.describe(place)))
    }

    /// The texts that diagnostics point into.
    pub fn sources(&self) -> &SourceMap {
        &self.compiler.sources
    }
}
