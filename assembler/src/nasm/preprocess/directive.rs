//! The `%` directives other than conditions, and the `%` functions.

use polyemu_diagnostics::Diagnostic;

use super::define::{Body, Head};
use super::input::Source;
use super::{Line, Preprocessor, Scope};
use crate::nasm::lexer::{COMMA, Kind, Token, span_of};
use crate::nasm::limits::MAX_REPETITIONS;
use crate::nasm::{Result, literal};

/// Each defines a single-line macro, and has a twin with a leading `i` that ignores case.
const DEFINERS: &[&str] =
    &["define", "xdefine", "assign", "defstr", "deftok", "strlen", "strcat", "substr"];

const SUGGESTED: &str = "%assign %define %elif %else %endif %endmacro %endrep %error %if %ifdef \
    %ifidn %ifndef %include %macro %rep %rotate %strlen %undef %warning %xdefine";

impl Preprocessor<'_, '_> {
    pub(super) fn directive(&mut self, directive: Token, tokens: &[Token]) -> Result<()> {
        let word = self.context.names.lower_case(directive.text);
        let word = self.context.names.text(word)[1..].to_owned();
        let definer = word.strip_prefix('i').unwrap_or(&word);
        if DEFINERS.contains(&definer) {
            return self.definer(definer, definer != word, directive, tokens);
        }
        let error =
            |message: &str| Err(Diagnostic::error(directive.span, format!("`%{word}` {message}")));
        match word.as_str() {
            "undef" => self.undefine(self.name(directive, tokens)?.text),
            "macro" | "imacro" | "rmacro" | "irmacro" => self.define_macro(directive, tokens)?,
            "unmacro" | "unimacro" => {
                let name = self.name(directive, tokens)?;
                let (arity, _) = self.arity(directive, &tokens[1..])?;
                self.undefine_macro(name.text, &arity);
            }
            "rotate" | "exitmacro" => {
                let Some((index, _)) = self.current_use() else { return error("outside a macro") };
                if word == "rotate" {
                    self.rotate(index, directive, tokens)?
                } else {
                    self.leave(index)
                }
            }
            "rep" => self.repeat(directive, tokens)?,
            "exitrep" => {
                match self.frames.iter().rposition(|it| matches!(it.source, Source::Repeat { .. }))
                {
                    Some(index) => self.leave(index),
                    None => return error("outside `%rep`"),
                }
            }
            "endmacro" | "endm" => return error("without `%macro`"),
            "endrep" => return error("without `%rep`"),
            "include" => {
                let tokens = self.expand(tokens.to_vec())?;
                let name = self.string(directive, &tokens)?;
                let file = self.context.load_source(&name, tokens[0].span)?;
                self.include(file, tokens[0].span)?;
            }
            "push" | "pop" | "repl" => self.change_scope(&word, directive, tokens)?,
            "error" | "fatal" | "warning" => self.message(&word, directive, tokens)?,
            "use" => self.use_package(directive, tokens)?,
            "line" | "pragma" => {}
            _ => return Err(self.unknown_directive(directive)),
        }
        Ok(())
    }

    pub(super) fn unknown_directive(&self, directive: Token) -> Diagnostic {
        let text = self.text(directive);
        Diagnostic::error(directive.span, format!("unknown preprocessor directive `{text}`"))
            .suggest(text, SUGGESTED.split(' '))
    }

    fn definer(
        &mut self,
        word: &str,
        ignores_case: bool,
        directive: Token,
        tokens: &[Token],
    ) -> Result<()> {
        let (head, rest) = match word {
            "define" | "xdefine" => self.head(directive, tokens)?,
            _ => {
                (Head { name: self.name(directive, tokens)?.text, parameters: None }, &tokens[1..])
            }
        };
        let body = match word {
            "define" => rest.to_vec(),
            "xdefine" => self.expand_body(&head, rest)?,
            _ => {
                let text = self.compute(word, directive, rest)?;
                self.tokenize(&text, directive)?
            }
        };
        self.define(head, ignores_case, Body::Tokens(body));
        Ok(())
    }

