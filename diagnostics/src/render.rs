//! Diagnostics as text for people and as JSON for editors.
//!
//! ```text
//! error: undefined variable `cuont`
//!  --> sum.turbo:3:12
//!   |
//! 3 |     return cuont;
//!   |            ^^^^^
//!   |
//!   = help: did you mean `count`?
//! ```

use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Renderer, Snippet};
use serde_json::{Value, json};

use crate::{Diagnostic, Severity, SourceMap, Span, printable};

const JSON_VERSION: u32 = 1;

impl Diagnostic {
    /// The message with its source lines and carets, ending in a newline. It is [`printable`].
    pub fn render(&self, sources: &SourceMap, colour: bool) -> String {
        let level = match self.severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
            Severity::Note => Level::NOTE,
        };
        let main = Group::with_title(level.primary_title(printable(self.message.as_bytes())))
            .elements(self.span.map(|span| snippet(sources, span)))
            .elements(self.help.iter().map(|help| Level::HELP.message(printable(help.as_bytes()))));
        let related = self.related.iter().map(|(span, message)| {
            let title = Level::NOTE.secondary_title(printable(message.as_bytes()));
            title.element(snippet(sources, *span))
        });
        let groups: Vec<Group> = std::iter::once(main).chain(related).collect();
        let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
        renderer.render(&groups) + "\n"
    }

    /// One JSON object on one line.
    pub fn to_json(&self, sources: &SourceMap) -> String {
        let related = |(span, message): &(Span, String)| json!({"message": message, "span": place(sources, *span)});
        json!({
            "version": JSON_VERSION,
            "severity": format!("{:?}", self.severity).to_lowercase(),
            "message": self.message,
            "span": self.span.map(|span| place(sources, span)),
            "related": self.related.iter().map(related).collect::<Vec<_>>(),
            "help": self.help,
        })
        .to_string()
    }
}

/// The first line of `span`, underlined.
fn snippet(sources: &SourceMap, span: Span) -> Snippet<'_, Annotation<'_>> {
    let file = sources.file(span.file);
    let number = file.location(span.start).line;
    let line = file.line_range(number);
    let shown_before = |end: usize| printable(&file.text().as_bytes()[line.start..end]);
    let within = |offset: u32| {
        let end = file.text().floor_char_boundary(offset as usize);
        shown_before(end.clamp(line.start, line.end)).len()
    };
    let marked = within(span.start)..within(span.end.max(span.start));
    // An empty text would be shown without its line number.
    let text = if line.is_empty() { " ".into() } else { shown_before(line.end) };
    Snippet::source(text)
        .path(printable(file.name().as_bytes()))
        .line_start(number as usize)
        .annotation(AnnotationKind::Primary.span(marked))
}

fn place(sources: &SourceMap, span: Span) -> Value {
    let file = sources.file(span.file);
    let (start, end) = (file.location(span.start), file.location(span.end));
    json!({
        "file": file.name(),
        "line": start.line,
        "column": start.column,
        "end_line": end.line,
        "end_column": end.column,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rendered(text: &str, range: std::ops::Range<usize>) -> String {
        let mut sources = SourceMap::new();
        let file = sources.add("a.turbo", text);
        Diagnostic::error(Span::new(file, range), "bad").render(&sources, false)
    }

    #[test]
    fn the_caret_lines_up_under_tabs_and_wide_characters() {
        let expected = "error: bad\n --> a.turbo:2:5\n  |\n2 |     日本 x\n  |          ^\n";
        assert_eq!(rendered("\n\t日本 x\n", 9..10), expected);
    }

    #[test]
    fn the_caret_lines_up_under_control_codes() {
        assert!(rendered("\u{9B}x", 2..3).ends_with("1 | \\u009bx\n  |       ^\n"));
    }

    #[test]
    fn an_empty_file_has_a_place() {
        assert!(rendered("", 0..0).contains("a.turbo:1:1"));
    }
}
