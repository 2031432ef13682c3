//! Which benchmarks are open. A scope is such a set, and every call stack is in exactly one.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::names;

/// The scope with no benchmark in it.
pub const OUTSIDE: u32 = 0;

#[derive(Clone)]
pub struct Scopes {
    /// Each with whether a function has matched it.
    globs: Vec<(String, bool)>,
    /// The benchmarks' names.
    pub names: Vec<String>,
    sets: Vec<Vec<u32>>,
    extended: FxHashMap<(u32, u32), u32>,
    /// Benchmarks that went on after their stack had been left, as a coroutine does.
    pub resumed: BTreeSet<u32>,
}

impl Scopes {
    pub fn new(globs: &[String]) -> Scopes {
        let globs = globs.iter().map(|glob| (glob.clone(), false)).collect();
        let (names, extended, resumed) = Default::default();
        Scopes { globs, names, sets: vec![vec![]], extended, resumed }
    }

    /// The benchmark that a function is, or is a split-off part of.
    pub fn benchmark_of(&mut self, function: &str) -> Option<u32> {
        let matching = self.globs.iter_mut().filter(|glob| names::matches_glob(function, &glob.0));
        matching.map(|glob| glob.1 = true).last()?;
        let name = names::original(function);
        let known = self.names.iter().position(|known| known == name).unwrap_or_else(|| {
            self.names.push(name.to_owned());
            self.names.len() - 1
        });
        Some(known as u32)
    }

    pub fn unmatched_globs(&self) -> impl Iterator<Item = &str> {
        self.globs.iter().filter(|glob| !glob.1).map(|glob| &*glob.0)
    }

    pub fn with(&mut self, scope: u32, benchmark: u32) -> u32 {
        if self.members(scope).contains(&benchmark) {
            return scope;
        }
        *self.extended.entry((scope, benchmark)).or_insert_with(|| {
            self.sets.push([&self.sets[scope as usize][..], &[benchmark]].concat());
            self.sets.len() as u32 - 1
        })
    }

    pub fn members(&self, scope: u32) -> &[u32] {
        &self.sets[scope as usize]
    }
}
