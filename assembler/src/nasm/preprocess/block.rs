//! The stored lines of macros and `%rep`.
//!
//! Macro libraries such as x86inc run a hundred lines for each instruction, and skip most of them.
//! So each line that opens something knows where that ends, and a block within a block is a part of
//! the same storage.

use std::ops::Range;
use std::rc::Rc;

use super::Line;
use super::percent::Percent;
use crate::nasm::context::Context;

pub(super) struct Stored {
    /// Not empty.
    pub tokens: Line,
    /// What reading it costs of the budget.
    pub weight: usize,
    /// How far ahead its `%endmacro`, `%endrep` or next branch is, or 0.
    to_partner: usize,
}

#[derive(Clone)]
pub(super) struct Block {
    storage: Rc<[Stored]>,
    range: Range<usize>,
}

impl Block {
    pub fn new(lines: Vec<Line>, context: &Context) -> Block {
        let mut storage: Vec<Stored> = Vec::with_capacity(lines.len());
        let (mut branches, mut macros, mut repeats) = (vec![], vec![], vec![]);
        for (index, tokens) in lines.into_iter().enumerate() {
            let (open, closes, opens) = match context.names.percent(tokens[0].text) {
                Some(Percent::If(_)) => (&mut branches, false, true),
                Some(Percent::Elif(_) | Percent::Else) => (&mut branches, true, true),
                Some(Percent::EndIf) => (&mut branches, true, false),
                Some(Percent::Macro { .. }) => (&mut macros, false, true),
                Some(Percent::EndMacro) => (&mut macros, true, false),
                Some(Percent::Rep) => (&mut repeats, false, true),
                Some(Percent::EndRep) => (&mut repeats, true, false),
                _ => (&mut branches, false, false),
            };
            if let Some(start) = open.pop_if(|_: &mut usize| closes) {
                storage[start].to_partner = index - start;
            }
            open.extend(opens.then_some(index));
            storage.push(Stored { weight: context.weigh(&tokens), tokens, to_partner: 0 });
        }
        Block { range: 0..storage.len(), storage: storage.into() }
    }

    pub fn lines(&self) -> &[Stored] {
        &self.storage[self.range.clone()]
    }

    /// The index of the line that ends what line `index` opens.
    pub fn partner(&self, index: usize) -> Option<usize> {
        let partner = index + self.lines()[index].to_partner;
        (index < partner && partner < self.range.len()).then_some(partner)
    }

    pub fn part(&self, range: Range<usize>) -> Block {
        let range = self.range.start + range.start..self.range.start + range.end;
        Block { storage: self.storage.clone(), range }
    }
}
