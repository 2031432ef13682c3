//! What waits for the end of the input: nameless words, run-time `eval` and the embedded source.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::code::{Code, Op};
use crate::compiler::Compiler;
use crate::dictionary::{Body, WordId};
use crate::error::Result;
use crate::read::Token;
use crate::site::Site;

/// The externs that the library supplies, as `__NAME`, unless a linked library does.
pub const EVALUATORS: [&str; 4] = ["eval", "eval_env", "eval_program", "l2_eval"];

impl Compiler {
    /// `"__lambda" "(" code ")"`, which pushes the address of a word that is compiled later.
    pub(super) fn lambda(&mut self, token: &Token) -> Result<()> {
        let open = self.expect(token, "(")?;
        let group = self.group(open)?;
        self.spend_on_tokens(group.len()).map_err(|error| self.placed(error, token.site))?;
        self.parser.lambda_count += 1;
        let name = format!("__lambda_{}", self.parser.lambda_count);
        let head = ["word", &name].map(|text| Token { column: 0, ..token.respelled(text) });
        let body = group[1..group.len() - 1].iter().cloned();
        self.parser.deferred.extend(head.into_iter().chain(body).chain([token.respelled("end")]));
        let name = self.dictionary.name(&name);
        self.emit(Op::Pointer(name), token)
    }

    /// `"__include" PATH`
    pub(super) fn include_bundled(&mut self, token: &Token) -> Result<()> {
        let path = self.operand(token, "the path")?;
        self.read_next(&path.text, token.site)
    }

    /// Makes a file of the library the next to be read, unless it has been read.
    fn read_next(&mut self, path: &str, cause: Site) -> Result<()> {
        let span = self.expansions.place(cause);
        let tokens = self.tokens_read_by(|reader| reader.read_bundled(path, span))?;
        self.stream.inject(tokens.into_iter());
        Ok(())
    }

    /// Gives the first token of what is to be read after the input, if there is more.
    pub(super) fn after_input(&mut self) -> Result<Option<Token>> {
        if self.parser.body.is_some() || self.parser.recording.is_some() {
            return Ok(None);
        }
        if !self.parser.deferred.is_empty() {
            self.stream.inject(std::mem::take(&mut self.parser.deferred).into_iter());
            return self.next_token();
        }
        if !std::mem::replace(&mut self.parser.has_validated, true) {
            self.run_automatic_validators()?;
        }
        for name in EVALUATORS {
            let is_linked = self.features.linked_symbols.iter().any(|symbol| symbol == name);
            let Some(word) = self.dictionary.word(name).filter(|_| !is_linked) else { continue };
            if let Body::Extern(_) = self.dictionary[word].body {
                let supplier = self.dictionary.name(&format!("__{name}"));
                self.set_body(word, vec![Op::Word(supplier)]);
                self.read_next("eval/eval.sl", self.dictionary[word].site)?;
                self.parser.is_supplying = true;
            }
        }
        self.next_token()
    }

    fn set_body(&mut self, word: WordId, ops: Vec<Op>) {
        let word = &mut self.dictionary[word];
        word.body = Body::Code(Rc::new(Code::straight(ops, word.site)));
    }

    /// The winning definitions that are not the library's, in the order of the source.
    pub fn own_words(&self) -> Vec<WordId> {
        let written = self.dictionary.defined().filter(|(_, entry)| entry.defined.is_some());
        let words = written.filter_map(|(_, entry)| entry.word);
        let mut own: Vec<_> =
            words.filter(|&it| !self.is_bundled(self.dictionary[it].site)).collect();
        own.sort();
        own
    }

    /// Gives the library's `__program_words` and `__program_sources` their bodies, which pass each
    /// of the program's words to `__program_word` and `__program_source`.
    pub fn embed_source(&mut self) {
        let words = self.own_words();
        let unusable = self.unusable_at_run_time(&words);
        let [add_word, add_source] =
            ["__program_word", "__program_source"].map(|it| Op::Word(self.dictionary.name(it)));
        let (mut pointers, mut sources) = (Vec::new(), Vec::new());
        for id in words {
            let word = &self.dictionary[id];
            let name = Op::String(self.dictionary.word_name(id).clone());
            if !unusable.contains(&id) {
                pointers.extend([name.clone(), Op::Pointer(word.name), add_word.clone()]);
            }
            if let Some(source) = word.source {
                sources.extend([
                    name,
                    Op::String(self.sources.text(source).into()),
                    add_source.clone(),
                ]);
            }
        }
        for (table, ops) in [("__program_words", pointers), ("__program_sources", sources)] {
            if let Some(word) = self.dictionary.word(table) {
                self.set_body(word, ops);
            }
        }
    }

    /// The words that would fail the build, or need a library, if they were reached.
    fn unusable_at_run_time(&self, words: &[WordId]) -> FxHashSet<WordId> {
        let is_unusable = |id: WordId| {
            let word = &self.dictionary[id];
            word.immediate
                || word.compile_only
                || matches!(word.body, Body::Extern(_) | Body::Python(_))
        };
        let mut found: Vec<WordId> = words.iter().copied().filter(|&id| is_unusable(id)).collect();
        let mut callers: FxHashMap<WordId, Vec<WordId>> = FxHashMap::default();
        for &id in words {
            let Body::Code(code) = &self.dictionary[id].body else { continue };
            for step in &code.steps {
                let (Op::Word(name) | Op::Pointer(name)) = step.op else { continue };
                match self.dictionary[name].word.filter(|&callee| !is_unusable(callee)) {
                    Some(callee) => callers.entry(callee).or_default().push(id),
                    None => found.push(id),
                }
            }
        }
        let mut unusable = FxHashSet::default();
        while let Some(id) = found.pop() {
            unusable.insert(id);
            found.extend(callers.remove(&id).into_iter().flatten());
        }
        unusable
    }
}
