//! What each name means. Bodies hold [`Name`]s and look them up late.

use std::ops::{Index, IndexMut};
use std::rc::Rc;

use indexmap::IndexMap;
use polyemu_diagnostics::Span;
use rustc_hash::FxBuildHasher;

use crate::assembly::Snippet;
use crate::code::Code;
use crate::compiler::Compiler;
use crate::ctype::Extern;
use crate::error::Result;
use crate::primitive::Primitive;
use crate::read::Token;
use crate::site::Site;
use crate::template::Macro;

/// A spelling, defined or not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name(u32);

/// One definition, whether or not its name still leads to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct WordId(u32);

#[derive(Clone)]
pub struct Word {
    pub name: Name,
    pub site: Site,
    pub body: Body,
    pub inline: bool,
    pub immediate: bool,
    pub compile_only: bool,
    /// Compile-time code calls it rather than a built-in word of the same name.
    pub overrides_builtin: bool,
    pub runtime_only: bool,
    /// It is one of the library's newer words, whose names a program may have for its own.
    pub yields: bool,
    /// From `word` to `end`.
    pub source: Option<Span>,
}

#[derive(Clone)]
pub enum Body {
    /// Its `end` has not been read.
    Unfinished,
    Code(Rc<Code>),
    Primitive(Primitive),
    Assembly(Rc<Snippet>),
    Python(PythonBlock),
    Extern(Rc<Extern>),
}

#[derive(Clone, Copy)]
pub struct PythonBlock {
    pub id: u32,
    pub has_macro: bool,
    pub has_intrinsic: bool,
}

#[derive(Clone, Copy)]
pub enum Builtin {
    /// Acts when its token is read.
    Syntax(fn(&mut Compiler, &Token) -> Result<()>),
    /// Runs on the compile-time stacks.
    Helper(fn(&mut Compiler) -> Result<()>),
    /// The same, but any word of its name replaces it, and run-time code may never use it.
    Meta(fn(&mut Compiler) -> Result<()>),
    /// `begin`, `again`, `continue` and `exit`.
    Control,
}

#[derive(Clone, Default)]
pub struct Entry {
    pub builtin: Option<Builtin>,
    pub word: Option<WordId>,
    /// Hides the word from text that is read later.
    pub text_macro: Option<Rc<Macro>>,
    /// The priority and place of the winning definition; none if the compiler supplied it.
    pub defined: Option<(i64, Site)>,
}

#[derive(Clone, Default)]
pub struct Dictionary {
    entries: IndexMap<Rc<str>, Entry, FxBuildHasher>,
    words: Vec<Word>,
}

impl Word {
    pub fn new(name: Name, site: Site, body: Body) -> Word {
        let (inline, immediate, compile_only, overrides_builtin) = Default::default();
        let (runtime_only, yields, source) = Default::default();
        Word {
            name,
            site,
            body,
            inline,
            immediate,
            compile_only,
            overrides_builtin,
            runtime_only,
            yields,
            source,
        }
    }
}

impl Entry {
    pub fn is_defined(&self) -> bool {
        let usable_builtin = !matches!(self.builtin, None | Some(Builtin::Control));
        usable_builtin || self.word.is_some() || self.text_macro.is_some()
    }
}

impl Dictionary {
    pub fn name(&mut self, text: &str) -> Name {
        self.find(text).unwrap_or_else(|| {
            Name(self.entries.insert_full(text.into(), Entry::default()).0 as u32)
        })
    }

    pub fn find(&self, text: &str) -> Option<Name> {
        self.entries.get_index_of(text).map(|index| Name(index as u32))
    }

    pub fn text(&self, name: Name) -> &Rc<str> {
        self.entries.get_index(name.0 as usize).expect("names come from this dictionary").0
    }

    /// The winning definition of `text`.
    pub fn word(&self, text: &str) -> Option<WordId> {
        self.entries.get(text)?.word
    }

    pub fn text_macro(&self, text: &str) -> Option<&Rc<Macro>> {
        self.entries.get(text)?.text_macro.as_ref()
    }

    pub fn is_defined(&self, text: &str) -> bool {
        self.entries.get(text).is_some_and(Entry::is_defined)
    }

    /// Whether compile-time code can run it.
    pub fn is_callable(&self, text: &str) -> bool {
        self.entries.get(text).is_some_and(|entry| {
            entry.word.is_some()
                || matches!(entry.builtin, Some(Builtin::Helper(_) | Builtin::Meta(_)))
        })
    }

    /// Whether it is a macro or an immediate word, which may take tokens and make others.
    pub fn acts_when_read(&self, text: &str) -> bool {
        let acts = |entry: &Entry| {
            entry.text_macro.is_some() || entry.word.is_some_and(|it| self[it].immediate)
        };
        self.entries.get(text).is_some_and(acts)
    }

    pub fn word_name(&self, id: WordId) -> &Rc<str> {
        self.text(self[id].name)
    }

    /// Stores a definition without making its name lead to it.
    pub fn add(&mut self, word: Word) -> WordId {
        self.words.push(word);
        WordId(self.words.len() as u32 - 1)
    }

    /// Defines a word that the compiler supplies, unless the name is taken.
    pub fn supply(&mut self, text: &str, site: Site, body: Body) {
        let name = self.name(text);
        if self[name].word.is_none() {
            self[name].word = Some(self.add(Word::new(name, site, body)));
        }
    }

    /// Gives every name the meaning that it has in an earlier copy. Ids stay valid.
    pub fn go_back_to(&mut self, earlier: Dictionary) {
        let meanings = earlier.entries.into_values().chain(std::iter::repeat(Entry::default()));
        self.entries.values_mut().zip(meanings).for_each(|(entry, meaning)| *entry = meaning);
    }

    pub fn defined(&self) -> impl Iterator<Item = (&str, &Entry)> {
        let entries = self.entries.iter();
        entries.filter(|(_, entry)| entry.is_defined()).map(|(text, entry)| (&**text, entry))
    }
}

impl Index<Name> for Dictionary {
    type Output = Entry;

    fn index(&self, name: Name) -> &Entry {
        &self.entries[name.0 as usize]
    }
}

impl IndexMut<Name> for Dictionary {
    fn index_mut(&mut self, name: Name) -> &mut Entry {
        &mut self.entries[name.0 as usize]
    }
}

impl Index<WordId> for Dictionary {
    type Output = Word;

    fn index(&self, id: WordId) -> &Word {
        &self.words[id.0 as usize]
    }
}

impl IndexMut<WordId> for Dictionary {
    fn index_mut(&mut self, id: WordId) -> &mut Word {
        &mut self.words[id.0 as usize]
    }
}
