//! The macros that exist from the start, and `%use`.

use polyemu_diagnostics::{Diagnostic, Span};

use super::Preprocessor;
use super::define::{Body, Head};
use crate::nasm::keywords::{Directive, Keyword};
use crate::nasm::lexer::{self, Kind, Token};
use crate::nasm::padding::Padding;
use crate::nasm::{Format, Result};

/// The version of NASM whose dialect this is.
const VERSION: &[(&str, &str)] = &[
    ("NASM_MAJOR", "2"),
    ("NASM_MINOR", "16"),
    ("NASM_SUBMINOR", "1"),
    ("NASM_PATCHLEVEL", "0"),
    ("NASM_VERSION_ID", "002100100h"),
    ("NASM_VER", "\"2.16.01\""),
];

impl Preprocessor<'_, '_> {
    pub(super) fn predefine(&mut self) -> Result<()> {
        let options = self.context.options;
        let format = if options.format == Format::Bin { "bin" } else { "elf64" };
        let ours = [("OUTPUT_FORMAT", format), ("BITS", "64"), ("POLYEMU", "1")];
        for (name, text) in VERSION.iter().chain(&ours) {
            self.define_standard(name, |it| it.body(text));
        }
        self.define_standard("SECT", |it| it.body("[section .text]"));
        self.define_standard("FILE", |_| Body::File);
        self.define_standard("LINE", |_| Body::LineNumber);
        for define in &options.defines {
            let (name, text) = define.split_once('=').unwrap_or((define, ""));
            let tokens = lexer::tokenize(name, &mut self.context.names, |_| Span::default());
            if !matches!(tokens[..], [Token { kind: Kind::Word, .. }]) {
                let message = format!("`-D {define}` defines no name; expected NAME or NAME=TEXT");
                return Err(Diagnostic::unplaced(message));
            }
            self.define_plain(name.trim(), text);
        }
        Ok(())
    }

    /// A body's tokens take the span of each use, so they need none of their own.
    fn body(&mut self, text: &str) -> Body {
        Body::Tokens(lexer::tokenize(text, &mut self.context.names, |_| Span::default()))
    }

    fn define_plain(&mut self, name: &str, text: &str) {
        let (name, body) = (self.context.names.intern(name), self.body(text));
        self.define(Head { name, parameters: None }, false, body);
    }

    fn define_standard(&mut self, name: &str, body: impl Fn(&mut Self) -> Body) {
        for name in [format!("__{name}__"), format!("__?{name}?__")] {
            let (name, body) = (self.context.names.intern(&name), body(self));
            self.define(Head { name, parameters: None }, false, body);
        }
    }

    /// Keeps `__SECT__` as the way back to the last section that was named without brackets.
    pub(super) fn note_section(&mut self, line: &[Token]) {
        if let Some(Keyword::Directive(Directive::Section)) =
            self.context.names.keyword(line[0].text)
        {
            let text = format!("[{}]", self.spell(line));
            self.define_standard("SECT", |it| it.body(&text));
        }
    }

    pub(super) fn use_package(&mut self, directive: Token, tokens: &[Token]) -> Result<()> {
        let name = tokens.first().map(|&it| self.lower_case(it).trim_matches(['"', '\'']));
        match name {
            Some("altreg") => self.define_other_register_names(),
            Some("smartalign") => {
                self.context.padding = Padding::named("generic").unwrap_or(Padding::PLAIN)
            }
            _ => return Err(self.expected("`altreg` or `smartalign`", directive, tokens)),
        }
        Ok(())
    }

    fn define_other_register_names(&mut self) {
        let low_bytes = ["al", "cl", "dl", "bl", "spl", "bpl", "sil", "dil"];
        let words = ["ax", "cx", "dx", "bx", "sp", "bp", "si", "di"];
        for (number, (byte, word)) in low_bytes.into_iter().zip(words).enumerate() {
            let (dword, qword) = (format!("e{word}"), format!("r{word}"));
            for (suffix, text) in
                [("", &*qword), ("d", &dword), ("w", word), ("b", byte), ("l", byte)]
            {
                self.define_plain(&format!("r{number}{suffix}"), text);
            }
            self.define_plain(&format!("r{}l", number + 8), &format!("r{}b", number + 8));
        }
        for (number, high_byte) in ["ah", "ch", "dh", "bh"].into_iter().enumerate() {
            self.define_plain(&format!("r{number}h"), high_byte);
        }
    }
}
