//! The declarations of C functions.

use std::rc::Rc;

use crate::compiler::Compiler;
use crate::ctype::{Extern, MAX_ARGUMENTS, Passed, Prototype, is_qualifier};
use crate::dictionary::Body;
use crate::error::Result;
use crate::read::{Token, literal};

/// A C type, perhaps with the declared name at its end.
pub(super) struct TypeName<'a> {
    /// Without qualifiers and stars.
    pub words: Vec<&'a str>,
    pub is_pointer: bool,
}

impl<'a> TypeName<'a> {
    pub fn new(tokens: &'a [Token]) -> TypeName<'a> {
        let words = tokens.iter().flat_map(|token| token.text.split('*'));
        TypeName {
            words: words.filter(|word| !word.is_empty() && !is_qualifier(word)).collect(),
            is_pointer: tokens.iter().any(|token| token.text.contains(['*', '['])),
        }
    }

    /// Whether the token consists of identifiers and stars.
    pub fn allows(token: &Token) -> bool {
        token.text.split('*').all(|word| word.is_empty() || literal::is_identifier(word))
    }
}

impl Compiler {
    /// `extern = "extern" (prototype | NAME [INTEGER [INTEGER]])`
    pub(super) fn extern_word(&mut self, token: &Token) -> Result<()> {
        self.require_top_level(token)?;
        let ends_heading = |it: &Token| literal::is_keyword(&it.text) || !TypeName::allows(it);
        let stop = self.stream.ahead(&self.sources).find(ends_heading);
        let (name, declaration) = match stop {
            Some(stop) if stop.is("(") => self.prototype(token)?,
            _ => (self.new_name(token)?, self.counted_extern()?),
        };
        self.define(&name.text, name.site, Body::Extern(Rc::new(declaration)));
        Ok(())
    }

    fn counted_extern(&mut self) -> Result<Extern> {
        let Some((inputs, at)) = self.optional_integer()? else { return Ok(Extern::Bare) };
        if !(0..=MAX_ARGUMENTS).contains(&inputs) {
            return self.syntax_error(&at, format!("an extern takes 0 to {MAX_ARGUMENTS} cells"));
        }
        let result = match self.optional_integer()? {
            None | Some((0, _)) => None,
            Some((1, _)) => Some(Passed::Integer),
            Some((_, at)) => return self.syntax_error(&at, "an extern has 0 or 1 results"),
        };
        let parameters = vec![Passed::Integer; inputs as usize];
        Ok(Extern::Function(Prototype { parameters, result, ..Prototype::default() }))
    }

    /// `prototype = type IDENTIFIER "(" [parameter { "," parameter } ["," "..."]] ")"`
    fn prototype(&mut self, opener: &Token) -> Result<(Token, Extern)> {
        let mut heading = Vec::new();
        while !self.skip("(")? {
            heading.push(self.operand(opener, "`(`")?);
        }
        let mut result = TypeName::new(&heading);
        let (Some(name), Some(last)) = (result.words.pop(), heading.last()) else {
            return self.syntax_error(opener, "this prototype has no name");
        };
        if result.words.is_empty() || !last.text.ends_with(name) {
            return self.syntax_error(last, "expected a result type and then a function's name");
        }
        let result = self.passed(&result, &heading[0])?;
        let mut prototype = Prototype { result, ..Prototype::default() };
        for index in 0.. {
            let (tokens, closer) = self.parameter(opener)?;
            let (is_last, at) = (closer.is(")"), tokens.first().unwrap_or(&closer));
            if at.is("...") && tokens.len() == 1 && is_last {
                prototype.variadic = true;
                break;
            }
            if at.is("...") {
                return self.syntax_error(at, "`...` must be the last parameter");
            }
            match self.passed(&TypeName::new(&tokens), at)? {
                Some(parameter) => prototype.parameters.push(parameter),
                None if index == 0 && is_last => {}
                None => return self.syntax_error(at, "expected the type of a parameter"),
            }
            if is_last {
                break;
            }
        }
        if let Err(message) = prototype.check_size() {
            return self.syntax_error(last, message);
        }
        Ok((last.respelled(name), Extern::Function(prototype)))
    }

    /// The tokens of one parameter, and the `,` or `)` after them.
    fn parameter(&mut self, opener: &Token) -> Result<(Vec<Token>, Token)> {
        let (mut tokens, mut depth) = (Vec::new(), 0);
        loop {
            let token = self.operand(opener, "the `)` of this prototype")?;
            match &*token.text {
                "," | ")" if depth == 0 => return Ok((tokens, token)),
                "(" | "[" => depth += 1,
                ")" | "]" if depth > 0 => depth -= 1,
                "..." => {}
                _ if depth > 0 || TypeName::allows(&token) => {}
                _ => return self.unexpected(token, "a parameter"),
            }
            tokens.push(token);
        }
    }

    /// None for `void` and for no type at all.
    fn passed(&self, name: &TypeName, at: &Token) -> Result<Option<Passed>> {
        Ok(Some(match name.words[..] {
            _ if name.is_pointer => Passed::Integer,
            [] | ["void", ..] => return Ok(None),
            ["double", ..] => Passed::Double,
            ["float", ..] => Passed::Float,
            ["struct", tag, ..] => Passed::Struct(self.known_struct(tag, at)?),
            _ => Passed::Integer,
        }))
    }
}
