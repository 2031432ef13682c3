//! The assembly text of a program: `:asm` bodies, intrinsics, the prelude and the buffers.

mod buffers;
mod generated;
mod snippet;
mod statement;

use polyemu_assembler::nasm::{self, Piece};
use polyemu_diagnostics::{Diagnostic, Span};
use polyemu_isa::object::Object;
use rustc_hash::{FxHashMap, FxHashSet};

pub use buffers::{STACK_SLACK_CELLS, buffers, default_buffers, size_constants};
pub use generated::{starts_line, with_bodies_split};
pub use snippet::{Snippet, is_self_contained};
use statement::{Statement, identifiers};

use crate::compiler::Compiler;
use crate::dictionary::{Body, Dictionary, Word, WordId};
use crate::edition::{Change, Edition};

/// What the linker's messages call the object.
const OBJECT_NAME: &str = "the program's assembly";

pub const START: &str = "_start";

/// A line of assembly, and the source text that it is or was made from.
pub type Line = (String, Span);

pub fn lines(text: &str, origin: Span) -> impl Iterator<Item = Line> {
    text.lines().map(move |line| (line.to_owned(), origin))
}

fn statements(lines: &[Line]) -> impl Iterator<Item = Statement<'_>> {
    lines.iter().map(|(text, _)| Statement::parse(text))
}

fn mentions(lines: &[Line]) -> impl Iterator<Item = &str> {
    lines.iter().flat_map(|(text, _)| identifiers(text).map(|range| &text[range]))
}

pub fn defined_labels(lines: &[Line]) -> FxHashSet<&str> {
    statements(lines).filter_map(|it| it.label).collect()
}

/// A copy in which every label that the lines define ends in `suffix`.
pub fn with_fresh_labels(lines: &[Line], suffix: &str) -> Vec<Line> {
    let labels = defined_labels(lines);
    let rename = |(text, span): &Line| {
        let mut renamed = text.clone();
        let own = identifiers(text).filter(|range| labels.contains(&text[range.clone()]));
        for range in own.collect::<Vec<_>>().into_iter().rev() {
            renamed.insert_str(range.end, suffix);
        }
        (renamed, *span)
    };
    lines.iter().map(rename).collect()
}

/// The label by which assembly knows a word.
pub fn label_of(name: &str) -> String {
    if name == START {
        return name.into();
    }
    let mut label = String::from("w_");
    if name.starts_with(|c: char| c.is_ascii_digit()) {
        label.push('_');
    }
    for character in name.chars() {
        match character.is_ascii_alphanumeric() || character == '_' {
            true => label.push(character),
            false => label += &format!("_{:02x}", u32::from(character)),
        }
    }
    label
}

/// `label`, then the body, then `ret`.
pub fn routine(label: &str, body: Vec<Line>, origin: Span) -> Vec<Line> {
    let head = format!("section .text\n{label}:");
    lines(&head, origin).chain(body).chain(lines("section .text\nret", origin)).collect()
}

/// The words of a dictionary by their labels.
pub struct Labels(FxHashMap<String, WordId>, Edition);

impl Labels {
    pub fn new(dictionary: &Dictionary, edition: Edition) -> Labels {
        let words = dictionary.defined().filter_map(|(text, entry)| Some((text, entry.word?)));
        Labels(words.map(|(text, word)| (label_of(text), word)).collect(), edition)
    }

    /// Turns each `call NAME` of a word into a call of its label, and gives the words mentioned.
    pub fn link(&self, lines: &mut [Line], dictionary: &Dictionary) -> Vec<WordId> {
        for (text, _) in lines.iter_mut() {
            let statement = Statement::parse(text);
            // In the first edition `call strdup` still means the function of C.
            let is_word = |word: WordId| {
                let Word { body, yields, .. } = &dictionary[word];
                !matches!(body, Body::Extern(_)) && (!yields || self.1.has(Change::Library))
            };
            if statement.mnemonic == "call"
                && dictionary.word(statement.operands).is_some_and(is_word)
            {
                let label = statement.label.map_or(String::new(), |label| format!("{label}: "));
                *text = format!("{label}call {}", label_of(statement.operands));
            }
        }
        mentions(lines).filter_map(|name| self.0.get(name).copied()).collect()
    }
}

impl Compiler {
    /// Names that the lines leave undefined become undefined symbols.
    pub fn assemble(&mut self, lines: Vec<Line>) -> Result<Object, Vec<Diagnostic>> {
        let piece = |(text, origin): Line| match self.sources.text(origin) == text {
            true => Piece::Source(origin),
            false => Piece::Generated { text, origin },
        };
        let pieces: Vec<Piece> = lines.into_iter().map(piece).collect();
        let include_dirs = self.options.include_dirs.clone();
        let options = nasm::Options { implicit_extern: true, include_dirs, ..Default::default() };
        let assembly = nasm::assemble(&mut self.sources, OBJECT_NAME, &pieces, &options)?;
        self.diagnostics.extend(assembly.warnings);
        Ok(assembly.object)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn body(text: &str) -> Vec<Line> {
        lines(text, Span::default()).collect()
    }

    #[test]
    fn labels_spell_out_punctuation() {
        let labels = ["main", "a-b", "2dup", "_start"].map(label_of);
        assert_eq!(labels, ["w_main", "w_a_2db", "w__2dup", "_start"]);
    }

    #[test]
    fn fresh_labels_leave_strings_and_comments_alone() {
        let renamed = with_fresh_labels(&body("a: jmp a ; a\ndb 'a', ab"), "_1");
        assert_eq!(renamed, body("a_1: jmp a_1 ; a\ndb 'a', ab"));
    }
}
