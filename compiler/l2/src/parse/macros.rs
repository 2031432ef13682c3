//! The definitions of text macros and pattern macros.

use std::rc::Rc;

use polyemu_diagnostics::Diagnostic;

use crate::compiler::Compiler;
use crate::edition::Change;
use crate::error::Result;
use crate::read::{Token, literal};
use crate::rewrite::Spec;
use crate::site::Site;
use crate::template::{self, Macro, Parameters, Placeholder};

/// A macro whose `;` has not been read.
pub struct Recording {
    opened: Site,
    name: Token,
    contents: Macro,
    /// How many definitions in the body have yet to get their own `;`.
    open_definitions: usize,
    first_inner_macro: Option<Site>,
}

impl Compiler {
    /// `macro = "macro" NAME ([INTEGER | parameters] { TOKEN } | { clause }) ";"`
    pub(super) fn begin_macro(&mut self, token: &Token) -> Result<()> {
        let name = self.new_name(token)?;
        let mut contents = Macro::new(Parameters::default(), Vec::new(), !self.has(Change::Macros));
        match self.optional_integer()? {
            // A macro that defines a constant need not write the count.
            Some((count, at))
                if count != 0 && token.born != 0 && self.stream.next_is_spelled(";") =>
            {
                contents.tokens.push(at);
            }
            Some((count, at)) if count < 0 => {
                let error = self.error(at.site, "a macro's parameter count cannot be negative");
                let help = format!("for a constant, write `macro {} 0 {count} ;`", name.text);
                return Err(error.help(help).into());
            }
            Some((count, _)) => contents.parameters.count = count as usize,
            None if self.has_clauses() => return self.pattern_macro(token, &name),
            None if self.has_parameter_list() => {
                (contents.parameters, contents.is_plain) = (self.parameter_list(token)?, false);
            }
            None => {}
        }
        let (opened, open_definitions, first_inner_macro) = (token.site, 0, None);
        self.parser.recording =
            Some(Recording { opened, name, contents, open_definitions, first_inner_macro });
        Ok(())
    }

    /// The coming tokens, up to the end of a macro or the start of another.
    fn coming_body(&self) -> impl Iterator<Item = Token> {
        self.stream.ahead(&self.sources).take_while(|token| !token.is(";") && !token.is("macro"))
    }

    /// Whether the coming body is an error unless this token in it is the macro's own syntax.
    fn needs_as_syntax(&self, token: &'static str) -> bool {
        self.is_meaningless(token) || self.coming_body().any(|it| self.is_template_syntax(&it))
    }

    fn has_clauses(&self) -> bool {
        self.coming_body().any(|token| token.is("=>"))
            && (self.has(Change::Macros) || self.needs_as_syntax("=>"))
    }

    fn has_parameter_list(&self) -> bool {
        let is_well_formed = || {
            let list: Vec<Token> =
                self.coming_body().skip(1).take_while(|it| !it.is(")")).collect();
            Parameters::named(list.iter().filter(|it| !it.is(",")).map(|it| &*it.text)).is_ok()
        };
        self.stream.next_is_spelled("(")
            && (self.has(Change::Macros) || is_well_formed() && self.needs_as_syntax("("))
    }

    /// Whether the token is an unknown word unless a template gives it a meaning.
    fn is_template_syntax(&self, token: &Token) -> bool {
        let placeholder = || Placeholder::of_token(&token.text).and_then(|it| it.ok());
        (template::is_directive(&token.text) || placeholder().is_some_and(|it| !it.is_plain()))
            && !self.dictionary.is_defined(&token.text)
    }

    /// `parameters = "(" { PARAMETER [","] } ")"`
    fn parameter_list(&mut self, opener: &Token) -> Result<Parameters> {
        let (open, mut words) = (self.expect(opener, "(")?, Vec::new());
        while !self.skip(")")? {
            match self.operand(opener, "the `)` of the parameters")? {
                token if token.is(";") => return self.unexpected(token, "a parameter or `)`"),
                token => words.extend((!token.is(",")).then_some(token.text)),
            }
        }
        Parameters::named(words.iter().map(|it| &**it)).or_else(|why| self.syntax_error(&open, why))
    }

