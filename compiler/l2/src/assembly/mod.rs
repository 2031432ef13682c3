//! The assembly text of a program: `:asm` bodies, intrinsics, the prelude and the buffers.

mod buffers;
mod statement;

use polyemu_assembler::nasm::{self, Piece};
use polyemu_diagnostics::{Diagnostic, Span};
use polyemu_isa::object::Object;
use rustc_hash::{FxHashMap, FxHashSet};

pub use buffers::{STACK_SLACK_CELLS, buffers, default_buffers, size_constants};
use statement::{Statement, identifiers};

use crate::compiler::Compiler;
use crate::dictionary::{Body, Dictionary, WordId};

/// The longest body that counts as part of its caller.
const SHORT_BODY_LINES: usize = 8;

/// What the linker's messages call the object.
const OBJECT_NAME: &str = "the program's assembly";

pub const START: &str = "_start";

/// A line of assembly, and the source text that it is or was made from.
pub type Line = (String, Span);

pub fn lines(text: &str, origin: Span) -> impl Iterator<Item = Line> {
    text.lines().map(move |line| (line.to_owned(), origin))
}

/// The body of an `:asm` word, or what an intrinsic emitted.
pub struct Snippet {
    pub lines: Vec<Line>,
    /// At compile time it is given each string as an address and a length.
    pub takes_strings: bool,
    /// It acts as if it stood in its caller.
    pub is_placed: bool,
}

impl Snippet {
    pub fn new(mut lines: Vec<Line>, inline: bool) -> Snippet {
        let takes_strings = mentions(&lines).any(|name| matches!(name, "data_start" | "data_end"));
        let counted = || statements(&lines).filter(|it| !it.is_blank() && !it.is_bare_return());
        // Only by jumping away can a short body tell that it was not called.
        let is_placed = inline
            || counted().count() <= SHORT_BODY_LINES
                && counted().all(|it| it.label.is_none())
                && counted().any(|it| it.is_jump())
                && !mentions_machine_stack(&lines);
        if is_placed {
            lines.retain(|(text, _)| !Statement::parse(text).is_bare_return());
        }
        Snippet { lines, takes_strings, is_placed }
    }

    pub fn ends_in_jump(&self) -> bool {
        let last = statements(&self.lines).filter(|it| !it.is_blank()).last();
        last.is_some_and(|it| it.mnemonic == "jmp") && defined_labels(&self.lines).is_empty()
    }
}

fn statements(lines: &[Line]) -> impl Iterator<Item = Statement<'_>> {
    lines.iter().map(|(text, _)| Statement::parse(text))
}

fn mentions(lines: &[Line]) -> impl Iterator<Item = &str> {
    lines.iter().flat_map(|(text, _)| identifiers(text).map(|range| &text[range]))
}

fn mentions_machine_stack(lines: &[Line]) -> bool {
    mentions(lines).any(|name| name.eq_ignore_ascii_case("rsp"))
}

pub fn defined_labels(lines: &[Line]) -> FxHashSet<&str> {
    statements(lines).filter_map(|it| it.label).collect()
}

/// Whether calling these lines is the same as placing them in the caller.
pub fn is_self_contained(lines: &[Line]) -> bool {
    let labels = defined_labels(lines);
    let count = |prefix| statements(lines).filter(|it| it.mnemonic.starts_with(prefix)).count();
    let stays = |it: Statement| !it.is_jump() || labels.contains(it.last_operand_word());
    !mentions_machine_stack(lines)
        && count("push") == count("pop") - count("popcnt")
        && count("ret") + count("leave") == 0
        && statements(lines).all(stays)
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
pub struct Labels(FxHashMap<String, WordId>);

impl Labels {
    pub fn new(dictionary: &Dictionary) -> Labels {
        let words = dictionary.defined().filter_map(|(text, entry)| Some((text, entry.word?)));
        Labels(words.map(|(text, word)| (label_of(text), word)).collect())
    }

    /// Turns each `call NAME` of a word into a call of its label, and gives the words mentioned.
    pub fn link(&self, lines: &mut [Line], dictionary: &Dictionary) -> Vec<WordId> {
        for (text, _) in lines.iter_mut() {
            let statement = Statement::parse(text);
            let is_word = |word: WordId| !matches!(dictionary[word].body, Body::Extern(_));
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
    fn a_body_that_leaves_or_uses_the_machine_stack_is_not_self_contained() {
        assert!(is_self_contained(&body("push rbx\n.a: popcnt rax, rbx\njz short .a\npop rbx")));
        for text in ["jmp rax", "jz elsewhere", "push rax", "mov rax, [RSP]", "ret"] {
            assert!(!is_self_contained(&body(text)), "{text}");
        }
    }

    #[test]
    fn fresh_labels_leave_strings_and_comments_alone() {
        let renamed = with_fresh_labels(&body("a: jmp a ; a\ndb 'a', ab"), "_1");
        assert_eq!(renamed, body("a_1: jmp a_1 ; a\ndb 'a', ab"));
    }
}
