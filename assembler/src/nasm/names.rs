//! The text of every token, stored once, so that later phases compare and index by number.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::keywords::{self, Keyword};
use super::literal;
use super::preprocess::Percent;

/// Counters of macros stay below it, so their names are kept at hand.
const SMALL_NUMBERS: u64 = 1 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Name(pub u32);

#[derive(Clone, Copy)]
enum Meaning {
    None,
    Keyword(Keyword),
    Percent(Percent),
    /// An integer, or the index of `%1`.
    Number(i64),
}

struct Entry {
    text: Rc<str>,
    lower_case: Name,
    meaning: Meaning,
}

#[derive(Default)]
pub struct Names {
    ids: FxHashMap<Rc<str>, Name>,
    entries: Vec<Entry>,
    small_numbers: Vec<Name>,
}

/// A table with a row for each name, which starts as the default.
#[derive(Default)]
pub struct ByName<T>(Vec<T>);

fn meaning(lower_case: &str) -> Option<Meaning> {
    match lower_case.as_bytes() {
        [b'0'..=b'9', ..] | [b'$', b'0'..=b'9', ..] => {
            literal::integer(lower_case).ok().map(Meaning::Number)
        }
        [b'%', b'0'..=b'9', ..] => lower_case[1..].parse().ok().map(Meaning::Number),
        [b'%', ..] => Percent::named(&lower_case[1..]).map(Meaning::Percent),
        _ => keywords::find(lower_case).map(Meaning::Keyword),
    }
}

impl Names {
    pub fn intern(&mut self, text: &str) -> Name {
        if let Some(&name) = self.ids.get(text) {
            return name;
        }
        let lower_case = (text.bytes().any(|byte| byte.is_ascii_uppercase()))
            .then(|| self.intern(&text.to_ascii_lowercase()));
        let meaning = match lower_case {
            Some(name) => self.entry(name).meaning,
            None => meaning(text).unwrap_or(Meaning::None),
        };
        let (name, text) = (Name(self.entries.len() as u32), Rc::<str>::from(text));
        self.ids.insert(text.clone(), name);
        self.entries.push(Entry { text, lower_case: lower_case.unwrap_or(name), meaning });
        name
    }

    /// The decimal digits of `number`.
    pub fn of_number(&mut self, number: u64) -> Name {
        if number >= SMALL_NUMBERS {
            return self.intern(&number.to_string());
        }
        for missing in self.small_numbers.len()..=number as usize {
            let name = self.intern(&missing.to_string());
            self.small_numbers.push(name);
        }
        self.small_numbers[number as usize]
    }

    fn entry(&self, name: Name) -> &Entry {
        &self.entries[name.0 as usize]
    }

    pub fn text(&self, name: Name) -> &str {
        &self.entry(name).text
    }

    pub fn lower_case(&self, name: Name) -> Name {
        self.entry(name).lower_case
    }

    pub fn lower_case_text(&self, name: Name) -> &str {
        self.text(self.lower_case(name))
    }

    pub fn keyword(&self, name: Name) -> Option<Keyword> {
        if let Meaning::Keyword(keyword) = self.entry(name).meaning { Some(keyword) } else { None }
    }

    pub fn percent(&self, name: Name) -> Option<Percent> {
        if let Meaning::Percent(percent) = self.entry(name).meaning { Some(percent) } else { None }
    }

    pub fn number(&self, name: Name) -> Option<i64> {
        if let Meaning::Number(number) = self.entry(name).meaning { Some(number) } else { None }
    }

    /// Makes a keyword a plain name.
    pub fn release(&mut self, name: Name) {
        self.entries[name.0 as usize].meaning = Meaning::None;
    }
}

impl<T: Default> ByName<T> {
    pub fn get(&self, name: Name) -> Option<&T> {
        self.0.get(name.0 as usize)
    }

    pub fn entry(&mut self, name: Name) -> &mut T {
        let index = name.0 as usize;
        if index >= self.0.len() {
            self.0.resize_with(index + 1, T::default);
        }
        &mut self.0[index]
    }

    pub fn iter(&self) -> impl Iterator<Item = (Name, &T)> {
        (0..).map(Name).zip(&self.0)
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.0.iter_mut()
    }
}
