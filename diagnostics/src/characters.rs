//! Errors about single characters, which name the likely cause: an editor or a paste.

use crate::{Diagnostic, SourceFile, Span};

impl SourceFile {
    /// The error for a character at `offset` that the language has no use for.
    pub fn unexpected_character(&self, offset: usize) -> Diagnostic {
        let Some(found) = self.text()[offset..].chars().next() else {
            return Diagnostic::error(
                Span::new(self.id(), offset..offset),
                "unexpected end of file",
            );
        };
        let span = Span::new(self.id(), offset..offset + found.len_utf8());
        self.lookalike_in(span).unwrap_or_else(|| {
            let message = match found {
                '!'..='~' => format!("unexpected character `{found}`"),
                _ if found.is_control() => format!("unexpected character U+{:04X}", found as u32),
                _ => format!("unexpected character `{found}` (U+{:04X})", found as u32),
            };
            Diagnostic::error(span, message)
        })
    }

    /// The error for the first byte in `span` that was not UTF-8. Call it on string literals: the
    /// file's encoding is unknown, so such a byte has no certain meaning.
    pub fn undecodable_in(&self, span: Span) -> Option<Diagnostic> {
        let first = self.undecodable.partition_point(|&(at, _)| at < span.start);
        let &(start, byte) = self.undecodable.get(first).filter(|(at, _)| *at < span.end)?;
        let end = start + char::REPLACEMENT_CHARACTER.len_utf8() as u32;
        let error = Diagnostic::error(
            Span { start, end, ..span },
            format!("byte 0x{byte:02X} is not valid UTF-8"),
        );
        Some(
            error.help("the file seems to be in Windows-1252 or a like encoding; save it as UTF-8"),
        )
    }

    /// The error for the first character in `span` that only looks like ASCII, or was not UTF-8.
    /// Languages whose names may hold any character call it before reporting an unknown name.
    pub fn lookalike_in(&self, span: Span) -> Option<Diagnostic> {
        self.undecodable_in(span).or_else(|| {
            self.text()[span.range()].char_indices().find_map(|(index, found)| {
                let (name, help) = lookalike(found)?;
                let start = span.start as usize + index;
                let span = Span::new(self.id(), start..start + found.len_utf8());
                let message = format!("unexpected {name} (U+{:04X})", found as u32);
                Some(Diagnostic::error(span, message).help(help))
            })
        })
    }
}

fn lookalike(found: char) -> Option<(&'static str, &'static str)> {
    Some(match found {
        '“' | '”' | '„' => ("curly quote", "write a straight quote, `\"`"),
        '‘' | '’' => ("curly quote", "write a straight quote, `'`"),
        '\u{A0}' | '\u{202F}' => ("non-breaking space", "write an ordinary space"),
        '\u{2000}'..='\u{200A}' | '\u{3000}' => ("typographic space", "write an ordinary space"),
        '\u{200B}' | '\u{2060}' | '\u{FEFF}' => ("zero-width space", "delete it"),
        '–' | '—' | '−' => ("typographic dash", "write a hyphen-minus, `-`"),
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use crate::SourceMap;

    #[test]
    fn the_cause_is_named() {
        let cases: [(&[u8], &str); 4] = [
            ("“".as_bytes(), "unexpected curly quote (U+201C)"),
            ("\u{A0}".as_bytes(), "unexpected non-breaking space (U+00A0)"),
            (b"\xE9", "byte 0xE9 is not valid UTF-8"),
            (b"@", "unexpected character `@`"),
        ];
        for (text, message) in cases {
            let mut sources = SourceMap::new();
            let file = sources.add("a", text);
            assert_eq!(sources.file(file).unexpected_character(0).message, message);
        }
    }
}