    pub(super) fn record(&mut self, token: Token) {
        let recording = self.parser.recording.as_mut().expect("a macro is open");
        if token.is("macro") {
            recording.contents.is_plain = false;
            recording.first_inner_macro.get_or_insert(token.site);
        }
        if token.is("macro") || token.is(":asm") || token.is(":py") {
            recording.open_definitions += 1;
        } else if token.is(";") {
            // In a plain macro the `;` of `:asm` is the macro's too, unless another follows.
            let is_last = recording.contents.is_plain && !self.stream.next_is_spelled(";");
            if recording.open_definitions == 0 || is_last {
                return self.end_macro();
            }
            recording.open_definitions -= 1;
        }
        recording.contents.tokens.push(token);
    }

    fn end_macro(&mut self) {
        let Recording { name, mut contents, .. } =
            self.parser.recording.take().expect("it is open");
        // `$name` alone may be a word that is defined later.
        let is_directed = |token: &Token| {
            (token.text.starts_with("ct-") || token.text.contains([':', '|', '*']))
                && self.is_template_syntax(token)
        };
        contents.is_plain = contents.is_plain && !contents.tokens.iter().any(is_directed);
        self.define_macro(&name.text, name.site, contents);
    }

    pub fn define_macro(&mut self, text: &str, site: Site, contents: Macro) {
        let name = self.dictionary.name(text);
        let is_wanted = match self.parser.yields(site) {
            true => !self.dictionary[name].is_defined(),
            false => self.wins(name, 0, site),
        };
        if is_wanted {
            self.dictionary[name].text_macro = Some(Rc::new(contents));
        }
    }

    /// Whether a `(` after the token is for the compiler, so that fn.sl must not see a call in it.
    pub fn takes_brackets(&self, token: &Token) -> bool {
        let is_template = |contents: &Macro| !contents.is_plain;
        let acts =
            || self.dictionary.acts_when_read(&token.text) || literal::is_keyword(&token.text);
        self.parser.recording.as_ref().is_some_and(|it| is_template(&it.contents))
            || self.dictionary.text_macro(&token.text).is_some_and(|it| is_template(it))
            || self.rewriter.is_macro(&token.text)
            || token.is("__lambda")
            || self.has(Change::Macros) && acts()
    }

    /// An inner `macro` takes a `;` for itself, which is the likely cause.
    pub(super) fn unclosed_macro(&self, recording: &Recording) -> Diagnostic {
        let Some(inner) = recording.first_inner_macro else {
            return self.error(recording.opened, "this macro has no `;`");
        };
        let error = self.error(inner, "a macro inside a macro needs a `;` of its own");
        error.related(self.expansions.place(recording.opened), "this macro has no `;`")
    }

    /// `clause = { PIECE } ["when" NAME] "=>" { TOKEN } ";"`
    fn pattern_macro(&mut self, opener: &Token, name: &Token) -> Result<()> {
        let mut clauses = Vec::new();
        while !self.skip(";")? {
            let mut tokens = Vec::new();
            while !self.skip(";")? {
                tokens.push(self.operand(opener, "the last `;` of this pattern macro")?);
            }
            let Some(arrow) = tokens.iter().position(|token| token.is("=>")) else {
                let error = self.error(tokens[0].site, "this clause has no `=>`");
                return Err(error.help("a further `;` ends a pattern macro").into());
            };
            let (pattern, guard) = match &tokens[..arrow] {
                [pattern @ .., when, guard] if when.is("when") && !guard.text.starts_with('$') => {
                    (pattern, Some(guard.text.to_string()))
                }
                pattern => (pattern, None),
            };
            let replacement = &tokens[arrow + 1..];
            let sites = replacement.iter().map(|token| token.site).collect();
            let [pattern, replacement] = [pattern, replacement]
                .map(|tokens| tokens.iter().map(|token| token.text.to_string()).collect());
            clauses.push((Spec { pattern, replacement, guard, ..Spec::default() }, sites));
        }
        let searched = clauses.len() * (clauses.len() + self.rewriter.rules().all.len());
        let paid = self.spend(searched as u64);
        let defined = paid.and_then(|()| self.rewriter.set_macro(&name.text, clauses, name.site));
        defined.map_err(|error| self.placed(error, name.site))
    }
}
