//! `%use`.

use super::Preprocessor;
use super::define::{Body, Head};
use super::input::{Source, Text};
use crate::nasm::Result;
use crate::nasm::lexer::Token;
use crate::nasm::padding::Padding;

/// Each with the part of it that is written in macros.
const PACKAGES: &[(&str, &str)] = &[
    ("altreg", ""),
    ("fp", include_str!("packages/fp.inc")),
    ("ifunc", include_str!("packages/ifunc.inc")),
    ("masm", include_str!("packages/masm.inc")),
    ("smartalign", ""),
];

pub(super) fn find(name: &[u8]) -> Option<(&'static str, &'static str)> {
    PACKAGES.iter().copied().find(|package| name.eq_ignore_ascii_case(package.0.as_bytes()))
}

impl Preprocessor<'_, '_> {
    pub(super) fn use_package(&mut self, directive: Token, tokens: &[Token]) -> Result<()> {
        let Some((name, text)) = find(&self.unquoted(tokens)) else {
            return Err(self.expected(
                "`altreg`, `fp`, `ifunc`, `masm` or `smartalign`",
                directive,
                tokens,
            ));
        };
        if self.used_packages.contains(&name) {
            return Ok(());
        }
        self.used_packages.push(name);
        self.define_standard(&format!("USE_{}", name.to_ascii_uppercase()), Body::Tokens(vec![]));
        match name {
            "altreg" => self.define_other_register_names(),
            "smartalign" => {
                self.context.padding = Padding::SMART;
                self.define_standard(
                    "ALIGNMODE",
                    Body::Computed(|it, _| Ok(it.context.padding.to_string())),
                );
            }
            _ => {}
        }
        let span = directive.span;
        self.push(Source::text(Text::Package(text, span)), self.context.origin, span)
    }

    fn define_other_register_names(&mut self) {
        let low_bytes = ["al", "cl", "dl", "bl", "spl", "bpl", "sil", "dil"];
        let words = ["ax", "cx", "dx", "bx", "sp", "bp", "si", "di"];
        for (number, (byte, word)) in low_bytes.into_iter().zip(words).enumerate() {
            let (dword, qword) = (format!("e{word}"), format!("r{word}"));
            for (suffix, text) in
                [("", &*qword), ("d", &dword), ("w", word), ("b", byte), ("l", byte)]
            {
                self.define_register(&format!("r{number}{suffix}"), text);
            }
            self.define_register(&format!("r{}l", number + 8), &format!("r{}b", number + 8));
        }
        for (number, high_byte) in ["ah", "ch", "dh", "bh"].into_iter().enumerate() {
            self.define_register(&format!("r{number}h"), high_byte);
        }
    }

    fn define_register(&mut self, name: &str, register: &str) {
        let head = Head::plain(self.context.names.intern(name));
        let body = self.body(register);
        self.define(Head { ignores_case: true, ..head }, body);
    }
}
