//! The macros that exist from the start. Each is `__?NAME?__`, and has the alias `__NAME__`.

use polyemu_diagnostics::{Diagnostic, Span};

use super::define::{Body, Head};
use super::{Preprocessor, host};
use crate::nasm::keywords::{Directive, Keyword};
use crate::nasm::lexer::{self, Kind, Token};
use crate::nasm::{Format, Result, literal};

/// The version is that of the NASM whose dialect this is.
const CONSTANTS: &[(&str, &str)] = &[
    ("NASM_MAJOR", "2"),
    ("NASM_MINOR", "16"),
    ("NASM_SUBMINOR", "1"),
    ("NASM_PATCHLEVEL", "0"),
    ("NASM_VERSION_ID", "002100100h"),
    ("NASM_VER", "\"2.16.01\""),
    ("POLYEMU", "1"),
    ("BITS", "64"),
    ("PTR", "qword"),
    ("SECT", "[section .text]"),
];

type Compute = fn(&mut Preprocessor, Token) -> Result<String>;

const COMPUTED: &[(&str, Compute)] = &[
    ("FILE", |it, name| Ok(literal::quote(it.presumed_place(name).0.as_bytes()))),
    ("LINE", |it, name| Ok(it.presumed_place(name).1.to_string())),
    ("PASS", |it, _| {
        it.context.must_reread = true;
        Ok(if it.context.is_final { "2" } else { "1" }.into())
    }),
    ("FLOAT", |it, _| Ok(it.context.float_mode.words().join(","))),
    ("FLOAT_DAZ", |it, _| Ok(it.context.float_mode.words()[0].into())),
    ("FLOAT_ROUND", |it, _| Ok(it.context.float_mode.words()[1].into())),
];

impl Preprocessor<'_, '_> {
    pub(super) fn predefine(&mut self) -> Result<()> {
        let (options, settings) = (self.context.options, self.context.settings);
        let format = if options.format == Format::Bin { "bin" } else { "elf64" };
        let debug = settings.asks_for_debug_data.then_some(("DEBUG_FORMAT", "dwarf"));
        let times = settings.time.map(host::time_macros).unwrap_or_default();
        let times = times.iter().map(|(name, text)| (&**name, &**text));
        for (name, text) in
            CONSTANTS.iter().copied().chain([("OUTPUT_FORMAT", format)]).chain(debug).chain(times)
        {
            let body = self.body(text);
            self.define_standard(name, body);
        }
        for &(name, compute) in COMPUTED {
            self.define_standard(name, Body::Computed(compute));
        }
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

    fn presumed_place(&self, token: Token) -> (String, u32) {
        self.context.presumed_place(self.context.visible_span(token.span))
    }

    /// A body's tokens take the span of each use, so they need none of their own.
    pub(super) fn body(&mut self, text: &str) -> Body {
        Body::Tokens(lexer::tokenize(text, &mut self.context.names, |_| Span::default()))
    }

    pub(super) fn define_plain(&mut self, name: &str, text: &str) {
        let (name, body) = (self.context.names.intern(name), self.body(text));
        self.define(Head::plain(name), body);
    }

    pub(super) fn define_standard(&mut self, name: &str, body: Body) {
        let [name, alias] = [format!("__?{name}?__"), format!("__{name}__")]
            .map(|it| self.context.names.intern(&it));
        self.define(Head::plain(name), body);
        let target = Token {
            kind: Kind::Word,
            follows_space: false,
            is_spent: false,
            text: name,
            span: Span::default(),
        };
        self.define(Head::plain(alias), Body::Alias(target));
    }

    /// Keeps `__SECT__` as the way back to the last section that was named without brackets.
    pub(super) fn note_section(&mut self, line: &[Token]) {
        if let Some(Keyword::Directive(Directive::Section | Directive::Absolute)) =
            line.first().and_then(|first| self.context.names.keyword(first.text))
        {
            self.define_plain("__?SECT?__", &format!("[{}]", self.spell(line)));
        }
    }
}
