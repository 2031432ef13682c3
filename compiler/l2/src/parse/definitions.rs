//! `word`, `:asm` and `:py`, and which of two definitions of a name wins.

use std::rc::Rc;

use polyemu_diagnostics::{Diagnostic, Severity, Span};

use super::OpenBody;
use crate::assembly::{self, Snippet};
use crate::code::Op;
use crate::compiler::Compiler;
use crate::dictionary::{Body, Name, Word, WordId};
use crate::edition::Change;
use crate::error::Result;
use crate::read::{RawKind, Token, literal};
use crate::site::Site;

/// What stood before the definition that comes next.
#[derive(Default)]
pub(super) struct Modifiers {
    priority: Option<i64>,
    inline: bool,
}

impl Compiler {
    /// `"priority" INTEGER`, before a definition.
    pub(super) fn priority(&mut self, token: &Token) -> Result<()> {
        self.require_top_level(token)?;
        self.parser.modifiers.priority = Some(self.integer_operand(token, "an integer")?);
        self.require_next(token, &["word", "inline", ":asm", ":py", "extern"])
    }

    /// `"inline"`, before `word` or `:asm`.
    pub(super) fn inline(&mut self, token: &Token) -> Result<()> {
        self.parser.modifiers.inline = true;
        self.require_next(token, &["word", ":asm"])
    }

    fn require_next(&mut self, token: &Token, allowed: &[&str]) -> Result<()> {
        match self.peek_token()? {
            Some(next) if allowed.contains(&&*next.text) => Ok(()),
            next => {
                let allowed = allowed.join("`, `");
                let message = format!("`{}` must be followed by one of `{allowed}`", token.text);
                self.syntax_error(next.as_ref().unwrap_or(token), message)
            }
        }
    }

    /// Takes the name of a definition.
    pub(super) fn new_name(&mut self, opener: &Token) -> Result<Token> {
        let name = self.operand(opener, "the name")?;
        let change = literal::is_overridable(&name.text).then_some(Change::Keywords);
        let may_override = || self.stream.text.as_str().contains("control-override");
        if !literal::is_keyword(&name.text)
            || change.is_some_and(|it| self.has(it) || may_override())
        {
            return Ok(name);
        }
        let message = format!("`{}` is a keyword and cannot be defined", name.text);
        Err(self.features.edition.hint(self.error(name.site, message), change).into())
    }

    /// Defines a word under the pending modifiers. It is stored even if it loses.
    pub(super) fn define(&mut self, text: &str, site: Site, body: Body) -> WordId {
        let Modifiers { priority, inline } = std::mem::take(&mut self.parser.modifiers);
        let priority = priority.unwrap_or(matches!(body, Body::Extern(_)).into());
        let name = self.dictionary.name(text);
        let finished = !matches!(body, Body::Unfinished);
        let yields = self.parser.yields(site);
        let word = self.dictionary.add(Word { inline, yields, ..Word::new(name, site, body) });
        let wins = match yields {
            true => self.dictionary[name].defined.is_none(),
            false => self.wins(name, priority, site),
        };
        if wins {
            let entry = &mut self.dictionary[name];
            (entry.word, entry.text_macro) = (Some(word), None);
        }
        if finished {
            self.parser.latest = Some(word);
        }
        word
    }

    /// Whether a new definition displaces the present one, of which it tells the user.
    pub(super) fn wins(&mut self, name: Name, priority: i64, site: Site) -> bool {
        let present = self.dictionary[name].defined;
        let wins = present.is_none_or(|(present, _)| priority >= present);
        if let Some((present, first)) = present {
            let text = self.dictionary.text(name);
            let (severity, message) = if priority == present {
                (Severity::Warning, format!("redefining word `{text}`"))
            } else {
                let (high, low) = (priority.max(present), priority.min(present));
                (Severity::Note, format!("word `{text}`: priority {high} is used, not {low}"))
            };
            let report = Diagnostic::new(severity, Some(self.expansions.place(site)), message);
            let earlier = self.expansions.place(first);
            self.diagnostics.push(report.related(earlier, "the earlier definition"));
        }
        if wins {
            self.dictionary[name].defined = Some((priority, site));
        }
        wins
    }

