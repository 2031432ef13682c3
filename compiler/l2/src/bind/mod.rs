//! Binds names to the definitions that won, starting from `main`, once all the text is read.

mod expand;
mod phases;
mod program;
mod splice;
mod tail_calls;

use polyemu_diagnostics::{Diagnostic, MAX_ERRORS, Span};
use rustc_hash::{FxHashMap, FxHashSet};

pub use program::{CCall, Inst, Program, Routine, RoutineId, Text};

use crate::assembly::{self, Labels, Line, START};
use crate::compiler::Compiler;
use crate::dictionary::{Body, Name, WordId};
use crate::edition::Change;
use crate::error::Result;

struct Binder<'a> {
    compiler: &'a mut Compiler,
    program: Program,
    ids: FxHashMap<WordId, RoutineId>,
    /// Every word reached so far, in the order in which they are bound.
    reached: Vec<(WordId, RoutineId)>,
    /// Those words, and the ones that are expanded where they are used.
    used: FxHashSet<WordId>,
    labels: Option<Labels>,
    reported: FxHashSet<(Option<Span>, String)>,
    unknown: FxHashSet<(Name, Span)>,
    fresh_names: usize,
}

impl Compiler {
    /// `start` is where a missing `main` is reported. Other errors go to the diagnostics too.
    pub fn bind(&mut self, start: Span) -> Program {
        let (program, ids, reached, used, labels, reported, unknown, fresh_names) =
            Default::default();
        let mut binder = Binder {
            compiler: self,
            program,
            ids,
            reached,
            used,
            labels,
            reported,
            unknown,
            fresh_names,
        };
        if let Err(error) = binder.bind_all(start) {
            binder.compiler.diagnostics.push(error.into_diagnostic());
        }
        binder.program
    }
}

impl Binder<'_> {
    fn bind_all(&mut self, start: Span) -> Result<()> {
        let Some(main) = self.compiler.dictionary.word("main") else {
            let error = Diagnostic::error(start, "the program has no word `main`");
            return Err(error.help("a program starts at `word main ... end`").into());
        };
        let main = self.routine(main);
        self.program.prelude = self.link(self.compiler.prelude.clone());
        self.program.data = self.link(self.compiler.data.clone());
        if !assembly::defined_labels(&self.program.prelude).contains(START) {
            match self.compiler.dictionary.word(START) {
                Some(own) => self.export(own),
                None => self.program.started_main = Some(main),
            }
        }
        let mut done = 0;
        while let Some(&(word, id)) = self.reached.get(done) {
            self.program.routines[id].text = self.text_of(word, id)?;
            done += 1;
        }
        tail_calls::make_jumps(&mut self.program, self.compiler.has(Change::TailCalls));
        self.note_unreached_words();
        Ok(())
    }

    fn note_unreached_words(&mut self) {
        let Compiler { dictionary, expansions, .. } = &*self.compiler;
        for id in self.compiler.own_words().into_iter().filter(|id| !self.used.contains(id)) {
            let word = &dictionary[id];
            if word.source.is_some() && !(word.immediate || word.compile_only || word.inline) {
                let name = dictionary.word_name(id).clone();
                self.program.unreached.push((name, expansions.place(word.site)));
            }
        }
    }

    fn text_of(&mut self, word: WordId, id: RoutineId) -> Result<Text> {
        if let Body::Assembly(snippet) = &self.compiler.dictionary[word].body {
            return Ok(Text::Assembly(self.link(snippet.lines.clone())));
        }
        let steps = self.expand_word(word, id)?;
        Ok(self.place_assembly(id, steps))
    }

    /// The routine of a word, which is bound later.
    fn routine(&mut self, word: WordId) -> RoutineId {
        if let Some(&id) = self.ids.get(&word) {
            return id;
        }
        let name = self.compiler.dictionary.word_name(word).to_string();
        let origin = self.compiler.expansions.place(self.compiler.dictionary[word].site);
        let (label, text) = (assembly::label_of(&name), Text::Steps(Vec::new()));
        let id = self.add(Routine { name, label, origin, is_exported: false, text });
        self.ids.insert(word, id);
        self.used.insert(word);
        self.reached.push((word, id));
        id
    }

    fn add(&mut self, routine: Routine) -> RoutineId {
        self.program.routines.push(routine);
        self.program.routines.len() - 1
    }

    /// A routine that the compiler makes as a part of another.
    fn add_part(&mut self, owner: RoutineId, origin: Span, text: Text) -> RoutineId {
        let number = self.fresh_number();
        let label = format!("{}.part{number}", self.program.routines[owner].label);
        self.add(Routine { name: label.clone(), label, origin, is_exported: true, text })
    }

    fn fresh_number(&mut self) -> usize {
        self.fresh_names += 1;
        self.fresh_names
    }

    fn export(&mut self, word: WordId) {
        let id = self.routine(word);
        self.program.routines[id].is_exported = true;
    }

    /// Keeps the words that the lines mention.
    fn link(&mut self, mut lines: Vec<Line>) -> Vec<Line> {
        if !lines.is_empty() {
            let (dictionary, edition) = (&self.compiler.dictionary, self.compiler.features.edition);
            let labels = self.labels.get_or_insert_with(|| Labels::new(dictionary, edition));
            labels.link(&mut lines, dictionary).into_iter().for_each(|word| self.export(word));
        }
        lines
    }

    /// Reports a fault once, however often its word is expanded.
    fn report(&mut self, diagnostic: Diagnostic) -> Result<()> {
        if !self.reported.insert((diagnostic.span, diagnostic.message.clone())) {
            return Ok(());
        }
        if diagnostic.is_error() && self.compiler.error_count() + 1 >= MAX_ERRORS {
            return Err(diagnostic.into());
        }
        self.compiler.diagnostics.push(diagnostic);
        Ok(())
    }
}
