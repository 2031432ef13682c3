//! Interned labels.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::builtins::Builtin;

/// A word of the program. Two labels are equal when they are spelt alike.
#[derive(Clone)]
pub struct Label(Rc<Spelling>);

struct Spelling {
    id: u32,
    text: Rc<str>,
    /// The parts of a dotted label; empty for any other.
    path: Vec<Label>,
    builtin: Option<Builtin>,
}

impl Label {
    /// Dense, in the order of first appearance.
    pub fn id(&self) -> u32 {
        self.0.id
    }

    pub fn text(&self) -> &str {
        &self.0.text
    }

    pub fn is_dotted(&self) -> bool {
        !self.0.path.is_empty()
    }

    /// The part that is looked up in a scope.
    pub fn head(&self) -> &Label {
        self.0.path.first().unwrap_or(self)
    }

    /// The struct fields that are taken after that.
    pub fn fields(&self) -> &[Label] {
        self.0.path.get(1..).unwrap_or_default()
    }

    /// The built-in of this name.
    pub fn builtin(&self) -> Option<Builtin> {
        self.0.builtin
    }
}

impl PartialEq for Label {
    fn eq(&self, other: &Label) -> bool {
        self.id() == other.id()
    }
}

impl Eq for Label {}

impl Hash for Label {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.id().hash(state);
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.text())
    }
}

#[derive(Default)]
pub struct Labels {
    by_text: FxHashMap<Rc<str>, Label>,
}

impl Labels {
    pub fn intern(&mut self, text: &str) -> Label {
        if let Some(label) = self.by_text.get(text) {
            return label.clone();
        }
        let dotted = text.contains('.') && text.split('.').all(|part| !part.is_empty());
        let path = text.split('.').filter(|_| dotted).map(|part| self.intern(part)).collect();
        let (id, builtin) = (self.by_text.len() as u32, Builtin::named(text));
        let label = Label(Rc::new(Spelling { id, text: text.into(), path, builtin }));
        self.by_text.insert(label.0.text.clone(), label.clone());
        label
    }
}