    /// `word = "word" NAME code "end"`
    pub(super) fn begin_word(&mut self, token: &Token) -> Result<()> {
        self.require_top_level(token)?;
        let name = self.new_name(token)?;
        let word = self.define(&name.text, name.site, Body::Unfinished);
        self.parser.body = Some(OpenBody::new(Some(word), token.site));
        Ok(())
    }

    pub(super) fn end_word(&mut self, end: &Token) -> Result<()> {
        let body = self.parser.body.take().expect("a word is open");
        let id = body.word.expect("it has a name");
        let [first, last] = [body.opened, end.site].map(|site| self.expansions.place(site));
        let code = self.finish_body(body)?;
        let word = &mut self.dictionary[id];
        word.source =
            (first.file == last.file && first.start <= last.start).then(|| first.to(last));
        word.body = match code.steps.first().map(|step| &step.op) {
            Some(&Op::Primitive(primitive)) if word.inline && code.steps.len() == 1 => {
                Body::Primitive(primitive)
            }
            _ => Body::Code(Rc::new(code)),
        };
        self.parser.latest = Some(id);
        Ok(())
    }

    /// `assembly = ":asm" NAME [effects] "{" TEXT "}" ";"`
    pub(super) fn assembly_word(&mut self, token: &Token) -> Result<()> {
        self.require_top_level(token)?;
        let name = self.new_name(token)?;
        let takes_strings = self.skip("(")? && self.effects(token)?;
        let lines = self.braced_lines(token, RawKind::Assembly)?;
        let mut snippet = Snippet::new(lines, self.parser.modifiers.inline);
        snippet.takes_strings |= takes_strings;
        self.define(&name.text, name.site, Body::Assembly(Rc::new(snippet)));
        Ok(())
    }

    /// `effects = "(" ("effects" | "effect") { EFFECT [","] } ")"`. Says whether there is any.
    fn effects(&mut self, opener: &Token) -> Result<bool> {
        let mut any = false;
        loop {
            let token = self.operand(opener, "`)`")?;
            match token.text.to_lowercase().replace('_', "-").as_str() {
                ")" => return Ok(any),
                "effects" | "effect" | "," => {}
                "string-io" | "strings-io" | "string" | "strings" => any = true,
                _ => return self.unexpected(token, "`effects string-io`"),
            }
        }
    }

    /// `python = ":py" NAME "{" TEXT "}" ";"`
    pub(super) fn python_word(&mut self, token: &Token) -> Result<()> {
        self.require_top_level(token)?;
        let name = self.new_name(token)?;
        let lines = self.braced_lines(token, RawKind::Python)?;
        let block = self.define_python_block(&name, &lines)?;
        let word = self.define(&name.text, name.site, Body::Python(block));
        self.dictionary[word].immediate = block.has_macro;
        Ok(())
    }

    /// `"{" TEXT "}" ";"`, as lines with their places.
    fn braced_lines(&mut self, opener: &Token, kind: RawKind) -> Result<Vec<(String, Span)>> {
        self.expect(opener, "{")?;
        self.stream.expect_raw(kind);
        let mut lines: Vec<(String, Span)> = Vec::new();
        let mut last_line = None;
        loop {
            let token = self.operand(opener, "the closing `}`")?;
            if token.is("}") {
                break;
            }
            if token.raw {
                let mut start = token.offset as usize;
                for line in token.text.split('\n') {
                    lines.push((line.into(), self.stream.text.span(start..start + line.len())));
                    start += line.len() + 1;
                }
                continue;
            }
            // Compile-time code made this body, so its lines are put together again.
            let place = self.expansions.place(token.site);
            let goes_on = |(line, _): &&mut (String, Span)| {
                last_line == Some(token.line)
                    && (kind == RawKind::Python || !assembly::starts_line(line, &token.text))
            };
            match lines.last_mut().filter(goes_on) {
                Some((line, _)) => *line += &format!(" {}", token.text),
                None => lines.extend(token.text.split('\n').map(|line| (line.into(), place))),
            }
            last_line = Some(token.line);
        }
        self.expect(opener, ";")?;
        Ok(lines)
    }
}