    /// The text that `%assign`, a string directive, or the function for the same job gives.
    fn compute(&mut self, word: &str, directive: Token, tokens: &[Token]) -> Result<String> {
        if let "assign" | "eval" = word {
            return Ok(self.number(directive, tokens)?.to_string());
        }
        let tokens = self.expand(tokens.to_vec())?;
        Ok(match word {
            "defstr" | "str" => literal::quote(self.spell(&tokens).as_bytes()),
            "deftok" | "tok" => String::from_utf8_lossy(&self.string(directive, &tokens)?).into(),
            "strlen" => self.string(directive, &tokens)?.len().to_string(),
            "strcat" => {
                let mut bytes = vec![];
                for token in tokens.iter().filter(|token| token.kind != COMMA) {
                    bytes.extend(self.string(directive, &[*token])?);
                    crate::nasm::limits::check_line(bytes.len(), token.span)?;
                }
                literal::quote(&bytes)
            }
            _ => {
                let bytes = self.string(directive, &tokens)?;
                let has_comma = tokens.get(1).is_some_and(|token| token.kind == COMMA);
                let numbers =
                    self.numbers(directive, &tokens[1 + usize::from(has_comma)..], 1..=2)?;
                let (start, size) = (numbers[0].max(1) - 1, bytes.len() as i64);
                // A negative length counts from the end: -1 means all the rest.
                let end = match numbers.get(1).copied().unwrap_or(1) {
                    length @ 0.. => start.saturating_add(length).min(size),
                    length => size + length + 1,
                };
                literal::quote(if start < end { &bytes[start as usize..end as usize] } else { &[] })
            }
        })
    }

    /// Expands a `%name` inside a line: a function if `(` follows, and otherwise a remainder.
    pub(super) fn function(&mut self, name: Token, pending: &mut Line) -> Result<Line> {
        let word = self.lower_case(name)[1..].to_owned();
        let is_known = ["eval", "str", "tok", "strlen", "strcat", "substr", "abs", "count"]
            .contains(&word.as_str());
        let Some(arguments) = (if is_known { self.arguments(name, pending)? } else { None }) else {
            return self.tokenize(&format!("% {}", &self.text(name)[1..]), name);
        };
        let comma = Token { kind: COMMA, text: self.context.names.intern(","), ..name };
        let tokens = arguments.join(&comma);
        let text = match word.as_str() {
            "count" => arguments.len().to_string(),
            "abs" => self.number(name, &tokens)?.unsigned_abs().to_string(),
            _ => self.compute(&word, name, &tokens)?,
        };
        self.tokenize(&text, name)
    }

    fn rotate(&mut self, frame: usize, directive: Token, tokens: &[Token]) -> Result<()> {
        let steps = self.number(directive, tokens)?;
        if let Source::Macro { call, .. } = &mut self.frames[frame].source {
            let count = call.arguments.len().max(1);
            call.rotation = (call.rotation + steps.rem_euclid(count as i64) as usize) % count;
        }
        Ok(())
    }

    fn repeat(&mut self, directive: Token, tokens: &[Token]) -> Result<()> {
        let tokens = match tokens {
            [first, rest @ ..] if self.lower_case(*first) == ".nolist" => rest,
            _ => tokens,
        };
        let rounds = self.number(directive, tokens)?;
        if rounds > MAX_REPETITIONS {
            let message = format!("`%rep` {rounds} times passes the limit of {MAX_REPETITIONS}");
            return Err(Diagnostic::error(span_of(tokens), message));
        }
        let body = self.read_body(directive, &["%rep"], &["%endrep"])?;
        if rounds <= 0 || body.is_empty() {
            return Ok(());
        }
        let span = directive.span;
        let source = Source::Repeat { body, next: 0, rounds_left: rounds - 1, span };
        self.push(source, self.context.origin, span)
    }

    fn change_scope(&mut self, word: &str, directive: Token, tokens: &[Token]) -> Result<()> {
        let name = tokens.first().map(|_| self.name(directive, tokens)).transpose()?;
        let name = name.map(|name| self.context.names.lower_case(name.text));
        let id = match word {
            "push" => self.next_id(),
            _ => match self.scopes.pop() {
                None => return Err(self.expected("an open context, from `%push`", directive, &[])),
                Some(scope) if word == "repl" => scope.id,
                Some(scope) if name.is_none() || name == scope.name => return Ok(()),
                Some(_) => return Err(self.expected("the innermost context", directive, tokens)),
            },
        };
        self.scopes.push(Scope { name, id });
        Ok(())
    }

    fn message(&mut self, word: &str, directive: Token, tokens: &[Token]) -> Result<()> {
        let text = match &self.expand(tokens.to_vec())?[..] {
            [] => format!("`%{word}` was reached"),
            [only] if only.kind == Kind::String => {
                String::from_utf8_lossy(&literal::string(self.text(*only))).into_owned()
            }
            tokens => self.spell(tokens),
        };
        match word {
            "warning" => self.context.report(Diagnostic::warning(directive.span, text)),
            // Its condition may rest on labels that have not settled.
            "error" if self.context.must_reread && !self.context.is_final => {}
            _ => return Err(Diagnostic::error(directive.span, text)),
        }
        Ok(())
    }
}
