//! The text of every token, stored once, so that later phases compare and index by number.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::keywords::{self, Keyword};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Name(pub u32);

struct Entry {
    text: Rc<str>,
    lower_case: Name,
    keyword: Option<Keyword>,
}

#[derive(Default)]
pub struct Names {
    ids: FxHashMap<Rc<str>, Name>,
    entries: Vec<Entry>,
}

impl Names {
    pub fn intern(&mut self, text: &str) -> Name {
        if let Some(&name) = self.ids.get(text) {
            return name;
        }
        let lower_case = (text.bytes().any(|byte| byte.is_ascii_uppercase()))
            .then(|| self.intern(&text.to_ascii_lowercase()));
        let keyword = lower_case.map_or_else(|| keywords::find(text), |name| self.keyword(name));
        let (name, text) = (Name(self.entries.len() as u32), Rc::<str>::from(text));
        self.ids.insert(text.clone(), name);
        self.entries.push(Entry { text, lower_case: lower_case.unwrap_or(name), keyword });
        name
    }

    pub fn text(&self, name: Name) -> &str {
        &self.entries[name.0 as usize].text
    }

    pub fn lower_case(&self, name: Name) -> Name {
        self.entries[name.0 as usize].lower_case
    }

    pub fn lower_case_text(&self, name: Name) -> &str {
        self.text(self.lower_case(name))
    }

    pub fn keyword(&self, name: Name) -> Option<Keyword> {
        self.entries[name.0 as usize].keyword
    }
}
